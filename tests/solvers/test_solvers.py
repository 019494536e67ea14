"""One suite over every solver."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest

from arteo.solvers import Solver, SolverError, solve
from arteo.solvers.program import Program
from arteo.solvers.scaling import Scaling
from arteo.solvers.session import Session
from support.solvers import installed, needs

IPOPTS = installed("cyipopt", "casadi-ipopt")
NAMES = IPOPTS + installed("slsqp", "trust-constr", "uno", "pyomo:pounce")
APPROXIMATE = installed(
    *(Solver(name, "limited-memory") for name in ("cyipopt", "casadi-ipopt", "trust-constr"))
)


def hs71(unit=1.0):
    """Hock and Schittkowski's problem 71, with x in multiples of `unit`."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(
        range(4), bounds=(unit, 5 * unit), initialize=dict(enumerate(np.array([1, 5, 5, 1]) * unit))
    )
    x = m.x
    m.cost = pyo.Objective(expr=x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2] * unit**2)
    m.product = pyo.Constraint(expr=x[0] * x[1] * x[2] * x[3] >= 25 * unit**4)
    m.sphere = pyo.Constraint(expr=sum(v**2 for v in x.values()) == 40 * unit**2)
    return m


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
@pytest.mark.parametrize("solver", NAMES + APPROXIMATE)
def test_known_optimum_and_multipliers_in_any_units(solver, unit, capfd):
    m = hs71(unit)
    result = solve(m, solver)
    assert result.converged, result.reason
    assert [v.value / unit for v in m.x.values()] == pytest.approx([1, 4.7430, 3.8211, 1.3794], abs=2e-4)
    assert result.objective / unit**3 == pytest.approx(17.01402, abs=1e-4)
    assert result.row_multipliers * [unit, 1 / unit] == pytest.approx([0.55229, 0.16147], abs=1e-3)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("solver", NAMES)
def test_blocks_ranges_parameters_and_fixed_variables(solver):
    m = pyo.ConcreteModel()
    m.top = pyo.Param(mutable=True, initialize=3.0)
    m.unit = pyo.Block([1, 2])
    for i in (1, 2):
        m.unit[i].inner = pyo.Block()
        m.unit[i].inner.flow = pyo.Var(bounds=(0.01, m.top))
    m.on = pyo.Var(domain=pyo.Binary)
    m.on.fix(1)
    m.idle, m.total = pyo.Var(initialize=7), pyo.Var()
    m.gain = pyo.Expression([1, 2], rule=lambda m, i: i * m.on * pyo.log(m.unit[i].inner.flow))
    m.sum = pyo.Constraint(expr=m.total == m.unit[1].inner.flow + m.unit[2].inner.flow)
    m.range = pyo.Constraint(expr=(1, m.total, abs(m.top - 8)))
    m.off = pyo.Constraint(expr=m.total <= 0)
    m.off.deactivate()
    m.profit = pyo.Objective(expr=m.gain[1] + m.gain[2], sense=pyo.maximize)
    result = solve(m, solver)
    assert result.objective == pytest.approx(math.log(2) + 2 * math.log(3), abs=1e-5)
    assert (m.unit[1].inner.flow.value, m.idle.value) == pytest.approx((2, 7), abs=1e-4)


@pytest.mark.parametrize("solver", NAMES)
def test_no_constraints(solver):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 3))
    m.cost = pyo.Objective(expr=pyo.exp(m.x) - 2 * m.x)
    assert solve(m, solver).converged
    assert m.x.value == pytest.approx(math.log(2), abs=1e-5)


@pytest.mark.parametrize("solver", NAMES)
@pytest.mark.parametrize("fault", ["infeasible", "nan", "time"])
def test_a_failure_is_a_result_and_leaves_the_model(solver, fault, capfd):
    m = hs71()
    if fault == "infeasible":
        m.impossible = pyo.Constraint(expr=m.x[0] + m.x[1] >= 11)
    if fault == "nan":
        m.cost.expr += pyo.log(-m.x[1])
    result = solve(m, solver, time_limit=1e-9 if fault == "time" else None)
    assert not result.converged
    assert result.reason
    assert [v.value for v in m.x.values()] == [1, 5, 5, 1]
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "solver",
    [*IPOPTS, "uno", Solver("casadi-ipopt", options={"check_derivatives_for_naninf": "yes"})],
    ids=str,
)
@pytest.mark.parametrize("is_equality", [True, False])
def test_a_step_to_where_a_row_has_no_value_is_taken_back(solver, is_equality):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 10), initialize=9), pyo.Var(initialize=2)
    m.root = pyo.Constraint(expr=m.y == pyo.sqrt(m.x - 4) if is_equality else m.y <= pyo.sqrt(m.x - 4))
    m.cost = pyo.Objective(expr=m.x - m.y)
    assert solve(m, solver).converged
    assert (m.x.value, m.y.value) == pytest.approx((4.25, 0.5), abs=1e-5)


@pytest.mark.parametrize("solver", [*IPOPTS, "uno"])
def test_a_stall_counts_only_at_an_optimum(solver):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 10), initialize=3)
    m.cost = pyo.Objective(expr=m.x**0.6)
    assert solve(m, solver).converged and m.x.value == pytest.approx(0, abs=1e-6)

    m.x.value, m.y = 3, pyo.Var(bounds=(0, 10), initialize=1)
    m.cost.expr = pyo.sqrt(m.x - 2) + m.y  # x runs into the root's end long before y reaches 0
    result = solve(m, solver)
    assert not result.converged or result.objective == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("solver", NAMES)
def test_an_infinite_bound_in_a_parameter_is_none_until_it_is_finite(solver):
    m = pyo.ConcreteModel()
    m.cap = pyo.Param(mutable=True, initialize=math.inf)
    m.x = pyo.Var(bounds=(-m.cap, 8), initialize=1)
    m.range = pyo.Constraint(expr=(-m.cap, m.x, m.cap))
    m.gain = pyo.Objective(expr=m.x, sense=pyo.maximize)
    program = Program(m)
    session = Session(Scaling(program), solver)
    assert session.solve(program.initial, program.bounds()).x == pytest.approx([8], abs=1e-4)
    program.p[:] = 3
    assert session.solve(program.initial, program.bounds()).x == pytest.approx([3], abs=1e-4)


@pytest.mark.parametrize("solver", IPOPTS)
def test_a_warm_start_saves_iterations(solver):
    m = hs71()
    m.radius = pyo.Param(mutable=True, initialize=40)
    m.sphere.set_value(sum(v**2 for v in m.x.values()) == m.radius)
    program = Program(m)
    session = Session(Scaling(program), solver)
    first = session.solve(program.initial, program.bounds())
    program.p[program.indices([m.radius])] = 40.5
    cold = session.solve(first.x, program.bounds())
    warm = session.solve(first.x, program.bounds(), multipliers=first.multipliers)
    assert warm.x == pytest.approx(cold.x, abs=1e-5)
    assert (warm.x**2).sum() == pytest.approx(40.5)
    assert warm.iterations < cold.iterations


@pytest.mark.parametrize(
    ("name", "option"),
    [
        pytest.param("cyipopt", "max_iter", marks=needs("cyipopt")),
        ("casadi-ipopt", "max_iter"),
        ("slsqp", "maxiter"),
        ("trust-constr", "maxiter"),
        ("uno", "max_iterations"),
        pytest.param("pyomo:pounce", "max_iter", marks=needs("pyomo:pounce")),
    ],
)
def test_options_reach_the_solver(name, option):
    assert not solve(hs71(), Solver(name, options={option: 1})).converged


@pytest.mark.parametrize("name", IPOPTS + ["slsqp", "trust-constr"])  # Uno takes any name
def test_a_misspelt_option_is_refused(name):
    with pytest.raises(SolverError, match="max_itre"):
        solve(hs71(), Solver(name, options={"max_itre": 1}))


@pytest.mark.parametrize(("name", "advice"), [("ipop", "choose ipopt"), ("pyomo:no_such_solver", "on PATH")])
def test_a_missing_solver_says_how_to_get_it(name, advice):
    with pytest.raises(SolverError, match=advice):
        solve(hs71(), name)


@needs("cyipopt")
def test_ipopt_falls_back_to_casadis(monkeypatch):
    assert solve(hs71()).solver == "cyipopt"
    monkeypatch.setattr("arteo.solvers.registry._has_cyipopt", lambda: False)
    assert solve(hs71()).solver == "casadi-ipopt"
    with pytest.raises(SolverError, match="pip install"):
        solve(hs71(), "cyipopt")
