import logging

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from plants import disturbed_pumps
from plants.disturbed_pumps import bearing

from arteo.case_studies.closed_loop.disturbance import Disturbance
from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Controller, Problem, UsageError
from arteo.rto.journal import journal

SEEDS = pd.DataFrame({"flow": [30, 50], "bearing": [bearing(30), bearing(50)]})


def pump(risk=0.01, noise=0.3, drift=0.0):
    m = pyo.ConcreteModel()
    m.flow = pyo.Var(bounds=(10, 100))
    problem = Problem(m, [m.flow])
    prior = GaussianProcess(SquaredExponential(120, 60), noise=noise, mean=60, drift=drift)
    problem.limit("hot", problem.unknown("bearing", [m.flow], prior) <= 75, risk=risk)
    problem.maximize(m.flow)
    return problem


def slow(count, seed=0):
    rng, offset = np.random.default_rng(seed), 0.0
    for _ in range(count):
        offset = 0.9 * offset + 0.19**0.5 * rng.normal()
        yield offset + 0.3 * rng.normal()


def run(controller, errors):
    decisions, readings = [], []
    for error in errors:
        decisions.append(controller.decide())
        flow = (decisions[-1].retreat or decisions[-1].setpoints)["flow"]
        readings.append(bearing(flow) + error)
        controller.observe({"flow": flow, "bearing": readings[-1]})
    return decisions, np.array(readings)


def history(count, seed=0):
    flows = 65 + 8 * np.sin(np.arange(count) / 3)
    return pd.DataFrame({"flow": flows, "bearing": bearing(flows) + list(slow(count, seed))})


def test_an_unmeasured_disturbance_breaks_the_limit_at_the_stated_risk_and_at_a_small_margin():
    decisions, readings = run(Controller(pump(noise=1.05), SEEDS), slow(600))
    assert np.mean(readings > 75) <= 0.015
    assert 75 - readings[100:].mean() < 1.35 * 1.34  # a Kalman filter that knows the plant needs 1.34
    assert not any(decision.cautious for decision in decisions)


def test_a_limit_without_a_risk_says_once_that_its_errors_last(caplog):
    with caplog.at_level(logging.WARNING):
        run(Controller(pump(risk=None, noise=1.05), SEEDS), slow(250))
    assert sum("risk=" in record.message and "hot" in record.message for record in caplog.records) == 1


def test_independent_errors_draw_no_such_warning(caplog):
    run(Controller(pump(risk=None), SEEDS), np.random.default_rng(0).normal(0, 0.3, 150))
    assert "risk=" not in caplog.text


def test_a_shared_disturbance_is_not_taken_for_two_independent_ones():
    record = disturbed_pumps.run_pumps(
        Disturbance("white", size=1.0, shared=True), 0.05, seed=1, triggers=300
    )
    assert record.over.mean() <= 0.075
    assert 1.45 < record.margin[100:].mean() < 1.35 * 1.68  # independent ones would need 1.2


def test_the_first_move_is_no_bolder_than_without_a_risk():
    first = [Controller(pump(risk), SEEDS).decide().setpoints["flow"] for risk in (0.05, None)]
    assert 50 < first[0] <= first[1]


def test_new_ground_keeps_the_guaranteed_width():
    seeds = pd.DataFrame(
        {"flow": 40.0, "bearing": bearing(40.0) + np.random.default_rng(0).normal(0, 0.3, 400)}
    )
    band = Controller(pump(0.2), seeds).predict("bearing", {"flow": [40, 60]}, band=True)
    half_width = band["upper"] - band["mean"]
    assert half_width[0] < 0.4
    assert half_width[1] > 3 * band["std"][1]


def test_the_watch_catches_a_real_change_and_the_plant_is_soon_back_within():
    controller = Controller(pump(), history(200))
    decisions, readings = run(controller, np.array(list(slow(40, seed=1))) + 12 * (np.arange(40) >= 10))
    assert not any(decision.cautious for decision in decisions[:11])
    assert decisions[11].cautious
    assert (readings[13:] > 75).sum() <= 1
    assert decisions[-1].status == "optimal"
    assert readings[-10:].mean() > 71


def test_a_sensors_error_code_leaves_no_lasting_margin():
    errors = np.array(list(slow(40, seed=2)))
    errors[5] = -99999
    decisions, readings = run(Controller(pump(), history(200)), errors)
    assert decisions[-1].status == "optimal"
    assert 71.5 < readings[-15:].mean() < 74.5


def test_the_margin_grows_while_measurements_are_missing():
    controller = Controller(pump(), history(300))
    run(controller, slow(5))
    backoffs = [controller.decide().backoffs["hot"] for _ in range(15)]
    assert backoffs[-1] > 1.3 * backoffs[0]


def test_the_margin_follows_the_time_since_the_last_measurement():
    controller = Controller(pump(), history(300).assign(time=np.arange(300) / 4))
    at = {"flow": [history(300)["flow"].iloc[-1]]}
    soon, late = (controller.predict("bearing", at, risk=0.05, time=time) for time in (75, 85))
    assert (late["upper"] - late["lower"])[0] > 1.4 * (soon["upper"] - soon["lower"])[0]


def test_each_limit_on_one_unknown_has_its_own_risk_in_the_model_and_in_the_check():
    problem = pump(risk=0.1)
    problem.limit("trip", problem["bearing"] <= 90, risk=0.001)
    problem.limit("window", pyo.inequality(40, problem["bearing"], 95), risk=0.02)
    problem.limit("plain", problem["bearing"] <= 85)
    controller = Controller(problem, history(400))
    decision = controller.decide()
    assert decision.status == "optimal"
    assert decision.active == ("hot",)
    for name, risk in (("hot", 0.1), ("window", 0.01), ("trip", 0.001)):
        band = controller.predict("bearing", [decision.setpoints], band=True, risk=risk).iloc[0]
        assert decision.backoffs[name] == pytest.approx(band["upper"] - band["mean"])
    for name, margin in decision.margins.items():
        assert -pyo.value(controller.model.arteo.limit[name].body) == pytest.approx(margin, abs=1e-6)
    assert controller.check(decision.setpoints) == []
    assert "hot" in controller.check({"flow": decision.setpoints["flow"] + 0.1})[0]


def test_a_limit_that_weighs_its_unknowns_by_the_setpoints_holds_where_the_answer_is():
    m = pyo.ConcreteModel()
    m.flow, m.air = pyo.Var(bounds=(10, 100)), pyo.Param(mutable=True, initialize=20.0)
    problem = Problem(m, [m.flow], [m.air])
    prior = GaussianProcess(SquaredExponential(120, 60), noise=0.3, mean=60)
    warm, cold = problem.unknown("bearing", [m.flow], prior), problem.unknown("casing", [m.air], prior)
    problem.limit("mix", m.flow * warm + 20 * cold <= 6500, risk=0.05)
    problem.maximize(m.flow)
    seeds = history(200).assign(air=20.0, casing=50 + np.random.default_rng(3).laplace(0, 2, 200))
    controller = Controller(problem, seeds)
    decision = controller.decide({"air": 20.5})
    assert decision.active == ("mix",)
    assert controller.check(decision.setpoints, {"air": 20.5}) == []
    assert pyo.value(controller.model.arteo.limit["mix"].body) == pytest.approx(
        -decision.margins["mix"], abs=1e-5
    )


@pytest.mark.parametrize("stated", [0.01, None])
def test_predicted_bounds_are_passed_at_their_risk_whether_or_not_a_limit_states_one(stated):
    rows = history(900)
    controller = Controller(pump(stated, noise=1.05), rows[:300])
    passed = []
    for row in rows[300:].to_dict("records"):
        band = controller.predict("bearing", [row], band=True, risk=0.1).iloc[0]
        passed.append((row["bearing"] < band["lower"], row["bearing"] > band["upper"]))
        controller.observe(row)
    assert np.mean(passed, axis=0) == pytest.approx([0.09, 0.09], abs=0.04)


@pytest.mark.parametrize("drift", [0.0, 0.02])
def test_a_restart_changes_no_decision(drift, tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "_SNAPSHOT_EVERY", 9)
    errors = np.array(list(slow(30))) + 25 * (np.arange(30) >= 17)

    def trigger(controller, hour):
        decision = controller.decide(time=hour)
        flow = (decision.retreat or decision.setpoints)["flow"]
        if hour % 7:
            controller.observe({"flow": flow, "bearing": bearing(flow) + errors[hour - 100]}, time=hour)
        if hour % 10 == 8:
            controller.observe({"bearing": 73.0}, time=hour - 3.5)
        return decision.status, decision.retreat is None, pytest.approx(flow, abs=1e-4)

    seeds = history(60).assign(time=np.arange(40, 100))
    whole = Controller(pump(drift=drift), seeds, max_move={"flow": 3})
    for hours in np.split(np.arange(100, 130), [3, 10, 18, 19, 24]):
        with Controller(pump(drift=drift), seeds, max_move={"flow": 3}, journal=tmp_path / "j") as resumed:
            assert resumed.state.decision is None or resumed.state.decision.retreat == pytest.approx(
                whole.state.decision.retreat
            )
            for hour in hours.tolist():
                assert trigger(resumed, hour) == trigger(whole, hour)


def test_a_journal_written_without_a_risk_is_relearned_with_one(tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "_SNAPSHOT_EVERY", 9)
    with Controller(pump(None, noise=1.05), SEEDS, journal=tmp_path / "j") as controller:
        run(controller, slow(20))
    with Controller(pump(0.01, noise=1.05), None, journal=tmp_path / "j") as controller:
        assert controller.state.beliefs[0].estimator.count == 22


@pytest.mark.parametrize("risk", [0, 0.5, 1, 5, -0.01, float("nan"), "1 %", True])
def test_a_risk_that_is_no_small_share_is_refused(risk):
    with pytest.raises(UsageError, match="risk"):
        pump(risk)
    with pytest.raises(UsageError, match="risk"):
        Controller(pump(), SEEDS).predict("bearing", SEEDS, band=True, risk=risk)


def test_a_few_calm_readings_do_not_overrule_the_stated_noise():
    decisions, _ = run(Controller(pump(), SEEDS), np.zeros(16))
    assert decisions[-1].backoffs["hot"] > 2 * 0.3


def test_steps_of_a_disturbance_do_not_bend_the_curve():
    controller = Controller(pump(), SEEDS)
    offsets = np.repeat([0, -4, 4, -4, 6], [60, 50, 50, 40, 70])
    run(controller, offsets + np.random.default_rng(0).normal(0, 0.3, len(offsets)))
    low, high = controller.predict("bearing", {"flow": [55, 80]})["mean"]
    assert high - low == pytest.approx(bearing(80) - bearing(55), abs=2)


@pytest.mark.parametrize("calm", [3, 20, 150])
def test_a_jump_toward_more_room_is_confirmed_as_a_change_and_not_taken_for_a_disturbance(calm):
    controller = Controller(pump(), SEEDS)
    decisions, _ = run(controller, np.array(list(slow(calm + 2))) / 3 - np.repeat([0, 20], [calm, 2]))
    assert controller.history["bearing_flag"].tail(2).tolist() == ["surprise", "change"]
    assert decisions[-1].safe
