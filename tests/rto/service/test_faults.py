"""Each fault, against a real OPC UA server."""

import math
from datetime import timedelta

import pytest
from asyncua import ua
from asyncua.common.utils import ServiceError

from arteo.rto.journal import read_journal
from support.live_site import CAP, SEEDS, now, true_heat

AT_START = {"a": 10.0, "b": 10.0}


def heat(setpoints):
    return sum(true_heat(setpoints).values())


@pytest.fixture
def learned(tmp_path):
    """The journal's measurements. Each must be true to the setpoints stored with it, and stored once."""

    def rows():
        frame = read_journal(tmp_path / "journal.sqlite").iloc[len(SEEDS) :]
        for name, true in true_heat(frame).items():
            assert ((frame[name] - true).abs() < 0.3).all()
            assert frame[name].is_unique
        return frame

    return rows


@pytest.fixture(autouse=True)
def no_unsafe_request(site):
    yield
    assert all(heat(move) <= CAP for move in site.moves if len(move) == 2)


def test_closed_loop_reaches_the_limit_in_single_bare_requests(site, serve, learned):
    site.put("demand", 60.0)
    driver = serve()
    driver.run(70)
    assert 97 < heat(driver.setpoints()) <= CAP
    assert driver.setpoints()["a"] == pytest.approx(30.1, abs=0.01)
    assert all(move.keys() == {"a", "b"} for move in site.moves)
    for item in (item for request in site.requests for item in request):
        assert (item.Value.SourceTimestamp, item.Value.ServerTimestamp) == (None, None)
    assert site.get("heartbeat") >= 70 and not site.get("alarm")
    assert len(learned()) >= len(site.moves) >= 3


def test_advisory_mode_writes_no_setpoint_and_learns_at_the_actual_ones(site, serve, learned):
    driver = serve(closed_loop=False, max_move={"a": 2})
    driver.run(60)
    assert (site.moves, site.get("status"), site.get("code")) == ([], "advising", 2)
    assert site.get("advice_a") == pytest.approx(12, abs=0.01)  # from the plant, not from earlier advice
    assert learned()[["a", "b"]].to_dict("records") == [AT_START] * 3


@pytest.mark.parametrize("kind", [ua.VariantType.Float, ua.VariantType.Int16, ua.VariantType.Byte])
def test_setpoints_are_rounded_to_the_nodes_type_within_bounds_and_limits(site, serve, kind):
    for name in "ab":
        site.retype(name, 10.0 if kind.name == "Float" else 10, kind)
    site.put("demand", 60.0)
    driver = serve()
    assert driver.run(50) == {"settling", "controlling"}
    assert all(move["a"] <= 30.1 for move in site.moves)  # the nearest Float is above
    assert driver.setpoints() == site.moves[-1]
    assert 96 <= heat(driver.setpoints()) <= CAP


@pytest.mark.parametrize(
    ("name", "value", "quality", "cause"),
    [
        ("heat_a", 20.0, "BadSensorFailure", "heat_a has quality BadSensorFailure"),
        ("heat_a", 20.0, "UncertainLastUsableValue", "UncertainLastUsableValue"),
        ("heat_a", math.nan, "Good", "heat_a is nan"),
        ("demand", math.inf, "Good", "demand is inf"),
        ("demand", -1.0, "Good", "outside its domain"),
        ("b", 10.0, "BadCommunicationError", "b has quality"),
        ("enable", True, "BadNoCommunication", "the enable tag has quality"),
    ],
)
def test_bad_data_stops_learning_and_writing_until_it_is_over(
    site, serve, learned, name, value, quality, cause
):
    driver, good = serve(), site.get(name)
    driver.stuck = {name}
    site.put(name, value, quality)
    driver.run(15)
    assert (site.get("status"), site.get("alarm"), site.moves, len(learned())) == ("bad_data", True, [], 0)
    assert cause in site.get("message")
    driver.stuck = set()
    site.put(name, good)
    driver.until("controlling")
    assert (len(site.moves), site.get("alarm"), len(learned())) == (1, False, 1)


@pytest.mark.parametrize(("restamped", "cause"), [(False, "heat_b is stale"), (True, "heat_b is frozen")])
def test_a_sensor_that_freezes_at_a_move_is_never_learned(site, serve, learned, restamped, cause):
    driver = serve()
    driver.until("controlling")
    driver.stuck = {"heat_b"}
    for _ in range(40):
        if restamped:
            site.put("heat_b", site.get("heat_b"))
        status = driver.step()
    assert (status.state, len(site.moves), len(learned())) == ("bad_data", 1, 1)
    assert cause in status.message
    driver.stuck = set()
    driver.until("controlling")
    assert len(learned()) == 2


def test_an_old_timestamp_is_stale_at_once_but_only_on_a_measurement(site, serve):
    driver, old = serve(), now() - timedelta(days=3)
    for name in ("a", "b", "demand", "cap", "enable"):
        site.put(name, site.get(name), time=old)
    assert "bad_data" not in driver.run(45)
    driver.stuck = {"heat_a"}
    site.put("heat_a", 21.0, time=old)
    assert "heat_a is stale" in driver.step().message


def test_a_rejected_write_raises_an_alarm_and_is_tried_at_the_next_trigger(site, serve, learned):
    driver = serve()
    for name in "ab":
        site.writable(name, False)
    assert "BadUserAccessDenied" in driver.until("write_rejected").message
    assert driver.run(10) == {"write_rejected"}
    assert (len(site.moves), driver.setpoints(), site.get("alarm")) == (1, AT_START, True)
    for name in "ab":
        site.writable(name, True)
    driver.until("controlling")
    assert driver.setpoints() == site.moves[-1]
    assert (learned()["a"] == 10).all()


def test_a_request_refused_as_a_whole_is_a_rejected_write(site, serve):
    async def refuse(items, apply):
        raise ServiceError(ua.StatusCodes.BadTooManyOperations)

    driver, site.on_move = serve(), refuse
    assert "BadTooManyOperations" in driver.until("write_rejected", polls=8).message
    assert driver.setpoints() == AT_START


def test_a_partial_write_is_undone_and_stays_in_alarm_until_the_operator_switches(site, serve, learned):
    site.put("demand", 30.0)
    site.put("b", 25.0)  # a alone, going to 30, would make 135
    driver = serve()
    site.writable("b", False)
    assert "was undone" in driver.until("partial_write").message
    assert (driver.setpoints(), site.moves[1:]) == ({"a": 10, "b": 25}, [{"a": 10}])
    site.writable("b", True)
    assert driver.run(30) == {"partial_write"}
    site.put("enable", False)
    assert (driver.run(2), len(site.moves), site.get("alarm")) == ({"partial_write"}, 2, True)
    site.put("enable", True)
    driver.until("controlling")
    assert driver.setpoints()["b"] < 1
    assert (learned()["b"] == 25).all()


def test_a_setpoint_that_stops_midway_for_no_stated_reason_is_left_there(site, serve):
    async def clamp(items, apply):
        codes = await apply(items)
        site.put("a", 15.0)
        return codes

    driver, site.on_move = serve(), clamp
    assert "a reads back as 15," in driver.until("overridden").message
    assert (site.get("a"), len(site.moves)) == (15, 1)


@pytest.mark.parametrize("arrived", [0, 1, 2])
def test_a_connection_lost_in_a_write_ends_with_all_of_the_move_or_none(site, serve, learned, arrived):
    async def cut(items, apply):
        codes = await apply(items[:arrived])
        await site.hang_up()
        return codes

    driver, site.on_move = serve(), cut
    assert "not yet known" in driver.until("disconnected").message
    status = driver.step()
    assert status.state == ("partial_write" if arrived == 1 else "settling")
    assert driver.setpoints() == (site.moves[0] if arrived == 2 else AT_START)
    assert site.moves[1:] == [AT_START] * (arrived == 1)  # b too, since its write may yet arrive
    driver.run(20)
    assert learned().iloc[1]["a"] == (site.moves[0]["a"] if arrived == 2 else 10)


def test_the_enable_tag_holds_every_write_while_it_is_off(site, serve):
    driver = serve()
    driver.until("controlling")
    site.put("enable", False)
    site.put("demand", 10.0)
    assert (driver.run(40), len(site.moves), site.get("alarm")) == ({"disabled"}, 1, False)
    site.put("enable", True)
    driver.until("controlling", polls=5)
    assert sum(driver.setpoints().values()) == pytest.approx(10, abs=0.1)


@pytest.mark.parametrize(
    ("change", "state"),
    [
        (("enable", False), "disabled"),
        (("cap", 55.0), "inputs_moved"),
        (("b", 11.0), "inputs_moved"),
        (("demand", 30.0, "BadOutOfService"), "bad_data"),
    ],
)
def test_nothing_is_written_if_the_plant_changes_during_the_solve(site, serve, change, state):
    def during_the_solve(trigger):
        site.put(*change)
        return 0.0

    driver = serve(exploration=during_the_solve)
    driver.until(state, polls=8)
    assert site.moves == []


def test_no_safe_point_writes_nothing_and_stays_in_alarm(site, serve):
    site.put("cap", -5.0)
    driver = serve()
    assert "limit heat" in driver.until("no_safe_point").message
    assert (driver.run(30), site.moves, site.get("advice_a")) == ({"no_safe_point"}, [], 0)
    site.put("cap", CAP)
    driver.until("controlling", polls=5)


def test_a_failing_journal_stops_writes_and_loses_no_sample(site, serve, learned, tmp_path):
    driver, journal = serve(), tmp_path / "journal.sqlite"
    driver.run(3)
    journal.rename(tmp_path / "away")
    assert "cannot write the journal" in driver.until("journal_failed").message
    unstored = site.get("heat_a")
    assert (driver.run(25), site.moves, site.get("alarm")) == ({"journal_failed"}, [], True)
    (tmp_path / "away").rename(journal)
    driver.until("controlling")
    assert learned()["heat_a"].iloc[0] == unstored


def test_a_decision_that_the_journal_cannot_store_is_not_written(site, serve, tmp_path):
    def during_the_solve(trigger):
        (tmp_path / "journal.sqlite").rename(tmp_path / "away")
        return 0.0

    serve(exploration=during_the_solve).until("journal_failed")
    assert site.moves == []


def test_after_a_server_restart_it_goes_on_from_the_actual_setpoints(site, serve, learned):
    driver = serve(max_move={"a": 2, "b": 2})
    driver.run(30)
    before, count = learned(), len(site.moves)
    site.stop()
    try:
        assert driver.run(4) == {"disconnected"}
    finally:
        site.start()
    site.put("a", 3.0)
    driver.until("controlling")
    assert site.moves[count]["a"] == pytest.approx(5, abs=0.01)
    assert learned().iloc[: len(before)].equals(before)
    assert learned().iloc[len(before)]["a"] == 3


def test_a_restarted_service_resumes_without_its_seed_file(site, serve, learned, tmp_path):
    serve().run(15)
    before = len(learned())
    (tmp_path / "seeds.csv").unlink()
    driver = serve(tmp_path / "site.toml")
    assert site.get("status") == "stopped"
    driver.until("controlling")
    assert len(learned()) == before + 1
