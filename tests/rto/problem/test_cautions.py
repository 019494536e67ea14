import pandas as pd
import pyomo.environ as pyo
import pytest

from arteo.models import GaussianProcess, Linear
from arteo.rto import Controller, Problem
from support import motors


def heater(on_state=False):
    m = pyo.ConcreteModel()
    m.x, m.outlet = pyo.Var(bounds=(1, 5)), pyo.Var()
    m.cap, m.price = (pyo.Param(mutable=True, initialize=9.0) for _ in range(2))
    m.balance = pyo.Constraint(expr=m.outlet == 2 * m.x)
    problem = Problem(m, [m.x], [m.price])
    y = problem.unknown("y", [m.x], GaussianProcess(Linear(), 0.1), nominal=m.outlet)
    problem.maximize(m.price * m.x)
    problem.limit("cap", (m.outlet if on_state else y) <= m.cap)
    return m, problem, Controller(problem, {"x": [2], "y": [4]})


@pytest.mark.parametrize(
    ("change", "name"),
    [
        (lambda m, problem: m.cap.set_value(7), "cap"),
        (lambda m, problem: m.x.setub(3.5), "x"),
        (lambda m, problem: m.x.fix(3), "x"),
        (lambda m, problem: problem.limit("lower", problem["y"] <= 7), "limits"),
        (lambda m, problem: m.add_component("more", pyo.Constraint(expr=m.x <= 3)), "limits"),
    ],
)
def test_a_change_that_the_controller_does_not_see_is_reported_once(change, name, caplog):
    m, problem, controller = heater()
    m.price.value, m.x.value = 3, 2  # neither is part of the problem's statement
    controller.decide({"price": 1})
    assert not caplog.records
    change(m, problem)
    for _ in range(2):
        controller.decide({"price": 1})
    [record] = caplog.records
    assert record.getMessage().startswith(f"the problem's {name}")


def test_a_limit_on_the_nominal_in_place_of_the_unknown_is_reported(caplog):
    heater(on_state=True)
    assert "limit cap is on outlet" in caplog.text


def test_move_limits_that_count_from_an_earlier_seed_are_reported(caplog):
    motors.controller(max_move={"torque[1]": 1})
    assert not caplog.records
    unsafe = pd.DataFrame({"torque[1]": [30], "torque[2]": [30], "current_1": [182], "current_2": [182]})
    motors.controller(seeds=pd.concat([motors.SEEDS, unsafe]), max_move={"torque[1]": 1})
    assert "first move counts from an earlier one" in caplog.text
