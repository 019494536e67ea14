import math

import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy.optimize import brentq

from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Controller, Problem
from support import compiled

SEEDS = pd.DataFrame({"duty": [1.0, 3.0, 2.0], "loss": [0.5, 1.5, 1.0]})


def vapour(fluid, temperature, fraction):
    return (1 if fluid == "water" else 3) * fraction * math.exp(temperature / 40)


def slopes(arguments, fixed):
    return [0.0, vapour(*arguments) / 40, vapour(*arguments[:2], 1.0)]


def curvatures(arguments, fixed):
    return [0.0, 0.0, vapour(*arguments) / 1600, 0.0, vapour(*arguments[:2], 1.0) / 40, 0.0]


def drum(function, most=12.0):
    """The pressure depends on a state, which depends on the pressure and on an unknown."""
    m = pyo.ConcreteModel()
    m.vapour, m.duty = function, pyo.Var(bounds=(0, 10))
    m.T, m.pressure = pyo.Var(bounds=(0, 200), initialize=40), pyo.Var(initialize=3)
    problem = Problem(m, decisions=[m.duty])
    loss = problem.unknown("loss", [m.duty], GaussianProcess(SquaredExponential(60, 20), noise=0.01))
    m.of_oil = pyo.Expression(expr=m.vapour("oil", m.T, 0.2))
    m.unused = pyo.Expression(expr=m.vapour("oil", 1e6 * m.T, 0.2))  # it has no value
    m.raoult = pyo.Constraint(expr=m.pressure == m.vapour("water", m.T, 0.8) + m.of_oil)
    m.energy = pyo.Constraint(expr=20 + 18 * m.duty - loss - m.pressure == m.T)
    problem.limit("pressure", m.pressure <= most)
    problem.maximize(m.duty)
    return problem


@pytest.fixture
def in_c(tmp_path):
    return pyo.ExternalFunction(
        library=str(compiled.library(tmp_path, "vapour", compiled.VAPOUR)), function="vapour"
    )


@pytest.mark.parametrize("form", ["values", "slopes", "curvatures", "compiled"])
def test_pyomos_own_function_holds_a_limit_inside_a_loop_behind_an_unknown(form, request):
    given = {"values": [vapour], "slopes": [vapour, slopes], "curvatures": [vapour, slopes, curvatures]}
    function = pyo.ExternalFunction(*given[form]) if form in given else request.getfixturevalue("in_c")
    controller = Controller(drum(function), SEEDS)
    decision = controller.decide()
    duty, least_loss = decision.setpoints["duty"], decision.predictions["loss"].lower
    worst = brentq(lambda p: p - 1.4 * math.exp((20 + 18 * duty - least_loss - p) / 40), 0, 100)
    assert (decision.status, decision.active) == ("optimal", ("pressure",))
    assert 12 - 0.01 < worst <= 12
    assert "vapour" not in str(controller.model.raoult.expr)


def test_a_compiled_function_that_reports_an_error_is_not_believed(in_c):
    controller = Controller(drum(in_c, most=1000.0), SEEDS)
    assert any("function vapour[" in fault or "raoult" in fault for fault in controller.check({"duty": 10.0}))
    decision = controller.decide()
    duty = decision.setpoints["duty"]
    assert decision.safe and 130 < 20 + 17.5 * duty - 1.4 * math.exp(140 / 40) <= 140
    assert "above the critical point" in decision.reason


def test_slopes_of_its_own_save_calls():
    def calls(*callbacks):
        m = pyo.ConcreteModel()
        m.x, m.cost = pyo.Var(range(6), bounds=(0, 2)), pyo.ExternalFunction(*callbacks)
        problem = Problem(m, decisions=[m.x])
        problem.minimize(problem.external("cost", m.cost, m.x, version=2))
        decision = Controller(problem, pd.DataFrame({f"x[{i}]": [0.1] for i in range(6)})).decide()
        assert list(decision.setpoints.values()) == pytest.approx([math.log(2)] * 6, abs=0.03)
        return decision.calls

    def cost(*x):
        return sum(math.exp(own) - 2 * own for own in x)

    assert calls(cost, lambda x, fixed: [math.exp(own) - 2 for own in x]) < calls(cost)
