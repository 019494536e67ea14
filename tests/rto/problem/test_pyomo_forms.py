"""Infinite bounds and choices by an input, wherever a problem may hold them."""

import math

import pandas as pd
import pyomo.environ as pyo
import pytest

from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Controller, Problem, UsageError

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SEEDS = pd.DataFrame({"x": [1, 7, 2], "y": [1, 7, 2], "day": 1})


def line():
    """The unknown y is x, which is to be as high as it may."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 8))
    m.day, m.cap = pyo.Param(mutable=True, initialize=1), pyo.Param(mutable=True, initialize=math.inf)
    problem = Problem(m, [m.x], [m.day])
    problem.maximize(m.x)
    return m, problem, problem.unknown("y", [m.x], GaussianProcess(SquaredExponential(20, 30), noise=0.01))


@pytest.mark.parametrize("exploration", [None, "auto"])
def test_an_infinite_bound_is_none(exploration):
    m, problem, y = line()
    m.rating = pyo.Constraint(expr=m.x <= m.cap)
    problem.limit("range", pyo.inequality(-m.cap, y, 5))
    decision = Controller(problem, SEEDS, exploration=exploration).decide({"day": 1})
    assert decision.status == "optimal" and decision.predictions["y"].upper == pytest.approx(5, abs=1e-3)


def test_an_infinite_bound_on_the_wrong_side_is_never_met():
    m, problem, _ = line()
    m.demand = pyo.Constraint(expr=m.x >= m.cap)
    assert not Controller(problem, SEEDS).decide({"day": 1}).safe


def test_a_decision_needs_finite_bounds_in_parameters_too():
    m, problem, _ = line()
    m.x.setub(m.cap)
    with pytest.raises(UsageError, match="decision x needs finite .* cap is infinite"):
        Controller(problem, SEEDS)


@pytest.mark.parametrize("limit", [lambda y, cap: y <= cap, lambda y, cap: y / cap <= 1])
def test_a_limit_may_choose_by_a_range_of_inputs(limit):
    m, problem, y = line()
    problem.limit("cap", limit(y, pyo.Expr_if(pyo.inequality(0, m.day, 2), 3, 6)))
    controller = Controller(problem, SEEDS)
    reached = [controller.decide({"day": day}).predictions["y"].upper for day in (1, 5, -1)]
    assert reached == pytest.approx([3, 6, 6], abs=1e-3)


@pytest.mark.parametrize(
    "choice", [lambda day, y: y * pyo.Expr_if(day <= 2, 1, -1), lambda day, y: pyo.Expr_if(day <= 2, y, -y)]
)
def test_a_choice_that_turns_the_worse_bound_is_refused(choice):
    m, problem, y = line()
    with pytest.raises(UsageError, match="cannot show whether a higher or lower y is worse"):
        problem.limit("cap", choice(m.day, y) <= 3)
