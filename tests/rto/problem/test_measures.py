"""The units of measure that pages and reports show."""

import pyomo.environ as pyo
import pytest

from arteo.models import GaussianProcess
from arteo.rto import Problem, UsageError

PRIOR = GaussianProcess.from_ranges([(0, 10)], (0, 100), 1.0)


def pumps(units=None, flow_unit=None):
    m = pyo.ConcreteModel()
    m.flow = pyo.Var([1, 2], bounds=(0, 10), units=flow_unit)
    problem = Problem(m, [m.flow], units=units)
    power = problem.unknown("power", {i: [m.flow[i]] for i in (1, 2)}, PRIOR)
    problem.limit("cap", power[1] + power[2] <= 150)
    problem.limit("weighted", 3 * power[1] + power[2] <= 150)
    problem.limit("flow_cap", m.flow[1] + m.flow[2] <= 15)
    problem.minimize(power[1] + power[2])
    return problem


def test_a_stated_unit_serves_every_member_and_every_plain_sum():
    found = pumps({"power[2]": "kW", "power": "kW", "flow": "t/h"}).describe().unit_of
    in_kw = ["power[1]", "power[2]", "cap", "objective"]
    assert found == dict.fromkeys(in_kw, "kW") | dict.fromkeys(["flow[1]", "flow[2]", "flow_cap"], "t/h")


def test_a_sum_of_unlike_units_has_none():
    found = pumps({"power[1]": "MW", "power": "kW"}).describe().unit_of
    assert found == {"power[1]": "MW", "power[2]": "kW"}


def test_units_come_from_the_model_unless_they_are_stated():
    found = (
        pumps({"flow[2]": "kg/s", "objective": pyo.units.kW}, pyo.units.kg / pyo.units.s).describe().unit_of
    )
    assert found == dict.fromkeys(["flow[1]", "flow[2]", "flow_cap"], "kg/s") | {"objective": "kW"}


@pytest.mark.parametrize(
    ("units", "message"),
    [({"powr": "kW"}, "did you mean 'power"), ({"power": 3}, "must be short text"), ("kW", "must map names")],
)
def test_a_wrong_unit_is_refused(units, message):
    with pytest.raises(UsageError, match=message):
        pumps(units).describe()
