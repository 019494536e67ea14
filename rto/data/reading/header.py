"""Finds the column names among title, group and unit rows."""

import re
from collections import Counter
from dataclasses import dataclass
from statistics import median_low

from arteo.rto.data.formulas import unescape
from arteo.rto.data.reading import limits
from arteo.rto.data.reading.cells import is_number, is_status, is_time, is_unit, is_value
from arteo.rto.data.reading.key import by_key, find_key
from arteo.rto.data.reading.notes import Notes, list_rows
from arteo.rto.data.reading.preamble import Row, extent, preamble_length, stated_zone
from arteo.rto.data.table import ReadOptions, TableError

TIME_NAME = re.compile(
    r"(local|utc|sample|event)?[ _]?(date|time|date[ _/&]*time|time[ _]?(stamp|string)|tmstamp|ts|datum"
    r"|zeit(stempel)?|uhrzeit|fecha|hora|heure|tijd)[ _]?(local|[(\[].*[)\]]|,? ?(utc|gmt)[ +:\d-]*|\.?\d+)?",
    re.IGNORECASE,
)
_COMMENT = re.compile(r"#|```|sep=")
_REMARKS = re.compile(r"(comment|remark|note|annotation|kommentar|bemerkung)s?", re.IGNORECASE)
# What stands under the name of the times in a row of units.
_TIME_UNIT = re.compile(r"TS|UTC|GMT|\W*(?i:yy|dd|mm|hh)\w*[-/.:].*")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b"))


@dataclass(frozen=True)
class Header:
    cells: Row  # the row of names as written; a name may be blank or repeated
    groups: Row  # the row above it, with merged cells filled in
    units: Row
    row: int  # of the names, from 1
    data_start: int  # index of the first row below the header rows
    least_cells: int  # that a row of data must have
    labels: frozenset[str]  # the first cells of the details above, which may come again between batches
    zone: str  # as the details state it
    key: dict[str, str]  # what the details say that a column is

    @property
    def names(self) -> Row:
        return [by_key(cell, self.key) for cell in self.cells]


def find_header(head: list[Row], options: ReadOptions, notes: Notes) -> Header:
    rows = [[cell.translate(_INVISIBLE).strip() for cell in row] for row in head]
    if not any(map(any, rows)):
        raise TableError("the file is empty")
    # A name that would pass for a value is written with an apostrophe.
    written, rows[0] = rows[0], [f"name {cell}" if cell.startswith("'") else cell for cell in rows[0]]
    details = preamble_length(rows) if options.header_row is None else options.header_row - 1
    table: list[Row] = [[] for _ in rows[:details]] + rows[details:]
    valued = [row for row in table if any(map(is_value, row))] or [row for row in table if any(row)]
    # The later rows show what data look like; the earlier ones may be details of the export.
    body = valued[len(valued) // 2 :] if len(valued) > 2 else valued
    times = Counter(i for row in body for i, cell in enumerate(row) if is_time(cell)).most_common(1)
    time = times[0][0] if times and 2 * times[0][1] >= len(body) else None

    if options.header_row is None:
        at = _locate(table, body, time)
    else:
        at = options.header_row - 1
        if at >= len(rows) or not any(rows[at]):
            raise TableError(f"--header-row {options.header_row} is an empty row or lies below the table")
    width = max(len(rows[at]), 1)
    limits.check(width, limits.COLUMNS, "columns")

    start, units = _below(rows, at, None if options.layout == "plain" else time, notes)
    if titles := [i + 1 for i in range(at) if any(rows[i])]:
        notes.add(f"skipped above the names: {list_rows(titles)}")
    notes.add(f"names in row {at + 1}")
    groups = _pad(rows[at - 1] if at else [], width)
    for i in range(1, width):
        groups[i] = groups[i] or groups[i - 1]
    cells = [unescape(cell, header=True) for cell in (rows[at] if at else written)]
    units = units or next((["", *row[1:]] for row in rows[:at] if _labels_units(row)), [])
    units = [unit.strip("[]() ").lstrip("-") for unit in _pad(units, width)]
    least = extent(cells)
    while least > 1 and _REMARKS.fullmatch(cells[least - 1]):  # written only in the rows that have one
        least -= 1
    labels = frozenset(row[0] for row in rows[:details] if row and row[0] and not is_value(row[0]))
    key = find_key(rows[:at], cells)
    if named := [cell for cell in key if by_key(cell, key) != cell]:
        notes.add(f"the key above gives the names, such as {key[named[0]]!r} for {named[0]!r}")
    return Header(cells, groups, units, at + 1, start, least, labels, stated_zone(rows[:at]), key)


def _labels_units(row: Row) -> bool:
    return bool(row) and "unit" in row[0].lower() and _is_units(row[1:])


def _pad(row: Row, width: int) -> Row:
    return (row + [""] * width)[:width]


def _has_time(row: Row, time: int) -> bool:
    return time < len(row) and is_time(row[time])


def _locate(rows: list[Row], body: list[Row], time: int | None) -> int:
    def is_data(row: Row) -> bool:
        if time is None:
            return any(map(is_value, row))
        # Of two tables side by side, one may start lower.
        return _has_time(row, time) or (_has_time(row, 0) and any(map(is_number, row)))

    def could_be_names(row: Row) -> bool:
        return not is_data(row) and any(cell and not is_status(cell) for cell in row)

    if not any(map(is_data, rows)):
        return max(range(len(rows)), key=lambda i: extent(rows[i]))

    width = max(median_low(map(extent, body)), extent(body[-1]) if len(body) == 2 else 0)
    block: list[int] = []
    for i, row in enumerate(rows):
        if is_data(row) and block:
            if time is None and row[0].endswith(":"):  # a detail such as "Interval:,60"
                block = []
                continue
            _check_no_data_above(rows, block[0], time, width)
            return _choose(rows, block, time, max(map(len, body)))
        if could_be_names(row) and extent(row) >= width:
            # An empty row parts a title from the header, but not the header from its units.
            if block and not any(rows[i - 1]) and not _is_units(row):
                block = []
            block.append(i)

    # The names are fewer than the values. The check of each row's length will say so.
    first = next(i for i, row in enumerate(rows) if is_data(row))
    above = [i for i in range(first) if any(rows[i])]
    if not above:
        raise TableError(
            f"row {first + 1} holds values where column names should be; add a row of names, "
            f"or give --header-row {first + 1} if these are the names"
        )
    return max(above, key=lambda i: extent(rows[i]))


def _check_no_data_above(rows: list[Row], at: int, time: int | None, width: int) -> None:
    """Text in the middle of a table must not pass for its header and hide the rows above."""
    for i, row in enumerate(rows[:at]):
        values = sum(map(is_value, row))
        data = is_value(row[0]) if values and time is None else values > 1 and _has_time(row, time or 0)
        if data and 2 * extent(row) > width:
            raise TableError(
                f"row {i + 1} looks like data, but lies above what look like names in row {at + 1}; "
                "say which row holds the names with --header-row"
            )


def _choose(rows: list[Row], block: list[int], time: int | None, width: int) -> int:
    def names_time(i: int) -> bool:
        return time is not None and time < len(rows[i]) and bool(TIME_NAME.fullmatch(rows[i][time]))

    def rank(i: int) -> tuple[int, bool, int]:
        names = [cell for column, cell in enumerate(rows[i]) if cell and column != time]
        words = [name for name in names if not is_value(name)]
        return len(names) if words or names_time(i) else 0, names_time(i), len(set(words))

    block = [i for i in block if not _COMMENT.match(rows[i][0])] or block[-1:]
    # A logger's line about itself may have more cells than the table has columns.
    fitting = (i for i in block if extent(rows[i]) <= width and not _is_units(rows[i]))
    first_fitting = next(fitting, block[0])
    block = [i for i in block if i >= first_fitting or names_time(i)]
    if time is not None and any(names_time(i) and rows[i][time] != "TS" for i in block):
        block = [i for i in block if not _is_time_unit(rows[i], time)]
    candidates = [
        i
        for i in block
        if i == block[0] or not _is_units(rows[i]) or (names_time(i) and not names_time(block[0]))
    ]
    top = max(map(rank, candidates))
    best = [i for i in candidates if rank(i) == top]
    if any(rows[i] != rows[best[0]] for i in best):
        raise TableError(
            f"{list_rows([i + 1 for i in best])} could each hold the names; choose one with --header-row"
        )
    return best[0]


def _is_time_unit(row: Row, time: int) -> bool:
    return time < len(row) and bool(_TIME_UNIT.fullmatch(row[time]))


def _is_units(row: Row) -> bool:
    if len(row) > 1 and all(cell and not cell.strip("-") for cell in row):  # no unit, or a ruled line
        return True
    cells = [cell for cell in row if cell and not is_status(cell)]
    known = sum(is_unit(cell) or cell[0] + cell[-1] in ("[]", "()") for cell in cells)
    return known > 0 and 2 * known >= len(cells) and not any(map(is_value, cells))


def _below(rows: list[Row], at: int, time: int | None, notes: Notes) -> tuple[int, Row]:
    """Where the data start, and the units. Without times, only a row of units can be told from data."""
    filled = [i for i in range(at + 1, len(rows)) if any(rows[i])]
    if time is None:
        extra = [i for i in filled[:1] if _is_units(rows[i])]
    else:
        first = next((i for i in filled if any(map(is_value, rows[i]))), at)
        extra = [i for i in filled if i < first]
    unit_row = next((i for i in extra if _is_units(rows[i]) or _is_time_unit(rows[i], time or 0)), None)
    if unit_row is not None:
        notes.add(f"units in row {unit_row + 1}")
    if others := [i + 1 for i in extra if i != unit_row]:
        notes.add(f"skipped below the names: {list_rows(others)}")
    return max([at, *extra]) + 1, [] if unit_row is None else rows[unit_row]
