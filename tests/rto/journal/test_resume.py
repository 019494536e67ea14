import dataclasses
import logging
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

from arteo.models import GaussianProcess, Matern, SquaredExponential
from arteo.rto import Controller, Problem
from arteo.rto.journal import journal, read_journal
from support import motors

START = datetime(2026, 3, 1, tzinfo=UTC)
PRIORS = {
    "smooth": None,
    "rough": GaussianProcess(Matern(215, 1000), 1.0, max_points=8),
    "drifting": GaussianProcess(SquaredExponential(215, 1000), 1.0, drift=0.01, max_points=16),
    "too narrow": GaussianProcess(SquaredExponential(3000, 20), 1.0, max_points=16),
}
GRID = pd.DataFrame({"torque[1]": [0, 15, 38.0]})


@pytest.fixture(autouse=True)
def frequent_snapshots(monkeypatch):
    monkeypatch.setattr(journal, "_SNAPSHOT_EVERY", 11)


def trigger(controller, step):
    """The plant has a spike at step 9, and changes at step 16."""
    decision = controller.decide(
        {"reference": [150, 260, 90][step // 4 % 3]}, time=START + timedelta(hours=step)
    )
    measured = motors.measure(decision, np.random.default_rng(step), 1.1 if step >= 16 else 1)
    controller.observe(measured | {"current_1": measured["current_1"] + 50 * (step == 9)})
    return dataclasses.replace(decision, seconds=0, solver_seconds=0)


@pytest.mark.parametrize("kind", PRIORS)
def test_a_resumed_controller_decides_as_an_uninterrupted_one(kind, tmp_path):
    def controller(**options):
        return motors.controller(
            motors.problem(prior=PRIORS[kind]), motors.SEEDS.assign(time=START), **options
        )

    whole = controller()
    for steps in np.split(np.arange(26), [0, 3, 10, 17, 21]):
        with controller(journal=tmp_path / "j") as resumed:
            for step in steps.tolist():
                found, expected = trigger(resumed, step), trigger(whole, step)
                assert (found.status, found.explored, found.cautious) == (
                    expected.status,
                    expected.explored,
                    expected.cautious,
                )
                assert found.setpoints == pytest.approx(expected.setpoints, abs=1e-4)
                assert found.iterations == expected.iterations
    pd.testing.assert_frame_equal(*(c.history.drop(columns="seconds") for c in (resumed, whole)), atol=1e-3)


def test_a_decision_that_was_never_observed_is_resumed_too(tmp_path):
    with motors.controller(journal=tmp_path / "j") as first:
        decision = first.decide({"reference": 150})
    with motors.controller(seeds=None, journal=tmp_path / "j") as second:
        second.observe(motors.measure(decision))
        assert second.decide({"reference": 150}).explored
        assert list(second.history["step"]) == [1, 2]


@pytest.mark.parametrize("limit", [0, 3, 100])
def test_a_capped_history_resumes_with_its_last_rows(limit, tmp_path):
    with motors.controller(journal=tmp_path / "j") as first:
        motors.run(first, [150] * 20)
    with motors.controller(journal=tmp_path / "j", history_limit=limit) as second:
        assert list(second.history["current_1"]) == list(first.history["current_1"].tail(limit))
        assert second.state.step == 20


@pytest.mark.parametrize("steps", [3, 20])
@pytest.mark.parametrize(
    "change",
    [
        {"limit": 100},
        {"most_torque": 60},
        {"most_torque": 10},
        {"prior": GaussianProcess(Matern(300, 900), 2.0)},
    ],
)
def test_a_changed_limit_bound_or_prior_keeps_the_data(change, steps, tmp_path):
    with motors.controller(journal=tmp_path / "j") as first:
        motors.run(first, np.linspace(50, 220, steps))
    data = pd.concat([motors.SEEDS, first.history])
    prior = change.get("prior") or GaussianProcess(SquaredExponential(215, 1000), 1.0)
    expected = prior.condition(data["torque[1]"], data["current_1"]).predict(GRID)
    with motors.controller(motors.problem(**change), journal=tmp_path / "j") as second:
        assert pytest.approx(np.array(expected), abs=0.01) == second.predict("current_1", GRID).to_numpy().T
        decision = second.decide({"reference": 260})
    assert decision.status == "optimal" and motors.total(decision) <= change.get("limit", 225.6)
    assert max(decision.setpoints.values()) <= change.get("most_torque", 38)


def with_nominal(slope, order):
    m = pyo.ConcreteModel()
    m.a, m.b, m.s = pyo.Var(bounds=(0, 5)), pyo.Var(bounds=(0, 50)), pyo.Var()
    m.slope = pyo.Param(mutable=True, initialize=slope)
    m.part = pyo.Expression(expr=m.slope * m.a)
    m.balance = pyo.Constraint(expr=m.s == m.part)
    problem = Problem(m, [m.a, m.b][::order])
    y = problem.unknown("y", [m.a], GaussianProcess(SquaredExponential(20, 50), 0.01), nominal=m.s)
    problem.minimize((y - 6) ** 2 + (m.b - 40) ** 2)
    return problem


def test_a_changed_nominal_model_or_order_of_names_reads_the_data_rightly(tmp_path):
    with Controller(with_nominal(1, 1), {"a": [1], "b": [9], "y": [2]}, journal=tmp_path / "j") as first:
        for _ in range(12):
            first.observe({"y": 2 * first.decide().setpoints["a"]})
    with Controller(with_nominal(3, -1), None, journal=tmp_path / "j", max_move={"b": 1}) as second:
        assert second.decide().setpoints == pytest.approx({"a": 3, "b": 40}, abs=0.01)


def test_other_seeds_are_not_dropped_in_silence(tmp_path, caplog):
    motors.controller(journal=tmp_path / "j").close()
    with caplog.at_level(logging.WARNING):
        motors.controller(journal=tmp_path / "j").close()
        assert not caplog.text
        motors.controller(seeds=motors.SEEDS[:1], journal=tmp_path / "j").close()
    assert "not learned" in caplog.text


def test_a_journal_in_use_reads_as_a_history(tmp_path):
    with motors.controller(journal=tmp_path / "it's #1?.db") as controller:
        for step in range(5):
            trigger(controller, step)
        controller.observe({"torque[1]": 3.0})
        table = read_journal(tmp_path / "it's #1?.db")
    assert list(table) == ["torque[1]", "torque[2]", "reference", "current_1", "current_2"]
    assert list(table["current_2"]) == [*motors.SEEDS["current_2"], *controller.history["current_2"]]
    assert table.index.is_unique and table.index.is_monotonic_increasing
    assert table.index[-1] == START + timedelta(hours=4)


def test_times_that_are_numbers_stay_numbers(tmp_path):
    with motors.controller(journal=tmp_path / "j") as controller:
        controller.observe(motors.measure(controller.decide({"reference": 99}, time=7.5)))
    assert list(read_journal(tmp_path / "j")["time"]) == [7.5] * 3
