"""Shared and redundant meters, tests and lab values in the service."""

import pandas as pd
import pytest
from scipy.optimize import brentq

from arteo.rto import Controller
from arteo.rto.service import Reading, Tag
from arteo.rto.service.settings import SettingError
from support.bench import Bench
from support.metered import Bearing, BoilerHouse


def bench(plant, tags, **timing):
    controller = Controller(plant.problem(), plant.seeds(plant.SEEDS).drop(columns="time"))
    names, broken = controller.description.decisions, {}

    def advance(values, _):
        return plant.read({name: values[name] for name in names}) | broken

    made = Bench(
        controller, dict(plant.SEEDS[-1]), advance, {"unknowns": tags}, **{"every": 20, "settle": 4} | timing
    )
    made.broken = broken
    return made


@pytest.mark.parametrize("sampled", [True, "taken"])
def test_a_test_is_learned_where_it_was_taken_and_holds_nothing_up(sampled, caplog):
    plant = BoilerHouse()
    site = bench(plant, {"fuel": "fuel", "fuel_1": Tag("lab", sampled=sampled)})
    site.values |= {"lab": Reading(None, "BadWaitingForInitialData")}
    site.run(35)
    then, value, taken = site.values["steam[1]"], plant.visited[-1]["fuel_1"], site.date()
    assert site.run(120) <= {"controlling", "settling"} and site.values["steam[1]"] > then + 0.5
    site.values |= {
        "lab": Reading(value, time=taken if sampled is True else site.date()),
        "taken": Reading(taken),
    }
    assert site.run(200) <= {"controlling", "settling"}

    [learned] = site.controller.history.dropna(subset="fuel_1").to_dict("records")
    assert (learned["steam[1]"], learned["fuel_1"]) == (then, value)
    assert site.controller.predict("fuel_1", pd.DataFrame({"steam[1]": [then]}))["std"][0] < plant.NOISE
    assert plant.CAP - 4 < plant.most("fuel") <= plant.CAP
    assert caplog.text.count("fuel_1 has quality BadWaitingForInitialData") == 1


@pytest.mark.parametrize(
    ("ago", "why"),
    [
        (500, "was sampled while the service did not see the plant"),
        ("after a move", "was sampled before the plant had settled"),
        (-60, "is dated 59 s ahead"),
        ("restamped", "gets a new time at each poll"),
    ],
)
def test_a_test_that_cannot_be_placed_is_not_learned(ago, why, caplog):
    site = bench(BoilerHouse(), {"fuel": "fuel", "fuel_1": Tag("lab", sampled=True)})
    site.values["lab"] = 30.0 if ago == "restamped" else Reading(None, "Bad")
    site.run(60)
    ago = site.now - site.writes[-2] - 1 if ago == "after a move" else ago
    site.values["lab"] = 33.0 if ago == "restamped" else Reading(33.0, time=site.date(ago))
    site.run(3)
    assert why in caplog.text and site.controller.history["fuel_1"].isna().all()


@pytest.mark.parametrize("fault", ["reads low", "is bad"])
def test_the_service_goes_on_without_one_of_three_sensors_and_names_it(fault):
    plant = Bearing()
    site = bench(plant, {name: name for name in plant.names})
    site.run(100)
    if fault == "reads low":
        plant.bias["T"] = -8
    else:
        site.broken["T"] = Reading(None, "BadSensorFailure")
    before = site.values["speed"]
    site.run(200)
    cause = (
        "T disagrees with the other meters" if fault == "reads low" else "T has quality BadSensorFailure, and"
    )
    assert site.states[-1].state == "cautious" and site.states[-1].message.startswith(cause)
    assert site.values["speed"] > before and plant.most("T") <= plant.LIMIT

    site.broken["T_b"] = Reading(None, "BadSensorFailure")
    site.broken["T_c"] = Reading(None, "BadSensorFailure")
    assert site.run(3) == {"bad_data"}


@pytest.mark.parametrize(
    ("tags", "message"),
    [
        (lambda: {"fuel_1": "part"}, "tags.unknowns lacks fuel"),
        (lambda: {"fuel": Tag("f", sampled=3)}, "sampled must be true, false or a node"),
        (lambda: {"fuel": Tag("f", sampled=True, max_age=5)}, "max_age is set, but would do nothing"),
        (lambda: {"fuel": Tag("f", measure="peak")}, 'measure must be "highest"'),
    ],
)
def test_wrong_tags_are_refused(tags, message):
    with pytest.raises(SettingError, match=message):
        bench(BoilerHouse(), tags())


def test_loops_that_have_responded_are_not_held_when_their_total_comes_back():
    plant = BoilerHouse()
    site = bench(plant, {"fuel": "fuel"})
    site.values["enable"], first = False, plant.true(plant.SEEDS[-1])["fuel"]

    def point(steam):
        return {"steam[0]": steam, "steam[1]": 2.0, "steam[2]": 2.0}

    site.run(12)
    for steam in (3.0, brentq(lambda steam: plant.true(point(steam))["fuel"] - first, 2, 10)):
        site.values |= point(steam)
        assert not site.run(50) & {"no_response", "no_safe_point"}


def test_a_test_needs_only_its_own_unit_to_have_rested():
    plant = BoilerHouse()
    site = bench(plant, {"fuel": "fuel", "fuel_1": Tag("lab", sampled=True)})
    site.values |= {"enable": False, "lab": Reading(None, "Bad")}
    site.run(12)
    site.values["steam[0]"] = 3.0
    site.run(1)
    site.values["lab"] = Reading(plant.visited[-1]["fuel_1"], time=site.date())
    site.run(2)
    assert site.controller.history["fuel_1"].count() == 1
