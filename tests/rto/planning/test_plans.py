"""Plans held against SciPy's optimum on the true curve, alone and with the other features."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy.optimize import LinearConstraint, minimize

from arteo.rto import Controller, Problem
from arteo.rto.journal import journal, read_journal
from arteo.rto.optimization.optimizer import Optimizer
from support import reservoir
from support.reservoir import CAP, HOURS, SIZE, power, told


def flows(decision):
    return np.array([*decision.setpoints.values(), *decision.plan.values()])


def best_flows(given):
    drawn = np.cumsum(given["demand"]) - given["level"]
    levels = LinearConstraint(
        np.tril(np.ones((HOURS, HOURS))), drawn + 5 * (np.arange(HOURS) == 5), drawn + SIZE
    )
    return minimize(
        lambda q: given["price"] @ power(q), np.full(HOURS, 4.0), bounds=[(0, 8)] * HOURS, constraints=levels
    ).x


def run(controller, hours, level=10.0):
    decisions = []
    for hour in hours:
        decision = controller.decide(told(hour, level), time=float(hour))
        flow = decision.setpoints["flow[0]"]
        level += flow - 4
        assert decision.safe and power(flow) <= CAP and -1e-6 <= level <= SIZE + 1e-6
        controller.observe({"power[0]": power(flow)})
        decisions.append(decision)
    return decisions, level


@pytest.mark.parametrize("level_as", ["limit", "bounds"])
def test_the_plan_is_the_optimum_and_keeps_every_step_on_the_band(level_as):
    controller = Controller(reservoir.problem(level_as=level_as), reservoir.seeds())
    for given in (told(), told(2, level=3.0), told(1, demand=5.0)):
        decision = controller.decide(given)
        assert decision.status == "optimal" and flows(decision) == pytest.approx(best_flows(given), abs=0.15)
        assert max(band.upper for band in decision.predictions.values()) <= CAP
    assert "cap[1]" in decision.active


@pytest.mark.parametrize(
    ("stated", "options"),
    [
        ({"risk": 0.01}, {}),
        ({"prior": replace(reservoir.PRIOR, drift=0.002)}, {}),
        ({}, {"exploration": "auto"}),
        ({}, {"exploration": lambda trigger: 1.0}),
        ({}, {"solver": "slsqp", "time_limit": 60}),
    ],
    ids=["risk", "drift", "auto", "a weight", "another solver"],
)
def test_it_pumps_while_power_is_cheap(stated, options):
    decisions, _ = run(Controller(reservoir.problem(**stated), reservoir.seeds(), **options), range(9))
    pumped = np.array([decision.setpoints["flow[0]"] for decision in decisions])
    assert {decision.status for decision in decisions} == {"optimal"}
    assert pumped[3:6].max() < 1 and pumped[6:].min() > 6


def test_a_move_limit_holds_the_present_step_alone():
    controller = Controller(reservoir.problem(), reservoir.seeds(), max_move={"flow[0]": 0.5})
    planned = flows(controller.decide(told()))
    assert planned[0] == pytest.approx(4.5, abs=1e-4) and planned[1] > 7 and planned[3] < 1


@pytest.mark.parametrize(
    ("level_as", "words"), [("limit", "limit level[3] is"), ("bounds", "held[3] is outside")]
)
def test_a_later_step_that_cannot_be_met_is_named_and_the_present_is_safe(level_as, words):
    controller = Controller(reservoir.problem(level_as=level_as), reservoir.seeds())
    decision = controller.decide(told(demand=np.array([4, 4, 4, 30, 0, 0])))
    assert (decision.status, decision.safe) == ("feasible", True)
    assert decision.reason.startswith(f"the plan fails at a later step: {words}")
    # The reservoir is full beforehand, and the pump then runs at what is known to be safe.
    assert 10 + (flows(decision) - 4)[:3].sum() == pytest.approx(SIZE, abs=0.05)
    assert flows(decision)[3] == pytest.approx(8, abs=0.15) and "cap" not in decision.reason
    assert controller.check(decision.setpoints, told(demand=np.array([4, 4, 4, 99, 0, 0]))) == []
    assert controller.decide(told()).status == "optimal"


def test_a_present_step_that_cannot_be_met_is_not_safe_and_its_retreat_ignores_the_plan():
    decision = Controller(reservoir.problem(), reservoir.seeds()).decide(told(level=0.0, demand=9.0))
    assert decision.status == "no_safe_point" and "limit level[0] is exceeded" in decision.reason
    assert decision.retreat == pytest.approx({"flow[0]": 8}, abs=0.15)


def test_no_plan_makes_an_unsafe_present_step_safe(monkeypatch):
    honest = Optimizer.propose

    def lying(self, request, deadline):
        proposal = honest(self, request, deadline)
        x = proposal.x.copy()
        x[self.nlp.description.decision_columns[0]] = 9.0
        return replace(proposal, x=x)

    monkeypatch.setattr(Optimizer, "propose", lying)
    decision = Controller(reservoir.problem(), reservoir.seeds()).decide(told())
    assert decision.status == "held" and "limit cap[0] is exceeded" in decision.reason


def test_an_equality_at_the_horizon_leaves_the_present_level_checked():
    problem = reservoir.problem()
    m = problem.model
    m.refilled.set_value(m.held[HOURS - 1] == m.level)
    controller = Controller(problem, reservoir.seeds())
    assert flows(controller.decide(told())).sum() == pytest.approx(24)
    assert controller.check({"flow[0]": 1.0}, told(level=2.0)) == ["limit level[0] is exceeded by 1"]
    assert controller.check({"flow[0]": 3.0}, told(level=2.0)) == []


@pytest.mark.parametrize("passed", [0, 1, 2])
def test_the_last_plan_is_moved_on_by_the_steps_that_the_forecasts_show(passed):
    controller = Controller(reservoir.problem(), reservoir.seeds())
    first = flows(controller.decide(told()))
    held = controller.verdict({"flow[0]": first[0]}, told(passed), None)
    moved = list(controller.description.plan(held.x).values())
    assert moved == first[np.minimum(np.arange(1, HOURS) + passed, HOURS - 1)].tolist()


def test_a_restart_goes_on_with_the_stored_plan_and_may_change_the_horizon(tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "_SNAPSHOT_EVERY", 9)
    path = tmp_path / "j"
    expected, _ = run(Controller(reservoir.problem(), reservoir.seeds()), range(6))
    with Controller(reservoir.problem(), reservoir.seeds(), journal=path) as controller:
        _, level = run(controller, range(4))
    with Controller(reservoir.problem(), None, journal=path) as controller:
        assert controller.state.decision.plan == expected[3].plan
        resumed, _ = run(controller, range(4, 6), level)
    assert flows(resumed[1]) == pytest.approx(flows(expected[5]), abs=1e-6)
    assert resumed[0].iterations == expected[4].iterations
    assert [name for name in read_journal(path) if name.startswith(("flow", "power"))] == [
        "flow[0]",
        "power[0]",
    ]
    with Controller(reservoir.problem(hours=8), None, journal=path) as controller:
        assert len(controller.decide(told(hours=8)).plan) == 7


def three_steps(**flow):
    m = pyo.ConcreteModel()
    m.flow = pyo.Var(range(3), **({"bounds": (0, 10)} | flow))
    m.price = pyo.Param(range(3), mutable=True, initialize=1.0)
    return m


def test_a_later_level_behind_an_unknown_holds_on_the_band():
    m = three_steps()
    m.held = pyo.Var(range(3), initialize=1)
    problem = Problem(m, [m.flow[0]], [m.price], planned=[m.flow[1], m.flow[2]])
    made = problem.unknown("made", {t: [m.flow[t]] for t in range(3)}, reservoir.PRIOR)
    m.balance = pyo.Constraint(
        range(3), rule=lambda m, t: m.held[t] == (m.held[t - 1] if t else 0) + made[t] - 5
    )
    for t in range(3):
        problem.limit(f"level[{t}]", m.held[t] >= 0)
    problem.minimize(sum(m.price[t] * m.flow[t] ** 2 for t in range(3)))
    decision = Controller(problem, reservoir.seeds().rename(columns={"power[0]": "made[0]"})).decide(
        {"price": [1, 2, 3]}
    )
    assert decision.status == "optimal" and decision.active == ("level[2]",)
    assert sum(band.lower for band in decision.predictions.values()) == pytest.approx(15, abs=1e-3)


def test_units_switch_in_later_steps_too():
    m = three_steps()
    m.on = pyo.Var(range(3), within=pyo.Binary)
    m.most = pyo.Constraint(range(3), rule=lambda m, t: m.flow[t] <= 10 * m.on[t])
    m.least = pyo.Constraint(range(3), rule=lambda m, t: m.flow[t] >= 3 * m.on[t])
    m.total = pyo.Constraint(expr=sum(m.flow.values()) >= 10)
    later = [each[t] for each in (m.on, m.flow) for t in (1, 2)]
    problem = Problem(m, [m.on[0], m.flow[0]], [m.price], planned=later)
    kw = problem.unknown("power", {t: [m.flow[t]] for t in range(3)}, reservoir.PRIOR, when=m.on)
    problem.minimize(sum(m.price[t] * (kw[t] + m.on[t]) for t in range(3)))
    problem.switching(m.on[0], min_rest=2)
    for t in range(3):
        problem.limit(f"cap[{t}]", kw[t] <= CAP)
    controller = Controller(problem, reservoir.seeds().iloc[1:].assign(**{"on[0]": 1}))
    decision = controller.decide({"price": [5, 1, 1]})
    assert decision.status == "optimal" and decision.setpoints == {"on[0]": 0, "flow[0]": 0}
    assert decision.plan == pytest.approx({"on[1]": 1, "on[2]": 1, "flow[1]": 5, "flow[2]": 5}, abs=0.05)
    resting = controller.decide({"price": [1, 1, 9]})
    assert resting.setpoints["on[0]"] == 0 and resting.plan["flow[1]"] == pytest.approx(7, abs=0.05)
    with pytest.raises(ValueError, match=r"on\[1\] is not one"):
        problem.switching(m.on, min_run=2)


def test_a_simulator_a_parameter_and_a_shared_meter_serve_a_plan():
    m = three_steps()
    m.drag = pyo.Param(mutable=True, initialize=0.1)
    m.total = pyo.Constraint(expr=sum(m.flow.values()) >= 18)
    problem = Problem(m, [m.flow[0]], [m.price], planned=[m.flow[1], m.flow[2]])
    problem.parameter("drag", m.drag, within=(0.03, 0.12))

    def pump(flow, drag):
        return flow + drag * flow**2

    kw = [problem.external("pump", pump, [m.flow[t], m.drag]) for t in range(3)]
    problem.meter("power", kw[0], noise=0.02)
    problem.minimize(sum(m.price[t] * kw[t] for t in range(3)))
    for t in range(3):
        problem.limit(f"cap[{t}]", kw[t] <= CAP)
    controller = Controller(problem, pd.DataFrame({"flow[0]": [6.0, 4.0], "power": [power(6), power(4)]}))
    decision = controller.decide({"price": [9, 1, 1]})
    assert decision.status == "optimal" and flows(decision) == pytest.approx([2, 8, 8], abs=0.3)
    assert power(flows(decision)).max() <= CAP


def test_a_lag_is_learned_through_and_only_the_present_step_has_a_way():
    m = three_steps()
    m.total = pyo.Constraint(expr=sum(m.flow.values()) >= 18)
    problem = Problem(m, [m.flow[0]], [m.price], planned=[m.flow[1], m.flow[2]])
    kw = problem.unknown("power", {t: [m.flow[t]] for t in range(3)}, reservoir.PRIOR, lag=0.1)
    problem.minimize(sum(m.price[t] * kw[t] for t in range(3)))
    for t in range(3):
        problem.limit(f"cap[{t}]", kw[t] + m.flow[t] / 8 <= CAP + 1)
    controller = Controller(problem, reservoir.seeds())
    assert [way.end for way in controller.description.ways] == [0]
    for hour in range(2):
        decision = controller.decide({"price": [1, 1, 9]}, time=hour)
        controller.observe({"power[0]": power(flows(decision)[0])}, time=hour + 0.9)
    assert decision.status == "optimal" and flows(decision) == pytest.approx([8, 8, 2], abs=0.3)
