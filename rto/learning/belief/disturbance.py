"""Learns how large a disturbance is and how long it lasts, from a bank of small Kalman filters.

Each filter takes a measurement for a level, plus an offset that fades, plus white noise. They differ in
their three numbers, and are weighted by how well they have foreseen the measurements.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

# The sizes of what is new at each tick, as powers of two of the stated noise. The likely ones lie closest.
_SIZES = np.concatenate([np.arange(-3, -1, 0.5), np.arange(-1, 4, 0.25), np.arange(4, 10.25, 0.5)])
_STAGGER = (math.sqrt(5) - 1) / 2  # of a step: each kind's sizes fill the gaps that the others leave
_LASTING = (0.003, 0.03, 0.15, 0.4, 0.7, 0.95)  # the share of its variance that goes into the offset
_TIME_CONSTANTS = (1.5, 4.0, 12.0, 40.0, 150.0)  # in ticks
_WHITE = 0.25  # the belief, before any data, that nothing lasts
_DEGREES = 8  # of the Student t that scores the filters, so that one spike does not decide among them
_SWITCH = 1e-4  # the chance, at each tick, that the disturbance changes its nature
# One reading changes the odds of two filters by this at most. So a lone jump is left to the watch, which
# could not confirm a change if the first sign of it had passed for a wild disturbance.
_MOST_EVIDENCE = 1e4
_LIKELY_OFFSET = 2.0  # standard deviations
_LEAST_FADING = 1e-9  # so that a variance in the long run exists
_FOLLOWED = 4.0  # standard deviations, beyond which an error moves a filter no further


class Disturbance(NamedTuple):
    """From one tick to the next, offset → `memory` × offset + something new of variance `renewal`."""

    memory: float
    renewal: float
    white: float  # the variance of what does not last at all

    @property
    def variance(self) -> float:
        """Of the offset, in the long run."""
        return self.renewal / (1 - self.memory**2)

    def holding(self, offset: float) -> Disturbance:
        """Lasting long enough to explain this offset, which would otherwise fade and bend the curve."""
        variance = (offset / _LIKELY_OFFSET) ** 2
        if variance <= self.variance:
            return self
        memory = math.sqrt(1 - max(self.renewal / variance, _LEAST_FADING))
        return Disturbance(memory, self.renewal, self.white)


def _hypotheses() -> np.ndarray:
    """Rows of memory, renewal, white, and the belief in each before any data."""
    ages = np.array(_TIME_CONSTANTS) ** -0.5
    beliefs = dict(zip(_TIME_CONSTANTS, (1 - _WHITE) * ages / ages.sum() / len(_LASTING), strict=True))
    kinds = [(0.0, 0.0, _WHITE)]
    kinds += [(np.exp(-1 / tau), share, beliefs[tau]) for share, tau in product(_LASTING, _TIME_CONSTANTS)]
    rows = []
    rungs = np.arange(len(_SIZES))
    for rung, (number, (memory, share, belief)) in product(rungs, enumerate(kinds)):
        size = 2 ** np.interp(rung + number * _STAGGER % 1, rungs, _SIZES)
        plausible = min(size, size**-3)  # the stated noise is the best guess
        rows.append((memory, share * size**2, (1 - share) * size**2, belief * plausible))
    table = np.array(rows).T.copy()
    table[-1] /= table[-1].sum()
    return table


_MEMORY, _RENEWAL, _WHITE_VARIANCE, _BELIEF = _hypotheses()
_OFFSET_VARIANCE = _RENEWAL / (1 - _MEMORY**2)


def student_density(error: float | np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Up to a constant factor."""
    squared_scale = variance * ((_DEGREES - 2) / _DEGREES)
    return (1 + error**2 / (_DEGREES * squared_scale)) ** (-(_DEGREES + 1) / 2) / np.sqrt(squared_scale)


@dataclass(frozen=True, eq=False)
class Bank:
    """Each array has a value for each filter, in units of the stated `noise`."""

    noise: float
    weight: np.ndarray
    level: np.ndarray
    offset: np.ndarray
    level_variance: np.ndarray
    covariance: np.ndarray
    offset_variance: np.ndarray

    @classmethod
    def starting(cls, noise: float, value: float = 0.0) -> Bank:
        """After a first measurement, which tells the level and nothing of the disturbance."""
        return cls(
            noise,
            weight=_BELIEF,
            level=np.full_like(_BELIEF, value / noise),
            offset=np.zeros_like(_BELIEF),
            level_variance=_OFFSET_VARIANCE + _WHITE_VARIANCE,
            covariance=-_OFFSET_VARIANCE,
            offset_variance=_OFFSET_VARIANCE,
        )

    @cached_property
    def disturbance(self) -> Disturbance:
        """The filters' weighted mean, in the unknown's own units."""
        lasting = self.weight * _RENEWAL
        renewal = float(lasting.sum())
        memory = float(lasting @ _MEMORY) / renewal
        white = float(self.weight @ _WHITE_VARIANCE)
        return Disturbance(memory, renewal * self.noise**2, white * self.noise**2)

    def moved(self, change: float, variance: float) -> Bank:
        """The curve under the measurements has changed by about this much."""
        level = self.level + change / self.noise
        return replace(self, level=level, level_variance=self.level_variance + variance / self.noise**2)

    def updated(self, value: float, ticks: float) -> Bank:
        kept = _MEMORY if ticks == 1 else _MEMORY**ticks
        offset = kept * self.offset
        covariance = kept * self.covariance
        offset_variance = _OFFSET_VARIANCE + kept**2 * (self.offset_variance - _OFFSET_VARIANCE)

        with_level = self.level_variance + covariance
        with_offset = offset_variance + covariance
        variance = with_level + with_offset + _WHITE_VARIANCE
        error = value / self.noise - self.level - offset
        reach = _FOLLOWED * np.sqrt(variance)
        pull = np.minimum(np.maximum(error, -reach), reach) / variance

        with np.errstate(over="ignore"):
            density = student_density(error, variance)
        weight = self.weight * np.maximum(density, density.max() / _MOST_EVIDENCE)
        total = weight.sum()
        weight = weight / total if total > 0 else self.weight  # no filter explains a sensor's error code
        return Bank(
            self.noise,
            weight=weight,
            level=self.level + with_level * pull,
            offset=offset + with_offset * pull,
            level_variance=self.level_variance - with_level**2 / variance,
            covariance=covariance - with_level * with_offset / variance,
            offset_variance=offset_variance - with_offset**2 / variance,
        )._switched()

    def _switched(self) -> Bank:
        """The disturbance may now change its nature. A filter that takes over starts where the others are."""
        arriving = _SWITCH * _BELIEF
        weight = (1 - _SWITCH) * self.weight + arriving
        share = arriving / weight
        present = self.level + self.offset
        uncertainty = self.level_variance + 2 * self.covariance + self.offset_variance
        level = self.level + share * (self.weight @ present - present)
        shortfall = np.maximum(self.weight @ uncertainty - uncertainty, 0.0)
        level_variance = self.level_variance + share * shortfall
        return replace(self, weight=weight, level=level, level_variance=level_variance)
