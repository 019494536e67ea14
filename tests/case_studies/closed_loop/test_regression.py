import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

from arteo.case_studies.case import load_case
from arteo.case_studies.closed_loop.regression import Regression
from arteo.case_studies.closed_loop.runner import Settings, run_once
from arteo.models import GaussianProcess
from arteo.rto import Problem

REGRESSION = Settings(algorithm="regression")


def test_it_takes_most_of_the_gain_on_the_photobioreactor():
    case = load_case("photo4")
    run = run_once(case, REGRESSION, seed=0)
    assert case.call("results", run.steps, run.scores)["percent_of_gain_at_the_end"] > 88
    assert (run.scores["violation"] > 0).sum() <= 1


def test_it_backs_off_from_a_limit_and_keeps_constraints_and_move_limits():
    """The optimum is a = 0.5, at the model's own constraint, and b = 0.8 less the input."""
    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Var(bounds=(0, 1)), pyo.Var(bounds=(0, 1))
    m.duty = pyo.Param(mutable=True, initialize=0.1)
    m.own = pyo.Constraint(expr=m.a <= 0.5)
    problem = Problem(m, decisions=[m.a, m.b], inputs=[m.duty])
    prior = GaussianProcess.from_ranges([(0, 1), (0, 1)], (0, 2), 0.005)
    heat = problem.unknown("heat", of=[m.b, m.duty], prior=prior)
    problem.maximize(m.a + m.b)
    problem.limit("max_heat", heat <= 0.8)
    seeds = pd.DataFrame({"a": 0.1, "b": [0.2, 0.1, 0.1], "duty": [0.1, 0.2, 0.1], "heat": [0.3, 0.3, 0.2]})
    regression, rng, rows = Regression(problem, seeds, 0, {"b": 0.03}), np.random.default_rng(0), []
    for step in range(50):
        duty = 0.1 + 0.01 * (step % 2)
        rows.append({"duty": duty, **regression.decide({"duty": duty}).setpoints})
        regression.observe({"heat": rng.normal(rows[-1]["b"] + duty, 0.005)})
    steps = pd.DataFrame(rows)

    assert steps["a"].max() <= 0.5 + 1e-9 and steps["b"].diff().abs().max() <= 0.03 + 1e-9
    assert (steps["b"] + steps["duty"]).max() <= 0.8
    assert (steps["a"] + steps["b"]).tail(10).mean() > 1.13


@pytest.mark.parametrize(("plant", "cause"), [("staging", "integer decisions"), ("flowsheet", "states")])
def test_a_plant_that_planes_cannot_stand_for_is_refused(plant, cause):
    if plant == "flowsheet":
        pytest.importorskip("idaes")
    with pytest.raises(ValueError, match=f"the regression cannot run a plant with .*{cause}"):
        Regression(load_case(plant).problem(), pd.DataFrame(), 0)
