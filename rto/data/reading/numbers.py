"""Turns columns of cells into floats, with one decimal mark for the whole file."""

import math

import numpy as np

from arteo.rto.data.reading.cells import NumberCell, is_unit, number_readings
from arteo.rto.data.reading.notes import Notes
from arteo.rto.data.table import ReadOptions, TableError, Undecided

# No instrument reads so much. Systems write such numbers for an error, and not always the same one.
HUGE = 1e20
_MAX_REMEMBERED = 10_000
_NAMES = {".": "point", ",": "comma"}


class NumberReader:
    """The first cell that is a number under one mark alone, such as 12,5, settles the mark.

    Cells like 1.234 that come before it are filled in by `finish`, in the arrays that `read` returned.
    """

    def __init__(self, options: ReadOptions, *, typed: bool, comma_separated: bool, long: bool) -> None:
        self._mark = options.decimal
        self._evidence = f"--decimal is {options.decimal!r}"
        self._typed = typed
        self._comma_separated = comma_separated
        self._long = long
        self._sentinels = [
            readings.get(options.decimal or ".", next(iter(readings.values())))
            for readings in map(number_readings, options.missing)
            if readings
        ]
        self._too_large = HUGE if "huge" in options.missing else math.inf
        self._words = {"": "nan"}
        self._undecided: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self._examples: dict[str, str] = {}

    def read(self, cells: np.ndarray, rows: np.ndarray, name: str) -> np.ndarray:
        """The cells' values, with NaN for blanks, words and infinities."""
        values = (_read_stored if self._typed else self._read_plain)(cells.tolist())
        if values is None:
            values = self._read_each(cells, rows, name)
        self._blank_out(values)
        return values

    def finish(self, notes: Notes) -> None:
        if self._mark:
            notes.shown["decimal"] = self._mark
        elif self._examples:
            # Where commas separate the fields, a point in a number is not a thousands mark.
            if not self._comma_separated or "," in self._examples:
                example = self._examples.get(",") or self._examples["."]
                raise Undecided(
                    f"{example} could have a decimal mark or a thousands mark, and no other number "
                    "shows which; give --decimal . or --decimal ,"
                )
            self._mark = "."
        if self._mark == ",":
            for values, positions, with_comma in self._undecided:
                values[positions] = with_comma
                self._blank_out(values)
        if self._mark:
            notes.add(f"decimal {_NAMES[self._mark]}")
            for mark, example in self._examples.items():
                if mark != self._mark:
                    notes.warn(f"{example} is taken to have a thousands mark, as {self._evidence}")

    def _blank_out(self, values: np.ndarray) -> None:
        values[np.abs(values) >= self._too_large] = np.nan
        for sentinel in self._sentinels:
            values[values == sentinel] = np.nan

    def _read_plain(self, cells: list[str]) -> np.ndarray | None:
        """The whole column at once, if it holds only bare numbers and words seen before."""
        cells = list(map(self._words.get, cells, cells))
        text = "\0".join(cells)
        # Python reads 1_000 as a number.
        if "_" in text or any(mark in text for mark in _NAMES if mark != self._mark):
            return None
        parts = text.replace(",", ".").split("\0") if self._mark == "," else cells
        try:
            return np.array(parts, dtype=float) if len(parts) == len(cells) else None
        except ValueError:
            return None

    def _read_each(self, cells: np.ndarray, rows: np.ndarray, name: str) -> np.ndarray:
        values = np.full(len(cells), np.nan)
        positions, with_comma = [], []
        for i, cell in enumerate(cells):
            if isinstance(cell, NumberCell):
                values[i] = float(cell)
                continue
            if cell in self._words:
                continue
            readings = number_readings(cell)
            if not readings:
                if len(self._words) < _MAX_REMEMBERED:
                    self._words[cell] = "nan"
                continue
            if len(readings) == 1:
                self._settle(next(iter(readings)), f"{cell.strip()!r} (row {rows[i]}, {name!r})")
            elif readings["."] != readings[","]:
                mark = "," if abs(readings[","]) < abs(readings["."]) else "."
                if mark not in self._examples:
                    self._examples[mark] = f"{cell.strip()!r} (row {rows[i]}, {name!r})"
                if self._mark is None:
                    positions.append(i)
                    with_comma.append(readings[","])
            values[i] = readings[self._mark or "."]
        if positions:
            self._undecided.append((values, np.array(positions), np.array(with_comma)))
        return values

    def _settle(self, mark: str, example: str) -> None:
        if self._mark is None:
            self._mark, self._evidence = mark, f"{example} has a decimal {_NAMES[mark]}"
        elif mark != self._mark:
            advice = "" if self._long else ", or name a column that holds no numbers with --text-column"
            raise TableError(
                f"{example} needs a decimal {_NAMES[mark]}, but {self._evidence}; correct the cell{advice}"
            )


def _read_stored(cells: list[str]) -> np.ndarray | None:
    """The whole column at once, if the file stores each cell as a number."""
    if any(cell and type(cell) is not NumberCell for cell in cells):
        return None
    return np.array([float(cell or "nan") for cell in cells])


def without_unit(cells: np.ndarray, unit: str) -> np.ndarray:
    """A cell may repeat the unit that its column states. Any other unit could hide a change of scale."""
    if not unit or not is_unit(unit) or unit not in "".join(cells):
        return cells
    bare = cells.copy()
    for i, cell in enumerate(cells):
        if cell.rstrip().endswith(unit) and number_readings(number := cell.rstrip().removesuffix(unit)):
            bare[i] = number
    return bare


def holds_text(cells: np.ndarray) -> bool:
    return any(cell.strip() not in ("", "NaN") and not _is_float(cell) for cell in set(cells))


def _is_float(cell: str) -> bool:
    return any(map(math.isfinite, number_readings(cell).values()))
