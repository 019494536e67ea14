"""Shared and redundant meters, and parameters, on the page."""

import numpy as np
import pytest

from arteo.rto import Controller
from arteo.rto.service import Reading, Service, Tag, Tags, Timing
from arteo.rto.service.clock import Clock, PlantTime
from arteo.rto.service.page.app import application
from arteo.rto.service.page.keeping.digest import Digest
from arteo.rto.service.page.keeping.error import objective_std
from arteo.rto.service.page.keeping.gauges import Poll
from arteo.rto.service.reading.quality import Sample
from arteo.rto.service.status import Status
from support import metered

HOUR = 3600


class Site(dict):
    """A plant without lag, polled once a minute."""

    def __init__(self, plant, problem, journal):
        super().__init__(plant.SEEDS[-1], on=True)
        self.plant, self.client = plant, application(journal, "localhost").test_client()
        self.controller = Controller(problem, plant.seeds(plant.SEEDS).drop(columns="time"), journal=journal)
        tags = Tags(
            decisions={n: n for n in problem.decisions}, unknowns={n: n for n in plant.noises()}, enable="on"
        )
        timing = Timing(every=300, settle=0, poll=60, window=3, stale_after=HOUR, read_back=0)
        self.service = Service(
            self.controller, lambda: self, tags, timing, closed_loop=True, clock=lambda: plant.time
        )

    def read(self, nodes):
        values = self | self.plant.read(self)
        return {node: Reading(values[node]) for node in nodes}

    write = dict.update

    def close(self):
        pass

    def run(self, minutes):
        for _ in range(minutes):
            self.plant.time += 60
            self.service.step()
        return self.client.get("/state.json").json


def test_a_sensor_that_two_others_contradict_is_set_aside_and_has_no_part_in_the_limit(tmp_path):
    plant = metered.Bearing()
    site = Site(plant, plant.problem(), tmp_path / "j")
    assert site.run(30)["notices"] == []
    plant.bias["T"] = 25.0
    state, page = site.run(40), site.client.get("/").text
    assert [meter["name"] for meter in state["meters"] if meter["set_aside"]] == ["T"]
    assert [(n["level"], n["detail"]) for n in state["notices"]] == [
        ("warning", "T disagrees with the other meters.")
    ]
    assert state["limits"][0]["value"] == pytest.approx(plant.visited[-1]["T"], abs=1.5)
    assert page.partition('id="trends"')[2].count('class="aside"') == 2  # its trend, and the key


def looked_at(plant, problem, journal, lost=(), tests=()):
    """The page's client, after the plant has been polled once at its last seed with these meters bad."""
    point, clock = plant.SEEDS[-1], Clock()
    values = {name: value for name, value in (point | plant.read(point)).items() if name not in lost}
    meters = {n: n for n in plant.noises()} | {n: Tag(n, sampled=True) for n in tests}
    tags = Tags(decisions={n: n for n in point}, unknowns=meters)
    sample = Sample(values, frozenset(), [], None, None, {}, {}, {})
    with Controller(problem, plant.seeds(plant.SEEDS).drop(columns="time"), journal=journal) as controller:
        digest = Digest(controller, tags, Timing(every=1, settle=0), clock, PlantTime(controller, clock))
        digest.take(Poll(Status("advising"), False, "advising", sample, values, {}, {}))
        digest.write()
    return application(journal, "localhost").test_client()


def test_a_parameter_has_its_estimate_its_bounds_and_a_trend(tmp_path):
    plant = metered.Cooler()
    client = looked_at(plant, plant.problem(), tmp_path / "j")
    state, page = client.get("/state.json").json, client.get("/").text
    [ua], [meter], [limit] = state["parameters"], state["meters"], state["limits"]
    assert ua["lower"] < plant.ua < ua["upper"] and ua["value"] == pytest.approx(plant.ua, abs=1)
    assert limit["value"] == pytest.approx(meter["value"], abs=0.01) and not limit["estimated"]
    assert 'data-key="Parameters ua"' in page and "no data in this period" not in page


@pytest.mark.parametrize("lost", [(), ("fuel",)])
def test_a_limit_that_no_meter_reads_says_so_and_one_that_has_lost_its_meter_has_no_value(lost, tmp_path):
    plant = metered.BoilerHouse()
    problem = plant.problem()
    problem.limit("first", problem["fuel_0"] <= 500)
    client = looked_at(plant, problem, tmp_path / "j", lost, tests=["fuel_0"])
    total, first = client.get("/state.json").json["limits"]
    if lost:
        assert (total["value"], first["value"]) == (None, None)
    else:
        assert total["value"] == pytest.approx(plant.visited[0]["fuel"], abs=1) and not total["estimated"]
        assert first["estimated"] and "No meter reads it" in client.get("/").text


def test_a_journal_that_no_service_keeps_shows_its_parameters_too(tmp_path):
    plant = metered.Cooler()
    with Controller(plant.problem(), plant.seeds(plant.SEEDS), journal=tmp_path / "j") as controller:
        metered.run(controller, plant, 4)
    client = application(tmp_path / "j", "localhost").test_client()
    assert client.get("/state.json").json["parameters"][0]["value"] == pytest.approx(plant.ua, abs=1)
    assert "no data in this period" not in client.get("/").text


def test_an_objective_behind_one_shared_meter_is_known_as_well_as_that_meter():
    plant = metered.BoilerHouse()
    problem = plant.problem()
    problem.minimize(sum(problem[f"fuel_{i}"] for i in range(3)))
    point = plant.SEEDS[1]
    controller = Controller(problem, plant.seeds([point] * 16).assign(time=np.arange(16.0)))
    verdict = controller.verdict(point, {}, None)
    assert verdict.band.std[0] > 10 * plant.NOISE
    assert objective_std(controller, point, verdict) == pytest.approx(plant.NOISE / 4, rel=0.1)


def test_an_objective_behind_equations_has_the_error_that_they_pass_on():
    plant = metered.Cooler()
    problem = plant.problem()
    problem.maximize(problem.model.duty)  # which is 2 × flow × (120 − T)
    controller, point = Controller(problem, plant.seeds(plant.SEEDS)), plant.SEEDS[-1]
    expected = 2 * point["flow"] * controller.estimates.loc["T", "std"]
    assert objective_std(controller, point, controller.verdict(point, {}, None)) == pytest.approx(
        expected, rel=0.02
    )
