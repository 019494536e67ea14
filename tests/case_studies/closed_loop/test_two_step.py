import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares

from arteo.case_studies.case import PlantError, load_case
from arteo.case_studies.closed_loop.runner import Settings, run_once
from arteo.case_studies.closed_loop.two_step import TwoStep
from arteo.case_studies.comparison.algorithms import compare_algorithms
from arteo.case_studies.reports.comparison import write_algorithm_report

COOLER = """
import math
import pandas as pd
import pyomo.environ as pyo
from arteo.rto import Problem

def problem():
    m = pyo.ConcreteModel()
    m.flow = pyo.Var(bounds=(20, 100))
    m.water = pyo.Param(mutable=True, initialize=20.0)
    m.UA = pyo.Param(mutable=True, initialize=100.0)
    m.outlet = pyo.Var(initialize=50)
    m.transfer = pyo.Constraint(expr=m.outlet - m.water == (120 - m.water) * pyo.exp(-m.UA / (2 * m.flow)))
    problem = Problem(m, [m.flow], [m.water])
    problem.parameter("ua", m.UA, within=(60, 140))
    problem.meter("T", m.outlet, noise=0.2)
    problem.limit("outlet", m.outlet <= 65)
    problem.maximize(m.flow)
    return problem

def controller_options(problem):
    return {"max_move": {"flow": 8}}

def plant(point, time):
    return {"ua": 80}

def seeds(rng):
    return pd.DataFrame({"flow": [25, 30], "water": 20})

def inputs(rng, steps):
    return pd.DataFrame({"water": rng.uniform(18, 22, steps)})
"""


def cooler(folder, more=""):
    (folder / "cooler.py").write_text(COOLER + more, encoding="utf-8")
    return load_case(folder / "cooler.py")


def test_its_estimate_and_error_are_those_of_least_squares(tmp_path):
    def outlet(ua):
        return rows["water"] + (120 - rows["water"]) * np.exp(-ua / (2 * rows["flow"]))

    rows = pd.DataFrame({"flow": [25, 30, 35, 40], "water": [15, 25, 20, 18]})
    rows["T"] = outlet(80) + [0.1, -0.2, 0.15, 0.1]
    case = cooler(tmp_path)
    found = TwoStep(case, case.problem(), rows).decide({"water": 20}).predictions["ua"]
    fit = least_squares(lambda ua: (outlet(ua) - rows["T"]) / 0.2, [100.0])
    assert found.mean == pytest.approx(fit.x[0], abs=0.005)
    assert found.std == pytest.approx(1 / np.linalg.norm(fit.jac), rel=0.01)


def test_with_a_right_model_it_goes_to_the_optimum_at_the_allowed_pace(tmp_path):
    run = run_once(cooler(tmp_path), Settings(steps=10, algorithm="two-step"), seed=0)
    assert run.steps["flow"].head(2).tolist() == pytest.approx([38, 46], abs=1e-4)
    # Two standard errors of about 0.1 K, and as much error again, cost 0.6 of a flow near 50.
    assert run.scores["regret"].tail(6).between(0, 1).all() and not run.scores["violation"].any()


def test_on_the_reactor_it_nears_the_optimum_and_breaks_a_limit_on_the_way(tmp_path):
    found = compare_algorithms(load_case("williams-otto"), Settings(steps=8), ["arteo", "two-step"], [0])
    table = found.table.set_index("algorithm")
    assert table.loc["arteo", "violations"] == 0 < table.loc["two-step", "violations"]
    assert table.loc["two-step", "median_true_profit_at_last_move"] > 70
    write_algorithm_report(found, tmp_path / "report.html")


def test_a_plant_without_parameters_or_with_another_problem_is_refused(tmp_path):
    with pytest.raises(ValueError, match="two-step cannot run a plant with no parameter"):
        compare_algorithms(load_case("concave"), Settings(), ["arteo", "two-step"], [0])
    other = """
def two_step_problem():
    own = problem()
    own.limit("cold", own.model.outlet >= 30)
    return own
"""
    with pytest.raises(PlantError, match="must have the same limits"):
        compare_algorithms(cooler(tmp_path, other), Settings(), ["two-step"], [0])
