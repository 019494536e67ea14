"""A short run of what benchmarks/meters.py measures at length."""

from support.benchmarks import benchmark

meters = benchmark("meters")


def test_a_drifting_sensor_is_named_in_time_in_each_layout():
    for row in meters.sensors(runs=1, sound=20):
        assert row["runs named"] == 1 and row["at any time"] < 5, row
        assert row["false alarms"] == row["sound meters set aside"] == 0, row


def test_random_plants_behind_a_linear_meter_keep_their_limits_only_at_the_guaranteed_width():
    guaranteed, narrow = meters.guarantee(runs=3, steps=20, kinds=["linear"])
    assert guaranteed["runs that broke a limit"] == 0 < narrow["runs that broke a limit"]
    assert guaranteed["% pressed"] > 50


def test_wells_run_with_totals_with_a_meter_each_and_after_a_history():
    rows = list(meters.cost(moves=2, counts=[3], histories=[50]))
    assert [row["earlier rows"] for row in rows] == [3, 50] and all(row["ms"] > 0 for row in rows)
