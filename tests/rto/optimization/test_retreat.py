import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plants.disturbed_pumps import bearing

from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Controller, Problem, UsageError
from arteo.rto.learning.belief import calibration

LINE = GaussianProcess(SquaredExponential(20, 30), noise=0.05)
SEEDS = pd.DataFrame({"x": [1, 9, 5], "cap": 20.0, "floor": 0.0, "y": [2, 18, 10]})


def line(cap_rank=0, floor_rank=0, least_x=None, **options):
    """The plant is y = 2x, between a floor and a cap."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 10))
    m.cap, m.floor = pyo.Param(mutable=True, initialize=20.0), pyo.Param(mutable=True, initialize=0.0)
    if least_x:
        m.known = pyo.Constraint(expr=m.x >= least_x)
    problem = Problem(m, [m.x], [m.cap, m.floor])
    y = problem.unknown("y", [m.x], LINE)
    problem.maximize(m.x)
    problem.limit("cap", y <= m.cap, rank=cap_rank)
    problem.limit("floor", y >= m.floor, rank=floor_rank)
    return Controller(problem, SEEDS, **options)


def test_a_cap_that_drops_by_several_moves_is_reached_step_by_step():
    controller, path = line(max_move={"x": 0.5}), []
    for _ in range(6):
        present = controller.state.point[0]
        decision = controller.decide({"cap": 6, "floor": 0})
        assert decision.safe or decision.setpoints == {"x": present}
        assert decision.safe == (decision.retreat is None)
        x = (decision.retreat or decision.setpoints)["x"]
        controller.observe({"x": x, "y": 2 * x})
        path.append(x)
    assert path[:4] == pytest.approx([4.5, 4.0, 3.5, 3.0], abs=1e-4)
    assert decision.status == "optimal"
    assert 2.8 < path[-1] < 3


def test_a_retreat_keeps_the_known_constraints():
    assert line(least_x=4.2).decide({"cap": 6, "floor": 0}).retreat["x"] == pytest.approx(4.2, abs=1e-4)


def test_there_is_no_retreat_where_no_move_helps():
    decision = line(least_x=5).decide({"cap": 6, "floor": 0})
    assert (decision.status, decision.retreat) == ("no_safe_point", None)


@pytest.mark.parametrize(("cap_rank", "floor_rank", "kept"), [(1, 0, "cap"), (0, 1, "floor")])
def test_a_higher_limit_is_met_first_and_the_lower_as_nearly_as_that_allows(cap_rank, floor_rank, kept):
    controller, inputs = line(cap_rank, floor_rank), {"cap": 8, "floor": 13}
    retreat = controller.decide(inputs).retreat
    band = controller.predict("y", [retreat], band=True).iloc[0]
    assert band["upper" if kept == "cap" else "lower"] == pytest.approx(inputs[kept], abs=1e-2)
    assert not any(kept in fault for fault in controller.check(retreat, inputs))


def test_a_higher_limit_that_holds_is_not_given_up():
    controller = line(floor_rank=1)
    retreat = controller.decide({"cap": 3, "floor": 7}).retreat
    assert 7 <= controller.predict("y", [retreat], band=True)["lower"][0] < 7.01


@settings(max_examples=8, deadline=None, derandomize=True)
@given(cap=st.floats(-3, 5), move=st.floats(0.2, 2))
def test_a_retreat_is_as_low_as_the_best_of_a_grid(cap, move):
    controller = line(max_move={"x": move})
    retreat = controller.decide({"cap": cap, "floor": -50}).retreat
    grid = controller.predict("y", {"x": np.linspace(5 - move, 5 + move, 201)}, band=True)["upper"]
    assert abs(retreat["x"] - 5) <= move * (1 + 1e-12)
    assert controller.predict("y", [retreat], band=True)["upper"][0] <= grid.min() + 1e-3


def test_a_retreat_leaves_alone_a_decision_that_does_not_help():
    m = pyo.ConcreteModel()
    m.x, m.other = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, 10))
    m.cap = pyo.Param(mutable=True, initialize=20.0)
    problem = Problem(m, [m.x, m.other], [m.cap])
    problem.limit("cap", problem.unknown("y", [m.x], LINE) <= m.cap)
    problem.maximize(m.x + m.other)
    decision = Controller(problem, SEEDS.assign(other=2.0).drop(columns="floor")).decide({"cap": -5})
    assert decision.retreat["other"] == pytest.approx(2, abs=0.02)


def test_a_measurement_after_a_retreat_that_does_not_say_where_draws_a_warning(caplog):
    controller = line(max_move={"x": 0.5})
    controller.decide({"cap": 6, "floor": 0})
    controller.observe({"y": 10})
    assert "if you applied the retreat" in caplog.text


@pytest.mark.parametrize(("risk", "stretch", "most_hours_over"), [(None, 1, 0), (0.01, 1, 1), (0.01, 8, 1)])
def test_a_fouling_plant_at_its_limit_backs_off_in_time(monkeypatch, risk, stretch, most_hours_over):
    """With a `stretch`, moves are known to add that many times what the curve foresees."""
    monkeypatch.setattr(calibration, "_STRETCHES", stretch * calibration._STRETCHES)
    m = pyo.ConcreteModel()
    m.flow = pyo.Var(bounds=(10, 100))
    problem = Problem(m, [m.flow])
    prior = GaussianProcess(SquaredExponential(120, 60), noise=0.3, mean=60, drift=0.05)
    problem.limit("hot", problem.unknown("bearing", [m.flow], prior) <= 75, risk=risk)
    problem.maximize(m.flow)
    controller = Controller(problem, pd.DataFrame({"flow": [30, 50], "bearing": [51.6, 60], "time": 0}))
    rng, true = np.random.default_rng(0), []
    for hour in range(1, 500):
        decision = controller.decide(time=hour)
        flow = (decision.retreat or decision.setpoints)["flow"]
        true.append(bearing(flow) + 0.04 * hour)
        controller.observe({"flow": flow, "bearing": true[-1] + 0.3 * rng.normal()}, time=hour)
    assert np.sum(np.array(true) > 75) <= most_hours_over
    assert np.mean(true[100:]) > 71


def test_a_rank_is_a_whole_number():
    with pytest.raises(UsageError, match="rank of limit cap"):
        line(cap_rank="high")
