"""Warns of numbers that became missing."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import pandas as pd

from arteo.rto.data.reading.cells import is_number, is_status
from arteo.rto.data.reading.notes import Notes
from arteo.rto.errors import listed

_MAX_WORDS = 20
_MAX_WARNINGS = 5
_ERROR_CELL = re.compile(r"#DIV/0!|-?1[.,]#\w+", re.IGNORECASE)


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
