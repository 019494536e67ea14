"""The guarantee, units, and solvers that misbehave."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from plants.random_plants import run_random_plant

from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Controller, ExploreOnTarget, Problem
from arteo.solvers import Solver, registry
from arteo.solvers.backend import Answer
from support import motors


def test_random_plants_of_known_norm_stay_safe_and_would_not_without_the_band():
    guaranteed = [run_random_plant(seed, steps=15) for seed in range(24)]
    assert sum(run.violated for run in guaranteed) <= 0.05 * len(guaranteed)
    assert sum(run.pressed for run in guaranteed) >= len(guaranteed) / 2
    assert sum(run_random_plant(seed, steps=15, beta=0).violated for seed in range(8)) >= 3


def test_so_do_plants_with_many_arguments_and_more_rows_than_centres():
    guaranteed = [run_random_plant(seed, steps=4, history=600) for seed in range(3)]
    assert not any(run.violated for run in guaranteed)
    assert any(run.pressed for run in guaranteed)
    assert any(run_random_plant(seed, steps=4, beta=0, history=600).violated for seed in range(3))


def in_units(torque, current, solver):
    m = pyo.ConcreteModel()
    m.torque = pyo.Var([1, 2], bounds=(0, 38 * torque))
    m.total = pyo.Var()  # a state without bounds or value
    m.sum = pyo.Constraint(expr=m.total == m.torque[1] + m.torque[2])
    m.reference = pyo.Param(mutable=True, initialize=0.0)
    problem = Problem(m, [m.torque], [m.reference])
    prior = GaussianProcess(SquaredExponential(215 * torque, 1000 * current), current, rkhs_bound=1.5)
    total = sum(problem.unknown(f"current_{i}", [m.torque[i]], prior) for i in (1, 2))
    problem.minimize((m.reference - total) ** 2 + ((m.torque[1] - m.total / 3) * current / torque) ** 2)
    problem.limit("max_current", total <= 225.6 * current)
    rule = ExploreOnTarget(m.reference, total, 5 * current, 25 * current)
    controller = Controller(
        problem, motors.SEEDS * [torque, torque, current, current], exploration=rule, solver=solver
    )
    rng, found = np.random.default_rng(0), []
    for reference in np.repeat([150, 260, 0, 90], 4):
        decision = controller.decide({"reference": reference * current})
        assert decision.status == "optimal"
        found.append(np.array(list(decision.setpoints.values())) / torque)
        controller.observe(
            dict(zip(problem.unknowns, (found[-1] / 0.165 + rng.normal(size=2)) * current, strict=True))
        )
    return np.array(found)


@pytest.mark.parametrize("solver", ["ipopt", "slsqp"])
@pytest.mark.parametrize("units", [(1e6, 1e6), (1e-6, 1e-6), (1e6, 1e-6), (1e-6, 1)])
def test_units_do_not_change_the_decisions(units, solver):
    assert in_units(*units, solver) == pytest.approx(in_units(1, 1, solver), abs=1e-3)


@pytest.mark.parametrize(("amplitude", "noise"), [(1000, 1e-2), (20, 1e-6)])
def test_an_almost_exact_sensor_does_not_stall_the_solver(amplitude, noise):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(1, 5))
    problem = Problem(m, [m.x])
    y = problem.unknown("y", [m.x], GaussianProcess(SquaredExponential(10, amplitude), noise))
    problem.maximize(y)
    problem.limit("cap", y <= 4)
    controller = Controller(problem, {"x": [1, 2], "y": [1, 2]})
    for _ in range(15):
        decision = controller.decide()
        assert decision.status == "optimal" and decision.setpoints["x"] <= 4
        controller.observe({"y": decision.setpoints["x"]})
    assert decision.setpoints["x"] > 3.9


def crash(task):
    raise RuntimeError("no licence")


FAULTS = {
    "raises": crash,
    "fails": lambda task: Answer(task.u, False, "gave up"),
    "nan": lambda task: Answer(task.u * np.nan, True, "solved"),
    "unsafe": lambda task: Answer(task.high, True, "solved"),
    "unsafe and unconverged": lambda task: Answer(task.high, False, "gave up"),
    "worse": lambda task: Answer(task.low, False, "gave up"),
    "wrong shape": lambda task: Answer(np.zeros(7), True, "solved"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_bad_solver_holds_the_plant_and_the_next_trigger_recovers(fault, monkeypatch):
    controller = motors.controller()
    before = motors.run(controller, [150] * 3)[-1]
    with monkeypatch.context() as patch:
        patch.setattr(registry.BACKENDS[before.solver], "solve", lambda _, task: FAULTS[fault](task))
        for reference in (150, 200):
            held = controller.decide({"reference": reference})
            assert (held.status, held.safe, held.setpoints) == ("held", True, before.setpoints)
            assert held.reason and not held.explored
        controller.observe({"torque[1]": 30, "torque[2]": 30})
        if fault != "worse":
            lost = controller.decide({"reference": 200})
            assert (lost.status, lost.safe) == ("no_safe_point", False)
            assert "max_current" in lost.reason and lost.setpoints == {"torque[1]": 30, "torque[2]": 30}
    recovered = controller.decide({"reference": 200})
    assert recovered.status == "optimal" and motors.total(recovered) == pytest.approx(200, abs=3)


@pytest.mark.parametrize("solver", ["ipopt", "casadi-ipopt", "slsqp"])
def test_running_out_of_time_holds(solver):
    decision = motors.controller(time_limit=1e-9, solver=solver).decide({"reference": 200})
    assert (decision.status, decision.setpoints) == ("held", {"torque[1]": 20, "torque[2]": 6})
    assert "time limit" in decision.reason


def test_an_unconverged_but_better_point_is_feasible():
    decision = motors.controller(solver=Solver(options={"max_iter": 2})).decide({"reference": 100})
    assert (decision.status, decision.safe) == ("feasible", True)
    assert abs(motors.total(decision) - 100) < 57 and np.isnan(decision.shadow_prices["max_current"])


def test_a_limit_that_nothing_meets_gives_no_safe_point_until_it_is_lifted():
    m = pyo.ConcreteModel()
    m.x, m.cap = pyo.Var(bounds=(1, 5)), pyo.Param(mutable=True, initialize=10.0)
    problem = Problem(m, [m.x], [m.cap])
    y = problem.unknown("y", [m.x], GaussianProcess(SquaredExponential(10, 10), 0.01))
    problem.maximize(m.x)
    problem.limit("cap", y <= m.cap)
    controller = Controller(problem, pd.DataFrame({"x": [1, 5, 4, 2], "y": [1, 5, 4, 2]}))
    lost = controller.decide({"cap": 0.5})
    assert (lost.status, lost.safe, lost.setpoints) == ("no_safe_point", False, {"x": 2})
    assert "cap" in lost.reason and lost.margins["cap"] < -1.5
    assert lost.reason.endswith("not shown to be safe: x = 1")
    found = controller.decide({"cap": 1.5})
    assert found.status == "optimal" and 1.3 < found.setpoints["x"] < 1.5
