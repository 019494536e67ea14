"""What a real OPC UA server's status codes, states, ranges and timestamps do to the service."""

import math
from datetime import timedelta

import pytest
from asyncua import ua

from arteo.rto.data.status_codes import Outcome, is_status_code, meaning_of
from arteo.rto.journal import read_journal
from arteo.rto.service.opcua.reader import reading_of
from support.live_site import CAP, SEEDS, now, true_heat

CODES = {name: number for name, number in vars(ua.StatusCodes).items() if not name.startswith("_")}
WAITS_FOR_A_WRITE = ("read_back = 0", "read_back = 3\npoll = 0.001")


def heat(driver):
    return sum(true_heat(driver.setpoints()).values())


class Gateway:
    """Answers `code` for the setpoints in `delays`, and applies each after that many polls."""

    def __init__(self, site, driver, delays, code="Good", low=-math.inf, high=math.inf):
        self.site, self.driver, self.delays, self.code, self.queue = site, driver, delays, code, []
        self.low, self.high = low, high  # of a
        site.gateway = self

    def __call__(self, name, asked):
        value = min(max(asked, self.low), self.high) if name == "a" else asked
        if name in self.delays:
            self.queue.append((self.driver.now + self.delays[name], name, value))
        else:
            self.site.put(name, value)
        return "GoodClamped" if value != asked else self.code if name in self.delays else "Good"

    def run(self, polls):
        states = set()
        for _ in range(polls):
            while self.queue and self.queue[0][0] <= self.driver.now:
                self.site.put(*self.queue.pop(0)[1:])
            states.add(self.driver.step().state)
        return states


def test_every_code_has_a_meaning_and_only_good_ones_are_believed():
    for name, number in CODES.items():
        by_name, by_number = meaning_of(name), meaning_of(number)
        assert is_status_code(name) and by_name[:2] == by_number[:2], name
        if not name.startswith("Good"):
            assert not by_name.measured and not by_name.remote and by_name.write is not Outcome.DONE
        if by_name.write is Outcome.REFUSED:
            assert name.startswith("Bad")
            assert not any(
                word in name for word in ("Timeout", "Communication", "Connect", "Failure", "Closed")
            )
    assert meaning_of("Bad_NotWritable").write is Outcome.REFUSED


def test_a_good_code_of_a_later_specification_is_not_believed():
    reading = reading_of(ua.DataValue(ua.Variant(1.0), ua.StatusCode(0x0FFF0000)))
    assert "0FFF0000" in reading.doubt and reading.local


@pytest.mark.parametrize("code", ["BadTimeout", "BadCommunicationError", "GoodCompletesAsynchronously"])
def test_a_write_whose_outcome_is_not_known_is_followed(site, serve, configure, code):
    site.put("a", 30.0), site.put("b", 0.0), site.put("demand", 55.0)
    driver = serve(configure(WAITS_FOR_A_WRITE))
    assert Gateway(site, driver, {"b": 1}, code).run(15) == {"settling", "moving", "controlling"}
    assert (len(site.moves), driver.setpoints()) == (1, site.moves[0])


def test_an_undo_takes_back_the_write_whose_outcome_is_not_known(site, serve):
    site.put("b", 25.0)  # a alone, going to 30, makes 135
    driver = serve()
    Gateway(site, driver, {"b": 4}, "BadTimeout").run(30)
    assert (site.moves[1], driver.setpoints()) == ({"a": 10, "b": 25},) * 2
    assert "was undone (b reads back as 25" in site.get("message") and "BadTimeout" in site.get("message")


def test_a_hold_says_what_has_been_read_back_since(site, serve):
    site.put("b", 25.0)
    driver = serve()
    site.writable("b", False)
    assert driver.until("partial_write").message.startswith("an incomplete move was undone")
    site.put("a", 30.0)
    assert driver.step().message.startswith("a has since gone to 30; at the present setpoints limit heat")


def test_writes_that_time_out_and_never_arrive_need_no_operator(site, serve):
    driver, site.gateway = serve(), lambda name, value: "BadNoCommunication"
    assert "a reads back as 10, not 29" in driver.until("write_rejected").message
    site.gateway = None
    driver.until("controlling")
    assert driver.setpoints() == site.moves[-1]


@pytest.mark.parametrize("state", ["Test", "Suspended", "Failed", "NoConfiguration", "Shutdown", "Unknown"])
def test_a_server_that_is_not_running_is_neither_written_to_nor_learned_from(site, serve, tmp_path, state):
    driver = serve()
    site.set_state(ua.ServerState[state])
    assert (driver.run(10), site.moves, site.get("alarm")) == ({"bad_data"}, [], True)
    assert state in site.get("message") and len(read_journal(tmp_path / "journal.sqlite")) == len(SEEDS)
    site.set_state(ua.ServerState.Running)
    driver.until("controlling")


@pytest.mark.parametrize("code", ["GoodCascadeNotInvited", "GoodLocalOverride", "GoodFaultStateActive"])
def test_a_setpoint_that_says_it_is_not_ours_is_left_alone(site, serve, code):
    driver = serve()
    site.put("b", 10.0, code)
    driver.run(10)
    assert (site.get("status"), [move.keys() for move in site.moves]) == ("loop_held", [{"a"}])
    assert code in site.get("message")
    site.put("b", 10.0, "GoodCascade")
    driver.until("controlling")
    assert site.get("b") < 1


def test_a_site_may_have_an_overridden_setpoint_written(site, serve, configure):
    site.put("a", 10.0, "GoodLocalOverride")
    serve(configure(('s=advice_a"', 's=advice_a", allow_substitute = true'))).until("controlling")
    assert site.get("a") > 29


def test_an_undo_that_is_clamped_is_not_called_done(site, serve):
    def gateway(name, value):
        if name == "b":
            return "BadNotWritable"
        site.put("a", max(value, 12.0))
        return "GoodClamped" if value < 12 else "Good"

    driver, site.gateway = serve(), gateway
    assert driver.until("partial_write").message.startswith("half a move stands") and site.get("a") == 12


@pytest.mark.parametrize(
    ("usual", "instrument", "key", "highest"),
    [
        ((math.nan, 15), (0, 0), "", 15),
        ((0, 0), (0, 15), "", 15),
        ((0, math.nan), (0, 15), "", 15),
        ((0, 20), (0, 15), "", 20),
        ((15, 0), (0, 0), "", 15),
        ((0, 15), (0, 15), ", node_range = false", 30),
    ],
)
def test_each_known_end_of_a_range_is_obeyed_unless_switched_off(
    site, serve, configure, usual, instrument, key, highest
):
    site.put("EURange", ua.Range(*usual))
    site.put("InstrumentRange", ua.Range(*instrument))
    serve(configure(('s=advice_a"', f's=advice_a"{key}'))).until("controlling")
    assert site.get("a") == (highest if highest < 30 else pytest.approx(highest, abs=0.1))


@pytest.mark.parametrize("delays", [{}, {"a": 2}])
def test_a_clamp_is_learned_where_the_value_rests_and_forgotten_once_lifted(site, serve, configure, delays):
    driver = serve(configure(WAITS_FOR_A_WRITE))
    gateway = Gateway(site, driver, delays, high=15.0)
    assert gateway.run(70) == {"settling", "moving", "controlling"}
    assert driver.setpoints() == pytest.approx({"a": 15, "b": 15}, abs=0.4)
    assert all(15 <= move["a"] < 15.4 for move in site.moves[1:])
    gateway.high = math.inf
    assert gateway.run(50) <= {"settling", "moving", "controlling"}
    assert site.get("a") > 29


def test_trying_a_clamp_keeps_the_limit_that_a_full_move_would_break(site, serve, configure):
    site.put("a", 25.0), site.put("b", 0.0)
    driver = serve(configure(("every = 20", "every = 5")))
    site.gateway = lambda name, value: (
        site.put(name, max(value, 12.0) if name == "b" else value)
        or ("GoodClamped" if name == "b" and value < 12 else "Good")
    )
    site.put("b", 12.0), site.put("demand", 60.0), site.put("cap", 90.0)
    driver.run(20)  # the first move finds the clamp
    for _ in range(60):
        assert not driver.step().alarm and heat(driver) <= 90 < CAP
    assert any(move["b"] < 12 for move in site.moves[-3:]) and heat(driver) > 88
    site.gateway = None
    driver.run(30)
    assert site.get("a") > 30


def test_a_clamp_that_leaves_no_safe_point_is_tried_too(site, serve):
    driver = serve()
    gateway = Gateway(site, driver, {}, low=8.0)
    site.put("cap", 10.0)  # a alone makes 16 at its clamp
    assert "no_safe_point" in gateway.run(50) and site.get("a") == 8
    gateway.low = -math.inf
    gateway.run(45)
    assert heat(driver) <= 10 and not site.get("alarm")


@pytest.mark.parametrize(("pace", "state"), [(1, "controlling"), (0, "bad_data"), (10, "bad_data")])
def test_a_source_whose_clock_is_behind_is_aged_by_change(site, serve, caplog, pace, state):
    driver, start = serve(), now() - timedelta(hours=1)
    driver.stuck = {"heat_a"}
    for second in range(12):
        site.put("heat_a", 2 * site.get("a") + 1e-3 * second, time=start + timedelta(seconds=pace * second))
        driver.step()
    assert state in driver.states[2:] and bool(site.moves) == (state == "controlling")
    assert caplog.text.count("behind the server's clock") == (state == "controlling")
    assert "stale" in driver.until("bad_data", 32).message
