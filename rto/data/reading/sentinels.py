"""Warns of numbers that a logger writes for "no value". Since they could be true, they stay."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from arteo.rto.data.reading.notes import Notes
from arteo.rto.data.reading.numbers import HUGE
from arteo.rto.errors import listed

# A run of nines or eights, or the end of a logger's range.
_ROUND = re.compile(r"9{3,}(\.9+|\.25)?|[67]999|8888+(\.8+)?|888\.8+")
# The end of an integer type's range, wherever the logger's scale puts the decimal point.
_END_OF_TYPE = re.compile(r"3276[4-8]|6553[2-5]|214748364[78]|4294967295")
_SURELY_NONE = -888  # such a number from here down needs no other sign
_ORDINARY = (-99, 100)  # setpoints, percentages and states that many tags share lie in here


def warn_of_sentinels(frame: pd.DataFrame, notes: Notes) -> None:
    columns = {repr(name): column.to_numpy() for name, column in frame.select_dtypes(float).items()}
    found = _sentinels(columns)
    huge = {name: np.unique(values[np.abs(values) >= HUGE]) for name, values in columns.items()}
    with_huge = [name for name, values in huge.items() if len(values)]
    distinct = np.unique(np.concatenate([[], *huge.values()])).tolist()
    if len(distinct) == 1:
        found[distinct[0]] = with_huge
    elif distinct:
        notes.warn(
            f"{len(distinct):,} huge values ({listed(map(repr, distinct), 8)}) in {listed(with_huge, 3)} are "
            "kept as numbers; if they mean no value, give --missing=huge"
        )
    for value, names in found.items():
        text = re.sub(r"(\.\d{3})$", r"\g<1>0", _as_text(value))  # or the point could mark thousands
        notes.warn(
            f"{text} in {listed(names, 3)} is kept as a number; if it means no value, give --missing={text}"
        )


def _sentinels(columns: dict[str, np.ndarray]) -> dict[float, list[str]]:
    """A number apart from a tag's values is suspect if its digits are known, or if another tag has it too."""
    apart_in: dict[float, list[str]] = {}
    among_readings = set()
    for name, values in columns.items():
        for value, rest in _outliers(values[np.abs(values) < HUGE]):
            apart_in.setdefault(value, []).append(name)
            # A tag of two or three levels, such as a fixed speed and zero, has them all far apart.
            if len(np.unique(rest)) > 2 and not _ORDINARY[0] < value <= _ORDINARY[1]:
                among_readings.add(value)
    return {
        value: names
        for value, names in apart_in.items()
        if _is_known(value) or (len(names) > 1 and value in among_readings)
    }


def _outliers(values: np.ndarray) -> Iterator[tuple[float, np.ndarray]]:
    """The ends of a tag's range that stand apart, each with the values that are left."""
    known = []
    for end in (np.min, np.max):  # a tag may have one for each kind of fault
        while len(values) and _is_known(value := float(end(values))):
            known.append(value)
            values = values[values != value]
    yield from ((value, values) for value in known if value <= _SURELY_NONE or _is_apart(value, values))
    for value in {float(values.min()), float(values.max())} if len(values) else ():
        if _is_apart(value, rest := values[values != value]):
            yield value, rest


def _is_apart(value: float, rest: np.ndarray) -> bool:
    """Further from the rest than they are from zero, and than twice their range."""
    if not len(rest):
        return True
    low, high = rest.min(), rest.max()
    return max(low - value, value - high) > max(2 * (high - low), abs(low), abs(high))


def _is_known(value: float) -> bool:
    text = _as_text(abs(value))
    return abs(value) > _ORDINARY[1] and bool(
        _ROUND.fullmatch(text) or _END_OF_TYPE.fullmatch(text.replace(".", ""))
    )


def _as_text(value: float) -> str:
    return repr(value).removesuffix(".0")
