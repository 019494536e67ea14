"""Which values are written: at bounds, within bounds that move, and only for a gain."""

from datetime import UTC, datetime, timedelta

import pyomo.environ as pyo
import pytest

from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Controller, Problem
from arteo.rto.service import Policy, Reading, Service, Tags, Timing
from arteo.rto.service.clock import Clock, PlantTime


class Heater:
    """Its heat is twice its flow. It follows `wish`, within `rating` and under `cap`."""

    def __init__(self, highest=None, journal=None, **policy):
        self.values = {"flow": 10.0, "rating": 20.0, "wish": 40.0, "cap": 100.0, "enable": True}
        self.now, self.written, self.highest, self.journal, self.policy = 0.0, [], highest, journal, policy
        self.start()

    def start(self):
        m = pyo.ConcreteModel()
        m.rating, m.wish, m.cap = (pyo.Param(mutable=True, initialize=20.0) for _ in range(3))
        m.flow = pyo.Var(bounds=(0, self.highest or m.rating))
        problem = Problem(m, [m.flow], [m.rating, m.wish, m.cap])
        heat = problem.unknown("heat", [m.flow], GaussianProcess(SquaredExponential(200, 400), 0.1))
        problem.limit("hot", heat <= m.cap)
        problem.minimize((m.flow - m.wish) ** 2)
        seeds = {"flow": [0, 20, 10], "heat": [0, 40, 20], "rating": 20, "wish": 10, "cap": 100}
        self.controller = Controller(problem, seeds, journal=self.journal)
        groups = {
            g: {name: name for name in getattr(problem, g)} for g in ("decisions", "inputs", "unknowns")
        }
        self.service = Service(
            self.controller,
            lambda: self,
            Tags(**groups, enable="enable"),
            Timing(every=10, settle=2, window=3, read_back=0),
            closed_loop=True,
            policy=Policy(**self.policy),
            clock=lambda: self.now,
        )

    def read(self, nodes):
        self.values["heat"] = 2 * self.values["flow"] + 0.01 * (-1) ** int(self.now)
        return {node: Reading(self.values[node]) for node in nodes}

    def write(self, values):
        self.values |= values
        self.written += values.values()

    def close(self):
        pass

    def run(self, polls, **changes):
        self.values |= changes
        states = set()
        for _ in range(polls):
            self.now += 1
            states.add(self.service.step().state)
        return states


@pytest.mark.parametrize(("wish", "bound"), [(0, 0), (0.0072, 0), (-5, 0), (20, 20), (40, 20)])
def test_a_value_at_its_bound_is_written_exactly_and_once(wish, bound):
    heater = Heater()
    heater.run(40, wish=wish)
    assert heater.written == [bound]


def test_a_value_is_not_put_at_a_bound_that_fails_the_check():
    heater = Heater()
    heater.run(8, wish=10)
    at_the_bound = heater.controller.predict("heat", {"flow": [20.0]}, band=True)["upper"].item()
    heater.run(1, wish=40, cap=at_the_bound - 0.01)
    assert 19.98 < heater.values["flow"] < 20


def test_a_far_bound_that_is_only_a_large_number_does_not_pull_a_value_to_the_near_one():
    heater = Heater(highest=1e4)
    heater.run(10, wish=5)
    assert heater.values["flow"] == pytest.approx(5, abs=0.05)


def test_a_move_that_gains_too_little_is_skipped_unless_a_limit_needs_it():
    heater = Heater(min_gain=1.0)
    assert (heater.run(25, wish=10.9), heater.written) == ({"settling", "controlling"}, [])
    assert "would gain only 0.81" in heater.service.status.message
    heater.run(10, wish=11.1)
    assert heater.written == [pytest.approx(11.1, abs=1e-3)]
    heater.run(1, cap=22.1)
    assert 10.5 < heater.values["flow"] < 11.05


def test_a_bound_that_is_an_input_is_taken_at_the_inputs_just_read():
    heater = Heater()
    heater.run(10)
    heater.run(2, enable=False)
    assert "out_of_bounds" not in heater.run(5, rating=30.0, flow=25.0)
    heater.run(15, enable=True)
    assert heater.values["flow"] == 30
    assert heater.run(3, flow=35.0) == {"out_of_bounds"}


def test_a_bound_that_passes_a_setpoint_while_no_service_runs_brings_it_down(tmp_path):
    heater = Heater(journal=tmp_path / "j")
    heater.run(10)
    heater.controller.close()
    heater.start()
    assert "out_of_bounds" not in heater.run(10, rating=15.0)
    assert heater.values["flow"] == 15


def test_the_journal_is_dated_by_the_clock_of_the_polls():
    heater, began = Heater(), datetime.now(UTC).timestamp()
    heater.run(6)
    heater.now += 7200
    heater.run(6)
    assert heater.controller.latest.time * 3600 - began == pytest.approx(7200, abs=60)
    assert heater.controller.audit.last("state")["time"] - began == pytest.approx(7200, abs=60)


@pytest.mark.parametrize("hours", [-9000, -1, 1, 9000])
def test_a_jump_of_the_date_is_followed_if_it_is_short_or_the_plant_was_out_of_sight(hours, caplog):
    seconds, date = [0.0], [datetime(2030, 1, 1, tzinfo=UTC)]
    now = PlantTime(Heater().controller, Clock(lambda: seconds[0], lambda: date[0]))
    before, is_short = now.of_a_trigger(), abs(hours) == 1
    seconds[0], date[0] = 1800.0, date[0] + timedelta(hours=0.5 + hours)
    assert now() - before == pytest.approx(1.5 if hours == 1 else 0.5)
    assert now.of_a_trigger() - before == pytest.approx(0.5 + hours * is_short)
    assert ("date has jumped" in caplog.text) != is_short
    now.lose_sight()
    assert now.of_a_trigger() - before == pytest.approx(0.5 + hours)
