"""A program as the solvers see it: in scaled variables, with exact sparse derivatives."""

from __future__ import annotations

from typing import NamedTuple

import casadi as ca
import numpy as np

from arteo.solvers.compiled import Compiled
from arteo.solvers.program import Program
from arteo.solvers.sums import Expansions


class Entries(NamedTuple):
    """Where a sparse matrix may differ from zero."""

    rows: np.ndarray
    columns: np.ndarray


class ScaledProgram:
    """Minimize objective_weight × f subject to weight × g + shift, over u, where x = offset + scale × u.

    The scaling consists of parameters, so that neither a user's units nor moving bounds change what a
    solver was set up with. The arrays are changed in place, and the functions read them when called:
    `values` gives the objective and the rows, `slopes` the gradient and the Jacobian's entries, and
    `hessian` the upper entries of the Lagrangian's.
    """

    def __init__(self, program: Program) -> None:
        self.program = program
        variables, rows = len(program.variables), len(program.rows)
        lengths = [len(program.p), variables, variables, rows, rows, 1, program.sums.coefficients.numel()]
        self.q = np.zeros(sum(lengths))  # all parameters, of which the next line names the parts
        parts = np.split(self.q, np.cumsum(lengths[:-1]))
        self._p, self.offset, self.scale, self.weight, self.shift, self.objective_weight = parts[:-1]
        self.coefficients = parts[-1]  # of the kernel sums, at the point last evaluated
        self.u = np.zeros(variables)
        self.multipliers = np.zeros(rows)
        self.objective_factor = np.ones(1)
        self._compile([ca.SX.sym("q", length) for length in lengths])

    def _compile(self, parameters: list[ca.SX]) -> None:
        p, offset, scale, weight, shift, objective_weight, coefficients = parameters
        q = ca.vertcat(*parameters)
        u = ca.SX.sym("u", len(self.u))
        x = offset + scale * u
        arguments = ca.Function("arguments", [u, q], [self.program.sums.arguments(x, p, coefficients)])
        self.expand = Expansions(self.program.sums, Compiled(arguments, self.u, self.q), self.coefficients)
        f, g = self.program.function(x, p, coefficients)
        f = ca.densify(objective_weight * f)
        g = ca.densify(weight * g + shift)
        self.symbolic = {"x": u, "p": q, "f": f, "g": g}
        self.values = self._compiled(ca.Function("values", [u, q], [f, g]))

        gradient = ca.densify(ca.gradient(f, u))
        jacobian = ca.jacobian(g, u)
        if g.numel() and not jacobian.nnz():  # rows of parameters alone; IPOPT refuses an empty Jacobian
            jacobian = ca.densify(jacobian)
        self.jacobian_entries = _entries(jacobian)
        self.slopes = self._compiled(ca.Function("slopes", [u, q], [gradient, jacobian]))

        factor = ca.SX.sym("factor")
        multipliers = ca.SX.sym("multipliers", g.numel())
        hessian = ca.triu(ca.hessian(factor * f + ca.dot(multipliers, g), u)[0])
        self.hessian_entries = _entries(hessian)
        function = ca.Function("hessian", [u, q, factor, multipliers], [hessian])
        self.hessian = self._compiled(function, self.objective_factor, self.multipliers)

    def _compiled(self, function: ca.Function, *further: np.ndarray) -> Compiled:
        return Compiled(function, self.u, self.q, *further, first=self.expand)

    @property
    def x(self) -> np.ndarray:
        return self.offset + self.scale * self.u

    def move_to(self, x: np.ndarray, scale: np.ndarray | float) -> None:
        """Take over the program's numbers, and put u at `x`, with the objective and rows unscaled."""
        self._p[:] = self.program.p
        self.offset[:] = x
        self.scale[:] = scale
        self.u[:] = 0.0
        self.weight[:] = 1.0
        self.shift[:] = 0.0
        self.objective_weight[0] = 1.0

    def dense_jacobian(self) -> np.ndarray:
        matrix = np.zeros((len(self.weight), len(self.u)))
        matrix[self.jacobian_entries] = self.slopes()[1]
        return matrix

    def dense_hessian(self, factor: float, multipliers: np.ndarray | float) -> np.ndarray:
        """Of the Lagrangian, factor × objective + multipliers · rows."""
        self.objective_factor[0] = factor
        self.multipliers[:] = multipliers
        rows, columns = self.hessian_entries
        matrix = np.zeros((len(self.u), len(self.u)))
        matrix[rows, columns] = matrix[columns, rows] = self.hessian()[0]
        return matrix


def _entries(matrix: ca.SX) -> Entries:
    return Entries(*(np.array(indices, dtype=int) for indices in matrix.sparsity().get_triplet()))
