"""Rows of cells from delimited text."""

import csv
import re
from collections.abc import Generator, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TextIO

from arteo.rto.data.reading import limits
from arteo.rto.data.reading.cells import is_status, is_value
from arteo.rto.data.table import TableError

_SNIFF_LINES = 200
_SNIFF_CHARACTERS = 100_000
# In order of precedence: commas and spaces also turn up inside names and numbers.
SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}
ONE_COLUMN = "\x1f"  # a separator that no export uses
_FILLED = re.compile(r'[^\s,;|"]')
_DECLARED = re.compile(r'\ufeff?"?sep=(.)"?[,;\t]*\s*', re.IGNORECASE)


def find_separator(path: Path, encoding: str, given: str | None, header_row: int | None) -> str:
    if given is not None:
        named = {name: mark for mark, name in SEPARATORS.items()} | {"\\t": "\t", "none": ONE_COLUMN}
        separator = named.get(given, given)
        if len(separator) != 1 or separator in '"\r\n':
            raise TableError(f"--separator takes one character, or tab, space or none, not {given!r}")
        return separator
    lines: list[str] = []
    size = 0
    with path.open(encoding=encoding, errors="replace") as stream:
        table = islice(_lines(stream), (header_row or 1) - 1, None)
        for line in islice(filter(_FILLED.search, table), _SNIFF_LINES):
            _check_width(line)
            lines.append(line.rstrip("\n"))
            size += len(line)
            if size > _SNIFF_CHARACTERS and len(lines) > 20:
                break
    if lines and (declared := _DECLARED.fullmatch(lines[0])):
        return declared[1]
    if lines and re.match(r"\ufeff?\s*(<\?xml|<!doctype|<html|<table|\[?\s*\{\s*(\"|$))", lines[0], re.I):
        raise TableError("this is HTML, XML or JSON, not a table of text; save it as CSV or xlsx")
    separator = _sniff(lines)
    return _check_one_column(lines, header_row is not None) if separator == ONE_COLUMN else separator


def _check_width(line: str) -> None:
    """Looking at each cell of such a line, under each separator, would take many seconds."""
    widths = (len(_split(line, separator)) for separator in SEPARATORS)
    limits.check(next((width for width in widths if width > 1), 1), limits.COLUMNS, "columns")


def _sniff(lines: list[str]) -> str:
    """The separator under which most of the text reads as numbers and times."""
    scores, even = {}, False
    for separator in [*SEPARATORS, ONE_COLUMN]:
        rows = [_split(line, separator) for line in lines]
        even |= separator != " " and len({len(row) for row in rows}) == 1 and len(rows[0]) > 1
        if (
            separator == ONE_COLUMN
            or 2 * sum(len(row) > 1 for row in rows[len(rows) // 2 :]) > len(rows) // 2
        ):
            scores[separator] = sum(len(cell.strip()) for row in rows for cell in row if is_value(cell))
    # Spaces split titles and times too, so they count only where nothing else fits or finds as much.
    if even or scores.get(" ") == 0 or any(2 * scores.get(mark, 0) > scores.get(" ", 0) for mark in "\t;|,"):
        scores.pop(" ", None)
    return max(scores, key=scores.__getitem__)


def _check_one_column(lines: list[str], names_first: bool) -> str:
    """A line like 1,5 is one number or two. Only the header can tell."""
    first = next((i for i, line in enumerate(lines) if is_value(_split(line, ONE_COLUMN)[0])), 1)
    first = 1 if names_first else first
    header = next((line for line in reversed(lines[:first]) if not is_status(line.strip(",;"))), "")
    # The data's own comma comes before a mark that only a name holds.
    commas = any("," in line for line in lines[first:]) and ", " not in header
    for separator, name in sorted(SEPARATORS.items(), key=lambda pair: not (commas and pair[0] == ",")):
        width = len(_split(header, separator))
        if width == 1:
            continue
        if separator != " " and not (separator == "," and ", " in header):
            return separator
        data = [line for line in lines[first:] if len(_split(line, separator)) == width]
        if data and ":" not in data[0]:
            raise TableError(
                f"{data[0][:40]!r} under {header[:40]!r} could be one number or {width}; "
                f"give --separator none or --separator {name}"
            )
    return ONE_COLUMN


def _split(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True)) or [""]
    except csv.Error:
        return [""]


def _lines(stream: TextIO) -> Iterator[str]:
    for line in iter(partial(stream.readline, limits.LINE_CHARACTERS + 1), ""):
        if len(line) > limits.LINE_CHARACTERS:
            raise TableError(f"a line is over the limit of {limits.LINE_CHARACTERS:,} characters")
        yield line


def text_rows(path: Path, encoding: str, separator: str) -> Generator[list[str], None, None]:
    with path.open(encoding=encoding, newline="") as stream:
        done = 0
        try:
            if stream.read(1) != "\ufeff":
                stream.seek(0)
            lines = map(str.strip, _lines(stream)) if separator == " " else _lines(stream)
            # Strict, because an unclosed quote would otherwise swallow the rows after it.
            reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
            for row in reader:
                yield row
                done = reader.line_num
        except csv.Error as error:
            raise TableError(
                f"line {done + 1} has a stray or unclosed quote ({error}); correct it or check --separator"
            ) from None
        except UnicodeError:
            raise TableError(f"the text is not valid {encoding}; name its encoding with --encoding") from None


def ends_with_line_end(path: Path) -> bool:
    with path.open("rb") as stream:
        stream.seek(max(0, path.stat().st_size - 4))
        return stream.read().rstrip(b"\0").endswith((b"\n", b"\r"))


def count_lines(path: Path) -> int:
    """Close enough to refuse an oversized file before parsing it."""
    with path.open("rb") as stream:
        blocks = iter(partial(stream.read, 1 << 22), b"")
        return sum(block.count(b"\n") or block.count(b"\r") for block in blocks)
