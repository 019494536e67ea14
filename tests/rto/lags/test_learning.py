"""Readings of a plant that has not settled."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lsim

from arteo.models import GaussianProcess
from arteo.rto import Controller, Problem, UsageError
from arteo.rto.journal import journal as journal_module
from arteo.rto.learning.readings.past import Past
from arteo.rto.problem.lags import Dynamics
from support.slow import BEARING_LIMIT, BEARING_SEEDS, Slow, bearing, bearing_at_rest, bearing_problem

FOLLOWING = "the errors of T follow the moves: it has not settled when it is read, or its lag is wrong"


def hottest(plant):
    """At rest, of all the setpoints that were chosen."""
    return max(bearing_at_rest(decision.setpoints)["T"] for decision in plant.decisions)


@given(st.integers(0, 10_000))
@settings(max_examples=10, deadline=None, derandomize=True)
def test_the_past_is_passed_through_a_lag_as_scipy_does(seed):
    rng = np.random.default_rng(seed)
    holds, values, lag, delay = (
        rng.integers(20, 200, 6),
        rng.normal(size=6),
        rng.uniform(0.3, 3),
        rng.integers(80),
    )
    signal = np.repeat(values - values[0], holds)[: holds.sum() - delay]
    expected = (
        values[0]
        + lsim(([1], [lag, 1]), np.append(signal, 0), np.arange(len(signal) + 1) / 100, interp=False)[1][-1]
    )
    past = Past(values[::-1, None], np.append(0, np.cumsum(holds[::-1])[:-1]) / 100, np.ones(1))
    assert past.passed_through(Dynamics(lag, delay / 100), np.array([False])) == pytest.approx(
        expected, abs=1e-6
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_slow_bearing_without_a_lag_is_named_within_ten_triggers(seed, caplog):
    plant = bearing(seed)
    plant.run(Controller(bearing_problem(), plant.seeds(BEARING_SEEDS)), 10, timed=bool(seed))
    assert caplog.text.count(FOLLOWING) == 1 and hottest(plant) > BEARING_LIMIT + 15


@pytest.mark.parametrize(
    ("stated", "true", "hold", "samples"),
    [
        ({"lag": 10}, {}, 1, 1),
        ({"lag": 6}, {}, 1, 1),
        ({"lag": 14}, {}, 10, 3),
        ({"lag": 6, "risk": 0.01}, {}, 5, 2),
        ({"lag": 6, "delay": 1.8}, {"lags": (5, 5), "delay": 3}, 5, 2),
        ({"delay": 6}, {"lags": (0.1,), "delay": 10}, 5, 2),
    ],
)
def test_with_a_lag_that_is_40_percent_off_the_limit_is_neared_and_kept(stated, true, hold, samples, caplog):
    plant = bearing(**true)
    controller = Controller(bearing_problem(**stated), plant.seeds(BEARING_SEEDS))
    plant.run(controller, min(200 // hold, 120), hold, samples)
    assert BEARING_LIMIT - 5.5 < hottest(plant) <= BEARING_LIMIT
    assert all(decision.status == "optimal" for decision in plant.decisions) and FOLLOWING not in caplog.text


def test_a_lag_that_is_far_too_short_is_named(caplog):
    plant = bearing()
    plant.run(Controller(bearing_problem(lag=1), plant.seeds(BEARING_SEEDS)), 20)
    assert FOLLOWING in caplog.text


def test_a_settled_plant_is_not_named_and_a_lag_changes_nothing_for_it(caplog):
    found = []
    for stated in ({}, {"lag": 10, "delay": 2}):
        plant = bearing()
        plant.run(Controller(bearing_problem(**stated), plant.seeds(BEARING_SEEDS)), 30, hold=400)
        found.append([decision.setpoints["speed"] for decision in plant.decisions])
    assert found[0] == found[1] and not caplog.text


def test_without_times_a_lag_counts_in_triggers():
    found = []
    for timed in (True, False):
        plant = bearing()
        plant.run(Controller(bearing_problem(lag=8, delay=1.5), plant.seeds(BEARING_SEEDS)), 12, timed=timed)
        found.append([decision.setpoints["speed"] for decision in plant.decisions])
    assert found[0] == pytest.approx(found[1], rel=1e-9)


def test_a_history_that_never_rests_teaches_the_steady_curve():
    plant, rng = bearing(lags=(10.0,), delay=2.0), np.random.default_rng(0)
    points = [{"speed": speed} for speed in np.append(4.0, np.repeat(rng.uniform(2, 7, 30), 5))]
    seeds = pd.DataFrame([point | plant.read(point, 3.0) | {"time": plant.time} for point in points])
    grid = pd.DataFrame({"speed": np.linspace(3, 6, 7)})
    true = bearing_at_rest(grid)["T"]
    told = Controller(bearing_problem(lag=10, delay=2), seeds).predict("T", grid, band=True)
    assert np.abs(told["mean"] - true).max() < 1 and true.between(told["lower"], told["upper"]).all()
    assert np.abs(Controller(bearing_problem(), seeds).predict("T", grid)["mean"] - true).max() > 3


def test_a_late_value_is_learned_where_the_response_stood_then():
    found = []
    for is_late in (False, True):
        plant = bearing()
        controller = Controller(bearing_problem(lag=10), plant.seeds(BEARING_SEEDS))
        point = dict(controller.decide(time=0).setpoints)
        early = plant.read(point, 4)
        for values, time in [(early, 4), (point, 9)][:: -1 if is_late else 1]:
            controller.observe(values, time=time)
        found.append(controller.state.beliefs[0].estimator.samples.points[-1, 0])
    assert found == pytest.approx([point["speed"] + (4 - point["speed"]) * np.exp(-0.4)] * 2)


def test_a_meter_follows_the_lag_of_what_it_reads():
    plant = Slow(
        lambda point: dict.fromkeys(["T", "T_b"], bearing_at_rest(point)["T"]),
        dict.fromkeys(["T", "T_b"], ((10.0,), 0.0)),
        {"T": 0.3, "T_b": 0.3},
        BEARING_SEEDS[-1],
    )
    controller = Controller(bearing_problem(spare=True, lag=7), plant.seeds(BEARING_SEEDS))
    plant.run(controller, 30, hold=5)
    assert BEARING_LIMIT - 4 < hottest(plant) <= BEARING_LIMIT
    assert not controller.history.filter(like="_flag").to_numpy().any()


@pytest.mark.parametrize("stated", [{}, {"risk": 0.01}, {"spare": True}])
def test_a_restart_in_mid_transient_gives_the_same_decisions(stated, tmp_path, monkeypatch):
    monkeypatch.setattr(journal_module, "_SNAPSHOT_EVERY", 20)
    found = []
    for name, lengths in (("whole", [14]), ("broken", [5, 4, 5])):
        plant = bearing()
        seeds = plant.seeds(BEARING_SEEDS)
        for length in lengths:
            problem = bearing_problem(lag=8, delay=1, **stated)
            with Controller(problem, seeds, journal=tmp_path / name) as controller:
                plant.run(controller, length, hold=3, samples=2)
        found.append([decision.setpoints["speed"] for decision in plant.decisions])
    assert found[0] == pytest.approx(found[1], rel=1e-7)


def test_nothing_is_learned_until_a_start_has_died_away():
    m = pyo.ConcreteModel()
    m.speed, m.on = pyo.Var(bounds=(1, 10)), pyo.Param(mutable=True, initialize=1, within=pyo.Binary)
    problem = Problem(m, [m.speed], [m.on])
    prior = GaussianProcess.from_ranges([(1, 10)], (0, 100), 0.3)
    problem.minimize(problem.unknown("power", [m.speed], prior, when=m.on, lag=1))
    controller = Controller(problem, pd.DataFrame({"speed": [5.0], "on": 0, "power": 0.0, "time": 0.0}))
    counts = []
    for time in (1, 3, 12):
        controller.observe({"speed": 5.0, "on": 1, "power": 50 * (1 - np.exp(-time))}, time=time)
        counts.append(len(controller.state.beliefs[0].estimator.samples))
    assert counts == [0, 0, 1]


@pytest.mark.parametrize(
    "stated", [{"lag": -1}, {"delay": float("nan")}, {"lag": "slow"}, {"lag": float("inf")}]
)
def test_a_wrong_lag_is_refused(stated):
    with pytest.raises(UsageError, match=f"the {next(iter(stated))} of T must be"):
        bearing_problem(**stated)


def test_a_reading_with_a_lag_needs_its_time():
    controller = Controller(bearing_problem(lag=10), bearing().seeds(BEARING_SEEDS))
    controller.decide(time=0)
    with pytest.raises(UsageError, match="T has a lag, so observe needs the time"):
        controller.observe({"T": 60})
