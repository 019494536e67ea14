"""Searches a joint band for the plant that is worst for a limit.

The band is an ellipsoid of shifts from the means, cut off where a parameter would leave its stated range.
For a linear limit the worst shift follows from the slopes. For any other this is a search, and no proof.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult, minimize

_MOST_AXES = 6  # the longest, whose ends are tried
_NEGLIGIBLE = 1e-7  # of the longest axis
_CLIMBS = 2
_MOST_STEPS = 25
_NO_PROGRESS = 1e-4  # of the rise so far

Rise = Callable[[np.ndarray], float]  # of a limit's excess with these shifts; NaN without a steady state


class Worst(NamedTuple):
    shifts: np.ndarray
    rise: float  # infinite if that plant has no steady state


class Ellipsoid:
    """The shifts `root` z with |z| ≤ 1 that lie between `low` and `high`. `sizes` only scale."""

    def __init__(self, covariance: np.ndarray, sizes: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
        variances, axes = np.linalg.eigh(covariance / np.outer(sizes, sizes))
        self._lengths = np.sqrt(np.maximum(variances, 0.0))
        self._root = sizes[:, None] * axes * self._lengths
        # The ends of ranges that do cut it, as planes: normals z ≤ distances.
        normals, ends = np.vstack([self._root, -self._root]), np.concatenate([high, -low])
        reaches = np.linalg.norm(normals, axis=1)
        cuts = ends < reaches
        self._normals, self._distances = normals[cuts] / reaches[cuts, None], ends[cuts] / reaches[cuts]

    def furthest(self, slopes: np.ndarray) -> np.ndarray:
        """The shifts at which a sum with these slopes is largest."""
        return self._root @ self._furthest(slopes)

    def worst(self, rise: Rise, slopes: np.ndarray, steps: np.ndarray) -> Worst:
        """`rise` is zero without a shift, where it has these `slopes`. `steps` find them elsewhere."""
        longest = np.flatnonzero(self._lengths > _NEGLIGIBLE * self._lengths.max())[-_MOST_AXES:]
        ends = [self._pulled_in(sign * axis) for axis in np.eye(len(slopes))[longest] for sign in (1, -1)]
        tried = [(z, self._at(rise, z)) for z in (self._furthest(slopes), *ends)]
        tried.sort(key=lambda pair: -pair[1].rise)
        climbed = [self._climbed(rise, z, found, steps) for z, found in tried[:_CLIMBS]]
        return max([*climbed, Worst(np.zeros(len(slopes)), 0.0)], key=lambda found: found.rise)

    def _furthest(self, slopes: np.ndarray) -> np.ndarray:
        direction = slopes @ self._root
        if not direction.any():
            return direction
        direction /= np.linalg.norm(direction)
        if (self._normals @ direction <= self._distances).all():
            return direction
        found = self._maximized(lambda z: (direction @ z, direction), np.zeros(len(direction)), 1e-12)
        return found.x if found.success else direction  # the ranges are then not counted on

    def _climbed(self, rise: Rise, start: np.ndarray, first: Worst, steps: np.ndarray) -> Worst:
        """The worst that is met on the way up from a start."""

        def slopes_at(there: Worst) -> np.ndarray:
            inward = -np.copysign(steps, there.shifts)  # the model may have no solution outside
            stepped = np.array([rise(there.shifts + step) for step in np.diag(inward)])
            return np.nan_to_num((stepped - there.rise) / inward, posinf=0.0, neginf=0.0)

        def height(z: np.ndarray) -> tuple[float, np.ndarray]:
            inside = self._pulled_in(z)  # and from there it goes on straight
            met.append(self._at(rise, inside))
            gradient = slopes_at(met[-1]) @ self._root / size
            return np.nan_to_num(met[-1].rise, posinf=0.0) / size + gradient @ (z - inside), gradient

        if first.rise == math.inf:
            return first
        slopes, met = slopes_at(first), [first]
        promised = slopes @ (self.furthest(slopes) - first.shifts)
        size = max(abs(first.rise), promised)
        if promised > _NO_PROGRESS * size:
            self._maximized(height, start, _NO_PROGRESS / 10)
        return max(met, key=lambda found: found.rise)

    def _maximized(
        self, height: Callable[[np.ndarray], tuple[float, np.ndarray]], start: np.ndarray, tolerance: float
    ) -> OptimizeResult:
        """`height` gives a value and its gradient."""
        inside = {
            "type": "ineq",
            "fun": lambda z: np.append(self._distances - self._normals @ z, 1 - z @ z),
            "jac": lambda z: np.vstack([-self._normals, -2 * z]),
        }
        options = {"ftol": tolerance, "maxiter": _MOST_STEPS}

        def depth(z: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = height(z)
            return -value, -gradient

        return minimize(depth, start, jac=True, method="SLSQP", constraints=inside, options=options)

    def _pulled_in(self, z: np.ndarray) -> np.ndarray:
        """Towards the centre, until it is within the band."""
        along = self._normals @ z
        beyond = along > self._distances
        return z * min([1 / max(math.hypot(*z), 1.0), *(self._distances[beyond] / along[beyond])])

    def _at(self, rise: Rise, z: np.ndarray) -> Worst:
        shifts = self._root @ z
        found = rise(shifts)
        return Worst(shifts, math.inf if math.isnan(found) else found)
