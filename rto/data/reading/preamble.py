"""Finds the block of details that an instrument writes above its table."""

import re

from arteo.rto.data.reading.cells import is_status, is_value

Row = list[str]


def extent(row: Row) -> int:
    """The row's length without trailing blanks."""
    return next((i for i in range(len(row), 0, -1) if row[i - 1].strip()), 0)


def _is_label(cell: str) -> bool:
    return bool(cell) and not is_value(cell) and not is_status(cell)


def preamble_length(rows: list[Row]) -> int:
    """How many rows at the top hold details, or 0.

    A detail is a label with its values, as in "Samples, 4, 4". It can be as wide as the table and as full of
    numbers. What gives it away is that a row of names, set apart, and data without labels come after it.
    """
    last_detail = None
    for i, row in enumerate(rows):
        if not any(map(is_value, row)):
            continue
        if _is_label(row[0]) or extent(row) == 1 < max(map(extent, rows[i : i + 50])):
            last_detail = i
            continue
        if last_detail is None:
            return 0
        # The first row of data.
        for at in range(last_detail + 1, i):
            width = extent(rows[at])
            is_names = width >= extent(row) and _is_label(rows[at][width - 1])
            if is_names and extent(rows[at - 1]) != width and (width == 1 or len(set(rows[at][:width])) > 1):
                return last_detail + 1 if _is_set_apart(rows, at) else 0
        return 0
    return 0


def _is_set_apart(rows: list[Row], at: int) -> bool:
    """Otherwise the "details" may be rows under an earlier header, whose first cells are words."""
    wide_text = (row for row in rows[:at] if extent(row) >= extent(rows[at]) and not any(map(is_value, row)))
    return next(wide_text, None) is None or extent(rows[at - 1]) <= 1


def stated_zone(rows: list[Row]) -> str:
    """What follows "Time zone" among the details."""
    matches = (re.search(r"time[ _]?zone\W(.*)", " ".join(row).strip(), re.IGNORECASE) for row in rows)
    return next((f" {match[1].strip()}" for match in matches if match), "")
