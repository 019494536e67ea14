"""Columns with few distinct strings, such as tags and quality flags."""

import numpy as np
import pandas as pd

from arteo.rto.data.reading import limits
from arteo.rto.data.reading.notes import Notes
from arteo.rto.data.reading.quality import good_flags
from arteo.rto.data.table import TableError


class Labels:
    """Keeps each row's string as a small integer."""

    def __init__(self) -> None:
        self._codes: dict[str, int] = {}
        self._blocks: list[np.ndarray] = []

    def __len__(self) -> int:
        return len(self._codes)

    @property
    def distinct(self) -> list[str]:
        return list(self._codes)

    @property
    def codes(self) -> np.ndarray:
        self._blocks = [join_blocks(self._blocks)]
        return self._blocks[0]

    def add(self, cells: np.ndarray, what: str) -> np.ndarray:
        local, distinct = pd.factorize(cells)
        codes = [self._codes.setdefault(text, len(self._codes)) for text in distinct]
        limits.check(len(self._codes), limits.COLUMNS, what)
        self._blocks.append(np.array(codes, dtype=np.int16)[local])
        return self._blocks[-1]

    def at(self, row: int) -> str:
        return self.distinct[self.codes[row]].strip()

    def bad(self, column: str, given: tuple[str, ...], notes: Notes) -> np.ndarray:
        """For each row, whether its flag speaks against its value. `given` are flags named as good."""
        good = np.array(good_flags(self.distinct, column, given, notes))
        listed = ", ".join(repr(flag.strip()) for flag, ok in zip(self._codes, good, strict=True) if ok)
        notes.add(f"quality in {column!r}; good: {listed or 'none'}")
        return ~good[self.codes]


def join_blocks(blocks: list[np.ndarray]) -> np.ndarray:
    """Empties the list, to free its memory."""
    if not blocks:
        raise TableError("there are no data rows below the column names")
    joined = np.concatenate(blocks)
    blocks.clear()
    return joined
