"""The setpoints and inputs that a plant has had, and where a response with a lag therefore stands."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from arteo.rto.problem.lags import Dynamics, Lag

_AT_REST = 1e-4  # of a move


class Places(NamedTuple):
    """Points whose steady values an unsettled reading is like."""

    likeliest: np.ndarray  # the points so far, passed through the stated lag
    quickest: np.ndarray  # and through others that may be true
    slowest: np.ndarray
    newer: np.ndarray  # `likeliest` is a weighted mean of these two, between which the curve may bend
    older: np.ndarray
    share_of_newer: float


class Past(NamedTuple):
    """Each point ended at its age, and began at the next one's. The last has held from long ago."""

    points: np.ndarray
    ages: np.ndarray  # the first is zero
    gaps: np.ndarray  # for each unknown, the time since its last reading

    def weights(self, dynamics: Dynamics, ahead: float = 0.0) -> np.ndarray:
        """Of each point, in the response now, or that much later if nothing newer shows by then."""
        left = np.append(dynamics.left(self.ages[1:] + ahead), 0.0)
        return -np.diff(left, prepend=1.0)

    def passed_through(self, dynamics: Dynamics, discrete: np.ndarray, ahead: float = 0.0) -> np.ndarray:
        return self._mean(self.weights(dynamics, ahead), discrete)

    def unsettled(self, lag: Lag) -> np.ndarray:
        """For each decision and input, the share of the response that may still stem from other values."""
        return self.weights(lag.slowest) @ (self.points != self.points[0])

    def places(self, lag: Lag, discrete: np.ndarray) -> Places | None:
        """None if the response is at rest. `discrete` is a mask of what takes no values in between."""
        if self.unsettled(lag).max() < _AT_REST:
            return None
        weights = self.weights(lag.stated)
        is_newer = np.arange(len(weights)) < self._split(weights)
        likeliest, share = self._mean(weights, discrete), float(weights @ is_newer)
        newer = self._mean(weights * is_newer, discrete) if weights @ is_newer else likeliest
        older = self._mean(weights * ~is_newer, discrete) if weights @ ~is_newer else likeliest
        quickest, slowest = (self.passed_through(each, discrete) for each in (lag.quickest, lag.slowest))
        return Places(likeliest, quickest, slowest, newer, older, share)

    def _mean(self, weights: np.ndarray, discrete: np.ndarray) -> np.ndarray:
        points = self.points
        mean = np.clip(
            weights @ points / weights.sum(), points.min(axis=0), points.max(axis=0)
        )  # for rounding
        return np.where(discrete, points[0], mean)

    def _split(self, weights: np.ndarray) -> int:
        """How many of the newest points make the half that differs most from the rest."""
        spans = np.ptp(self.points, axis=0)
        apart = (self.points - weights @ self.points) / np.where(spans > 0, spans, 1.0)
        shares, sums = np.cumsum(weights), np.cumsum(weights[:, None] * apart, axis=0)
        between = (sums**2).sum(axis=1) / np.maximum(shares * (1 - shares), _AT_REST)
        return int(between.argmax()) + 1
