"""Learns past data all at once, with the same care for spikes, changes and a wrong prior as the watch."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from arteo.rto.learning.learner import LEAST_BETA, Learner
from arteo.rto.learning.watch import CUSUM_ALARM, CUSUM_SLACK, NOISE_WIDTH

logger = logging.getLogger(__name__)

_SPIKE = (
    3.0  # times the size of nine in ten residuals; each pass takes those within this factor of the largest
)
_SPIKE_PASSES = 4
_FEWEST_FOR_SPIKES = 10  # among fewer rows, nothing tells a spike from the curve
_CUSUM_CAP = 0.6 * CUSUM_ALARM  # so that a lone spike can neither raise the alarm nor hide a change


@dataclass(frozen=True, eq=False)
class _Rows:
    points: np.ndarray
    values: np.ndarray
    times: np.ndarray
    aged: np.ndarray  # how far the unknown may have drifted since
    numbers: np.ndarray

    def __getitem__(self, rows: slice) -> _Rows:
        return _Rows(*(column[rows] for column in vars(self).values()))


@dataclass(frozen=True, eq=False)
class _Fit:
    learner: Learner
    rows: _Rows
    residual: np.ndarray
    band: np.ndarray
    misfit: np.ndarray  # rows far outside the band
    wild: np.ndarray  # rows taken for spikes

    @property
    def error(self) -> float:
        return float(np.sqrt(np.mean(self.residual[~self.wild] ** 2)))


def learn_past(
    blank: Learner, points: np.ndarray, values: np.ndarray, times: np.ndarray, breach: Callable[[int], bool]
) -> Learner:
    """The rows run from oldest to newest. `breach` tells whether one breaks a limit."""
    aged = blank.stated.drift * (times.max() - times)
    rows = _Rows(points, values, times, aged, np.arange(len(values)))
    fit = _fit_or_repair(blank, rows)
    start = _start_of_change(fit)
    if start and (np.ptp(values[start:]) > 0 or breach(len(values) - 1)):  # else a sensor is stuck
        before = _widened(_fit_or_repair(blank, rows[:start]), breach)
        shift = float(np.median(values[start:] - before.posterior.predict(points[start:])[0]))
        logger.warning(
            "%s: the last %d seed rows lie %.4g off the others; relearning",
            blank.name,
            len(values) - start,
            shift,
        )
        fit = _fit(before.changed(abs(shift)), rows[start:])
    return _widened(fit, breach)


def _fit(before: Learner, rows: _Rows) -> _Fit:
    samples = before.samples(rows.points, rows.values, rows.times)
    wild = np.zeros(len(rows.values), dtype=bool)
    for _ in range(_SPIKE_PASSES):
        fitted = before.using(before.posterior.absorbing(samples))
        mean, std = fitted.posterior.predict(rows.points)
        residual = rows.values - mean
        band = rows.aged + max(fitted.stated_beta, LEAST_BETA) * std
        misfit = np.abs(residual) > band + NOISE_WIDTH * before.stated.noise
        # A spike stands far above the rest of a misfit. It stays in, with a noise to match its size.
        size = np.abs(residual) * ~wild
        usual = np.quantile(size, 0.9, method="lower")
        spikes = misfit & (size > _SPIKE * usual) & (size > size.max() / _SPIKE)
        if len(size) < _FEWEST_FOR_SPIKES or not spikes.any():
            break
        samples = samples.blurred(np.where(spikes, residual**2, 0.0))
        wild = wild | spikes
    return _Fit(fitted, rows, residual, band, misfit, wild)


def _fit_or_repair(blank: Learner, rows: _Rows) -> _Fit:
    fit = _fit(blank, rows)
    if (fit.misfit & ~fit.wild).any():
        loose = fit.learner.repaired(float(np.abs(fit.residual[~fit.wild]).max()))
        other = _fit(replace(loose, posterior=replace(blank.posterior, prior=loose.posterior.prior)), rows)
        # A looser prior costs width, so it must pay for itself. Where the noise is understated it does not.
        if other.error < fit.error / 2 and other.wild.sum() <= fit.wild.sum():
            logger.warning("%s: the prior is too narrow for the seeds; using a looser one", blank.name)
            return other
    return fit


def _start_of_change(fit: _Fit) -> int:
    """The first of the last rows that together lie off the fit, by a CUSUM from the end; 0 if none do."""
    excess = (np.outer([1, -1], fit.residual) - fit.band) / fit.learner.stated.noise - CUSUM_SLACK
    newest_first = np.clip(excess, -_CUSUM_CAP, _CUSUM_CAP)[:, ::-1]
    sums = newest_first.cumsum(axis=1).max(axis=0)
    return len(sums) - 1 - int(sums.argmax()) if sums.max() > CUSUM_ALARM else 0


def _widened(fit: _Fit, breach: Callable[[int], bool]) -> Learner:
    """The fitted learner, with its band widened to hold the rows that it cannot explain."""
    learner, rows, prior = fit.learner, fit.rows, fit.learner.stated
    if not fit.misfit.any():
        if learner.refuted:
            logger.warning(
                "%s: the seeds need a larger amplitude or rkhs_bound; widening the band", learner.name
            )
        return learner
    reach = prior.rkhs_bound * np.sqrt(prior.kernel.diagonal(rows.points)) + NOISE_WIDTH * prior.noise
    possible = np.abs(rows.values - prior.mean) <= reach + rows.aged
    counted = fit.misfit & ~fit.wild
    learner = replace(learner, doubted=learner.doubted or bool(counted.any()))
    for row in np.flatnonzero(fit.wild & fit.misfit & possible):
        # The last row may be the first of a change.
        counted[row] = row == len(counted) - 1 or breach(int(rows.numbers[row]))
    learner = learner.widened(float(fit.residual[counted].max(initial=0.0)))
    learner = learner.widened(float(fit.residual[counted].min(initial=0.0)))
    logger.warning(
        "%s: %d of %d seed rows lie far outside the fitted band, and %d are discounted as spikes%s. "
        "Check the data, and the prior's noise and scales",
        *(learner.name, fit.misfit.sum(), len(counted), fit.wild.sum()),
        f"; the band is widened by {learner.above:.4g} above and {learner.below:.4g} below" * learner.alarmed,
    )
    return learner
