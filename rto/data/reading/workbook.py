"""Rows of cells from an xlsx workbook."""

import datetime
import warnings
import zipfile
from collections.abc import Generator
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from arteo.rto.data.names import fold
from arteo.rto.data.reading import limits
from arteo.rto.data.reading.cells import NumberCell, is_value
from arteo.rto.data.reading.notes import Notes
from arteo.rto.data.table import TableError

if TYPE_CHECKING:
    from openpyxl.worksheet.worksheet import Worksheet

_EXCEL_ROWS = 1_048_576


def is_workbook(path: Path) -> bool:
    """By content: exports are often text under the name .xls."""
    with path.open("rb") as stream:
        start = stream.read(4)
    if start == b"\xd0\xcf\x11\xe0":
        raise TableError("this is an old .xls or a password-protected workbook; save it as xlsx or CSV")
    return start == b"PK\x03\x04"


def workbook_rows(path: Path, sheet_name: str | None, notes: Notes) -> Generator[list[str], None, None]:
    import openpyxl

    with path.open("rb") as stream:
        try:
            with zipfile.ZipFile(stream) as archive:
                _check_size(archive, path.stat().st_size)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
                book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
            sheet = _choose_sheet(book.worksheets, sheet_name)
            notes.add(f"xlsx workbook, sheet {sheet.title!r}")
            for number, row in enumerate(sheet.iter_rows(values_only=True), start=1):
                limits.check(number, _EXCEL_ROWS, "rows in a sheet")
                end = len(row)
                while end and row[end - 1] is None:  # formatted, but empty
                    end -= 1
                yield [_as_text(value) for value in row[:end]]
        except (TableError, MemoryError):
            raise
        except Exception as error:  # a damaged file surfaces as almost any type from zip, XML or openpyxl
            raise TableError(f"this is a damaged workbook or another kind of archive ({error})") from error


def _check_size(archive: zipfile.ZipFile, packed: int) -> None:
    # zipfile stops reading a part at its declared size, so these figures cannot be evaded.
    unpacked = sum(part.file_size for part in archive.infolist())
    limits.check(unpacked, limits.FILE_BYTES, "bytes once unpacked")
    if unpacked > max(limits.PACKING_RATIO * packed, 10_000_000):
        raise TableError(
            f"the workbook unpacks to {unpacked // packed:,} times its size, over the limit of "
            f"{limits.PACKING_RATIO}; if it is sound, save it as CSV"
        )
    for part in archive.infolist():
        if not part.filename.startswith("xl/worksheets/"):
            limits.check(part.file_size, limits.WORKBOOK_PART_BYTES, f"bytes in {part.filename!r}")


def _choose_sheet(sheets: list["Worksheet"], name: str | None) -> "Worksheet":
    for sheet in sheets:
        sheet.reset_dimensions()  # exporters often declare a wrong range, which would cut the data short
    if name is not None:
        found = [sheet for sheet in sheets if fold(sheet.title) == fold(name)]
        if not found:
            raise TableError(f"no sheet is called {name!r}; there are {_titles(sheets)}")
        return next((sheet for sheet in found if sheet.title == name), found[0])
    filled = [sheet for sheet in sheets if sheet.sheet_state == "visible" and _has_values(sheet)]
    if len(filled) > 1:
        raise TableError(f"the sheets {_titles(filled)} all hold data; choose one with --sheet")
    return (filled or sheets)[0]


def _titles(sheets: list["Worksheet"]) -> str:
    return ", ".join(repr(sheet.title) for sheet in sheets)


def _has_values(sheet: "Worksheet") -> bool:
    """Tells a sheet of data from an empty one or a page of remarks."""
    rows = islice(sheet.iter_rows(values_only=True), 1000)
    return any(is_value(_as_text(value)) for row in rows for value in row if value is not None)


def _as_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return NumberCell(value)
    if isinstance(value, datetime.datetime) and value.year <= 1900:  # a time of day, stored with day zero
        return value.time().isoformat()
    return str(value)
