"""A bare controller behind the screen, on a heater whose sensor fails."""

import numpy as np
import pyomo.environ as pyo
import pytest

from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Controller, JournalError, Problem, Screen, UsageError
from arteo.rto.journal import carry_over, read_journal, retract

LIMIT = 80


def temperature(feed):
    return 30 + 0.5 * feed + 0.004 * feed**2


class Heater:
    """A trigger every half hour. `bias` is the sensor's error, and `change` the plant's own."""

    def __init__(self, drift=0.0, risk=None, journal=None, seed=0):
        self.drift, self.risk, self.journal, self.rng = drift, risk, journal, np.random.default_rng(seed)
        self.name, self.hours, self.bias, self.change, self.dead = "T", 0.0, 0.0, 0.0, None
        self.start()
        self.run(30)

    def start(self):
        m = pyo.ConcreteModel()
        m.feed, m.most = pyo.Var(bounds=(0, 100)), pyo.Param(mutable=True, initialize=100.0)
        problem = Problem(m, [m.feed], [m.most])
        prior = GaussianProcess(SquaredExponential(120, 60), 0.3, 70, 3, drift=self.drift)
        problem.limit("hot", problem.unknown(self.name, [m.feed], prior) <= LIMIT, risk=self.risk)
        problem.minimize((m.feed - m.most) ** 2)
        seeds = [
            {"feed": x, "most": 100, self.name: temperature(x), "time": x / 40 - 1} for x in (20, 30, 40)
        ]
        self.controller = Controller(problem, seeds, journal=self.journal)
        self.screen = Screen(self.controller)

    def restart(self, hours=0, meanwhile=lambda: None):
        self.controller.close()
        meanwhile()
        self.hours += hours
        self.start()

    def run(self, triggers, most=100):
        """The highest true temperature."""
        highest = -np.inf
        for _ in range(triggers):
            self.hours += 0.5
            self.feed = self.controller.decide({"most": most}, time=self.hours).setpoints["feed"]
            true = temperature(self.feed) + self.change
            reads = (self.dead or true + self.bias) + self.rng.normal(0, 0.3)
            self.screen.observe({self.name: reads}, time=self.hours)
            highest = max(highest, true)
        return highest


KINDS = [{}, {"drift": 0.05}, {"risk": 0.01}, {"drift": 0.05, "risk": 0.01}]


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_a_doubt_lasts_until_the_sensor_is_mended(kind):
    heater = Heater(**kind)
    assert not heater.screen.doubts and temperature(heater.feed) > LIMIT - 3
    heater.bias = -8
    assert heater.run(3) < LIMIT and heater.screen.doubts["T"].confirmed
    heater.hours += 200  # the drift could now explain it
    assert heater.run(10) < LIMIT and "T" in heater.screen.doubts
    heater.bias = 0
    heater.run(2)
    assert not heater.screen.doubts


def test_one_wild_reading_is_left_out_and_forgotten():
    heater = Heater()
    heater.bias = -8
    heater.run(1)
    assert not heater.screen.doubts["T"].confirmed and np.isnan(heater.controller.history["T"].iloc[-1])
    heater.bias = 0
    heater.run(1)
    assert not heater.screen.doubts


def test_a_plant_that_drifts_up_to_hide_the_error_does_not_end_the_doubt():
    heater = Heater(drift=0.5)
    heater.bias = -8
    for _ in range(40):
        assert heater.run(1) < LIMIT and heater.screen.doubts
        heater.change += 0.2


def test_a_plant_that_comes_down_to_a_dead_sensor_does_not_end_the_doubt():
    heater = Heater()
    heater.dead = temperature(60)
    heater.run(3)
    for most in (60, 50):
        heater.run(5, most)
        assert heater.screen.doubts


def test_a_reading_that_takes_room_away_is_learned_at_once():
    heater = Heater()
    heater.change = 6
    heater.run(1)
    assert not heater.screen.doubts and heater.run(5) < LIMIT


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_an_accepted_change_is_learned(kind):
    heater = Heater(**kind)
    before, heater.change = heater.feed, -8
    heater.run(3)
    heater.screen.accept("T")
    assert heater.run(40) < LIMIT and not heater.screen.doubts and heater.feed > before + 2
    with pytest.raises(UsageError, match="'T' is not in doubt"):
        heater.screen.accept("T")


def test_accepting_one_change_does_not_cover_a_larger_one():
    heater = Heater()
    heater.change = -4
    heater.run(3)
    heater.screen.accept("T")
    heater.bias = -10
    assert heater.run(5) < LIMIT and heater.screen.doubts["T"].confirmed


@pytest.mark.parametrize("change", ["nothing", "rename", "retract"])
def test_a_doubt_follows_its_unknown_through_a_long_stop(tmp_path, change):
    heater = Heater(risk=0.01, drift=0.05, journal=tmp_path / "j")
    heater.bias = -5
    heater.run(3)

    def meanwhile():
        if change == "rename":
            heater.name = "T_new"
            carry_over(heater.journal, renamed={"T": "T_new"})
        elif change == "retract":
            assert retract(heater.journal, "T", heater.hours - 4, heater.hours) == 6

    heater.restart(200, meanwhile)
    learned = read_journal(heater.journal)[heater.name].count()
    assert heater.run(10) < LIMIT and list(heater.screen.doubts) == [heater.name]
    assert read_journal(heater.journal)[heater.name].count() == learned
    heater.bias = 0
    heater.run(2)
    assert not heater.screen.doubts


def test_a_doubt_that_an_earlier_release_stored_is_kept_and_can_end(tmp_path):
    heater = Heater(journal=tmp_path / "j")
    heater.controller.audit.update("doubt", {"T": {"reads": 71.5, "expected": 79.5, "confirmed": True}})
    heater.restart()
    heater.bias = -8
    assert heater.run(5) < LIMIT and heater.screen.doubts
    heater.bias = 0
    heater.run(2)
    assert not heater.screen.doubts


def test_a_journal_that_fails_leaves_the_doubts_as_they_were(tmp_path):
    heater = Heater(journal=tmp_path / "j")
    heater.journal.rename(tmp_path / "away")
    with pytest.raises(JournalError):
        heater.screen.observe({"T": 60.0}, time=heater.hours + 0.1)
    assert not heater.screen.doubts


def test_a_late_reading_from_before_the_doubt_does_not_end_it():
    heater = Heater()
    heater.bias, sound = -8, temperature(heater.feed)
    heater.run(1)
    heater.screen.observe({"T": sound, "feed": heater.feed}, time=heater.hours - 0.2)
    assert heater.screen.doubts


def test_a_sensor_that_fails_while_its_readings_are_left_out_is_doubted():
    heater = Heater(drift=0.5)
    for step in range(1, 21):
        reads = temperature(heater.feed) - 4 * (step == 20)  # less than ten hours of drift explain
        assessed = heater.controller.assess({"T": reads}, time=heater.hours + step / 2)
        heater.screen.learn(assessed, leave_out={"T"})
        assert not assessed.learned.assessments["T"].is_unlikely and bool(heater.screen.doubts) == (
            step == 20
        )
