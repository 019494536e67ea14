"""The posterior: immutable, updated in work and memory that do not grow with the data."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from arteo.models.basis import Basis
from arteo.models.kernel_sum import KernelSum
from arteo.models.prior import GaussianProcess
from arteo.models.samples import Samples, pivoted_cholesky

# Rows kept beside a basis, so that it can be rebuilt exactly when its box grows.
_RECENT = 2048
_MOST_CENTRES = 256
_CHUNK = 4096


def as_points(points: Any, arguments: int | None = None) -> np.ndarray:
    """Rows of arguments. A flat list is one point where several arguments are expected, else a column."""
    array = np.array(points, dtype=float, ndmin=1)
    if array.ndim == 1:
        array = array[None, :] if (arguments or 1) > 1 else array[:, None]
    if array.ndim != 2 or not array.shape[1] or array.shape[1] != (arguments or array.shape[1]):
        raise ValueError(f"points have shape {array.shape}; expected rows of {arguments or 'some'} arguments")
    if not np.isfinite(array).all():
        raise ValueError("points hold NaN or infinity")
    return array


@dataclass(frozen=True, eq=False)
class Posterior:
    """A Gaussian process conditioned on data. Make one with `GaussianProcess.condition`."""

    prior: GaussianProcess
    _box: np.ndarray  # lowest and highest arguments expected
    _samples: Samples
    _basis: Basis | None = None
    _complete: bool = True  # whether the samples still hold all the data
    _next_attempt: int = 8  # try to compress once there are more distinct points than this
    _now: float = -math.inf

    @classmethod
    def start(cls, prior: GaussianProcess, arguments: int, bounds: Any = None) -> Posterior:
        """The posterior without data. A bound of None is taken from the data as they come."""
        prior.kernel.check_arguments(arguments)
        box = np.array([(None, None)] * arguments if bounds is None else bounds, dtype=float).T
        if box.shape != (2, arguments):
            raise ValueError(f"bounds must be {arguments} (low, high) pair(s)")
        box[:, ~np.isfinite(box).all(axis=0)] = [[np.inf], [-np.inf]]
        return cls(prior, box, Samples.empty(arguments))

    def predict(self, points: Any) -> tuple[np.ndarray, np.ndarray]:
        """The mean and standard deviation of the unknown itself, without measurement noise."""
        points = as_points(points, self._box.shape[1])
        terms = self.covering(points).kernel_sum
        parts = [terms(points[start : start + _CHUNK]) for start in range(0, len(points) or 1, _CHUNK)]
        mean, std = np.concatenate(parts, axis=1)
        return mean, std

    def width(self, delta: float = 0.05, unknowns: int = 1) -> float:
        """The beta for which mean ± beta std holds all of `unknowns` with probability 1 − delta."""
        if not 0 < delta < 1:
            raise ValueError(f"delta must lie between 0 and 1, not {delta!r}")
        exponent = self.kernel_sum.gain + math.log(unknowns / delta)
        # What a basis leaves unexplained biases the mean. The usual formula's slack mostly covers that.
        bias = self.prior.rkhs_bound * math.sqrt(self._basis.unexplained) if self._basis else 0.0
        noise = max(math.sqrt(2 * (exponent + 1)), math.sqrt(2 * exponent) + bias)
        return self.prior.rkhs_bound + noise + self.kernel_sum.drift_width

    def updated(self, points: Any, values: Any, times: Any = None) -> Posterior:
        """The posterior with more measurements. `times` is needed with drift."""
        points = as_points(points, self._box.shape[1])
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
        if self._basis:
            return self._basis.kernel_sum(self.prior)
        return self._samples.kernel_sum(self.prior, self._time)

    @property
    def _time(self) -> float:
        return self._now if math.isfinite(self._now) else 0.0

    @property
    def most_centres(self) -> int:
        return self.prior.max_points or (64 if self.prior.drift else 200)

    def absorbing(self, new: Samples) -> Posterior:
        old = self.covering(new.points)
        if old._basis is None:
            now = max(self._now, new.times.max())
            return replace(old, _samples=old._samples + new, _now=now)._bounded()
        basis = old._basis.updated(self.prior, new)
        complete = old._complete and len(old._samples) + len(new) <= _RECENT
        samples = (old._samples + new)[-_RECENT:]
        return Posterior(self.prior, old._box, samples, basis, complete, old._next_attempt, old._now)

    def covering(self, points: np.ndarray) -> Posterior:
        """The same posterior, as accurate at `points` as anywhere."""
        low, high = self._box[0], self._box[1]
        if not np.count_nonzero((points < low) | (points > high)):
            return self
        lowest, highest = np.minimum(low, points.min(axis=0)), np.maximum(high, points.max(axis=0))
        if self._basis is None:
            wider = replace(self, _box=np.array([lowest, highest]))
            if "kernel_sum" in vars(self):
                vars(wider)["kernel_sum"] = self.kernel_sum  # the box does not enter it
            return wider
        # Room to spare, so that a wandering input does not cost a new basis at every step.
        room = (highest - lowest) / 4
        box = np.array([lowest - room * (lowest < low), highest + room * (highest > high)])
        basis = Basis.covering(self.prior, box, min(self.most_centres, _MOST_CENTRES))
        if basis is None:
            samples = (
                self._samples
                if self._complete
                else self._summary() + self._samples[-self.most_centres // 2 :]
            )
            return replace(self, _box=box, _basis=None, _samples=samples)._bounded()
        if self._complete:
            return replace(self, _box=box, _basis=basis.updated(self.prior, self._samples))
        return replace(self, _box=box, _basis=basis.taking_over(self.prior, self._basis))

    def _bounded(self) -> Posterior:
        """Compress the samples if a basis is no longer than they are, else thin them if they are too many."""
        samples, attempt = self._samples.merged(self.prior), self._next_attempt
        if len(samples) > attempt and not self.prior.drift:
            limit = min(len(samples), self.most_centres, _MOST_CENTRES)
            if basis := Basis.covering(self.prior, self._box, limit):
                basis, complete = basis.updated(self.prior, samples), len(samples) <= _RECENT
                return replace(self, _samples=samples[-_RECENT:], _basis=basis, _complete=complete)
            attempt = (
                min(2 * len(samples) - 2, self.most_centres) if len(samples) <= self.most_centres else 2**62
            )
        if len(samples) > self.most_centres:
            samples = samples.thinned(self.prior, self.most_centres, self._time)
        return replace(self, _samples=samples, _next_attempt=attempt)

    def _summary(self) -> Samples:
        """A few made-up measurements that say no more than the posterior does."""
        centres = self.kernel_sum.centres
        noise = np.full(len(centres), self.prior.noise**2)
        rows, _, _ = pivoted_cholesky(
            self.prior.kernel, centres, self.most_centres, noise[0] / 100, noise / 100
        )
        points = centres[rows or [0]]
        mean, std = self.kernel_sum(points)
        # n errors, however correlated, are bounded by independent ones with n times the variance.
        return Samples(points, mean - self.prior.mean, len(points) * std**2, np.zeros(len(points)))

    def loosened(self, std: float) -> Posterior:
        """For a plant that has changed: everything known so far holds only to within about `std`."""
        if self._basis is None:
            # Rows close together would average the added error away, so each takes its neighbours' share.
            gram = self.prior.kernel(self._samples.points, self._samples.points)
            apart = np.diag(gram)[:, None] + np.diag(gram) - 2 * gram
            return replace(self, _samples=self._samples.blurred(std**2 * (apart <= std**2).sum(axis=1)))
        return Posterior(self.prior, self._box, self._summary().blurred(std**2))._bounded()

    def under(self, prior: GaussianProcess) -> Posterior:
        """The measurements that are still kept, under another kernel."""
        return Posterior(prior, self._box, self._samples, _now=self._now)._bounded()

    def state(self) -> dict[str, np.ndarray]:
        """Plain arrays from which `restored` makes the same posterior."""
        state = {f"samples{i}": column for i, column in enumerate(self._samples.columns)}
        unexplained = self._basis.unexplained if self._basis else 0.0
        state["numbers"] = np.array([self._complete, self._next_attempt, self._now, unexplained], dtype=float)
        if self._basis:
            state |= {"centres": self._basis.centres, "lower": self._basis.lower, "root": self._basis.root}
        return state | {"box": self._box}

    def restored(self, state: dict[str, np.ndarray]) -> Posterior:
        complete, attempt, now, unexplained = state["numbers"].tolist()
        samples = Samples(*(state[f"samples{i}"] for i in range(4)))
        basis = (
            Basis(state["centres"], state["lower"], state["root"], unexplained) if "root" in state else None
        )
        return Posterior(self.prior, state["box"], samples, basis, bool(complete), int(attempt), now)
