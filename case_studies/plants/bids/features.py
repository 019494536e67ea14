"""What a bidder knows of an ad before its auction, as numbers."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from arteo.rto.data.names import fold

# How many of each label's commonest values get a feature.
_SHARED = {"advertiser": 9, "adexchange": 5, "slot": 16, "slotvisibility": 8, "slotformat": 4, "useragent": 8}
_OWN = {"price": ("creative", 30), "click": ("usertag", 70)}
_TAG = re.compile(r"[^\s,;|]+")
# On this scale a doubled floor price is about as far off as another label.
_FLOOR_UNIT, _FLOOR_WEIGHT = 20.0, 2.0


@dataclass(frozen=True)
class Features:
    """A 0/1 feature for each (label, value) in `indicators`, then the floor price on a log scale."""

    indicators: tuple[tuple[str, str], ...]

    @classmethod
    def common_in(cls, log: pd.DataFrame) -> Features:
        """Chosen by frequency alone, so that they say nothing of any outcome."""
        indicators = []
        for label, most in [*_SHARED.items(), *_OWN.values()]:
            counts: Counter[str] = Counter()
            for cell, count in Counter(_cells(log, label)).items():
                counts.update(dict.fromkeys(_values(label, cell), count))
            indicators += [(label, value) for value, _ in counts.most_common(most)]
        return cls(tuple(indicators))

    def __len__(self) -> int:
        return len(self.indicators) + 1

    def __call__(self, ads: pd.DataFrame) -> np.ndarray:
        """A row for each ad."""
        matrix = np.zeros((len(ads), len(self)))
        position = {indicator: i for i, indicator in enumerate(self.indicators)}
        for label in {label for label, _ in self.indicators}:
            for row, cell in zip(matrix, _cells(ads, label), strict=True):
                row[[position[label, v] for v in _values(label, cell) if (label, v) in position]] = 1.0
        matrix[:, -1] = _FLOOR_WEIGHT * np.log1p(ads["slotprice"] / _FLOOR_UNIT)
        return matrix

    def of(self, unknown: str) -> list[int]:
        """The columns that "price" or "click" depends on."""
        labels = {*_SHARED, _OWN[unknown][0]}
        return [i for i, (label, _) in enumerate(self.indicators) if label in labels] + [len(self) - 1]


def _cells(ads: pd.DataFrame, label: str) -> list[str]:
    return (ads["slotwidth"] + "x" + ads["slotheight"] if label == "slot" else ads[label]).tolist()


def _values(label: str, cell: str) -> list[str]:
    if label != "usertag":
        return [fold(cell)]
    return [tag for tag in map(fold, _TAG.findall(cell)) if tag != "null"]
