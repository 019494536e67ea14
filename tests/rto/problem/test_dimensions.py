"""Mixed units are refused wherever they stand, and what is right without units stays allowed."""

import pandas as pd
import pyomo.environ as pyo
import pytest

from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Controller, Problem, UsageError

pytest.importorskip("pint")
u = pyo.units
PRIOR = GaussianProcess(SquaredExponential(50, 5), noise=0.01)


class Feeder:
    """`power` is in MW, and `fan` and `cap` in kW. `y` is an unknown."""

    def __init__(self):
        self.m = m = pyo.ConcreteModel()
        self.power = m.power = pyo.Var(bounds=(0, 10), units=u.MW)
        self.fan = m.fan = pyo.Var(bounds=(100, 200), units=u.kW)
        self.flow = m.flow = pyo.Var(bounds=(1, 2), units=u.kg / u.s)
        self.share = m.share = pyo.Var(bounds=(0.1, 1), units=u.dimensionless)
        self.dust = m.dust = pyo.Var(bounds=(1, 90), units=u.mg / u.kg)
        self.bare = m.bare = pyo.Var(bounds=(0.1, 1))
        self.problem = Problem(m, list(m.component_objects(pyo.Var)))
        self.cap = m.cap = pyo.Param(mutable=True, initialize=4000, units=u.kW)
        self.price = m.price = pyo.Param(mutable=True, initialize=30)
        self.total = m.total = pyo.Expression(expr=m.power + m.fan)
        self.y = self.problem.unknown("y", [m.power], PRIOR)
        self.problem.maximize(m.power)


MIXED_LIMITS = [
    (lambda f: f.power + f.y <= f.cap, "compares MW with kW"),
    (lambda f: f.power - f.cap <= 0, "adds MW to kW"),
    (lambda f: 0.9 * f.power - 0.8 * f.cap <= 0, "adds MW to kW"),
    (lambda f: f.y * f.power <= f.cap, "kW with MW"),
    (lambda f: f.y * u.MW <= f.cap, "MW with kW"),
    (lambda f: f.bare * (f.power + f.y) <= f.cap, "kW with MW"),
    (lambda f: 0.9 * f.power + 0.1 * f.flow + f.bare <= f.cap, "kW with MW"),
    (lambda f: f.total <= 4, "adds MW to kW"),
    (lambda f: pyo.inequality(500 * u.kW, f.power + f.y, 4), "kW with MW"),
    (lambda f: f.fan - f.problem.previous(f.power) <= 1, "kW to MW"),
    (lambda f: (f.power + f.y) / f.cap <= 1, "MW/kW with a plain fraction"),
    (lambda f: pyo.exp(f.power / f.cap) <= 2, "exp of MW/kW"),
    (lambda f: pyo.sqrt(f.power**2 + f.fan**2) <= 4, r"MW\*\*2 to kW\*\*2"),
    (lambda f: f.power <= pyo.Expr_if(f.price >= 1, 4 * u.MW, f.cap), "between MW and kW"),
    (lambda f: f.power <= pyo.Expr_if(f.cap >= 3 * u.MW, 4, 5), "MW with kW"),
    (lambda f: f.power / 1000 <= f.cap, "kW with MW"),
    (lambda f: f.fan / 1000 + 0.5 * f.cap <= f.power, "MW with kW"),
    (lambda f: f.power + f.flow <= 4, "adds MW to kg/s"),
    (lambda f: 0.9 * f.flow <= f.cap, "compares kg/s with kW"),
    (lambda f: f.share <= 40 * u.ppm, "a plain fraction with ppm"),
    (lambda f: 0.5 * f.share + f.y <= 2 * u.percent, "% with a plain fraction"),
    (lambda f: f.bare <= 2 * u.percent, "% with a plain fraction"),
    (lambda f: f.dust <= 2 * u.percent, "mg/kg with %"),
]


@pytest.mark.parametrize(("limit", "words"), MIXED_LIMITS)
def test_a_limit_that_mixes_units_is_refused_with_both(limit, words):
    f = Feeder()
    with pytest.raises(UsageError, match=f"limit feeder .*{words}.*pyo.units.convert"):
        f.problem.limit("feeder", limit(f))


@pytest.mark.parametrize(
    "limit",
    [
        lambda f: f.power + f.y <= 2,
        lambda f: f.y <= f.cap,
        lambda f: f.y <= 40 * u.ppm,
        lambda f: f.bare <= f.cap,
        lambda f: f.y * f.share <= 40 * u.ppm,
        lambda f: f.y * f.flow <= f.cap,
        lambda f: 4.18 * f.flow + f.y <= f.cap,
        lambda f: f.power + 0.01 * f.flow <= f.price,
        lambda f: f.power + f.fan / 1000 <= 4 * u.MW,
        lambda f: f.fan / 1000 + f.cap / 1000 <= f.power,
        lambda f: 1000 * f.power / f.cap <= 1,
        lambda f: f.fan <= 4e3 * u.kJ / u.s,
        lambda f: f.dust <= 40,
        lambda f: f.dust <= 40 * u.ppm,
        lambda f: f.bare * f.dust <= 40,
        lambda f: pyo.log(f.dust) + pyo.log(f.power) <= 3,
        lambda f: f.share <= u.convert(40 * u.ppm, u.dimensionless),
        lambda f: u.convert(f.power / f.cap, u.percent) <= 90,
    ],
)
def test_a_limit_that_is_right_is_taken(limit):
    f = Feeder()
    f.problem.limit("feeder", limit(f))
    assert [end.name for end in f.problem.describe().limits] == ["feeder"]


def test_a_converted_limit_holds_at_its_value():
    f = Feeder()
    f.problem.limit("feeder", f.power + 0 * f.y - u.convert(f.cap, u.MW) <= 0)
    seeds = pd.DataFrame({"power": [1, 2], "y": 0.1, "fan": 100, "flow": 1, "share": 1, "dust": 1, "bare": 1})
    assert Controller(f.problem, seeds).decide().setpoints["power"] == pytest.approx(4, abs=1e-4)


def as_objective(f, expression):
    f.problem.minimize(expression)
    return f.problem


def as_the_models_objective(f, expression):
    f.m.cost = pyo.Objective(expr=expression)
    return Problem(f.m, list(f.m.component_objects(pyo.Var)))


def as_nominal(f, expression):
    f.problem.unknown("z", [f.power], PRIOR, nominal=expression)
    return f.problem


@pytest.mark.parametrize(
    ("use", "name"),
    [
        (as_objective, "the objective"),
        (as_the_models_objective, "the objective"),
        (as_nominal, "nominal of z"),
    ],
)
def test_terms_of_an_objective_or_a_nominal_may_differ_only_by_prices_of_their_own(use, name):
    for mixed in (
        lambda f: 2 * f.total,
        lambda f: f.price * f.power + f.price * f.fan,
        lambda f: 0.1 * f.power + 0.1 * f.fan,
        lambda f: (f.power - f.cap) ** 2,
    ):
        f = Feeder()
        with pytest.raises(UsageError, match=f"{name} adds MW to kW"):
            use(f, mixed(f)).describe()
    f = Feeder()
    use(f, f.price * f.power + 0.1 * f.fan - 3 * u.convert(f.flow, u.kg / u.hour) + 5).describe()


def test_an_expression_that_is_changed_later_is_checked_again():
    f = Feeder()
    f.total.set_value(f.fan)
    f.problem.limit("feeder", f.total <= f.cap)
    f.total.set_value(f.power)
    with pytest.raises(UsageError, match="limit feeder adds MW to kW"):
        f.problem.describe()
