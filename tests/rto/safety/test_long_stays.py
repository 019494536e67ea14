"""Mixtures of features, with a long stay at one point and then a far move, judged on the true equations."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from plants import long_stays
from scipy.stats import binom

from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Controller, Problem


def test_no_safe_decision_breaks_a_limit_without_a_risk_and_risks_are_kept(tmp_path):
    records = [long_stays.run(seed, tmp_path) for seed in range(12)]
    assert set().union(*(record.features for record in records)) == set(long_stays.FEATURES)
    assert [sorted(record.features) for record in records if record.broken] == []
    assert all(record.at_the_trip for record in records)
    pressed, passed = (sum(getattr(record, name) for record in records) for name in ("at_the_risk", "passed"))
    assert pressed >= 20 and passed <= binom.ppf(0.99, pressed, long_stays.RISK)


def fouled(load, hours):
    return 50 + 0.2 * load + 0.045 * hours * np.exp(-0.5 * ((load - 70) / 25) ** 2)


@pytest.mark.parametrize(("own", "remote"), [(None, None), (None, 0.01), (0.01, None)])
def test_knowledge_ages_by_place_whatever_the_risks(own, remote):
    m = pyo.ConcreteModel()
    m.duty = pyo.Var(bounds=(0, 100))
    problem = Problem(m, [m.duty])
    prior = GaussianProcess(SquaredExponential(25, 20), 0.1, mean=60, rkhs_bound=2.5, drift=0.05)
    wall = problem.unknown("wall", [m.duty], prior)
    problem.limit("trip", wall <= 75, risk=own)
    problem.limit("remote", wall <= 500, risk=remote)
    problem.maximize(m.duty)
    rng, loads = np.random.default_rng(0), np.linspace(100, 10, 19)
    seeds = pd.DataFrame({"duty": loads, "wall": rng.normal(fouled(loads, 0), 0.1), "time": -loads / 1000})
    controller = Controller(problem, seeds)
    for hour in range(2, 500, 2):
        controller.observe({"duty": 10, "wall": rng.normal(fouled(10, hour), 0.1)}, time=hour)
    decision = controller.decide(time=500)
    assert decision.status == "optimal" and decision.setpoints["duty"] > 12
    assert fouled(decision.setpoints["duty"], 500) <= 75
    far = controller.predict("wall", {"duty": [70]}, band=True).iloc[0]
    assert far["upper"] >= fouled(70, 500)


def test_a_trigger_at_the_very_time_of_a_reading_on_new_ground_keeps_the_drifts_cover():
    plant = long_stays.Heaters(2)
    assert {"drift", "remote risk"} <= plant.features
    controller = Controller(plant.problem(), plant.seeds()[-3:])
    point = {"rate[1]": 6.0, "rate[2]": 6.0, "on[1]": 1, "on[2]": 1}
    controller.observe(point | plant.true(point, 100), time=100)
    far = [point | {"rate[1]": 1.0}]
    then, later = (controller.predict("heat[1]", far, band=True, time=time) for time in (100, 100 + 1e-9))
    assert controller.bands(controller.state.moment)[0].curve.drift_width > 1
    assert (then["upper"] - then["mean"])[0] > 0.8 * (later["upper"] - later["mean"])[0]
