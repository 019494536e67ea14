"""Stating problems: directions of limits, states, nominal models, and what is refused."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

from arteo.models import GaussianProcess, Linear, SquaredExponential
from arteo.rto import Controller, Problem, UsageError

PRIOR = GaussianProcess(SquaredExponential(10, 20), noise=0.05)
X = np.array([1, 2, 4, 5, 3.0])


def line():
    """The plant is y = x, on 1 to 5."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(1, 5))
    m.p = pyo.Param(mutable=True, initialize=1.0)
    m.q = pyo.Param(mutable=True, initialize=1.0, within=pyo.PositiveReals)
    problem = Problem(m, [m.x], [m.p, m.q])
    return m, problem, problem.unknown("y", [m.x], PRIOR)


def decide(problem, p=1.0, **options):
    return Controller(problem, pd.DataFrame({"x": X, "y": X}), **options).decide({"p": p, "q": 1.0})


def named(m, y):
    m.shared = pyo.Expression(expr=y * m.x)
    return m.shared + m.shared <= 8 * m.x


def shared(m, y):
    part = 2 * y + 1
    return part + part - part / 2 <= 13.5


@pytest.mark.parametrize(
    "limit",
    [
        lambda m, y: y <= 4,
        lambda m, y: -y >= -4,
        lambda m, y: 10 - 2 * y >= 2,
        lambda m, y: m.x * y <= 4 * m.x,
        lambda m, y: (m.x - 6) * y >= 4 * (m.x - 6),
        lambda m, y: m.q * y <= 4,
        lambda m, y: pyo.exp(-y) >= np.exp(-4),
        lambda m, y: y**3 <= 64,
        lambda m, y: pyo.inequality(2, y, 4),
        named,
        shared,
    ],
)
def test_the_upper_bound_is_found_to_be_the_worse(limit):
    m, problem, y = line()
    problem.maximize(m.x)
    problem.limit("cap", limit(m, y))
    assert decide(problem).predictions["y"].upper == pytest.approx(4, abs=1e-3)


@pytest.mark.parametrize("limit", [lambda y: y >= 2, lambda y: 3 - y <= 1, lambda y: pyo.inequality(2, y, 4)])
def test_the_lower_bound_is_found_to_be_the_worse(limit):
    m, problem, y = line()
    problem.minimize(m.x)
    problem.limit("floor", limit(y))
    assert decide(problem).predictions["y"].lower == pytest.approx(2, abs=1e-3)


@pytest.mark.parametrize(
    "limit", [lambda m, y: (m.x - 2) * y, lambda m, y: m.p * y, lambda m, y: y**2, lambda m, y: 1 / y + y]
)
def test_a_direction_that_cannot_be_shown_is_refused_unless_stated(limit):
    m, problem, y = line()
    with pytest.raises(UsageError, match="limit cap.* y is worse"):
        problem.limit("cap", limit(m, y) <= 10)
    problem.limit("cap", limit(m, y) <= 10, direction={"y": "upper"})
    assert problem.limits == ("cap",)


def test_a_wrongly_stated_direction_is_never_called_safe():
    m, problem, y = line()
    with pytest.raises(UsageError, match="better bound"):
        problem.limit("cap", y <= 4, direction={"y": "lower"})
    problem.minimize(m.x)
    problem.limit("cap", m.p * (y - 2) <= 2, direction={"y": "upper"})
    assert decide(problem).safe
    assert "monotonic" in (wrong := decide(problem, p=-4)).reason and not wrong.safe


@pytest.mark.parametrize("sense", ["minimize", "maximize"])
@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("solver", ["ipopt", "casadi-ipopt", "slsqp", "uno"])
def test_shadow_prices_match_finite_differences(sense, side, solver):
    def solved(loosening):
        m, problem, y = line()
        cost = 7 * (y - 3 - 3 * side) ** 2
        getattr(problem, sense)(cost if sense == "minimize" else -cost)
        problem.limit("near", 2 * y <= 8 + loosening if side > 0 else 2 * y >= 4 - loosening)
        problem.limit("far", y <= 100)
        return decide(problem, solver=solver)

    decision = solved(0)
    assert decision.active == ("near",) and decision.shadow_prices["far"] == 0
    assert decision.shadow_prices["near"] == pytest.approx(
        (solved(0.01).objective - solved(-0.01).objective) / 0.02, rel=1e-3
    )
    assert (decision.shadow_prices["near"] < 0) == (sense == "minimize")


def test_a_nominal_model_with_states_is_solved_for_observing_predicting_and_holding():
    m = pyo.ConcreteModel()
    m.x, m.unit = pyo.Var(bounds=(1, 5)), pyo.Block()
    m.unit.s = pyo.Var(bounds=(0, None), initialize=1)
    m.unit.balance = pyo.Constraint(expr=m.unit.s**2 == 100 * m.x)
    problem = Problem(m, [m.x])
    y = problem.unknown("y", [m.x], GaussianProcess(Linear(1, 3), 0.01), nominal=m.unit.s)
    problem.maximize(y)
    problem.limit("cap", y <= 24)
    seeds = pd.DataFrame({"x": [1.0], "y": [11.0]})  # the plant is 10 √x + x
    held = Controller(problem, seeds, time_limit=1e-9)
    held.observe({"x": 2.25})
    assert (decision := held.decide()).status == "held"
    assert decision.predictions["y"].mean == pytest.approx(17.25, abs=0.01)
    controller = Controller(problem, seeds)
    for _ in range(5):
        x = controller.decide().setpoints["x"]
        controller.observe({"y": 10 * x**0.5 + x})
    assert 3.98 < x < 4
    assert controller.predict("y", {"x": [1, 4.84]})["mean"].tolist() == pytest.approx([11, 26.84], abs=0.01)


def test_one_process_serves_many_sites_and_an_unknown_of_inputs_is_a_number():
    m = pyo.ConcreteModel()
    m.x, m.p = pyo.Var([1, 2], bounds=(0, 5)), pyo.Param(mutable=True, initialize=1.0)
    problem = Problem(m, [m.x], [m.p])
    y = problem.unknown("y", {i: [m.x[i]] for i in (1, 2)}, PRIOR)
    room = problem.unknown("room", [m.p], PRIOR)
    problem.maximize(y[1] + y[2] - (m.x[1] - m.x[2]) ** 2)
    problem.limit("cap", y[1] + y[2] <= room)
    seeds = pd.DataFrame({"x[1]": X, "x[2]": 0, "p": X + 3, "y[1]": X, "y[2]": np.nan, "room": X + 3})
    controller = Controller(problem, seeds)
    found = controller.decide({"p": 6}).predictions
    assert found["y[2]"].mean == pytest.approx(found["y[1]"].mean, abs=0.1) and found["y[2]"].mean > 2.5
    assert found["y[1]"].upper + found["y[2]"].upper == pytest.approx(found["room"].lower, abs=1e-3)
    assert controller.model.arteo.unknown["room"].gp.mean.is_parameter_type()


def test_a_limit_on_inputs_alone_decides_between_safe_and_not():
    m, problem, _ = line()
    problem.maximize(m.x)
    problem.limit("ambient", problem.unknown("z", [m.p], PRIOR) <= 4)
    controller = Controller(problem, pd.DataFrame({"x": X, "y": X, "p": X, "z": X}))
    assert [controller.decide({"p": p, "q": 1}).status for p in (3, 5)] == ["optimal", "no_safe_point"]


def test_pyomos_units_are_plain_factors():
    m, problem, y = line()
    kg = pyo.units.kg
    z = problem.unknown("z", [m.x], PRIOR, nominal=m.x * kg)
    problem.maximize(y * kg)
    problem.limit("cap", z * kg <= 4 * kg)
    decision = Controller(problem, pd.DataFrame({"x": X, "y": X, "z": X})).decide({"p": 1, "q": 1})
    assert decision.predictions["z"].upper == pytest.approx(4, abs=1e-3)


def test_exploration_leaves_a_seed_whose_safe_region_is_tiny():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 100))
    problem = Problem(m, [m.x])
    problem.limit("cap", problem.unknown("y", [m.x], GaussianProcess(SquaredExponential(1, 3), 0.05)) <= 2)
    problem.minimize(0)
    decision = Controller(problem, {"x": [50], "y": [0]}, exploration=lambda trigger: 1).decide()
    assert decision.active == ("cap",) and 0.05 < abs(decision.setpoints["x"] - 50) < 1


def integer(m, problem, y):
    m.on = pyo.Var(domain=pyo.Binary)


def kinked(m, problem, y):
    m.kink = pyo.Constraint(expr=abs(m.x) <= 4)


def bounded_by_the_model(m, problem, y):
    m.cap = pyo.Constraint(expr=y <= 4)


def undetermined(m, problem, y):
    m.relief = pyo.Var(bounds=(0, 9))
    problem.limit("cap", y - m.relief <= 4)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (integer, "on is an integer"),
        (kinked, "kink applies abs"),
        (bounded_by_the_model, "cap bounds the unknown y"),
        (undetermined, "relief.*do not determine"),
        (lambda m, problem, y: m.x.setub(None), "x needs finite"),
        (lambda m, problem, y: problem.limit("cap", y == 4), "<= or >="),
        (lambda m, problem, y: problem.limit("cap", line()[2] <= 4), "another model or problem"),
        (lambda m, problem, y: problem.unknown("y", [m.x], PRIOR), "already"),
        (lambda m, problem, y: problem.unknown("x", [m.x], PRIOR), "taken"),
        (lambda m, problem, y: problem.unknown("z", [m.x + 1], PRIOR), "must hold Pyomo variables"),
        (
            lambda m, problem, y: problem.unknown("z", [m.x], GaussianProcess(Linear((1, 1)), 1)),
            "2 values for 1",
        ),
    ],
)
def test_what_cannot_be_made_safe_is_refused_by_name(change, cause):
    m, problem, y = line()
    problem.maximize(y)
    with pytest.raises(ValueError, match=cause):
        change(m, problem, y)
        decide(problem)


def test_a_coarse_solve_takes_no_idle_limit_for_active(monkeypatch):
    from arteo.rto.optimization import optimizer
    from arteo.rto.optimization.search import attempts

    def coarse_alone(nlp, state, *_, **__):
        return [attempts.Attempt("coarse", state.x, inside=2.5e-8, coarseness=1e5)]

    monkeypatch.setattr(optimizer, "planned_attempts", coarse_alone)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 10))
    problem = Problem(m, [m.x])
    y = problem.unknown("y", [m.x], GaussianProcess(SquaredExponential(20, 30), 0.05))
    problem.limit("near", y <= 6)
    problem.limit("far", y <= 9)
    problem.maximize(m.x)
    assert Controller(problem, {"x": [1, 7, 4], "y": [1, 7, 4]}).decide().active == ("near",)
