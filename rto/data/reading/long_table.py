"""Gathers the blocks of a table that has a row for each tag and time."""

from collections import Counter, defaultdict

import numpy as np
import pandas as pd

from arteo.rto.data.formulas import unescape
from arteo.rto.data.names import fold
from arteo.rto.data.reading import limits
from arteo.rto.data.reading.body import Body
from arteo.rto.data.reading.columns import Columns
from arteo.rto.data.reading.labels import Labels, join_blocks
from arteo.rto.data.reading.layout import Layout
from arteo.rto.data.reading.losses import Words, warn_of_quality
from arteo.rto.data.reading.notes import Notes
from arteo.rto.data.reading.numbers import NumberReader
from arteo.rto.data.table import ReadOptions, TableError

_BETWEEN = "\x1f"  # the cells of a row's key


def gather_long(
    body: Body, layout: Layout, numbers: NumberReader, options: ReadOptions, notes: Notes
) -> Columns:
    if options.text_columns:
        raise TableError("--text-column does not apply to a long table, whose values are all in one column")
    value = layout.values[0]
    keys = Labels()
    flags = {i: Labels() for i in (layout.quality, *layout.more_quality) if i is not None}
    words: dict[int, Words] = defaultdict(Words)
    units: set[tuple[int, str]] = set()
    blocks, times, count = [], [], 0
    for block in body:
        key = block.cells[:, layout.tag]
        for i in layout.qualifiers:
            key = key + _BETWEEN + block.cells[:, i]
        codes = keys.add(key, "tags")
        count += len(codes)
        limits.check(count, limits.VALUES, "values")
        limits.check(len(body.times) * len(keys), limits.VALUES, "values (distinct times × tags)")
        cells = block.cells[:, value]
        blocks.append(numbers.read(cells, block.rows, layout.names[value]))
        times.append(block.times)
        missing = np.isnan(blocks[-1])
        for (code, word), repeats in Counter(
            zip(codes[missing].tolist(), cells[missing], strict=True)
        ).items():
            words[code].add([word] * repeats)
        for i, labels in flags.items():
            labels.add(block.cells[:, i], "distinct quality flags")
        if layout.unit is not None:
            units.update(zip(codes.tolist(), block.cells[:, layout.unit], strict=True))
            limits.check(len(units), 4 * limits.COLUMNS, "pairs of tag and unit")
    numbers.finish(notes)

    values = join_blocks(blocks)
    names, merged = _merge_spellings(_series_names(keys.distinct, notes), notes)
    result = Columns(names, [values], join_blocks(times), merged[keys.codes])
    for code, found in words.items():
        result.words.setdefault(names[merged[code]], Words()).merge(found)
    for code, unit in sorted(units):
        name, unit = names[merged[code]], unit.strip()
        if unit and result.units.setdefault(name, unit) != unit:
            raise TableError(f"{name!r} is given in both {result.units[name]!r} and {unit!r}; convert one")
    example, totals = "", np.zeros(len(names), dtype=int)
    for i, labels in flags.items():
        given = options.good_quality if i == layout.quality else ()
        rejected = np.flatnonzero(labels.bad(layout.names[i], given, notes) & np.isfinite(values))
        if len(rejected) and not example:
            example = f"{values[rejected[0]]:g} at {labels.at(rejected[0])!r}"
        totals += np.bincount(result.tags[rejected], minlength=len(names))
        values[rejected] = np.nan
    result.bad_quality.update(zip(names, totals.tolist(), strict=True))
    warn_of_quality(result.bad_quality, example, notes)
    return result


def _series_names(keys: list[str], notes: Notes) -> list[str]:
    """Each key's tag, after those of its qualifiers that are needed to tell series of one tag apart."""
    cells = pd.DataFrame([[cell.strip() for cell in key.split(_BETWEEN)] for key in keys]).fillna("")
    needed = [0]
    for column in cells.columns[1:]:
        if len(cells[[*needed, column]].drop_duplicates()) > len(cells[needed].drop_duplicates()):
            needed.insert(-1, column)
    if not all(cells[0]):
        raise TableError("a row has a time but no tag; fill it in")
    names = [" ".join(filter(None, row)) for row in cells[needed].to_numpy().tolist()]
    if len(needed) > 1:
        notes.add(f"several series share a tag, so they have names like {names[0]!r}")
    return names


def _merge_spellings(spellings: list[str], notes: Notes) -> tuple[list[str], np.ndarray]:
    names: list[str] = []
    numbers: dict[str, int] = {}
    merged = []
    for name in map(unescape, spellings):
        number = numbers.setdefault(fold(name), len(names))
        if number == len(names):
            names.append(name)
        elif name != names[number]:
            notes.warn(f"{name!r} is taken to be the tag {names[number]!r}")
        merged.append(number)
    return names, np.array(merged, dtype=np.int16)
