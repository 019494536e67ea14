"""The loop's interface, and what wrong use does."""

import dataclasses
import json
import math
import pickle

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF

from arteo.rto import Controller, UsageError
from support import motors
from support.motors import LIMIT, SEEDS


def exact(torque, current):
    regressor = GaussianProcessRegressor(1000**2 * RBF(215), alpha=1.0, optimizer=None)
    return regressor.fit(np.reshape(torque, (-1, 1)), current)


def test_the_decision_is_the_best_point_of_a_grid_under_an_exact_gp():
    decision = motors.controller().decide({"reference": 260.0})
    grid, means, uppers = np.linspace(0, 38, 761)[:, None], [], []
    for i in (1, 2):
        gp = exact(SEEDS[f"torque[{i}]"], SEEDS[f"current_{i}"])
        mean, std = gp.predict(grid, return_std=True)
        beta = math.sqrt(1.5**2 + 2 * np.log(np.diag(gp.L_)).sum() + 2 * math.log(2 / 0.05))
        means.append(mean), uppers.append(mean + beta * std)
    best = np.add.outer(*means)[np.add.outer(*uppers) <= LIMIT].max()
    assert decision.status == "optimal"
    assert best <= sum(p.mean for p in decision.predictions.values()) + 1e-3 <= best + 0.3  # the grid's step
    assert 0 <= decision.margins["max_current"] < 1e-3
    assert decision.active == ("max_current",)
    assert decision.backoffs["max_current"] == pytest.approx(LIMIT - best, abs=0.3)


def test_predict_matches_an_exact_gp_on_the_history():
    controller = motors.controller()
    motors.run(controller, np.repeat([150, 250, 60, 200], 20))
    data = pd.concat([SEEDS, controller.history])
    frame = pd.DataFrame({"torque[1]": [0, 11.0, 38, 60]}, index=list("abcd"))
    mean, std = exact(data["torque[1]"], data["current_1"]).predict(frame.to_numpy(), return_std=True)
    found = controller.predict("current_1", frame)
    assert list(found) == ["mean", "std"] and list(found.index) == list("abcd")
    assert found["mean"].to_numpy() == pytest.approx(mean, abs=0.01)
    assert found["std"].to_numpy() == pytest.approx(std, abs=1e-3)


@pytest.mark.parametrize("history", [0, 30])
def test_an_independent_solver_finds_the_same_optimum_through_an_nl_file(history, tmp_path):
    pytest.importorskip("pyomo_pounce")
    controller = motors.controller(exploration=None)
    motors.run(controller, np.linspace(50, 240, history))
    decision = controller.decide({"reference": 260.0})
    model = controller.model
    model.write(str(tmp_path / "x.nl"))
    for torque in model.torque.values():
        torque.value -= 1
    pyo.assert_optimal_termination(pyo.SolverFactory("pounce").solve(model))
    assert [v.value for v in model.torque.values()] == pytest.approx(
        list(decision.setpoints.values()), abs=0.02
    )
    assert pyo.value(model.arteo.objective) == pytest.approx(decision.objective, rel=1e-4)
    assert not list(model.component_objects(pyo.ExternalFunction))


def test_controllers_of_one_problem_share_nothing_and_leave_the_model():
    problem = motors.problem()
    busy, idle = motors.controller(problem), motors.controller(problem)
    motors.run(busy, [250] * 10)
    busy.model.torque[1].setub(1)
    assert idle.decide({"reference": 250}).setpoints == motors.run(motors.controller(), [250])[0].setpoints
    assert problem.model.torque[1].value is None and problem.model.reference.value == 0
    assert [c.name for c in problem.model.component_objects()] == ["torque", "reference"]


def test_a_decision_is_immutable_and_still_travels():
    decision = motors.controller().decide({"reference": 100})
    with pytest.raises(dataclasses.FrozenInstanceError):
        decision.safe = False
    with pytest.raises(TypeError):
        decision.setpoints["torque[1]"] = 0
    assert pickle.loads(pickle.dumps(decision)) == decision
    assert json.loads(json.dumps(decision.setpoints)) == decision.setpoints


def test_moves_start_at_the_last_safe_seed_and_then_at_the_actual_setpoints():
    unsafe = pd.DataFrame({"torque[1]": [30], "torque[2]": [30], "current_1": [182], "current_2": [182]})
    controller = motors.controller(
        seeds=pd.concat([SEEDS, unsafe]), max_move={"torque[1]": 1, "torque[2]": 0}
    )
    assert list(controller.decide({"reference": 220}).setpoints.values()) == pytest.approx([21, 6], abs=1e-5)
    controller.observe({"torque[1]": 10, "torque[2]": 3})
    assert list(controller.decide({"reference": 220}).setpoints.values()) == pytest.approx([11, 3], abs=1e-5)


def test_a_missing_measurement_is_skipped_and_the_other_learned():
    controller, frame = motors.controller(), pd.DataFrame({"torque[1]": [35.0], "torque[2]": [35.0]})
    before = [controller.predict(f"current_{i}", frame)["std"][0] for i in (1, 2)]
    controller.observe({"torque[1]": 35, "torque[2]": 35, "current_1": math.nan, "current_2": 212})
    after = [controller.predict(f"current_{i}", frame)["std"][0] for i in (1, 2)]
    assert after[0] == before[0] and after[1] < 1 < before[1]


def test_the_history_has_a_row_a_trigger_and_can_be_capped():
    whole, capped = motors.controller(), motors.controller(history_limit=3)
    decisions = motors.run(whole, [100] * 8)
    motors.run(capped, [100] * 8)
    assert list(whole.history["step"]) == list(range(1, 9))
    assert list(whole.history["torque[1]"]) == [d.setpoints["torque[1]"] for d in decisions]
    assert list(capped.history["current_2"]) == list(whole.history["current_2"][-3:])


def test_check_judges_any_setpoints():
    controller = motors.controller()
    assert controller.check({"torque[1]": 10, "torque[2]": 10}, {"reference": 0}) == []
    [fault] = controller.check({"torque[1]": 20, "torque[2]": 17}, {"reference": 0})
    assert "max_current" in fault
    assert "bounds" in controller.check({"torque[1]": -1, "torque[2]": 10}, {"reference": 0})[0]


@pytest.mark.parametrize(
    ("method", "argument", "cause"),
    [
        ("decide", None, "reference is missing"),
        ("decide", {"reference": math.nan}, "reference is missing or NaN"),
        ("decide", {"reference": math.inf}, "reference must be finite"),
        ("decide", {"reference": "186"}, "reference must be a number"),
        ("decide", {"referense": 1.0}, "did you mean 'reference'"),
        ("decide", [186.0], "mapping"),
        ("observe", {"current_1": 90.0, "curent_2": 90.0}, "did you mean 'current_2'"),
        ("observe", {"current_1": 90.0, "current_2": math.inf}, "current_2 must be finite"),
        ("observe", {"current_1": 90.0, "torque[1]": math.nan}, r"torque\[1\] is NaN"),
    ],
)
def test_wrong_use_names_the_cause_and_changes_nothing(method, argument, cause):
    controller, twin = motors.controller(), motors.controller()
    for each in (controller, twin):
        motors.run(each, [186] * 2)
    with pytest.raises(UsageError, match=cause):
        getattr(controller, method)(argument)
    assert motors.run(controller, [186])[0].setpoints == motors.run(twin, [186])[0].setpoints
    assert len(controller.history) == 3


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"seeds": SEEDS[:0]}, "no seeds"),
        ({"seeds": None}, "no seeds"),
        ({"seeds": SEEDS.assign(current_1=200)}, "no seed row is within the limits.*max_current"),
        ({"seeds": SEEDS.assign(**{"torque[2]": 40})}, r"bounds of torque\[2\]"),
        ({"seeds": SEEDS.rename(columns={"current_1": "curent_1"})}, "current_1.*curent_1"),
        ({"seeds": SEEDS.assign(**{"torque[1]": [1, math.nan]})}, r"torque\[1\].*NaN.*row 1"),
        ({"seeds": SEEDS.assign(current_2=["Bad", 3])}, "current_2.*must be a number"),
        ({"delta": 1}, "delta"),
        ({"beta": -1}, "beta"),
        ({"time_limit": 0}, "time_limit"),
        ({"max_move": {"torque": 1}}, "not a decision"),
        ({"max_move": {"torque[1]": math.nan}}, "max_move"),
        ({"solver": "ipotp"}, "unknown solver"),
        ({"exploration": 25}, "callable"),
    ],
)
def test_a_bad_set_up_is_refused(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        Controller(motors.problem(), **{"seeds": SEEDS} | arguments)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.floats(-1e3, 1e4), min_size=1, max_size=8), st.integers(0, 1000))
def test_any_references_give_safe_setpoints_within_the_bounds(levels, seed):
    for decision in motors.run(motors.controller(), np.repeat(levels, 2), seed):
        assert decision.safe and decision.margins["max_current"] >= 0
        assert motors.total(decision) <= LIMIT
        assert all(0 <= torque <= 38 for torque in decision.setpoints.values())
