"""Gathers the blocks of a wide or plain table into one array for each column."""

from dataclasses import dataclass, field

import numpy as np

from arteo.rto.data.formulas import unescape
from arteo.rto.data.names import find_column
from arteo.rto.data.reading import limits
from arteo.rto.data.reading.body import Body
from arteo.rto.data.reading.header import Header
from arteo.rto.data.reading.labels import Labels, join_blocks
from arteo.rto.data.reading.layout import Layout, distinct_names
from arteo.rto.data.reading.losses import Words, warn_of_quality
from arteo.rto.data.reading.notes import Notes
from arteo.rto.data.reading.numbers import NumberReader, holds_text, without_unit
from arteo.rto.data.reading.status_columns import assign_flags
from arteo.rto.data.table import ReadOptions

# A column with more distinct cells than this holds measurements or remarks.
_MOST_FLAGS = 256


@dataclass(frozen=True)
class Columns:
    """The rows in file order. In a long table, `values` is one column and `tags` index `names`."""

    names: list[str]
    values: list[np.ndarray]
    times: np.ndarray
    tags: np.ndarray
    units: dict[str, str] = field(default_factory=dict)
    words: dict[str, Words] = field(default_factory=dict)
    bad_quality: dict[str, int] = field(default_factory=dict)


def gather_wide(
    body: Body, header: Header, layout: Layout, numbers: NumberReader, options: ReadOptions, notes: Notes
) -> Columns:
    names = layout.names
    by_name = {names[i]: i for i in layout.values}
    text = {by_name[find_column(name, by_name)] for name in options.text_columns}
    blocks: dict[int, list[np.ndarray]] = {i: [] for i in layout.values}
    words = {i: Words() for i in layout.values}
    flags = {i: Labels() for i in (layout.suspects if layout.quality is None else [layout.quality])}
    times, rows, count = [], [], 0

    def read(i: int, cells: np.ndarray, at: np.ndarray) -> np.ndarray:
        cells = without_unit(cells, layout.units.get(i, ""))
        values = numbers.read(cells, at, names[i])
        words[i].add(cells[np.isnan(values)])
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
        flags = {
            i: labels for i, labels in flags.items() if i == layout.quality or len(labels) <= _MOST_FLAGS
        }
    codes = join_blocks(times)
    if options.keep_text:
        text |= {i for i, column in blocks.items() if any(map(holds_text, column))}
        for i in sorted(blocks.keys() - text):
            blocks[i] = [read(i, cells, at) for cells, at in zip(blocks[i], rows, strict=True)]
    numbers.finish(notes)

    values = {i: join_blocks(column) for i, column in blocks.items()}
    for i in text:
        values[i] = np.array([unescape(cell.strip()) for cell in values[i]], dtype=object)
    # Such a column is the mark of a trailing separator, or room for remarks that nobody made.
    for i in [i for i in values if not header.cells[i] or i >= header.least_cells]:
        if not (any(values[i]) if i in text else words[i].counts or np.isfinite(values[i]).any()):
            del values[i]
    if layout.quality is None:
        candidates = {i: labels.distinct for i, labels in flags.items()}
        judged = assign_flags(names, list(values), candidates, options, notes)
    else:
        judged = {layout.quality: list(values)}
    kept = [i for i in values if i not in judged]
    names = distinct_names(names, header, kept, options, notes)

    result = Columns(
        [names[i] for i in kept], [values[i] for i in kept], codes, np.zeros(len(codes), np.int16)
    )
    result.words.update({names[i]: words[i] for i in kept})
    result.units.update({names[i]: layout.units[i] for i in kept if i in layout.units})
    example = ""
    for flag, owners in judged.items():
        bad = flags[flag].bad(names[flag], options.good_quality, notes)
        for i in (i for i in owners if i not in text):
            rejected = np.flatnonzero(bad & np.isfinite(values[i]))
            if len(rejected) and not example:
                example = f"{values[i][rejected[0]]:g} at {flags[flag].at(rejected[0])!r}"
            result.bad_quality[names[i]] = result.bad_quality.get(names[i], 0) + len(rejected)
            values[i][rejected] = np.nan
    warn_of_quality(result.bad_quality, example, notes)
    return result
