"""A looser prior, for a plant that the stated one has proved unable to describe."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from arteo.models import GaussianProcess, Matern
from arteo.models.kernels import Kernel
from arteo.models.stacked import StackedPrior
from arteo.rto.learning.belief.estimator import Estimator

_POINTS = 64  # a rough kernel does not compress, and triggers should stay quick
_SHORTEST = 1 / 16


@dataclass(frozen=True)
class Repair:
    """A Matérn term beside the stated kernel. Its length scales are `share` of the arguments' `ranges`."""

    amplitude: float
    ranges: list[float]
    share: float

    @classmethod
    def following(cls, last: Repair | None, known: Estimator, surprise: float, points: np.ndarray) -> Repair:
        """As large as the surprise or the data, and looser than the last repair in both ways."""
        low, high = np.fmin(known.box[0], points.min(axis=0)), np.fmax(known.box[1], points.max(axis=0))
        ranges = np.where(high > low, high - low, np.where(high == 0, 1.0, np.abs(high)))
        typical = float(np.median(np.abs(known.samples.values))) if len(known.samples) else 0.0
        amplitude = max(surprise, typical, 2 * last.amplitude if last else 0.0)
        return cls(amplitude, ranges.tolist(), max(last.share / 2, _SHORTEST) if last else 1.0)

    def prior(self, stated: GaussianProcess) -> GaussianProcess:
        if isinstance(stated, StackedPrior):
            return stated.with_kernels([self._of_one(stated, curve) for curve in range(len(stated.parts))])
        rough = Matern([self.share * size for size in self.ranges], self.amplitude)
        return replace(stated, kernel=stated.kernel + rough, max_points=stated.max_points or _POINTS)

    def _of_one(self, stated: StackedPrior, curve: int) -> Kernel:
        """Nothing says which curve of a tie is at fault, so each gets a term of its own size."""
        kernel, columns = (
            stated.kernel.kernels[curve],
            stated.kernel.columns[stated.kernel.curves.index(curve)],
        )
        if not columns:  # a parameter has no shape that could be wrong
            return kernel
        own = (part.amplitude for part in kernel.summands if hasattr(part, "amplitude"))
        return kernel + Matern([self.share * self.ranges[i] for i in columns], max(own) / self.share)
