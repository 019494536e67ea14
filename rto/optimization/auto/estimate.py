"""A smoother estimate of a curve in the objective, where the data speak for one.

A prior that is safe allows for sharper curves than most plants have, so its mean follows the noise, and its
hopes never fade. No limit and no constraint ever sees an estimate.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from scipy.linalg import cholesky, solve_triangular

from arteo.models.kernel_sum import KernelSum
from arteo.rto.optimization.nlp.curves import MatrixCurve
from arteo.rto.problem.description import Description
from arteo.solvers.components import Expression, leaves

_RIVALS = {2: (1, 3), 4: (3, 10), 8: (20,)}  # a factor on the length scales, and those on the amplitude
_EVIDENCE = 2.0  # the log of the likelihood ratio by which a rival must beat the stated prior
_EVIDENCE_AN_ARGUMENT = (
    0.5  # if that is more: along many arguments, the first readings look flat on any curve
)


class Estimate(NamedTuple):
    """Longer length scales are the same kernel at arguments drawn together, so the NLP keeps its structure.

    `curve` is at `shift + shrink × arguments`, and its standard deviation counts `amplitude` times.
    """

    curve: KernelSum
    shift: np.ndarray
    shrink: float = 1.0
    amplitude: float = 1.0


def likeliest(stated: KernelSum) -> Estimate:
    """From the kernel sum alone, in whatever way the data are stored.

    Its factor F whitens the data. If the kernel at the centres changes by D, their covariance is I + F D Fᵀ.
    """
    kernel, centres, factor, weights = stated.prior.kernel, stated.centres, stated.factor, stated.weights
    arguments = centres.shape[1]
    best, highest = Estimate(stated, np.zeros(arguments)), max(_EVIDENCE, _EVIDENCE_AN_ARGUMENT * arguments)
    if not len(centres):
        return best
    gram = kernel(centres, centres)
    for length, amplitudes in _RIVALS.items():
        shift = (1 - 1 / length) * centres.mean(axis=0)
        drawn = shift + centres / length
        smoother = kernel(drawn, drawn)
        for amplitude in amplitudes:
            change = amplitude**2 * smoother - gram
            with suppress(np.linalg.LinAlgError):  # too smooth for the arithmetic
                lower = cholesky(np.eye(len(gram)) + factor @ change @ factor.T, lower=True)
                pull = change @ weights
                whitened = solve_triangular(lower, factor @ pull, lower=True)
                evidence = (weights @ pull - whitened @ whitened) / 2 - np.log(lower.diagonal()).sum()
                if evidence > highest:
                    own_factor = solve_triangular(lower, factor, lower=True)
                    own_weights = amplitude**2 * (weights - whitened @ own_factor)
                    curve = replace(stated, centres=drawn, weights=own_weights, factor=amplitude * own_factor)
                    best, highest = Estimate(curve, shift, 1 / length, amplitude), evidence
    return best


def has_an_estimate(description: Description, name: str) -> bool:
    """Whether the unknown is in the objective, and is a curve of decisions and inputs that no meter ties."""
    unknown, group = description.unknowns[name], description.groups[description.place_of(name).group]
    in_the_objective = any(leaf is unknown.symbol for leaf in leaves(description.objective))
    is_direct = all(argument in description.position for argument in unknown.of)
    is_steered = not description.decisions.keys().isdisjoint(unknown.of)
    return in_the_objective and is_direct and is_steered and not group.tie


class EstimateTerms:
    """An estimate's `mean` and `std` in an unknown's block. `parameters` take `numbers`."""

    def __init__(self, terms: BlockData, first: KernelSum, of: Sequence[Expression]) -> None:
        terms.shift = pyo.Param(range(len(of)), mutable=True, initialize=0.0)
        terms.shrink, terms.amplitude = (pyo.Param(mutable=True, initialize=1.0) for _ in range(2))
        self._curve = MatrixCurve(first, [terms.shift[i] + terms.shrink * x for i, x in enumerate(of)], ())
        terms.estimate = self._curve.block
        self.mean, self.std = terms.estimate.mean, terms.amplitude * terms.estimate.std
        self.parameters = [*terms.shift.values(), terms.shrink, terms.amplitude, *self._curve.parameters]
        self._stated: KernelSum | None = None

    def numbers(self, stated: KernelSum) -> list[float]:
        if stated is not self._stated:  # a trigger may load its numbers several times
            self._stated, self._estimate = stated, likeliest(stated)
        curve, shift, shrink, amplitude = self._estimate
        return [*shift, shrink, amplitude, *self._curve.numbers(curve, ())]
