"""What a file leaves open is refused with the option that settles it, and that option works."""

import zipfile
from datetime import datetime
from math import nan

import numpy as np
import pandas as pd
import pytest

from arteo.rto.data import TableError, read_table
from arteo.rto.data.reading import cells, limits

T1, T2 = "2024-01-13 00:00", "2024-01-13 01:00"


@pytest.mark.parametrize(
    ("content", "cause", "options", "values"),
    [
        (f"t;a\n{T1};1.234\n", "'1.234'.*row 2.*--decimal", {"decimal": ","}, [1234]),
        (f"t;a\n{T1};1,234\n", "'1,234'.*--decimal", {"decimal": ","}, [1.234]),
        (f't,a\n{T1},"1,234"\n', "'1,234'.*--decimal", {"decimal": "."}, [1234]),
        (f"t,a\n{T1},1\n{T1},3\n", "two values.*--duplicate-times", {"duplicate_times": "mean"}, [2]),
        (f"t,a\n{T1},1\n{T1},3\n", "two values", {"duplicate_times": "first"}, [1]),
        (f"t,tag,value\n{T1},a,1\n{T1},a,3\n", "two values", {"duplicate_times": "last"}, [3]),
        (f"t,a,a\n{T1},1,2\n", "each called 'a'.*--number-duplicates", {"number_duplicates": True}, [1, 2]),
        (f"t,a,b\n{T1},1,2\n{T2},3", "row 3 has 2.*--ragged-rows", {"ragged_rows": "pad"}, [1, 2, 3, nan]),
        (f"t,a\n{T1},1\n{T2},3,5\n", "row 3 has 3.*--ragged-rows", {"ragged_rows": "skip"}, [1]),
        ("a,b\n1,2\n3\n5,6\n", "row 3 has 1", {"ragged_rows": "skip"}, [1, 2, 5, 6]),
        (f"t,tag,value,quality\n{T1},a,1,0\n{T2},a,2,1\n", "--good-quality", {"good_quality": "0"}, [1, nan]),
        (f"t,what,x\n{T1},a,1\n{T1},b,2\n", "--tag-column", {"tag_column": "What"}, [1, 2]),
        (f"from,to,a\n{T1},{T2},1\n", "--time-column", {"time_column": "to"}, [1]),
        ("Time,a\n2024_013,1\n", "--time-format", {"time_format": "%Y_%j"}, [1]),
        ("Time,a\n08:00,1\n", "--layout plain", {"layout": "plain"}, [nan, 1]),
        ("a,b\nfirst,second\n1,2\n", "rows 1, 2.*--header-row", {"header_row": 2}, [1, 2]),
        ("1,2\n3,4\n", "--header-row 1", {"header_row": 1}, [3, 4]),
        ("Flow, total\n1,5\n", "--separator none", {"separator": "none"}, [1.5]),
        ("a b\n1 234\n", "--separator space", {"separator": "space"}, [1, 234]),
        ("时间,流量,温度\n1,2,3\n".encode("gbk"), "--encoding", {"encoding": "gbk"}, [1, 2, 3]),
        ('a,b\n1.5,"10063,10024"\n', "--text-column", {"text_columns": "b"}, [1.5]),
    ],
)
def test_the_named_option_settles_it(read, content, cause, options, values):
    with pytest.raises(TableError, match=cause):
        read(content)
    frame = read(content, **options).frame.select_dtypes(float)
    np.testing.assert_array_equal(frame.to_numpy().ravel(), values)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("Time,a\n", "no data rows"),
        (f't,a\n{T1},"1\n{T2},2\n', "line 2.*quote"),
        (f"t;a\n{T1};1.5\n{T2};2,5\n", "'2,5'.*row 3.*'1.5'"),
        (f"t,a\n{T1},1\n2024-02-30 00:00,2\n", "row 3.*2024-02-30"),
        (f"t,a\n{T1},1\n2024-01-13 25:00,2\n{T2},3\n", "row 3.*25:00"),
        (f"t,a\n{T1},1\nJanvier 13 2024 à 00:30,2\n{T2},3\n", "row 3.*Janvier"),
        ("Date,Time,a\n2024-01-13,08:00,1\n2024-01-13,,2\n", "row 3"),
        ("t,a\n13/01/2024,1\n01/14/2024,2\n", "no --date-order fits both"),
        (f"t,a,b\n{T1},1,2\nt,b,a\n{T2},4,3\n", "row 3 starts a second table"),
        ("1\n2\nfault\n3\n", "--header-row"),
        (f"t,tag,value,unit\n{T1},a,1,bar\n{T2},a,100,kPa\n", "'bar' and 'kPa'"),
        ("é,b\n1,2\n".encode() + b"3,\xe9\n", "mixes UTF-8"),
        (b"\xd0\xcf\x11\xe0 old", "save it as xlsx"),
        (b"PK\x03\x04 cut off", "damaged workbook"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "neither text"),
        ("<html><table><tr><td>1</td></tr>", "HTML"),
    ],
)
def test_a_broken_file_is_refused_with_the_cause(read, content, cause):
    with pytest.raises(TableError, match=cause):
        read(content)


@pytest.mark.parametrize(
    "options",
    [{"decimal": ";"}, {"encoding": "nope"}, {"timezone": "Mars"}, {"separator": "ab"}, {"header_row": 9}],
)
def test_a_wrong_option_is_named(read, options):
    with pytest.raises(TableError, match="--" + next(iter(options)).replace("_", "-")):
        read("a,b\n1,2\n", **options)


def test_evidence_at_the_end_of_a_long_file_settles_its_start(read):
    frame = read(
        "t;a\n" + "".join(f"01/02/{year} 00:00;1.234\n" for year in [2024] * 30_000) + "13/02/2024;2,5\n"
    ).frame
    assert frame["a"].to_dict() == {datetime(2024, 2, 1): 1234, datetime(2024, 2, 13): 2.5}


@pytest.mark.parametrize(
    ("order", "day"), [("dmy", "2003-02-01"), ("mdy", "2003-01-02"), ("ymd", "2001-02-03")]
)
def test_order_of_day_and_month(read, order, day):
    with pytest.raises(TableError, match=f"'01/02/03' is ambiguous.*--date-order {order}"):
        read("t,a\n01/02/03,1\n")
    assert read("t,a\n01/02/03,1\n", date_order=order).frame.index[0] == pd.Timestamp(day)


AUTUMN = pd.date_range("2024-10-26 23:30", periods=6, freq="30min", tz="UTC")
CLOCK = list(enumerate(AUTUMN.tz_convert("Europe/Madrid").strftime("%Y-%m-%d %H:%M")))


@pytest.mark.parametrize(
    "content",
    [
        "t,a\n" + "".join(f"{t},{i}\n" for i, t in CLOCK),
        "t,a\n" + "".join(f"{t},{i}\n" for i, t in reversed(CLOCK)),
        "t,a\n" + "".join(f"{t},{i}\n" for i, t in sorted(CLOCK, key=lambda pair: pair[1])),
        "t,tag,value\n" + "".join(f"{t},{tag},{i}\n" for tag in "ba" for i, t in CLOCK),
        "t,tag,value\n" + "".join(f"{t},{tag},{i}\n" for i, t in CLOCK for tag in "ba"),
    ],
)
def test_the_hour_that_comes_twice(read, content):
    with pytest.raises(TableError, match="daylight saving.*--timezone"):
        read(content)
    column = read(content, timezone="Europe/Madrid").frame["a"]
    assert list(column.items()) == list(zip(AUTUMN, range(6), strict=True))


def test_two_passes_are_not_shuffled_when_no_time_repeats(read):
    content = "t,a\n2024-10-27 02:10,1\n2024-10-27 02:50,2\n2024-10-27 02:20,3\n"
    with pytest.raises(TableError, match="--timezone"):
        read(content)
    assert read(content, timezone="Europe/Madrid").frame["a"].tolist() == [1, 2, 3]


def test_runs_that_are_sorted_by_load_are_no_change_of_the_clock(read):
    times = ["05 14:00", "07 02:40", "08 09:10", "06 11:20", "07 02:10", "09 23:30"]
    rows = "".join(f"2021-03-{time},{210 - 20 * i}\n" for i, time in enumerate(times))
    assert read(f"time,load\n{rows}").frame["load"].tolist() == [210, 150, 130, 190, 170, 110]


@pytest.mark.parametrize("long", [False, True])
@pytest.mark.parametrize("order", ["load", "mode", "hour"])
def test_a_trend_may_be_sorted_by_anything(read, order, long):
    times = pd.date_range("2024-10-19", "2024-10-22", freq="20min")
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {"load": np.sin(np.arange(len(times)) / 9), "mode": rng.integers(2, size=len(times))}
    )
    frame = frame.assign(hour=times.minute).set_axis(times.rename("t"))
    saved = frame.sort_values(order, kind="stable")
    saved = saved.melt(var_name="tag", ignore_index=False) if long else saved
    np.testing.assert_allclose(read(saved.to_csv()).frame, frame)


def test_a_sorted_files_order_does_not_tell_the_passes_apart(read, caplog):
    rows = ["27 02:50,1", "26 12:00,2", "27 02:20,3", "28 12:00,4"]
    frame = read("t,a\n" + "".join(f"2024-10-{row}\n" for row in rows), timezone="Europe/Madrid").frame
    assert frame["a"].tolist() == [2, 4] and "came twice" in caplog.text


def test_months_in_the_wrong_order_still_show_the_hour_that_comes_twice(read):
    october = [*(f"27 00:{m}0" for m in range(6)), "27 02:10", "27 02:50", "27 02:20"]
    with pytest.raises(TableError, match="daylight saving"):
        read("t,a\n2024-11-05 00:00,1\n" + "".join(f"2024-10-{time},1\n" for time in october))


def test_a_time_in_an_unknown_pass_is_left_out_with_a_warning(read, caplog):
    frame = read("t,a\n2024-10-27 01:00,1\n2024-10-27 02:00,2\n2024-10-27 03:00,3\n", timezone="CET").frame
    assert frame["a"].tolist() == [1, 3]
    assert "came twice" in caplog.text


def test_a_time_that_never_was(read):
    with pytest.raises(TableError, match="row 2.*does not exist"):
        read("t,a\n2024-03-31 02:30,1\n", timezone="Europe/Madrid")


def test_offsets(read):
    content = "t,a\n" + "".join(f"{t.isoformat()},1\n" for t in AUTUMN.tz_convert("Europe/Madrid"))
    assert list(read(content).frame.index) == list(AUTUMN)
    with pytest.raises(TableError, match="row 8 has none.*--timezone"):
        read(content + "2024-10-28 00:00,1\n")
    index = read(content + "2024-10-28 00:00,1\n", timezone="-03:30").frame.index
    assert index[-1] == pd.Timestamp("2024-10-28 03:30Z")


def test_swapped_date_cells(read):
    true = [datetime(2025, 3, 11, 22), datetime(2025, 3, 11, 23), datetime(2025, 3, 12, 0)]
    stored = [t.replace(month=t.day, day=t.month) for t in true]
    rows = [["Date", "a"], *([t, 1] for t in stored)]
    with pytest.raises(TableError, match="--swap-dates"):
        read(rows)
    assert list(read(rows, swap_dates=True).frame.index) == true
    assert list(read(rows, swap_dates=False).frame.index) == stored
    text = ["03/13/2025 01:00", 1]
    assert list(read([*rows, text]).frame.index[:3]) == true
    assert list(read([["Date", "a"], *([t, 1] for t in true), text]).frame.index[:3]) == true


@pytest.mark.parametrize("gap", ["", " ", '""', "Bad", "#N/A"])
@pytest.mark.parametrize("at", [0, 1])
def test_a_gap_in_a_plain_column_keeps_its_place(read, caplog, gap, at):
    cells = ["1.5", "2.5"]
    cells.insert(at, gap)
    column = read("reference\n" + "\n".join(cells) + "\n\n").frame["reference"]
    np.testing.assert_array_equal(column, np.insert([1.5, 2.5], at, nan))
    assert f"row {at + 2}: no values" in caplog.text


def test_nothing_but_a_number_becomes_a_value(read):
    cells = ["1_000", "12 kW", "inf", "??? 80.5", "Off", "-9999", "1.2.3"]
    table = read("a,b\n0,0\n" + "".join(f"1,{cell}\n" for cell in cells), missing="-9999")
    assert table.frame["b"].count() == 1
    assert sum(table.status_counts["b"].values()) == len(cells)


@pytest.mark.parametrize("options", [{}, {"separator": ","}])
def test_too_wide_a_table_is_refused_before_its_cells_are_looked_at(read, monkeypatch, options):
    monkeypatch.setattr(cells, "unguard", lambda cell: pytest.fail("a cell was looked at"))
    with pytest.raises(TableError, match="over the limit of 16,384 columns"):
        read(",".join(f"tag {i}" for i in range(20_000)) + "\n" + "1," * 19_999 + "1\n", **options)


def test_the_limits_lie_above_a_year_of_100_tags():
    values = 366 * 24 * 60 * 100
    assert values < limits.VALUES and values / 100 < limits.TIMES
    assert values * 2 * 70 < limits.FILE_BYTES  # a long row of 70 characters in UTF-16


@pytest.mark.parametrize("limit", ["FILE_BYTES", "VALUES", "TIMES", "COLUMNS", "LINE_CHARACTERS"])
@pytest.mark.parametrize(
    "content", [f"t,a,b\n{T1},1,2\n{T2},3,4\n", f"t,tag,value\n{T1},a,2\n{T2},b,4\n"], ids=["wide", "long"]
)
def test_each_limit_is_enforced(read, monkeypatch, limit, content):
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(TableError, match="over the limit of 1 "):
        read(content)


def test_a_workbook_that_unpacks_out_of_proportion_is_not_opened(tmp_path):
    with zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * 20_000_000)
    with pytest.raises(TableError, match="unpacks to"):
        read_table(tmp_path / "bomb.xlsx")


def test_a_row_of_dashes_under_the_names_is_not_a_row_of_data(read):
    table = read("a,b\n-,---\n1,2\n")
    assert (table.frame.to_numpy().tolist(), table.units) == ([[1, 2]], {})


def test_zone_names_place_the_repeated_hour_and_are_reported(read, caplog):
    frame = read("t,a\n03-Nov-2024 1:30:00 AM EDT,1\n03-Nov-2024 1:30:00 AM EST,2\n").frame
    assert list(frame.index) == [pd.Timestamp("2024-11-03 05:30Z"), pd.Timestamp("2024-11-03 06:30Z")]
    assert "EST' is taken to be at UTC-5" in caplog.text


def test_an_unknown_form_of_time_is_not_blamed_on_the_separator(read):
    with pytest.raises(TableError, match="8h00.*--time-format"):
        read("Time,a\n13/3/2024 8h00,1\n")


@pytest.mark.parametrize("sentinel", ["-9999", "3.4e+38"])
def test_a_sentinel_is_pointed_out_with_the_option_that_removes_it(read, caplog, sentinel):
    content = f"a,b\n1,5\n{sentinel},6\n"
    assert read(content).frame["a"][1] == float(sentinel)
    assert f"--missing={sentinel}" in caplog.text
    assert read(content, missing=sentinel).frame["a"].isna().tolist() == [False, True]
