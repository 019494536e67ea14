import json
import time
from datetime import UTC, datetime

import pandas as pd
import pytest
from plants.control_room import ControlRoom

from arteo.case_studies.plants.chillers_plant import LOADS, RATED
from arteo.rto.journal.excerpt import read_excerpt
from arteo.rto.service.page.account import amount_unit, total, weeks
from arteo.rto.service.page.app import application
from arteo.rto.service.page.statement import read_days
from arteo.rto.service.page.view.source import read_source
from support.benchmarks import benchmark

HOUR = 3600
SUNDAY_NIGHT = datetime(2026, 3, 8, 20, 30, tzinfo=UTC)  # the service starts half an hour later


def test_with_spells_in_manual_the_benefit_is_the_true_one_and_the_time_exact(tmp_path):
    week = benchmark("page_benefit").week(
        "motor", tmp_path / "j", seed=1, days=0.9, between=(280, 320), lasting=(20, 60)
    )
    assert week.stated.benefit == pytest.approx(week.benefit, rel=0.1)
    assert (week.stated.in_control, week.stated.seconds) == (week.in_control, week.seconds)
    assert week.stated.causes.keys() == {"disabled", "loop_held", "stopped"}


def test_time_is_parted_at_midnight_and_on_monday_and_a_crash_counts_as_not_running(motors):
    room = motors(100, start=SUNDAY_NIGHT)
    room.run(2 * HOUR + 60)
    room.controller.close()  # as a kill does
    room.service = None
    room.run(2 * HOUR - 60)
    room.serve()
    room.nodes["enable"] = False
    room.run(HOUR)
    room.stop()
    sunday, monday = days = read_days(room.journal)
    assert sunday.sums.seconds == {"controlling": 2 * HOUR, "stopped": HOUR}
    assert monday.sums.seconds == {"stopped": HOUR, "disabled": HOUR}
    assert [week.benefit for week in weeks(days)] == [total(days).benefit, 0]


def test_an_alarm_that_hides_the_enable_switch_is_no_time_in_control(motors):
    room = motors(150)
    room.run(3 * HOUR)
    room.offsets["current_1"] = -30.0
    room.until("change_pending")
    room.nodes["enable"] = False
    assert room.run(HOUR) == {"change_pending"}
    room.stop()
    assert total(read_days(room.journal)).causes == {"disabled": HOUR}


def test_a_restart_keeps_the_baseline_and_a_new_objective_opens_a_new_account(motors, monkeypatch):
    room = motors(100)
    room.run(2 * HOUR)
    room.stop()
    monkeypatch.setitem(room.case.get("UNITS"), "objective", "€/h")
    room.serve()
    room.run(2 * HOUR)
    accounts = {day.unit: day.account for day in read_days(room.journal)}
    assert list(accounts) == ["A²·h", "€"]
    assert all(each.baseline == {"torque[1]": 15, "torque[2]": 15} for each in accounts.values())
    assert read_source(room.journal, time.time()).so_far.seconds == 2 * HOUR - 60


def test_a_stretch_is_judged_again_with_what_is_learned_later_also_over_a_restart(motors, monkeypatch):
    """The gain is the square of the 82 A by which the first setpoints miss the reference."""
    monkeypatch.setattr("arteo.rto.service.page.keeping.benefit._LATER", 4)
    room = motors(100, start=SUNDAY_NIGHT)
    room.run(1.5 * HOUR)
    room.stop()
    [first] = read_days(room.journal)
    room.serve(closed_loop=False)
    for room.nodes["torque[1]"], room.nodes["torque[2]"] in ((15.0, 15.0), (15.5, 15.5)):
        room.run(2 * HOUR)
    later = read_days(room.journal)[0]
    assert later.sums.compared == first.sums.compared and later.uncertainty < 0.8 * first.uncertainty
    assert later.mean_rate == pytest.approx(82**2, rel=0.04)


def test_a_fault_in_the_pages_values_stops_neither_control_nor_the_state(motors, monkeypatch, caplog):
    monkeypatch.setattr("arteo.rto.service.page.keeping.gauges.Gauges.readings", lambda *_: {}["a bug"])
    room = motors(150)
    room.until("controlling")
    source = read_source(room.journal, time.time())
    assert source.is_alive and source.snapshot.state == "controlling" and caplog.text.count("a bug") == 1


def test_a_long_solve_gives_signs_of_life(motors):
    room = motors(150, lag=0.05)
    room.until("controlling")
    before = read_source(room.journal, 0).seen

    def solve():
        deadline = time.monotonic() + 20
        while read_source(room.journal, 0).seen == before and time.monotonic() < deadline:
            time.sleep(0.01)

    room.service.compute(solve)
    assert read_source(room.journal, 0).seen > before


@pytest.mark.parametrize(
    ("rate", "amount"),
    [
        ("kW", ("kWh", 1)),
        ("$/h", ("$", 1)),
        ("kg/s", ("kg", 3600)),
        ("t/d", ("t", 1 / 24)),
        ("A", ("A·h", 1)),
    ],
)
def test_a_rate_adds_up_to_an_amount(rate, amount):
    assert amount_unit(rate) == amount


def test_what_the_page_of_a_year_reads_does_not_grow_with_its_triggers(tmp_path, monkeypatch):
    page, counts = benchmark("page"), []
    snapshots = page.run(tmp_path / "j", "motor", hours=2)
    page.lengthen(tmp_path / "j", snapshots, 3000)
    loads = json.loads
    monkeypatch.setattr(json, "loads", lambda text: counts.append(1) or loads(text))
    text = application(tmp_path / "j", "localhost").test_client().get("/?period=year").text
    assert len(counts) < 2000 < len(read_days(tmp_path / "j")) * 10 and "no data in this period" not in text


def test_a_baseline_with_units_that_switch_keeps_them_running_and_shares_the_demand(tmp_path):
    inputs = pd.DataFrame({"demand": [3400.0], "condenser_temperature": [23.0]})
    room = ControlRoom("staging", tmp_path / "j", lag=300, inputs=inputs)
    room.serve()
    room.until("controlling")
    room.stop()
    [[run, baseline, *_]] = read_excerpt(room.journal).digest["stretches"]["all"]
    shares = [baseline[name] / rated for name, rated in zip(LOADS, RATED, strict=True)]
    assert shares == pytest.approx([sum(run[name] for name in LOADS) / RATED.sum()] * 5, rel=1e-3)
