"""Each option that a warning or an error advises gives the right table.

test_ambiguity.py has those that settle a plain ambiguity, and test_joining.py those of several tables.
"""

from math import nan

import numpy as np
import pandas as pd
import pytest

from arteo.rto.data import TableError, rows_where

T1, T2 = "2024-01-13 00:00", "2024-01-13 01:00"
TWICE = "t,a\n2024-10-27 02:00,1\n2024-10-27 02:30,2\n2024-10-27 02:00,3\n"
TWO_TAGS = f"t,what,x\n{T1},a,1\n{T2},b,2\n"


def told(read, caplog, content, **options):
    try:
        read(content, **options)
    except TableError as error:
        return str(error)
    return caplog.text


@pytest.mark.parametrize(
    ("content", "before", "advice", "options", "expected"),
    [
        (
            f"t,a,b\n{T1},1\n{T2},2\n",
            {},
            "--ragged-rows pad",
            {"ragged_rows": "pad"},
            {"a": [1, 2], "b": [nan] * 2},
        ),
        (f"Time,x,y\nt,a\n{T1},1\n{T2},2\n", {}, "--header-row", {"header_row": 2}, {"a": [1, 2]}),
        ("7,8\nt,a\n0,1\n", {}, "--header-row", {"header_row": 2}, {"t": [0], "a": [1]}),
        (TWO_TAGS, {}, "--tag-column", {"tag_column": "what"}, {"a": [1, nan], "b": [nan, 2]}),
        (TWO_TAGS, {}, "--text-column", {"text_columns": "what"}, {"what": ["a", "b"], "x": [1, 2]}),
        (f"t,k,x,y\n{T1},a,1,2\n", {"tag_column": "k"}, "--value-column", {"value_column": "y"}, {"a": [2]}),
        (
            f"t,name,value,y\n{T1},a,1,2\n",
            {},
            "--layout wide",
            {"layout": "wide"},
            {"name": [nan], "value": [1], "y": [2]},
        ),
        ("Time,a\n45304,1\n", {}, "--layout plain", {"layout": "plain"}, {"Time": [45304], "a": [1]}),
        (
            "a,at\n1,13|2024\n",
            {"layout": "wide", "separator": ","},
            "--time-column and --time-format",
            {"time_column": "at", "time_format": "%j|%Y"},
            {"a": [1]},
        ),
        (
            f"t,a,a Status,b\n{T1},1,0,3\n{T2},0,8,4\n",
            {},
            "--good-quality",
            {"good_quality": "0"},
            {"a": [1, nan], "b": [3, 4]},
        ),
        (
            f"t,a,Mode\n{T1},1,Run\n{T2},0,Fault\n",
            {"layout": "wide"},
            "--text-column",
            {"text_columns": "Mode"},
            {"a": [1, 0], "Mode": ["Run", "Fault"]},
        ),
        (
            f"t,a,Fan State\n{T1},1,Run\n{T2},0,Fault\n",
            {},
            "--quality-column",
            {"quality_column": "Fan State", "good_quality": "Run"},
            {"a": [1, nan]},
        ),
        (
            f"t,Flags,Status,a\n{T1},{{start}},{{ok}},1\n{T2},{{ }},{{hand}},2\n",
            {},
            "--good-quality",
            {"good_quality": ("{ok}", "{hand}")},
            {"a": [1, 2]},
        ),
        (
            "a;b\n-999,999;1,5\n",
            {"decimal": ","},
            "--missing=-999.9990",
            {"missing": "-999.9990"},
            {"a": [nan], "b": [1.5]},
        ),
        (
            f"Time,a,Time,a\n{T1},1,{T2},2\n",
            {},
            "--number-duplicates",
            {"number_duplicates": True},
            {"a #1": [1, nan], "a #2": [nan, 2]},
        ),
        ("łódź,b\n1,2\n".encode("cp1250"), {}, "--encoding", {"encoding": "cp1250"}, {"łódź": [1], "b": [2]}),
        (
            "é,b\n1,2\n".encode("cp1252"),
            {"encoding": "utf-8"},
            "--encoding",
            {"encoding": "cp1252"},
            {"é": [1], "b": [2]},
        ),
        (
            "a,é\n1,2\n".encode() + b"3,\xe9\n",
            {},
            "--encoding latin-1",
            {"encoding": "latin-1"},
            {"a": [1, 3], "Ã©": [2, nan]},
        ),
        (
            f"t,k,x,y\n{T1},a,1,2\n",
            {"layout": "long"},
            "--tag-column and --value-column",
            {"tag_column": "k", "value_column": "x"},
            {"a": [1]},
        ),
        (
            "at,a\n2024_013,1\n2024_012,2\n",
            {"time_column": "at"},
            "--time-format",
            {"time_format": "%Y_%j"},
            {"a": [2, 1]},
        ),
        (
            f"t;a\n{T1};1\n",
            {"separator": "|", "time_column": "t;a", "time_format": "%Y-%m-%d %H:%M;1"},
            "check --separator",
            {"separator": ";", "time_column": None, "time_format": None},
            {"a": [1]},
        ),
        (f'"t";"a"\n"{T1}";"1"\n', {"separator": ","}, "check --separator", {"separator": ";"}, {"a": [1]}),
        (
            f"t,a\n{T1},1\n{T2},-1e25\n2024-01-14,2e30\n",
            {},
            "--missing=huge",
            {"missing": "huge"},
            {"a": [1, nan, nan]},
        ),
        (TWICE, {}, "or else --duplicate-times", {"duplicate_times": "last"}, {"a": [3, 2]}),
        (TWICE, {}, "--timezone, like Europe/Madrid", {"timezone": "Europe/Madrid"}, {"a": [1, 2, 3]}),
    ],
)
def test_the_advised_option_gives_the_right_values(read, caplog, content, before, advice, options, expected):
    assert advice in told(read, caplog, content, **before)
    frame = read(content, **before | options).frame
    np.testing.assert_equal(frame.to_dict("list"), expected)


@pytest.mark.parametrize(
    ("content", "before", "zone", "first"),
    [
        (f"t,a\n{T1} IST,1\n", None, "+05:30", "2024-01-12 18:30"),
        (f"t,a\n{T1} IST,1\n", None, "Asia/Jerusalem", "2024-01-12 22:00"),
        (f"t,a\n{T1} CST,1\n", None, "Asia/Shanghai", "2024-01-12 16:00"),
        (f"t,a\n{T1} CST,1\n", None, "UTC", "2024-01-13 06:00"),
        (f"t,a\n{T1} XYZT,1\n", None, "+01:00", "2024-01-12 23:00"),
        (f"Time (IST),a\n{T1},1\n", None, "Asia/Kolkata", "2024-01-12 18:30"),
        (f"Time GMT 05:00,a\n{T1},1\n", None, "-05:00", "2024-01-13 05:00"),
        (f"Time (UTC+5.5),a\n{T1},1\n", None, "+05:30", "2024-01-12 18:30"),
        ("Time (CET),a\n2024-07-13 12:00,1\n", None, "Europe/Madrid", "2024-07-13 10:00"),
        ("t,a\n2024-03-31 02:30,1\n", "Europe/Madrid", "+01:00", "2024-03-31 01:30"),
        ("t,a\n2024-10-27 02:30,1\n2024-10-27 03:30,1\n", "Europe/Madrid", "+01:00", "2024-10-27 01:30"),
    ],
)
def test_the_advised_zone_gives_the_right_instants(read, caplog, content, before, zone, first):
    assert "--timezone" in told(read, caplog, content, timezone=before)
    assert read(content, timezone=zone).frame.index[0] == pd.Timestamp(first, tz="UTC")


def test_changing_offsets_are_shown_in_the_advised_zone(read):
    content = "t,a\n2024-01-13 12:00+01:00,1\n2024-07-13 12:00+02:00,2\n"
    assert any("--timezone shows them" in note for note in read(content).notes)
    assert list(read(content, timezone="Europe/Madrid").frame.index.hour) == [12, 12]


@pytest.mark.parametrize(
    ("condition", "advice", "options"),
    [
        ("Pump == On", "--text-column", {"text_columns": "Pump"}),
        ("time < 2024-01-12T23:30Z", "--timezone", {"timezone": "+01:00"}),
    ],
)
def test_the_advised_option_makes_a_condition_work(read, condition, advice, options):
    content = f"t,a,b,Pump\n{T1},1,1,On\n{T2},2,2,Off\n"
    with pytest.raises(TableError, match=advice):
        rows_where(read(content).frame, condition)
    assert rows_where(read(content, **options).frame, condition).tolist() == [True, False]


def test_monthly_date_cells_can_be_swapped_as_advised(read, caplog):
    rows = [["Date", "a"], *([pd.Timestamp(2025, month, 3), 1] for month in (1, 2, 3))]
    assert "--swap-dates" in told(read, caplog, rows)
    assert list(read(rows, swap_dates=True).frame.index) == list(pd.date_range("2025-03-01", periods=3))


@pytest.mark.parametrize(
    ("content", "useless"),
    [
        (f"t,tag,value,n\n{T1},a,1,7\n{T1},b,2,8\n", "--layout wide"),
        (f"t;tag;value\n{T1};a;1.5\n{T2};a;2,5\n", "--text-column"),
        (f"t,a,b\n{T1},1\n{T2},2\n", "--ragged-rows skip"),
        (f"t,a\n{T1},1\n2024_013,2\n{T2},3\n", "--time-format"),
    ],
)
def test_an_option_that_would_not_help_is_not_advised(read, caplog, content, useless):
    message = told(read, caplog, content)
    assert message and useless not in message
