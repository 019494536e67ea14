"""A plant file that is quick to run: two heaters meet a target under a limit."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from arteo.case_studies.safe_ucb import Priors
from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Problem

STEPS = 8
LIMIT = 9.0


def problem():
    m = pyo.ConcreteModel()
    m.valve = pyo.Var([1, 2], bounds=(0, 5))
    m.target = pyo.Param(mutable=True, initialize=0.0)
    problem = Problem(m, decisions=[m.valve], inputs=[m.target])
    prior = GaussianProcess(SquaredExponential(30, 50), noise=0.05)
    heat = sum(problem.unknown(f"heat_{i}", of=[m.valve[i]], prior=prior) for i in (1, 2))
    problem.minimize((heat - m.target) ** 2 + 0.1 * (m.valve[1] - m.valve[2]) ** 2)
    problem.limit("most_heat", heat <= LIMIT)
    return problem


def safe_ucb_priors():
    margin = GaussianProcess(SquaredExponential(30, 70), noise=0.07, mean=LIMIT)
    return Priors(GaussianProcess(SquaredExponential(20, 1000), noise=0.02), {"most_heat": margin})


def plant(point, time):
    return {"heat_1": point["valve[1]"], "heat_2": 2 * point["valve[2]"]}


def seeds(rng):
    return pd.DataFrame({"valve[1]": [0.5, rng.uniform(2, 3)], "valve[2]": [2.0, 0.5]})


def inputs(rng, steps):
    """From within the limit to beyond it."""
    return pd.DataFrame({"target": np.linspace(7, 10, steps)})


def regret(values):
    return abs(min(values["target"], LIMIT) - values["heat_1"] - values["heat_2"])
