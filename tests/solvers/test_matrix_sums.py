"""The matrix form against the explicit Pyomo block, which is the definition."""

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from arteo.models import (
    Additive,
    Constant,
    GaussianProcess,
    Linear,
    Matern,
    SquaredExponential,
    posterior_block,
)
from arteo.models.block import standard_deviation
from arteo.solvers import solve
from arteo.solvers.matrix_sum import Matrices, MatrixSums
from arteo.solvers.program import Program
from arteo.solvers.scaled import ScaledProgram
from support.solvers import installed

KERNELS = [
    SquaredExponential(0.7, 2),
    Matern(0.9, 2, 1.5),
    Matern(0.9, 2, 2.5),
    Linear(2, 1),
    Additive(2, 3) + Linear(2, 1, origin=-0.7),
    Constant(2),
    SquaredExponential(3, 20) + Matern(0.5, 1) + Linear(1, 0.5) + Constant(1),
]


def learned(kernel, arguments, count, seed=0):
    rng = np.random.default_rng(seed)
    points = rng.random((count, arguments))
    return GaussianProcess(kernel, 0.1, mean=0.3).condition(points, np.sin(3 * points.sum(axis=1)))


def matrices(posterior):
    terms = posterior.kernel_sum
    return Matrices(terms.centres, np.array([terms.weights, np.cos(range(len(terms.weights)))]), terms.factor)


def explicit(m, posterior, of):
    block = posterior_block(posterior, [1 * argument + 0.0 * m.x[0] for argument in of])  # without bounds
    m.add_component(f"block{len(m.component_map())}", block)
    return block.mean, block.std, sum(np.cos(i) * k for i, k in block.kernel.items())


def as_matrices(m, posterior, of):
    m.sums = MatrixSums(posterior.prior.kernel, len(of), 2)
    m.sums.matrices = matrices(posterior)
    mean, further, explained = m.sums.at(of)
    std = standard_deviation(posterior.prior, of, explained, posterior.kernel_sum.floor)
    return posterior.prior.mean + mean, std, further


def model(form, posterior, arguments, nested=False):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(arguments + 1), bounds=(0, 1), initialize=0.4)
    m.p = pyo.Param(mutable=True, initialize=0.6)
    of = [m.x[0], m.x[1] * m.x[2], m.p, *list(m.x.values())[3:]][:arguments] if arguments > 1 else [m.x[0]]
    mean, std, further = form(m, posterior, of)
    if nested:
        mean, std, further = form(m, posterior, [pyo.sin(mean) * std + m.x[1], *of[1:]])
    m.cost = pyo.Objective(expr=(mean - 2) ** 2 + sum((x - 0.5) ** 2 for x in m.x.values()))
    m.limit = pyo.Constraint(expr=mean + 2 * std <= 0.8)
    m.other = pyo.Constraint(expr=further * std <= 1e4)
    return m


def derivatives(scaled, x):
    scaled.move_to(x - 0.1, 0.5)
    scaled.u[:] = 0.2
    hessian = scaled.dense_hessian(0.7, np.array([1.3, -0.4]))
    parts = [hessian, *scaled.values(), scaled.slopes()[0], scaled.dense_jacobian()]
    return np.concatenate([np.ravel(part) for part in parts])


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.sampled_from(KERNELS), st.integers(1, 6), st.integers(1, 12), st.booleans(), st.integers(0, 99))
def test_values_slopes_and_hessians_are_those_of_the_explicit_block(kernel, arguments, count, nested, seed):
    posterior = learned(kernel, arguments, count, seed)
    models = [model(form, posterior, arguments, nested) for form in (as_matrices, explicit)]
    ours, theirs = (ScaledProgram(Program(m)) for m in models)
    points = np.random.default_rng(seed + 1).random((3, arguments + 1))
    for x in points:
        assert derivatives(ours, x) == pytest.approx(derivatives(theirs, x), rel=1e-6, abs=1e-7)
    for found, expected in zip(ours.program.evaluate(points), theirs.program.evaluate(points), strict=True):
        assert found == pytest.approx(expected, rel=1e-7)
    # Pyomo's own walk through a nested explicit block would take minutes.
    _, rows = theirs.program.evaluate(theirs.program.initial[None])
    assert pyo.value(models[0].other.body) == pytest.approx(rows[0, 1] + 1e4, rel=1e-7, abs=1e-9)


def test_a_sum_grows_and_shrinks_without_a_new_compilation():
    m = model(as_matrices, learned(KERNELS[2], 3, 1), 3)
    scaled, x = ScaledProgram(Program(m)), np.full(4, 0.3)
    for seed, count in enumerate((1, 30, 30, 4)):
        posterior = learned(KERNELS[2], 3, count, seed)
        m.sums.matrices = matrices(posterior)
        expected = derivatives(ScaledProgram(Program(model(explicit, posterior, 3))), x)
        assert derivatives(scaled, x) == pytest.approx(expected, rel=1e-6, abs=1e-7)


def test_a_sum_without_centres_is_the_prior():
    m = model(as_matrices, learned(KERNELS[0], 1, 1), 1)
    m.sums.matrices = MatrixSums(KERNELS[0], 1, 2).matrices
    scaled = ScaledProgram(Program(m))
    scaled.move_to(np.zeros(2), 1.0)
    assert scaled.values()[1][0] == pytest.approx(0.3 + 2 * 2 - 0.8)


@pytest.mark.parametrize(
    "solver", installed("ipopt", "casadi-ipopt", "uno", "slsqp", "trust-constr", "pyomo:pounce")
)
def test_every_solver_finds_the_explicit_blocks_optimum(solver):
    posterior = learned(KERNELS[2], 1, 12)
    ours, theirs = (model(form, posterior, 1) for form in (as_matrices, explicit))
    for m in (ours, theirs):
        m.x[0].setub(0.45)  # which leaves one local optimum
    found, expected = solve(ours, solver), solve(theirs)
    assert found.converged and expected.row_multipliers[0] > 0.1
    assert found.x == pytest.approx(expected.x, abs=1e-4)


@pytest.mark.parametrize("odd_one", [False, True])
def test_many_uses_of_one_sum_are_the_same_together_as_apart(odd_one):
    rng = np.random.default_rng(0)
    kernel, centres, factor = SquaredExponential(2.0, 3.0), rng.random((20, 2)), np.tril(rng.random((20, 20)))
    weights, x = rng.normal(size=(8, 2, 20)), rng.random(9)

    def program(family):
        m = pyo.ConcreteModel()
        m.x, nodes = pyo.Var(range(9), initialize=0.5), []
        for i in range(8):
            sums = MatrixSums(kernel, 2, 2, family)
            sums.matrices = Matrices(centres + 1 if odd_one and i == 3 else centres, weights[i], factor)
            nodes.append(sums.at([m.x[i], m.x[i + 1]]))
        first, second, explained = map(sum, zip(*nodes, strict=True))
        m.rows = pyo.Constraint([0, 1], rule=lambda _, i: (first, second)[i] <= 1)
        m.goal = pyo.Objective(expr=explained)
        return ScaledProgram(Program(m))

    for together, apart in zip(derivatives(program("one"), x), derivatives(program(None), x), strict=True):
        assert together == pytest.approx(apart, rel=1e-9, abs=1e-9)
