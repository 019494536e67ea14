"""Plants of on/off units drawn at random, on which the integer search is compared with enumeration."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Problem
from arteo.solvers.program import Bounds

_SHORTFALL_PRICE = 5.0  # several times what the worst unit takes for the same output


class RandomUnits(NamedTuple):
    problem: Problem
    seeds: pd.DataFrame
    inputs: dict[str, float]
    lowest: np.ndarray  # each unit's output

    def least_objective(self, bounds: Bounds) -> float:
        """What a combination's unmet demand costs at the least; infinite if it cannot avoid a surplus."""
        outputs, demand = slice(len(bounds.low) // 2, None), self.inputs["demand"]
        if bounds.low[outputs].sum() > demand:
            return math.inf
        return _SHORTFALL_PRICE * (demand - bounds.high[outputs].sum())


def random_units(seed: int, count: int) -> RandomUnits:
    """Units that share a demand under a cap on their total cost, which binds in about a third of the plants.

    A fifth of the cost curves are concave, each is known from 3 to 8 noisy points, and every second plant
    has start costs. The last seed row is a random combination, and the search starts there.
    """
    rng = np.random.default_rng([seed, count])
    rated = rng.uniform(50, 200, count)
    lowest = rng.uniform(0.2, 0.5, count) * rated
    full_cost = rng.uniform(0.6, 1.2, count) * rated
    idle, bend = rng.uniform(0.05, 0.4, count), rng.uniform(-0.2, 0.8, count)
    demand = rng.uniform(0.15, 0.85) * rated.sum()

    def costs(loads: np.ndarray) -> np.ndarray:
        share = loads / rated
        return (loads > 0) * full_cost * (idle + (1 - idle - bend) * share + bend * share**2)

    m = pyo.ConcreteModel()
    units = range(count)
    m.on = pyo.Var(units, domain=pyo.Binary)
    m.output = pyo.Var(units, bounds=lambda _, i: (0, float(rated[i])))
    m.demand = pyo.Param(mutable=True, initialize=demand)
    m.cap = pyo.Param(mutable=True, initialize=10 * full_cost.sum())
    m.at_least = pyo.Constraint(units, rule=lambda m, i: m.output[i] >= float(lowest[i]) * m.on[i])
    m.at_most = pyo.Constraint(units, rule=lambda m, i: m.output[i] <= float(rated[i]) * m.on[i])
    m.no_surplus = pyo.Constraint(expr=sum(m.output.values()) <= m.demand)

    problem = Problem(m, [m.on, m.output], [m.demand, m.cap])
    cost = starts = 0
    for i in units:
        kernel = SquaredExponential(rng.uniform(0.6, 1.5) * rated[i], amplitude=0.6 * rated[i])
        prior = GaussianProcess(kernel, noise=0.005 * rated[i], mean=0.6 * rated[i])
        cost += problem.unknown(f"cost_{i}", [m.output[i]], prior, when=m.on[i])
        starts += seed % 2 * rng.uniform(0, 0.1) * rated[i] * m.on[i] * (1 - problem.previous(m.on[i]))
    problem.minimize(cost + starts + _SHORTFALL_PRICE * (m.demand - sum(m.output.values())))
    problem.limit("cap", cost <= m.cap)

    running = np.arange(8)[:, None] < rng.integers(3, 9, count)
    running[-1] = rng.random(count) < 0.5
    loads = running * rng.uniform(lowest, rated, running.shape)
    measured = costs(loads) + rng.normal(0, 0.005 * rated, loads.shape)
    names = [*(f"output[{i}]" for i in units), *problem.unknowns]
    seeds = pd.DataFrame(np.hstack([loads, measured]), columns=names)
    return RandomUnits(problem, seeds, {"demand": demand, "cap": rng.uniform(0.65, 1.3) * demand}, lowest)
