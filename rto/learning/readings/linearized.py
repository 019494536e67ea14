"""A tie's readings as weighted sums of its curves and parameters.

A meter that is linear in them gives its row exactly. Any other is linearized at the estimate that the
readings themselves lead to, as in Gauss and Newton's method, and what that leaves out is added to its noise.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from arteo.models.kernel_sum import KernelSum
from arteo.rto.learning.belief.band import Bands
from arteo.rto.learning.belief.belief import Belief
from arteo.rto.learning.belief.estimator import Readings
from arteo.rto.learning.belief.joint import JointBand
from arteo.rto.learning.model import Model
from arteo.rto.learning.readings.observation import Observation
from arteo.rto.learning.response import Response
from arteo.rto.problem.times import Moment

_MOST_ROUNDS = 12
_SETTLED = 0.02  # of a reading's noise: an estimate that moves no reading's remainder further has settled
_PROBED = 1.5  # standard deviations at which the remainder is taken
_MOST_AXES = 3  # of the estimate's covariance
_HALVINGS = 5  # of a step after which the model has no solution


class Linearized(NamedTuple):
    readings: Readings
    rows: np.ndarray  # for each reading, the number of its observation
    unsolved: list[int]  # the observations at which the model has no solution


class Linearizer:
    """`bands` serve for the unknowns outside the tie, and `x` is a start for the states."""

    def __init__(self, model: Model, belief: Belief, bands: Bands, x: np.ndarray) -> None:
        self._model, self._belief, self._bands, self._x = model, belief, bands, x
        self._joint = belief.joint_band
        self._group, self._tie = self._joint.group, self._joint.tie

    def __call__(self, seen: Sequence[Observation], moment: Moment) -> Linearized:
        """The observations run from oldest to newest, and `moment` is that of the last."""
        curve = self._joint.curve
        found = self._at(curve, seen, moment)
        if self._tie.is_linear or not len(found.rows):
            return found
        # An error code would drag the estimate, and with it the slopes of every other reading.
        _, assessed = self._belief.assessed(found.readings, moment)
        steering = ~assessed.is_surprising
        for _ in range(_MOST_ROUNDS if steering.any() else 0):
            sharp = found.readings._replace(blurs=np.zeros(len(steering))).rows(np.flatnonzero(steering))
            stepped = self._towards(curve, self._belief.trial(sharp), seen, found)
            if stepped is None:
                break
            (curve, after), before = stepped, found.readings
            found = after
            errors = [own.values - curve(own.points)[0] for own in (before, after.readings)]
            if np.abs(errors[1] - errors[0])[steering].max() < _SETTLED:
                break
        return found

    def _towards(
        self, start: KernelSum, goal: KernelSum, seen: Sequence[Observation], last: Linearized
    ) -> tuple[KernelSum, Linearized] | None:
        """The goal, or an estimate on the way to it, at which all the same readings have a row."""
        for halving in range(_HALVINGS):
            curve = _between(start, goal, 0.5**halving) if halving else goal
            found = self._at(curve, seen, last.readings.moment)
            if np.array_equal(found.rows, last.rows) and np.array_equal(
                found.readings.sites, last.readings.sites
            ):
                return curve, found
        return None

    def _at(self, curve: KernelSum, seen: Sequence[Observation], moment: Moment) -> Linearized:
        joint = self._joint if curve is self._joint.curve and not self._group.disturbed else None
        joint = joint or self._joint.for_learning(curve)
        bands, pulls = self._within_ranges(joint)
        parts, rows, unsolved, x = [], [], [], self._x
        for row, one in enumerate(seen):
            if np.isnan(one.values[self._group.unknowns]).all():
                continue
            given = self._model.given(one.point, one.states, is_whole=False)
            steady = self._model.solve(bands, given, x)
            response = Response(self._model, self._group, bands, given, steady)
            readings = self._readings(joint, response, pulls, one) if steady.solved else None
            if readings is None:
                unsolved.append(row)
                continue
            x = steady.x
            parts.append(readings)
            rows += [row] * len(readings.values)
        readings = Readings.joined(parts, curve.centres.shape[1], moment)
        # A row's value counts from the prior mean, and so far it counts from the estimate.
        values = readings.values + curve(readings.points)[0] if len(rows) else readings.values
        return Linearized(readings._replace(values=values), np.array(rows, dtype=int), unsolved)

    def _within_ranges(self, joint: JointBand) -> tuple[Bands, np.ndarray]:
        """All bands, with each parameter pulled into its range, where the model is known to make sense."""
        bands, pulls = list(self._bands), np.zeros(len(self._tie.latents))
        for i, band in zip(self._group.unknowns.tolist(), joint.bands, strict=True):
            bands[i] = band
        for site in np.flatnonzero(self._tie.is_parameter).tolist():
            mean = joint.bands[site].curve(np.empty((1, 0)))[0][0]
            pulls[site] = np.clip(mean, *self._tie.ranges[site]) - mean
            bands[self._tie.latents[site]] = replace(joint.bands[site], offset=pulls[site])
        return tuple(bands), pulls

    def _readings(
        self, joint: JointBand, response: Response, pulls: np.ndarray, seen: Observation
    ) -> Readings | None:
        """None if the model gives no value or no slope. A meter whose units are all off tells nothing."""
        values, noises = seen.values[self._group.unknowns], self._group.noises
        (sites,) = np.nonzero(~np.isnan(values))
        if not np.isfinite(response.slopes[sites]).all():
            return None
        sites = sites[response.slopes[sites].any(axis=1)]
        slopes = response.slopes[sites] / noises[sites, None]
        errors = (values - response.centre[: len(values)])[sites] / noises[sites] + slopes @ pulls
        readings = Readings.at(seen.moment(0), self._tie.rows(slopes, response.full_point), errors, sites)
        blurs = 0.0 if self._tie.is_linear else self._remainders(joint, response)[sites] / noises[sites]
        return readings._replace(blurs=readings.blurs + blurs, raw=values[sites])

    def _remainders(self, joint: JointBand, response: Response) -> np.ndarray:
        """The largest along the main axes of what is not known, and between them."""
        tie = self._tie
        variances, axes = np.linalg.eigh(
            joint.covariances(response.full_point).own / np.outer(tie.sizes, tie.sizes)
        )
        main = (np.sqrt(np.maximum(variances, 0.0)) * axes * tie.sizes[:, None]).T[-_MOST_AXES:]
        between = [(one + other) / np.sqrt(2) for i, one in enumerate(main) for other in main[:i]]
        centre = response.centre[: len(tie.latents)]
        largest = np.zeros(len(response.centre))
        for shifts in (sign * _PROBED * axis for axis in (*main, *between) for sign in (1, -1)):
            kept = np.where(tie.is_parameter, np.clip(centre + shifts, *tie.ranges.T) - centre, shifts)
            largest = np.fmax(largest, np.abs(response.remainder(kept)))
        return largest


def _between(start: KernelSum, goal: KernelSum, share: float) -> KernelSum:
    """A mean that share of the way, with the goal's covariance."""
    weights = np.concatenate([share * goal.weights, (1 - share) * start.weights])
    factor = np.pad(goal.factor, ((0, 0), (0, len(start.weights))))
    return replace(goal, centres=np.vstack([goal.centres, start.centres]), weights=weights, factor=factor)
