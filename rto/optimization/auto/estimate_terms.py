"""The estimates in the NLP's objective. `corrections` is the same in NumPy."""

from __future__ import annotations

from typing import NamedTuple

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from arteo.rto.learning.belief.band import Bands
from arteo.rto.optimization.auto.estimate import Estimate, Estimates, estimated
from arteo.rto.optimization.nlp.curves import MatrixCurve
from arteo.rto.problem.declaration import Declaration
from arteo.rto.problem.description import Description
from arteo.solvers.components import Expression, Leaf


class Correction(NamedTuple):
    mean: Expression
    std: Expression


class _Use(NamedTuple):
    group: int
    position: int
    curve: MatrixCurve


class EstimateTerms:
    """`corrections` maps an unknown's name to its estimate less its posterior.

    `parameters` take `numbers`.
    """

    def __init__(self, description: Description, own: Declaration, block: BlockData, first: Bands) -> None:
        self.corrections: dict[str, Correction] = {}
        self.parameters: list[Leaf] = []
        self._uses: list[_Use] = []
        groups = estimated(description)
        for name, unknown in own.unknowns.items():
            group = description.place_of(name).group
            if group not in groups:
                continue
            terms, position = block.unknown[name], description.unknown_position[name]
            terms.shrink = pyo.Param(mutable=True, initialize=1.0)
            terms.amplitude = pyo.Param(mutable=True, initialize=1.0)
            arguments = [terms.shrink * own.argument(unknown, argument) for argument in unknown.of]
            curve = MatrixCurve(first[position].curve, arguments, ())
            terms.estimate = curve.block
            self.corrections[name] = Correction(
                curve.block.mean - terms.gp.mean, terms.amplitude * curve.block.std - terms.gp.std
            )
            self.parameters += [terms.shrink, terms.amplitude, *curve.parameters]
            self._uses.append(_Use(group, position, curve))

    def numbers(self, bands: Bands, estimates: Estimates) -> list[float]:
        """Where there is no estimate, the posterior stands in."""
        parts = []
        for group, position, curve in self._uses:
            estimate = estimates.get(group) or Estimate(1.0, 1.0, bands[position].curve)
            parts += [estimate.shrink, estimate.amplitude, *curve.numbers(estimate.curve, ())]
        return parts
