"""Kernel sums and their exact first and second derivatives, as matrix products.

In CasADi's graph a sum is its Taylor polynomial of second order, whose coefficients are parameters.
They are worked out anew at each point that a solver visits. There, the polynomial and the sum have
the same value, gradient and Hessian, and CasADi carries those through the rest of the model.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import casadi as ca
import numpy as np

from arteo.solvers.compiled import Compiled
from arteo.solvers.matrix_sum import Matrices, MatrixSums

ROOM = 16  # centres are provided for in steps of this many
_MOST_READY = 256  # functions kept; each serves one kernel with one amount of room


class KernelTaylor(NamedTuple):
    """`function` gives a kernel's Taylor coefficients: of 1, of each step, and of each pair of steps."""

    function: ca.Function
    moving: list[int]  # the arguments that a solver can move, and so the only ones with steps
    pairs: list[tuple[int, int]]  # of those steps, where the kernel has such a term at all

    @classmethod
    def of(cls, covariance: ca.SX, point: ca.SX, centre: ca.SX, moving: list[int]) -> KernelTaylor:
        hessian, gradient = ca.hessian(covariance, ca.vertcat(ca.SX(0, 1), *(point[i] for i in moving)))
        pairs = [(i, j) for i, j in zip(*hessian.sparsity().get_triplet(), strict=True) if i <= j]
        second = [hessian[i, j] / (2 if i == j else 1) for i, j in pairs]
        coefficients = ca.densify(ca.vertcat(covariance, gradient, *second))
        return cls(ca.Function("kernel", [point, centre], [coefficients], {"cse": True}), moving, pairs)


@lru_cache(_MOST_READY)
def at_centres(kernel: ca.Function, count: int, points: int = 1) -> ca.Function:
    """`kernel` with each of its steps taken on a vector over the centres, which is several times as fast.

    It takes one point for all the centres, or one for each.
    """
    point = ca.MX.sym("point", points, kernel.nnz_in(0))
    centres = ca.MX.sym("centres", count, kernel.nnz_in(1))
    inputs = ca.horzsplit(point), ca.horzsplit(centres)
    work: dict[int, ca.MX] = {}
    columns: dict[int, ca.MX] = {}
    for step in range(kernel.n_instructions()):
        operation = kernel.instruction_id(step)
        reads, writes = kernel.instruction_input(step), kernel.instruction_output(step)
        if operation == ca.OP_OUTPUT:
            column = work[reads[0]]
            columns[writes[1]] = ca.densify(ca.repmat(column, count // column.numel()))
        elif operation == ca.OP_INPUT:
            work[writes[0]] = inputs[reads[0]][reads[1]]
        elif operation == ca.OP_CONST:
            work[writes[0]] = ca.MX(kernel.instruction_constant(step))
        else:
            apply = ca.MX.unary if len(reads) == 1 else ca.MX.binary
            work[writes[0]] = apply(operation, *(work[i] for i in reads))
    return ca.Function("centres", [point, centres], [ca.horzcat(*(columns[i] for i in sorted(columns)))])


class Site:
    """One use of `sums` in a model. `polynomials` stand for them, in terms of the symbols `coefficients`.

    These are, in order: the point of expansion; the Taylor coefficients of each weighted sum; those of
    the sum whose weights are factorᵀ factor k; and the inner products among factor × [k, ∂k].
    """

    def __init__(self, sums: MatrixSums, arguments: ca.SX, kernel: KernelTaylor) -> None:
        self.sums = sums
        self.arguments = arguments
        self.kernel = kernel.function
        count = len(kernel.moving)
        self.shapes = [
            (1, arguments.numel()),
            (sums.count + 1, self.kernel.nnz_out(0)),
            (count + 1, count + 1),
        ]
        # CasADi's matrices run by columns, and NumPy's by rows.
        origin, taylor, products = (ca.SX.sym("t", columns, rows) for rows, columns in self.shapes)
        self.coefficients = ca.veccat(origin, taylor, products)

        step = [arguments[i] - origin[i] for i in kernel.moving]
        linear = ca.vertcat(ca.SX(1), *step)
        quadratic = ca.vertcat(ca.SX(0, 1), *(step[i] * step[j] for i, j in kernel.pairs))
        weighted = [ca.dot(taylor[:, row], ca.vertcat(linear, quadratic)) for row in range(sums.count)]
        bending = ca.dot(taylor[count + 1 :, sums.count], quadratic) if kernel.pairs else 0
        self.polynomials = [*weighted, ca.bilin(products, linear, linear) + 2 * bending]

    def parts(self, coefficients: np.ndarray) -> list[np.ndarray]:
        """Views of the three parts, which keep any leading axes."""
        ends = np.cumsum([rows * columns for rows, columns in self.shapes])
        pairs = zip(np.split(coefficients, ends[:-1], axis=-1), self.shapes, strict=True)
        return [part.reshape(*coefficients.shape[:-1], *shape) for part, shape in pairs]

    def values(self, points: np.ndarray) -> np.ndarray:
        return self.sums.values(points)

    def value_columns(self) -> np.ndarray:
        """Where the sums' values stand among the coefficients."""
        _, taylor, products = self.parts(np.arange(self.coefficients.numel()))
        return np.append(taylor[:-1, 0], products[0, 0])


class Expansion:
    """Writes one site's coefficients."""

    def __init__(self, site: Site, coefficients: np.ndarray) -> None:
        self._site = site
        origin, self._taylor, self._products = site.parts(coefficients)
        self._origin = origin[0]
        self._size = -1
        self._loaded: Matrices | None = None
        self._key = b""

    def expand(self, point: np.ndarray) -> None:
        matrices, key = self._site.sums.matrices, point.tobytes()
        if matrices is not self._loaded:
            self._load(matrices)
        elif key == self._key:
            return
        self._key = key
        self._origin[:] = point
        self._kernel()
        whitened = self._with_slopes @ matrices.factor.T
        whitened[0].dot(matrices.factor, out=self._last_weights)
        np.matmul(self._weights, self._at_centres, out=self._taylor)
        whitened.dot(whitened.T, out=self._products)

    def _load(self, matrices: Matrices) -> None:
        if len(matrices.centres) != self._size:
            self._resize(len(matrices.centres))
        self._centres[:] = matrices.centres
        self._weights[:-1] = matrices.weights
        self._loaded = matrices

    def _resize(self, size: int) -> None:
        self._size = size
        room = ROOM * (size // ROOM + 1)
        centres = np.zeros((len(self._origin), room))
        self._kernel = Compiled(at_centres(self._site.kernel, room), self._origin, centres)
        coefficients = self._kernel.outputs[0].reshape(-1, room)[:, :size]
        self._centres = centres[:, :size].T
        self._at_centres = coefficients.T
        self._with_slopes = coefficients[: len(self._products)]
        self._weights = np.zeros((len(self._taylor), size))
        self._last_weights = self._weights[-1]
