"""The posterior: immutable, updated in work and memory that do not grow with the data."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from arteo.models.basis import Basis
from arteo.models.compression import SETTLED_SHARE, Compression
from arteo.models.kernel_sum import KernelSum
from arteo.models.points import Bounds, as_box, as_points
from arteo.models.prior import Prior
from arteo.models.samples import Samples, pivoted_cholesky

_MOST_EXACT_CENTRES = 256  # a longer basis costs more at each trigger than its exactness is worth
_FIRST_ATTEMPT = 8  # no basis is shorter than this many samples by enough to matter
_SUMMARY_DETAIL = 100  # a summary keeps the centres that tell more than one in this many measurements would


@dataclass(frozen=True, eq=False)
class Posterior:
    """A Gaussian process conditioned on data. Make one with `GaussianProcess.condition`."""

    prior: Prior
    box: np.ndarray  # lowest and highest arguments expected
    samples: Samples  # the measurements that are still kept
    _compression: Compression | None = None  # without it, the samples are all the data that count
    _next_attempt: int = _FIRST_ATTEMPT  # try to compress once there are more distinct points than this
    _now: float = -math.inf

    @classmethod
    def start(cls, prior: Prior, arguments: int, bounds: Bounds | None = None) -> Posterior:
        """The posterior without data. A bound of None is taken from the data as they come."""
        prior.kernel.check_arguments(arguments)
        return cls(prior, as_box(bounds, arguments), Samples.empty(arguments))

    def predict(self, points: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The mean and standard deviation of the unknown itself, without measurement noise."""
        return self.kernel_sum(as_points(points, self.box.shape[1]))

    def width(self, delta: float = 0.05, unknowns: int = 1) -> float:
        """The beta for which mean ± beta std holds all of `unknowns` with probability 1 − delta."""
        if not 0 < delta < 1:
            raise ValueError(f"delta must lie between 0 and 1, not {delta!r}")
        return self.kernel_sum.width(delta / unknowns)

    def updated(self, points: ArrayLike, values: ArrayLike, times: ArrayLike | None = None) -> Posterior:
        """The posterior with more measurements. `times` is needed with drift."""
        points = as_points(points, self.box.shape[1])
        values = np.ravel(np.array(values, dtype=float))
        if len(values) != len(points):
            raise ValueError(f"there are {len(values)} values for {len(points)} points")
        if self.prior.drift and times is None:
            raise ValueError("an unknown that drifts needs the times of its measurements")
        times = np.broadcast_to(np.array(times if self.prior.drift else 0.0, dtype=float), values.shape)
        if not (np.isfinite(values).all() and np.isfinite(times).all()):
            raise ValueError("values or times hold NaN or infinity")
        noise = np.full(len(values), self.prior.noise**2)
        return self.absorbing(Samples(points, values - self.prior.mean, noise, times)) if len(noise) else self

    def at(self, time: float) -> Posterior:
        """The posterior for the plant as it is at `time`. It differs only with drift."""
        return replace(self, _now=time) if self.prior.drift and time != self._now else self

    # The rest serves the package itself, and takes checked arrays.

    @cached_property
    def kernel_sum(self) -> KernelSum:
        if self._compression:
            return self._compression.basis.kernel_sum(self.prior)
        return self.samples.kernel_sum(self.prior, self._time)

    @property
    def _time(self) -> float:
        return self._now if math.isfinite(self._now) else 0.0

    def absorbing(self, new: Samples) -> Posterior:
        old = self.covering(new.points)
        if old._compression:
            return old._compressed(old._compression.absorbing(self.prior, new, self.prior.most_centres))
        return replace(old, samples=old.samples + new, _now=max(self._now, new.times.max()))._bounded()

    def covering(self, points: np.ndarray) -> Posterior:
        """The same posterior, with `points` among the arguments expected."""
        low, high = self.box[0], self.box[1]
        if not np.count_nonzero((points < low) | (points > high)):
            return self
        box = np.array([np.fmin(low, points.min(axis=0)), np.fmax(high, points.max(axis=0))])
        return replace(self, box=box)

    def _compressed(self, compression: Compression) -> Posterior:
        return Posterior(self.prior, self.box, compression.kept, compression)

    def _bounded(self) -> Posterior:
        """Compress the samples if an exact basis is no longer than they are, or if they are too many."""
        prior, most = self.prior, self.prior.most_centres
        samples, attempt = self.samples.merged(prior), self._next_attempt
        if prior.drift:  # a basis cannot age its rows one by one
            kept = samples.thinned(prior, most, self._time) if len(samples) > most else samples
            return replace(self, samples=kept)
        if len(samples) > attempt:
            limit = min(len(samples), int(SETTLED_SHARE * most), _MOST_EXACT_CENTRES)
            if basis := Basis.covering(prior, self.box, limit):
                return self._compressed(Compression.on(prior, basis, samples, most))
            attempt = min(2 * len(samples) - 2, most)
        if len(samples) > most:
            return self._compressed(Compression.of(prior, samples, most))
        return replace(self, samples=samples, _next_attempt=attempt)

    def _summary(self) -> Samples:
        """A few made-up measurements that say no more than the posterior does."""
        centres = self.kernel_sum.centres
        floor = self.prior.noise**2 / _SUMMARY_DETAIL
        jitter = np.full(len(centres), floor)
        rows, _, _ = pivoted_cholesky(self.prior.kernel, centres, self.prior.most_centres, floor, jitter)
        points = centres[rows or [0]]
        mean, std = self.kernel_sum(points)
        # n errors, however correlated, are bounded by independent ones with n times the variance.
        return Samples(points, mean - self.prior.mean, len(points) * std**2, np.zeros(len(points)))

    def loosened(self, std: float) -> Posterior:
        """For a plant that has changed: everything known so far holds only to within about `std`."""
        if self._compression and self._compression.exact:
            return Posterior(self.prior, self.box, self._summary().blurred(std**2))._bounded()
        samples = self.samples
        if len(samples) > self.prior.most_centres:
            samples = samples.thinned(self.prior, self.prior.most_centres, self._time)
        return replace(self, samples=samples.loosened(self.prior, std), _compression=None)

    def under(self, prior: Prior) -> Posterior:
        """The measurements that are still kept, under another kernel."""
        return Posterior(prior, self.box, self.samples, _now=self._now)._bounded()

    def state(self) -> dict[str, np.ndarray]:
        """Plain arrays from which `restored` makes the same posterior."""
        state = {f"samples{i}": column for i, column in enumerate(self.samples.columns)}
        state |= {"box": self.box, "numbers": np.array([self._next_attempt, self._now], dtype=float)}
        return state | (self._compression.state() if self._compression else {})

    def restored(self, state: dict[str, np.ndarray]) -> Posterior:
        attempt, now = state["numbers"].tolist()
        samples = Samples(*(state[f"samples{i}"] for i in range(4)))
        compression = Compression.restored(state, samples) if "compression" in state else None
        return Posterior(self.prior, state["box"], samples, compression, int(attempt), now)
