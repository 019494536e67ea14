import pytest

from arteo.case_studies.case import load_case

# No inputs and no rule. The prior expects the worst, so without exploration the plant stays at its seed.
WELL = """
import pandas as pd
import pyomo.environ as pyo

from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Problem

STEPS = 8


def problem():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 1))
    m.sane = pyo.Constraint(rule=lambda m: m.x <= 2)
    problem = Problem(m, decisions=[m.x])
    cost = GaussianProcess(SquaredExponential(0.4, 1), noise=0.01, mean=2)
    heat = GaussianProcess(SquaredExponential(10, 1), noise=0.01)
    problem.minimize(problem.unknown("cost", of=[m.x], prior=cost))
    problem.limit("hot", problem.unknown("heat", of=[m.x], prior=heat) <= 1)
    return problem


def heat(x):
    return 0.0


def plant(point, time):
    return {"cost": 1 - point["x"], "heat": heat(point["x"])}


def optimum(inputs, time):
    return {"x": 1.0}


def seeds(rng):
    return pd.DataFrame({"x": [0.0]})
"""


@pytest.fixture
def well(tmp_path):
    """Makes that plant, with `changes` added to its file."""

    def make(changes=""):
        path = tmp_path / "well.py"
        path.write_text(WELL + "\n\n" + changes)
        return load_case(path)

    return make
