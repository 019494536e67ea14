import numpy as np
import pandas as pd
import pytest

from arteo.case_studies.offline.replay import replay
from arteo.case_studies.offline.replay_report import verdict, write_replay
from support.histories import heat, problem_in, product, records, rows_of


@pytest.fixture
def problem(tmp_path):
    return problem_in(tmp_path)


def replayed(problem, frame, options=None, **keywords):
    return replay(problem, rows_of(problem, frame), options or {}, **keywords)


def test_the_advice_is_safe_and_the_interval_holds_the_true_benefit(problem):
    result = replayed(problem, records())
    table, benefit = result.table, result.summary["predicted_benefit"]
    assert len(table) == 35 and (heat(table["feed_advised"]) <= 70).all()
    true = (product(table["feed_advised"]) - product(table["feed"])).mean()
    assert 0 < benefit["lower"] < true < benefit["upper"] < 1.2 * true
    assert "prediction" in verdict(result)[0] and len(verdict(result)) == 1


def test_no_row_reaches_the_controller_before_its_advice(problem):
    frame = records(count=20)
    changed = frame.copy()
    changed.iloc[12:, [0, 2, 3]] *= 1.1
    options = {"max_move": {"feed": 2.5}}
    first, second = (replayed(problem, f, options).table.set_index("row") for f in (frame, changed))
    advice = [name for name in first if "advised" in name]
    pd.testing.assert_frame_equal(first.loc[:13, advice], second.loc[:13, advice], check_exact=True)
    assert first.loc[14, "feed_advised"] != second.loc[14, "feed_advised"]


def test_moves_start_from_what_was_done_and_not_from_earlier_advice(problem):
    frame = records(2, 4, count=20)
    frame.iloc[10, 2:] = np.nan
    table = replayed(problem, frame, {"max_move": {"feed": 0.25}}).table
    assert 11 not in table["row"].tolist()
    np.testing.assert_allclose(table["feed_advised"], frame["feed"].iloc[table["row"] - 2] + 0.25, atol=1e-5)


def test_rows_between_advice_still_teach(problem):
    every, some = (replayed(problem, records(count=20), every=n).table for n in (1, 4))
    np.testing.assert_allclose(some["feed_advised"], every["feed_advised"][::4], rtol=1e-5)


def test_breaches_are_data_and_no_safe_point_is_no_advice(problem, tmp_path):
    frame = records(6.5, 9, count=12, dated=False)
    frame.loc[8, "cap"] = 10
    result = replayed(problem, frame, {"beta": 1})
    write_replay(result, "plant", tmp_path)
    table = pd.read_csv(tmp_path / "replay.csv", index_col="row")
    assert table.index[table["status"] == "no_safe_point"].tolist() == [9]
    assert table.loc[9].filter(regex="advised|benefit").isna().all()
    assert result.summary["done_outside_limits"] == 7 and result.summary["predicted_benefit"]["upper"] < 0
    assert any("NO SAFE POINT" in line for line in verdict(result))


def test_a_band_that_misses_is_told(problem):
    frame = records()
    frame["product"] += np.random.default_rng(2).normal(0, 1, 40)
    assert "THE BAND OF product CANNOT BE TRUSTED" in verdict(replayed(problem, frame))[1]


def test_the_warm_up_waits_for_every_unknown(problem):
    frame = records(count=12)
    frame.iloc[:8, 2] = np.nan
    assert replayed(problem, frame).table["row"].tolist() == [10, 11, 12]
    with pytest.raises(ValueError, match="warm-up of 9"):
        replayed(problem, frame[:9])


def test_an_input_must_come_from_the_file_or_be_given(problem):
    frame = records(count=8).drop(columns="cap")
    with pytest.raises(ValueError, match='--input "cap=VALUE"'):
        replayed(problem, frame)
    table = replay(
        problem, rows_of(problem, frame, {"cap": 60.0}, tags={"cap": "TSH 1", "time": "Date"}), {}
    ).table
    assert heat(table["feed_advised"]).between(55, 60).all()


def test_a_drifting_plant_is_replayed_in_its_own_time(tmp_path):
    problem, frame = problem_in(tmp_path, drift=0.005), records(count=12)
    paused = frame.set_axis(frame.index + pd.to_timedelta(10 * (np.arange(12) == 11), "D"))
    usual, late = (replayed(problem, f).table["feed_advised"] for f in (frame, paused))
    assert usual[:-1].equals(late[:-1]) and late.iloc[-1] < usual.iloc[-1] - 0.1
