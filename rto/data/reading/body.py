"""Cuts the data rows into rectangular blocks, so that memory holds floats and little text."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from arteo.rto.data.names import fold
from arteo.rto.data.reading.cells import is_status, is_time
from arteo.rto.data.reading.header import Header
from arteo.rto.data.reading.key import contradicts
from arteo.rto.data.reading.layout import Layout
from arteo.rto.data.reading.notes import Notes, list_rows
from arteo.rto.data.reading.preamble import Row, extent
from arteo.rto.data.reading.times import TimeColumn
from arteo.rto.data.table import ReadOptions, TableError

# Small blocks stay in the processor's cache.
_BLOCK_CELLS = 50_000
_BLOCK_ROWS = 2_000
_SUMMARY = re.compile(r"((grand|sub) ?)?(totals?|sum|summe|average|avg|mean|min(imum)?|max(imum)?):?|```")
_DATED = re.compile(r"^\d|\d:\d\d|\b(19|20)\d\d\b")


def _is_summary(row: Row) -> bool:
    return bool(_SUMMARY.fullmatch(row[0].strip().lower()))


@dataclass(frozen=True)
class Block:
    cells: np.ndarray  # strings, rows × columns
    rows: np.ndarray  # row numbers as a spreadsheet shows them
    times: np.ndarray  # codes from the TimeColumn; empty in a plain table


class Body:
    """Iterates over the data. Each row that is not data is either reported or refused."""

    def __init__(
        self, rows: Iterator[Row], header: Header, layout: Layout, options: ReadOptions, typed: bool
    ) -> None:
        self.times = TimeColumn(options)
        self._rows, self._header, self._layout, self._options = rows, header, layout, options
        self._typed = typed
        self._width = len(header.cells)
        # A workbook does not store a row's trailing blanks.
        self._least = 0 if typed else header.least_cells
        self._names = [fold(name) for name in header.cells]
        self._first_is_text = options.keep_text or fold(layout.names[0]) in map(fold, options.text_columns)
        self._skipped: dict[str, list[int]] = {}
        self._blank: list[int] = []
        self._none_fits = False  # then the fault is the header's
        self._unreadable: tuple[int, str] | None = None

    def __iter__(self) -> Iterator[Block]:
        start = self._header.data_start + 1
        size = max(50, min(_BLOCK_ROWS, _BLOCK_CELLS // self._width))
        while rows := list(islice(self._rows, size)):
            numbers = np.arange(start, start + len(rows))
            if start == self._header.data_start + 1:
                lengths = [len(row) for row in rows if any(row)]
                self._none_fits = len(lengths) > 1 and len(set(lengths)) == 1
            start += len(rows)
            block = self._timed(rows, numbers) if self._layout.time else self._plain(rows, numbers)
            if len(block.rows):
                yield block

    def report(self, notes: Notes) -> None:
        for what, rows in self._skipped.items():
            notes.warn(f"{list_rows(rows)}: {what}")

    def _note(self, row: int, what: str) -> None:
        self._skipped.setdefault(what, []).append(row)

    def _grid(self, rows: list[Row]) -> np.ndarray:
        cells = np.fromiter(chain.from_iterable(rows), dtype=object, count=len(rows) * self._width)
        return cells.reshape(len(rows), self._width)

    def _fit(self, row: Row) -> Row:
        return (row + [""] * self._width)[: self._width]

    def _accepts_length(self, row: Row, number: int) -> bool:
        long = extent(row) > self._width
        if len(row) >= self._least and not long:
            return True
        if self._typed:  # its cells cannot slip, so this is a remark beside the table
            self._note(number, "cells to the right of the last name are left out")
            return True
        if self._options.ragged_rows == "skip":
            self._note(number, "left out for the wrong number of cells")
            return False
        if self._options.ragged_rows == "pad" and not long:
            return True
        if self._none_fits:
            fix = "" if long else ", or give --ragged-rows pad if it is the last columns that the rows lack"
            raise TableError(
                f"row {number} and those after it have {len(row)} cells, but row {self._header.row} has "
                f"{self._width} names; correct the names, or choose another row with --header-row{fix}"
            )
        cause = "a cell may hold an unquoted separator" if long else "it may be cut short"
        raise TableError(
            f"row {number} has {len(row)} cells where the header has {self._width}: {cause}; "
            f"give --ragged-rows skip to leave such rows out{'' if long else ', or pad to fill them up'}"
        )

    def _repeats_header(self, row: Row, number: int) -> bool:
        names = [fold(cell.lstrip("\ufeff")) for cell in self._fit(row)]
        time = self._layout.time
        renamed = time and self._names[time[0]] and names[time[0]] == self._names[time[0]]
        if names != self._names and (renamed or sorted(names) == sorted(self._names)):
            raise TableError(f"row {number} starts a second table with other columns; save each on its own")
        return names == self._names

    def _check_key(self, row: Row, number: int) -> None:
        if contradicts(row, self._header.key):
            raise TableError(f"row {number} starts a second table with another key; save each on its own")

    def _timed(self, rows: list[Row], numbers: np.ndarray) -> Block:
        ragged = np.fromiter(map(len, rows), dtype=int, count=len(rows)) != self._width
        fitted = list(rows)
        for i in np.flatnonzero(ragged):
            fitted[i] = self._fit(rows[i])
        cells = self._grid(fitted)
        stamps = self._stamps(cells)
        dropped = np.zeros(len(rows), dtype=bool)
        for i in np.flatnonzero(ragged):
            # Empty rows and footers may have any length.
            stamp = stamps[i].strip()
            dated = stamp[:1].isdigit() or (_DATED.search(stamp) and extent(rows[i]) > 1)
            # A tag may be called Total, but then its row has a time.
            if dated and (is_time(stamp) or not _is_summary(rows[i])):
                dropped[i] = not self._accepts_length(rows[i], numbers[i])
        stamps[dropped] = ""
        serial = self._layout.serial
        codes = self.times.encode(stamps, numbers, None if serial is None else cells[:, serial])
        keep = codes >= 0
        for i in np.flatnonzero(~keep & ~dropped):
            self._without_time(rows[i], numbers[i], stamps[i].strip())
        if self._unreadable and keep.any() and numbers[keep][-1] > self._unreadable[0]:
            raise self._not_a_time(*self._unreadable)
        return Block(cells[keep], numbers[keep], codes[keep])

    def _stamps(self, cells: np.ndarray) -> np.ndarray:
        date, *clock = self._layout.time
        if not clock:
            return cells[:, date].copy()
        # A date cell carries a midnight of its own. The "?" keeps a row without a clock from reading as one.
        days = {text: re.sub(r"[ T]0?0:00(:00)?$", "", text.strip()) for text in set(cells[:, date])}
        pairs = zip(cells[:, date], cells[:, clock[0]], strict=True)
        return np.array([f"{days[day]} {time.strip() or '?'}" for day, time in pairs], dtype=object)

    def _without_time(self, row: Row, number: int, stamp: str) -> None:
        if not extent(row):
            return
        self._check_key(row, number)
        if _is_summary(row):
            self._note(number, "left out, a footer or summary")
            return
        if row[0].startswith("#") or row[0].strip() in self._header.labels:
            self._note(number, "left out, a comment or a repeat of the header")
            return
        if stamp[:1].isdigit():
            raise self._not_a_time(number, stamp)
        if _DATED.search(stamp) and self._unreadable is None:
            self._unreadable = number, stamp  # harmless only if it turns out to be a footer
        repeated = self._repeats_header(row, number)
        self._note(number, "left out, a repeat of the header" if repeated else "left out, no time")

    def _not_a_time(self, number: int, stamp: str) -> TableError:
        # A format holds for every row, so it cannot help the odd one out.
        fix = "correct it" if len(self.times) else "describe the form with --time-format"
        return TableError(f"row {number}: {stamp[:60]!r} is not a date and time in a known form; {fix}")

    def _plain(self, rows: list[Row], numbers: np.ndarray) -> Block:
        kept: list[Row] = []
        kept_numbers: list[int] = []
        for row, number in zip(rows, numbers.tolist(), strict=True):
            first = row[0].strip() if row else ""
            if not first and not extent(row):
                # Position is all that identifies a row here, so one of blank cells holds its place.
                if len(row) >= self._least or self._width == 1:
                    self._blank.append(number)
                continue
            if not first[:1].isdigit():
                self._check_key(row, number)
                if first in self._header.labels or self._repeats_header(row, number):
                    self._note(number, "left out, a repeat of the header")
                    continue
                if all(is_status(cell) for cell in row if cell.strip()):
                    self._note(number, "no values, kept as missing")
                if not self._first_is_text and _is_summary(row):
                    self._note(number, "left out, a footer or summary")
                    continue
            if len(row) != self._width:
                if not self._accepts_length(row, number):
                    continue
                row = self._fit(row)
            for blank in self._blank:
                self._note(blank, "no values, kept as missing")
                kept.append(self._fit([]))
                kept_numbers.append(blank)
            self._blank.clear()
            kept.append(row)
            kept_numbers.append(number)
        return Block(self._grid(kept), np.array(kept_numbers), np.empty(0, dtype=np.int32))
