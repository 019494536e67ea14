"""Several files or sheets are one history."""

import sys
from math import nan

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from arteo.rto.data import ReadOptions, TableError, read_table

T1, T2, T3 = "2024-01-13 00:00", "2024-01-13 01:00", "2024-01-13 02:00"


@pytest.fixture(params=["files", "sheets"])
def joined(request, tmp_path):
    def read(*texts, **options):
        paths = [tmp_path / f"part{i}" for i in range(len(texts))]
        book = openpyxl.Workbook()
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text)
            sheet = book.create_sheet(path.name)
            for line in text.splitlines():
                sheet.append(line.split(","))
        book.save(tmp_path / "book")
        return read_table(paths if request.param == "files" else tmp_path / "book", ReadOptions(**options))

    return read


@settings(max_examples=15, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(cut=st.integers(1, 7), overlap=st.integers(0, 2), order=st.permutations(range(3)))
def test_a_history_cut_both_ways_is_whole_again(joined, cut, overlap, order):
    index = pd.date_range(T1, periods=8, freq="h", name="time", unit="us")
    whole = pd.DataFrame(np.arange(24.0).reshape(8, 3), index, ["a", "b", "c"])
    pieces = [whole[["a", "b"]][: cut + overlap], whole[["b", "a"]][cut:], whole[["c"]]]
    frame = joined(*(pieces[i].to_csv() for i in order)).frame
    pd.testing.assert_frame_equal(frame[["a", "b", "c"]], whole, check_freq=False)


def test_names_units_and_counts_are_joined_too(joined):
    table = joined(f"t,FI 1\n,kg/s\n{T1},Bad\n{T2},1\n", f"t,fi1,mode\n{T3},Bad,Hand\n", text_columns="mode")
    assert table.frame["mode"].tolist() == ["", "", "Hand"]
    assert (table.units, table.status_counts) == ({"FI 1": "kg/s"}, {"FI 1": {"Bad": 2}})


def test_tables_without_dates_go_end_to_end(joined):
    assert joined("a,b\n1,2\n", "b,a\n4,3\n").frame.to_dict("list") == {"a": [1, 3], "b": [2, 4]}


@pytest.mark.parametrize(
    ("first", "second", "cause"),
    [
        (f"t,a\n,bar\n{T1},1\n", f"t,a\n,kPa\n{T2},100\n", "'bar' in .*part0.* and 'kPa' in .*part1"),
        ("a\n1\n", "b\n2\n", "part1'? lacks 'a'"),
        (f"t,a\n{T1},1\n", f"t,a\n{T2},1\n2024-13-45 00:00,2\n", "part1.*row 3"),
    ],
)
def test_what_does_not_join_is_refused(joined, first, second, cause):
    with pytest.raises(TableError, match=cause):
        joined(first, second)


@pytest.mark.parametrize(("time", "second"), [(T1, [5, nan]), (T2, [nan, 5, nan])])
def test_two_machines_with_one_name_are_not_merged_unasked(joined, time, second):
    texts = f"t,kW\n{T1},1\n{T3},3\n", f"t,kW\n{time},5\n" + "2024-01-13 03:00,6\n"
    with pytest.raises(TableError, match="--number-duplicates.*--duplicate-times"):
        joined(*texts)
    np.testing.assert_array_equal(joined(*texts, number_duplicates=True).frame["kW #2"], [*second, 6])
    assert joined(*texts, duplicate_times="last").frame["kW"][time] == 5


def test_sheets_that_do_not_join_can_be_read_singly_as_advised(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        for value, title in enumerate(["one", "two"]):
            pd.DataFrame({"t": [T1], "a": [value]}).to_excel(book, sheet_name=title, index=False)
    with pytest.raises(TableError, match="name each with --sheet"):
        read_table(path)
    assert read_table(path, ReadOptions(sheet="two")).frame["a"].tolist() == [1]


def test_a_clock_without_a_zone_needs_one_to_join_one_with(joined):
    texts = f"t,a\n{T1}Z,1\n", f"t,b\n{T2},2\n"
    with pytest.raises(TableError, match="--timezone"):
        joined(*texts)
    assert joined(*texts, timezone="+01:00").frame.to_numpy().tolist() == [[1, 2]]
    assert joined(texts[0], f"t,b\n{T2}+01:00,2\n").frame.to_numpy().tolist() == [[1, 2]]


def test_a_summary_sheet_is_left_out_and_sheets_can_be_chosen(tmp_path, caplog):
    book = openpyxl.Workbook()
    book.active.append(["Only remarks here"])
    sheets = {"Sum": [["total"], [9]], "About": [["Exported", T3]]}
    sheets |= {name: [["t", name], [T1, 1]] for name in "abc"}
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path := tmp_path / "book.xlsx")
    assert list(read_table(path).frame) == ["a", "b", "c"]
    assert "left out: 'Sum', 'About'; --sheet" in caplog.text
    assert list(read_table(path, ReadOptions(sheet="sum")).frame) == ["total"]
    assert list(read_table(path, ReadOptions(sheet=("c", "a"))).frame) == ["c", "a"]


@pytest.mark.parametrize("zone", [None, "Europe/Madrid"])
@pytest.mark.parametrize("form", ["index", "column", "long"])
def test_parquet(tmp_path, zone, form):
    pytest.importorskip("pyarrow")
    index = pd.date_range("2024-10-26 12:00:00.25", periods=4, freq="12h", tz=zone, unit="ns")
    wide = pd.DataFrame({"a": [1.234, nan, -1e-7, 0.1 + 0.2], "101": [1, 2, 3, 4]}, index)
    columns = wide.rename_axis("when").reset_index()
    long = columns.melt("when", var_name="TagID").astype({"TagID": "category"}).assign(quality="Good")
    {"index": wide, "column": columns[::-1], "long": long}[form].to_parquet(tmp_path / "history")
    frame = read_table(tmp_path / "history").frame
    assert list(frame) == list(wide) and list(frame.index) == list(index)
    np.testing.assert_array_equal(frame, wide)


def test_parquet_that_is_damaged_or_lacks_its_library(tmp_path, monkeypatch):
    pytest.importorskip("pyarrow")
    path = tmp_path / "history"
    path.write_bytes(pd.DataFrame({"a": [1.0]}).to_parquet()[:-20])
    with pytest.raises(TableError, match="damaged"):
        read_table(path)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(TableError, match=r"arteo\[parquet\]"):
        read_table(path)
