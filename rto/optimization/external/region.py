"""Where the next solve may go: as far as the surrogates are trusted, and short of where a function fails."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from arteo.solvers.program import Bounds

_ON_THE_EDGE = 1e-5  # of a decision's range
_AT_THE_WALL = 0.01  # the same. Nearer to a failure than this, the search ends


@dataclass
class _Wall:
    """Along one decision: a value at which the function works, and one beyond at which it fails."""

    works: float
    fails: float
    reason: str


@dataclass
class Walls:
    """By a decision's column and the side, 1 or −1. `spans` follows x, and is the decisions' ranges."""

    spans: np.ndarray
    found: dict[tuple[int, int], _Wall] = field(default_factory=dict)

    def add(self, columns: list[int], works: np.ndarray, fails: np.ndarray, reason: str) -> None:
        for column in columns:
            side = 1 if fails[column] > works[column] else -1
            self.found[column, side] = _Wall(works[column], fails[column], reason)

    def narrowed(self, bounds: Bounds) -> Bounds:
        """Halfway to each failure, or else where the search has ended."""
        low, high = bounds.low.copy(), bounds.high.copy()
        for (column, side), wall in self.found.items():
            end = wall.works if self._is_placed(column, wall) else (wall.works + wall.fails) / 2
            (high if side > 0 else low)[column] = np.clip(end, low[column], high[column])
        return Bounds(low, high)

    def advance(self, x: np.ndarray) -> bool:
        """The function works at `x`. True if a wall held `x` back, and has now given way."""
        has_moved = False
        for (column, side), wall in self.found.items():
            halfway = (wall.works + wall.fails) / 2
            if not self._is_placed(column, wall) and self._touches(x, column, side, halfway):
                wall.works, has_moved = x[column], True
        return has_moved

    def in_the_way(self, works: np.ndarray, fails: np.ndarray) -> list[int]:
        """The columns of those that are not yet placed, and that a step between these points has reached."""
        return [
            column
            for (column, side), wall in self.found.items()
            if side * (fails[column] - works[column]) > 0
            and not self._is_placed(column, wall)
            and self._touches(fails, column, side, (wall.works + wall.fails) / 2)
        ]

    def holding_back(self, x: np.ndarray) -> str:
        """The failure beside `x`, if there is one."""
        walls = self.found.items()
        return next(
            (own.reason for (column, side), own in walls if self._touches(x, column, side, own.works)), ""
        )

    def _is_placed(self, column: int, wall: _Wall) -> bool:
        return abs(wall.fails - wall.works) <= _AT_THE_WALL * self.spans[column]

    def _touches(self, x: np.ndarray, column: int, side: int, value: float) -> bool:
        return side * (x[column] - value) >= -_ON_THE_EDGE * self.spans[column]


def trusted(bounds: Bounds, centre: np.ndarray, reach: np.ndarray) -> Bounds:
    centre = bounds.clip(centre)
    return Bounds(np.maximum(bounds.low, centre - reach), np.minimum(bounds.high, centre + reach))
