import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr import NotEqualExpression
from pyomo.gdp import Disjunct

from arteo.models import Constant, GaussianProcess, Linear, Matern, SquaredExponential, posterior_block
from arteo.solvers import UnsupportedModel
from arteo.solvers.program import Program
from arteo.solvers.scaled import ScaledProgram

FUNCTIONS = [
    "exp",
    "log",
    "log10",
    "sqrt",
    "sin",
    "cos",
    "tan",
    "asin",
    "acos",
    "atan",
    "sinh",
    "cosh",
    "tanh",
]


def assert_derivatives_match_pyomo(m, x, step, tolerance):
    """Values by Pyomo's own evaluation, and their central differences."""
    program = Program(m)
    scaled = ScaledProgram(program)

    def value(point):
        program.store(point)
        return pyo.value(m.cost)

    def compiled(point):
        scaled.move_to(point, 1.0)
        return scaled.values()[0][0], scaled.slopes()[0].copy(), scaled.dense_hessian(1.0, 0.0)

    f, gradient, hessian = compiled(x)
    steps = step * np.eye(len(x))
    slopes = [(value(x + h) - value(x - h)) / (2 * step) for h in steps]
    curvature = np.array([(compiled(x + h)[1] - compiled(x - h)[1]) / (2 * step) for h in steps])
    assert f == pytest.approx(value(x), rel=1e-8)
    assert gradient == pytest.approx(slopes, abs=tolerance * (1 + np.abs(gradient).max()))
    assert hessian == pytest.approx(curvature, abs=tolerance * (1 + np.abs(hessian).max()))


@pytest.mark.parametrize("name", [*FUNCTIONS, "asinh", "acosh", "atanh"])
def test_smooth_algebra(name):
    m = pyo.ConcreteModel()
    m.x = pyo.Var([0, 1], initialize=0.5)
    m.p = pyo.Param([0, 1], mutable=True, default=-2.5)
    m.c = pyo.Param(initialize=3.0)
    inner = m.x[0] * m.x[1] + float(name == "acosh")
    m.named = pyo.Expression(expr=getattr(pyo, name)(inner))
    switch = pyo.Expr_if(m.p[0] >= 0, m.x[0], -m.x[1])
    m.cost = pyo.Objective(
        expr=m.named**2 / m.x[1] - m.x[0] ** m.x[1] + m.c * 2**m.named * abs(m.p[1]) + switch
    )
    assert_derivatives_match_pyomo(m, np.array([0.4, 0.7]), 1e-6, 1e-6)


@pytest.mark.parametrize("part", ["mean", "std"])
@pytest.mark.parametrize("on_data", [True, False])
@pytest.mark.parametrize(
    "kernel",
    [
        SquaredExponential([1, 2], 3),
        Matern(2, 3, 1.5),
        Matern([2, 1], 3, 2.5),
        Linear(1, 2),
        Matern(2, 1, 1.5) + Linear(1, 1) + Constant(2),
    ],
    ids=repr,
)
def test_kernel_sum_derivatives(kernel, on_data, part):
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 3, (12, 2))
    m = pyo.ConcreteModel()
    m.x = pyo.Var([0, 1], bounds=(0, 3))
    m.gp = posterior_block(GaussianProcess(kernel, 0.2).condition(x, np.sin(x).sum(axis=1)), [m.x])
    m.cost = pyo.Objective(expr=m.gp.component(part))
    assert_derivatives_match_pyomo(m, x[3] if on_data else np.array([1.1, 2.3]), 1e-5, 1e-4)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda m: pyo.Var(domain=pyo.Integers), "part is an integer"),
        (lambda m: pyo.Constraint(expr=abs(m.x[0]) <= 1), "part applies abs"),
        (lambda m: pyo.Constraint(expr=pyo.floor(m.x[0]) <= 1), "part applies floor"),
        (lambda m: pyo.Constraint(expr=pyo.Expr_if(m.x[0] >= 0, 1, m.x[1]) <= 1), "part applies Expr_if"),
        (lambda m: pyo.Constraint(expr=m.outside(m.x[0]) <= 1), "external function outside"),
        (lambda m: pyo.Constraint(expr=m.x[0] <= m.blank), "blank has no value"),
        (lambda m: pyo.SOSConstraint(var=m.x, sos=1), "part is a SOSConstraint"),
        (lambda m: Disjunct(), "part is a Disjunct"),
        (lambda m: pyo.Objective(expr=m.x[1]), "cost, part"),
    ],
)
def test_unsupported_parts_are_refused_by_name(make, cause):
    m = pyo.ConcreteModel()
    m.x = pyo.Var([0, 1], bounds=(0, 1))
    m.blank = pyo.Param(mutable=True)
    m.outside = pyo.ExternalFunction(lambda x: x)
    m.cost = pyo.Objective(expr=m.x[0])
    m.part = make(m)
    with pytest.raises(UnsupportedModel, match=cause):
        Program(m)


@pytest.mark.parametrize(
    "condition",
    [
        lambda d: pyo.inequality(0, d, 2),
        lambda d: pyo.inequality(0, d, 2, strict=True),
        lambda d: pyo.land(d > 0, pyo.lnot(d >= 3)),
        lambda d: pyo.lor(d == 0, d >= 2),
        lambda d: NotEqualExpression((d, 2)),
    ],
)
def test_a_condition_on_parameters_chooses_as_pyomo_does(condition):
    m = pyo.ConcreteModel()
    m.x, m.d = pyo.Var(initialize=1), pyo.Param(mutable=True, initialize=0)
    m.cost = pyo.Objective(expr=pyo.Expr_if(condition(m.d), 3 * m.x, 9))
    program = Program(m)
    for value in range(-1, 4):
        program.p[0] = m.d.value = value
        assert program.evaluate(np.ones((1, 1)))[0][0] == pyo.value(m.cost)
    m.cost.expr = pyo.Expr_if(condition(m.x), 3, 9)
    with pytest.raises(UnsupportedModel, match="cost applies Expr_if or a comparison to a variable"):
        Program(m)
