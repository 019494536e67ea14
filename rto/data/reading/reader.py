"""The one reader behind every command that takes a table."""

import os
from collections.abc import Iterable
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

from arteo.rto.data.names import find_column
from arteo.rto.data.reading import limits
from arteo.rto.data.reading.encoding import detect_encoding
from arteo.rto.data.reading.grid import Form, read_grid
from arteo.rto.data.reading.joining import Part, join
from arteo.rto.data.reading.notes import Notes
from arteo.rto.data.reading.parquet import is_parquet, parquet_rows
from arteo.rto.data.reading.parts import read_parts
from arteo.rto.data.reading.sentinels import warn_of_sentinels
from arteo.rto.data.reading.text_file import (
    ONE_COLUMN,
    SEPARATORS,
    count_lines,
    ends_with_line_end,
    find_separator,
    text_rows,
)
from arteo.rto.data.reading.workbook import Sheet, is_workbook, open_sheets
from arteo.rto.data.reading.zone_names import find_zone
from arteo.rto.data.table import ReadOptions, Table, TableError
from arteo.rto.errors import listed

File = str | os.PathLike[str]
_SQLITE = b"SQLite format 3\0"


def read_table(path: File | Iterable[File], options: ReadOptions | None = None) -> Table:
    """Read a historian export or a plain table from text, xlsx or Parquet, or a controller's journal.

    Several files, like a workbook's sheets, are joined: by time where their tags differ, and end to end
    where they are the same.
    Raises TableError where a file is ambiguous or broken, and OSError where it cannot be opened.
    """
    paths = [Path(path)] if isinstance(path, str | os.PathLike) else list(dict.fromkeys(map(Path, path)))
    options = options or ReadOptions()
    if not paths:
        raise TableError("no file is given")
    # A typo should not cost a long read.
    find_zone(options.timezone)
    for file in paths:
        file.stat()

    form, notes, parts = Form(shared=len(paths) > 1), Notes(), []
    for file in paths:
        own = Notes(file.name)
        try:
            parts.append(Part(str(file), _read_file(file, form, options, own)))
        except TableError as error:
            raise TableError(f"{file}: {error}") from None
        notes.take(own, file.name if form.shared else "")
        limits.check(sum(part.table.frame.size for part in parts), limits.VALUES, "values")
    of_the_whole = Notes(listed((file.name for file in paths), 3))
    table = join(parts, options, of_the_whole)
    if not table.settled:
        warn_of_sentinels(table.frame, of_the_whole)
    for name in options.text_columns if not table.settled else ():
        find_column(name, table.frame)  # each part has passed over those that it lacks
    return replace(table, notes=(*notes.lines, *of_the_whole.lines))


def _read_file(path: Path, form: Form, options: ReadOptions, notes: Notes) -> Table:
    limits.check(path.stat().st_size, limits.FILE_BYTES, "bytes")
    if not path.is_file():
        raise TableError("this is a folder or a pipe, not a file")
    if _is_sqlite(path):
        from arteo.rto.journal import is_journal, read_journal  # this brings in Pyomo, which is slow

        if is_journal(path):
            notes.add("a controller's journal: its seeds, then a row for each measurement")
            return Table(read_journal(path), {}, {}, {}, (), settled=True)
    if is_workbook(path):
        return _read_workbook(path, replace(form, typed=True, spreadsheet=True), options, notes)
    if is_parquet(path):
        with closing(parquet_rows(path, notes)) as rows:
            return read_grid(rows, replace(form, typed=True), replace(options, header_row=1), notes)
    return _read_text(path, form, options, notes)


def _is_sqlite(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(len(_SQLITE)) == _SQLITE


def _read_text(path: Path, form: Form, options: ReadOptions, notes: Notes) -> Table:
    encoding = detect_encoding(path, options.encoding, notes)
    try:
        separator = find_separator(path, encoding, options.separator, options.header_row)
    except UnicodeError:
        raise TableError(f"the text is not valid {encoding}; name its encoding with --encoding") from None
    name = SEPARATORS.get(separator, repr(separator))
    notes.add(f"{encoding} text, " + ("one column" if separator == ONE_COLUMN else f"{name}-separated"))
    lines = count_lines(path) if path.stat().st_size > limits.VALUES else 0
    form = replace(form, comma_separated=separator in (",", ONE_COLUMN), lines=lines)
    with closing(text_rows(path, encoding, separator)) as rows:
        table = read_grid(rows, form, options, notes)
    if not ends_with_line_end(path):
        notes.add("the last line has no line end; if the file was cut off, its last value may be too")
    return table


def _read_workbook(path: Path, form: Form, options: ReadOptions, notes: Notes) -> Table:
    with open_sheets(path, options.sheet, notes) as sheets:
        notes.add(f"xlsx workbook, sheet{'s' * (len(sheets) > 1)} {', '.join(repr(s.title) for s in sheets)}")
        if len(sheets) == 1:
            return _read_sheet(sheets[0], form, options, notes)
        form = replace(form, shared=True)
        readings = {f"sheet {sheet.title!r}": partial(_read_sheet, sheet, form) for sheet in sheets}
        try:
            return join(read_parts(readings, options, notes), options, notes)
        except TableError as error:
            raise TableError(f"{error}. To read only some sheets, name each with --sheet") from None


def _read_sheet(sheet: Sheet, form: Form, options: ReadOptions, notes: Notes) -> Table:
    with closing(sheet.rows()) as rows:
        return read_grid(rows, form, options, notes)
