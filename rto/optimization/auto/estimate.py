"""A smoother estimate of a curve in the objective, where the data speak for one.

A prior that is safe allows for sharper curves than most plants have, so its mean follows the noise and puts
the optimum in the wrong place. No limit and no constraint ever sees an estimate.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from arteo.models.kernel_sum import KernelSum
from arteo.models.prior import Prior
from arteo.models.samples import Samples
from arteo.rto.learning.belief.band import Bands
from arteo.rto.learning.belief.belief import Beliefs
from arteo.rto.problem.description import Description
from arteo.solvers.components import leaves

# Factors on the prior's length scales and on its amplitude. The stated prior is (1, 1).
_RIVALS = ((2, 1), (2, 3), (4, 3), (4, 10), (8, 20))
_EVIDENCE = 2.0  # the log of the likelihood ratio by which a rival must beat the stated prior
_MOST_ROWS = 256  # for a trigger's time; a history that fills more cells needs no help
_CELLS = 24  # along each argument. Over so short a way a smooth curve is straight


@dataclass(frozen=True, eq=False)
class Estimate:
    """Longer length scales are the same kernel at shrunken arguments, so the NLP keeps its structure."""

    shrink: float
    amplitude: float
    curve: KernelSum

    def at(self, arguments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the standard deviation."""
        mean, std = self.curve(self.shrink * arguments)
        return mean, self.amplitude * std


Estimates = Mapping[int, Estimate]  # by group


class Corrections(NamedTuple):
    """For each unknown, its estimate's figure less its posterior's."""

    mean: np.ndarray
    std: np.ndarray


def estimated(description: Description) -> list[int]:
    """The groups in the objective that are fixed curves of decisions and inputs."""
    in_objective = {id(leaf) for leaf in leaves(description.objective)}
    counts = np.array([id(unknown.symbol) in in_objective for unknown in description.unknowns.values()])
    return [
        number
        for number, group in enumerate(description.groups)
        if counts[group.unknowns].any()
        and not (group.disturbed or group.prior.drift)
        and group.arguments.min() < len(description.decisions)
        and group.arguments.max() < len(description.position)
    ]


def estimates_of(description: Description, beliefs: Beliefs) -> Estimates:
    posteriors = {number: beliefs[number].estimator for number in estimated(description)}
    found = {number: likeliest(own.prior, own.samples) for number, own in posteriors.items()}
    return {number: estimate for number, estimate in found.items() if estimate}


def corrections(
    description: Description, bands: Bands, estimates: Estimates, point: np.ndarray
) -> Corrections:
    found = np.zeros((2, len(description.unknowns)))
    for number, estimate in estimates.items():
        group = description.groups[number]
        arguments = point[group.arguments]
        found[:, group.unknowns] = np.subtract(
            estimate.at(arguments), bands[group.unknowns[0]].curve(arguments)
        )
    units = description.units
    found[:, units.switched[units.off(point)]] = 0.0
    return Corrections(*found)


def likeliest(prior: Prior, samples: Samples) -> Estimate | None:
    """None unless a rival explains the measurements clearly better than the stated prior."""
    samples = _pooled(samples) if len(samples) > _MOST_ROWS else samples
    if not 0 < len(samples) <= _MOST_ROWS:
        return None
    stated, best, highest = -math.inf, None, -math.inf
    for length, amplitude in ((1, 1), *_RIVALS):
        # A larger amplitude gives the same mean as a smaller noise.
        scaled = replace(samples, points=samples.points / length, variances=samples.variances / amplitude**2)
        with suppress(np.linalg.LinAlgError):  # too smooth for the arithmetic
            curve = scaled.kernel_sum(prior, 0.0)
            whitened = curve.factor @ samples.values / amplitude
            likelihood = np.log(curve.factor.diagonal() / amplitude).sum() - whitened @ whitened / 2
            if length == 1:
                stated = likelihood
            elif likelihood > highest:
                best, highest = Estimate(1 / length, amplitude, curve), likelihood
    return best if highest > stated + _EVIDENCE else None


def _pooled(samples: Samples) -> Samples:
    """One row for each cell of a grid, at the mean of the rows in it."""
    low, span = samples.points.min(axis=0), np.ptp(samples.points, axis=0)
    cells = np.round(_CELLS * (samples.points - low) / np.where(span > 0, span, 1.0))
    cell = np.unique(cells, axis=0, return_inverse=True)[1].ravel()
    weights = 1 / samples.variances
    total = np.bincount(cell, weights)

    def mean(column: np.ndarray) -> np.ndarray:
        return np.bincount(cell, weights * column) / total

    points = np.column_stack([mean(column) for column in samples.points.T])
    return Samples(points, mean(samples.values), 1 / total, mean(samples.times))
