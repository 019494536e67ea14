"""Studies of plants that take time."""

import numpy as np
import pytest
from scipy.signal import step

from arteo.case_studies.case import PlantError, load_case
from arteo.case_studies.closed_loop.dynamics import Response
from arteo.case_studies.closed_loop.runner import Settings
from arteo.case_studies.closed_loop.study import run_study
from arteo.case_studies.reports.study import write_report

SWAP = """
import pyomo.environ as pyo
from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Problem

HOLD = 2.0

def problem():
    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, 10))
    problem = Problem(m, [m.a, m.b])
    prior = GaussianProcess(SquaredExponential(30, 30), 0.02)
    drawn = problem.unknown("A", [m.a], prior, lag=QUICK) + problem.unknown("B", [m.b], prior, lag=4)
    problem.limit("cap", drawn <= 10)
    problem.maximize(10 * m.a + m.b)
    return problem

def plant(point, time):
    return {"A": point["a"], "B": point["b"]}

def seeds(rng):
    return {"a": [9.0, 5.0, 1.0], "b": [0.0, 4.0, 8.0]}

def dynamics():
    return {"A": {"lags": [0.7, 0.3]}}
"""
OWN = """
from arteo.case_studies.closed_loop.dynamics import Lagging, Response
from support.slow import bearing_at_rest, bearing_problem

HOLD, SAMPLES = 10.0, 2

def problem():
    return bearing_problem(lag=10)

def dynamic_plant(rng):
    return Lagging(lambda point, time: bearing_at_rest(point), {"T": Response((10.0,), 0.0)})

def seeds(rng):
    return {"speed": [4.0, 3.0, 4.0], "time": [-200.0, -100.0, 0.0]}

def regret(values):
    return 80 - values["T"]
"""


def study(tmp_path, source, steps):
    (tmp_path / "plant.py").write_text(source)
    return run_study(load_case(tmp_path / "plant.py"), Settings(steps=steps), [0])


@pytest.mark.parametrize("lags", [(2.0,), (2.0, 0.5), (1.0, 1.0, 1.0)])
def test_a_response_is_that_of_its_transfer_function(lags):
    times, expected = step(([1], np.poly(-1 / np.array(lags)) * np.prod(lags)), T=np.linspace(0, 6, 7))
    np.testing.assert_allclose(
        [1 - Response(lags, 0.3).left(time + 0.3) for time in times], expected, atol=1e-9
    )


def test_every_sample_is_scored_and_not_only_the_steady_state(tmp_path):
    told, untold = (study(tmp_path, SWAP.replace("QUICK", lag), 4) for lag in ("1", "4"))
    assert told.summary["violations"] == 0 and told.limits["cap"].tally.readings == 16
    first = untold.steps.iloc[0]
    assert first["A_true"] + first["B_true"] <= 10 and untold.scores["violation"][0] > 2
    assert untold.limits["cap"].tally.passed >= 3
    write_report(told, tmp_path / "report.html")


def test_a_plant_may_run_itself(tmp_path):
    found = study(tmp_path, OWN, 8)
    assert found.summary["violations"] == 0 and found.scores["regret"].iloc[-1] < 14
    assert found.scores["time"].tolist() == list(range(0, 80, 10))


def test_a_wrong_response_is_refused(tmp_path):
    with pytest.raises(PlantError, match="dynamics\\(\\) of A must be positive times"):
        study(tmp_path, SWAP.replace("QUICK", "1").replace("0.7", "-0.7"), 1)
