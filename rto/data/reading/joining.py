"""Joins the tables of several files, sheets or groups of columns into one history."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd

from arteo.rto.data.names import fold
from arteo.rto.data.reading import limits
from arteo.rto.data.reading.frames import place
from arteo.rto.data.reading.key import is_position
from arteo.rto.data.reading.notes import Notes
from arteo.rto.data.table import ReadOptions, Table, TableError
from arteo.rto.errors import listed


@dataclass(frozen=True)
class Part:
    source: str  # as a message names it
    table: Table

    @property
    def timed(self) -> bool:
        return isinstance(self.table.frame.index, pd.DatetimeIndex)


@dataclass(frozen=True)
class _Piece:
    """What one part holds of one tag."""

    part: Part
    name: str

    @property
    def column(self) -> pd.Series:
        return self.part.table.frame[self.name]

    @property
    def description(self) -> str | None:
        return self.part.table.descriptions.get(self.name)

    @property
    def present(self) -> pd.Series:
        column = self.column
        return column.dropna() if pd.api.types.is_numeric_dtype(column) else column[column != ""]


def join(parts: Sequence[Part], options: ReadOptions, notes: Notes) -> Table:
    """By time where the tags differ, and end to end where they are the same. The notes stay in `notes`."""
    if len(parts) == 1:
        return parts[0].table
    if all(part.timed for part in parts):
        parts = _in_one_zone(parts, notes)
        tags = _keep_apart(_by_tag(parts), options, notes)
        frame = _by_time(parts, tags, options)
    else:
        tags = _by_tag(parts)
        frame = _end_to_end(parts, tags)
    notes.add(f"joined {listed(part.source for part in parts)}")

    units, words, bad_quality, descriptions = {}, {}, {}, {}
    for name, pieces in tags.items():
        _check_is_one_tag(name, pieces, options, notes)
        if description := next(filter(None, (piece.description for piece in pieces)), None):
            descriptions[name] = description
        stated = {unit: p.part.source for p in pieces if (unit := p.part.table.units.get(p.name))}
        if len({fold(unit) for unit in stated}) > 1:
            both = " and ".join(f"{unit!r} in {source}" for unit, source in stated.items())
            raise TableError(f"{name!r} is given in {both}; convert one")
        if stated:
            units[name] = next(iter(stated))
        if counts := sum((Counter(p.part.table.status_counts.get(p.name, {})) for p in pieces), Counter()):
            words[name] = dict(counts.most_common())
        if count := sum(p.part.table.bad_quality.get(p.name, 0) for p in pieces):
            bad_quality[name] = count
    settled = all(part.table.settled for part in parts)
    return Table(frame, units, words, bad_quality, (), settled, descriptions)


def _by_tag(parts: Sequence[Part]) -> dict[str, list[_Piece]]:
    """Case and spaces do not matter, unless one table itself tells names apart by them."""
    exact = {key for part in parts for key, n in Counter(map(fold, part.table.frame)).items() if n > 1}
    tags: dict[str, list[_Piece]] = {}
    for part in parts:
        for name in part.table.frame:
            tags.setdefault(name if fold(name) in exact else fold(name), []).append(_Piece(part, name))
    return {pieces[0].name: pieces for pieces in tags.values()}


def _check_is_one_tag(name: str, pieces: list[_Piece], options: ReadOptions, notes: Notes) -> None:
    if len(pieces) > 1 and _is_only_a_position(name, options):
        raise TableError(
            f"{name!r} is only a position, and may be one tag in {pieces[0].part.source} and another in "
            f"{pieces[1].part.source}; name the columns, or give --trust-positions if they are the same"
        )
    said = {piece.description: piece.part.source for piece in pieces if piece.description}
    if len(set(map(fold, said))) > 1:
        both = " and ".join(f"{text!r} in {source}" for text, source in said.items())
        notes.warn(f"{name!r} is described as {both}; if these are different tags, rename one")


def _is_only_a_position(name: str, options: ReadOptions) -> bool:
    return is_position(name) and not options.trust_positions


def _in_one_zone(parts: Sequence[Part], notes: Notes) -> Sequence[Part]:
    zones = {str(part.table.frame.index.tz): part.source for part in parts}
    if len(zones) == 1:
        return parts
    if local := zones.pop("None", None):
        raise TableError(
            f"the times of {next(iter(zones.values()))} have a zone and those of {local} have none; "
            "give the latter's zone with --timezone"
        )
    notes.add("the zones differ, so times are in UTC; --timezone shows them in a zone")
    return [replace(p, table=replace(p.table, frame=p.table.frame.tz_convert("UTC"))) for p in parts]


def _keep_apart(tags: dict[str, list[_Piece]], options: ReadOptions, notes: Notes) -> dict[str, list[_Piece]]:
    """Two machines' exports may use the same names. Merged, they would pass for one machine."""
    result: dict[str, list[_Piece]] = {}
    for name, pieces in tags.items():
        rivalry = None if options.duplicate_times and not options.number_duplicates else _rivalry(pieces)
        in_doubt = rivalry or (len(pieces) > 1 and _is_only_a_position(name, options))
        if in_doubt and options.number_duplicates:
            numbered = {f"{name} #{i}": [piece] for i, piece in enumerate(pieces, start=1)}
            notes.add(", ".join(f"{new!r} is from {own[0].part.source}" for new, own in numbered.items()))
            result |= numbered
        elif rivalry is None:
            result[name] = pieces
        else:
            raise TableError(
                f"{name!r} {rivalry}; give --number-duplicates if these are different tags, "
                "or --duplicate-times first, last or mean if they are one"
            )
    return result


def _rivalry(pieces: list[_Piece]) -> str | None:
    """Why these cannot be stretches of one record. Stretches may overlap, if they agree there."""
    filled = [(piece.part.source, values) for piece in pieces if len(values := piece.present)]
    for (one, first), (other, second) in combinations(filled, 2):
        start, end = max(first.index[0], second.index[0]), min(first.index[-1], second.index[-1])
        if start > end:
            continue
        left, right = first[start:end], second[start:end]
        shared = left.index.intersection(right.index)
        if len(differing := shared[left[shared].to_numpy() != right[shared].to_numpy()]):
            at = differing[0]
            return f"is {left[at]} in {one} and {right[at]} in {other} at {at}"
        if len(left) and len(right) and not len(shared):
            return f"has values in both {one} and {other} from {start} to {end}"
    return None


def _by_time(parts: Sequence[Part], tags: dict[str, list[_Piece]], options: ReadOptions) -> pd.DataFrame:
    first, *others = (part.table.frame.index.as_unit("us") for part in parts)
    index = first.append(others).unique().sort_values().rename("time")
    limits.check(len(index), limits.TIMES, "distinct times")
    limits.check(len(index) * len(tags), limits.VALUES, "values (distinct times × tags)")
    positions = {id(part): index.get_indexer(part.table.frame.index) for part in parts}
    data = {}
    for name, pieces in tags.items():
        own = np.concatenate([positions[id(piece.part)] for piece in pieces])
        data[name] = place(_values(pieces), own, index, name, options.duplicate_times)
    return pd.DataFrame(data, index=index)


def _end_to_end(parts: Sequence[Part], tags: dict[str, list[_Piece]]) -> pd.DataFrame:
    plain = next(part for part in parts if not part.timed)
    if timed := next((part for part in parts if part.timed), None):
        raise TableError(f"{timed.source} has dates and {plain.source} has none, so they cannot be joined")
    for name, pieces in tags.items():
        if lacking := [part for part in parts if all(piece.part is not part for piece in pieces)]:
            raise TableError(
                f"{lacking[0].source} lacks {name!r}, and tables without dates join only if they have "
                "the same columns"
            )
    limits.check(sum(len(part.table.frame) for part in parts) * len(tags), limits.VALUES, "values")
    return pd.DataFrame({name: _values(pieces) for name, pieces in tags.items()})


def _values(pieces: list[_Piece]) -> np.ndarray:
    columns = [piece.column for piece in pieces]
    if all(map(pd.api.types.is_numeric_dtype, columns)):
        return np.concatenate(columns)
    # With --keep-text, a column is text only in the parts in which it has a word.
    return np.array(
        ["" if pd.isna(cell) else str(cell) for column in columns for cell in column], dtype=object
    )
