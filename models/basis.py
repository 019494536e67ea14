"""Any number of measurements, compressed onto a few centres, with a bound on what those miss."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dtpmqrt, dtpqrt

from arteo.models.centres import explaining_rows
from arteo.models.kernel_sum import ROUNDING, KernelSum
from arteo.models.prior import Prior
from arteo.models.samples import Samples, pivoted_cholesky, spread_rows

# The prior variance that an exact basis may leave unexplained, as a share of the noise variance.
_EXACT = 1e-8
_JITTER = ROUNDING / 16  # on the centres' variances. It keeps rounding harmless, however close they lie
_NEGLIGIBLE = 1e-4  # so little `unexplained` is not worth a closer bound
_BATCH = 512  # rows whose errors are bounded together; the cost goes with its cube
_BLOCK = 16  # LAPACK's block size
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


@cache
def _upper(size: int) -> np.ndarray:
    return np.asfortranarray(np.triu(np.ones((size, size))))


def finest_tolerance(prior: Prior, points: np.ndarray) -> float:
    """The unexplained variance at `points` below which nothing can be told from an exact GP."""
    return max(_EXACT * prior.noise**2, ROUNDING / 4 * prior.kernel.diagonal(points).max())


class Projection(NamedTuple):
    features: np.ndarray  # a row for each point
    left: np.ndarray  # the prior variance that they leave unexplained


@dataclass(frozen=True, eq=False)
class Basis:
    """The unknown as features(x)·w with w ~ N(0, I), and the data as `root` w = target + unit noise.

    The part of the unknown that the features miss is an error in the data. For an unknown of RKHS norm B,
    those errors, each over its row's noise, have a length of at most B √`unexplained`.
    """

    centres: np.ndarray
    lower: np.ndarray  # the centres' Cholesky factor
    root: np.ndarray  # upper triangular [root | target]; features in reverse order
    unexplained: float = 0.0

    @classmethod
    def empty(cls, arguments: int) -> Basis:
        return cls(np.empty((0, arguments)), np.empty((0, 0)), np.zeros((1, 1)))

    @classmethod
    def covering(cls, prior: Prior, box: np.ndarray, limit: int) -> Basis | None:
        """An exact basis without data, or None if `box` needs more than `limit` centres."""
        low, high = box
        points = low + (high - low) * spread_points(_CANDIDATES, len(low))
        tolerance = finest_tolerance(prior, points)
        basis = cls.empty(len(low)).grown(prior, points, limit, tolerance)
        return basis if len(basis) and basis.project(prior, points).left.max() <= tolerance else None

    def __len__(self) -> int:
        return len(self.centres)

    def project(self, prior: Prior, points: np.ndarray) -> Projection:
        features = np.empty((len(points), 0))
        if len(self):
            features = dtrsm(1.0, self.lower, prior.kernel(points, self.centres), side=1, lower=1, trans_a=1)
        left = np.maximum(prior.kernel.diagonal(points) - np.vecdot(features, features), 0)
        return Projection(features, left)

    def grown(self, prior: Prior, points: np.ndarray, limit: int, tolerance: float) -> Basis:
        """With centres at those of `points` that are worst explained. The data so far keep their meaning."""
        known = self.project(prior, points).features
        jitter = np.full(len(points), _JITTER * prior.kernel.diagonal(points).max())
        room = limit - len(self)
        rows, corner, _ = pivoted_cholesky(prior.kernel, points, room, tolerance, jitter, known=known)
        size, added = len(self), len(rows)
        lower = np.zeros((size + added, size + added), order="F")
        lower[:size, :size], lower[size:, :size], lower[size:, size:] = self.lower, known[rows], corner
        root = np.pad(self.root, (added, 0))
        return replace(self, centres=np.vstack([self.centres, points[rows]]), lower=lower, root=root)

    def explaining(self, prior: Prior, points: np.ndarray, limit: int, tolerance: float) -> Basis:
        """With centres where they explain most of `points`, if there are too few to explain them all."""
        points = points[spread_rows(len(points), max(_CANDIDATES, 2 * limit))]
        known = self.project(prior, points).features
        rows = explaining_rows(prior.kernel, points, known, limit - len(self), tolerance)
        return self.grown(prior, points[rows], limit, finest_tolerance(prior, points)) if rows else self

    def taking(
        self, prior: Prior, samples: Samples, limit: int, tolerance: float, allowance: float
    ) -> Basis | None:
        """With more data, and a centre for each row that needs one. None if those would exceed `limit`."""
        basis = self
        for batch in samples.batches(_BATCH):
            projection = basis.project(prior, batch.points)
            if projection.left.max() > tolerance:
                basis = basis.grown(prior, batch.points, limit + 1, tolerance)
                projection = basis.project(prior, batch.points)
            if len(basis) > limit:
                return None
            basis = basis._absorbing(prior, batch, projection, allowance)
        return basis

    def updated(self, prior: Prior, samples: Samples, allowance: float) -> Basis:
        """With more data. A row counts for less where it would add more than `allowance` to `unexplained`."""
        basis = self
        for batch in samples.batches(_BATCH):
            basis = basis._absorbing(prior, batch, self.project(prior, batch.points), allowance)
        return basis

    def _absorbing(self, prior: Prior, samples: Samples, projection: Projection, allowance: float) -> Basis:
        features, left = projection
        weight = np.maximum(samples.variances + left, left / allowance) ** -0.5
        rows = np.empty((len(samples), len(self.root)), order="F")
        rows[:, :-1], rows[:, -1] = features[:, ::-1], samples.values
        rows *= weight[:, None]
        root = dtpqrt(0, min(_BLOCK, len(self.root)), self.root, rows, overwrite_b=True)[0]

        added = float(left @ weight**2)  # right even if all rows err alike
        if len(samples) > 1 and added > _NEGLIGIBLE:
            missed = prior.kernel(samples.points, samples.points) - features @ features.T
            added = min(added, _largest_eigenvalue_at_most(weight[:, None] * missed * weight))
        return Basis(self.centres, self.lower, root, self.unexplained + added)

    def kernel_sum(self, prior: Prior) -> KernelSum:
        size = len(self)
        if not size:
            return Samples.empty(self.centres.shape[1]).kernel_sum(prior, 0.0)
        # Reversed back, the root is lower triangular, and so is the factor that comes from it.
        root, target = self.root[-2::-1, -2::-1], self.root[-2::-1, -1]
        # With [rootᵀ; I] = Q R, the top of Q gives the factor without the rounding of an inverse.
        identity = np.eye(size, order="F")
        r, reflectors, blocks, _ = dtpqrt(size, min(_BLOCK, size), root.T, identity)
        top, bottom, _ = dtpmqrt(size, reflectors, blocks, identity, np.zeros((size, size), order="F"))
        gain = np.log(np.abs(r.diagonal())).sum()
        factor = dtrsm(1.0, self.lower, top * _upper(size), lower=1, trans_a=1, overwrite_b=True).T
        whitened = target @ bottom
        w = top @ whitened
        weights, norm = whitened @ factor, float(w @ w) ** 0.5
        basis_width = prior.rkhs_bound * self.unexplained**0.5
        return KernelSum(prior, self.centres, weights, factor, float(gain), norm, basis_width=basis_width)

    def state(self, name: str) -> dict[str, np.ndarray]:
        return {f"{name}_{field}": np.asarray(value) for field, value in vars(self).items()}

    @classmethod
    def restored(cls, state: dict[str, np.ndarray], name: str) -> Basis:
        centres, lower, root, unexplained = (state[f"{name}_{field.name}"] for field in fields(cls))
        return cls(centres, lower, root, float(unexplained))


def _largest_eigenvalue_at_most(matrix: np.ndarray) -> float:
    """(Σ λ⁸)^⅛ of a symmetric matrix, which is close above the largest λ and costs two products."""
    square = matrix @ matrix.T
    return float(np.linalg.norm(square @ square.T)) ** 0.25
