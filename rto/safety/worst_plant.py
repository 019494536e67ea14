"""Searches the plants within the bands for the one that is worst for a limit.

The corners are not enough. A band is narrow where the plant was measured and wide between, so the worst value
of an unknown can belong to an argument from the middle of that argument's own band.
"""

from __future__ import annotations

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from arteo.models.basis import spread_points
from arteo.rto.safety.plants_within import PlantsWithin

_MOST_FOR_ALL_CORNERS = 6  # unknowns. With more, the climbs find the worst corner
_SPREAD = 16  # points for each unknown after the first
_CLIMBS = 3
_APART = 0.6  # the least distance between two climbs' starts, in shares
_ALONG = np.array([k / 8 for k in range(-8, 9) if k])  # of a line's reach
_NEAR = 1e-3  # a step that shows the slope at a corner, in shares
_FINEST = 2e-4  # reach. Beside a smooth peak, the excess is then off by about its square
_MOST_ROUNDS = 30


class WorstPlant(NamedTuple):
    shares: np.ndarray
    solution: np.ndarray  # NaN if that plant has no steady state
    excess: float


def worst_plant(plants: PlantsWithin) -> WorstPlant:
    search = _Search(plants)
    samples = _first_samples(plants.count)
    starts: list[np.ndarray] = []
    for shares in samples[np.argsort(-search.excess(samples), kind="stable")]:
        if len(starts) < _CLIMBS and all(np.abs(shares - start).max() > _APART for start in starts):
            starts.append(shares)
            search.climb(shares)
    return search.worst


def _first_samples(count: int) -> np.ndarray:
    along_axes = _lines(np.zeros(count), 1.0).reshape(-1, count)
    corners = list(product((-1.0, 1.0), repeat=count)) if count <= _MOST_FOR_ALL_CORNERS else []
    spread = 2 * spread_points(_SPREAD * (count - 1), count) - 1
    return np.vstack([np.zeros(count), *corners, along_axes, spread])


def _lines(through: np.ndarray, reach: float) -> np.ndarray:
    """For each unknown, points that differ in its share alone."""
    steps = reach * _ALONG[None, :, None] * np.eye(len(through))[:, None, :]
    return np.clip(through + steps, -1.0, 1.0)


class _Search:
    """Solves each plant once, and keeps the worst so far."""

    def __init__(self, plants: PlantsWithin) -> None:
        self._plants = plants
        self._known: dict[bytes, float] = {}
        self.worst = WorstPlant(np.zeros(plants.count), np.empty(0), -math.inf)

    def excess(self, shares: np.ndarray) -> np.ndarray:
        keys = [row.tobytes() for row in shares + 0.0]  # which turns -0 into 0
        new = {key: row for key, row in zip(keys, shares, strict=True) if key not in self._known}
        if new:
            asked = np.array(list(new.values()))
            solutions = self._plants.solved(asked)
            found = self._plants.excess(solutions)
            self._known.update(zip(new, found.tolist(), strict=True))
            i = int(found.argmax())
            if found[i] > self.worst.excess or not len(self.worst.solution):
                self.worst = WorstPlant(asked[i], solutions[i], float(found[i]))
        return np.array([self._known[key] for key in keys])

    def climb(self, shares: np.ndarray) -> None:
        """Along one unknown at a time, on ever shorter lines."""
        count, reach = len(shares), 2.0
        for _ in range(_MOST_ROUNDS):
            if reach < _FINEST or self.worst.excess == math.inf:
                return
            lines = _lines(shares, reach)
            best_along = self.excess(lines.reshape(-1, count)).reshape(count, -1).argmax(axis=1)
            singly = lines[np.arange(count), best_along]
            trials = np.vstack([shares, singly, np.diag(singly)])
            best = trials[self.excess(trials).argmax()]
            if np.abs(best - shares).max() <= reach / 8:
                if self._is_a_peak_at_a_corner(best):
                    return
                reach /= 4
            shares = best

    def _is_a_peak_at_a_corner(self, shares: np.ndarray) -> bool:
        if (np.abs(shares) < 1).any():
            return False
        return not self.excess(np.vstack([shares, shares - _NEAR * np.diag(shares)])).argmax()
