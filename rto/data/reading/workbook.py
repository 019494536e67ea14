"""Rows of cells from an xlsx workbook."""

import datetime
import warnings
import zipfile
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from arteo.rto.data.names import fold
from arteo.rto.data.reading import limits
from arteo.rto.data.reading.cells import NumberCell, is_status, is_time, is_value
from arteo.rto.data.reading.notes import Notes
from arteo.rto.data.reading.times import numeric_time
from arteo.rto.data.table import TableError

if TYPE_CHECKING:
    from openpyxl.worksheet.worksheet import Worksheet

_EXCEL_ROWS = 1_048_576
_ROWS_SEEN = 100_000  # before a sheet counts as empty


def is_workbook(path: Path) -> bool:
    """By content: exports are often text under the name .xls."""
    with path.open("rb") as stream:
        start = stream.read(4)
    if start == b"\xd0\xcf\x11\xe0":
        raise TableError("this is an old .xls or a password-protected workbook; save it as xlsx or CSV")
    return start == b"PK\x03\x04"


@dataclass(frozen=True)
class Sheet:
    title: str
    _cells: "Worksheet"

    def rows(self) -> Generator[list[str], None, None]:
        with _damage_reported():
            for number, row in enumerate(self._cells.iter_rows(values_only=True), start=1):
                limits.check(number, _EXCEL_ROWS, "rows in a sheet")
                end = len(row)
                while end and row[end - 1] is None:  # formatted, but empty
                    end -= 1
                yield [_as_text(value) for value in row[:end]]


@contextmanager
def open_sheets(path: Path, names: str | tuple[str, ...] | None, notes: Notes) -> Iterator[list[Sheet]]:
    """The named sheets, or else those that hold data."""
    import openpyxl

    with path.open("rb") as stream:
        with _damage_reported():
            with zipfile.ZipFile(stream) as archive:
                _check_size(archive, path.stat().st_size)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
                book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # exporters often declare a wrong range, which cuts the data short
            sheets = [Sheet(sheet.title, sheet) for sheet in book.worksheets]
            if names:
                chosen = [_named(name, sheets) for name in ([names] if isinstance(names, str) else names)]
            else:
                visible = [s for s in sheets if book[s.title].sheet_state == "visible"]
                chosen = _with_data(visible, notes) or [sheets[0]]
        yield chosen


@contextmanager
def _damage_reported() -> Iterator[None]:
    try:
        yield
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


def _named(name: str, sheets: list[Sheet]) -> Sheet:
    found = [sheet for sheet in sheets if fold(sheet.title) == fold(name)]
    if not found:
        raise TableError(f"no sheet is called {name!r}; there are {_titles(sheets)}")
    return next((sheet for sheet in found if sheet.title == name), found[0])


def _titles(sheets: list[Sheet]) -> str:
    return ", ".join(repr(sheet.title) for sheet in sheets)


def _with_data(sheets: list[Sheet], notes: Notes) -> list[Sheet]:
    """Tells sheets of data from empty ones and pages of remarks, and a history from its summary."""
    if len(sheets) == 1:
        return sheets
    filled, dated = [], []
    for sheet in sheets:
        with closing(sheet.rows()) as rows:
            valued = list(islice((row for row in islice(rows, _ROWS_SEEN) if any(map(is_value, row))), 50))
        if valued:
            filled.append(sheet)
        if any(_is_record(row) for row in valued):
            dated.append(sheet)
    if dated and (others := [sheet for sheet in filled if sheet not in dated]):
        notes.warn(f"sheets without dated values are left out: {_titles(others)}; --sheet reads one")
    return dated or filled


def _is_record(row: list[str]) -> bool:
    """Whether the row has a date and something measured, unlike "Exported, 2024-03-01"."""
    if not any(map(is_time, row)) and not numeric_time(row[0]):
        return False
    return sum(is_value(cell) or is_status(cell) for cell in row) > 1


def _as_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return NumberCell(value)
    if isinstance(value, datetime.datetime) and value.year <= 1900:  # a time of day, stored with day zero
        return value.time().isoformat()
    return str(value)
