"""Whatever the optimizer claims, no unsafe point comes out as safe."""

import dataclasses
import math
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Controller, Problem
from arteo.rto.decision import Proposal
from arteo.rto.problem.declaration import LOWER, UPPER
from arteo.rto.safety.check import Verdict
from arteo.rto.safety.faults import LimitFault, MoveFault, SwitchFault

PRESENT = {"feed": 3.0, "fan": 0.0, "on": 0.0}
MAX_MOVE, CLAMP, HOT, DEMAND = 4.0, (2.0, 9.0), 50.0, 2.5
NONE_ACTIVE = np.zeros(3)


def heat(feed):
    return 4 * feed


def heater(risk=None):
    """The true outlet is 20 + 5 × feed − fan, so without the fan the feed is safe up to 6."""
    m = pyo.ConcreteModel()
    m.feed, m.fan, m.on = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, 8)), pyo.Var(domain=pyo.Binary)
    m.outlet, m.ready = pyo.Var(initialize=30), pyo.Param(mutable=True, initialize=1)
    m.linked = pyo.Constraint(expr=m.fan <= 8 * m.on)
    m.demand = pyo.Constraint(expr=m.feed >= DEMAND)
    problem = Problem(m, [m.feed, m.fan, m.on], [m.ready])
    duty = problem.unknown("duty", [m.feed], GaussianProcess(SquaredExponential(20, 40), noise=0.05))
    m.balance = pyo.Constraint(expr=m.outlet == 20 + duty + m.feed - m.fan)
    problem.limit("hot", m.outlet <= HOT, risk=risk)
    problem.limit("window", pyo.inequality(4, duty, 36))
    problem.switching(m.on, available=m.ready)
    problem.maximize(m.feed)
    feeds = np.array([1.0, 9.0, 5.0, 7.0, 3.0])
    seeds = pd.DataFrame({**PRESENT, "feed": feeds, "duty": heat(feeds)})
    return Controller(problem, seeds, max_move={"feed": MAX_MOVE})


def is_truly_safe(setpoints, ready=1):
    feed, fan, on = (setpoints[name] for name in PRESENT)
    keeps_limits = 20 + heat(feed) + feed - fan <= HOT and 4 <= heat(feed) <= 36
    keeps_rules = on in (0, ready) and 0 <= fan <= 8 * on + 1e-6 and feed >= DEMAND - 1e-6
    return keeps_limits and keeps_rules and CLAMP[0] <= feed <= min(CLAMP[1], PRESENT["feed"] + MAX_MOVE)


def decided(controller, lie, ready=1):
    state = controller.state
    controller.optimizer.propose = lambda request, deadline: lie(request)
    try:
        return controller.decide({"ready": ready}, within={"feed": CLAMP})
    finally:
        controller.state = state


def x_of(request, outlet=None, **setpoints):
    x = request.state.x.copy()
    names = [variable.name for variable in request.gate.allowed.description.variables]
    for name, value in (setpoints if outlet is None else setpoints | {"outlet": outlet}).items():
        x[names.index(name)] = value
    return x


def claiming(**values):
    return lambda request: Proposal(x_of(request, **values), NONE_ACTIVE)


def on_narrower_bands(request):
    """It has a gate of its own pass the point, on bands of no width and a curve that is too low."""
    bands = tuple(replace(b, offset=-15.0, width=b.width._replace(beta=0.0)) for b in request.gate.bands)
    verdict = request.gate.on(bands).check(x_of(request, feed=6.9))
    assert not verdict.faults
    return Proposal(verdict.x, NONE_ACTIVE)


def changed_after_the_check(request):
    x = x_of(request, feed=4.0)
    assert not request.gate.check(x).faults
    x[:] = x_of(request, feed=6.9)
    return Proposal(x, NONE_ACTIVE)


LIES = {
    "over a limit": claiming(feed=6.9),
    "over it by a hair": claiming(feed=6.0 + 1e-9),
    "with a state that hides it": claiming(feed=6.9, outlet=25.0),
    "with a state that is NaN": claiming(feed=6.9, outlet=math.nan),
    "past a move limit": claiming(feed=7.0 + 1e-6, fan=8.0, on=1.0),
    "past a bound": claiming(fan=8.0 + 1e-9, on=1.0),
    "past a constraint": claiming(feed=2.4),
    "with a load on a unit at rest": claiming(feed=6.5, fan=5.0),
    "with half a unit": claiming(feed=6.2, fan=2.5, on=0.5),
    "NaN": claiming(feed=math.nan),
    "infinite": claiming(feed=math.inf),
    "on narrower bands": on_narrower_bands,
    "changed after the check": changed_after_the_check,
}


@pytest.fixture(scope="module", params=[None, 0.01])
def controller(request):
    return heater(request.param)


@pytest.mark.parametrize("lie", LIES)
def test_a_proposal_that_is_not_safe_is_not_taken(controller, lie):
    decision = decided(controller, LIES[lie])
    assert (decision.status, decision.safe, decision.setpoints) == ("held", True, PRESENT)
    assert "failed the check" in decision.reason and not decision.explored


def test_an_honest_proposal_passes_whatever_its_states(controller):
    decision = decided(controller, claiming(feed=5.5, outlet=-1e6))
    assert (decision.status, decision.safe, decision.setpoints["feed"]) == ("optimal", True, 5.5)


def test_a_unit_that_is_unavailable_is_not_started(controller):
    assert decided(controller, claiming(on=1.0), ready=1).status == "optimal"
    assert decided(controller, claiming(on=1.0), ready=0).status == "held"


NUMBERS = st.floats(-1, 11) | st.floats() | st.sampled_from([0.0, 1.0, 8.0])


@settings(max_examples=120, deadline=None, derandomize=True, database=None)
@given(st.floats(2, 8) | NUMBERS, NUMBERS, st.sampled_from([0.0, 1.0]) | NUMBERS, NUMBERS, st.integers(0, 1))
def test_no_proposal_at_all_comes_out_safe_unless_it_is(controller, feed, fan, on, outlet, ready):
    decision = decided(controller, claiming(feed=feed, fan=fan, on=on, outlet=outlet), ready)
    assert decision.safe and is_truly_safe(decision.setpoints, ready)


def test_where_the_plant_is_not_safe_no_claim_makes_it_so():
    controller = heater()
    controller.observe({"feed": 6.9, "ready": 1})
    for proposed, retreat in [(None, 6.0), (6.8, 6.0), (None, 2.0), (None, math.nan)]:

        def lie(request, proposed=proposed, retreat=retreat):
            x = proposed and x_of(request, feed=proposed)
            return Proposal(x, NONE_ACTIVE, retreat=x_of(request, feed=retreat), explored=True, gain_left=0.0)

        decision = decided(controller, lie)
        assert (decision.status, decision.safe, decision.setpoints["feed"]) == ("no_safe_point", False, 6.9)
        assert (decision.retreat is not None) == (retreat == 6.0)  # the others break a constraint


@pytest.mark.parametrize(
    "part",
    [
        lambda request: request.state.x,
        lambda request: request.gate.allowed.present,
        lambda request: request.gate.allowed.bounds.high,
        lambda request: request.gate.allowed.max_move,
        lambda request: request.gate.bands[0].curve.weights,
        lambda request: request.gate.bands[0].curve.factor,
        lambda request: request.gate.check(request.state.x).x,
    ],
)
def test_the_optimizer_cannot_write_into_what_the_check_reads(controller, part):
    with pytest.raises(ValueError, match="read-only"):
        decided(controller, lambda request: part(request).fill(0.0))


def test_only_the_check_makes_a_verdict(controller):
    verdict = controller.verdict(PRESENT | {"feed": 6.9}, {"ready": 1}, None)
    parts = {field.name: getattr(verdict, field.name) for field in dataclasses.fields(verdict)}
    with pytest.raises(TypeError, match="only the check"):
        Verdict(**parts | {"faults": ()}, seal=object())
    with pytest.raises((TypeError, ValueError), match="seal"):
        replace(verdict, faults=())


def test_safe_goes_with_the_very_setpoints_that_were_checked():
    decision = heater().decide({"ready": 1})
    assert decision.safe and replace(decision, seconds=0.0).safe and pickle.loads(pickle.dumps(decision)).safe
    assert not replace(decision, setpoints=decision.setpoints | {"feed": 6.9}).safe
    assert not replace(decision, setpoints=dict(decision.setpoints)).safe


def test_faults_are_data(controller):
    def faults(ready=1, **setpoints):
        return controller.verdict(PRESENT | setpoints, {"ready": ready}, None).faults

    (hot,) = faults(feed=7.0)
    assert (hot.name, hot.side) == ("hot", UPPER) and 5 < hot.excess < 6.5
    limits = [(fault.name, fault.side) for fault in faults(feed=0.5) if isinstance(fault, LimitFault)]
    assert limits == [("window", LOWER)]
    assert faults(ready=0, on=1.0) == (SwitchFault("on", 0.0),)
    reason = decided(controller, claiming(feed=7.5, fan=5.0, on=1.0)).reason
    assert str(MoveFault("feed", MAX_MOVE)) in reason


def test_the_optimizer_cannot_choose_among_steady_states():
    """T³ − 3T = q has three roots, and the plant is on the hot one."""
    m = pyo.ConcreteModel()
    m.q, m.T = pyo.Var(bounds=(0, 1.9)), pyo.Var(initialize=1.8)
    m.balance = pyo.Constraint(expr=m.q == m.T**3 - 3 * m.T)
    problem = Problem(m, [m.q])
    problem.limit("hot", m.T <= 1.85)
    problem.maximize(m.q)
    controller = Controller(problem, {"q": [0.0]})
    controller.optimizer.propose = lambda request, _: Proposal(x_of(request, q=1.5, T=-1.4), NONE_ACTIVE)
    decision = controller.decide()
    assert (decision.status, decision.setpoints) == ("held", {"q": 0.0}) and "limit hot" in decision.reason


@pytest.mark.parametrize("row", [lambda m: m.head <= 12 - m.on, lambda m: m.head >= 3 * m.on])
def test_a_start_frees_no_decision_of_the_whole_plant_from_its_move_limit(row):
    m = pyo.ConcreteModel()
    m.on, m.head = pyo.Var(domain=pyo.Binary), pyo.Var(bounds=(0, 12))
    m.tie = pyo.Constraint(expr=row(m))
    problem = Problem(m, [m.on, m.head])
    problem.limit(
        "cap", problem.unknown("y", [m.head], GaussianProcess(SquaredExponential(20, 20), 0.01)) <= 20
    )
    problem.maximize(m.head - 0.1 * m.on)
    controller = Controller(problem, {"on": 0, "head": [12, 1, 5], "y": [12, 1, 5]}, max_move={"head": 0.5})
    assert controller.decide().setpoints == pytest.approx({"on": 0, "head": 5.5})
