"""Start costs, minimum times, availability and caps on switches, also across a restart."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from arteo.rto import Controller, Problem, UsageError
from arteo.rto.journal import journal
from support.boilers import ON, PRIOR, STEAM, boilers, inputs, row, running, seeds, step


def with_rules(**rules):
    problem = boilers()
    problem.switching(problem.model.on, available=problem.model.ready, **rules)
    return problem


def walk(controller, demands, times=None):
    times = [None] * len(demands) if times is None else times
    return [running(step(controller, *each).setpoints) for each in zip(demands, times, strict=True)]


@pytest.mark.parametrize(("start_cost", "units"), [(12.5, [0]), (13.5, [2])])
def test_a_unit_starts_only_if_that_saves_its_start_cost(start_cost, units):
    """The first boiler takes 13 less than the third."""
    decision = step(Controller(boilers(start_cost=start_cost), seeds(0, 0, 40)), 50)
    assert running(decision.setpoints) == units
    assert decision.objective == pytest.approx(min(53 + start_cost, 66), abs=0.1)


def test_a_start_cost_may_be_written_with_a_helper_variable():
    problem = boilers()
    m = problem.model
    m.start = pyo.Var(m.on.index_set(), bounds=(0, 1))
    m.starts = pyo.Constraint(
        m.on.index_set(), rule=lambda m, i: m.start[i] >= m.on[i] - problem.previous(m.on[i])
    )
    problem.minimize(problem.declared.objective + 14 * sum(m.start.values()))
    assert walk(Controller(problem, seeds(0, 0, 40)), [50, 100, 50]) == [[2], [0, 2], [0]]


def test_previous_serves_move_penalties_and_limits_without_any_integer():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 10))
    problem = Problem(m, [m.x])
    problem.minimize((m.x - 8) ** 2 + (m.x - problem.previous(m.x)) ** 2)
    problem.limit("rise", m.x - problem.previous(m.x) <= 3)
    controller = Controller(problem, pd.DataFrame({"x": [0.0]}))
    assert controller.check({"x": 4}) == ["limit rise is exceeded by 1"]
    assert [controller.decide().setpoints["x"] for _ in range(3)] == pytest.approx([3, 5.5, 6.75], abs=1e-4)


def test_a_limit_s_direction_does_not_rest_on_the_value_that_previous_has_now():
    problem = boilers()
    problem.model.on[0].value = 1
    weight = 2 * problem.previous(problem.model.on[0]) - 1
    with pytest.raises(UsageError, match="cannot show"):
        problem.limit("odd", weight * problem["fuel[0]"] <= 50)


START = datetime(2025, 3, 1, tzinfo=UTC)


@pytest.mark.parametrize(
    ("times", "unit"),
    [
        (None, 1),
        ([10 * i for i in range(8)], 10),
        ([START + timedelta(minutes=10 * i) for i in range(8)], 1 / 6),
    ],
)
def test_minimum_times_are_kept_exactly(times, unit):
    controller = Controller(with_rules(min_run=3 * unit, min_rest=2 * unit), seeds(50, 0, 0))
    expected = [[0, 1], [1], [1], [0], [0, 2], [0, 2], [0, 2], [0, 1]]
    assert walk(controller, [100, 30, 30, 30, 100, 100, 100, 100], times) == expected


def test_an_unavailable_unit_stops_despite_its_run_time_and_the_cap():
    controller = Controller(with_rules(min_run=9, min_rest=2, max_switches=1), seeds(0, 30, 0))
    assert walk(controller, [100]) == [[0, 1]]
    setpoints = dict(controller.state.decision.setpoints)
    assert controller.check(setpoints, inputs(100, out=[0])) == ["on[0] is unavailable"]
    assert running(step(controller, 100, out=[0]).setpoints) == [1, 2]
    assert walk(controller, [100]) == [[1, 2]]


def test_an_unavailable_unit_is_never_held():
    controller = Controller(with_rules(), seeds(60, 60, 60))
    decision = controller.decide(inputs(150, out=[1]))
    assert decision.status == "no_safe_point" and "on[1] is unavailable" in decision.reason


def test_a_move_limit_binds_running_units_alone():
    controller = Controller(boilers(), seeds(0, 50, 50), max_move=dict.fromkeys(ON + STEAM, 0.5))
    setpoints = step(controller, 100).setpoints
    assert [setpoints[name] for name in STEAM] == pytest.approx([50.5, 49.5, 0], abs=1e-3)


def test_a_clamp_keeps_a_running_unit_from_stopping_and_starts_no_other():
    clamps = {STEAM[1]: (25, 60), STEAM[2]: (25, 60)}
    setpoints = Controller(with_rules(), seeds(0, 0, 50)).decide(inputs(50), within=clamps).setpoints
    assert [setpoints[name] for name in STEAM] == pytest.approx([0, 0, 50], abs=1e-3)
    decision = Controller(with_rules(), seeds(0, 0, 50)).decide(inputs(50, out=[2]), within=clamps)
    assert running(decision.setpoints) == [0]


def test_a_trip_begins_a_rest_and_a_stop_that_was_not_made_begins_no_run():
    controller = Controller(with_rules(min_run=3, min_rest=3), seeds(50, 0, 0))
    assert walk(controller, [50]) == [[0]]
    controller.observe({"steam[0]": 0.2})
    assert walk(controller, [50, 50, 50]) == [[1], [1], [1]]
    assert running(controller.decide(inputs(50)).setpoints) == [0]
    controller.observe(row(25, 25, 0))
    assert walk(controller, [50]) == [[0]]


@pytest.mark.parametrize(("applied", "units"), [(True, [1]), (False, [0])])
def test_a_start_that_was_only_advised_begins_no_rest(tmp_path, applied, units):
    with Controller(with_rules(min_rest=5), seeds(0, 50, 0), journal=tmp_path / "site.db") as controller:
        assert running(controller.decide(inputs(50)).setpoints) == [0]
        controller.observe(row(0, 50, 0), applied=applied)
    with Controller(with_rules(min_rest=5), None, journal=tmp_path / "site.db") as controller:
        assert walk(controller, [50]) == [units]


def test_seeds_with_rising_times_start_the_clocks():
    controller = Controller(with_rules(min_rest=4), seeds(0, 50, 0).assign(time=range(6)))
    assert walk(controller, [50, 50], [8, 9]) == [[1], [0]]


@example([150, 30, 30, 110, 150, 55], 2)
@settings(max_examples=2, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from([30, 55, 70, 110, 150]), min_size=6, max_size=6), st.integers(1, 3))
def test_rules_hold_and_a_restart_at_every_trigger_changes_nothing(tmp_path_factory, demands, least):
    def make(**options):
        problem = boilers(start_cost=3.0)
        problem.switching(problem.model.on, min_run=least, min_rest=least + 1, max_switches=1)
        return Controller(problem, seeds(0, 40, 40), **options)

    unbroken = walk(make(), demands)
    path, restarted = tmp_path_factory.mktemp("site") / "journal.db", []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(journal, "_SNAPSHOT_EVERY", 3)
        for demand in demands:
            with make(journal=path, history_limit=1) as controller:
                restarted += walk(controller, [demand])
    assert restarted == unbroken
    states = np.array([[i in units for i in range(3)] for units in [[1, 2], *unbroken]])
    changes = states[1:] != states[:-1]
    assert changes.sum(axis=1).max() <= 1
    for i in range(3):
        at = np.flatnonzero(changes[:, i])
        assert (np.diff(at) >= np.where(states[at[:-1] + 1, i], least, least + 1)).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p, m: p.switching(m.steam), r"steam\[0\] is not one"),
        (lambda p, m: p.switching(m.on, min_run=-1), "min_run must be zero or positive"),
        (lambda p, m: p.switching(m.on, min_rest=float("nan")), "min_rest must be zero or positive"),
        (lambda p, m: p.switching(m.on, max_switches=1.5), "whole number"),
        (lambda p, m: p.switching(m.on, available=m.steam), "of inputs alone"),
        (lambda p, m: p.switching(m.on, available=True), "of inputs alone"),
        (lambda p, m: p.switching(m.on, available={0: m.cap}), "no entry 1"),
        (lambda p, m: p.previous(m.on), "one decision"),
        (lambda p, m: p.previous(m.demand), "one decision"),
        (lambda p, m: p.unknown("y", [m.steam[0]], PRIOR, when=m.steam[0]), "must be a binary decision"),
        (lambda p, m: p.unknown("y", [m.steam[0]], PRIOR, when=m.on), "one decision or input"),
        (lambda p, m: p.unknown("y", {7: [m.steam[0]]}, PRIOR, when=m.on), "must map the keys"),
        (lambda p, m: p.unknown("y", [m.steam[0]], PRIOR, p.previous(m.steam[0])), "previous setpoint"),
    ],
)
def test_wrong_use_is_refused(call, message):
    problem = boilers()
    with pytest.raises(UsageError, match=message):
        call(problem, problem.model)
