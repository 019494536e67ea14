"""Kernel sums that stand in a Pyomo expression as one node each, with their numbers in matrices.

The structure says nothing of how many centres there are, so a sum can grow after it has been compiled.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pyomo.core.expr import ExternalFunctionExpression

from arteo.models.kernels import Kernel, Term


class Matrices(NamedTuple):
    centres: np.ndarray
    weights: np.ndarray  # a row for each weighted sum
    factor: np.ndarray  # lower triangular


class MatrixSums:
    """With k the kernel at the centres: `count` weighted sums weights·k, and then |factor k|².

    Assign new `matrices` at any time. Their arrays must not be changed in place.
    Sums of one `family` are expected to get the same centres and factor, and are then worked out together.
    """

    def __init__(self, kernel: Kernel, arguments: int, count: int = 1, family: object = None) -> None:
        self.family = self if family is None else family
        self.kernel = kernel
        self.count = count
        self.matrices = Matrices(np.empty((0, arguments)), np.empty((count, 0)), np.empty((0, 0)))

    def at(self, arguments: Sequence[Term]) -> list[SumNode]:
        return [SumNode(tuple(arguments), self, index) for index in range(self.count + 1)]

    def values(self, points: np.ndarray) -> np.ndarray:
        """A row for each point, and a column for each sum."""
        centres, weights, factor = self.matrices
        k = self.kernel(points, centres)
        whitened = k @ factor.T
        return np.column_stack([k @ weights.T, np.vecdot(whitened, whitened)])


class _Function(NamedTuple):
    """What Pyomo asks of an external function."""

    sums: MatrixSums
    column: int

    def evaluate(self, arguments: Sequence[float]) -> float:
        return float(self.sums.values(np.array([arguments], dtype=float))[0, self.column])

    def getname(self, *_: object, **__: object) -> str:
        return f"kernel_sum_{self.column}"


class SumNode(ExternalFunctionExpression):
    """One of `sums`, at the node's arguments."""

    __slots__ = ("index", "sums")

    def __init__(self, arguments: tuple[Term, ...], sums: MatrixSums, index: int) -> None:
        super().__init__(arguments, _Function(sums, index))
        self.sums = sums
        self.index = index

    def algebra(self, k: Sequence[Term]) -> Term:
        """The same written out, for solvers that read Pyomo's own nodes. `k` is the kernel at the centres."""
        _, weights, factor = self.sums.matrices
        if self.index < self.sums.count:
            return _weighted(weights[self.index], k)
        return sum(_weighted(row, k) ** 2 for row in factor)

    def create_node_with_local_data(self, args: Sequence[Term], classtype: type | None = None) -> SumNode:
        return SumNode(tuple(args), self.sums, self.index)


def _weighted(weights: np.ndarray, terms: Sequence[Term]) -> Term:
    return sum(weight * term for weight, term in zip(weights.tolist(), terms, strict=True) if weight)
