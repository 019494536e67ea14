"""The loop on a site's own connection, without OPC UA."""

import math
import subprocess
import sys
import threading
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from arteo.rto import Controller
from arteo.rto.service import Policy, Reading, Service, Tag, Tags, Timing
from support import live_site
from support.live_site import CAP, Driver, true_heat


class Memory:
    """`refuse` picks from each write the nodes that are refused."""

    def __init__(self):
        self.values = live_site.START | {"cap": CAP, "enable": True}
        self.moves, self.refuse, self.closed = [], lambda values: (), 0
        self.get, self.put = self.values.get, self.values.__setitem__

    def read(self, nodes):
        return {node: Reading(self.values[node]) for node in nodes if node in self.values}

    def write(self, values):
        if values.keys() & {"a", "b"}:
            self.moves.append(dict(values))
        refused = dict.fromkeys(self.refuse(values), "locked")
        self.values |= {node: value for node, value in values.items() if node not in refused}
        return refused

    def close(self):
        self.closed += 1


def start(
    plant=None, *, tags=(), timing=(), connect=None, heartbeat=None, policy=None, seeds=None, **options
):
    plant, problem = plant or Memory(), live_site.problem()
    driver = Driver(plant)
    driver.controller = Controller(problem, pd.DataFrame(live_site.SEEDS).assign(**seeds or {}), **options)
    groups = {
        group: {name: Tag(name, **dict(tags).get(name, {})) for name in getattr(problem, group)}
        for group in ("decisions", "inputs", "unknowns")
    }
    driver.service = Service(
        driver.controller,
        connect or (lambda: plant),
        Tags(**groups, enable="enable", heartbeat=heartbeat),
        Timing(**live_site.TIMING | dict(timing)),
        closed_loop=True,
        policy=policy,
        clock=lambda: driver.now,
    )
    return plant, driver


def triggers(driver):
    return (driver.controller.history["status"] != "observed").sum() if len(driver.controller.history) else 0


def test_the_loop_does_not_import_asyncua():
    code = "import sys, arteo.rto.service.deploy; sys.exit('asyncua' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_triggers_come_by_time_and_by_an_input_leaving_its_deadband():
    plant, driver = start(tags={"demand": {"deadband": 1}}, timing={"every": 100})
    driver.until("controlling")
    driver.run(20)
    plant.put("demand", 30.9)
    driver.run(20)
    assert triggers(driver) == 1
    plant.put("demand", 31.1)  # the small steps add up
    driver.step()
    assert triggers(driver) == 2
    driver.run(99)
    assert triggers(driver) == 2
    driver.step()
    assert triggers(driver) == 3


def test_setpoints_that_an_input_makes_unsafe_are_moved_without_waiting():
    plant, driver = start()
    driver.until("controlling")
    plant.put("cap", 40.0)
    driver.step()
    assert sum(true_heat(driver.setpoints()).values()) <= 40
    assert driver.controller.history["heat_a"].count() == 1  # the plant was not at rest


def test_unsafe_setpoints_are_not_moved_on_a_sensor_that_has_never_been_seen_alive():
    plant, driver = start()
    driver.stuck = {"heat_a"}
    plant.values |= {"heat_a": 20.0, "cap": 40.0}
    assert (driver.run(40), plant.moves) == ({"settling", "bad_data"}, [])


def test_dead_time_and_lag_are_waited_out():
    plant, driver = start(timing={"settle": 12, "window": 10})
    driver.stuck, past, heat = {"heat_a"}, [10.0] * 10, 20.0
    for noise in np.random.default_rng(0).normal(0, 0.1, 150):
        past.append(plant.get("a"))
        heat += 0.3 * (2 * past[-11] - heat)
        plant.put("heat_a", heat + noise)
        driver.step()
    learned = driver.controller.history.dropna(subset="heat_a")
    assert learned["a"].max() > 25
    assert (learned["heat_a"] - 2 * learned["a"]).abs().max() < 0.4


def test_a_plant_that_never_settles_raises_an_alarm():
    plant, driver = start()
    driver.stuck = {"heat_a"}
    for second in range(50):
        plant.put("heat_a", 20.0 + second)
        status = driver.step()
    assert (status.state, status.message) == ("not_steady", "waiting for steady values of heat_a")
    assert (plant.moves, triggers(driver)) == ([], 0)


def test_a_setpoint_that_never_rests_is_named():
    plant, driver = start()
    for second in range(50):
        plant.put("b", 10.0 + second % 2)
        status = driver.step()
    assert (status.state, status.message) == ("not_steady", "waiting for b to stay within the deadband")


def test_a_lasting_fault_is_logged_once(caplog):
    plant, driver = start(tags={"demand": {"high": 50}})
    for second in range(10):
        plant.put("demand", 60.5 + second)
        driver.step()
    assert caplog.text.count("outside its range") == 1


def test_a_slow_analysers_value_is_learned_once():
    plant, driver = start(timing={"every": 1})
    for second in range(200):
        driver.stuck = {"heat_a"} if second % 10 else set()
        driver.step()
    learned = driver.controller.history["heat_a"].dropna()
    assert learned.is_unique and len(learned) >= 4


def test_a_measurement_may_rest_if_the_site_says_so():
    plant, driver = start(tags={"heat_a": {"frozen_after": math.inf}})
    driver.stuck = {"heat_a"}
    for _ in range(70):
        plant.put("heat_a", round(2 * plant.get("a"), 1))
        assert not driver.step().alarm
    assert triggers(driver) >= 3


def test_an_input_is_watched_if_the_site_says_so():
    _, driver = start(tags={"demand": {"frozen_after": 15}})
    assert "demand is frozen" in driver.until("bad_data", polls=17).message


@pytest.mark.parametrize(
    ("name", "value"),
    [("demand", v) for v in ("30", None, True, [30.0], 1e200, 10**400, 1j, -9999, np.float32("nan"))]
    + [("enable", v) for v in ("false", None, 2, math.nan, [True])],
    ids=lambda value: f"{value!r:.12}",
)
def test_a_value_of_the_wrong_kind_is_bad_data(name, value):
    plant, driver = start(tags={"demand": {"low": 0}})
    plant.put(name, value)
    assert (driver.run(10), plant.moves) == ({"bad_data"}, [])


def test_reconnection_backs_off_and_starts_afresh_after_a_success():
    attempts, plant = [], Memory()

    def connect():
        attempts.append(driver.now)
        if len(attempts) <= 6:
            raise ConnectionRefusedError
        return plant

    def lost(nodes):
        raise TimeoutError

    _, driver = start(plant, connect=connect, timing={"max_retry": 8})
    driver.until("controlling")
    assert np.diff(attempts).tolist() == [1, 2, 4, 8, 8, 8]
    plant.read = lost
    driver.run(2)
    assert (len(attempts), plant.closed) == (8, 2)


def test_an_undo_that_fails_is_tried_again():
    plant, driver = start()
    plant.refuse = lambda values: ["b"] if "b" in values else ["a"]
    assert "a could not be put back" in driver.until("partial_write").message
    plant.refuse = lambda values: ()
    assert "was undone" in driver.step().message
    assert driver.setpoints() == {"a": 10, "b": 10}


def test_an_undo_is_not_written_over_an_operator_who_has_switched_off():
    plant, driver = start()
    plant.refuse = lambda values: plant.put("enable", False) or ["b"]
    assert "half a move stands" in driver.until("partial_write").message
    driver.run(20)
    assert len(plant.moves) == 1


def test_an_undo_does_not_bring_back_unsafe_setpoints():
    plant, driver = start()
    plant.values |= {"a": 25.0, "b": 10.0, "cap": 60.0, "demand": 5.0}
    plant.refuse = lambda values: ["b"]
    assert "the old setpoints no longer are" in driver.until("partial_write").message
    assert sum(true_heat(driver.setpoints()).values()) <= 60


def test_a_gateway_may_take_a_few_scans_to_show_a_write():
    class Gateway(Memory):
        queued, scans = {}, 0

        def write(self, values):
            self.queued, self.scans = values, 2

        def read(self, nodes):
            self.scans -= 1
            self.values |= self.queued if self.scans < 0 else {}
            return super().read(nodes)

    _, driver = start(Gateway(), timing={"read_back": 60})
    driver.until("controlling", polls=8)
    assert driver.setpoints()["a"] > 25


def test_rounding_keeps_to_the_resolution_and_the_move_limit():
    plant, driver = start(tags={"a": {"resolution": 0.5}, "b": {"resolution": 0.1}}, max_move={"a": 1.9})
    driver.until("controlling")
    assert plant.moves[0]["a"] == 11.5
    assert plant.moves[0]["b"] == round(plant.moves[0]["b"], 1)


@pytest.mark.parametrize(("kind", "last"), [("bool", [False, True, False]), ("int8", [126, 127, 0])])
def test_the_heartbeat_wraps_in_its_type(kind, last):
    plant, driver = start(heartbeat="beat", timing={"settle": 1000})
    plant.data_types = {"beat": kind}
    assert [driver.step() and plant.get("beat") for _ in range(128)][-3:] == last


def test_a_stop_during_the_solve_writes_nothing_and_closes():
    stopping = []
    plant, driver = start(exploration=lambda trigger: stopping.append(1) or 0.0)
    driver.run(5)

    def stop():
        driver.now += 1
        plant.values |= {name: value + 1e-3 * driver.now for name, value in true_heat(plant.values).items()}
        return bool(stopping)

    driver.service.run(stop)
    assert (triggers(driver), plant.moves, plant.closed) == (1, [], 1)


@pytest.mark.parametrize("applied", [False, True])
def test_a_retreat_is_advised_and_written_only_if_the_policy_says_so(applied):
    tags = {name: {"resolution": 0.1} for name in "ab"}
    plant, driver = start(tags=tags, policy=Policy(apply_retreat=applied), max_move={"a": 2, "b": 2})
    plant.put("cap", 15.0)  # the heat is 50, and a move takes off 10 at most
    assert driver.until("no_safe_point").message.startswith("retreat to a = 8")
    driver.run(40)
    if not applied:
        assert (plant.moves, driver.states[-1]) == ([], "no_safe_point")
        return
    path = np.array([[10, 10], *([move["a"], move["b"]] for move in plant.moves)])
    assert np.abs(np.diff(path, axis=0)).max() <= 2 + 1e-9 and 10 * path == pytest.approx(np.round(10 * path))
    assert (np.diff(path[:5] @ [2, 3]) < 0).all() and path[-1] @ [2, 3] <= 15
    assert driver.until("controlling")


@pytest.mark.parametrize("silent", [False, True])
def test_the_heartbeat_stops_in_an_alarm_only_if_the_policy_says_so(silent):
    plant, driver = start(heartbeat="beat", policy=Policy(stop_heartbeat_on_alarm=silent))
    driver.run(3)
    plant.put("demand", math.nan)
    assert (driver.run(4), plant.get("beat")) == ({"bad_data"}, 3 if silent else 7)
    plant.put("demand", 30.0)
    driver.step()
    assert plant.get("beat") == (4 if silent else 8)


def test_the_heartbeat_goes_on_during_a_long_solve():
    beaten, waits = threading.Semaphore(0), []

    def slow(trigger):
        while beaten.acquire(blocking=False):
            pass
        waits.extend(beaten.acquire(timeout=30) for _ in range(3))
        return 0.0

    plant, driver = start(heartbeat="beat", timing={"poll": 0.01}, exploration=slow)
    plant.refuse = lambda values: beaten.release() or ()
    driver.until("controlling")
    assert waits == [True] * 3


def test_seeds_dated_ahead_of_the_clock_do_not_hide_where_the_plant_stands():
    plant, driver = start(seeds={"time": live_site.now() + timedelta(hours=8)}, max_move={"a": 1, "b": 1})
    plant.values |= {"a": 3.0, "b": 4.0}
    driver.until("controlling")
    assert plant.moves[0] == pytest.approx({"a": 4, "b": 5}, abs=1e-3)
