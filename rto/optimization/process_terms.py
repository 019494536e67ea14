"""One Gaussian process in the NLP: the mean and the bounds of each unknown that it serves."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.param import ParamData

from arteo.models.block import block_numbers, block_parameters, empty_block
from arteo.models.prior import Prior
from arteo.rto.learning.learner import Learner
from arteo.rto.problem.declaration import Declaration
from arteo.rto.problem.description import Process
from arteo.solvers.components import Expression, Leaf

# Room for centres grows in steps, since each step costs a compilation. Large blocks grow by less.
_FIRST_ROOM = 8
_DOUBLING_UP_TO = 32


def room_for(learner: Learner) -> int:
    """How many centres a new block should hold."""
    needed = len(learner.kernel_sum.centres)
    room = _FIRST_ROOM
    while room < needed:
        room = 2 * room if room < _DOUBLING_UP_TO else room * 3 // 2
    return max(min(room, learner.posterior.most_centres), needed)


class ProcessTerms:
    """Fills `block.unknown[name]` with `mean`, `lower` and `upper`. `parameters` take `numbers`."""

    def __init__(self, own: Declaration, block: BlockData, process: Process, prior: Prior, size: int) -> None:
        self._process = process
        self._prior = prior
        self._size = size
        # An unknown of inputs alone is a number for this trigger, and needs no kernel sum.
        self._varies: list[bool] = [min(of) < len(own.decisions) for of in process.arguments.tolist()]
        self._beta = block.beta[process.name]
        self._above = block.above[process.name]
        self._below = block.below[process.name]
        self.parameters = [self._beta, self._above, self._below]

        point = [*own.decisions.values(), *own.inputs.values()]
        unknowns = [unknown for unknown in own.unknowns.values() if unknown.process == process.name]
        for unknown, arguments, varies in zip(unknowns, process.arguments, self._varies, strict=True):
            terms = block.unknown[unknown.name]
            of = [point[i] for i in arguments]
            if varies:
                terms.gp = empty_block(prior, of, size)
                self.parameters += block_parameters(terms.gp)
            else:
                terms.gp = pyo.Block()
                terms.gp.mean = pyo.Param(mutable=True, initialize=0.0)
                terms.gp.std = pyo.Param(mutable=True, initialize=0.0)
                self.parameters += [terms.gp.mean, terms.gp.std]
            curve = terms.gp.mean if unknown.nominal is None else unknown.nominal + terms.gp.mean
            self.parameters += self._add_bounds(terms, curve, of, varies)

    def _add_bounds(
        self, terms: BlockData, curve: Expression, arguments: Sequence[Leaf], varies: bool
    ) -> list[ParamData]:
        """Returns the parameters that it adds, which take `_numbers_of_bounds`."""
        half_width = self._beta * terms.gp.std
        terms.mean = pyo.Expression(expr=curve)
        terms.upper = pyo.Expression(expr=terms.mean + half_width + self._above)
        terms.lower = pyo.Expression(expr=terms.mean - half_width - self._below)
        return []

    def _numbers_of_bounds(self, learner: Learner, site: int, arguments: np.ndarray) -> list[np.ndarray]:
        return []

    def fits(self, learner: Learner) -> bool:
        if not any(self._varies):
            return True
        kernel_sum = learner.kernel_sum
        same_prior = kernel_sum.prior is self._prior or kernel_sum.prior == self._prior
        return same_prior and len(kernel_sum.centres) <= self._size

    def numbers(self, learner: Learner, point: np.ndarray) -> list[np.ndarray]:
        kernel_sum = learner.kernel_sum
        parts = [np.array([learner.beta, learner.above, learner.below])]
        of_sum = block_numbers(kernel_sum, self._size) if any(self._varies) else np.empty(0)
        for site, arguments in enumerate(point[self._process.arguments]):
            parts.append(of_sum if self._varies[site] else np.ravel(kernel_sum(arguments[None])))
            parts += self._numbers_of_bounds(learner, site, arguments)
        return parts
