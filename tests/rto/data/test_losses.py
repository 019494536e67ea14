"""No number vanishes without a word, and no flagged value passes for a measurement."""

from math import nan

import numpy as np
import pytest

from arteo.rto.data import read_table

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
        ("Status", "{ok} @ 8", "{overridden} @ 8"),
        ("Status", "{ok} @ def", "{disabled} @ def"),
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


def flagged(layout, good, other):
    rows = [f'70,"{good}"', f'40,"{other}"', f'71,"{good}"']
    if layout == "wide":
        return timed("t,TI101,TI101 Quality", *rows)
    return timed("t,Tag,Value,Quality", *(f"TI101,{row}" for row in rows))


FORCED = {
    "Good": [
        "Good_LocalOverride",
        "GoodClamped",
        "Good, Local Override",
        "GOOD (High Limited)",
        "Substituted",
    ],
    "good": ["Good_Edited", "Good: constant", "Good (216)", "GoodSomethingNew"],
    "192": ["216", "193", "194", "195", "219"],
    "0": ["0x00960000", "9830400", "0x00300000"],
    "{ok}": ["{overridden}", "{alarm,overridden} @ 8"],
    "": ["Forced", "Simulated", "Low Limited"],
}
MEASURED = [
    "Good_Cascade",
    "GoodOverload",
    "Good (Non-Specific), Not Limited",
    "Good (192)",
    "Good, HighAlarm",
]


@pytest.mark.parametrize("layout", ["wide", "long"])
@pytest.mark.parametrize(("good", "forced"), [(good, flag) for good in FORCED for flag in FORCED[good]])
def test_a_forced_or_limited_value_is_no_measurement(read, caplog, layout, good, forced):
    check(read(flagged(layout, good, forced)), {"TI101": [70, nan, 71]})
    assert f"such as 40 at {forced!r}" in caplog.text
    check(read(flagged(layout, good, forced), good_quality=[good, forced]), {"TI101": [70, 40, 71]})


@pytest.mark.parametrize("flag", MEASURED)
def test_other_ways_of_being_good_stay(read, caplog, flag):
    check(read(flagged("long", "Good", flag)), {"TI101": [70, 40, 71]})
    assert not caplog.text


def test_a_history_counts_the_codes_that_the_service_counts(read):
    ua = pytest.importorskip("asyncua").ua
    from arteo.rto.service.opcua.reader import reading_of

    named = {name: code for name, code in vars(ua.StatusCodes).items() if name.startswith(("Good", "Unc"))}
    codes = [*named.values(), 0x0500, 0x0600, 0x0700]
    live = [reading_of(ua.DataValue(1.0, ua.StatusCode(code))) for code in codes]
    expected = [reading.quality == "good" and not reading.doubt for reading in live]
    for flags in (codes, named):
        rows = "".join(f"{TIMES[0]},tag {i},1,{flag}\n" for i, flag in enumerate(flags))
        assert read(f"t,Tag,Value,Quality\n{rows}").frame.iloc[0].notna().tolist() == expected[: len(flags)]


@pytest.mark.parametrize("options", [{}, {"good_quality": "fine"}])
def test_every_column_of_flags_counts(read, options):
    rows = ["1,True,False,False", "2,True,False,True", "3,True,True,False", "4,False,False,False"]
    long = timed("t,Tag,Value,Good,Questionable,Substituted", *(f"a,{row}" for row in rows))
    check(read(long, **options), {"a": [1, nan, nan, nan]})
    wide = timed("t,a,a Valid,a Questionable,a Substituted", *rows)
    check(read(wide, **options), {"a": [1, nan, nan, nan]})


def sentinels(caplog):
    return [record.message.split("=")[-1] for record in caplog.records]


@pytest.mark.parametrize("value", ["3276.6", "3276.7", "-3276.8", "6553.5", "327.67", "850", "-127", "1372"])
def test_a_loggers_constant_in_several_tags_is_named(read, caplog, value):
    content = timed("t,a,b,c", f"20,{value},1", f"21,{value},2", f"{value},{value},3", f"22,{value},4")
    read(content)
    assert sentinels(caplog) == [value] and "in 'a', 'b' is" in caplog.text
    assert read(content, missing=value).frame.count().tolist() == [3, 0, 4]


def test_the_end_of_a_types_range_is_named_in_one_hot_tag_too(read, caplog):
    read(timed("t,furnace", "1180", "1210", "3276.6"))
    assert sentinels(caplog) == ["3276.6"]


def test_a_constant_is_seen_across_files(tmp_path, caplog):
    for tag in "ab":
        (tmp_path / tag).write_text(timed(f"t,{tag}", "20", "21", "850", "22"))
    table = read_table([tmp_path / "a", tmp_path / "b"])
    assert sentinels(caplog) == ["850"] and "--missing=850" in table.notes[-1]


@pytest.mark.parametrize(
    "values",
    [(0, 1480, 0, 1480), (2, 5, 9, 100), (410, 420, 415, 0), (850,) * 4, (3100, 3276.6, 3200, 3150)],
    ids=["a fixed speed", "fully open", "a stop", "one setpoint", "a true reading"],
)
def test_what_sound_tags_share_draws_no_warning(read, caplog, values):
    read(timed("t,a,b", *(f"{value},{value}" for value in values)))
    assert not caplog.text


def test_a_row_of_prices_units_is_no_row_of_data(read):
    table = read("power,gas,cost\n€/MWh,$/GJ,$\n80,4,1200\n")
    check(table, {"power": [80], "gas": [4], "cost": [1200]})
    assert table.units == {"power": "€/MWh", "gas": "$/GJ", "cost": "$"}
