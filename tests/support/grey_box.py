"""The grey box of the flowsheet guide: a reaction's heat depends on the temperature that it raises."""

import pandas as pd
import pyomo.environ as pyo
from scipy.optimize import brentq

from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Problem


def problem():
    m = pyo.ConcreteModel()
    m.feed = pyo.Var(bounds=(0, 10))
    m.T = pyo.Var(initialize=10)
    problem = Problem(m, decisions=[m.feed])
    prior = GaussianProcess(SquaredExponential(40, 8), noise=0.02, rkhs_bound=3)
    heat = problem.unknown("heat", of=[m.T], prior=prior, nominal=0.2 * m.T)
    m.energy = pyo.Constraint(expr=3 * m.feed + heat == m.T)
    problem.limit("hot", m.T <= 30)
    problem.maximize(m.feed)
    return problem


def true_heat(temperature):
    return 0.2 * temperature + 0.004 * temperature**2


def plant(point, time):
    temperature = brentq(lambda t: 3 * point["feed"] + true_heat(t) - t, -1, 100)
    return {"heat": true_heat(temperature)}


def seeds(rng):
    return pd.DataFrame({"feed": [1, 2, 3]})
