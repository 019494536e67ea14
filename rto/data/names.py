"""Matches the names that people type to a table's columns."""

from __future__ import annotations

import difflib
import logging
import os
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from arteo.rto.data.reading.encoding import detect_encoding
from arteo.rto.data.reading.notes import Notes
from arteo.rto.data.table import TableError

if TYPE_CHECKING:
    import pandas as pd

logger = logging.getLogger("arteo.rto.data")

_MAX_TAG_FILE_BYTES = 10_000_000
# The name ends at the first "=" outside brackets: both `x[a=1]` and a column called `=1+1` occur.
_PAIR = re.compile(r"((?:[^=\[]|\[[^\]]*\])+)=(.+)")


class TagList(dict[str, str]):
    """Name → column. One tag file serves every command, so its names are `spare`: none need be used."""

    spare: frozenset[str] = frozenset()


def fold(name: str) -> str:
    """The form in which names that differ only in case or spaces are equal."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def find_column(name: str, columns: Iterable[str]) -> str:
    """The column called `name`, ignoring case and spaces unless one matches exactly."""
    columns = list(columns)
    matches = _matches(name, columns)
    if not matches:
        raise TableError(f"no column is called {name!r}; {_suggest(name, columns)}")
    return _only(name, matches)


def parse_tags(pairs: Iterable[str] = (), file: str | os.PathLike[str] | None = None) -> TagList:
    """Name → column, from `NAME=COLUMN` pairs and a file with one a line. Pairs override the file."""
    tags: dict[str, str] = {}
    if file is not None:
        path = Path(file)
        if path.stat().st_size > _MAX_TAG_FILE_BYTES:
            raise TableError(f"{path} is too large for a list of NAME=COLUMN lines")
        try:
            lines = (
                path.read_text(detect_encoding(path, None, Notes(path.name))).lstrip("\ufeff").splitlines()
            )
            tags = _parse_pairs(line for line in lines if line.strip() and not line.lstrip().startswith("#"))
        except (TableError, UnicodeError) as error:
            raise TableError(f"{path}: {error}") from None
    given = _parse_pairs(pairs)
    overridden = {match for name in given for match in _matches(name, list(tags))}
    filed = {name: column for name, column in tags.items() if name not in overridden}
    result = TagList(filed | given)
    result.spare = frozenset(filed)
    return result


def unused_tags(tags: Collection[str], spare: Collection[str], names: Collection[str]) -> list[str]:
    """The `spare` tags that are none of `names`. One that may be a misspelling draws a warning."""
    unused = [tag for tag in tags if tag in spare and not _matches(tag, list(names))]
    untagged = {fold(name): name for name in names if not _matches(name, list(tags))}
    for tag in unused:
        for close in difflib.get_close_matches(fold(tag), untagged, n=1, cutoff=0.75):
            if re.findall(r"\d+", close) == re.findall(r"\d+", tag):  # or it is another unit's
                logger.warning("the tag %r is not a name here; did you mean %r?", tag, untagged[close])
    return unused


def map_tags(
    frame: pd.DataFrame,
    names: Iterable[str],
    tags: Mapping[str, str] | None = None,
    *,
    optional: Iterable[str] = (),
    aliases: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """The columns of `frame` that stand for `names`, under those names and in that order.

    A name is looked up in `tags` (name → column) and else among the columns themselves, where at last its
    alias in `aliases` (alias → name) will do. An `optional` name is left out when it has no column.
    """
    required = list(names)
    wanted = list(dict.fromkeys([*required, *optional]))
    columns = list(frame.columns)
    chosen: dict[str, str] = {}
    for typed, column in (tags or {}).items():
        matches = _matches(typed, wanted)
        if not matches:
            raise TableError(
                f"--tag {typed}={column}: {typed!r} is not a name here; {_suggest(typed, wanted)}"
            )
        name = _only(typed, matches)
        if name in chosen:
            raise TableError(f"{name!r} is given two columns: {chosen[name]!r} and {column!r}")
        chosen[name] = find_column(column, columns)

    aliased = {name: alias for alias, name in (aliases or {}).items() if alias in columns}
    taken = {*wanted, *aliased.values()}
    for name in wanted:
        if name in chosen:
            continue
        # Pyomo tells `T` from `t`, so one's column must not stand in for the other.
        matches = [match for match in _matches(name, columns) if match == name or match not in taken]
        if matches and name not in matches:
            _only(
                matches[0], [other for other in wanted if fold(other) == fold(name) and other not in columns]
            )
        if matches:
            chosen[name] = _only(name, matches)
        elif name in aliased:
            chosen[name] = aliased[name]
        elif name in required:
            raise TableError(
                f'no column for {name!r}: name one with --tag "{name}=COLUMN"; {_suggest(name, columns)}'
            )
    found = [name for name in wanted if name in chosen]
    return frame[[chosen[name] for name in found]].set_axis(found, axis="columns")


def _parse_pairs(pairs: Iterable[str]) -> dict[str, str]:
    tags: dict[str, str] = {}
    for pair in pairs:
        match = _PAIR.fullmatch(pair.strip())
        if not match:
            raise TableError(f"{pair[:80]!r} is not of the form NAME=COLUMN")
        name, column = (unquote(part) for part in match.groups())
        if tags.setdefault(name, column) != column:
            raise TableError(f"{name!r} is given two columns: {tags[name]!r} and {column!r}")
    return tags


def unquote(text: str) -> str:
    text = text.strip()
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'`" else text


def _matches(name: str, candidates: list[str]) -> list[str]:
    exact = [candidate for candidate in candidates if candidate == name]
    return exact or [candidate for candidate in candidates if fold(str(candidate)) == fold(name)]


def _only(name: str, matches: list[str]) -> str:
    if len(matches) > 1:
        raise TableError(f"{name!r} could be {' or '.join(map(repr, matches))}; spell one of them exactly")
    return matches[0] if matches else name


def _suggest(name: str, candidates: list[str]) -> str:
    folded = {fold(str(candidate)): candidate for candidate in candidates}
    close = [key for key in folded if fold(name) in key] + difflib.get_close_matches(fold(name), folded)
    if close:
        return (
            "did you mean " + " or ".join(repr(folded[key]) for key in list(dict.fromkeys(close))[:3]) + "?"
        )
    more = f" and {len(candidates) - 10} more" if len(candidates) > 10 else ""
    return "there are " + ", ".join(map(repr, candidates[:10])) + more
