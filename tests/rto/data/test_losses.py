"""No number vanishes without a word, and no flagged value passes for a measurement."""

from math import nan

import numpy as np
import pytest

TIMES = [f"2024-01-13 {hour:02}:00" for hour in range(24)]


def timed(header, *rows, separator=","):
    return "\n".join([header, *(t + separator + row for t, row in zip(TIMES, rows, strict=False))]) + "\n"


def check(table, expected):
    assert list(table.frame) == list(expected)
    np.testing.assert_array_equal(table.frame.T, list(expected.values()))


@pytest.mark.parametrize("cell", ["'-1.5", "'-1,5", "’-1.5", "'-1.5'", '="-1.5"', "\t-1.5", "'-15e-1"])
def test_a_guarded_number_is_a_number(read, caplog, cell):
    check(read(timed("t;a", cell, "'+2", "'3", separator=";")), {"a": [-1.5, 2, 3]})
    check(read(f"a;b\n{cell};{cell}\n'-2;'-3\n"), {"a": [-1.5, -2], "b": [-1.5, -3]})
    check(read(timed("t;tag;value", f"a;{cell}", separator=";")), {"a": [-1.5]})
    assert not caplog.text


def test_a_guarded_time_is_a_time(read):
    assert str(read(f"t,a\n'{TIMES[1]},1\n").frame.index[0]) == "2024-01-13 01:00:00"


@pytest.mark.parametrize("cell", ["??? 80.5", "~4", "$5.20", "approx. 7", "Bad 3", "12 kW", "1e999", "E5.5"])
@pytest.mark.parametrize("header", ["t,a", "t,tag,value"])
def test_a_lost_number_is_shown_even_after_many_other_words(read, caplog, header, cell):
    lead = "a," * ("tag" in header)
    words = [lead + "state " + letter for letter in "abcdefghijklmnopqrstuv"]
    assert read(timed(header, lead + "1", *words, lead + cell)).frame["a"].count() == 1
    assert repr(cell) in caplog.text


def test_status_words_and_labels_draw_no_warning(read, caplog):
    read(timed("t,a,b,machine", "1,2,CH1", "Bad,#DIV/0!,CH2"))
    assert not caplog.text


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("Status", "{ok}", '"{stale,down}"'),
        ("Status", "{alarm}", '"{alarm,fault}"'),
        ("Status", "{overridden} @ 8", "{disabled} @ def"),
        ("State", "OK", "Offline"),
        ("Status", "Normal", "Sensor Failure"),
        ("Flags", "", "Comm Fail"),
        ("Reliability", "no-fault-detected", "no-sensor"),
        ("Data Quality", "192", "24"),
        ("StatusCode", "0x00000000", "0x80310000"),
        ("Valid", "true", "false"),
        ("Remark", "Good", "Bad"),
        ("Status", "OK", "Whatever"),
    ],
)
@pytest.mark.parametrize("flag_first", [False, True])
def test_a_status_column_speaks_for_its_row(read, caplog, name, good, bad, flag_first):
    rows = [(name, "a,b"), (good, "1,2"), (bad, "0,0"), (good, "0,4")]
    header, *lines = (",".join(row if flag_first else row[::-1]) for row in rows)
    table = read(timed("t," + header, *lines))
    check(table, {"a": [1, nan, 0], "b": [2, nan, 4]})
    assert table.bad_quality == {"a": 1, "b": 1} and "such as 0 at" in caplog.text


@pytest.mark.parametrize(
    "flags",
    [("{} Status",) * 2, ("{}_QC",) * 2, ("Status ({})",) * 2, ("Status",) * 2, ("Status", "Status.1")],
)
@pytest.mark.parametrize("flag_first", [False, True])
def test_each_tag_may_have_its_own_status(read, flags, flag_first):
    rows = [
        [("TI 1 (°C)", flags[0].format("TI 1")), ("TI 10", flags[1].format("TI 10"))],
        [("0", "fault"), ("2", "ok")],
        [("3", "ok"), ("0", "down")],
    ]
    header, *lines = (",".join(",".join(p[::-1] if flag_first else p) for p in row) for row in rows)
    check(read(timed("t," + header, *lines)), {"TI 1 (°C)": [nan, 3], "TI 10": [2, nan]})


def test_the_first_flag_may_come_late(read):
    rows = "".join(f"2024-01-13 {i // 60:02}:{i % 60:02},1,\n" for i in range(900))
    column = read(f"t,a,Status\n{rows}2024-01-14 00:00,0,{{fault}}\n").frame["a"]
    assert (column.count(), column.min()) == (900, 1)


def test_a_machines_state_is_no_quality(read, caplog):
    table = read(timed("t,Pump Flow,Pump Status", "5,Running", "0,Stopped", "0,Fault"))
    assert table.frame["Pump Flow"].tolist() == [5, 0, 0]
    assert "is not used to judge values" in caplog.text


def test_every_huge_value_is_named_and_one_option_removes_them(read, caplog):
    content = timed("t,a,b", "1,-2e21", "7e24,2", "3e33,3")
    read(content)
    assert "(-2e+21, 7e+24, 3e+33)" in caplog.text and "--missing=huge" in caplog.text
    check(read(content, missing="huge"), {"a": [1, nan, nan], "b": [nan, 2, 3]})


def test_each_of_a_tags_sentinels_is_named(read, caplog):
    read(timed("t,a,counter", "1,998", "-7999,999", "-9999,997", "6999,996"))
    assert [record.message.split("=")[-1] for record in caplog.records] == ["-9999", "-7999", "6999"]


def test_a_column_of_flags_never_names_the_tags(read):
    table = read(timed("t,Trend Flags,Status,Value", "{ },{ok},1", "{hidden},{null},0", "{ },{ok},3"))
    check(table, {"Value": [1, nan, 3]})


def test_a_cell_may_repeat_its_columns_unit_but_no_other(read, caplog):
    table = read(timed("t;a (kW);b (%)", "1,5 kW;45%", "'-2 kW;Bad", "3 MW;7", separator=";"))
    check(table, {"a (kW)": [1.5, -2, nan], "b (%)": [45, nan, 7]})
    assert "'3 MW'" in caplog.text
