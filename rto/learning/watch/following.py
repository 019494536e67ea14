"""Says when a meter's errors follow the moves: its plant has not settled, or its lag is wrong.

One reading at a time they need not show, since a flatter curve explains each. So the last readings are judged
together, by what was believed before them: as they were learned, and as if they had a further lag.
"""

from __future__ import annotations

import logging
import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from arteo.models.kernel_sum import KernelSum
from arteo.rto.learning.belief.assessment import Assessment
from arteo.rto.learning.belief.belief import Belief, Beliefs
from arteo.rto.learning.readings.observation import Observation
from arteo.rto.learning.readings.residuals import Residuals
from arteo.rto.problem.description import Description
from arteo.rto.problem.times import Moment

logger = logging.getLogger(__name__)

_WINDOW = 24  # readings in a look
_EARLY = (4, 6, 8, 10, 14, 24)  # readings after which there is a look, since a start has the longest moves
_LARGE = 3.0  # standard deviations of an error that calls for one later
_FREE_LOOKS = 12  # after these, each waits for twice as many large errors as the last
_FURTHER_LAGS = (0.7, 2.0, 5.0, 12.0)  # in times between two readings, or in stated lags
_EVIDENCE = 6.0  # the log of the likelihood ratio by which one must beat what was stated
_FITS = 2.5  # the mean square of its errors at most, in standard deviations. A disturbance fits no lag


class _Reading(NamedTuple):
    """In a tie, the numbers are in units of the noise."""

    moment: Moment
    arguments: np.ndarray
    value: float  # of the curve
    known: float  # the rest of the reading, such as a nominal model
    noise: float
    before: KernelSum  # what was believed


@dataclass
class _Record:
    start: float  # the reading before those kept
    readings: deque[_Reading] = field(default_factory=lambda: deque(maxlen=_WINDOW))
    count: int = 0
    large_errors: int = 0
    looks: int = 0


class FollowingErrors:
    """It says so once for each meter."""

    def __init__(self, description: Description, last_seed: np.ndarray) -> None:
        self._description = description
        units = [
            description.groups[g].noises[site] if description.groups[g].tie else 1.0
            for g, site in description.places
        ]
        self._records = dict(
            zip(description.unknowns, map(_Record, (last_seed / units).tolist()), strict=True)
        )
        self._silent = set(description.reading_moves)

    def add(
        self,
        before: Beliefs,
        seen: Observation,
        step: int,
        residuals: Residuals,
        assessments: Mapping[str, Assessment],
    ) -> None:
        description = self._description
        for name in assessments.keys() - self._silent:
            record, found, number = self._records[name], assessments[name], description.place_of(name).group
            if len(record.readings) == _WINDOW:
                record.start = record.readings[0].value + record.readings[0].known
            record.readings.append(self._reading(before[number], name, seen, seen.moment(step), residuals))
            record.count += 1
            error = abs(found.innovation) - found.drifted
            record.large_errors += error > _LARGE * math.hypot(found.std, found.noise)
            is_called_for = record.large_errors >= 2 ** max(record.looks - _FREE_LOOKS, 0)
            if record.count in _EARLY or (is_called_for and record.count > _EARLY[0]):
                record.large_errors, record.looks = 0, record.looks + 1
                self._look(name, list(record.readings), record.start)

    def _reading(
        self, belief: Belief, name: str, seen: Observation, moment: Moment, residuals: Residuals
    ) -> _Reading:
        group, site = self._description.group_of(name), self._description.place_of(name).site
        position = group.unknowns[site]
        if group.name in residuals.own:
            own = residuals.own[group.name]
            [i] = np.flatnonzero(own.sites == site)
            arguments, value, blur = own.points[i], own.values[i], own.blurs[i]
        else:
            arguments, value, blur = (
                residuals.full_points[0, group.arguments[site]],
                residuals.values[0, position],
                0.0,
            )
        unit = group.noises[site] if group.tie else 1.0
        noise = math.hypot(group.noises[site] / unit, 0.0 if position in self._description.lags else blur)
        return _Reading(
            moment, arguments, value, seen.values[position] / unit - value, noise, belief.estimator.kernel_sum
        )

    def _look(self, name: str, readings: list[_Reading], start: float) -> None:
        lag = self._description.lags.get(self._description.unknown_position[name])
        first, last = readings[0].moment, readings[-1].moment
        is_timed = last.since(first) > 0
        times = np.array(
            [own.moment.since(first) if is_timed else own.moment.step - first.step for own in readings]
        )
        if not (times[-1] > 0 and (np.diff(times) >= 0).all()):
            return
        judge = _Judge(readings, times, start)
        pace = sum(lag.stated) if lag else times[-1] / (len(times) - 1)
        # A stated lag may be 40 % off, which does no harm. A negative one undoes it.
        harmless, tried = [0.0], [share * pace for share in _FURTHER_LAGS]
        if lag:
            harmless, tried = [0.0, -0.4 * pace, 0.7 * pace], [-0.9 * pace, *tried[1:]]
        to_beat = max(judge(further)[0] for further in harmless) + _EVIDENCE
        if any(evidence > to_beat and errors < _FITS for evidence, errors in map(judge, tried)):
            self._silent.add(name)
            logger.warning(
                "the errors of %s follow the moves: it has not settled when it is read, or its lag is wrong. "
                "Its limits may not hold until you wait longer, or state the lag= and delay= that it has",
                name,
            )


class _Judge:
    """Each reading's point is taken to have held since the one before."""

    def __init__(self, readings: list[_Reading], times: np.ndarray, start: float) -> None:
        _, arguments, values, known, noises, before = zip(*readings, strict=True)
        points = np.array(arguments)
        self._times, self._noises = np.append(-times[-1] / (len(times) - 1), times), np.array(noises)
        self._read = np.add(values, known)
        self._steady = before[0](points)[0] + known
        self._covariance = before[0].covariance(points)
        self._start, self._start_std = start, noises[0]
        if math.isnan(start):
            self._start, self._start_std = self._read[0], np.ptp(self._steady) / 2

    def __call__(self, lag: float) -> tuple[float, float]:
        """The log likelihood of the readings behind this lag, and the mean square of their errors."""
        shares = self._weights(lag)
        left, weights = shares[:, 0], shares[:, 1:]
        covariance = weights @ self._covariance @ weights.T + np.diag(self._noises**2)
        covariance += np.outer(left, left) * self._start_std**2
        try:
            root = np.linalg.cholesky(covariance)
        except np.linalg.LinAlgError:
            return -math.inf, math.inf
        errors = solve_triangular(
            root, self._read - left * self._start - weights @ self._steady, lower=True, check_finite=False
        )
        return float(-errors @ errors / 2 - np.log(root.diagonal()).sum()), float(np.mean(errors**2))

    def _weights(self, lag: float) -> np.ndarray:
        """Of the start, and then of each reading's steady value, in each reading."""
        times, same = self._times, np.eye(len(self._times))
        if lag <= 0:
            gaps = np.diff(times, prepend=-math.inf)
            rates = np.diff(same, axis=0, prepend=0) / np.where(gaps > 0, gaps, math.inf)[:, None]
            return (same - lag * rates)[1:]
        left = np.exp(-np.maximum(times[:, None] - times, 0.0) / lag)
        return np.diff(left, axis=1, prepend=0.0)[1:]
