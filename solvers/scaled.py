"""A program as the solvers see it: in scaled variables, with exact sparse derivatives."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import casadi as ca
import numpy as np
from scipy import sparse

from arteo.solvers.compiled import Compiled
from arteo.solvers.program import Program
from arteo.solvers.sums import Expansions


class Entries(NamedTuple):
    """Where a sparse matrix may differ from zero."""

    rows: np.ndarray
    columns: np.ndarray

    @classmethod
    def of(cls, sparsity: ca.Sparsity) -> Entries:
        return cls(*(np.array(indices, dtype=int) for indices in sparsity.get_triplet()))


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
        self._parts: dict[bytes, JacobianPart] = {}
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
        self.jacobian_entries = Entries.of(jacobian.sparsity())
        self.slopes = self._compiled(ca.Function("slopes", [u, q], [gradient, jacobian]))

    @cached_property
    def hessian(self) -> Compiled:
        """Compiled when first needed, since solving for the states does without."""
        u, q, f, g = (self.symbolic[name] for name in "xpfg")
        factor = ca.SX.sym("factor")
        multipliers = ca.SX.sym("multipliers", g.numel())
        hessian = ca.triu(ca.hessian(factor * f + ca.dot(multipliers, g), u)[0])
        function = ca.Function("hessian", [u, q, factor, multipliers], [hessian])
        return self._compiled(function, self.objective_factor, self.multipliers)

    @cached_property
    def hessian_entries(self) -> Entries:
        return Entries.of(self.hessian.function.sparsity_out(0))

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

    def jacobian_part(self, rows: np.ndarray, columns: np.ndarray) -> JacobianPart:
        key = rows.tobytes() + b"|" + columns.tobytes()
        if key not in self._parts:
            self._parts[key] = JacobianPart(self, rows, columns)
        return self._parts[key]

    def dense_jacobian(self) -> np.ndarray:
        return self.jacobian_part(np.arange(len(self.weight)), np.arange(len(self.u))).matrix().toarray()

    def dense_hessian(self, factor: float, multipliers: np.ndarray | float) -> np.ndarray:
        """Of the Lagrangian, factor × objective + multipliers · rows."""
        self.objective_factor[0] = factor
        self.multipliers[:] = multipliers
        rows, columns = self.hessian_entries
        matrix = np.zeros((len(self.u), len(self.u)))
        matrix[rows, columns] = matrix[columns, rows] = self.hessian()[0]
        return matrix


class JacobianPart:
    """Some rows and columns of the Jacobian, at the program's present point."""

    def __init__(self, scaled: ScaledProgram, rows: np.ndarray, columns: np.ndarray) -> None:
        self._scaled = scaled
        numbered = np.arange(1, len(scaled.jacobian_entries.rows) + 1)
        whole = sparse.csc_array((numbered, scaled.jacobian_entries), (len(scaled.weight), len(scaled.u)))
        self._pattern = whole[rows][:, columns].sorted_indices()

    def entries(self) -> np.ndarray:
        return self._scaled.slopes()[1][self._pattern.data - 1]

    def matrix(self) -> sparse.csc_array:
        """With zero for a slope that does not exist."""
        pattern, entries = self._pattern, self.entries()
        entries[~np.isfinite(entries)] = 0.0
        return sparse.csc_array((entries, pattern.indices, pattern.indptr), pattern.shape)
