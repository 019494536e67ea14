"""Wrong meters and parameters are refused with their cause."""

import pandas as pd
import pyomo.environ as pyo
import pytest

from arteo.models import GaussianProcess
from arteo.rto import Controller, Problem, UsageError
from support.metered import BoilerHouse, Cooler


@pytest.fixture
def cooler():
    m = Cooler().model()
    m.price = pyo.Param(mutable=True, initialize=1.0)
    m.area = pyo.Param(initialize=2.0)
    problem = Problem(m, [m.flow], [m.price])
    problem.maximize(m.flow)
    return m, problem


@pytest.mark.parametrize(
    ("declare", "message"),
    [
        (lambda m, p: p.meter("F", 2 * m.flow + m.price, noise=1), "meter F has nothing unknown in it"),
        (lambda m, p: p.meter("F", 3.0, noise=1), "meter F has nothing unknown in it"),
        (lambda m, p: p.meter("T", m.outlet, noise=1), "meter T has nothing unknown in it"),
        (lambda m, p: p.meter("T", m.outlet, noise=0), "the noise of T must be a positive"),
        (lambda m, p: p.meter("T", m.outlet, noise="low"), "the noise of T must be a number"),
        (lambda m, p: p.meter("T", m.outlet <= 3, noise=1), "meter T must be a numeric Pyomo expression"),
        (lambda m, p: p.meter("flow", m.outlet, noise=1), "the name 'flow' is taken"),
        (lambda m, p: p.meter("", m.outlet, noise=1), "a meter's name must be text"),
        (lambda m, p: [p.meter("T", m.outlet, noise=1) for _ in "12"], "there is already .* named T"),
        (lambda m, p: p.parameter("ua", m.UA, within=(90, 90)), "low below high"),
        (lambda m, p: p.parameter("ua", m.UA, within=(140, 60)), "low below high"),
        (lambda m, p: p.parameter("ua", m.UA, within=(0, float("inf"))), "both finite"),
        (lambda m, p: p.parameter("ua", m.UA, within=5), "needs within="),
        (lambda m, p: p.parameter("ua", m.UA, within=(1, 2), drift=-1), "the drift of ua must be zero or"),
        (lambda m, p: p.parameter("ua", m.price, within=(1, 2)), "is price, a decision or an input"),
        (lambda m, p: p.parameter("ua", m.duty, within=(1, 2)), "must be a mutable Param or a fixed Var"),
        (lambda m, p: p.parameter("ua", m.area, within=(1, 2)), "needs mutable=True"),
        (lambda m, p: [p.parameter(n, m.UA, within=(1, 2)) for n in "ab"], "UA is already the parameter a"),
    ],
)
def test_a_wrong_declaration_is_refused(cooler, declare, message):
    with pytest.raises(UsageError, match=message):
        declare(*cooler)
        cooler[1].describe()


@pytest.mark.parametrize("where", ["constraint", "bound"])
def test_a_parameter_in_an_inequality_of_the_model_must_be_a_limit(cooler, where):
    m, problem = cooler
    problem.parameter("ua", m.UA, within=(60, 140))
    if where == "bound":
        m.flow.setub(m.UA)
    else:
        m.cap = pyo.Constraint(expr=m.flow <= m.UA)
    with pytest.raises(UsageError, match="state it with problem.limit"):
        problem.describe()


def test_the_users_model_is_left_as_it_was():
    plant = Cooler()
    problem = plant.problem()
    before = str(problem.model.transfer.expr)
    problem.set_risk(0.01)
    Controller(problem, plant.seeds(plant.SEEDS)).decide()
    assert (str(problem.model.transfer.expr), problem.model.UA.value) == (before, 100)
    assert problem.declared.limits[0].risk == 0.01
    assert (problem.unknowns, problem.parameters, problem.meters) == ((), ("ua",), ("T",))


def test_a_parameter_is_not_observed():
    plant = Cooler()
    controller = Controller(plant.problem(), plant.seeds(plant.SEEDS))
    with pytest.raises(UsageError, match="ua is a parameter, which is estimated"):
        controller.observe({"flow": 30, "ua": 80})


def test_seeds_need_some_reading_of_a_tie_and_a_misspelt_meter_is_named():
    plant = BoilerHouse()
    with pytest.raises(UsageError, match="the seeds hold no value of fuel"):
        Controller(plant.problem(), pd.DataFrame(plant.SEEDS))
    with pytest.raises(UsageError, match="did you mean 'fuel'"):
        Controller(plant.problem(), plant.seeds(plant.SEEDS).rename(columns={"fuel": "fuell"}))


def test_a_seed_whose_total_breaks_the_limit_is_no_start():
    plant = BoilerHouse()
    with pytest.raises(UsageError, match="no seed row is within the limits: they break limit cap"):
        Controller(plant.problem(), plant.seeds([dict.fromkeys(plant.SEEDS[0], 8.0)]))


def test_curves_that_nothing_ties_keep_beliefs_of_their_own():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 1))
    problem = Problem(m, [m.x])
    a, b, c, d = (
        problem.unknown(n, [m.x], GaussianProcess.from_ranges([(0, 1)], (0, 9), 0.1)) for n in "abcd"
    )
    problem.meter("total", a + b, noise=0.1)
    problem.limit("cap", b + c <= 9)
    problem.minimize(d)
    assert [group.tie and group.tie.names for group in problem.describe().groups] == [
        None,
        ("a", "b", "c", "total"),
    ]
