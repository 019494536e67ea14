"""Each fault that the simulator plays. The fixture also fails a test in which the bearing passes 75 °C."""

import pytest

from arteo.case_studies.plants import starter
from arteo.case_studies.server.faults import parse_fault
from arteo.rto.service.page.app import application

HOTTEST = 75.0  # the flow at which the first pump's bearing reaches its limit
NEAR_THE_OPTIMUM = 68


def assert_true_to_the_plant(rows):
    for row in rows.to_dict("records"):
        for name, true in starter.plant(row, 0).items():
            assert not abs(row[name] - true) > 1.5, (name, row)


@pytest.mark.parametrize("fault", ["manual", "saturated"])
def test_a_loop_that_does_not_follow_is_held_while_the_other_is_optimized(rehearse, fault):
    run = rehearse(f"{fault}@0-60", loop_tags=True, demand=100.0)
    run.run(58)
    assert "flow[1]" in run.service.status.message and run.service.status.state == "loop_held"
    assert run.plant.point["flow[2]"] == pytest.approx(100 - 50, abs=0.1)
    assert run.learned()["flow[1]"].tolist() == pytest.approx([50] * len(run.learned()), abs=0.1)
    run.run(45)
    assert run.plant.point["flow[1]"] > 60
    assert_true_to_the_plant(run.learned())


@pytest.mark.parametrize("fault", ["manual", "saturated"])
def test_without_loop_tags_no_response_to_a_move_is_an_alarm_and_no_flat_curve(rehearse, fault):
    run = rehearse(f"{fault}@0-70")
    assert "flow[1]" in run.until("no_response").message
    first = run.first
    run.restart()
    assert (run.run(30), run.first) == ({"no_response"}, first)
    run.until("controlling")
    assert_true_to_the_plant(run.learned())


def test_a_clamp_is_kept_and_the_other_loop_makes_up_for_it(rehearse):
    run = rehearse("clamp")
    run.run(45)
    assert run.states == {"settling", "controlling"}
    assert run.control.setpoints == pytest.approx({"flow[1]": 54.5, "flow[2]": 110 - 54.5}, abs=1e-3)


@pytest.mark.parametrize(
    ("fault", "cause"), [("substituted", "GoodLocalOverride"), ("limit-bit", "high limit")]
)
def test_a_value_that_is_no_measurement_is_bad_data(rehearse, fault, cause):
    run = rehearse(f"{fault}@5-40")
    message = run.until("bad_data").message
    assert "bearing" in message and cause in message
    writes = run.control.writes
    assert (run.run(30), run.control.writes, len(run.learned())) == ({"bad_data"}, writes, 0)
    run.until("controlling")
    assert_true_to_the_plant(run.learned())


def test_a_sensor_that_fails_low_raises_an_alarm_and_gives_no_room(rehearse):
    run = rehearse("sensor-low@40-160", demand=140.0)
    run.until("cautious")
    assert "bearing reads" in run.until("change_pending").message
    assert run.nodes.get("rto", "alarm")
    run.restart()
    assert run.run(60) == {"change_pending"}
    run.until("controlling")
    assert run.first < HOTTEST


def test_an_operator_is_not_undone_and_the_hold_outlives_a_restart(rehearse):
    run = rehearse("operator")
    assert "flow[1] reads back as 41" in run.until("overridden").message
    writes = run.control.writes
    assert run.run(25) == {"overridden"}
    run.restart()
    assert (run.run(25), run.first, run.control.writes) == ({"overridden"}, 41, writes)
    run.switch_off_and_on()
    run.until("controlling")
    assert run.first > 50
    assert [row["new"] for row in run.audit("hold")] == ["overridden", ""]

    run.run(12)
    run.control.setpoints["flow[1]"] = 52.0  # long after the write, and on the way that it went
    assert "to 52" in run.until("overridden", 1).message
    assert (run.run(25), run.first) == ({"overridden"}, 52)


@pytest.mark.parametrize("fault", ["reset", "reset:flow[1]"])
def test_a_setpoint_that_is_reset_gets_three_tries_and_then_a_hold(rehearse, fault):
    run = rehearse(fault, demand=100.0)
    assert "3 tries" in run.until("write_ignored").message
    assert (run.run(45), run.control.setpoints) == ({"write_ignored"}, {"flow[1]": 50, "flow[2]": 55})
    assert [row["name"] for row in run.audit("request")].count("flow[1]") == 3


def test_a_server_in_its_test_state_is_left_alone(rehearse):
    run = rehearse("test-mode@0-25")
    assert (run.run(24), run.control.writes, len(run.learned())) == ({"bad_data"}, 0, 0)
    run.until("controlling")


def test_stopped_pumps_are_not_started(rehearse):
    run = rehearse("stopped@0-30")
    assert "flow[1] is 0, outside its bounds 10 to 100" in run.until("out_of_bounds", 1).message
    assert (run.run(28), run.control.writes, len(run.learned())) == ({"out_of_bounds"}, 0, 0)
    run.until("controlling")


def test_pumps_that_stop_under_control_are_not_started_either(rehearse):
    run = rehearse("stopped@25-50")
    run.until("out_of_bounds")
    writes = run.control.writes
    assert (run.run(20), run.control.writes) == ({"out_of_bounds"}, writes)
    run.until("controlling")


@pytest.mark.parametrize("fault", ["late", "timeout:flow[1]", "ramp"])
def test_a_late_or_ramped_write_is_followed_to_its_end(rehearse, fault):
    run = rehearse(fault)
    run.run(90)
    assert run.states == {"settling", "moving", "controlling"}
    assert {row["result"] for row in run.audit("write")} == {"confirmed"}
    assert run.first > NEAR_THE_OPTIMUM
    assert_true_to_the_plant(run.learned())


def test_after_namespaces_change_places_the_same_unit_is_written(rehearse):
    run = rehearse("namespaces@5")
    run.until("disconnected")
    run.until("controlling")
    run.restart()
    writes = run.control.writes
    run.run(25)
    assert (run.nodes.stray_writes, run.nodes.id_of("rto", "enable").NamespaceIndex) == (0, 3)
    assert run.control.writes > writes


def test_under_a_node_limit_each_part_made_move_meets_the_demand(rehearse):
    run, totals = rehearse("node-limit", demand=100.0), []
    write = run.control.write

    def watched(name, value):
        write(name, value)
        totals.append(sum(run.control.setpoints.values()))

    run.control.write = watched
    run.run(85)
    assert run.states == {"settling", "controlling"}
    assert len(totals) >= 4 and min(totals) >= 100 - 1e-4
    assert run.plant.point["flow[1]"] > 65


def test_a_slow_clock_is_a_warning_and_stale_values_are_still_found(rehearse, caplog):
    run = rehearse("slow-clock")
    run.run(25)
    assert run.states == {"settling", "controlling"} and len(run.learned())
    assert caplog.text.count("s behind this machine") == 1
    run.server.step = lambda: run.plant.advance({})  # the server no longer hears from the plant
    assert "is stale" in run.until("bad_data").message


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("manuel", "is not one of manual"),
        ("manual:flow[3]", "is not a decision"),
        ("sensor-low:flow[1]", "is not an unknown"),
        ("slow-clock:bearing", "takes no name"),
        ("late@9-3", "ends before it starts"),
        ("late@soon", "is not of the form"),
    ],
)
def test_a_fault_that_cannot_be_played_is_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_fault(text, starter.problem())


def test_the_starter_explores_under_the_service_and_a_failed_sensor_gives_no_room(rehearse):
    run = rehearse("sensor-low@150-400", demand=140.0, plant=starter.__file__)
    run.run(149)
    assert run.first > 62  # from 50
    assert "Gain that may be left" in application(run.journal, "localhost").test_client().get("/").text
    assert "bearing reads" in run.until("change_pending").message
    assert run.run(30) == {"change_pending"} and run.first < HOTTEST


def test_the_starter_comes_back_after_a_valve_that_saturates_partway_through_a_move(rehearse):
    run = rehearse("saturated@0-150", demand=125.0, plant=starter.__file__)
    run.until("no_response", 150)
    run.run(150 - run.control.seconds)
    run.until("controlling")
    assert not run.run(80) & {"no_safe_point", "no_response"}


@pytest.mark.parametrize("start", [1, 55])
def test_a_sensor_that_fails_while_the_band_is_still_wide_gives_no_room(rehearse, start):
    run = rehearse(f"sensor-low@{start}-400", demand=140.0, plant=starter.__file__)
    assert "bearing reads" in run.until("change_pending").message
    assert run.run(45) == {"change_pending"}
    assert_true_to_the_plant(run.learned())
