"""The one reader behind every command that takes a table."""

import os
from collections.abc import Generator, Iterator
from contextlib import closing
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from arteo.rto.data.reading import limits
from arteo.rto.data.reading.body import Body
from arteo.rto.data.reading.columns import gather_wide
from arteo.rto.data.reading.encoding import detect_encoding
from arteo.rto.data.reading.frames import long_frame, wide_frame
from arteo.rto.data.reading.header import Row, find_header
from arteo.rto.data.reading.layout import find_layout
from arteo.rto.data.reading.long_table import gather_long
from arteo.rto.data.reading.losses import warn_of_sentinels, warn_of_text
from arteo.rto.data.reading.notes import Notes
from arteo.rto.data.reading.numbers import NumberReader
from arteo.rto.data.reading.text_file import (
    ONE_COLUMN,
    SEPARATORS,
    count_lines,
    ends_with_line_end,
    find_separator,
    text_rows,
)
from arteo.rto.data.reading.workbook import is_workbook, workbook_rows
from arteo.rto.data.reading.zones import find_zone, place_times
from arteo.rto.data.table import ReadOptions, Table, TableError
from arteo.rto.journal import is_journal, read_journal

# The header and the columns' roles are found from the top of the file.
_HEAD_ROWS = 300
_HEAD_CELLS = 20_000


def read_table(path: str | os.PathLike[str], options: ReadOptions | None = None) -> Table:
    """Read a historian export or a plain table from delimited text or xlsx, or a controller's journal.

    Raises TableError where the file is ambiguous or broken, and OSError where it cannot be opened.
    """
    path, options = Path(path), options or ReadOptions()
    find_zone(options.timezone)  # a typo should not cost a long read
    notes = Notes(path)
    try:
        limits.check(path.stat().st_size, limits.FILE_BYTES, "bytes")
        if not path.is_file():
            raise TableError("this is a folder or a pipe, not a file")
        if is_journal(path):
            note = "a controller's journal: its seeds, then a row for each measurement"
            return Table(read_journal(path), {}, {}, {}, (note,), settled=True)
        rows, separator = _open(path, options, notes)
        with closing(rows):
            return _read(path, rows, separator, options, notes)
    except TableError as error:
        raise TableError(f"{path}: {error}") from None


def _open(path: Path, options: ReadOptions, notes: Notes) -> tuple[Generator[Row, None, None], str | None]:
    """The file's rows, and its separator unless it is a workbook."""
    if is_workbook(path):
        return workbook_rows(path, options.sheet, notes), None
    encoding = detect_encoding(path, options.encoding, notes)
    try:
        separator = find_separator(path, encoding, options.separator)
    except UnicodeError:
        raise TableError(f"the text is not valid {encoding}; name its encoding with --encoding") from None
    name = SEPARATORS.get(separator, repr(separator))
    notes.add(f"{encoding} text, " + ("one column" if separator == ONE_COLUMN else f"{name}-separated"))
    return text_rows(path, encoding, separator), separator


def _take_head(rows: Iterator[Row], header_row: int) -> list[Row]:
    head: list[Row] = []
    cells = 0
    for row in rows:
        head.append(row)
        cells += len(row)
        below = len(head) - header_row
        if below >= _HEAD_ROWS or (below >= 30 and cells > _HEAD_CELLS):
            break
    return head


def _read(
    path: Path, rows: Iterator[Row], separator: str | None, options: ReadOptions, notes: Notes
) -> Table:
    workbook = separator is None
    head = _take_head(rows, options.header_row or 0)
    header = find_header(head, options, notes)
    sample = head[header.data_start :]
    layout = find_layout(header, sample, options, notes)
    if not workbook and path.stat().st_size > limits.VALUES:
        limits.check((count_lines(path) - len(head)) * len(layout.values), limits.VALUES, "values")

    body = Body(chain(sample, rows), header, layout, options, workbook)
    numbers = NumberReader(options, workbook=workbook, comma_separated=separator in (",", ONE_COLUMN))
    if layout.tag is None:
        columns = gather_wide(body, header, layout, numbers, options, notes)
    else:
        columns = gather_long(body, layout, numbers, options, notes)
    body.report(notes)
    if not workbook and not ends_with_line_end(path):
        notes.add("the last line has no line end; if the file was cut off, its last value may be too")
    if not columns.names:
        raise TableError("there is no column besides the times; check --separator")

    if layout.time:
        clock, offsets = body.times.finish(workbook, notes)
        first_rows = np.asarray(body.times.rows)
        index, positions = place_times(
            clock, offsets, first_rows, columns.times, columns.tags, options, notes
        )
        arrange = wide_frame if layout.tag is None else long_frame
        frame = arrange(columns, index, positions, options.duplicate_times, notes)
    else:
        frame = pd.DataFrame(dict(zip(columns.names, columns.values, strict=True)))
    warn_of_text(frame, columns.words, layout.tag is not None, notes)
    warn_of_sentinels(frame, notes)
    return Table(
        frame,
        columns.units,
        {name: dict(words.counts.most_common()) for name, words in columns.words.items() if words.counts},
        {name: count for name, count in columns.bad_quality.items() if count},
        tuple(notes.lines),
    )
