"""Any number of measurements, compressed onto a few centres that explain the prior over a box."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dgeqrf, dorgqr

from arteo.models.kernel_sum import ROUNDING, KernelSum
from arteo.models.prior import Prior
from arteo.models.samples import Samples, pivoted_cholesky

# The prior variance that the centres may leave unexplained, as a share of the noise variance.
_TOLERANCE = 1e-7
_CANDIDATES = 2048  # the points of the box among which centres are chosen
_MOST_EVEN_DIMENSIONS = 8  # in more, the recurrence's steps are too alike
_OVERHANG = 0.125  # points this far outside the cube are moved onto its faces, where a basis is weakest


@cache
def spread_points(count: int, dimensions: int) -> np.ndarray:
    """Fixed, evenly spread points of the unit cube, many on its faces and corners."""
    # An additive recurrence on the generalised golden ratio is evenly spread in any dimension.
    ratio = 2.0
    for _ in range(40):
        ratio = (1 + ratio) ** (1 / (dimensions + 1))
    unit: np.ndarray
    if dimensions > _MOST_EVEN_DIMENSIONS:
        unit = np.random.default_rng(0).random((count, dimensions))
    else:
        unit = (0.5 + np.outer(np.arange(count), ratio ** -np.arange(1.0, dimensions + 1))) % 1
    return np.clip((1 + 2 * _OVERHANG) * unit - _OVERHANG, 0, 1)


_identity = cache(np.eye)


@cache
def _upper(size: int) -> np.ndarray:
    return np.triu(np.ones((size, size)))


@dataclass(frozen=True, eq=False)
class Basis:
    """The unknown as features(x)·w with w ~ N(0, I), and the data as `root` w = target + unit noise."""

    centres: np.ndarray
    lower: np.ndarray  # the centres' Cholesky factor
    root: np.ndarray  # upper triangular [root | target]; features in reverse order
    unexplained: float = 0.0  # Σ unexplained prior variance / noise variance, over the data

    @classmethod
    def covering(cls, prior: Prior, box: np.ndarray, limit: int) -> Basis | None:
        """A basis without data, or None if `box` needs more than `limit` centres."""
        low, high = box
        points = low + (high - low) * spread_points(_CANDIDATES, len(low))
        largest = prior.kernel.diagonal(points).max()
        tolerance = max(_TOLERANCE * prior.noise**2, ROUNDING / 4 * largest)
        rows, lower, left = pivoted_cholesky(prior.kernel, points, limit, tolerance, np.zeros(len(points)))
        if left > tolerance or not rows:
            return None
        return cls(points[rows], np.asfortranarray(lower), np.zeros((len(rows) + 1, len(rows) + 1)))

    def _features(self, prior: Prior, points: np.ndarray) -> np.ndarray:
        return dtrsm(1.0, self.lower, prior.kernel(points, self.centres), side=1, lower=1, trans_a=1)

    def _absorb(self, features: np.ndarray, targets: np.ndarray, unexplained: float) -> Basis:
        size = len(self.root)
        stack = np.empty((size + len(targets), size), order="F")
        stack[:size], stack[size:, :-1], stack[size:, -1] = self.root, features[:, ::-1], targets
        root = dgeqrf(stack, overwrite_a=True)[0][:size] * _upper(size)
        return Basis(self.centres, self.lower, root, self.unexplained + unexplained)

    def updated(self, prior: Prior, samples: Samples) -> Basis:
        features = self._features(prior, samples.points)
        left = np.maximum(prior.kernel.diagonal(samples.points) - np.vecdot(features, features), 0)
        variances = samples.variances + left
        weight = variances**-0.5
        return self._absorb(features * weight[:, None], samples.values * weight, float(left @ weight**2))

    def taking_over(self, prior: Prior, old: Basis) -> Basis:
        """This basis with the data of one that covered a smaller box."""
        change = dtrsm(1.0, old.lower, self._features(prior, old.centres), lower=1)
        basis = self._absorb(old.root[:-1, -2::-1] @ change, old.root[:-1, -1], 0.0)
        # The new centres explain the old data about as well as the old ones did.
        return replace(basis, unexplained=2 * old.unexplained)

    def kernel_sum(self, prior: Prior) -> KernelSum:
        size = len(self.centres)
        # Reversed back, the root is lower triangular, and so is the factor that comes from it.
        root, target = self.root[-2::-1, -2::-1], self.root[-2::-1, -1]
        stack = np.zeros((2 * size, size), order="F")
        stack[:size] = root.T
        stack[size:] = _identity(size)
        packed, tau, *_ = dgeqrf(stack, overwrite_a=True)
        gain = np.log(np.abs(packed.diagonal())).sum()
        q = dorgqr(packed, tau, overwrite_a=True)[0]
        factor = dtrsm(1.0, self.lower, (q[:size] * _upper(size)).T, side=1, lower=1)
        whitened = target @ q[size:]
        w = q[:size] @ whitened
        return KernelSum(prior, self.centres, whitened @ factor, factor, float(gain), float(w @ w) ** 0.5)
