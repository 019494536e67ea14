"""Gathers the blocks of a table into one array for each column."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from arteo.rto.data.formulas import unescape
from arteo.rto.data.names import find_column, fold
from arteo.rto.data.reading import limits
from arteo.rto.data.reading.body import Body
from arteo.rto.data.reading.header import Header
from arteo.rto.data.reading.layout import Layout
from arteo.rto.data.reading.notes import Notes
from arteo.rto.data.reading.numbers import NumberReader, count_words, holds_text
from arteo.rto.data.reading.quality import good_flags
from arteo.rto.data.table import ReadOptions, TableError


@dataclass(frozen=True)
class Columns:
    """The rows in file order. In a long table, `values` is one column and `tags` index `names`."""

    names: list[str]
    values: list[np.ndarray]
    times: np.ndarray
    tags: np.ndarray
    units: dict[str, str]
    words: dict[str, Counter[str]]
    bad_quality: dict[str, int] = field(default_factory=dict)


class _Labels:
    """A column with few distinct strings, kept as small integers."""

    def __init__(self) -> None:
        self.codes: dict[str, int] = {}
        self.blocks: list[np.ndarray] = []

    def add(self, cells: np.ndarray, what: str) -> np.ndarray:
        local, distinct = pd.factorize(cells)
        codes = [self.codes.setdefault(text, len(self.codes)) for text in distinct]
        limits.check(len(self.codes), limits.COLUMNS, what)
        self.blocks.append(np.array(codes, dtype=np.int16)[local])
        return self.blocks[-1]

    def bad(self, column: str, options: ReadOptions, notes: Notes) -> np.ndarray:
        good = np.array(good_flags(list(self.codes), column, options.good_quality))
        listed = ", ".join(repr(flag.strip()) for flag, ok in zip(self.codes, good, strict=True) if ok)
        notes.add(f"quality in {column!r}; good: {listed or 'none'}")
        return ~good[_join(self.blocks)]


def _join(blocks: list[np.ndarray]) -> np.ndarray:
    if not blocks:
        raise TableError("there are no data rows below the column names")
    joined = np.concatenate(blocks)
    blocks.clear()
    return joined


def gather_wide(
    body: Body, header: Header, layout: Layout, numbers: NumberReader, options: ReadOptions, notes: Notes
) -> Columns:
    names = layout.names
    by_name = {names[i]: i for i in layout.values}
    text = {by_name[find_column(name, by_name)] for name in options.text_columns}
    blocks: dict[int, list[np.ndarray]] = {i: [] for i in layout.values}
    words: dict[int, Counter[str]] = {i: Counter() for i in layout.values}
    flags = {i: _Labels() for i in layout.quality.values()}
    times, rows, count = [], [], 0

    def read(i: int, cells: np.ndarray, at: np.ndarray) -> np.ndarray:
        values = numbers.read(cells, at, names[i])
        count_words(words[i], cells[np.isnan(values)])
        return values

    for block in body:
        count += len(block.rows)
        limits.check(count * len(blocks), limits.VALUES, "values")
        times.append(block.times)
        rows.append(block.rows)
        for i, column in blocks.items():
            cells = block.cells[:, i]
            column.append(cells.copy() if i in text or options.keep_text else read(i, cells, block.rows))
        for i, labels in flags.items():
            labels.add(block.cells[:, i], "distinct quality flags")
    codes = _join(times)
    if options.keep_text:
        text |= {i for i, column in blocks.items() if any(map(holds_text, column))}
        for i in sorted(blocks.keys() - text):
            blocks[i] = [read(i, cells, at) for cells, at in zip(blocks[i], rows, strict=True)]
    numbers.finish(notes)

    bad = {i: labels.bad(names[i], options, notes) for i, labels in flags.items()}
    result = Columns([], [], codes, np.zeros(len(codes), dtype=np.int16), {}, {})
    for i, column in blocks.items():
        values, name = _join(column), names[i]
        if i in text:
            values = np.array([unescape(cell.strip()) for cell in values], dtype=object)
        if not header.cells[i] and not (any(values) if i in text else words[i] or np.isfinite(values).any()):
            continue  # the mark of a trailing separator
        if i in layout.quality and i not in text:
            rejected = bad[layout.quality[i]]
            result.bad_quality[name] = int(np.isfinite(values[rejected]).sum())
            values[rejected] = np.nan
        result.names.append(name)
        result.values.append(values)
        result.words[name] = words[i]
        if i in layout.units:
            result.units[name] = layout.units[i]
    return result


def gather_long(
    body: Body, layout: Layout, numbers: NumberReader, options: ReadOptions, notes: Notes
) -> Columns:
    if options.text_columns:
        raise TableError("--text-column does not apply to a long table; --layout wide reads it row by row")
    value = layout.values[0]
    quality = layout.quality.get(value)
    tags, flags = _Labels(), _Labels()
    words: dict[int, Counter[str]] = defaultdict(Counter)
    units: set[tuple[int, str]] = set()
    blocks, times, count = [], [], 0
    for block in body:
        codes = tags.add(block.cells[:, layout.tag], "tags")
        count += len(codes)
        limits.check(count, limits.VALUES, "values")
        limits.check(len(body.times) * len(tags.codes), limits.VALUES, "values (distinct times × tags)")
        cells = block.cells[:, value]
        blocks.append(numbers.read(cells, block.rows, layout.names[value]))
        times.append(block.times)
        missing = np.isnan(blocks[-1])
        for (code, word), repeats in Counter(
            zip(codes[missing].tolist(), cells[missing], strict=True)
        ).items():
            count_words(words[code], [word] * repeats)
        if quality is not None:
            flags.add(block.cells[:, quality], "distinct quality flags")
        if layout.unit is not None:
            units.update(zip(codes.tolist(), block.cells[:, layout.unit], strict=True))
            limits.check(len(units), 4 * limits.COLUMNS, "pairs of tag and unit")
    numbers.finish(notes)

    values = _join(blocks)
    names, merged = _merge_spellings(list(tags.codes), notes)
    result = Columns(names, [values], _join(times), merged[_join(tags.blocks)], {}, defaultdict(Counter))
    for code, counts in words.items():
        result.words[names[merged[code]]].update(counts)
    for code, unit in sorted(units):
        name, unit = names[merged[code]], unit.strip()
        if unit and result.units.setdefault(name, unit) != unit:
            raise TableError(f"{name!r} is given in both {result.units[name]!r} and {unit!r}; convert one")
    if quality is not None:
        rejected = flags.bad(layout.names[quality], options, notes) & np.isfinite(values)
        totals = np.bincount(result.tags[rejected], minlength=len(names)).tolist()
        result.bad_quality.update(zip(names, totals, strict=True))
        values[rejected] = np.nan
    return result


def _merge_spellings(spellings: list[str], notes: Notes) -> tuple[list[str], np.ndarray]:
    names: list[str] = []
    numbers: dict[str, int] = {}
    merged = []
    for spelling in spellings:
        name = unescape(spelling.strip())
        if not name:
            raise TableError("a row has a time but no tag; fill it in, or give --layout wide")
        number = numbers.setdefault(fold(name), len(names))
        if number == len(names):
            names.append(name)
        elif name != names[number]:
            notes.warn(f"{name!r} is taken to be the tag {names[number]!r}")
        merged.append(number)
    return names, np.array(merged, dtype=np.int16)
