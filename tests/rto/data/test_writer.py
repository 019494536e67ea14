import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, assume, example, given, settings
from hypothesis import strategies as st

from arteo.rto.data import read_table, write_table

FORMULAS = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "'=1", '=HYPERLINK("a","b")']


def written(frame):
    stream = io.StringIO()
    write_table(frame, stream)
    return stream.getvalue()


@pytest.mark.parametrize("text", [*FORMULAS, " =1", "\t1"])
def test_a_formula_is_marked_as_text_in_names_and_cells(text):
    rows = list(csv.reader(io.StringIO(written(pd.DataFrame({text: [text], "x": [-1.5]})))))
    assert rows == [["'" + text, "x"], ["'" + text, "-1.5"]]


def test_text_comes_back_as_it_was(read):
    names = [*FORMULAS, "<script>", "two\nlines", "a;b"]
    frame = pd.DataFrame({"label": names} | dict.fromkeys(names, -2.0))
    assert read(written(frame), keep_text=True).frame.to_dict("list") == frame.to_dict("list")


def test_types_and_index():
    frame = pd.DataFrame(
        {
            "n": [-1, 2],
            "ok": [True, False],
            "mixed": [-1e-7, None],
            "at": pd.to_datetime(["2024-01-13", None]),
        },
        index=pd.Index([5, 6], name="step"),
    ).astype({"mixed": object})
    assert written(frame) == "step,n,ok,mixed,at\n5,-1,True,-1e-07,2024-01-13T00:00:00\n6,2,False,,\n"


def test_a_path_is_written_as_utf8_with_iso_times(tmp_path):
    index = pd.DatetimeIndex(["2024-10-27 00:30", "2024-10-27 01:30"], tz="UTC").tz_convert("Europe/Madrid")
    write_table(pd.DataFrame({"Δp": [1.234, np.nan]}, index=index), tmp_path / "out.csv")
    lines = ["time,Δp", "2024-10-27T02:30:00+02:00,1.234", "2024-10-27T02:30:00+01:00,"]
    assert (tmp_path / "out.csv").read_text("utf-8").splitlines() == lines
    assert list(read_table(tmp_path / "out.csv").frame.index) == list(index)


NAMES = st.text("abT1 .,;|\"'=+-@#<>[]()é", min_size=1, max_size=6) | st.sampled_from(
    ["x[1,2]", "kW", "Bad", "Total", "name", "value", "status", "1.5", "2024-01-13", "true"]
)
NUMBERS = st.floats(allow_infinity=False) | st.sampled_from([1.234, np.nan, 192.0])


@settings(max_examples=300, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(
    names=st.lists(NAMES.map(str.strip).filter(bool), min_size=1, max_size=4, unique=True),
    rows=st.lists(st.lists(NUMBERS, min_size=4, max_size=4), min_size=1, max_size=4),
    timed=st.booleans(),
)
@example(names=["name", "a"], rows=[[np.nan, 100.0]], timed=True)
@example(names=["a", "b|c"], rows=[[np.nan, 1e-5]], timed=False)
def test_our_own_tables_read_back_exactly(read, names, rows, timed):
    index = pd.date_range("2024-01-02", periods=len(rows), freq="1500ms") if timed else None
    frame = pd.DataFrame([row[: len(names)] for row in rows], columns=names, index=index)
    back = read(written(frame)).frame
    assume(not (timed and "status" in names and 192 in frame["status"].to_numpy()))  # OPC's code for good
    assert list(back.columns) == names
    assert list(back.index) == list(frame.index)
    np.testing.assert_array_equal(back, frame)
