"""A reading teaches only where its place and its time can be believed."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Controller, Problem

PRIOR = GaussianProcess(SquaredExponential(8, 15), noise=0.05)


def chain(**options):
    """The impurity is 0.9 times the conversion, which is twice the feed."""
    m = pyo.ConcreteModel()
    m.feed = pyo.Var(bounds=(0, 10))
    problem = Problem(m, [m.feed])
    impurity = problem.unknown("impurity", [problem.unknown("conversion", [m.feed], PRIOR)], PRIOR)
    problem.limit("spec", impurity <= 12)
    problem.maximize(m.feed)
    feed = np.array([1.0, 2.0, 3.0])
    seeds = pd.DataFrame({"feed": feed, "conversion": 2 * feed, "impurity": 1.8 * feed})
    return Controller(problem, seeds, **options)


def impurity_at(controller, conversion):
    return controller.predict("impurity", {"conversion": [conversion]}, band=True).iloc[0]


@pytest.mark.parametrize("in_one_call", [True, False])
def test_a_spike_that_is_held_back_places_no_other_unknown(in_one_call, caplog):
    controller, spike = chain(), {"feed": 3.0, "conversion": 20.0}
    for values in [spike | {"impurity": 5.4}] if in_one_call else [spike, {"feed": 3.0, "impurity": 5.4}]:
        controller.observe(values)
    assert impurity_at(controller, 20)["upper"] > 18 and "of impurity are not learned" in caplog.text


def test_a_late_value_may_name_an_argument_that_came_on_time(tmp_path):
    with chain(journal=tmp_path / "j") as controller:
        controller.observe({"feed": 4.0, "conversion": 8.0}, time=1)
        controller.decide(time=2)
        known = controller.predict("conversion", {"feed": [4.0]})["std"][0]
        controller.observe({"conversion": 8.0, "impurity": 7.2}, time=1)
    with chain(journal=tmp_path / "j") as resumed:
        for each in (controller, resumed):
            assert impurity_at(each, 8)["std"] < 0.06
            assert each.predict("conversion", {"feed": [4.0]})["std"][0] == pytest.approx(known)


def heater(seeds, risk=None):
    m = pyo.ConcreteModel()
    m.feed = pyo.Var(bounds=(0, 10))
    problem = Problem(m, [m.feed])
    prior = GaussianProcess(SquaredExponential(15, 30), noise=0.1, mean=60)
    problem.limit("hot", problem.unknown("wall", [m.feed], prior) <= 75, risk=risk)
    problem.maximize(m.feed)
    return Controller(problem, seeds)


def wall(feed, stepped):
    return 50 + 3 * feed + 6 * stepped


@pytest.mark.parametrize("risk", [None, 0.05])
def test_values_from_before_a_change_that_come_late_do_not_undo_it(risk, caplog):
    controller, rng = heater(pd.DataFrame({"feed": [2, 5], "wall": [56, 65]}), risk), np.random.default_rng(0)
    feeds, gap = [], range(15, 19)
    for hour in range(45):
        decision = controller.decide(time=hour)
        feeds.append((decision.retreat or decision.setpoints)["feed"])
        if hour not in gap:
            controller.observe({"feed": feeds[-1], "wall": rng.normal(wall(feeds[-1], hour >= 20), 0.1)})
    for hour in gap:
        controller.observe({"wall": rng.normal(wall(feeds[hour], False), 0.1)}, time=hour)
    decision = controller.decide(time=45)
    assert decision.status == "optimal" and 73 < wall(decision.setpoints["feed"], True) <= 75
    assert "from before the plant changed" in caplog.text


def test_seeds_go_by_their_times_and_not_by_their_order(caplog):
    rng, hours = np.random.default_rng(0), np.arange(80)
    feeds = rng.uniform(2, 6, 80)
    seeds = pd.DataFrame({"feed": feeds, "wall": rng.normal(wall(feeds, hours >= 60), 0.1), "time": hours})
    rising, falling = (heater(rows).decide().setpoints["feed"] for rows in (seeds, seeds[::-1]))
    assert falling == pytest.approx(rising, abs=1e-3) and wall(falling, True) <= 75
    assert caplog.text.count("the last seed row is older than the first") == 1
