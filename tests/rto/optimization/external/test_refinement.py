"""A function in each place where algebra can stand, held against that algebra or a known optimum."""

import math
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Controller, Problem
from arteo.rto.optimization.external.surrogate import Surrogate
from arteo.solvers import solve
from support import ovens
from support.benchmarks import benchmark
from support.solvers import installed


def run(controller, count=4):
    decisions = []
    for step in range(count):
        decisions.append(controller.decide(time=float(step)))
        true = ovens.plant(decisions[-1].setpoints)
        assert decisions[-1].safe and true["wall"] <= ovens.LIMIT
        controller.observe(true)
    return decisions


def heat(decision):
    return ovens.simulator(**decision.setpoints)["heat"]


@pytest.mark.parametrize(
    ("stated", "options"),
    [
        ({}, {}),
        ({}, {"max_move": {"a": 0.3, "b": 0.3}}),
        ({}, {"exploration": "auto"}),
        ({}, {"exploration": lambda trigger: 0.5 * (trigger.step < 3)}),
        ({"risk": 0.01}, {}),
        ({"prior": replace(ovens.PRIOR, drift=0.01)}, {"exploration": "auto"}),
    ],
    ids=["plain", "move limits", "auto", "a weight", "risk", "drift"],
)
def test_a_function_decides_as_its_algebra_does(stated, options):
    function = ovens.Recorded()
    found, expected = (
        run(Controller(ovens.problem(f, **stated), ovens.seeds(), **options)) for f in (function, None)
    )
    assert heat(found[-1]) == pytest.approx(heat(expected[-1]), abs=2e-3)
    assert [(d.status, d.active) for d in found] == [(d.status, d.active) for d in expected]
    assert max(d.calls for d in found) <= 25 and expected[-1].calls == 0
    assert (
        sum(d.calls for d in found) + len(ovens.seeds()) == len(function.points) == len(set(function.points))
    )
    assert np.min(function.points) >= 0 and np.max(function.points) <= 5


@pytest.mark.parametrize("solver", installed("casadi-ipopt", "slsqp", "pyomo:pounce"))
def test_other_solvers_and_the_exported_model_find_the_same(solver):
    controller = Controller(ovens.problem(), ovens.seeds(), solver=solver)
    decision, expected = controller.decide(), Controller(ovens.problem(None), ovens.seeds()).decide()
    assert decision.objective == pytest.approx(expected.objective, abs=1e-3)
    assert "oven" not in str(controller.model.arteo.objective.expr)
    assert solve(controller.model).objective == pytest.approx(expected.objective, abs=1e-3)


def test_a_surrogate_that_lies_passes_no_limit(monkeypatch):
    honest = Surrogate.fit

    def too_cool(self, *arguments):
        honest(self, *arguments)
        self.curve = replace(self.curve, level=self.curve.level - 3)

    monkeypatch.setattr(Surrogate, "fit", too_cool)
    decision = Controller(ovens.problem(), ovens.seeds()).decide()
    assert decision.status == "held" and "limit wall is exceeded" in decision.reason


def too_hot(a, b):
    raise RuntimeError("no\nconvergence")


@pytest.mark.parametrize(
    ("failure", "words"),
    [
        (too_hot, "raised RuntimeError: no convergence"),
        (lambda a, b: {"heat": math.nan, "wall": 0}, "nan for heat"),
    ],
)
def test_the_search_goes_on_along_the_edge_of_a_failure(failure, words):
    def function(a, b):
        return (failure if a > 2 else ovens.simulator)(a, b)

    controller = Controller(ovens.problem(function), ovens.seeds())
    decision = run(controller)[-1]
    expected = Controller(
        ovens.problem(None), pd.concat([ovens.seeds(), controller.history[["a", "b", "wall"]]])
    )
    assert heat(decision) == pytest.approx(heat(expected.decide(within={"a": (0, 2)})), abs=0.03)
    assert decision.status == "feasible" and "function oven(2" in decision.reason and words in decision.reason
    assert any("function oven" in fault for fault in controller.check({"a": 2.1, "b": 0.0}))


def test_a_function_that_is_down_for_a_while_costs_only_that_while(caplog):
    function = ovens.Recorded()
    controller = Controller(ovens.problem(function), ovens.seeds())
    function.function = too_hot
    decision = controller.decide()
    assert decision.safe and decision.setpoints == {"a": 1.5, "b": 1.0}
    assert "function oven" in decision.reason and decision.calls < 100
    controller.observe({"a": 1.0, "b": 1.0, "wall": 3.0})
    assert "1 value(s) of wall are not learned: function oven(1, 1) raised" in caplog.text
    assert controller.decide().status == "no_safe_point"
    function.function = ovens.simulator
    assert controller.decide().status == "optimal"


def test_seeds_outside_the_bounds_or_in_a_failure_are_left_out(caplog):
    function = ovens.Recorded(lambda a, b: (too_hot if b > 4.5 else ovens.simulator)(a, b))
    more = pd.DataFrame({"a": [6.0, 0.0], "b": [1.0, 4.8], "wall": [20.0, 5.6]})
    controller = Controller(ovens.problem(function), pd.concat([ovens.seeds(), more]))
    assert "2 value(s) of wall are not learned" in caplog.text
    assert controller.decide().status == "optimal" and np.max(function.points) <= 5


def test_no_call_begins_after_the_time_limit():
    def slow(a, b):
        time.sleep(0.1)
        return ovens.simulator(a, b)

    controller = Controller(ovens.problem(slow), ovens.seeds(), time_limit=0.25)
    decision = controller.decide()
    assert decision.safe and 1 <= decision.calls <= 3 and "time limit" in decision.reason


def test_the_optimum_of_a_table_is_its_kink():
    m, problem = ovens.burners()
    cost = problem.external("table", lambda a: np.interp(a, [0, 1, 3.2, 5], [9, 4, 1, 6]), m.a)
    problem.minimize(cost + (m.b - 1) ** 2)
    decision = Controller(problem, ovens.seeds()[["a", "b"]]).decide()
    assert decision.status == "optimal" and decision.setpoints == pytest.approx({"a": 3.2, "b": 1}, abs=0.02)


def with_states(as_algebra):
    """A function of an input and of a state that it moves, another of its output, and a target to meet."""
    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Var(bounds=(0, 5)), pyo.Var(bounds=(0, 5))
    m.T, m.air = pyo.Var(bounds=(0, 100), initialize=10), pyo.Param(mutable=True, initialize=10.0)
    problem = Problem(m, decisions=[m.a, m.b], inputs=[m.air])

    def call(name, function, *of):
        return function(*of) if as_algebra else problem.external(name, function, of)

    release = call("release", lambda a, t, air: a * (2 + (t / 20) ** 1.5) + air / 10, m.a, m.T, m.air)
    m.energy = pyo.Constraint(expr=m.air + 2 * release + m.b == m.T)
    m.target = pyo.Constraint(expr=call("flow", lambda a, b: a + b**1.3, m.a, m.b) == 5)
    m.draught = pyo.Constraint(expr=call("draught", lambda heat: heat**0.5, release) <= 3.6)
    wall = problem.unknown("wall", [m.a], GaussianProcess(SquaredExponential(20, 1), 0.02), nominal=m.T)
    problem.limit("wall", wall + call("glare", lambda b: b**2 / 9, m.b) <= 38)
    problem.maximize(release)
    return problem


def test_functions_stand_in_balances_constraints_and_limits():
    seeds = pd.DataFrame({"a": [1.0], "b": [4 ** (1 / 1.3)], "air": [10.0], "wall": [21.0]})
    controllers = [Controller(with_states(as_algebra), seeds) for as_algebra in (False, True)]
    for air in (10.0, 2.0, 15.0):
        found, expected = (controller.decide({"air": air}) for controller in controllers)
        assert (found.status, found.active) == (expected.status, expected.active)
        assert found.status == "optimal" and found.setpoints == pytest.approx(expected.setpoints, abs=2e-3)
        assert not controllers[1].check(found.setpoints, {"air": air})


def test_a_unit_that_rests_needs_no_result_and_a_count_is_never_a_fraction():
    def build(as_algebra, curve, fans):
        m = pyo.ConcreteModel()
        m.on, m.q = pyo.Var([1, 2], within=pyo.Binary), pyo.Var([1, 2], bounds=(0, 10))
        m.fans, m.demand = (
            pyo.Var(within=pyo.Integers, bounds=(1, 4)),
            pyo.Param(mutable=True, initialize=8.0),
        )
        m.most = pyo.Constraint([1, 2], rule=lambda m, i: m.q[i] <= 10 * m.on[i])
        m.least = pyo.Constraint([1, 2], rule=lambda m, i: m.q[i] >= 2 * m.on[i])
        m.met = pyo.Constraint(expr=m.q[1] + m.q[2] >= m.demand)
        problem = Problem(m, decisions=[m.on, m.q, m.fans], inputs=[m.demand])
        power = fans(m.fans, m.demand) if as_algebra else problem.external("fans", fans, [m.fans, m.demand])
        for i in (1, 2):
            nominal = curve(m.q[i]) if as_algebra else problem.external("curve", curve, m.q[i])
            prior = GaussianProcess(SquaredExponential(30, 0.1), 0.02)
            power += problem.unknown(f"kw{i}", [m.q[i]], prior, i**0.2 * nominal, when=m.on[i])
        problem.minimize(power)
        row = {"on[1]": 1, "on[2]": 0, "q[1]": 8.0, "q[2]": 0.0, "fans": 2, "demand": 8.0, "kw1": 9.4}
        return Controller(problem, pd.DataFrame([row | {"kw2": math.nan}]))

    def curve(load):
        return 3 + load**2 / 10

    def fans(count, demand):
        return count + demand / count

    recorded = ovens.Recorded(fans)
    found, expected = (
        build(False, lambda x: curve(x) if x > 1 else math.nan, recorded),
        build(True, curve, fans),
    )
    for demand in (4.5, 15.0, 5.0):
        own, best = found.decide({"demand": demand}), expected.decide({"demand": demand})
        assert own.status == "optimal" and own.objective == pytest.approx(best.objective, abs=5e-3)
    assert all(count.is_integer() for count, _ in recorded.points)


def test_a_retreat_is_found_on_the_surrogate():
    controller = Controller(ovens.problem(), ovens.seeds(), max_move={"a": 0.2, "b": 0.2})
    controller.observe({"a": 4.0, "b": 3.0} | ovens.plant({"a": 4.0, "b": 3.0}))
    decision = controller.decide()
    assert not decision.safe and decision.retreat == pytest.approx({"a": 3.8, "b": 2.8}, abs=1e-4)


@pytest.mark.parametrize("model", ["function", "five digits", "fails when hot"])
def test_the_reactor_gains_as_much_as_with_algebra(model):
    external = benchmark("external")
    found, expected = (external.reactor_run(each, seed=0, count=6) for each in (model, "algebra"))
    assert found["gain"].iloc[-1] == pytest.approx(expected["gain"].iloc[-1], abs=2)
    assert not found["over"].any() and found["calls"].max() <= 25


def test_the_flame_is_near_its_optimum_in_three_moves():
    pytest.importorskip("cantera")
    external = benchmark("external")
    moves = external.flame_run(external.Flame(), with_model=True, seed=0)
    assert moves["gain"].iloc[-1] > 85 and not moves["over"].any()


def test_a_function_serves_a_shared_meter_behind_a_lag():
    m, problem = ovens.burners()
    model = problem.external("oven", ovens.simulator, [m.a, m.b], ["heat", "wall"])
    error = problem.unknown("error", [m.a, m.b], ovens.PRIOR)
    problem.limit("wall", problem.meter("wall", model["wall"] + error, noise=0.02, lag=0.05) <= ovens.LIMIT)
    problem.maximize(model["heat"])
    controller = Controller(problem, ovens.seeds())
    for hour in range(5):
        decision = controller.decide(time=hour)
        true = ovens.plant(decision.setpoints)
        assert decision.safe and true["wall"] <= ovens.LIMIT and decision.calls <= 25
        controller.observe(true, time=hour + 0.9)
    assert true["wall"] > ovens.LIMIT - 0.3
