"""Limits behind unknowns, and unknowns of states and of other unknowns."""

import logging
from itertools import product

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Controller, Problem, UsageError
from arteo.rto.optimization.nlp.scenario_terms import ShareTerms
from arteo.rto.safety import check
from arteo.rto.safety.risk import with_widths
from arteo.solvers import solve


def prior(length, amplitude, noise=0.02, **more):
    return GaussianProcess(SquaredExponential(length, amplitude), noise=noise, rkhs_bound=3, **more)


def model():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 10), initialize=1)
    m.T = pyo.Var(initialize=25)
    m.c = pyo.ConstraintList()
    return m


def duty_at(x):
    return 1 + 2 * x + 0.3 * x * x


def heater(limit=lambda m, duty: m.T <= 35, risk=None):
    """T = 20 + duty / 2. The limit stands on the state, or is the same one written on the unknown."""
    m = model()
    problem = Problem(m, [m.x])
    duty = problem.unknown("duty", [m.x], prior(10, 50, noise=0.1))
    m.c.add(duty == 2 * (m.T - 20))
    problem.limit("hot", limit(m, duty), risk=risk)
    problem.maximize(m.x)
    return problem


HEATER_SEEDS = pd.DataFrame({"x": [1, 2], "duty": [duty_at(1), duty_at(2)]})


def run(controller, plant, steps):
    decisions = []
    for _ in range(steps):
        decisions.append(controller.decide())
        controller.observe(plant(decisions[-1].setpoints["x"]))
    return decisions


def setpoints(decisions):
    assert [decision.status for decision in decisions] == ["optimal"] * len(decisions)
    return np.array([decision.setpoints["x"] for decision in decisions])


@pytest.mark.parametrize("risk", [None, 0.05])
def test_a_limit_on_a_state_is_the_same_as_on_the_unknown_before_it(risk):
    def walk(limit):
        return run(Controller(heater(limit, risk), HEATER_SEEDS), lambda x: {"duty": duty_at(x)}, 6)

    behind, direct = walk(lambda m, duty: m.T <= 35), walk(lambda m, duty: 20 + duty / 2 <= 35)
    assert setpoints(behind) == pytest.approx(setpoints(direct), rel=5e-3 if risk else 1e-4)
    assert 34 < 20 + duty_at(setpoints(behind)).max() / 2 < 35
    for field in ("backoffs", "shadow_prices"):
        assert getattr(behind[-1], field) == pytest.approx(getattr(direct[-1], field), rel=0.05)


def test_set_risk_finds_a_limit_behind_an_unknown():
    problem = heater()
    problem.set_risk(0.01)
    assert problem.describe().limits[0].risk == 0.01


@pytest.mark.parametrize(
    "limit", [lambda m, _: pyo.inequality(15, m.T, 35), lambda m, _: (m.T - 25) ** 2 <= 100]
)
def test_both_sides_of_a_band_count(limit):
    (decision,) = run(Controller(heater(limit), HEATER_SEEDS), lambda x: {}, 1)
    assert decision.status == "optimal" and decision.predictions["duty"].upper == pytest.approx(30, abs=1e-2)


def test_the_check_does_not_rely_on_the_scenarios(monkeypatch):
    numbers = ShareTerms.numbers
    monkeypatch.setattr(ShareTerms, "numbers", lambda self, _: numbers(self, None))
    controller = Controller(heater(), HEATER_SEEDS)
    decision = controller.decide()
    assert decision.status == "held" and "limit hot is exceeded" in decision.reason
    assert controller.check({"x": 6}) and not controller.check({"x": 2})


def test_the_exported_model_has_the_same_optimum():
    controller = Controller(heater(), HEATER_SEEDS)
    decision, exported = controller.decide(), controller.model
    exported.x.value = 2
    assert solve(exported).converged and exported.x.value == pytest.approx(decision.setpoints["x"], rel=1e-4)


def test_a_retreat_follows_a_limit_behind_an_unknown():
    controller = Controller(heater(), HEATER_SEEDS, max_move={"x": 0.5})
    controller.observe({"x": 9, "duty": duty_at(9)})
    decision = controller.decide()
    assert decision.status == "no_safe_point" and decision.retreat["x"] == pytest.approx(8.5, abs=1e-3)


def test_a_band_that_reaches_past_the_last_steady_state_is_not_safe():
    m = model()
    m.T.value = 3
    problem = Problem(m, [m.x])
    m.c.add(12 - problem.unknown("duty", [m.x], prior(10, 50, noise=0.1)) == m.T**2)
    problem.limit("hot", m.T <= 100)
    problem.maximize(m.x)
    controller = Controller(problem, HEATER_SEEDS)
    assert controller.predict("duty", {"x": [3.3]}, band=True).eval("mean < 12 < upper").all()
    assert "steady state" in controller.check({"x": 3.3})[0]
    decision = controller.decide()
    assert decision.safe and decision.predictions["duty"].upper <= 12 + 1e-6


def heat_at(T):
    return 0.2 * T + 0.004 * T**2


def recycle_plant(x):
    T = brentq(lambda T: 3 * x + heat_at(T) - T, 0, 90)
    return {"T": T, "heat": heat_at(T)}


def recycle(redundant=False):
    """The heat depends on the temperature that it raises, and the nominal model has only its linear part."""
    m = model()
    problem = Problem(m, [m.x])
    heat = problem.unknown("heat", [m.T], prior(40, 8), nominal=0.2 * m.T)
    m.c.add(3 * m.x + heat == m.T)
    if redundant:
        m.c.add(2 * (m.T - heat) == 6 * m.x)
    problem.limit("hot", m.T <= 30)
    problem.maximize(m.x)
    return problem


def recycle_seeds(*columns):
    return pd.DataFrame([{"x": x, **recycle_plant(x)} for x in (1, 2, 3)])[["x", *columns]]


@pytest.mark.parametrize(
    ("columns", "redundant", "exploration"),
    [(["heat"], False, None), (["heat", "T"], True, None), (["heat"], False, "auto")],
)
def test_an_unknown_in_a_recycle_is_learned_up_to_the_limit(columns, redundant, exploration):
    controller = Controller(recycle(redundant), recycle_seeds(*columns), exploration=exploration)
    found = setpoints(run(controller, lambda x: {name: recycle_plant(x)[name] for name in columns}, 7))
    assert 29.5 < max(recycle_plant(x)["T"] for x in found) < 30
    at_a_setpoint = controller.predict("heat", {"x": [4]})["mean"][0]
    at_a_state = controller.predict("heat", {"T": [20]})["mean"][0]
    assert [at_a_setpoint, at_a_state] == pytest.approx([recycle_plant(4)["heat"], heat_at(20)], abs=0.05)


def test_a_measured_state_places_the_value_and_is_kept_in_the_journal(tmp_path):
    with Controller(recycle(), recycle_seeds("heat", "T"), journal=tmp_path / "j") as first:
        first.decide()
        first.observe({"T": 28, "heat": heat_at(28)})  # the model would put this value elsewhere
        expected = first.predict("heat", {"T": [28]}).iloc[0].tolist()
    with Controller(recycle(), None, journal=tmp_path / "j") as resumed:
        assert resumed.predict("heat", {"T": [28]}).iloc[0].tolist() == pytest.approx(expected)
    assert expected == pytest.approx([heat_at(28), 0.02], abs=0.005)


def chain():
    m = model()
    m.del_component(m.T)
    problem = Problem(m, [m.x])
    first = problem.unknown("first", [m.x], prior(10, 10, noise=0.3))
    second = problem.unknown("second", [first], prior(1.5, 3))
    problem.limit("cap", second <= 2)
    problem.maximize(m.x)
    return problem


CHAIN_SEEDS = pd.DataFrame({"x": [0, 1, 3.0, 4], "first": [0, 1, 3.0, 4], "second": 0.0})


def test_the_worst_argument_may_lie_inside_its_band():
    """`second` is well known at both ends of the band of `first`, and not between."""
    controller = Controller(chain(), CHAIN_SEEDS)
    first = controller.predict("first", {"x": [2.1]}, band=True).iloc[0]
    upper = controller.predict(
        "second", {"first": np.linspace(first.lower, first.upper, 2001)}, band=True
    ).upper
    assert upper.max() > max(upper.iloc[0], upper.iloc[-1]) + 0.5
    assert controller.verdict({"x": 2.1}, None, None).margins[0] == pytest.approx(2 - upper.max(), abs=1e-5)


def test_a_value_whose_argument_was_not_measured_is_not_learned(caplog):
    controller = Controller(chain(), CHAIN_SEEDS)

    def std():
        return controller.predict("second", {"first": [2.0]})["std"][0]

    before = std()
    with caplog.at_level(logging.WARNING):
        controller.observe({"x": 2, "second": 0.0})
    assert std() == before and "second are not learned: that needs first" in caplog.text
    controller.observe({"x": 2, "first": 2.0})
    controller.observe({"x": 2, "second": 0.0})
    assert std() < 0.03 < before


def test_a_seed_is_judged_on_the_state_that_its_measurement_gives():
    with pytest.raises(UsageError, match="break limit hot"):
        Controller(heater(), pd.DataFrame({"x": [8], "duty": [30.5]}))


def test_an_argument_must_be_determined():
    m = model()
    problem = Problem(m, [m.x])
    m.c.add(problem.unknown("loss", [m.T], prior(10, 5)) == m.x)
    problem.maximize(m.x)
    with pytest.raises(
        UsageError, match="`of` of loss uses T, which the model's equalities do not determine"
    ):
        problem.describe()


def test_a_target_between_an_unknown_and_a_limit_is_refused():
    problem = heater()
    problem.model.c.add(20 + duty_at(2) / 2 == problem.model.T)
    with pytest.raises(UsageError, match="limit hot lies behind an unknown"):
        Controller(problem, HEATER_SEEDS)


def test_a_unit_that_is_off_adds_nothing_to_a_state():
    m = model()
    m.on = pyo.Var(domain=pyo.Binary)
    m.cap = pyo.Param(mutable=True, initialize=35)
    m.c.add(m.x <= 10 * m.on)
    problem = Problem(m, [m.on, m.x], [m.cap])
    m.c.add(problem.unknown("duty", [m.x], prior(10, 50, noise=0.1), when=m.on) == 2 * (m.T - 20))
    problem.limit("hot", m.cap >= m.T)
    problem.maximize(m.x)
    controller = Controller(problem, HEATER_SEEDS.assign(on=1, cap=35))
    running, stopped = controller.decide({"cap": 35}), controller.decide({"cap": 20.1})
    assert running.predictions["duty"].upper == pytest.approx(30, abs=1e-2)
    assert stopped.safe and stopped.setpoints["on"] == 0 and stopped.margins["hot"] == pytest.approx(0.1)


class RandomBox:
    """a(x) and b(a or s) feed s, around a recycle if b is of s. The limit is on t, which mixes them all."""

    def __init__(self, seed):
        random = self.random = np.random.default_rng(seed)
        self.of = random.choice(["a", "s"])
        self.gains = random.uniform(0.2, 1, 5) * random.choice([-1, 1], 5) * [1, 0.4, 1, 1, 0.15]
        self.phases = random.uniform(0, 6, 2)
        self.length = random.uniform(1.5, 5)
        self.risk = random.choice([None, None, 0.05])

    def s(self, x, a, b):
        return x + self.gains[0] * a + self.gains[1] * b

    def t(self, x, a, b, s):
        return 0.3 * x + self.gains[2] * s + self.gains[3] * b + self.gains[4] * a * s

    def steady(self, x, a, b_at):
        """Of many plants at once, by damped substitution."""
        s = self.s(x, a, 0.0)
        for _ in range(40 if self.of == "s" else 1):
            b = b_at(a if self.of == "a" else s)
            s = 0.2 * s + 0.8 * self.s(x, a, b)
        settled = (self.of == "a") | (np.abs(s - self.s(x, a, b)) < 1e-8)
        return b, np.where(settled, self.t(x, a, b, self.s(x, a, b)), -np.inf)

    def measured(self, x):
        a = np.sin(x / 3 + self.phases[0])
        b, t = self.steady(x, a, lambda argument: 0.5 * np.sin(argument / self.length + self.phases[1]))
        return {"x": x, "a": a, "b": float(b)}, float(t)

    def controller(self):
        rows, levels = zip(*map(self.measured, self.random.uniform(2, 6, 4)), strict=True)
        self.cap = max(levels) + self.random.uniform(0.3, 1.5)
        m = model()
        m.s = pyo.Var(initialize=1)
        problem = Problem(m, [m.x])
        a = problem.unknown("a", [m.x], prior(4, 1, noise=0.05))
        b = problem.unknown("b", [a if self.of == "a" else m.s], prior(self.length, 0.5))
        m.c.add(m.s == self.s(m.x, a, b))
        m.c.add(self.t(m.x, a, b, m.s) == m.T)
        problem.limit("cap", self.cap >= m.T, risk=self.risk)
        problem.maximize(m.T + 0.1 * m.x)
        return Controller(problem, pd.DataFrame(rows))

    def highest_within_the_bands(self, controller, x):
        """By brute force, on the bands that the trigger used."""
        request, verdict = controller.last_solved
        of_a, of_b = with_widths(request.gate.bands, verdict.widths.get(0))

        def within(own, arguments, shares):
            band = own.width.around(own.at(arguments[:, None], 0.0))
            return band.lower + shares * (band.upper - band.lower)

        shares = np.array(list(product(np.linspace(0, 1, 61), np.linspace(0, 1, 7)))).T
        a = within(of_a, np.array([x]), shares[0])
        return self.steady(x, a, lambda argument: within(of_b, argument, shares[1]))[1].max()


@settings(max_examples=12, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 10**6))
def test_no_safe_decision_breaks_its_limit_within_the_bands(seed):
    box = RandomBox(seed)
    controller = box.controller()
    for _ in range(3):
        decision = controller.decide()
        x = (decision.retreat or decision.setpoints)["x"]
        if decision.safe:
            margin = box.cap - box.highest_within_the_bands(controller, x)
            assert margin >= -1e-7
            assert decision.margins["cap"] == pytest.approx(margin, abs=0.02)  # nor is it too cautious
        controller.observe(box.measured(x)[0])


def test_an_inequality_of_the_model_behind_an_unknown_draws_a_warning(caplog):
    problem = heater()
    problem.model.rating = pyo.Constraint(expr=problem.model.T <= 30)
    Controller(problem, HEATER_SEEDS)
    assert "constraint rating holds only at the mean of duty" in caplog.text


@pytest.mark.parametrize("exploration", ["auto", lambda trigger: 1.0])
def test_with_no_time_left_only_the_present_point_is_checked(monkeypatch, exploration):
    controller = Controller(recycle(), recycle_seeds("heat"), exploration=exploration, time_limit=1e-9)
    checked, search = [], check.worst_plant
    monkeypatch.setattr(check, "worst_plant", lambda plants: checked.append(plants) or search(plants))
    decision = controller.decide()
    assert (decision.status, decision.iterations, len(checked)) == ("held", 0, 1)
    assert "time limit" in decision.reason
