"""A flowsheet's habits: References, Ports and units."""

import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo.network import Arc, Port

from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Controller, Problem, UsageError

units = pyo.units
LINE = GaussianProcess(SquaredExponential(20, 30), noise=0.05)


def unit_model():
    """Laid out as IDAES does it: state blocks over time, and a Port of hidden References to them."""
    m = pyo.ConcreteModel()
    m.unit = pyo.Block()
    m.unit.state = pyo.Block([0.0])
    state = m.unit.state[0.0]
    state.flow = pyo.Var(bounds=(0, 10), units=units.kg / units.s)
    state.cap = pyo.Var(initialize=12, units=units.kPa)
    state.cap.fix()
    state.pressure = pyo.Var(initialize=1, units=units.kPa)
    m.unit._flow_ref = pyo.Reference(m.unit.state[:].flow)
    m.unit._cap_ref = pyo.Reference(m.unit.state[:].cap)
    m.unit.inlet = Port(initialize={"flow": m.unit._flow_ref, "cap": m.unit._cap_ref})
    m.feed = pyo.Reference(m.unit.state[:].flow)
    m.single = pyo.Reference(state.flow)
    return m, state


def problem_of(m, state, decisions):
    problem = Problem(m, decisions, [m.unit.inlet.cap])
    m.drop = pyo.Constraint(expr=state.pressure == problem.unknown("rise", [m.feed], LINE) * units.kPa)
    problem.limit("cap", state.pressure <= state.cap)
    problem.maximize(state.flow)
    return problem


def seeds(flow, cap="unit.inlet.cap[0.0]"):
    return pd.DataFrame({flow: [1, 7, 5], cap: 12, "rise": [2, 14, 10]})


@pytest.mark.parametrize(
    ("decisions", "name"),
    [
        (lambda m: [m.unit.inlet.flow], "unit.inlet.flow[0.0]"),
        (lambda m: [m.feed], "feed[0.0]"),
        (lambda m: [m.single], "single"),
        (lambda m: [m.feed[0]], "unit.state[0.0].flow"),
        (lambda m: [pyo.Reference(m.unit.state[:].flow)], "unit.state[0.0].flow"),
        (lambda m: {"FC-101": m.unit.inlet.flow}, "FC-101"),
    ],
)
def test_a_decision_goes_by_the_name_that_it_was_given(decisions, name):
    m, state = unit_model()
    controller = Controller(problem_of(m, state, decisions(m)), seeds(name))
    assert controller.decide({"unit.inlet.cap[0.0]": 12}).setpoints == {name: pytest.approx(5.8, abs=0.2)}


def test_every_name_of_a_variable_is_understood():
    m, state = unit_model()
    given = seeds("unit.inlet.flow[0]", "unit.state[0.0].cap").assign(**{"a [note": "x"})
    controller = Controller(problem_of(m, state, [m.feed]), given, max_move={"single": 0.1})
    assert controller.decide({"unit.inlet.cap": 12}).setpoints == {"feed[0.0]": pytest.approx(5.1)}
    controller.observe({"unit.state[0].flow": 3, "rise": 6})
    assert controller.state.point[0] == 3
    with pytest.raises(UsageError, match="the same variable"):
        controller.observe({"feed[0]": 3, "single": 4})
    with pytest.raises(UsageError, match="one variable twice"):
        Problem(m, [m.feed, m.single])


def test_a_limit_in_other_units_is_refused_until_it_is_converted():
    m, state = unit_model()
    problem = problem_of(m, state, [m.feed])
    with pytest.raises(UsageError, match="limit rating compares kPa with bar"):
        problem.limit("rating", state.pressure <= 0.105 * units.bar)
    problem.limit("rating", state.pressure <= units.convert(0.105 * units.bar, units.kPa))
    decision = Controller(problem, seeds("feed[0.0]")).decide({"unit.inlet.cap": 12})
    assert decision.predictions["rise"].upper == pytest.approx(10.5, abs=1e-3)


def test_an_arc_that_is_not_expanded_is_refused_with_advice():
    m, state = unit_model()
    m.outlet = Port(initialize={"flow": m.feed, "cap": m.unit._cap_ref})
    m.stream = Arc(source=m.unit.inlet, destination=m.outlet)
    with pytest.raises(ValueError, match="stream.*expand_arcs"):
        Controller(problem_of(m, state, [m.feed]), seeds("feed[0.0]"))
