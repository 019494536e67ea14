"""Where the table lies in a file, and when its rows were taken, as loggers and databases write it."""

from math import nan

import numpy as np
import pandas as pd
import pytest

from arteo.rto.data import TableError

T1, T2, T3 = "2024-01-13 00:00", "2024-01-13 01:00", "2024-01-13 02:00"


def check(table, expected, times=None):
    assert list(table.frame) == list(expected)
    np.testing.assert_array_equal(table.frame.T, list(expected.values()))
    if times:
        assert list(table.frame.index) == list(map(pd.Timestamp, times))


@pytest.mark.parametrize("count", [1, 2, 6, 7, 12])
@pytest.mark.parametrize("serial", ["4711", "E-x"])
@pytest.mark.parametrize("unit", ["kPa", "furlongs"])
def test_a_loggers_line_about_itself_is_not_the_names(read, count, serial, unit):
    names = [f"p{i}" for i in range(count)]
    rows = [
        ["TOA5", "Kiln", "CR300", serial, "OS.10", "CPU:kiln.CR300", serial, "Hourly"],
        ["TIMESTAMP", *names],
        ["TS", *[unit] * count],
        ["", *["Smp"] * count],
        *([time, *["1.5"] * count] for time in (T1, T2)),
    ]
    table = read("".join(",".join(row) + "\n" for row in rows))
    check(table, dict.fromkeys(names, [1.5, 1.5]), [T1, T2])
    assert table.units == dict.fromkeys(names, unit)


FILE_DETAILS = "Bench log|\nVersion|3\nDate|2023/07/19\nTime|14:20:05.25\n***End_of_Header***|\n|\n"
CHANNELS = (
    "Channels|2||\nSamples|2|2|\nDate|2023/07/19|2023/07/19|\nTime|14:20:06|14:20:06|\n"
    "Y_Unit_Label|bar|rpm|\nX_Dimension|Time|Time|\nX0|0.0|0.0|\nDelta_X|0.5|0.5|\n***End_of_Header***|||\n"
    "X_Value|p|n|Comment\n"
)


@pytest.mark.parametrize("separator", ["\t", ",", ";"])
@pytest.mark.parametrize("batches", [1, 3])
@pytest.mark.parametrize("x", ["0.5", ""])
def test_blocks_of_details_are_not_data(read, separator, batches, x):
    batch = CHANNELS + f"{x}|1.5|10\n{x}|2.5|20\n"
    table = read((FILE_DETAILS + "|\n".join([batch] * batches)).replace("|", separator))
    expected = {"X_Value": [float(x or nan)] * 2, "p": [1.5, 2.5], "n": [10, 20]}
    check(table, {name: values * batches for name, values in expected.items()})
    assert table.units == {"p": "bar", "n": "rpm"}


@pytest.mark.parametrize(
    "details",
    [
        "Model,DL-9\nChannel,Range,Gain\nCH1,10,1\nCH2,5,2\n\n",
        "[Setup]\nName,left,right\nGain,1,2\nStarted,2024-01-12,2024-01-12\n[Data]\n",
        "Rate,10\n" * 400 + "\n",
    ],
    ids=["channels", "sections", "long"],
)
@pytest.mark.parametrize("first", [(T1, T2), ("0", "1")])
def test_other_details(read, details, first):
    frame = read(f"{details}t,a,b\n{first[0]},1,2\n{first[1]},3,4\n").frame
    assert frame[["a", "b"]].to_numpy().tolist() == [[1, 2], [3, 4]]


def test_rows_that_start_with_a_word_are_not_taken_for_details(read):
    assert read("mode,a,b\nidle,1,2\nidle,low,high\n3,4,5\n").frame["a"].dropna().tolist() == [1, 4]


@pytest.mark.parametrize("empty", ["", ";;", '"";"";""', "a;;"])
@pytest.mark.parametrize("count", [5, 2500])
@pytest.mark.parametrize("above", [False, True])
def test_empty_rows_before_the_first_value(read, empty, count, above):
    gap, names = ("\n" if above else empty + "\n") * count, "Tag;Time;Value\n"
    body = f"a;{T1};1,5\nb;{T1};2\na;{T2};3\nb;{T2};4\n"
    check(read((gap + names if above else names + gap) + body), {"a": [1.5, 3], "b": [2, 4]}, [T1, T2])


def annotated(*series, again=False):
    header = (
        "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string,string,string\n"
        "#default,_result,,,,,,,,\n,result,table,_start,_stop,_time,_value,_field,_measurement,host\n"
    )
    tables = [
        "".join(
            f",_result,{i},2024-01-01T00:00:00Z,2024-02-01T00:00:00Z,{time}Z,{i},{field},kiln,{host}\n"
            for time in (T1, T2)
        )
        for i, (field, host) in enumerate(series)
    ]
    return header + ("\n" + header if again else "").join(tables)


@pytest.mark.parametrize("again", [False, True])
def test_a_databases_annotated_export(read, again):
    times = [T1 + "Z", T2 + "Z"]
    check(read(annotated(("o2", "k1"), ("co", "k1"), again=again)), {"o2": [0, 0], "co": [1, 1]}, times)
    check(read(annotated(("o2", "k1"), ("o2", "k2"), again=again)), {"k1 o2": [0, 0], "k2 o2": [1, 1]}, times)


def test_a_column_that_tells_two_machines_apart_joins_the_name(read):
    table = read(f"Time,Unit,Tag,Value\n{T1},CH1,kW,1\n{T1},CH2,kW,2\n")
    check(table, {"CH1 kW": [1], "CH2 kW": [2]})


@pytest.mark.parametrize(
    "content",
    [
        f"Time,a,Time,b\n{T1},1,{T2},3\n{T2},2,{T3},4\n",
        f"a Time,a,,,b Time,b\n{T1},1,,,{T2},3\n{T2},2,,,{T3},4\n",
        f"a,Time,b,Time\n1,{T1},3,{T2}\n2,{T2},4,{T3}\n",
        f"a,,b,\n{T1},1,{T2},3\n{T2},2,{T3},4\n",
        f"Time,a,Time,b\n{T1},1\n{T2},2,{T2},3\n,,{T3},4\n",
        f"Time,a,Status,Time,b,Status\n{T1},1,ok,{T1},0,fault\n{T2},2,ok,{T2},3,ok\n,,,{T3},4,ok\n",
        f"Tag,Time,Value,Tag,Time,Value\na,{T1},1,b,{T2},3\na,{T2},2,b,{T3},4\n",
        "Date,Time,a,Date,Time,b\n2024-01-13,00:00,1,2024-01-13,01:00,3\n2024-01-13,01:00,2,2024-01-13,02:00,4\n",
        [["Time", "a", None, "Time", "b"], [T1, 1, None, T2, 3], [T2, 2, None, T3, 4]],
    ],
)
def test_tables_side_by_side_join_on_time(read, content):
    check(read(content), {"a": [1, 2, nan], "b": [nan, 3, 4]}, [T1, T2, T3])


def test_side_by_side_the_titles_tell_names_apart(read):
    table = read(f"Fan,,Pump,\nTime,kW,Time,kW\n{T1},1,{T2},2\n")
    check(table, {"Fan kW": [1, nan], "Pump kW": [nan, 2]})


def test_times_that_part_only_late_are_still_each_tables_own(read):
    times = pd.date_range(T1, periods=700, freq="min")
    rows = "".join(f"{t},1,{t + pd.Timedelta(days=i // 699)},{i}\n" for i, t in enumerate(times))
    assert read("Time,a,Time,b\n" + rows).frame["b"].idxmax() == times[-1] + pd.Timedelta(days=1)


def test_one_table_shows_the_others_date_order_and_decimal_mark(read):
    table = read("Date;a;Date;b\n01/02/2024;1,234;13/02/2024;2,5\n")
    check(table, {"a": [1.234, nan], "b": [nan, 2.5]}, ["2024-02-01", "2024-02-13"])


def test_a_date_that_describes_the_row_starts_no_table(read):
    content = f"Time,a,Last service,b\n{T1},1,2023-05-01,2\n{T2},3,2023-06-01,4\n"
    check(read(content), {"a": [1, 3], "b": [2, 4]}, [T1, T2])


@pytest.mark.parametrize(
    ("name", "zone", "offset"),
    [
        ("Time", " SGT", "+08:00"),
        ("Time", " NZDT", "+13:00"),
        ("Time", " ACST", "+09:30"),
        ("Time", " (JST)", "+09:00"),
        ("Time", " +0530 IST", "+05:30"),
        ("Time", " Europe/Madrid", "+01:00"),
        ("Time", "+01:00[Europe/Madrid]", "+01:00"),
        ('"Date Time, GMT+09:30"', "", "+09:30"),
        ("Timestamp (UTC-3)", "", "-03:00"),
        ("time_utc", "", "+00:00"),
        ("Time [America/Chicago]", "", "-06:00"),
        ("Time (HKT)", "", "+08:00"),
        ("Time (UTC)", "+02:00", "+02:00"),
        ("Time zone: UTC+04:00\n\nTime", "", "+04:00"),
        ("Test time", "", ""),
        ("Time (IST)", "", ""),
    ],
)
def test_zones(read, name, zone, offset):
    index = read(f"{name},a\n{T1}{zone},1\n{T2}{zone},2\n").frame.index
    assert index[0].isoformat() == "2024-01-13T00:00:00" + offset


@pytest.mark.parametrize(
    ("zone", "cause"), [("IST", "ambiguous"), ("BST", "ambiguous"), ("XYZT", "not known")]
)
def test_a_zone_in_doubt_is_named_as_the_cause(read, zone, cause):
    with pytest.raises(TableError, match=f"'{zone}' is {cause}.*--timezone"):
        read(f"Time,a\n{T1} {zone},1\n")


def test_the_winters_zone_shows_which_summer_time_is_meant(read):
    index = read("Time,a\n2024-10-27 01:30 BST,1\n2024-10-27 01:30 GMT,2\n").frame.index
    assert list(index.strftime("%H:%M %Z")) == ["00:30 UTC", "01:30 UTC"]
