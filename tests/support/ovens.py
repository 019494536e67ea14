"""A plant file whose nominal model is a function: an oven with two burners, under a limit on its wall."""

import math

import pandas as pd
import pyomo.environ as pyo

from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Problem

STEPS = 4
LIMIT = 9.0
PRIOR = GaussianProcess(SquaredExponential(10, 1.0), noise=0.02)


def simulator(a, b, exp=math.exp):
    return {"heat": 5 - 3 * exp(-a / 2) - 2 * exp(-b), "wall": exp(a / 2) + b + a * b / 4}


class Recorded:
    def __init__(self, function=simulator):
        self.function, self.points = function, []

    def __call__(self, *point):
        self.points.append(point)
        return self.function(*point)


def burners():
    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Var(bounds=(0, 5)), pyo.Var(bounds=(0, 5))
    return m, Problem(m, decisions=[m.a, m.b])


def problem(function=simulator, prior=PRIOR, risk=None, version=None):
    """Without a function, the same model as algebra."""
    m, problem = burners()
    model = simulator(m.a, m.b, pyo.exp)
    if function:
        model = problem.external("oven", function, [m.a, m.b], ["heat", "wall"], version=version)
    problem.limit("wall", problem.unknown("wall", [m.a, m.b], prior, model["wall"]) <= LIMIT, risk=risk)
    problem.maximize(model["heat"])
    return problem


def plant(point, time=0):
    return {"wall": simulator(point["a"], point["b"])["wall"] + 0.1 * point["a"] - 0.2}


def seeds(rng=None):
    rows = [{"a": 1.0, "b": 0.5}, {"a": 0.5, "b": 2.0}, {"a": 1.5, "b": 1.0}]
    return pd.DataFrame([row | plant(row) | {"time": i - 3.0} for i, row in enumerate(rows)])
