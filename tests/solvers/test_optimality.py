"""A solver's success is verified, and a start without a value is repaired."""

import time

import numpy as np
import pyomo.environ as pyo
import pytest

from arteo.solvers import solve
from arteo.solvers.backend import Answer
from arteo.solvers.program import Program
from arteo.solvers.registry import BACKENDS
from arteo.solvers.scaling import Scaling
from arteo.solvers.session import Session
from support.solvers import installed


def bowl():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 10), initialize=3), pyo.Var(initialize=6)
    m.tie = pyo.Constraint(expr=m.y == 2 * m.x)
    m.cost = pyo.Objective(expr=(m.y - 14) ** 2)
    return m


@pytest.mark.parametrize(
    ("start", "fault"), [((3, 6), "improved"), ((3, 14), "tie is not met"), ((7, 14), "")]
)
def test_success_at_the_start_counts_only_at_the_optimum(monkeypatch, start, fault):
    class Hasty:
        def __init__(self, *_):
            pass

        def solve(self, task):
            return Answer(task.u, True, "done")

    monkeypatch.setitem(BACKENDS, "slsqp", Hasty)
    m = bowl()
    m.x.value, m.y.value = start
    result = solve(m, "slsqp")
    assert result.converged == (not fault) and fault in result.reason


@pytest.mark.parametrize("start", [0, 1e-13, 3])
def test_a_steep_objective_is_followed_to_its_end(start):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 10), initialize=start)
    m.cost = pyo.Objective(expr=m.x**0.6)
    assert solve(m).converged and m.x.value < 1e-4


def test_many_undefined_starts_are_repaired_at_once():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(50), bounds=(0, 10), initialize=1)
    m.cost = pyo.Objective(expr=sum(m.x.values()))
    m.floor = pyo.Constraint(range(50), rule=lambda m, i: pyo.log(m.x[i] - 1 - i / 10) >= 0)
    assert solve(m).converged
    assert [x.value for x in m.x.values()] == pytest.approx(2 + np.arange(50) / 10, abs=1e-5)


@pytest.mark.parametrize(
    ("rule", "words"),
    [(lambda m: pyo.sqrt(m.x - 20) >= 1, "odd can be evaluated"), (lambda m: m.y >= 30, "not met")],
)
def test_a_failure_names_the_constraint(rule, words):
    m = bowl()
    m.odd = pyo.Constraint(rule=rule)
    result = solve(m)
    assert not result.converged and words in result.reason and "odd" in result.reason


def test_scaling_factors_give_the_sizes():
    m = bowl()
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[m.y] = 1e-3
    assert Scaling(Program(m)).size[1] == 1e3
    assert solve(m).converged and m.x.value == pytest.approx(7)


@pytest.mark.parametrize("solver", installed("cyipopt", "casadi-ipopt"))
def test_a_later_attempt_ends_at_the_deadline_too(monkeypatch, solver):
    program = Program(bowl())
    session = Session(Scaling(program), solver, time_limit=1e3)
    deadline = time.perf_counter() + 100
    for module in ("ipopt", "casadi_plugins"):
        monkeypatch.setattr(f"arteo.solvers.{module}.perf_counter", lambda: deadline + 1)
    assert session.solve(program.initial, program.bounds(), deadline=deadline).reason.startswith("time limit")
