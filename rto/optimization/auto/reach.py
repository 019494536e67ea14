"""Where the plant can go at this trigger, and where in several."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from arteo.rto.optimization.integer.space import Space
from arteo.rto.safety.allowed import Allowed
from arteo.solvers.program import Bounds


class Reach:
    """`far` knows no move limits but those of integer decisions, and those of zero."""

    def __init__(self, allowed: Allowed, x: np.ndarray) -> None:
        description, max_move = allowed.description, allowed.max_move
        self.present = x
        self.max_move = max_move
        self._near = Space(allowed, x)
        self._integers = self._near.columns
        units = description.units
        self._switches = self._integers[units.is_binary]
        lasting = np.where(max_move > 0, np.inf, 0.0)
        lasting[self._integers] = max_move[self._integers]
        self.far = Space(replace(allowed, max_move=lasting), x)
        self.is_limited = not np.array_equal(lasting, max_move)
        self.has_units = len(self._integers) > 0

    def at_once(self, x: np.ndarray) -> Bounds:
        """With the units that run in `x`."""
        return self._near.bounds(self._combination(x))

    def in_time(self, x: np.ndarray) -> Bounds:
        """The same, as several moves can reach it."""
        return self.far.bounds(self._combination(x))

    def switches(self, x: np.ndarray, other: np.ndarray) -> bool:
        return not np.array_equal(self._combination(x).low, self._combination(other).low)

    def with_all_running(self, x: np.ndarray) -> np.ndarray:
        """A point at which the unknowns of resting units count too. It need not be allowed."""
        x = x.copy()
        x[self._switches] = 1.0
        return x

    def _combination(self, x: np.ndarray) -> Bounds:
        whole = np.round(x[self._integers]) + 0.0  # which turns -0 into 0
        return Bounds(whole, whole)


def around(bounds: Bounds, x: np.ndarray, columns: np.ndarray, radius: np.ndarray) -> Bounds:
    """The bounds, with these columns also within `radius` of `x`."""
    reach = np.full(len(x), np.inf)
    reach[columns] = radius
    return Bounds(np.maximum(bounds.low, x - reach), np.minimum(bounds.high, x + reach))
