"""One Gaussian process in the NLP: the mean and the bounds of each unknown that it serves."""

from __future__ import annotations

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from arteo.models.block import block_numbers, block_parameters, empty_block
from arteo.models.prior import Prior
from arteo.rto.learning.learner import Learner
from arteo.rto.problem.declaration import Declaration
from arteo.rto.problem.description import Process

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
        beta, above, below = block.beta[process.name], block.above[process.name], block.below[process.name]
        self.parameters = [beta, above, below]

        point = [*own.decisions.values(), *own.inputs.values()]
        unknowns = [unknown for unknown in own.unknowns.values() if unknown.process == process.name]
        for unknown, arguments, varies in zip(unknowns, process.arguments, self._varies, strict=True):
            terms = block.unknown[unknown.name]
            if varies:
                terms.gp = empty_block(prior, [point[i] for i in arguments], size)
                self.parameters += block_parameters(terms.gp)
            else:
                terms.gp = pyo.Block()
                terms.gp.mean = pyo.Param(mutable=True, initialize=0.0)
                terms.gp.std = pyo.Param(mutable=True, initialize=0.0)
                self.parameters += [terms.gp.mean, terms.gp.std]
            mean = terms.gp.mean if unknown.nominal is None else unknown.nominal + terms.gp.mean
            half_width = beta * terms.gp.std
            terms.mean = pyo.Expression(expr=mean)
            terms.upper = pyo.Expression(expr=terms.mean + half_width + above)
            terms.lower = pyo.Expression(expr=terms.mean - half_width - below)

    def fits(self, learner: Learner) -> bool:
        if not any(self._varies):
            return True
        kernel_sum = learner.kernel_sum
        same_prior = kernel_sum.prior is self._prior or kernel_sum.prior == self._prior
        return same_prior and len(kernel_sum.centres) <= self._size

    def numbers(self, learner: Learner, point: np.ndarray) -> list[np.ndarray]:
        kernel_sum = learner.kernel_sum
        widths = np.array([learner.beta, learner.above, learner.below])
        of_sum = block_numbers(kernel_sum, self._size) if any(self._varies) else np.empty(0)
        if all(self._varies):
            return [widths, *[of_sum] * len(self._varies)]
        means_and_stds = np.transpose(kernel_sum(point[self._process.arguments]))
        return [widths, *(of_sum if varies else means_and_stds[i] for i, varies in enumerate(self._varies))]
