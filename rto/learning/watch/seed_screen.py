"""Learns past readings all at once, with the same care for spikes, changes and a wrong prior as online."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from arteo.rto.learning.belief.assessment import NOISE_WIDTH, Assessment
from arteo.rto.learning.belief.belief import Belief
from arteo.rto.learning.belief.estimator import Readings
from arteo.rto.learning.watch.online import CUSUM_ALARM, CUSUM_SLACK

logger = logging.getLogger(__name__)

# Times the size of nine in ten errors. Each pass takes those within this factor of the largest.
_SPIKE = 3.0
_SPIKE_PASSES = 4
FEWEST_FOR_SPIKES = 10  # among fewer rows, nothing tells a spike from the curve
_CUSUM_CAP = 0.6 * CUSUM_ALARM  # so that a lone spike can neither raise the alarm nor hide a change


@dataclass(frozen=True, eq=False)
class _Fit:
    belief: Belief
    rows: Readings
    assessment: Assessment  # of each row, by a belief that has learned it
    wild: np.ndarray  # rows taken for spikes

    @property
    def errors(self) -> np.ndarray:
        return self.assessment.innovation

    @property
    def misfit(self) -> np.ndarray:
        return self.assessment.is_surprising

    @property
    def typical_error(self) -> float:
        return float(np.sqrt(np.mean(self.errors[~self.wild] ** 2)))


def learn_past(blank: Belief, rows: Readings, breach: Callable[[int], bool]) -> Belief:
    """The rows run from oldest to newest. `breach` tells whether one breaks a limit."""
    fit = _fit_or_repair(blank, rows)
    start = _start_of_change(fit.assessment)
    is_stuck = np.ptp(rows.values[start:]) == 0
    if not start or (is_stuck and not breach(len(rows.values) - 1)):
        return _widened(fit, breach)
    before = _widened(_fit_or_repair(blank, rows.rows(slice(start))), breach)
    last = rows.rows(slice(start, None))
    shift = float(np.median(before.assessed(last, last.moment)[1].innovation))
    message = "%s: the last %d seed rows lie %.4g off the others; relearning"
    logger.warning(message, blank.name, len(last.values), shift)
    since = last.moment if math.isnan(last.moment.time) else last.moment._replace(time=float(last.times[0]))
    changed = before.changed(abs(shift), since)
    return _widened(_fit(changed, last), lambda row: breach(start + row))


def _fit(before: Belief, rows: Readings) -> _Fit:
    wild, blur = np.zeros(len(rows.values), dtype=bool), np.zeros(len(rows.values))
    for _ in range(_SPIKE_PASSES):
        fitted, assessment = before.absorbing(rows, blur).assessed(rows, rows.moment)
        # A spike stands far above the rest of a misfit. It stays in, with a noise to match its size.
        size = np.abs(assessment.innovation) * ~wild
        usual = np.quantile(size, 0.9, method="lower")
        spikes = assessment.is_surprising & (size > _SPIKE * usual) & (size > size.max() / _SPIKE)
        if len(size) < FEWEST_FOR_SPIKES or not spikes.any():
            break
        wild, blur = wild | spikes, np.where(spikes, size, blur)
    return _Fit(fitted, rows, assessment, wild)


def _fit_or_repair(blank: Belief, rows: Readings) -> _Fit:
    fit = _fit(blank, rows)
    if (fit.misfit & ~fit.wild).any():
        loose = fit.belief.repaired(float(np.abs(fit.errors[~fit.wild]).max()), rows.points)
        other = _fit(loose.using(blank.estimator.under(loose.estimator.prior)), rows)
        # A looser prior costs width, so it must pay for itself. Where the noise is understated it does not.
        if other.typical_error < fit.typical_error / 2 and other.wild.sum() <= fit.wild.sum():
            logger.warning("%s: the prior is too narrow for the seeds; using a looser one", blank.name)
            return other
    return fit


def _start_of_change(rows: Assessment) -> int:
    """The first of the last rows that together lie off the fit, by a CUSUM from the end; 0 if none do."""
    excess = (np.outer([1, -1], rows.innovation) - rows.half_width) / rows.noise - CUSUM_SLACK
    newest_first = np.clip(excess, -_CUSUM_CAP, _CUSUM_CAP)[:, ::-1]
    sums = newest_first.cumsum(axis=1).max(axis=0)
    return len(sums) - 1 - int(sums.argmax()) if sums.max() > CUSUM_ALARM else 0


def _widened(fit: _Fit, breach: Callable[[int], bool]) -> Belief:
    """The fitted belief, with its band widened to hold the rows that it cannot explain."""
    belief, rows, prior = fit.belief, fit.rows, fit.belief.stated
    if not fit.misfit.any():
        if belief.refuted:
            logger.warning(
                "%s: the seeds need a larger amplitude or rkhs_bound; widening the band", belief.name
            )
        return belief
    reach = prior.rkhs_bound * np.sqrt(prior.kernel.diagonal(rows.points)) + NOISE_WIDTH * prior.noise
    possible = np.abs(rows.values - prior.mean) <= reach + fit.assessment.drifted
    counted = fit.misfit & ~fit.wild
    belief = replace(belief, doubted=belief.doubted or bool(counted.any()))
    for row in np.flatnonzero(fit.wild & fit.misfit & possible).tolist():
        counted[row] = row == len(counted) - 1 or breach(row)  # the last row may be the first of a change
    belief = belief.widened(float(fit.errors[counted].max(initial=0.0)))
    belief = belief.widened(float(fit.errors[counted].min(initial=0.0)))
    widening = f"; the band is widened by {belief.above:.4g} above and {belief.below:.4g} below"
    logger.warning(
        "%s: %d of %d seed rows lie far outside the fitted band, and %d are discounted as spikes%s. "
        "Check the data, and the prior's noise and scales",
        *(belief.name, fit.misfit.sum(), len(counted), fit.wild.sum(), widening if belief.alarmed else ""),
    )
    return belief
