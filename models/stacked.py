"""Several curves as one Gaussian process, for readings that are weighted sums of them.

A row is the weight of each use of a curve, and then the arguments. The covariance of two such sums is a
kernel like any other, so every posterior, with its bounded work and its proof, serves for them as it is.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from operator import add

import numpy as np

from arteo.models.gaussian_process import GaussianProcess
from arteo.models.kernel_sum import KernelSum
from arteo.models.kernels import Kernel, Term
from arteo.models.prior import Prior

_CENTRES_A_CURVE = 10  # that a stack gets for each curve, beside those of a single one


@dataclass(frozen=True)
class Stacked(Kernel):
    """Use j is curve number `curves[j]` at the `columns[j]` of a row. The curves are independent."""

    kernels: tuple[Kernel, ...]
    curves: tuple[int, ...]
    columns: tuple[tuple[int, ...], ...]

    @cached_property
    def uses_of(self) -> list[list[int]]:
        """For each use, all the uses of its curve."""
        return [[k for k, other in enumerate(self.curves) if other == curve] for curve in self.curves]

    def arguments(self, use: int, rows: np.ndarray) -> np.ndarray:
        return rows[:, self._indices[use]]

    @cached_property
    def _indices(self) -> list[np.ndarray]:
        return [np.array(columns, dtype=int) for columns in self.columns]

    def of_use(self, use: int, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """The covariance of one use, at the arguments in each row of `a`, with each sum in `b`."""
        if not len(b):
            return np.empty((len(a), 0))
        kernel, arguments = self.kernels[self.curves[use]], self.arguments(use, a)
        return reduce(add, (kernel(arguments, self.arguments(k, b)) * b[:, k] for k in self.uses_of[use]))

    def __call__(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        total = np.zeros((len(a), len(b)))
        for use in np.flatnonzero(a[:, : len(self.curves)].any(axis=0)).tolist():
            total += a[:, [use]] * self.of_use(use, a, b)
        return total

    def diagonal(self, points: np.ndarray) -> np.ndarray:
        if len(self.kernels) < len(self.curves):  # two uses of one curve are correlated
            return np.array([self(row[None], row[None])[0, 0] for row in points])
        own = (self.kernels[curve].diagonal(self.arguments(j, points)) for j, curve in enumerate(self.curves))
        return reduce(add, (points[:, j] ** 2 * variances for j, variances in enumerate(own)))

    def expression(self, a: Sequence[Term], b: Sequence[Term]) -> Term:
        of_a = [[a[i] for i in columns] for columns in self.columns]
        of_b = of_a if a is b else [[b[i] for i in columns] for columns in self.columns]
        return sum(
            a[j] * b[k] * self.kernels[curve].expression(of_a[j], of_b[k])
            for j, curve in enumerate(self.curves)
            for k in self.uses_of[j]
        )


@dataclass(frozen=True)
class StackedPrior(GaussianProcess):
    """A reading is divided by its noise, so that meters of any unit compare. The prior mean is taken off."""

    kernel: Stacked
    parts: tuple[Prior, ...] = field(default=(), kw_only=True)  # of each curve

    @classmethod
    def of(
        cls, parts: Sequence[Prior], curves: Sequence[int], columns: Sequence[Sequence[int]]
    ) -> StackedPrior:
        kernel = Stacked(tuple(part.kernel for part in parts), tuple(curves), tuple(map(tuple, columns)))
        drifting = [part for part in parts if part.drift]
        most = max(part.most_centres for part in drifting or parts) + _CENTRES_A_CURVE * (len(parts) - 1)
        return cls(
            kernel,
            noise=1.0,
            rkhs_bound=math.hypot(*(part.rkhs_bound for part in parts)),
            drift=max(part.drift for part in parts),
            max_points=min(most, cls.MOST_POINTS),
            parts=tuple(parts),
        )

    @cached_property
    def _drifts(self) -> np.ndarray:
        return np.array([self.parts[curve].drift for curve in self.kernel.curves])

    def drift_at(self, points: np.ndarray) -> np.ndarray:
        return np.abs(points[..., : len(self._drifts)]) @ self._drifts

    @property
    def resolution(self) -> float:
        """What a basis misses costs width in proportion to the RKHS bound, whose square adds up."""
        return self.noise**2 / len(self.parts)

    def with_kernels(self, kernels: Sequence[Kernel]) -> StackedPrior:
        parts = tuple(replace(part, kernel=kernel) for part, kernel in zip(self.parts, kernels, strict=True))
        return replace(self, kernel=replace(self.kernel, kernels=tuple(kernels)), parts=parts)

    def marginal(self, joint: KernelSum, use: int) -> KernelSum:
        """What a posterior under this prior says of that use's curve alone, as a sum of its own kernel."""
        kernel, rows = self.kernel, joint.centres
        uses = kernel.uses_of[use]
        among, of = np.nonzero(rows[:, uses].T)
        centres = np.array([kernel.arguments(k, rows) for k in uses])[among, of]
        shares = rows[of, np.array(uses)[among]]
        weights, factor = joint.weights[of] * shares, joint.factor[:, of] * shares
        return replace(
            joint, prior=self.parts[kernel.curves[use]], centres=centres, weights=weights, factor=factor
        )
