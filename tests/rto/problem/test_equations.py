"""Untidy models: equations that are redundant, inconsistent or lacking, and starts without a value."""

import pandas as pd
import pyomo.environ as pyo
import pytest

from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Controller, Problem, UsageError

LINE = GaussianProcess(SquaredExponential(20, 30), noise=0.05)


def model(*balances):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 10), initialize=3)
    m.d = pyo.Param(mutable=True, initialize=1.0)
    m.a, m.b, m.T, m.quench = (pyo.Var(initialize=1) for _ in range(4))
    m.c = pyo.ConstraintList()
    for balance in balances:
        m.c.add(balance(m))
    return m


def split(*more):
    return model(lambda m: m.a == 0.3 * m.x, lambda m: m.b == 0.7 * m.x, *more)


def run(m, cost, inputs=(1, 1, 1), nominal=None, limit=None, **options):
    """The plant is y = 2x, under a cap of 16."""
    problem = Problem(m, [m.x], [m.d])
    y = problem.unknown("y", [m.x], LINE, nominal=nominal)
    problem.minimize(cost)
    problem.limit("cap", y <= 16)
    if limit is not None:
        problem.limit("other", limit)
    seeds = pd.DataFrame({"x": [1, 5, 3], "d": m.d.value, "y": [2, 10, 6]})
    controller, decisions = Controller(problem, seeds, **options), []
    for d in inputs:
        decisions.append(controller.decide({"d": d}))
        controller.observe({"y": 2 * decisions[-1].setpoints["x"]})
    return decisions


def optima(decisions):
    assert [decision.status for decision in decisions] == ["optimal"] * len(decisions)
    return [decision.setpoints["x"] for decision in decisions]


@pytest.mark.parametrize("solver", ["ipopt", "casadi-ipopt", "slsqp"])
@pytest.mark.parametrize(
    "overall",
    [lambda m: m.a + m.b == m.x, lambda m: (m.a + m.b) ** 2 == m.x**2],
    ids=["linear", "at solutions"],
)
def test_a_redundant_balance_changes_nothing(overall, solver):
    tidy, untidy = split(), split(overall)
    found = optima(run(untidy, -untidy.a, solver=solver))
    assert found == pytest.approx(optima(run(tidy, -tidy.a)), abs=1e-3) and 7.8 < found[-1] < 8


def test_a_redundant_equality_on_decisions_changes_nothing():
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2], bounds=(0, 10))
    m.c = pyo.Constraint([1, 2], rule=lambda m, k: k * (m.x[1] + m.x[2]) == k * 8)
    problem = Problem(m, [m.x])
    problem.minimize((m.x[1] - 6) ** 2)
    decision = Controller(problem, pd.DataFrame({"x[1]": [4], "x[2]": [4]})).decide()
    assert decision.status == "optimal" and decision.setpoints["x[2]"] == pytest.approx(2, abs=1e-4)
    m.c[2].set_value(2 * (m.x[1] + m.x[2]) == 17)
    with pytest.raises(UsageError, match=r"inconsistent: c\[.\], c\[.\]"):
        Controller(problem, pd.DataFrame({"x[1]": [4], "x[2]": [4]}))


def test_a_redundant_balance_does_not_hide_a_free_variable():
    m = split(lambda m: m.a + m.b == m.x, lambda m: 20 * m.a - m.quench == m.T)
    with pytest.raises(UsageError, match="limit other uses T.*quench"):
        run(m, -m.x, limit=m.T <= 25)
    assert optima(run(m, -m.x, limit=m.a <= 1.5))[-1] == pytest.approx(5, abs=1e-3)


def test_a_square_system_of_too_low_a_rank_is_refused():
    m = model(lambda m: m.T + m.quench == 6 * m.x, lambda m: 2 * m.T + 2 * m.quench == 12 * m.x)
    with pytest.raises(UsageError, match="nominal of y uses T.*quench"):
        run(m, -m.x, nominal=m.T)


@pytest.mark.parametrize("overall", [lambda m: m.a + m.b == m.x + 1, lambda m: m.a + m.b == 1.1 * m.x])
def test_inconsistent_balances_are_refused_by_name(overall):
    m = split(lambda m: m.x == m.T, overall)
    with pytest.raises(UsageError, match="inconsistent") as refusal:
        run(m, -m.x)
    assert [f"c[{i}]" in str(refusal.value) for i in (1, 2, 3, 4)] == [True, True, False, True]


def test_a_balance_that_is_set_aside_is_still_checked():
    m = split(lambda m: m.a + m.b == m.x + m.d - 1)
    usual, odd = run(m, -m.x, inputs=(1, 2))
    assert usual.status == "optimal" and not odd.safe and "constraint c[" in odd.reason


def test_a_state_that_one_input_leaves_open_meets_no_limit():
    m = model(lambda m: m.d * m.T == m.d * 6 * m.x)
    m.d = 0  # the seeds alone do not show what determines T
    no_flow, flow = run(m, -m.x, inputs=(0, 1), limit=m.T <= 24)
    assert not no_flow.safe and "T, which is not determined" in no_flow.reason
    assert optima([flow]) == pytest.approx([4], abs=1e-3)


def test_an_equality_on_states_may_restrict_the_decisions():
    m = pyo.ConcreteModel()
    m.x, m.total = pyo.Var([1, 2], bounds=(0, 10)), pyo.Var()
    m.sum, m.demand = pyo.Constraint(expr=m.total == m.x[1] + m.x[2]), pyo.Constraint(expr=m.total == 8)
    problem = Problem(m, [m.x])
    problem.minimize((m.x[1] - 6) ** 2)
    decision = Controller(problem, pd.DataFrame({"x[1]": [1], "x[2]": [1]})).decide()
    assert decision.status == "optimal" and decision.setpoints["x[2]"] == pytest.approx(2, abs=1e-4)


@pytest.mark.parametrize("power", [0.3, 0.6])
def test_a_power_law_stays_at_zero(power):
    m = model()
    assert max(optima(run(m, m.x**power, inputs=[1] * 6))) < 1e-4


def test_a_root_that_is_undefined_at_the_last_point():
    m = model(lambda m: m.a == pyo.sqrt(m.x - m.d))
    assert optima(run(m, m.x - m.a, inputs=(1, 4, 4, 1))) == pytest.approx([1.25, 4.25, 4.25, 1.25], abs=1e-3)


def test_a_log_mean_that_starts_at_equal_ends():
    m = model(
        lambda m: m.a == 60 - m.T / (1 + m.x),
        lambda m: m.b == 60 - m.T / 8,
        lambda m: (m.a - m.b) / pyo.log(m.a / m.b) == m.T,
    )
    for state in (m.a, m.b, m.T):
        state.bounds, state.value = (0.1, 100), 10
    assert optima(run(m, (m.x - 5) ** 2, nominal=m.T / 10)) == pytest.approx([5] * 3, abs=1e-3)
