"""A meter that disagrees with the others."""

import numpy as np
import pytest

from arteo.rto import Controller, Screen
from support.metered import Bearing, run


def settled(plant, risk=None, triggers=25, **options):
    controller = Controller(plant.problem(risk), plant.seeds(plant.SEEDS), **options)
    run(controller, plant, triggers)
    return controller


def flags(controller, plant):
    return [controller.history[f"{name}_flag"].iloc[-1] for name in plant.names]


@pytest.mark.parametrize(("sensors", "failing", "risk"), [(3, "T", 0.01), (3, "T_c", None), (2, "T_b", 0.01)])
def test_a_sensor_that_drifts_low_is_named_before_the_plant_is_far_past_its_limit(sensors, failing, risk):
    plant = Bearing(sensors=sensors, disturbance=0.3 if risk else 0.0)
    controller = settled(plant, risk)
    for trigger in range(1, 51):
        plant.bias[failing] = -trigger * plant.NOISE / 5
        run(controller, plant, 1)
    named = controller.history[f"{failing}_flag"].iloc[-50:].isin(["set_aside", "suspect"]).to_numpy()
    assert 5 < named.argmax() < 20 and named[22:].all()
    expected = ["suspect"] * 2 if sensors == 2 else ["set_aside" * (name == failing) for name in plant.names]
    assert flags(controller, plant) == expected
    assert plant.most("T") < plant.LIMIT + plant.NOISE
    assert plant.visited[-1]["T"] > plant.LIMIT - 12 * plant.NOISE


@pytest.mark.parametrize("bias", [-6.0, 6.0, 1e6])
def test_a_sensor_that_jumps_is_set_aside_at_once_and_returns_when_mended(bias, caplog):
    plant = Bearing()
    controller = settled(plant)
    plant.bias["T"] = bias
    decisions = run(controller, plant, 4)
    assert controller.history["T_flag"].iloc[-4:].eq("set_aside").all()
    assert all(decision.status == "optimal" and not decision.cautious for decision in decisions)
    assert caplog.text.count("T disagrees with the other meters, and is set aside") == 1
    assert controller.estimates.loc["T", "mean"] == pytest.approx(plant.visited[-1]["T"], abs=0.4)
    plant.bias.clear()
    run(controller, plant, 20)
    assert flags(controller, plant) == ["", "", ""]


def test_of_two_that_disagree_the_one_that_is_worse_for_the_limit_counts():
    """The plant has really become hotter, and one sensor has stuck."""
    plant = Bearing(sensors=2)
    controller = settled(plant)
    true = plant.true
    plant.true = lambda point: {name: value + 6 for name, value in true(point).items()}
    plant.bias["T"] = -6
    decisions = run(controller, plant, 4)
    assert flags(controller, plant) == ["suspect", "suspect"] and decisions[-1].cautious
    assert max(own["T"] for own in plant.visited[-3:]) < plant.LIMIT


def test_a_change_of_the_plant_names_no_meter():
    plant = Bearing()
    controller = settled(plant)
    true = plant.true
    plant.true = lambda point: {name: value + 6 for name, value in true(point).items()}
    run(controller, plant, 6)
    seen = set(controller.history.filter(like="_flag").to_numpy().ravel())
    assert "breach" in seen and not seen & {"set_aside", "suspect"}
    assert plant.visited[-1]["T"] < plant.LIMIT


def test_readings_that_come_piece_by_piece_are_compared_too():
    plant = Bearing()
    controller = settled(plant, triggers=5)
    plant.bias["T"] = -2.5
    for _ in range(6):
        point = dict(controller.decide().setpoints)
        for name, value in plant.read(point).items():
            controller.observe({name: value})
    assert controller.history["T_flag"].eq("set_aside").any()
    assert controller.state.beliefs[0].metering.standing.set_aside.tolist() == [True, False, False]


def test_a_wrong_sensor_in_the_seeds_is_not_learned(caplog):
    plant = Bearing()
    plant.bias["T_b"] = -8
    controller = Controller(plant.problem(), plant.seeds(plant.SEEDS))
    assert "4 seed value(s) of T_b disagree with other meters" in caplog.text
    assert controller.estimates.loc["T_b", "mean"] == pytest.approx(plant.visited[-1]["T"], abs=1)


def test_a_screen_leaves_a_meter_that_is_set_aside_to_the_others():
    plant = Bearing()
    controller = settled(plant)
    screen = Screen(controller)
    plant.bias["T"] = -8
    for _ in range(3):
        screen.observe(plant.read(dict(controller.decide().setpoints)))
    assert not screen.doubts and flags(controller, plant)[0] == "set_aside"


def test_sound_meters_are_not_named():
    plant = Bearing(sensors=4, disturbance=2.0)
    speeds = np.random.default_rng(0).uniform(2, 5, 1500)
    seeds = plant.seeds([{"speed": speed} for speed in speeds]).drop(columns="time")
    assert Controller(plant.problem(), seeds).state.beliefs[0].metering.counts.tolist() == [1500] * 4
