"""The one form that every posterior takes, whichever way it stores its data."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from arteo.models.prior import Prior
from arteo.models.width import guaranteed_width

# The variance is a difference of large numbers. These floors exceed its rounding, so it stays positive.
ROUNDING = 1e-13
NOISE_FLOOR = 1e-6
CHUNK = 4096  # points predicted at once, which bounds the memory


@dataclass(frozen=True, eq=False)
class KernelSum:
    """With k the kernel at the centres: mean = prior mean + weights·k, variance = k(x, x) − |factor k|²."""

    prior: Prior
    centres: np.ndarray
    weights: np.ndarray
    factor: np.ndarray  # lower triangular, unless the data are also of other curves
    gain: float  # the information gain, ½ log det(I + K / noise²)
    norm: float  # the mean's RKHS norm
    drift_width: float = 0.0  # what the data's age adds to beta
    basis_width: float = 0.0  # and what the centres leave unexplained of the data

    def __post_init__(self) -> None:
        for numbers in (self.centres, self.weights, self.factor):  # the optimizer and the check share them
            numbers.setflags(write=False)

    @property
    def floor(self) -> float:
        return NOISE_FLOOR * self.prior.noise**2

    def width(self, delta: float) -> float:
        """The beta for which mean ± beta std holds the unknown with probability 1 − delta."""
        return guaranteed_width(self.prior.rkhs_bound, self.gain, delta) + self.basis_width + self.drift_width

    def covariance(self, points: np.ndarray) -> np.ndarray:
        explained = self.prior.kernel(points, self.centres) @ self.factor.T
        return self.prior.kernel(points, points) - explained @ explained.T

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if len(points) > CHUNK:
            parts = [self(points[start : start + CHUNK]) for start in range(0, len(points), CHUNK)]
            mean, std = np.concatenate(parts, axis=1)
            return mean, std
        k = self.prior.kernel(points, self.centres)
        explained = k @ self.factor.T
        variance = (1 + ROUNDING) * self.prior.kernel.diagonal(points) - np.vecdot(explained, explained)
        return self.prior.mean + k @ self.weights, np.sqrt(np.maximum(variance, 0) + self.floor)
