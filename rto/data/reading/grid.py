"""Makes a table of rows of cells, whichever kind of file they come from."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

import numpy as np
import pandas as pd

from arteo.rto.data.names import fold
from arteo.rto.data.reading import limits
from arteo.rto.data.reading.body import Body
from arteo.rto.data.reading.columns import Columns, gather_wide
from arteo.rto.data.reading.frames import long_frame, wide_frame
from arteo.rto.data.reading.groups import find_groups, group_headers, split_rows
from arteo.rto.data.reading.header import Header, Row, find_header
from arteo.rto.data.reading.joining import join
from arteo.rto.data.reading.layout import Layout, find_layout
from arteo.rto.data.reading.long_table import gather_long
from arteo.rto.data.reading.losses import warn_of_text
from arteo.rto.data.reading.notes import Notes
from arteo.rto.data.reading.numbers import NumberReader
from arteo.rto.data.reading.parts import read_parts
from arteo.rto.data.reading.preamble import extent
from arteo.rto.data.reading.zone_names import find_zone, zone_in_heading
from arteo.rto.data.reading.zones import place_times
from arteo.rto.data.table import ReadOptions, Table, TableError

# The header and the columns' roles are found from the first rows that hold a digit.
_HEAD_ROWS = 300
_HEAD_CELLS = 20_000
_MOST_DETAILS = 3_000  # rows of a label and a value, which do not count
_MOST_CELLS = 2_000_000  # with the empty ones
_DIGIT = re.compile(r"\d")


@dataclass(frozen=True)
class Form:
    """What the kind of file says about its cells."""

    typed: bool = False  # numbers are stored as such, and cells cannot slip into another column
    spreadsheet: bool = False
    comma_separated: bool = False
    lines: int = 0  # of a text file that is large enough to break a limit
    shared: bool = False  # with other tables, so that an option may name a column of theirs


def read_grid(rows: Iterator[Row], form: Form, options: ReadOptions, notes: Notes) -> Table:
    head = _take_head(rows, options.header_row or 0)
    header = find_header(head, options, notes)
    below = head[header.data_start :]
    sample = [row for row in below if _DIGIT.search("".join(row))] or below[:_HEAD_ROWS]
    rows = chain(below, rows)
    groups = find_groups(header, sample, options)
    if not groups:
        return _read_table(header, sample, lambda: rows, form, options, notes)

    sources = [f"columns {group.start + 1} to {group.stop}" for group in groups]
    notes.warn(
        f"{len(groups)} groups of columns have times of their own ({sources[0]}, {sources[1]}"
        f"{', ...' * (len(groups) > 2)}), and are joined by time"
    )
    headers = group_headers(header, groups, sample, options, notes)
    limits.check(form.lines * len(header.cells) // 2, limits.VALUES, "values")
    form = replace(form, lines=0, shared=True)
    with split_rows(rows, groups) as stored:
        readings = {
            source: partial(_read_table, own, [row[group] for row in sample], own_rows, form)
            for source, group, own, own_rows in zip(sources, groups, headers, stored, strict=True)
        }
        return join(read_parts(readings, options, notes), options, notes)


def _take_head(rows: Iterator[Row], header_row: int) -> list[Row]:
    head: list[Row] = []
    count = cells = all_cells = 0
    for row in rows:
        limits.check(extent(row), limits.COLUMNS, "columns")
        head.append(row)
        all_cells += len(row) + 1
        detail = len(head) < _MOST_DETAILS and _is_detail(row)
        if len(head) > header_row and not detail and _DIGIT.search("".join(row)):
            count += 1
            cells += len(row)
        if count >= _HEAD_ROWS or (count >= 30 and cells > _HEAD_CELLS) or all_cells > _MOST_CELLS:
            break
    return head


def _is_detail(row: Row) -> bool:
    return extent(row) > 0 and not _DIGIT.match(row[0]) and (extent(row) <= 2 or row[0].endswith(":"))


def _read_table(
    header: Header,
    sample: list[Row],
    rows: Callable[[], Iterator[Row]],
    form: Form,
    options: ReadOptions,
    notes: Notes,
) -> Table:
    if form.shared:
        own = {fold(name) for name in header.names}
        options = replace(options, text_columns=tuple(n for n in options.text_columns if fold(n) in own))
    layout = find_layout(header, sample, options, notes)
    limits.check((form.lines - header.data_start) * len(layout.values), limits.VALUES, "values")

    body = Body(rows(), header, layout, options, form.typed)
    numbers = NumberReader(
        options, typed=form.typed, comma_separated=form.comma_separated, long=layout.tag is not None
    )
    if layout.tag is None:
        columns = gather_wide(body, header, layout, numbers, options, notes)
    else:
        columns = gather_long(body, layout, numbers, options, notes)
    body.report(notes)
    if not columns.names:
        raise TableError("there is no column besides the times" + "; check --separator" * (not form.typed))

    if layout.time:
        frame = _in_time(body, header, layout, columns, form, options, notes)
    else:
        frame = pd.DataFrame(dict(zip(columns.names, columns.values, strict=True)))
    warn_of_text(frame, columns.words, layout.tag is not None, notes)
    return Table(
        frame,
        columns.units,
        {name: dict(words.counts.most_common()) for name, words in columns.words.items() if words.counts},
        {name: count for name, count in columns.bad_quality.items() if count},
        notes=(),
        descriptions={name: header.key[name] for name in frame if name in header.key},
    )


def _in_time(
    body: Body,
    header: Header,
    layout: Layout,
    columns: Columns,
    form: Form,
    options: ReadOptions,
    notes: Notes,
) -> pd.DataFrame:
    times = body.times.finish(form.spreadsheet, notes)
    headings = [text for i in layout.time for text in (header.cells[i], f" {header.units[i]}")]
    if times.lack_zone:
        stated = (zone_in_heading(text, options.timezone, notes) for text in [*headings, header.zone])
        times = times.in_zone(next(filter(None, stated), None))
    placing = replace(options, timezone=times.region or options.timezone)
    first_rows = np.asarray(body.times.rows)
    index, positions = place_times(
        times.clock, times.offsets, first_rows, columns.times, columns.tags, placing, notes
    )
    if times.region and options.timezone:
        index = index.tz_convert(find_zone(options.timezone))
    arrange = wide_frame if layout.tag is None else long_frame
    return arrange(columns, index, positions, options.duplicate_times, notes)
