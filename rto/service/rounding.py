"""Finds safe setpoints that the plant's nodes can hold."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

_SHARES = (1.0, 1 - 1e-6, 1 - 1e-4, 0.99, 0.9, 0.5)  # of the move; a shorter one backs away from a limit
_MOST_CORNERS = 64


@dataclass(frozen=True)
class Grid:
    """The values that a setpoint may take."""

    data_type: np.dtype
    resolution: float | None
    low: float
    high: float

    def around(self, value: float) -> list[float]:
        """The nearest of them on either side, in rising order."""
        kind, whole = self.data_type, self.data_type.kind in "iu"
        limits = np.iinfo(kind) if whole else np.finfo(kind)
        least, most = float(limits.min), float(limits.max)
        if whole:  # beyond this a float does not hold every integer
            least, most = max(least, -(2.0**53)), min(most, 2.0**53)
        value = min(max(value, least), most)
        if self.resolution or whole:
            # In decimal, three steps of 0.1 are 0.3.
            step = Decimal(str(self.resolution or 1))
            step = Decimal(step.as_integer_ratio()[0]) if whole else step
            count = Decimal(str(value)) / step
            near = [float(step * n) for n in (math.floor(count), math.ceil(count))]
            near = [float(kind.type(x)) for x in near if least <= x <= most]
        else:
            held = kind.type(value)
            beyond = kind.type(math.copysign(math.inf, value - float(held)))
            near = [value] if float(held) == value else [float(held), float(np.nextafter(held, beyond))]
        return sorted({x for x in near if self.low <= x <= self.high})


def rounded(
    target: Mapping[str, float],
    present: Mapping[str, float],
    grids: Mapping[str, Grid],
    faults: Callable[[Mapping[str, float]], list[str]],
) -> dict[str, float] | None:
    """Setpoints near `target` that have no faults; failing that the present ones, or None."""
    tried = set()
    for share in _SHARES:
        aim = [target[name] + (1 - share) * (present[name] - target[name]) for name in grids]
        options = [grid.around(value) for grid, value in zip(grids.values(), aim, strict=True)]
        for corner in _corners(aim, options) if all(options) else ():
            if corner not in tried:
                tried.add(corner)
                if not faults(setpoints := dict(zip(grids, corner, strict=True))):
                    return setpoints
    return None if faults(present) else dict(present)


def _corners(aim: list[float], options: list[list[float]]) -> Iterator[tuple[float, ...]]:
    """Ways to round, the nearest first."""
    low, high = np.array([[pair[0], pair[-1]] for pair in options]).T
    up = (np.array(aim) - low) / np.where(high > low, high - low, 1.0)
    if math.prod(map(len, options)) <= _MOST_CORNERS:
        yield from sorted(itertools.product(*options), key=lambda corner: math.dist(corner, aim))
        return
    # Rounding up by chance, as often as the value lies high, keeps sums right on average.
    draws = np.random.default_rng(0).random((_MOST_CORNERS, len(aim)))
    for threshold in (0.5, math.inf, -math.inf, *draws):
        yield tuple(map(float, np.where(up > threshold, high, low)))
