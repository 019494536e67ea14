"""The service on a plant that never rests."""

import math

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Controller, Problem
from arteo.rto.service import Reading, Tag
from arteo.rto.service.settings import SettingError
from support.bench import Bench
from support.slow import BEARING_LIMIT, BEARING_SEEDS, bearing, bearing_at_rest, bearing_problem

LAG = 20.0  # seconds


def slow_bearing(stated=LAG, **true):
    """A loop that is `stuck` stays where it is, and a sensor has a `bias`."""
    plant = bearing(**{"lags": (LAG,)} | true)
    controller = Controller(bearing_problem(lag=stated / 3600), plant.seeds(BEARING_SEEDS))

    def advance(values, _):
        return {"T": plant.read({"speed": site.stuck or values["speed"]}, 1.0)["T"] + site.bias}

    site = Bench(controller, {"speed": 4.0}, advance, {"unknowns": {"T": "T"}}, every=LAG, settle=5 * LAG)
    site.plant, site.stuck, site.bias = plant, None, 0.0
    return site


@pytest.mark.parametrize(("stated", "true"), [(0.6 * LAG, {}), (1.4 * LAG, {"lags": (12, 6), "delay": 4})])
def test_it_triggers_on_time_and_learns_as_the_plant_moves(stated, true):
    site = slow_bearing(stated, **true)
    assert site.run(100) == {"settling"}  # nobody knows what the plant did before
    assert site.run(500) == {"controlling"}
    # A trigger comes early where a reading shows that the setpoints have ceased to be safe.
    assert np.median(np.diff(site.writes)) == np.diff(site.writes).max() == LAG
    assert BEARING_LIMIT - 4 < bearing_at_rest(site.values)["T"] <= BEARING_LIMIT


def test_a_loop_that_does_not_follow_is_found():
    site = slow_bearing()
    site.run(150)
    site.stuck = site.values["speed"]
    assert "no_response" in site.run(250)
    assert bearing_at_rest(site.values)["T"] <= BEARING_LIMIT


def test_a_sensor_that_fails_low_is_not_learned():
    site = slow_bearing()
    site.run(400)
    site.bias = -10
    site.run(150)
    assert site.states[-1].state in ("change_pending", "no_response") and "T" in site.states[-1].message
    assert bearing_at_rest(site.values)["T"] <= BEARING_LIMIT


def test_after_a_gap_in_which_a_setpoint_changed_nothing_is_learned_for_a_while():
    site = slow_bearing()
    site.run(200)
    advance, site._advance = (
        site._advance,
        lambda values, now: advance(values, now) | {"T": Reading(None, "Bad")},
    )
    site.values |= {"enable": False}
    site.run(1)
    site.values |= {"speed": 2.0}
    site.run(60)
    site.values |= {"enable": True}
    site._advance, learned = advance, site.controller.history["T"].count()
    assert site.run(90) == {"settling"} and site.controller.history["T"].count() == learned
    assert "controlling" in site.run(30) and not site.controller.history["T_flag"].any()


def peaking(tag):
    """A step of the feed overshoots by twice its effect, which then dies away."""
    m = pyo.ConcreteModel()
    m.feed = pyo.Var(bounds=(0, 10))
    problem = Problem(m, [m.feed])
    prior = GaussianProcess(SquaredExponential(25, 120), 0.1, mean=50, rkhs_bound=5)
    problem.limit("trip", problem.unknown("peak", [m.feed, problem.previous(m.feed)], prior) <= 70)
    problem.maximize(m.feed)
    seeds = pd.DataFrame({"feed": [1, 1.5, 1.5, 2.5], "peak": [35, 42.5, 37.5, 52.5]})
    rng, state = np.random.default_rng(0), {"settled": 2.5, "highest": 0.0}

    def advance(values, _):
        pressure = 30 + 5 * values["feed"] + 10 * (values["feed"] - state["settled"])
        state["settled"] += (1 - math.exp(-1)) * (values["feed"] - state["settled"])
        state["highest"] = max(state["highest"], pressure)
        return {"P": pressure + 0.02 * rng.normal()}

    site = Bench(
        Controller(problem, seeds), {"feed": 2.5}, advance, {"unknowns": {"peak": tag}}, every=12, settle=8
    )
    return site, state


def test_the_highest_value_since_the_last_move_is_a_reading():
    site, state = peaking(Tag("P", measure="highest"))
    assert site.run(260) <= {"settling", "controlling"}
    assert 68 < state["highest"] <= 70 and site.values["feed"] > 7.7
    feeds = site.controller.history.dropna(subset="peak")
    steps = feeds["feed"].diff().clip(lower=0)
    np.testing.assert_allclose(feeds["peak"][1:], (30 + 5 * feeds["feed"] + 10 * steps)[1:], atol=0.1)


def test_an_unknown_of_a_move_needs_a_measure():
    with pytest.raises(SettingError, match="peak is of a move, so it needs a measure"):
        peaking("P")
