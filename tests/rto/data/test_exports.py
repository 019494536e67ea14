"""Real exports, against values worked out here with the standard library and a fixed knowledge of each."""

import csv
import math
from collections import Counter
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest

from arteo.rto.data import ReadOptions, read_table
from support import shared_data


def rows_of(name, encoding="ascii", delimiter=","):
    with open(shared_data(name), encoding=encoding, newline="") as stream:
        return list(csv.reader(stream, delimiter=delimiter))


def number(cell):
    try:
        return float(cell)
    except ValueError:
        return math.nan


def check(table, names, times, rows):
    assert list(table.frame.columns) == list(names)
    assert list(table.frame.index) == times
    np.testing.assert_array_equal(table.frame, [[number(cell) for cell in row[1:]] for row in rows])


def words(names, rows):
    columns = zip(names, list(zip(*rows, strict=True))[1:], strict=True)
    counts = {name: Counter(cell for cell in cells if cell[:1].isalpha()) for name, cells in columns}
    return {name: count for name, count in counts.items() if count}


def test_pi_export_with_unnamed_time_column_and_status_words():
    header, *rows = rows_of("historian/compressors_pi.csv")
    table = read_table(shared_data("historian/compressors_pi.csv"))
    check(table, header[1:], [datetime.fromisoformat(row[0]) for row in rows], rows)
    assert table.status_counts == words(header[1:], rows)


def test_trend_log_with_offsets_doubtful_values_and_a_second_header():
    header, *rows = rows_of("historian/chiller_trend.csv")
    rows = [row for row in rows if row[0]]
    table = read_table(shared_data("historian/chiller_trend.csv"))
    check(table, header[1:], [datetime.fromisoformat(row[0]) for row in rows], rows)
    doubtful = sum(cell.startswith("???") for row in rows for cell in row)
    assert sum(counts["???"] for counts in table.status_counts.values()) == doubtful > 0
    assert "row 8924: left out, no time" in table.notes


def test_wincc_log_is_dated_by_its_serial_column():
    rows = rows_of("historian/wincc_long.csv", delimiter=";")[1:]
    table = read_table(shared_data("historian/wincc_long.csv"))
    valid = {
        (datetime.strptime(time, "%d/%m/%Y %H:%M:%S"), tag): float(value.replace(",", "."))
        for tag, time, value, validity, _ in rows
        if validity == "1"
    }
    assert table.frame.stack().dropna().to_dict() == valid
    assert table.bad_quality == Counter(row[0] for row in rows if row[3] != "1")


def test_tab_separated_export_with_day_first_dates():
    header, *rows = rows_of("historian/wastewater_tab.txt", delimiter="\t")
    table = read_table(shared_data("historian/wastewater_tab.txt"))
    check(table, header[1:], [datetime.strptime(row[0], "%d-%m-%y %H:%M") for row in rows], rows)
    assert table.status_counts == words(header[1:], rows)


def test_export_with_several_header_rows():
    _, _, header, units, *rows = rows_of("historian/multirow_header.csv", "latin-1")
    table = read_table(shared_data("historian/multirow_header.csv"))
    check(table, header[1:], [datetime.strptime(row[0], "%m/%d/%y %H:%M") for row in rows], rows)
    assert table.units == dict(zip(header[1:], units[1:], strict=True))


def test_workbook_with_swapped_dates_is_put_right_and_flagged(caplog):
    path = shared_data("historian/chiller_bms.xlsx")
    book = openpyxl.load_workbook(path, read_only=True)
    _, _, header, *rows, _ = book.active.iter_rows(values_only=True)
    book.close()
    # The log is hourly without a gap, so its last row, which is text, dates all the others.
    end = datetime.strptime(rows[-1][0], "%m/%d/%Y %I:%M:%S %p")
    times = [end - timedelta(hours=back) for back in reversed(range(len(rows)))]
    check(read_table(path), header[1:], times, rows)
    assert "day and month swapped" in caplog.text


def test_reference_signal():
    rows = rows_of("motor/reference_199.csv")[1:]
    frame = read_table(shared_data("motor/reference_199.csv")).frame
    assert frame["reference"].to_dict() == {i: float(row[0]) for i, row in enumerate(rows)}


@pytest.mark.parametrize("separator", [",", "\t"])
def test_bidding_log_keeps_its_text_and_row_numbers(tmp_path, separator):
    header, *rows = rows_of("ipinyou/impressions.csv")
    path = shared_data("ipinyou/impressions.csv")
    if separator == "\t":
        path = tmp_path / "log.txt"
        path.write_text("\n".join("\t".join(row) for row in [header, *rows]))
    frame = read_table(path, ReadOptions(keep_text=True)).frame
    assert frame["usertag"].to_dict() == {i: row[-1] for i, row in enumerate(rows)}
    assert frame["payprice"].tolist() == [float(row[header.index("payprice")]) for row in rows]
