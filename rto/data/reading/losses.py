"""Warns of numbers that became missing, and of numbers that perhaps should have."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from arteo.rto.data.reading.cells import is_number, is_status
from arteo.rto.data.reading.notes import Notes
from arteo.rto.data.reading.numbers import HUGE
from arteo.rto.errors import listed

_MAX_WORDS = 20
_MAX_WARNINGS = 5
_ERROR_CELL = re.compile(r"#DIV/0!|-?1[.,]#\w+", re.IGNORECASE)
# What loggers write for "no value": a run of nines, or the end of a type's or a logger's range.
_SENTINEL = re.compile(
    r"9{3,}(\.9+|\.25)?|[67]999|8888+(\.8+)?|888\.8+|3276[78]|65535|214748364[78]|4294967295"
)
_LEAST_SENTINEL = 888
# A positive one is suspect only if it is this many times as large as the tag's other values.
_APART = 3


@dataclass
class Words:
    """What stood in a tag's cells in place of values."""

    counts: Counter[str] = field(default_factory=Counter)
    with_digits: int = 0
    example: str = ""

    def add(self, cells: Iterable[str]) -> None:
        for cell, count in Counter(cells).items():
            word = cell.strip()
            if _lost_number(word):
                self.with_digits += count
                self.example = self.example or word
            if word.startswith("???"):  # a building controller's mark before a doubtful value
                word = "???"
            if word:  # a column of free text must not fill memory
                self.counts[
                    word if word in self.counts or len(self.counts) < _MAX_WORDS else "other text"
                ] += count

    def merge(self, other: "Words") -> None:
        self.counts.update(other.counts)
        self.with_digits += other.with_digits
        self.example = self.example or other.example


def _lost_number(word: str) -> bool:
    if not re.search(r"\d", word) or _ERROR_CELL.fullmatch(word):
        return False
    # A number proper is missing because --missing says so, unless it overflowed.
    return not is_number(word) or bool(re.search(r"[eE]\+?(309|3[1-9]\d|[4-9]\d\d|\d{4,})$", word))


def warn_of_text(frame: pd.DataFrame, words: dict[str, Words], long: bool, notes: Notes) -> None:
    """Status words are routine. Numbers in a form we do not read, such as "12 kW", are not."""
    timed = isinstance(frame.index, pd.DatetimeIndex)
    filled = frame.notna().any()
    lost = []
    for name, found in words.items():
        text = [word for word in found.counts if not is_status(word) and not is_number(word)]
        labels = not filled[name] and all(re.fullmatch(r"[^\W\d][\w-]*", word) for word in found.counts)
        if found.with_digits and not labels:
            lost.append(name)
        elif text and filled[name] and not timed:  # only a historian has status words of its own
            notes.warn(
                f"{name!r} has cells like {text[0][:40]!r} that are not numbers; they count as missing"
            )
        elif text and not filled[name] and not long:
            # Beside a single column of numbers, the text may well say whose value each row holds.
            if timed and filled.sum() == 1:
                notes.warn(
                    f"{name!r} holds only text; --text-column keeps it, --tag-column takes it as tag names"
                )
            else:
                notes.add(f"{name!r} holds only text; --text-column keeps it")
    for name in lost[:_MAX_WARNINGS]:
        found = words[name]
        notes.warn(
            f"{name!r} has cells like {found.example[:40]!r} that are not plain numbers; "
            f"they count as missing ({found.with_digits:,} in all)"
        )
    if rest := lost[_MAX_WARNINGS:]:
        example = words[rest[0]].example[:40]
        notes.warn(f"cells like {example!r} also count as missing in {listed(map(repr, rest), 20)}")


def warn_of_quality(counts: dict[str, int], example: str, notes: Notes) -> None:
    if names := [repr(name) for name, count in counts.items() if count]:
        notes.warn(
            f"values with a bad quality count as missing ({sum(counts.values()):,} in {listed(names, 3)}), "
            f"such as {example}"
        )


def warn_of_sentinels(frame: pd.DataFrame, notes: Notes) -> None:
    """Loggers write such numbers for "no value". Since they could be true, they stay."""
    found: dict[float, list[str]] = {}
    huge: dict[str, np.ndarray] = {}
    for name, column in frame.items():
        if not pd.api.types.is_float_dtype(column):
            continue
        values = column.to_numpy()
        is_huge = np.abs(values) >= HUGE
        if is_huge.any():
            huge[repr(name)] = np.unique(values[is_huge])
        for value in _sentinels(values[np.abs(values) < HUGE]):
            found.setdefault(value, []).append(repr(name))
    distinct = np.unique(np.concatenate([[], *huge.values()])).tolist()
    if len(distinct) == 1:
        found[distinct[0]] = list(huge)
    elif distinct:
        notes.warn(
            f"{len(distinct):,} huge values ({listed(map(repr, distinct), 8)}) in {listed(huge, 3)} are kept "
            "as numbers; if they mean no value, give --missing=huge"
        )
    for value, names in found.items():
        text = re.sub(r"(\.\d{3})$", r"\g<1>0", _as_text(value))  # or the point could mark thousands
        notes.warn(
            f"{text} in {listed(names, 3)} is kept as a number; if it means no value, give --missing={text}"
        )


def _sentinels(values: np.ndarray) -> list[float]:
    """Taken off each end in turn, since a tag may have one for each kind of fault."""
    found = []
    while len(values) and (low := float(values.min())) <= -_LEAST_SENTINEL:
        if not _SENTINEL.fullmatch(_as_text(-low)):
            break
        found.append(low)
        values = values[values > low]
    highs = []
    while len(values) and _SENTINEL.fullmatch(_as_text(high := float(values.max()))):
        highs.append(high)
        values = values[values < high]
    largest = np.abs(values).max(initial=0)
    return found + [high for high in highs if high > _APART * largest]


def _as_text(value: float) -> str:
    return repr(value).removesuffix(".0")
