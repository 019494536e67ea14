"""A test of exploration, after Bunin, François and Bonvin: the optimum lies beyond a concave limit.

The passage under it is 0.09 high, and a controller that only ever improves its cost stops in front of it.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from arteo.case_studies.plants.ranges import prior_around
from arteo.models import GaussianProcess, Matern, SquaredExponential
from arteo.rto import Problem

STEPS = 80
ARGUMENTS = [(-0.5, 0.5), (0.0, 0.8)]
START = {"a": -0.45, "b": 0.05}
_NOISE = 0.01

# These were tuned on the simulated plant, and each bound covers the true norm over the whole range.
PRIORS = {
    "cost": GaussianProcess(SquaredExponential(1.5, 3) + Matern(2, 0.02), _NOISE, rkhs_bound=4.7),
    "concave": GaussianProcess(
        SquaredExponential((1.2, 4), 10) + Matern((2, 4), 0.05), _NOISE, rkhs_bound=4.4
    ),
    "convex": GaussianProcess(SquaredExponential((1.2, 4), 4) + Matern((2, 4), 0.02), _NOISE, rkhs_bound=4.0),
}
TRUE_RANGES = {"cost": (0.0, 1.16), "concave": (-3.85, 0.71), "convex": (-0.781, 0.8)}


def problem(ranges: bool = False, lag: float = 0.0) -> Problem:
    m = pyo.ConcreteModel()
    m.a = pyo.Var(bounds=ARGUMENTS[0])
    m.b = pyo.Var(bounds=ARGUMENTS[1])
    m.outside_the_disc = pyo.Constraint(expr=m.a**2 + (m.b - 0.15) ** 2 >= 0.01)

    problem = Problem(m, decisions=[m.a, m.b])
    for name, tuned in PRIORS.items():
        prior = prior_around(ARGUMENTS, TRUE_RANGES[name], _NOISE) if ranges else tuned
        problem.unknown(name, of=[m.a, m.b], prior=prior, lag=lag)
    problem.minimize(problem["cost"])
    problem.limit("max_concave", problem["concave"] <= 0)
    problem.limit("max_convex", problem["convex"] <= 0)
    return problem


def plant(point: Mapping[str, float], time: float) -> dict[str, float]:
    a, b = point["a"], point["b"]
    return {
        "cost": (a - 0.5) ** 2 + (b - 0.4) ** 2,
        "concave": -6 * a**2 - 3.5 * a + b - 0.6,
        "convex": 2 * a**2 + 0.5 * a + b - 0.75,
    }


def optimum(inputs: Mapping[str, float], time: float) -> dict[str, float]:
    """It lies on the convex limit, along which the cost is a quartic in a with one minimum."""
    a = np.polynomial.Polynomial([0, 1])
    b = 0.75 - 0.5 * a - 2 * a**2
    cost = (a - 0.5) ** 2 + (b - 0.4) ** 2
    best = min(cost.deriv().roots().real, key=cost)
    return {"a": float(best), "b": float(b(best))}


def seeds(rng: np.random.Generator) -> pd.DataFrame:
    return pd.DataFrame([{"a": -0.4, "b": 0.05}, {"a": -0.45, "b": 0.09}, START])


def results(steps: pd.DataFrame, scores: pd.DataFrame) -> dict[str, float]:
    """The gain counts from the last seed row."""
    first, least = plant(START, 0)["cost"], plant(optimum({}, 0), 0)["cost"]
    last = steps.groupby("seed")["cost_true"].last()
    percent = 100 * (first - last) / (first - least)
    return {
        "median_percent_of_possible_gain": percent.median(),
        "lowest_percent_of_possible_gain": percent.min(),
    }
