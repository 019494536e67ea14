from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from arteo.rto.data import Table, TableError
from arteo.rto.data.selection import Selection, select_rows


def trend(step="1min", count=300):
    """The valve moves at row 100, and the flow follows with a lag."""
    rows = np.arange(count)
    flow = 50 * (1 - np.exp(-np.maximum(rows - 100, 0) / 8)) + np.random.default_rng(0).normal(0, 0.1, count)
    index = pd.date_range("2024-01-01", periods=count, freq=step, name="time")
    return pd.DataFrame({"valve": 1.0 * (rows >= 100), "flow": flow}, index)


def select(frame, settled=False, measured=("flow",), **selection):
    return select_rows(Table(frame, {}, {}, {}, (), settled), ["valve"], measured, Selection(**selection))


def test_a_transient_does_not_teach_and_every_row_is_accounted_for():
    frame = trend()
    frame.iloc[250, 0] = frame.iloc[260, 1] = np.nan
    rows = select(frame, where=["valve != 0"])
    assert not rows.usable[:130].any() and rows.usable[200:].mean() > 0.9
    assert rows.left_out["fail --where"] == 101 and rows.left_out["have no measurement"] == 1
    assert rows.usable.sum() + sum(rows.left_out.values()) == 300
    assert f"{rows.left_out['had not settled']} had not settled" in str(rows)


@pytest.mark.parametrize(
    ("frame", "settled", "why"),
    [
        (trend(), True, "journal"),
        (trend().reset_index(drop=True), False, "without dates"),
        (trend()[90:150], False, "under 100 rows"),
        (trend("1h"), False, "15 minutes apart"),
    ],
)
def test_what_is_no_trend_is_kept_whole_unless_the_test_is_asked_for(frame, settled, why):
    rows = select(frame, settled)
    assert rows.usable.all() and why in rows.steady_test
    assert not select(frame, settled, steady=True).usable.all()


def test_rows_that_nearly_all_fail_are_kept_with_a_warning(caplog):
    frame = trend().assign(valve=1.0, flow=np.linspace(0, 30, 300))
    assert select(frame).usable.all() and "only 0 of 300 rows pass ('flow' moves most)" in caplog.text
    with pytest.raises(TableError, match="300 had not settled"):
        select(frame, steady=True)
    assert select(frame, test={"tolerance": {"Flow": 1}}).usable[9:].all()


def test_a_slow_argument_passes_but_not_the_response_to_a_cause_that_is_not_logged():
    usable = select(trend().assign(valve=np.linspace(0, 1, 300))).usable
    assert usable[40:100].all() and not usable[101:117].any() and usable[200:].mean() > 0.9


def test_rare_laboratory_samples_do_not_hold_up_the_test():
    frame = trend().assign(lab=np.where(np.arange(300) % 60 == 50, np.arange(300), np.nan))
    rows = select(frame, measured=["flow", "lab"])
    assert (rows.usable == select(frame).usable).all() and rows.frame["lab"][rows.usable].count() >= 3


def test_hold_carries_an_argument_for_so_long_and_never_a_measurement():
    frame = trend()[:6].assign(valve=[7, *[np.nan] * 5], flow=[np.nan, 1, np.nan, 3, 4, 5])
    with pytest.raises(TableError, match="5 lack a value of valve.*--hold"):
        select(frame)
    rows = select(frame, hold=timedelta(minutes=3))
    assert rows.frame[rows.usable].to_numpy().tolist() == [[7, 1], [7, 3]]


def test_conditions_take_the_files_names_and_the_models():
    frame = trend("1h").rename(columns={"valve": "FV-1"}).assign(Running=np.arange(300) % 2)
    rows = select(frame, tags={"valve": "fv-1"}, where=["valve > 0", "running == 1"])
    assert np.flatnonzero(rows.usable).tolist() == list(range(101, 300, 2))


def selected(columns, **selection):
    frame = pd.DataFrame(columns, pd.date_range("2024-01-01", periods=3, freq="h"))
    return select_rows(Table(frame, {}, {}, {}, ()), ["feed_1"], ["heat"], Selection(**selection), ["price"])


COLUMNS = {"feed_1": [1, 2, 3], "heat": [4, 5, 6], "XS1": [0, 1, np.nan]}


def test_a_tag_for_a_condition_alone_is_held_like_an_argument():
    rows = selected(COLUMNS, tags={"on": "XS1"}, where=["on > 0"], hold=timedelta(hours=1))
    assert rows.usable.tolist() == [False, True, True] and list(rows.frame) == ["feed_1", "heat"]


@pytest.mark.parametrize(
    ("tags", "warning"),
    [
        ({"haet": "XS1"}, "'haet' is not a name here; did you mean 'heat'?"),
        ({"price": "LMP"}, "no column 'LMP', so 'price' is not read"),
        ({"feed_2": "XS1", "steam": "FI 9"}, ""),
    ],
)
def test_a_tag_file_may_name_more_but_a_likely_slip_is_told(caplog, tags, warning):
    assert selected(COLUMNS, tags=tags, spare=tags).frame["heat"].tolist() == [4, 5, 6]
    assert warning in caplog.text and bool(warning) == bool(caplog.text)
