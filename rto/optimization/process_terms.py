"""One Gaussian process in the NLP: the mean and the bounds of each unknown that it serves."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.param import ParamData

from arteo.models.kernel_sum import KernelSum
from arteo.rto.learning.learner import Learner
from arteo.rto.optimization.curves import Curve
from arteo.rto.problem.declaration import Declaration
from arteo.rto.problem.description import Process
from arteo.solvers.components import Expression, Leaf


class ProcessTerms:
    """Fills `block.unknown[name]` with `mean`, `lower` and `upper`. `parameters` take `numbers`."""

    _FURTHER: tuple[str, ...] = ()  # weighted sums that the bounds need, which take `_further_weights`

    def __init__(
        self, own: Declaration, block: BlockData, process: Process, first: KernelSum, form: type[Curve]
    ) -> None:
        self._process = process
        self._kernel = first.prior.kernel
        self._curves: dict[int, Curve] = {}
        # An unknown of inputs alone is a number for this trigger, and needs no kernel sum.
        self._varies: list[bool] = [min(of) < len(own.decisions) for of in process.arguments.tolist()]
        self._beta = block.beta[process.name]
        self._above = block.above[process.name]
        self._below = block.below[process.name]
        self.parameters = [self._beta, self._above, self._below]

        point = [*own.decisions.values(), *own.inputs.values()]
        unknowns = [unknown for unknown in own.unknowns.values() if unknown.process == process.name]
        for site, (unknown, varies) in enumerate(zip(unknowns, self._varies, strict=True)):
            terms = block.unknown[unknown.name]
            of = [point[i] for i in process.arguments[site]]
            if varies:
                self._curves[site] = form(first, of, self._FURTHER)
                terms.gp = self._curves[site].block
                self.parameters += self._curves[site].parameters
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

    def _further_weights(self, learner: Learner, site: int) -> list[np.ndarray]:
        return []

    def fits(self, learner: Learner) -> bool:
        kernel = learner.kernel_sum.prior.kernel
        return kernel is self._kernel or kernel == self._kernel or not self._curves

    def numbers(self, learner: Learner, point: np.ndarray) -> list[np.ndarray]:
        kernel_sum = learner.kernel_sum
        parts = [np.array([learner.beta, learner.above, learner.below])]
        for site, arguments in enumerate(point[self._process.arguments]):
            if self._varies[site]:
                parts.append(self._curves[site].numbers(kernel_sum, self._further_weights(learner, site)))
            else:
                parts.append(np.ravel(kernel_sum(arguments[None])))
            parts += self._numbers_of_bounds(learner, site, arguments)
        return parts
