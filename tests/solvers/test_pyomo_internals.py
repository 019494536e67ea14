"""What we assume of Pyomo's private names, held against its public ones."""

import pyomo.environ as pyo
import pytest

from arteo.solvers import pyomo_internals as internals


@pytest.fixture
def m():
    m = pyo.ConcreteModel()
    m.cap = pyo.Param(mutable=True, initialize=4.0)
    m.blank = pyo.Param(mutable=True)
    m.x = pyo.Var(bounds=(1, m.cap), initialize=2.0)
    m.named = pyo.Expression(expr=m.x + m.cap)
    return m


def test_an_operation_gives_the_value_of_its_node(m):
    for node in (m.x + m.cap, m.x * m.x, m.cap / m.x, m.x**3, -m.named, pyo.log(m.x), m.named):
        arguments = [pyo.value(argument) for argument in node.args]
        assert internals.operation_of(node)(arguments) == pyo.value(node)


def test_stated_bounds_are_the_objects_given(m):
    low, high = internals.stated_bounds(m.x)
    assert low == 1 and high is m.cap
    m.x.setub(3)
    assert internals.stated_bounds(m.x) == m.x.bounds


def test_a_stated_value_follows_the_parameter_and_may_be_absent(m):
    before = internals.stated_value(m.blank)
    m.blank.set_value(7.0)
    assert internals.stated_value(m.blank) == 7.0 != before


def test_the_count_of_components_sees_one_that_replaces_another(m):
    before = internals.components_ever_added(m)
    m.del_component(m.named)
    m.other = pyo.Expression(expr=m.x)
    assert internals.components_ever_added(m) > before


def test_a_unit_is_told_from_a_parameter_and_read_as_pints(m):
    pytest.importorskip("pint")
    assert internals.is_unit(pyo.units.kW) and not internals.is_unit(m.cap)
    assert (1 * internals.pint_unit(pyo.units.kJ / pyo.units.s)).to("W").magnitude == 1000
