"""A warm start is moved to the nearby minimum, and to nothing else."""

import numpy as np
import pyomo.environ as pyo
import pytest

from arteo.solvers.backend import Answer, Multipliers, Solver
from arteo.solvers.program import Program
from arteo.solvers.registry import BACKENDS
from arteo.solvers.scaling import Scaling
from arteo.solvers.session import Session
from support.solvers import installed


def nearest(a, b, c):
    """The point nearest to (a, b, c) in the unit cube with x + y ≤ 1."""
    m = pyo.ConcreteModel()
    m.x, m.y, m.z = (pyo.Var(bounds=(0, 1)) for _ in range(3))
    m.room = pyo.Constraint(expr=m.x + m.y <= 1)
    m.cost = pyo.Objective(expr=(m.x - a) ** 2 + (m.y - b) ** 2 + (m.z - c) ** 2)
    return m


def solved(m, solver, start, price, **options):
    program = Program(m)
    multipliers = Multipliers(np.array([price]), np.zeros(3))
    session = Session(Scaling(program), solver)
    return session.solve(np.array(start), program.bounds(), multipliers=multipliers, **options)


@pytest.fixture
def idle(monkeypatch):
    """A solver that answers with the start that it was given."""

    class Idle:
        def __init__(self, *_):
            pass

        def solve(self, task):
            return Answer(task.u, True, "idle", 0, task.row_multipliers, task.bound_multipliers)

    monkeypatch.setitem(BACKENDS, "idle", Idle)
    return "idle"


def test_the_step_lands_on_a_quadratics_optimum_with_its_multipliers(idle):
    result = solved(nearest(0.82, 0.6, -0.5), idle, [0.6, 0.4, 1e-4], price=0.4)
    assert result.converged and result.x == pytest.approx([0.61, 0.39, 0], abs=1e-12)
    assert result.row_multipliers == pytest.approx([0.42])
    assert result.bound_multipliers == pytest.approx([0, 0, -1], abs=1e-12)


def with_cost(cost):
    m = nearest(0, 0, 0)
    m.cost.expr = cost(m)
    return m


@pytest.mark.parametrize(
    ("m", "price"),
    [
        (nearest(0.9, 0.5, -0.5), 0.4),  # too far
        (nearest(0.82, 0.6, 0.01), 0.4),  # z leaves its bound
        (nearest(0.595, 0.39, -0.5), 0.4),  # the row is no longer active
        (nearest(0.61, 0.4, -0.5), -1e-9),  # it becomes active
        (with_cost(lambda m: m.z - m.x - m.y - (m.x - 0.61) ** 2), 1.0),  # a maximum along the row
        (with_cost(lambda m: m.z - m.x - m.y), 1.0),  # all points on the row are equally good
    ],
)
def test_any_other_start_reaches_the_solver_as_it_is(idle, m, price):
    assert solved(m, idle, [0.6, 0.4, 1e-4], price).x == pytest.approx([0.6, 0.4, 1e-4], abs=1e-12)


@pytest.mark.parametrize("solver", installed("cyipopt", "casadi-ipopt"))
def test_ipopt_needs_no_step_of_its_own_after_a_small_change(solver):
    result = solved(nearest(0.31, 0.2, -0.01), solver, [0.3, 0.2, 0], price=0.0, exploring=True)
    assert result.converged and result.iterations == 0
    assert result.x == pytest.approx([0.31, 0.2, 0], abs=1e-7)


def test_a_start_without_a_finite_curvature_is_left_to_the_solver(capfd):
    m = with_cost(lambda m: m.z**1.5 + m.z + (m.x - 0.31) ** 2 + (m.y - 0.2) ** 2)
    assert solved(m, "ipopt", [0.3, 0.2, 0], price=0.0).x == pytest.approx([0.31, 0.2, 0], abs=1e-5)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("solver", installed("cyipopt"))
@pytest.mark.parametrize(("quartic", "is_called"), [(0.0, False), (50.0, True)])
def test_ipopt_is_spared_only_where_it_would_have_given_the_same(solver, quartic, is_called):
    def cost(m):
        return (m.x - 0.82) ** 2 + (m.y - 0.6) ** 2 + m.z + quartic * (m.x - 0.5) ** 4

    start = [0.6, 0.4, 0] if not quartic else [0.58, 0.42, 0]
    own = solved(with_cost(cost), solver, start, price=0.4)
    ipopts = solved(with_cost(cost), Solver(solver, options={"max_iter": 300}), start, price=0.4)
    assert ipopts.reason.startswith("Algorithm terminated")
    assert own.reason.startswith("Algorithm terminated") == is_called
    assert own.converged and own.x == pytest.approx(ipopts.x, abs=1e-6)
