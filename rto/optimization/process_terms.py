"""One Gaussian process in the NLP: the mean and the bounds of each unknown that it serves."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.param import ParamData

from arteo.models.kernel_sum import KernelSum
from arteo.rto.learning.learner import Learner
from arteo.rto.optimization.curves import Curve
from arteo.rto.problem.description import Description, Process
from arteo.solvers.components import Expression, Leaf


class _Use(NamedTuple):
    site: int
    curve: Curve | None  # an unknown of inputs alone is a number for this trigger, and needs no kernel sum


class ProcessTerms:
    """Fills blocks with an unknown's `mean`, `lower` and `upper`. `parameters` take `numbers`."""

    _FURTHER: tuple[str, ...] = ()  # weighted sums that the bounds need, which take `_further_weights`

    def __init__(
        self,
        description: Description,
        block: BlockData,
        process: Process,
        first: KernelSum,
        form: type[Curve],
    ) -> None:
        self._process = process
        self._first, self._form = first, form
        self._kernel = first.prior.kernel
        self._uses: list[_Use] = []
        inputs = [description.position[name] for name in description.inputs]
        self._varies = [not np.isin(of, inputs).all() for of in process.arguments]
        self._beta = block.beta[process.name]
        self._above = block.above[process.name]
        self._below = block.below[process.name]
        self.parameters = [self._beta, self._above, self._below]

    def add(self, terms: BlockData, site: int, of: Sequence[Expression], nominal: Expression | None) -> None:
        """One of the process's unknowns, at these arguments."""
        curve = self._form(self._first, of, self._FURTHER) if self._varies[site] else None
        self._uses.append(_Use(site, curve))
        if curve:
            terms.gp = curve.block
            self.parameters += curve.parameters
        else:
            terms.gp = pyo.Block()
            terms.gp.mean = pyo.Param(mutable=True, initialize=0.0)
            terms.gp.std = pyo.Param(mutable=True, initialize=0.0)
            self.parameters += [terms.gp.mean, terms.gp.std]
        mean = terms.gp.mean if nominal is None else nominal + terms.gp.mean
        self.parameters += self._add_bounds(terms, mean, of, self._varies[site])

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
        return kernel is self._kernel or kernel == self._kernel or not any(self._varies)

    def numbers(self, learner: Learner, full_point: np.ndarray) -> list[np.ndarray]:
        kernel_sum = learner.kernel_sum
        parts = [np.array([learner.beta, learner.above, learner.below])]
        for site, curve in self._uses:
            arguments = full_point[self._process.arguments[site]]
            if curve:
                parts.append(curve.numbers(kernel_sum, self._further_weights(learner, site)))
            else:
                parts.append(np.ravel(kernel_sum(arguments[None])))
            parts += self._numbers_of_bounds(learner, site, arguments)
        return parts
