"""Finds a meter that disagrees with the others, by the measurement test of data reconciliation.

Each reading is held against what the other readings of its moment imply. The belief plays no part, so no
change or disturbance of the plant can raise an alarm, and no slow failure can pass for one.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from arteo.models.kernels import Kernel
from arteo.rto.learning.belief.metering import Metering, Standing

SET_ASIDE, SUSPECT = "set_aside", "suspect"

# In standard deviations, of one error or of their fading sum. Noise alone passes the alarm once in 150,000.
_ALARM, _SOUND_AGAIN = 4.5, 2.0
_LARGEST = 6.0  # at which an error enters the sum, so that a spike is soon forgiven
_MEMORY = 0.85  # of the sum, from one reading to the next
_TELLING = 9.0  # the lead in squared standard deviations that names the culprit: odds of 90 to 1
_RELATED = 0.3  # the correlation of two meters' errors at which one may be taken for the other
_ANY_PLANT = 100.0  # times the prior's variance: the plant is free to be anywhere
_ROUNDING = 1e-13


def compared(metering: Metering, kernel: Kernel) -> Metering:
    """With each meter's standing after the present round."""
    (sites,) = np.nonzero(metering.in_round)
    if len(sites) < 2:
        return metering
    noises = np.hypot(1.0, metering.blurs[sites])
    rows = metering.rows[sites]
    balance = _Balance(
        _ANY_PLANT * kernel(rows, rows) / np.outer(noises, noises), metering.values[sites] / noises
    )
    own = _judged(balance, Standing(*(part[sites] for part in metering.before_round)))
    whole = Standing(*(part.copy() for part in metering.before_round))
    for part, found in zip(whole, own, strict=True):
        part[sites] = found
    return replace(metering, standing=whole)


class _Balance:
    """Readings with unit noise, whose true values have the covariance `plant`."""

    def __init__(self, plant: np.ndarray, values: np.ndarray) -> None:
        self._plant, self._values = plant, values

    def precision(self, among: np.ndarray) -> np.ndarray:
        """The inverse of the covariance of the readings in this mask, and zero for the others."""
        variances, axes = np.linalg.eigh(self._plant[np.ix_(among, among)])
        variances[variances < _ROUNDING * variances.max(initial=0.0)] = 0.0
        precision = np.zeros(self._plant.shape)
        precision[np.ix_(among, among)] = axes / (1 + variances) @ axes.T
        return precision

    def errors(self, trusted: np.ndarray) -> np.ndarray:
        """Of each reading given the trusted others, in standard deviations. NaN where they say too little."""
        errors = self._errors_among(trusted)
        for i in np.flatnonzero(~trusted).tolist():
            errors[i] = self._errors_among(trusted | (np.arange(len(trusted)) == i))[i]
        return errors

    def _errors_among(self, among: np.ndarray) -> np.ndarray:
        precision = self.precision(among)
        own = precision.diagonal()
        is_implied = own * (1 + self._plant.diagonal()) > _ANY_PLANT
        return precision @ self._values / np.sqrt(np.where(is_implied, own, np.nan))


def _judged(balance: _Balance, before: Standing) -> Standing:
    """The worst meter is named first, and then the rest are compared without it."""
    leaning, variance, set_aside, _ = before = Standing(*(part.copy() for part in before))
    errors = balance.errors(~set_aside)
    was_checked = ~np.isnan(errors)
    is_sound_again = (np.abs(errors) < _ALARM) & (np.abs(_summed(before, errors)[2]) < _SOUND_AGAIN)
    set_aside &= ~is_sound_again
    suspect = np.zeros(len(errors), dtype=bool)

    while True:
        trusted = ~(set_aside | suspect)
        errors = np.where(suspect, errors, balance.errors(trusted))
        sums, variances, lasting = _summed(before, errors)
        charts = np.nan_to_num([errors, lasting]) * trusted
        evidence = np.square(charts[np.abs(charts).max(axis=1).argmax()])
        worst = int(evidence.argmax())
        if evidence[worst] <= _ALARM**2:
            return Standing(sums, variances, set_aside, suspect | (before.suspect & ~was_checked))

        precision = balance.precision(trusted)
        related = precision[worst] ** 2 > _RELATED**2 * precision[worst, worst] * precision.diagonal()
        culprits = related & (evidence > evidence[worst] - _TELLING)
        named = set_aside if culprits.sum() == 1 else suspect
        named |= culprits
        leaning[related & ~culprits] = variance[related & ~culprits] = 0.0  # that was the culprit's doing


def _summed(before: Standing, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The fading sums with these errors, their variances, and the sums in standard deviations."""
    unchecked = np.isnan(errors)
    sums = np.where(
        unchecked, before.leaning, _MEMORY * before.leaning + np.clip(errors, -_LARGEST, _LARGEST)
    )
    variances = np.where(unchecked, before.variance, _MEMORY**2 * before.variance + 1)
    return sums, variances, sums / np.sqrt(np.where(unchecked, np.nan, variances))
