"""What the controller does when the plant contradicts its assumptions."""

import logging
from itertools import product

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Controller, Problem, UsageError
from support import motors
from support.motors import LIMIT


def flags(controller):
    history = controller.history
    return list(history["current_1_flag"] + history["current_2_flag"])


def settled(reference):
    controller = motors.controller()
    motors.run(controller, [100] * 10 + [reference] * 30)
    return controller


def test_an_honest_plant_raises_no_alarm():
    controller = motors.controller()
    decisions = motors.run(controller, np.repeat(np.random.default_rng(1).normal(160, 50, 60), 10))
    assert not any(flags(controller)) and not any(d.cautious for d in decisions)


@pytest.mark.parametrize("reference", [150, 260])
@pytest.mark.parametrize("spike", [-60, 40, -9999, 32767, 1e30])
def test_a_single_spike_is_flagged_and_does_not_poison_the_model(spike, reference, caplog):
    controller, grid = settled(reference), pd.DataFrame({"torque[1]": np.linspace(5, 25, 5)})
    decision = controller.decide({"reference": reference})
    before, measured = controller.predict("current_1", grid), motors.measure(decision)
    with caplog.at_level(logging.WARNING):
        controller.observe(measured | {"current_1": measured["current_1"] + spike})
    assert flags(controller)[-1] and "current_1" in caplog.text
    after = motors.run(controller, [reference] * 25, seed=1)
    assert after[0].cautious and not after[0].explored
    assert all(motors.total(d) <= LIMIT for d in after)
    assert after[-1].status == "optimal" and not after[-1].cautious
    assert motors.total(after[-1]) == pytest.approx(motors.total(decision), abs=2)
    shift = (controller.predict("current_1", grid)["mean"] - before["mean"]).abs()
    assert (shift < 3 * before["std"]).all()


def test_a_measured_breach_is_acted_on_at_once():
    controller = settled(260)
    before = controller.decide({"reference": 260})
    controller.observe(motors.measure(before, gain=1.2))
    assert "breach" in flags(controller)[-1]
    assert controller.check(before.setpoints, {"reference": 260})
    after = controller.decide({"reference": 260})
    assert after.safe and motors.total(after, gain=1.2) <= LIMIT


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("gain", [1.08, 1.15, 1.4, 0.8])
def test_a_lasting_step_is_relearned_with_no_breach_after_the_first(gain, seed):
    controller = settled(260)
    after = motors.run(controller, [260] * 60, seed, gain)
    assert any(flags(controller)[-60:-57])
    assert all(motors.total(d, gain) <= LIMIT for d in after[1:] if d.safe)
    assert after[-1].status == "optimal" and motors.total(after[-1], gain) > LIMIT - 12


@pytest.mark.parametrize("seed", range(3))
def test_a_step_of_a_few_noise_widths_is_found_by_its_sum(seed):
    controller = settled(260)
    after = motors.run(controller, [260] * 60, seed, gain=1.035)
    assert any(flags(controller)[-60:])
    assert all(motors.total(d, 1.035) <= LIMIT for d in after[20:])


def test_a_step_seen_far_from_the_limit_is_respected_when_the_plant_returns_to_it():
    controller = settled(260)
    motors.run(controller, [150] * 15, gain=1.15)
    assert all(motors.total(d, 1.15) <= LIMIT for d in motors.run(controller, [260] * 10, gain=1.15))


def curve(prior, x, plant):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 10))
    problem = Problem(m, [m.x])
    problem.limit("cap", problem.unknown("y", [m.x], prior) <= 30)
    problem.maximize(m.x)
    return problem, pd.DataFrame({"x": x, "y": plant(np.array(x)), "time": 0})


@pytest.mark.parametrize(
    "kernel", [SquaredExponential(5, 1), SquaredExponential(200, 20), SquaredExponential(3, 5)]
)
def test_a_prior_that_is_too_narrow_is_noticed_and_the_plant_ends_safe(kernel, caplog):
    controller = Controller(*curve(GaussianProcess(kernel, 0.1), [0, 0.5], lambda x: x**2))
    rng, broken = np.random.default_rng(0), []
    for _ in range(40):
        decision = controller.decide()
        true = decision.setpoints["x"] ** 2
        broken.append(decision.safe and true > 30.5)
        controller.observe({"y": true + rng.normal(0, 0.1)})
    assert (controller.history["y_flag"] != "").any() and controller.history["cautious"].any() and caplog.text
    assert sum(broken) <= 2 and not any(broken[10:])
    assert decision.safe and 15 < true <= 30


@pytest.mark.parametrize("amplitude", [1, 10, 100])
def test_a_prior_too_narrow_for_the_seeds_is_noticed_before_the_first_move(amplitude, caplog):
    prior = GaussianProcess(SquaredExponential(215, amplitude), noise=1.0, rkhs_bound=1.5)
    decisions = motors.run(motors.controller(motors.problem(prior=prior)), [260] * 30)
    assert "the seeds" in caplog.text
    assert all(motors.total(d) <= LIMIT for d in decisions)
    assert decisions[-1].status == "optimal" and motors.total(decisions[-1]) > 190


def test_a_wild_seed_does_not_poison_the_model(caplog):
    problem, seeds = curve(
        GaussianProcess(SquaredExponential(10, 40), 0.1), np.linspace(0, 5, 40), lambda x: 4 * x
    )
    seeds.loc[20, "y"] = -9999
    controller = Controller(problem, seeds)
    assert controller.predict("y", {"x": [2.5]})["mean"][0] == pytest.approx(10, abs=0.1)
    assert "1 are discounted as spikes" in caplog.text


@pytest.mark.parametrize(
    ("rows", "shift"), [(1, 1.3), (2, 1.3), *product([6, 40, 200, 450], [1.3, 0.45, -1.3])]
)
def test_a_lasting_change_at_the_end_of_the_seeds_is_not_taken_for_spikes(rows, shift):
    rng = np.random.default_rng(0)
    x, shifts = rng.uniform(4, 7, 600), shift * (np.arange(600) >= 600 - rows)
    prior = GaussianProcess(SquaredExponential(10, 40), 0.1)
    decision = Controller(*curve(prior, x, lambda x: 4.4 * x + shifts + rng.normal(0, 0.1, 600))).decide()
    assert decision.status == "optimal" and 27 < 4.4 * decision.setpoints["x"] + shift <= 30


@pytest.mark.parametrize("value", [0.0, -9999.0])
def test_a_sensor_stuck_on_the_harmless_side_is_never_believed(value):
    controller = settled(260)
    for _ in range(20):
        decision = controller.decide({"reference": 260})
        assert motors.total(decision) <= LIMIT
        controller.observe(motors.measure(decision) | {"current_1": value, "current_2": value})
    assert decision.cautious
    after = motors.run(controller, [260] * 10)
    assert not after[-1].cautious and LIMIT - 4 < motors.total(after[-1]) <= LIMIT


def test_with_drift_the_band_widens_with_age_and_holds_a_drifting_plant():
    prior = GaussianProcess(SquaredExponential(10, 40), 0.1, drift=0.05)
    problem, seeds = curve(prior, [1, 3, 5], lambda x: 4 * x)
    controller, rng = Controller(problem, seeds), np.random.default_rng(0)
    with pytest.raises(UsageError, match="time"):
        controller.decide()
    with pytest.raises(UsageError, match="time must be a number"):
        controller.decide(time=pd.Timestamp("2026-01-01"))
    for time in range(200):
        decision = controller.decide(time=time)
        true = 4 * decision.setpoints["x"] + 0.05 * time
        assert decision.safe and true <= 30
        controller.observe({"y": true + rng.normal(0, 0.1)})
    assert true > 27.5 and not controller.history["cautious"].any()
    assert controller.decide(time=300).predictions["y"].upper - 4 * controller.history["x"].iloc[-1] > 15
