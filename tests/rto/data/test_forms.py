"""One small table, saved in every form, reads the same."""

from datetime import date, datetime, time
from math import nan

import numpy as np
import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st

from arteo.rto.data import TableError

NAMES = ["Flow", "Température"]
TIMES = [datetime(2024, 3, 12, 23, 30), datetime(2024, 3, 13, 0, 0), datetime(2024, 3, 13, 12, 30)]
VALUES = [[1234.5, -3.25], [nan, 21.0], [7.0, 0.125]]

NUMBER_STYLES = {
    "plain": str,
    "exponent": "{:E}".format,
    "decimal comma": lambda x: str(x).replace(".", ","),
    "thousands comma": "{:,}".format,
    "thousands point": lambda x: f"{x:,}".translate(str.maketrans(",.", ".,")),
    "thousands space": lambda x: f"{x:,}".translate(str.maketrans(",.", "\u00a0,")),
    "thousands apostrophe": lambda x: f"{x:,}".replace(",", "'"),
    "typographic minus": lambda x: str(x).replace("-", "\u2212"),
    "accounting": lambda x: f"({-x})" if x < 0 else str(x),
}
# A bar parts the date's column from the clock's.
TIME_FORMATS = [
    "%Y-%m-%dT%H:%M:%S",
    "%Y/%m/%d %H:%M",
    "%d.%m.%Y %H:%M:%S,000",
    "%d/%m/%y %H:%M",
    "%m/%d/%Y %I:%M:%S %p",
    "%d-%b-%y %H:%M:%S",
    "%a, %B %d, %Y %H:%M",
    "%Y%m%d%H%M%S",
    "%Y-%m-%d|%H:%M",
    "%d.%m.%Y|%H.%M",
    "%m/%d/%Y|%I:%M %p",
]
CHOICES = {
    "encoding": ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"],
    "separator": [",", ";", "\t", "|"],
    "line_end": ["\n", "\r\n", "\r", "\r\r\n"],
    "numbers": list(NUMBER_STYLES),
    "time_format": TIME_FORMATS,
    "layout": ["wide", "long", "long by tag", "quality columns"],
    "above": [
        [],
        [["Plant report"], []],
        [["Site", "North"], ["Exported", "2024-04-01 08:00"], ["Rows", "3"]],
    ],
    "below": [[], [[], []], [["Total", "1241.5"]], [["Exported on 2024-04-01"]]],
    "units": [False, True],
    "empty_rows": [False, True],
    "padding": ["", " "],
    "newest_first": [False, True],
    "reversed_columns": [False, True],
}


def table_rows(form):
    clock = ["Date", "Time"] if "|" in form["time_format"] else ["Time"]
    style = NUMBER_STYLES[form["numbers"]]
    samples = [
        (t.strftime(form["time_format"]).split("|"), row) for t, row in zip(TIMES, VALUES, strict=True)
    ]
    samples = samples[::-1] if form["newest_first"] else samples

    def flagged(x):
        return ["0", "Bad"] if np.isnan(x) else [style(x), "Good"]

    if form["layout"] == "wide":
        units = [[""] * len(clock) + ["m3/h", "°C"]] if form["units"] else []
        body = [t + ["I/O Timeout" if np.isnan(x) else style(x) for x in row] for t, row in samples]
        return [clock + NAMES, *units, *body]
    if form["layout"] == "quality columns":
        names = [name + suffix for name in NAMES for suffix in ("", " Quality")]
        return [clock + names, *(t + flagged(row[0]) + flagged(row[1]) for t, row in samples)]
    body = [[name, *t, *flagged(x)] for t, row in samples for name, x in zip(NAMES, row, strict=True)]
    if form["layout"] == "long by tag":
        body.sort(key=lambda row: row[0])
    return [["Tag", *clock, "Value", "Quality"], *body]


def saved(**changes):
    form = {name: choices[0] for name, choices in CHOICES.items()} | changes
    rows = table_rows(form)
    if form["reversed_columns"]:
        rows = [row[::-1] for row in rows]
    if form["empty_rows"]:
        rows[-1:-1] = [[], [""] * len(rows[0])]
    separator = form["separator"]
    lines = [
        (separator + form["padding"]).join(f'"{cell}"' if separator in cell else cell for cell in row)
        for row in form["above"] + rows + form["below"]
    ]
    return form["line_end"].join(lines).encode(form["encoding"])


def check(table):
    assert sorted(table.frame.columns) == NAMES
    assert list(table.frame.index) == TIMES
    np.testing.assert_array_equal(table.frame[NAMES], VALUES)


@pytest.mark.parametrize(("name", "choice"), [(n, c) for n, choices in CHOICES.items() for c in choices])
def test_each_form(read, name, choice):
    check(read(saved(**{name: choice})))


@settings(max_examples=300, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(form=st.fixed_dictionaries({name: st.sampled_from(choices) for name, choices in CHOICES.items()}))
def test_no_mixture_of_forms_is_misread(read, form):
    assume((form["encoding"], form["numbers"]) != ("cp1252", "typographic minus"))
    try:
        table = read(saved(**form))
    except TableError as error:
        assert "--" in str(error)  # it names an option
    else:
        check(table)


@settings(max_examples=300, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(
    layout=st.sampled_from(CHOICES["layout"]),
    start=st.integers(0, 200),
    length=st.integers(0, 200),
    insert=st.binary(max_size=3) | st.text(',;"\n\r0 .:-', max_size=4).map(str.encode),
)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(read, layout, start, length, insert):
    content = saved(layout=layout)
    try:
        frame = read(content[:start] + insert + content[start + length :]).frame
    except TableError:
        return
    assert frame.index.is_unique and frame.index.is_monotonic_increasing
    assert all(dtype == np.float64 for dtype in frame.dtypes)


CELLS = [["Bad" if np.isnan(x) else x for x in row] for row in VALUES]


@pytest.mark.parametrize(
    ("clock", "stamp"),
    [
        (["Time"], lambda t: [t]),
        (["Time"], lambda t: [t.strftime("%d/%m/%Y %H:%M")]),
        (["Date", "Time"], lambda t: [date(t.year, t.month, t.day), time(t.hour, t.minute)]),
        (["Time"], lambda t: [(t - datetime(1899, 12, 30)).total_seconds() / 86_400]),
    ],
)
def test_workbook(read, clock, stamp):
    rows = [stamp(t) + row for t, row in zip(TIMES, CELLS, strict=True)]
    rows[1].append("a remark")
    check(read([["Plant report"], [], clock + NAMES, *rows]))


def test_workbook_numbers_stay_right_beside_text_with_decimal_commas(read):
    assert read([["a"], [1.234], ["2,5"], ["1.234"]]).frame["a"].tolist() == [1.234, 2.5, 1234]


def test_units_and_counts(read):
    wide, long = read(saved(units=True)), read(saved(layout="long"))
    assert wide.units == {"Flow": "m3/h", "Température": "°C"}
    assert (wide.status_counts, wide.bad_quality) == ({"Flow": {"I/O Timeout": 1}}, {})
    assert (long.status_counts, long.bad_quality) == ({}, {"Flow": 1})


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        (["Расход воды", "Температура масла"], "cp1251"),
        (["流量", "ポンプ電力"], "cp932"),
        (["Größe", "°C x"], "cp1252"),
    ],
)
def test_code_page_is_recognised_and_reported(read, caplog, names, encoding):
    assert list(read(f"{';'.join(names)}\n1;2\n".encode(encoding)).frame) == names
    assert "--encoding" in caplog.text


def test_tags_that_differ_in_case_or_spaces_are_one(read):
    table = read("Tag,Time,Value,Unit\nFI 101,2024-01-13 00:00,1,kg/s\n fi101 ,2024-01-13 01:00,2,\n")
    assert table.frame.to_dict("list") == {"FI 101": [1, 2]}
    assert table.units == {"FI 101": "kg/s"}


def test_merged_group_cells_tell_repeated_names_apart(read):
    frame = read("Time,Pump A,,Pump B,\n,Flow,Head,Flow,Head\n2024-01-13,1,2,3,4\n").frame
    assert frame.iloc[0].to_dict() == {"Pump A Flow": 1, "Pump A Head": 2, "Pump B Flow": 3, "Pump B Head": 4}


@pytest.mark.parametrize("header", ["Time,Signal,Value", "Time,Flow,Steam Quality", "Time,101,102"])
def test_measurements_with_misleading_names_stay_columns(read, header):
    frame = read(f"{header}\n2024-01-13,1,0.9\n2024-01-14,2,0\n").frame
    assert list(frame) == header.split(",")[1:]
    assert frame.to_numpy().tolist() == [[1, 0.9], [2, 0]]
