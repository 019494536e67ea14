"""A learner for a disturbed plant. Its band is about the next measurement, not about a fixed curve.

    bound = curve + offset ± √(spread² + β² × the variance of what a move adds)

The spread covers what cannot be foreseen if the plant stays where it was last measured, and is calibrated on
past errors. Those say nothing of new ground, so a move keeps the guaranteed width β.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from arteo.rto.learning.learner import LEAST_BETA, Band, Learner, Measured, Miss
from arteo.rto.learning.tracking.calibration import Errors, multiplier
from arteo.rto.learning.tracking.clock import Moment
from arteo.rto.learning.tracking.site import Outlook, Reading
from arteo.rto.learning.tracking.tracker import Tracker
from arteo.rto.problem.declaration import UPPER

# The watch takes this many standard deviations for one of its noise, since real errors have heavy tails.
_HEAVY_TAILS = 1.5
_NORMAL_LARGE = 2.0  # an error that one in a hundred exceeds is about this many units of that noise
_UNSURE = 20.0  # errors on record, at which the watch still allows twice the standard deviation
_MOST_UNSURE = 3.0  # with more, a sensor that fails in the first triggers would pass for a disturbance


class Anchors(NamedTuple):
    """A row for each site: where it was last measured, and the posterior there. Zero if it never was."""

    points: np.ndarray
    weights: np.ndarray
    explained: np.ndarray  # the kernel sum's factor × the kernel at the centres
    variances: np.ndarray


class Spreads(NamedTuple):
    """A value for each site."""

    below: np.ndarray
    above: np.ndarray


@dataclass(frozen=True, eq=False)
class TrackedLearner(Learner):
    posterior: Tracker  # type: ignore[assignment]
    sized: Spreads | None = None  # for this trigger's risks

    @property
    def outlooks(self) -> tuple[Outlook, ...]:
        return self.posterior.outlooks

    @property
    def stated_beta(self) -> float:
        """A move's variance is below the curve's own, so with few readings the width makes up for that."""
        return super().stated_beta * (1 + 1 / (self.posterior.count + 2))

    def errors(self, site: int) -> Errors:
        return self.posterior.sites[site].errors

    @cached_property
    def spreads(self) -> Spreads:
        if self.sized is not None:
            return self.sized
        guaranteed = np.array([self.guaranteed_spread(site) for site in range(len(self.outlooks))])
        return Spreads(guaranteed, guaranteed)

    def spread(self, site: int, side: int) -> float:
        return float((self.spreads.above if side == UPPER else self.spreads.below)[site])

    def guaranteed_spread(self, site: int) -> float:
        """For a limit without a risk, which is on the plant itself and not on its measurement."""
        return self.beta * self.outlooks[site].level_std

    def at_risk(self, risk: float) -> Self:
        """With bounds that the next measurement of each unknown passes at this risk."""
        stds = np.array([outlook.std for outlook in self.outlooks])
        records = [self.errors(site).scores for site in range(len(stds))]
        below = [multiplier(-scores, risk, self.beta) for scores in records]
        above = [multiplier(scores, risk, self.beta) for scores in records]
        return replace(self, sized=Spreads(stds * below, stds * above))

    @cached_property
    def anchors(self) -> Anchors:
        kernel_sum = self.kernel_sum
        points = np.array([outlook.anchor for outlook in self.outlooks])
        weights = np.array([outlook.anchored for outlook in self.outlooks], dtype=float)
        explained = kernel_sum.prior.kernel(points, kernel_sum.centres) @ kernel_sum.factor.T
        _, std = kernel_sum(points)
        return Anchors(points, weights, weights[:, None] * explained, weights * std**2)

    def move_variance(self, arguments: np.ndarray, std: np.ndarray, sites: np.ndarray) -> np.ndarray:
        """Of the curve at the arguments less the curve at the anchor. `std` is the curve's."""
        kernel_sum, anchors = self.kernel_sum, self.anchors
        kernel = kernel_sum.prior.kernel
        rows = np.arange(len(arguments))
        prior = (kernel(arguments, anchors.points) * anchors.weights)[rows, sites]
        explained = kernel(arguments, kernel_sum.centres) @ kernel_sum.factor.T
        covariance = prior - np.vecdot(explained, anchors.explained[sites])
        return np.maximum(std**2 + anchors.variances[sites] - 2 * covariance, 0.0)

    def band(self, arguments: np.ndarray, nominal: np.ndarray, sites: np.ndarray | int) -> Band:
        sites = np.broadcast_to(sites, len(arguments))
        curve, std = self.kernel_sum(arguments)
        offsets, aged = np.array([(outlook.offset, outlook.aged) for outlook in self.outlooks])[sites].T
        mean = curve + nominal + offsets
        for_the_move = self.beta**2 * self.move_variance(arguments, std, sites)
        below = np.sqrt(self.spreads.below[sites] ** 2 + for_the_move) + aged + self.below
        above = np.sqrt(self.spreads.above[sites] ** 2 + for_the_move) + aged + self.above
        return Band(mean, std, mean - below, mean + above)

    def at(self, moment: Moment, arguments: np.ndarray) -> Self:
        return replace(self, posterior=self.posterior.at(moment))

    def confronted(self, measured: Measured, asked: Moment) -> tuple[Self, list[Miss]]:
        """It also puts the errors on record, those that the watch will hold back too."""
        before = after = self.posterior
        beta = max(self.stated_beta, LEAST_BETA)
        misses = []
        for reading in _readings(measured):
            forecast = before.forecast(reading, asked)
            residual = reading.value - forecast.mean
            allowed_for = min(max(residual, -self.below), self.above)
            after = after.scoring(reading, forecast, residual - allowed_for)
            errors, outlook = self.errors(reading.site), forecast.outlook
            unsure = min(1 + _UNSURE / (len(errors.scores) + 2), _MOST_UNSURE)
            tolerance = max(_HEAVY_TAILS, errors.large / _NORMAL_LARGE, unsure)
            noise = tolerance * max(outlook.std, outlook.filter_std)
            misses.append(Miss(residual, beta * forecast.move_std + forecast.aged, noise))
        return replace(self, posterior=after), misses

    def absorbing(self, measured: Measured, blur: float = 0.0) -> Self:
        tracker = self.posterior
        for reading in _readings(measured, blur):
            tracker = tracker.absorbing(reading)
        return replace(self, posterior=tracker)


def _readings(measured: Measured, blur: float = 0.0) -> list[Reading]:
    rows = zip(measured.sites.tolist(), measured.points, measured.values.tolist(), strict=True)
    return [Reading(site, point, value, measured.moment, blur**2) for site, point, value in rows]
