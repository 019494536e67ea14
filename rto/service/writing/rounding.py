"""Finds safe setpoints that the plant's nodes can hold."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

Values = Mapping[str, float]

_SLIGHT = (1.0, 1 - 1e-6, 1 - 1e-4)
_SHARES = (*_SLIGHT, 0.99, 0.9, 0.5)  # of the move; a shorter one backs away from a limit
_MOST_CORNERS = 64  # ways to round that are tried at each share; each costs a check
_LARGEST_WHOLE = 2.0**53  # beyond this a float does not hold every integer


@dataclass(frozen=True)
class Grid:
    """The values that a setpoint may take."""

    data_type: np.dtype
    resolution: float | None
    low: float
    high: float

    def around(self, value: float) -> list[float]:
        """The nearest of them on either side, in rising order."""
        least, most = self._type_range()
        value = min(max(value, least), most)
        if self.resolution or self._is_whole:
            multiples = [x for x in self._multiples_around(value) if least <= x <= most]
            near = [float(self.data_type.type(x)) for x in multiples]
        else:
            near = self._floats_around(value)
        return sorted({x for x in near if self.low <= x <= self.high})

    @property
    def _is_whole(self) -> bool:
        return self.data_type.kind in "iub"

    def _type_range(self) -> tuple[float, float]:
        if self.data_type.kind == "b":
            return 0.0, 1.0
        if self._is_whole:
            whole = np.iinfo(self.data_type)
            return max(float(whole.min), -_LARGEST_WHOLE), min(float(whole.max), _LARGEST_WHOLE)
        real = np.finfo(self.data_type)
        return float(real.min), float(real.max)

    def _multiples_around(self, value: float) -> list[float]:
        step = Decimal(str(self.resolution or 1))  # in decimal, three steps of 0.1 are 0.3
        if self._is_whole:
            numerator, _ = step.as_integer_ratio()  # the least whole multiple: 5 for 2.5
            step = Decimal(numerator)
        count = Decimal(str(value)) / step
        return [float(step * math.floor(count)), float(step * math.ceil(count))]

    def _floats_around(self, value: float) -> list[float]:
        nearest = self.data_type.type(value)
        if float(nearest) == value:
            return [value]
        other_side = self.data_type.type(math.copysign(math.inf, value - float(nearest)))
        return [float(nearest), float(np.nextafter(nearest, other_side))]


def rounded(
    target: Values,
    present: Values,
    grids: Mapping[str, Grid],
    passes: Callable[[Values], bool],
    jumps: Collection[str] = (),
    at_ends: Sequence[Values] = (),
) -> dict[str, float] | None:
    """Setpoints near `target` that pass; failing that the present ones, or None.

    The moves of those in `jumps` are not shortened, since half a start is nothing that a plant can do.
    `at_ends` has ways to put some setpoints exactly at their bounds, which are preferred.
    """
    origin = {name: target[name] if name in jumps else present[name] for name in grids}
    attempts = [(share, fixed) for fixed in at_ends for share in _SLIGHT]
    attempts += [(share, fixed) for share in _SHARES for fixed in (*at_ends, {})]
    tried = set()
    for share, fixed in attempts:
        aim = [fixed.get(name, target[name] + (1 - share) * (origin[name] - target[name])) for name in grids]
        options = [grid.around(value) for grid, value in zip(grids.values(), aim, strict=True)]
        if not all(options):
            continue
        for corner in _corners(aim, options):
            if corner in tried:
                continue
            tried.add(corner)
            setpoints = dict(zip(grids, corner, strict=True))
            if passes(setpoints):
                return setpoints
    return dict(present) if passes(present) else None


def _corners(aim: list[float], options: list[list[float]]) -> Iterator[tuple[float, ...]]:
    """Ways to round, the nearest first."""
    if math.prod(map(len, options)) <= _MOST_CORNERS:
        yield from sorted(itertools.product(*options), key=lambda corner: math.dist(corner, aim))
        return
    low, high = np.array([[pair[0], pair[-1]] for pair in options]).T
    height = (np.array(aim) - low) / np.where(high > low, high - low, 1.0)  # 0 at low, 1 at high
    # Rounding up by chance, as often as the value lies high, keeps sums right on average.
    draws = np.random.default_rng(0).random((_MOST_CORNERS, len(aim)))
    nearest, all_down, all_up = 0.5, math.inf, -math.inf
    for threshold in (nearest, all_down, all_up, *draws):
        yield tuple(map(float, np.where(height > threshold, high, low)))
