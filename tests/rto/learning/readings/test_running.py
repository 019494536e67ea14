"""What is learned of a unit that is off, or has never run."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

from arteo.rto import Controller, Problem, UsageError
from support.boilers import FUEL, ON, PRIOR, STEAM, boilers, fuel, inputs, row, running, seeds, step

CURVE = pd.DataFrame({"steam[0]": [20.0, 40.0, 60.0], "on[0]": 1})


def learned(controller):
    return controller.predict("fuel[0]", CURVE, band=True)


@pytest.mark.parametrize("linked", [True, False])
@pytest.mark.parametrize(
    "off",
    [
        {"on[0]": 0, "steam[0]": 0.0},
        {"on[0]": False, "steam[0]": 45.0},  # the setpoint stays while the unit rests
        {"on[0]": 0, "steam[0]": np.nan},
        {"on[0]": 1, "steam[0]": 0.4},  # enabled, and not running
        {"on[0]": np.nan, "steam[0]": -0.3},
        {"on[0]": 0.4, "steam[0]": 18.0},  # an average over a stop
    ],
)
def test_a_reading_while_off_teaches_nothing(linked, off):
    reading = row(0, 30, 30) | off | {"fuel[0]": 0.7}
    before = Controller(boilers(linked=linked), seeds(0, 30, 30))
    expected = learned(before)
    seeded = Controller(boilers(linked=linked), pd.concat([seeds(30, 30, 30)[:-1], pd.DataFrame([reading])]))
    before.observe({name: value for name, value in reading.items() if not np.isnan(value)})
    for controller in (seeded, before):
        pd.testing.assert_frame_equal(learned(controller), expected)
        assert controller.state.point[0] == 0
        assert controller.state.point[3] == 0 if linked else controller.state.point[3] >= 20


@pytest.mark.parametrize("linked", [True, False])
def test_seeds_need_no_switch_columns(linked):
    with_columns = Controller(boilers(linked=linked), seeds(0, 30, 0))
    without = Controller(boilers(linked=linked), seeds(0.1, 30, 0).drop(columns=ON))
    pd.testing.assert_frame_equal(learned(without), learned(with_columns))
    assert without.state.point[:3].tolist() == [0, 1, 0]


def test_a_load_shows_that_a_unit_was_started_by_hand():
    controller = Controller(boilers(), seeds(0, 30, 0))
    step(controller, 0)
    controller.observe({"steam[2]": 33.0, "fuel[2]": fuel(2, 33.0)})
    assert controller.history.iloc[-1][["on[2]", "fuel[2]"]].tolist() == [1, fuel(2, 33.0)]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"on[0]": 2}, r"on\[0\] must be 0 \(off\) or 1 \(on\), not 2"),
        ({"steam[0]": np.nan}, r"steam\[0\] in the seeds is NaN"),
        ({"steam[0]": np.nan, "on[0]": np.nan}, r"on\[0\] in the seeds is NaN"),
    ],
)
def test_seeds_that_do_not_tell_are_refused(change, message):
    with pytest.raises(UsageError, match=message):
        Controller(boilers(), seeds(30, 30, 30).assign(**change))


@pytest.mark.parametrize("risk", [None, 0.01])
def test_a_unit_that_never_ran_starts_only_if_its_prior_is_within_the_limit(risk):
    rows = pd.DataFrame([row(steam, steam, 0) for steam in (20, 30, 40, 50, 60)])
    controller = Controller(boilers(risk=risk), rows)
    highest = controller.predict("fuel[2]", pd.DataFrame([row(0, 0, 30)]), band=True)["upper"][0]
    assert highest > 150
    assert controller.decide(inputs(150, cap=highest + 100)).status == "no_safe_point"
    decision = controller.decide(inputs(150, cap=highest + 150))
    assert (decision.status, running(decision.setpoints)) == ("optimal", [0, 1, 2])


@pytest.mark.parametrize(
    ("exploration", "rules", "cap", "last"),
    [
        (None, {}, 1000, [1]),
        ("auto", {"min_run": 2, "min_rest": 2, "max_switches": 1}, 1000, [0]),
        ("auto", {}, 150, [1]),  # the prior's upper bound is over the cap
    ],
)
def test_a_unit_that_may_be_better_is_tried_if_that_is_safe(exploration, rules, cap, last):
    problem = boilers(start_cost=3.0, prior=replace(PRIOR, mean=90))
    problem.switching(problem.model.on, **rules)
    rows = pd.DataFrame([*(row(0, steam, steam) for steam in (20, 30, 40, 50, 60)), row(0, 50, 0)])
    controller = Controller(problem, rows, exploration=exploration)
    ran = [running(step(controller, 50, cap=cap).setpoints) for _ in range(9)]
    assert ran[-2:] == [last, last] and any(0 in units for units in ran) == (last == [0])


def test_an_input_may_be_the_switch_and_one_process_may_serve_several_units():
    m = pyo.ConcreteModel()
    m.steam = pyo.Var([0, 1], bounds=(20, 60))
    m.on = pyo.Param([0, 1], mutable=True, initialize=1)
    problem = Problem(m, [m.steam], [m.on])
    burnt = problem.unknown("fuel", {i: [m.steam[i]] for i in (0, 1)}, PRIOR, when=m.on)
    problem.maximize(sum(m.on[i] * m.steam[i] for i in (0, 1)))
    problem.limit("fuel", burnt[0] + burnt[1] <= 53)
    rows = pd.DataFrame([row(steam, 0, 0) for steam in (60, 50, 40, 30, 20)])[
        [*ON[:2], *STEAM[:2], *FUEL[:2]]
    ]
    controller = Controller(problem, rows)
    decision = controller.decide({"on[0]": 0, "on[1]": 1})
    assert decision.setpoints["steam[1]"] == pytest.approx(50, abs=0.5)
    with pytest.raises(UsageError, match=r"on\[0\] is 0.5, outside 0 \(off\) and 1"):
        controller.decide({"on[0]": 0.5, "on[1]": 1})
