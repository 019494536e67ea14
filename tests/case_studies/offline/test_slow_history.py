"""advise and replay on plants that do not settle, and on unknowns of a move."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

from arteo.case_studies.offline.advice import advise
from arteo.case_studies.offline.doubts import off_the_ground
from arteo.case_studies.offline.history import history_rows
from arteo.case_studies.offline.replay import replay
from arteo.case_studies.offline.replay_report import verdict
from arteo.models import GaussianProcess
from arteo.rto import Controller, Problem
from arteo.rto.data import read_table
from arteo.rto.data.selection import Selection
from support.histories import at_rest, rows_of, slow_records
from support.slow import BEARING_LIMIT, BEARING_SEEDS, bearing, bearing_problem

SLOW = {"lag": 0.5, "delay": 0.25}


def advice_for(problem, frame, **selection):
    return advise(problem, rows_of(problem, frame, **selection), {}, {})


def heat_at(advice):
    return at_rest(advice.decision.setpoints["speed"])


@pytest.mark.parametrize("plant", [{}, {"lags": (0.5, 0.3), "delay": 0.1}], ids=["as stated", "second order"])
def test_every_row_teaches_and_the_advice_is_safe_at_rest(plant):
    advice = advice_for(bearing_problem(**SLOW), slow_records(hold=12, **plant))
    assert advice.rows.usable.all() and advice.measurements["T"] == 180
    assert advice.decision.safe and BEARING_LIMIT - 5 < heat_at(advice) <= BEARING_LIMIT
    assert [warning for warning in advice.warnings if "start or a gap" not in warning] == []


def test_rows_without_a_reading_still_tell_where_the_plant_has_been():
    frame = slow_records(count=300, hold=3)
    frame.loc[np.arange(300) % 10 > 0, "T"] = np.nan
    result = replay(
        bearing_problem(**SLOW), rows_of(bearing_problem(**SLOW), frame), {}, warm_up=150, every=10
    )
    without = replay(
        bearing_problem(**SLOW), rows_of(bearing_problem(**SLOW), frame.dropna()), {}, warm_up=15
    ).summary
    assert result.summary["forward"]["T"]["rows"] == 15
    assert result.summary["forward"]["T"]["rmse"] < without["forward"]["T"]["rmse"] / 3


def test_replay_holds_each_reading_against_the_response_and_not_the_steady_value():
    frame, problem = slow_records(count=100), bearing_problem(spare=True, **SLOW)
    result = replay(problem, rows_of(problem, frame), {}, warm_up=70, every=2)
    table = result.table
    assert result.summary["forward"]["T"]["rmse"] < (table["T"] - table["T_done_mean"]).std() / 5
    assert (at_rest(table["speed_advised"]) <= BEARING_LIMIT).all()
    assert not any("CANNOT BE TRUSTED" in line for line in verdict(result))


def test_a_lag_that_is_far_too_short_is_told():
    problem = bearing_problem(lag=0.04)
    result = replay(problem, rows_of(problem, slow_records(count=60, hold=12, delay=0)), {}, every=12)
    assert any("its lag is wrong" in line for line in verdict(result))


def test_advice_in_between_changes_nothing_of_what_is_learned():
    frame, problem = slow_records(count=90), bearing_problem(**SLOW)
    every, some = (replay(problem, rows_of(problem, frame), {}, warm_up=80, every=n).table for n in (1, 9))
    np.testing.assert_allclose(some["T_lagged_mean"], every["T_lagged_mean"][::9], rtol=1e-9)


def test_a_risk_is_tested_on_the_errors_of_readings_near_rest():
    frame, problem = slow_records(count=225, hold=45), bearing_problem(risk=0.01, **SLOW)
    tally = advice_for(problem, frame).tallies["hot"]
    assert 10 < tally.readings < 50 and tally.passed <= 1
    frame.loc[frame.index[-1], "T"] += 5
    assert advice_for(problem, frame).tallies["hot"].passed == tally.passed + 1


def test_the_warming_after_a_stop_is_not_taken_for_a_cool_bearing():
    frame = slow_records(hold=12, stopped=range(150, 185))
    advice = advice_for(bearing_problem(**SLOW), frame, where=["running > 0"])
    assert advice.rows.frame["T"][185:].isna().all() and BEARING_LIMIT - 5 < heat_at(advice) <= BEARING_LIMIT
    paused = rows_of(bearing_problem(**SLOW), frame[frame["running"] > 0])
    assert paused.frame["T"][150:].isna().all() and paused.frame["T"][20:150].notna().all()


def test_short_moves_do_not_count_as_ground():
    frame, at = slow_records(hold=1), {"speed": 6.8}
    assert not off_the_ground(bearing_problem(), rows_of(bearing_problem(), frame, steady=False), at)
    assert (
        "off the ground"
        in off_the_ground(bearing_problem(**SLOW), rows_of(bearing_problem(**SLOW), frame), at)[0]
    )


def test_steady_rows_alone_are_learned_on_request():
    rows = rows_of(bearing_problem(**SLOW), slow_records(count=300, hold=100), steady=True)
    assert (
        rows.usable.all() and rows.frame["T"][100:115].isna().all() and rows.frame["T"][190:200].notna().all()
    )


def test_a_lag_needs_times_of_one_run():
    frame, problem = slow_records(count=120, hold=12), bearing_problem(**SLOW)
    numbered = frame.reset_index(drop=True)
    with pytest.raises(ValueError, match="has a lag.*--tag time=COLUMN"):
        rows_of(problem, numbered)
    numbered["time"] = np.arange(120) / 12
    expected = advice_for(problem, frame).decision.setpoints
    in_pieces = pd.concat([numbered.assign(T=np.nan), numbered], ignore_index=True)
    assert advice_for(problem, in_pieces).decision.setpoints == pytest.approx(expected, rel=1e-4)
    two_runs = pd.concat([numbered.assign(speed=2.0, run=0), numbered.assign(run=1)], ignore_index=True)
    with pytest.raises(ValueError, match="one run of the plant"):
        rows_of(problem, two_runs)
    assert advice_for(problem, two_runs, where=["run > 0"]).decision.setpoints == pytest.approx(
        expected, 1e-4
    )


def test_the_peak_after_a_move_counts_from_the_row_before_even_if_that_is_left_out():
    m = pyo.ConcreteModel()
    m.speed = pyo.Var(bounds=(1, 10))
    problem = Problem(m, [m.speed])
    prior = GaussianProcess.from_ranges([(1, 10)] * 2, (0, 100), 0.1)
    peak = problem.unknown("peak", [m.speed, problem.previous(m.speed)], prior)
    problem.limit("trip", peak <= 58)
    problem.maximize(m.speed)
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"speed": rng.uniform(3, 7, 60)})
    frame["peak"] = 50 + 6 * frame["speed"].diff() + rng.normal(0, 0.1, 60)
    frame.loc[::4, "peak"] = np.nan
    advice = advice_for(problem, frame)
    assert 0.8 < advice.decision.setpoints["speed"] - frame["speed"].iloc[-1] <= 8 / 6
    forward = replay(problem, rows_of(problem, frame), {}, warm_up=35).summary["forward"]["peak"]
    assert forward["rmse"] < 0.2 and not forward["flagged"]


@pytest.mark.parametrize(
    ("seed_times", "clock"),
    [
        ([-200, -100, 0], float),
        (0.0, float),
        (None, lambda t: pd.Timestamp(0, tz="UTC") + pd.Timedelta(hours=t)),
    ],
    ids=["seeds in a row", "seeds of one moment", "seeds without times"],
)
def test_a_journal_gives_about_the_advice_of_the_controller_that_wrote_it(tmp_path, seed_times, clock):
    plant, problem = bearing(lags=(6.0,)), bearing_problem(lag=6.0)
    seeds = plant.seeds(BEARING_SEEDS)
    seeds = seeds if seed_times is None else seeds.assign(time=seed_times)
    with Controller(problem, seeds, journal=tmp_path / "j") as live:
        for _ in range(12):
            point = dict(live.decide(time=clock(plant.time)).setpoints)
            live.observe(plant.read(point, 8.0), time=clock(plant.time))
        expected = live.decide(time=clock(plant.time)).setpoints["speed"]
    advice = advise(problem, history_rows(problem, read_table(tmp_path / "j"), Selection()), {}, {})
    assert advice.decision.setpoints["speed"] == pytest.approx(expected, rel=0.02)
    assert not any("contradicts a prior" in warning for warning in advice.warnings)
    # Seeds that are far apart in time look like pauses with a move in them.
    assert advice.rows.frame["T"].iloc[:2].count() == (0 if isinstance(seed_times, list) else 2)
