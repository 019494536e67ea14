"""Measurements kept as they are: the exact posterior, on a bounded subset where the plant drifts."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky
from scipy.linalg.lapack import dtrtri

from arteo.models.kernel_sum import ROUNDING, KernelSum
from arteo.models.kernels import Kernel
from arteo.models.prior import Prior

# Drift adds at most this to the confidence width. A smaller share would discount old data harder.
_DRIFT_WIDTH = 8.0
_DRIFT_PASSES = 3  # of sharing that width out among the rows; more change little
_LEAST_LEVERAGE = 1e-9  # so that no row's share is zero
_SAME_TIME = 1 / 4  # repeats are merged while the plant drifts by less than this share of the noise


def pivoted_cholesky(
    kernel: Kernel,
    points: np.ndarray,
    limit: int,
    tolerance: float,
    noise: np.ndarray,
    first: int = 0,
    known: np.ndarray | None = None,
) -> tuple[list[int], np.ndarray, float]:
    """Pick rows, the most informative first, after the last `first` ones, which are always taken.

    `known` holds, for each point, the features of centres that were picked before.
    Returns the rows, their Cholesky factor, and the largest variance that they leave unexplained.
    """
    count = len(points)
    before = 0 if known is None else known.shape[1]
    columns = np.empty((before + min(limit, count), count))
    if known is not None:
        columns[:before] = known.T
    residual = kernel.diagonal(points) - (columns[:before] ** 2).sum(axis=0)
    weight = 1 / noise if noise.any() else np.ones(count)
    rows: list[int] = []
    while (done := before + len(rows)) < len(columns) and residual.max() > tolerance:
        row = count - 1 - len(rows) if len(rows) < first else int(np.argmax(residual * weight))
        column = kernel(points, points[row : row + 1])[:, 0] - columns[:done, row] @ columns[:done]
        pivot = np.sqrt(max(residual[row], 0) + noise[row])
        columns[done] = column / pivot
        residual -= columns[done] ** 2
        columns[done, row], residual[row] = pivot, -np.inf
        rows.append(row)
    return rows, np.tril(columns[before:done, rows].T), float(residual.max())


def spread_rows(count: int, most: int) -> slice:
    """At most `most` of `count` rows, evenly spaced, the last among them."""
    step = max(math.ceil(count / most), 1)
    return slice((count - 1) % step, None, step)


def inverse_factor(gram: np.ndarray, noise: np.ndarray) -> np.ndarray:
    return dtrtri(cholesky(gram + np.diag(noise), lower=True, check_finite=False), lower=True)[0]


class Aged(NamedTuple):
    variances: np.ndarray  # of each row's noise, and more for its age
    width: float  # what the rows' age adds to beta


@dataclass(frozen=True, eq=False)
class Samples:
    """Rows from oldest to newest. `values` are less the prior mean; `variances` are their noise."""

    points: np.ndarray
    values: np.ndarray
    variances: np.ndarray
    times: np.ndarray

    @classmethod
    def empty(cls, arguments: int) -> Samples:
        return cls(np.empty((0, arguments)), np.empty(0), np.empty(0), np.empty(0))

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: slice | np.ndarray) -> Samples:
        return Samples(self.points[rows], self.values[rows], self.variances[rows], self.times[rows])

    def __add__(self, other: Samples) -> Samples:
        return Samples(*(np.concatenate(pair) for pair in zip(self.columns, other.columns, strict=True)))

    @property
    def columns(self) -> tuple[np.ndarray, ...]:
        return self.points, self.values, self.variances, self.times

    def spread(self, most: int) -> Samples:
        return self[spread_rows(len(self), most)]

    def batches(self, most: int) -> list[Samples]:
        """Each takes every so-manyth row, since neighbours in time lie close and would err alike."""
        count = math.ceil(len(self) / most)
        return [self] if count == 1 else [self[first::count] for first in range(count)]

    def merged(self, prior: Prior) -> Samples:
        """Repeats of a point as one row with their mean. Without drift this loses nothing."""
        # Under drift, only repeats so close in time that the plant moved much less than the noise.
        period = np.floor(self.times * prior.drift_at(self.points) / (_SAME_TIME * prior.noise))
        keys = np.column_stack([self.points, period]) + 0.0  # adding zero unifies -0.0 and 0.0
        rows = np.ascontiguousarray(keys[::-1]).view(f"V{8 * keys.shape[1]}").ravel()
        _, newest, group = np.unique(rows, return_index=True, return_inverse=True)
        if len(newest) == len(self):
            return self
        group, weight = group[::-1], 1 / self.variances
        total = np.bincount(group, weight)
        values, times = (np.bincount(group, weight * column) / total for column in (self.values, self.times))
        return Samples(self.points[::-1][newest], values, 1 / total, times)[np.argsort(-newest)]

    def thinned(self, prior: Prior, size: int, now: float) -> Samples:
        return self[self.rows_to_keep(prior, size, now)]

    def rows_to_keep(self, prior: Prior, size: int, now: float) -> np.ndarray:
        """The newest quarter, and the most informative of the rest. The values play no part in the choice."""
        # Leaving an eighth free spreads the cost of choosing over the measurements that fill it.
        keep = size - size // 8
        order = np.argsort(self.times, kind="stable")
        noise = self._noise(prior, now, 1 / size)[order]
        rows, _, _ = pivoted_cholesky(prior.kernel, self.points[order], keep, -np.inf, noise, size // 4)
        return order[np.sort(rows)]

    def _noise(self, prior: Prior, now: float, shares: float | np.ndarray) -> np.ndarray:
        """Age as noise, such that each row uses at most its share of the squared drift width."""
        stale = (prior.drift_at(self.points) * (now - self.times) / _DRIFT_WIDTH) ** 2 / shares
        return self.variances + stale + ROUNDING * prior.kernel.diagonal(self.points)

    def aged(self, prior: Prior, now: float, gram: np.ndarray) -> Aged:
        """What `drift` means: a row of age a is off by at most drift × a, so knowledge ages by place."""
        noise = self._noise(prior, now, 1 / len(self))
        # Shares go by leverage: an old row counts for longer where no newer one stands in for it.
        for _ in range(_DRIFT_PASSES if prior.drift else 0):
            leverage = 1 - noise * (inverse_factor(gram, noise) ** 2).sum(axis=0)
            leverage = np.maximum(leverage, _LEAST_LEVERAGE)
            noise = self._noise(prior, now, leverage / leverage.sum())
        # Cauchy-Schwarz bounds the effect of those errors.
        width = np.sqrt(((prior.drift_at(self.points) * (now - self.times)) ** 2 / noise).sum())
        return Aged(noise, float(width))

    def kernel_sum(self, prior: Prior, now: float) -> KernelSum:
        if not len(self):
            return KernelSum(prior, self.points, self.values, np.empty((0, 0)), 0.0, 0.0)
        gram = prior.kernel(self.points, self.points)
        noise, drift_width = self.aged(prior, now, gram)
        factor = inverse_factor(gram, noise)
        weights = factor.T @ (factor @ self.values)
        gain = -np.log(np.diag(factor) * np.sqrt(noise)).sum()
        norm = np.sqrt(max(weights @ gram @ weights, 0))
        return KernelSum(prior, self.points, weights, factor, float(gain), float(norm), drift_width)

    def blurred(self, variance: float | np.ndarray) -> Samples:
        return replace(self, variances=self.variances + variance)

    def loosened(self, prior: Prior, std: float) -> Samples:
        """Rows that together hold only to within about `std`."""
        # Rows close together would average the added error away, so each takes its neighbours' share.
        gram = prior.kernel(self.points, self.points)
        apart = np.diag(gram)[:, None] + np.diag(gram) - 2 * gram
        return self.blurred(std**2 * (apart <= std**2).sum(axis=1))
