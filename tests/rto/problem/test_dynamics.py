import math

import pyomo.environ as pyo
import pytest
from pyomo import dae

from arteo.models import GaussianProcess
from arteo.rto import Controller, Problem, UsageError


def tube():
    m = pyo.ConcreteModel()
    m.z = dae.ContinuousSet(bounds=(0, 1))
    m.rate = pyo.Var(bounds=(0.1, 2), initialize=1)
    m.c = pyo.Var(m.z, initialize=1)
    return m


def decay(block, m):
    block.slope = dae.DerivativeVar(m.c, wrt=m.z)
    block.balance = pyo.Constraint(m.z, rule=lambda _, z: block.slope[z] == -m.rate * m.c[z])
    m.c[0].fix(1)


def problem_of(m, objective):
    problem = Problem(m, [m.rate])
    problem.unknown("heat", [m.rate], GaussianProcess.from_ranges([(0.1, 2)], (0, 10), noise=0.1))
    problem.minimize(objective)
    return problem


def discretize(m, over):
    pyo.TransformationFactory("dae.collocation").apply_to(m, wrt=over, nfe=4)


@pytest.mark.parametrize("in_a_block", [False, True])
def test_a_derivative_is_refused_until_it_is_discretized(in_a_block):
    m = tube()
    m.reactor = pyo.Block()
    decay(m.reactor if in_a_block else m, m)
    problem = problem_of(m, m.c[1])
    with pytest.raises(
        UsageError, match=r"slope is taken over z, which is not discretized.*dae\.collocation"
    ):
        Controller(problem, [{"rate": 1, "heat": 3}])
    discretize(m, m.z)
    decision = Controller(problem, [{"rate": 1, "heat": 3}]).decide({})
    assert decision.objective == pytest.approx(math.exp(-2), rel=1e-4)


def test_an_integral_is_not_taken_for_one_trapezoid():
    m = tube()
    m.profile = pyo.Constraint(m.z, rule=lambda m, z: m.c[z] == m.rate * z**2)
    m.total = dae.Integral(m.z, wrt=m.z, rule=lambda m, z: m.c[z])
    with pytest.raises(UsageError, match="total is taken over z, which is not discretized"):
        problem_of(m, m.total).describe()


def test_the_domain_that_was_forgotten_is_named():
    m = tube()
    m.r = dae.ContinuousSet(bounds=(0, 1))
    m.heat = pyo.Var(m.z, m.r)
    m.cross = dae.DerivativeVar(m.heat, wrt=(m.z, m.r))
    discretize(m, m.z)
    with pytest.raises(UsageError, match="cross is taken over r, which"):
        problem_of(m, m.rate).describe()


def test_a_continuous_set_that_only_indexes_needs_no_discretization():
    m = tube()
    m.profile = pyo.Constraint(m.z, rule=lambda m, z: m.c[z] == m.rate * z)
    decision = Controller(problem_of(m, m.c[1]), [{"rate": 1, "heat": 3}]).decide({})
    assert decision.objective == pytest.approx(0.1, abs=1e-5)
