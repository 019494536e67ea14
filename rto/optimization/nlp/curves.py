"""An unknown's posterior in a formulation: as matrices for the solvers, or written out for the user."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.param import ParamData

from arteo.models.block import standard_deviation, written_out
from arteo.models.kernel_sum import KernelSum
from arteo.solvers.components import Expression
from arteo.solvers.matrix_sum import Matrices, MatrixSums


class MatrixCurve:
    """`block` has `mean`, `std`, and a further weighted sum of the kernel under each of the names `further`.

    It serves any posterior with the kernel of `first`, however many centres that has.
    """

    def __init__(self, first: KernelSum, arguments: Sequence[Expression], further: Sequence[str]) -> None:
        self._sums = MatrixSums(first.prior.kernel, len(arguments), 1 + len(further), family=first)
        mean, *others, explained = self._sums.at(arguments)
        self.block = block = pyo.Block(concrete=True)
        block.prior_mean = pyo.Param(mutable=True, initialize=0.0)
        block.floor = pyo.Param(mutable=True, initialize=1.0)
        block.mean = pyo.Expression(expr=block.prior_mean + mean)
        block.std = pyo.Expression(expr=standard_deviation(first.prior, arguments, explained, block.floor))
        for name, node in zip(further, others, strict=True):
            block.add_component(name, pyo.Expression(expr=node))
        self.parameters = [block.prior_mean, block.floor]

    def numbers(self, terms: KernelSum, further: Sequence[np.ndarray]) -> list[float]:
        """For `parameters`. The matrices are no parameters, and are taken over here."""
        weights = np.array([terms.weights, *further])
        self._sums.matrices = Matrices(terms.centres, weights, terms.factor)
        return [terms.prior.mean, terms.floor]


class ExplicitCurve:
    """The same in plain Pyomo algebra. It serves `first` alone."""

    def __init__(self, first: KernelSum, arguments: Sequence[Expression], further: Sequence[str]) -> None:
        self.block = block = written_out(first, arguments)
        self.parameters: list[ParamData] = []
        for name in further:
            weights = pyo.Param(range(len(first.centres)), mutable=True, initialize=0.0)
            block.add_component(f"{name}_weight", weights)
            weighted = sum(weights[i] * k for i, k in block.kernel.items())
            block.add_component(name, pyo.Expression(expr=weighted))
            self.parameters += weights.values()

    def numbers(self, terms: KernelSum, further: Sequence[np.ndarray]) -> list[float]:
        return np.ravel(further).tolist()


Curve = MatrixCurve | ExplicitCurve
