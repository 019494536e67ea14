"""A clock that jumps is named, locks nothing out, and makes no old reading look fresh."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Controller, Problem
from support import boilers

YEAR = 8760


def at(hours):
    return datetime(2026, 1, 1) + timedelta(hours=hours)


def one_boiler():
    problem = boilers.boilers()
    problem.switching(problem.model.on, min_rest=3, available=problem.model.ready)
    return problem


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize(
    "hours", [[0, YEAR, 2, 4, 5], [100, 101, 2, 4, 5]], ids=["ahead and back", "set back"]
)
def test_a_unit_that_stopped_before_the_jump_rests_its_time_and_no_longer(hours, restarts, tmp_path, caplog):
    controller = Controller(one_boiler(), boilers.seeds(40, 0, 0), journal=tmp_path / "j")
    decisions = []
    for hour, demand in zip(hours, [40, 0, 40, 40, 40], strict=True):
        if restarts:
            controller.close()
            controller = Controller(one_boiler(), None, journal=tmp_path / "j")
        decisions.append(boilers.step(controller, demand, at(hour), out=[1, 2]))
    controller.close()
    assert [boilers.running(decision.setpoints) for decision in decisions] == [[0], [], [], [], [0]]
    assert "on[0] must rest for 1 more" in decisions[3].reason
    assert caplog.text.count("the clock has gone back") == 1 and "to 2026-01-01T02:00:00" in caplog.text


def rested(risk, hours, **options):
    """Measured over its range at hour 0, and from then on at a low load."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 10))
    problem = Problem(m, [m.x])
    y = problem.unknown("y", [m.x], GaussianProcess(SquaredExponential(3, 20), 0.1, drift=0.01))
    problem.limit("cap", y <= 100, risk=risk)
    problem.minimize((m.x - 1) ** 2)
    x = np.linspace(10, 1, 10)
    controller = Controller(problem, pd.DataFrame({"x": x, "y": x, "time": 0}), **options)
    for i, hour in enumerate(hours):
        controller.decide(time=hour)
        controller.observe({"y": 1 + 0.1 * np.sin(i)}, time=hour)
    return controller


def half_width(controller, x):
    band = controller.predict("y", {"x": [x]}, band=True).iloc[0]
    return band["upper"] - band["mean"]


@pytest.mark.parametrize("risk", [None, 0.01])
def test_under_drift_a_clock_that_is_set_back_leaves_old_readings_old(risk):
    stay = list(range(25, 525, 25))
    honest, set_back = rested(risk, [*stay, 500]), rested(risk, [*stay, 10])
    assert half_width(set_back, 9) > half_width(honest, 9) > 0.01 * 500
    unmeasured = rested(risk, stay)
    assert unmeasured.decide(time=400).backoffs["cap"] > 0.01 * 100  # as much time may have gone unseen


@pytest.mark.parametrize("risk", [None, 0.01])
@pytest.mark.parametrize(("wrong", "words"), [(YEAR, "jumped ahead"), (-YEAR, "come forward again")])
def test_under_drift_one_trigger_with_a_wrong_date_costs_no_knowledge(risk, wrong, words, tmp_path, caplog):
    hours = [*range(1, 12), wrong, 13, 14]
    honest = rested(risk, range(1, 15))
    with rested(risk, hours, journal=tmp_path / "j") as jumped:
        assert half_width(jumped, 9) == pytest.approx(half_width(honest, 9), rel=0.25)
    assert f"the clock has {words}" in caplog.text and "the clock has gone back" in caplog.text
    with rested(risk, [], journal=tmp_path / "j") as resumed:
        assert half_width(resumed, 9) == pytest.approx(half_width(jumped, 9))


def test_one_trigger_dated_long_ago_cuts_no_rest_short():
    controller = Controller(one_boiler(), boilers.seeds(40, 0, 0))
    steps = [(100, 0), (-YEAR, 0), (102, 40), (103, 40)]
    decisions = [boilers.step(controller, demand, at(hour), out=[1, 2]) for hour, demand in steps]
    assert [boilers.running(decision.setpoints) for decision in decisions] == [[], [], [], [0]]


def test_a_first_trigger_that_is_dated_ahead_does_not_age_the_seeds():
    assert half_width(rested(None, [YEAR, 2, 3]), 9) < 1.25 * half_width(rested(None, [1, 2, 3]), 9)


def test_a_late_value_is_no_jump(caplog):
    controller = rested(None, range(1, 20))
    controller.observe({"y": 1.0}, time=2.5)
    controller.decide(time=20)
    assert "clock" not in caplog.text
