"""Learns past data all at once. Rows that the prior cannot explain widen the band."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from arteo.rto.learning.learner import NOISE_WIDTH, Learner

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class _Fit:
    learner: Learner
    residual: np.ndarray
    misfit: np.ndarray  # rows far outside the fitted band
    wild: np.ndarray  # rows taken for spikes

    @property
    def error(self) -> float:
        return float(np.sqrt(np.mean(self.residual[~self.wild] ** 2)))


def _fit(
    blank: Learner, points: np.ndarray, values: np.ndarray, times: np.ndarray, allowed: np.ndarray
) -> _Fit:
    samples, wild = blank.samples(points, values, times), np.zeros(len(values), dtype=bool)
    for _ in range(4):
        fitted = blank.using(blank.posterior.absorbing(samples))
        mean, std = fitted.posterior.predict(points)
        residual = values - mean
        misfit = np.abs(residual) > allowed + max(fitted.stated_beta, 3) * std
        # A spike stands far above the rest of a misfit. It stays in, with a noise to match its size.
        size = np.abs(residual) * ~wild
        spikes = misfit & (size > 3 * np.quantile(size, 0.9, method="lower")) & (size > size.max() / 3)
        if len(values) < 10 or not spikes.any():
            break
        samples, wild = samples.blurred(np.where(spikes, residual**2, 0.0)), wild | spikes
    return _Fit(fitted, residual, misfit, wild)


def learn_past(
    blank: Learner, points: np.ndarray, values: np.ndarray, times: np.ndarray, breach: Callable[[int], bool]
) -> Learner:
    """`breach` tells whether a row breaks a limit."""
    prior = blank.stated
    allowed = NOISE_WIDTH * prior.noise + prior.drift * (times.max() - times)
    fit = _fit(blank, points, values, times, allowed)
    if (fit.misfit & ~fit.wild).any():
        loose = fit.learner.repaired(float(np.abs(fit.residual[~fit.wild]).max()))
        blank = replace(loose, posterior=replace(blank.posterior, prior=loose.posterior.prior))
        # A looser prior costs width, so it must pay for itself. Where the noise is understated it does not.
        if (other := _fit(blank, points, values, times, allowed)).error < fit.error / 2:
            logger.warning("%s: the prior is too narrow for the seeds; using a looser one", blank.name)
            fit = other
    if not fit.misfit.any():
        if fit.learner.refuted:
            logger.warning(
                "%s: the seeds need a larger amplitude or rkhs_bound; widening the band", blank.name
            )
        return fit.learner
    possible = (
        np.abs(values - prior.mean) <= prior.rkhs_bound * np.sqrt(prior.kernel.diagonal(points)) + allowed
    )
    counted = fit.misfit & ~fit.wild
    doubted = fit.learner.doubted or bool(counted.any())
    for row in np.flatnonzero(fit.wild & fit.misfit & possible):
        counted[row] = breach(int(row))
    above, below = (float((side * fit.residual[counted]).max(initial=0.0)) for side in (1, -1))
    logger.warning(
        "%s: %d of %d seed rows lie far outside the fitted band (%d look like spikes); the band is widened "
        "by %.4g above and %.4g below. Check the data, and the prior's noise and scales",
        *(blank.name, fit.misfit.sum(), len(values), fit.wild.sum(), above, below),
    )
    return replace(fit.learner, above=above, below=below, doubted=doubted)
