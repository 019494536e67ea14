"""A Pyomo model compiled once, then solved many times with new numbers."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_mutable_parameters, identify_variables

from arteo.solvers.translate import Translator, UnsupportedModel, refuse_unsupported_parts

# The objective's largest first or second derivative after scaling. Rows are scaled to 1.
_OBJECTIVE_SIZE = 100.0
# Bounds this many times wider than a variable's size say nothing about its scale.
_WIDE = 1e4


class Compiled:
    """A CasADi function that reads and writes NumPy arrays in place, for a call of about a microsecond."""

    def __init__(self, function: Any, *inputs: np.ndarray) -> None:
        self.function, self.inputs = function, inputs
        self.outputs = [np.zeros(function.nnz_out(i)) for i in range(function.n_out())]
        self.buffer, self._run = function.buffer()
        for i, array in enumerate(inputs):
            if array.size:
                self.buffer.set_arg(i, array.data)
        for i, array in enumerate(self.outputs):
            if array.size:
                self.buffer.set_res(i, array.data)

    def __call__(self) -> list[np.ndarray]:
        self._run()
        return self.outputs


@dataclass(frozen=True)
class Row:
    """One side of a constraint, as sign × (body − bound) ≤ 0, or = 0."""

    constraint: Any
    sign: int
    equality: bool

    @property
    def expression(self) -> Any:
        low, body, high = self.constraint.to_bounded_expression()
        return body - high if self.sign > 0 else low - body


def rows_of(constraint: Any) -> list[Row]:
    if constraint.equality:
        return [Row(constraint, 1, True)]
    low, _, high = constraint.to_bounded_expression()
    return [Row(constraint, sign, False) for sign, bound in ((-1, low), (1, high)) if _is_bound(bound)]


def _is_bound(bound: Any) -> bool:
    return bound is not None and not (pyo.is_constant(bound) and math.isinf(pyo.value(bound)))


def leaves(expression: Any) -> list[Any]:
    """Its variables and mutable parameters. Pyomo counts units among the latter, and they are neither."""
    found = (*identify_variables(expression), *identify_mutable_parameters(expression))
    return [leaf for leaf in found if hasattr(leaf, "parent_component")]


def mutable_parameters(model: Any) -> list[Any]:
    """Each one once, also those without a value, and none that a default has yet to create."""
    components = (c for c in model.component_objects(pyo.Param) if c.mutable)
    found = (q for c in components for q in (c.sparse_values() if c.is_indexed() else [c]))
    return list({id(q): q for q in found}.values())


@dataclass(frozen=True, eq=False)
class _Frame:
    """The scaling that a pair of bounds gives. A variable that cannot move has the scale 0."""

    offset: np.ndarray
    scale: np.ndarray
    step: np.ndarray  # the scale, safe to divide by
    span: np.ndarray  # over which the sizes of the objective and rows are judged
    low: np.ndarray
    high: np.ndarray


class Program:
    """Minimize f(x, p) subject to rows g(x, p) ≤ 0 or = 0, and bounds on x.

    `p` holds the mutable parameters and fixed variables, and may be changed in place between solves.
    Solvers see the scaled variables u, with x = offset + scale × u. Offsets and scales are parameters
    too, so that neither a user's units nor moving bounds change what a solver was set up with.
    """

    def __init__(self, model: Any) -> None:
        refuse_unsupported_parts(model)
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) > 1:
            raise UnsupportedModel(f"several objectives are active: {', '.join(o.name for o in objectives)}")
        everything = list(model.component_data_objects(pyo.Var))
        mutable = mutable_parameters(model)
        self.model = model
        self.variables = [v for v in everything if not v.fixed]
        self.parameters = [*mutable, *(v for v in everything if v.fixed)]
        self.rows = [r for c in model.component_data_objects(pyo.Constraint, active=True) for r in rows_of(c)]
        self.equality = np.array([row.equality for row in self.rows], dtype=bool)
        self.sense = -1.0 if objectives and objectives[0].sense == pyo.maximize else 1.0
        self._index = {id(c): i for group in (self.variables, self.parameters) for i, c in enumerate(group)}
        if not self.variables:
            raise UnsupportedModel("the model has no free variable")

        translate = Translator(self.variables, self.parameters)
        f = self.sense * translate(objectives[0].expr, objectives[0].name) if objectives else ca.SX(0)
        g = ca.vertcat(ca.SX(0, 1), *(translate(row.expression, row.constraint.name) for row in self.rows))
        self.unused = np.array([i not in translate.used for i in range(len(self.variables))])
        bounds = [
            ca.vertcat(*(translate(_or(getattr(v, side), end), v.name) for v in self.variables))
            for side, end in (("lower", -math.inf), ("upper", math.inf))
        ]
        self._compile(translate.x, translate.p, f, g, bounds)
        self.p[:] = [_or(pyo.value(q, exception=False), math.nan) for q in self.parameters]
        for i in np.flatnonzero(np.isnan(self.p)):
            if ca.depends_on(ca.vertcat(f, g, *bounds), translate.p[int(i)]):
                raise UnsupportedModel(f"{self.parameters[i].name} has no value")
        low, high = self.bounds()
        given = np.array([v.value for v in self.variables], dtype=float)
        self.initial = np.clip(np.where(np.isnan(given), _inside(low, high), given), low, high)
        self.size = self._sizes(np.nan_to_num(given))

    def _compile(self, x: Any, p: Any, f: Any, g: Any, bounds: list[Any]) -> None:
        n, m = len(self.variables), len(self.rows)
        sizes = (n, n, m, m, 1)
        offset, scale, weight, shift, objective_weight = (ca.SX.sym("s", size) for size in sizes)
        q, u = ca.vertcat(p, offset, scale, weight, shift, objective_weight), ca.SX.sym("u", n)
        self.q, self.u = np.zeros(q.numel()), np.zeros(n)
        parts = np.split(self.q, np.cumsum([p.numel(), *sizes[:-1]]))
        self.p, self.offset, self.scale, self.weight, self.shift, self.objective_weight = parts
        self.multipliers, self.objective_factor = np.zeros(m), np.ones(1)

        self.unscaled = ca.Function("unscaled", [x, p], [ca.densify(f), ca.densify(g)], {"cse": True})
        f, g = self.unscaled(offset + scale * u, p)
        f, g = ca.densify(objective_weight * f), ca.densify(weight * g + shift)
        self.symbolic = {"x": u, "p": q, "f": f, "g": g}
        jacobian = ca.jacobian(g, u)
        if m and not jacobian.nnz():  # rows of parameters alone; IPOPT refuses an empty Jacobian
            jacobian = ca.densify(jacobian)
        factor, multipliers = ca.SX.sym("factor"), ca.SX.sym("multipliers", m)
        hessian = ca.triu(ca.hessian(factor * f + ca.dot(multipliers, g), u)[0])
        self.jacobian_entries = tuple(np.array(i, dtype=int) for i in jacobian.sparsity().get_triplet())
        self.hessian_entries = tuple(np.array(i, dtype=int) for i in hessian.sparsity().get_triplet())
        slopes = [ca.densify(ca.gradient(f, u)), jacobian]
        second = ca.Function("hessian", [u, q, factor, multipliers], [hessian])
        self.values = Compiled(ca.Function("values", [u, q], [f, g]), self.u, self.q)
        self.slopes = Compiled(ca.Function("slopes", [u, q], slopes), self.u, self.q)
        self.hessian = Compiled(second, self.u, self.q, self.objective_factor, self.multipliers)
        self._bounds = Compiled(ca.Function("bounds", [p], [ca.densify(b) for b in bounds]), self.p)
        self._last_frame: tuple[bytes, Any] = b"", None
        self._batches: dict[int, Compiled] = {}

    def indices(self, components: Any) -> np.ndarray:
        """Where these variables stand in x, or these parameters in p."""
        return np.array([self._index[id(component)] for component in components], dtype=int)

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        low, high = self._bounds()
        return low.copy(), high.copy()

    def evaluate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """f and g, unscaled, at each row of `points`."""
        count = len(points)
        if count not in self._batches:
            function = self.unscaled.map("batch", "serial", count, [1], [])
            self._batches[count] = Compiled(function, np.zeros(points.size), self.p)
        batch = self._batches[count]
        batch.inputs[0][:] = points.ravel()
        f, g = batch()
        return f.copy(), g.reshape(count, -1).copy()

    def move_to(self, x: np.ndarray, scale: np.ndarray | float) -> None:
        """Put u at `x`, with the objective and rows unscaled."""
        self.offset[:], self.scale[:], self.u[:] = x, scale, 0.0
        self.weight[:], self.shift[:], self.objective_weight[0] = 1.0, 0.0, 1.0

    def _row_sizes(self) -> np.ndarray:
        sizes = np.abs(self.values()[1])
        np.fmax.at(sizes, self.jacobian_entries[0], np.abs(self.slopes()[1]))
        return sizes

    def _sizes(self, given: np.ndarray) -> np.ndarray:
        """Each variable's size: from its bounds, else its initial value or the constraints that it is in."""
        low, high = self.bounds()
        width = high - low
        self.move_to(self.initial, 1.0)
        row, column = self.jacobian_entries
        slope = np.abs(self.slopes()[1])
        size = np.where((width < _WIDE * np.abs(given)) | (given == 0) & (width < 1e19), width, np.abs(given))
        for _ in range(3):  # a size may pass through a chain of equalities
            others = np.abs(self.values()[1])
            np.fmax.at(others, row, slope * size[column])
            usable = (slope > 0) & (others[row] > 0)
            implied = np.full(len(size), np.inf)
            np.fmin.at(implied, column[usable], others[row[usable]] / slope[usable])
            unknown = np.isfinite(implied) & (width > _WIDE * np.maximum(implied, np.abs(given)))
            size = np.where(unknown, np.maximum(implied, np.abs(given)), size)
        return np.where(size > 0, size, 1.0)

    def _frame(self, low: np.ndarray, high: np.ndarray) -> _Frame:
        """Kept from one solve to the next, since bounds seldom change."""
        if (key := low.tobytes() + high.tobytes()) != self._last_frame[0]:
            width = high - low
            boxed = (width <= _WIDE * self.size) | self.unused
            scale = np.where(self.unused, 0.0, np.where(boxed, width, self.size))
            offset = np.where(boxed | (low > -_WIDE * self.size), low, 0.0)
            step = np.where(scale > 0, scale, np.inf)
            u_low, u_high = (
                np.where(boxed, 0.0, (low - offset) / step),
                np.where(boxed, 1.0, (high - offset) / step),
            )
            # Sizes come from the whole range, so that a tight move limit does not tighten the tolerances.
            self._last_frame = key, _Frame(offset, scale, step, np.maximum(scale, self.size), u_low, u_high)
        return self._last_frame[1]

    def rescale(self, x: np.ndarray, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, ...]:
        """Scale everything for a solve from `x` within these bounds. Returns u and its bounds."""
        x = np.minimum(np.maximum(x, low), high)
        with np.errstate(invalid="ignore"):
            frame = self._frame(low, high)
        self.move_to(x, frame.span)
        rows = self._row_sizes()
        self.objective_factor[0], self.multipliers[:] = 1.0, 0.0
        derivatives = np.abs(np.concatenate([self.slopes.outputs[0], self.hessian()[0]]))
        objective = derivatives.max(initial=0.0, where=derivatives < np.inf)
        np.divide(1.0, rows, out=self.weight, where=(rows > 0) & (rows < np.inf))
        self.objective_weight[0] = _OBJECTIVE_SIZE / objective if objective else 1.0
        moving = frame.scale > 0
        self.offset[:], self.scale[:] = np.where(moving, frame.offset, x), frame.scale
        return np.where(moving, (x - self.offset) / frame.step, 0.5), frame.low, frame.high

    def dense_jacobian(self) -> np.ndarray:
        """The scaled Jacobian at `u`."""
        matrix = np.zeros((len(self.rows), len(self.u)))
        matrix[self.jacobian_entries] = self.slopes()[1]
        return matrix

    def dense_hessian(self, factor: float, multipliers: np.ndarray | float) -> np.ndarray:
        """The scaled Hessian of the Lagrangian at `u`."""
        self.objective_factor[0], self.multipliers[:] = factor, multipliers
        matrix = np.zeros((len(self.u), len(self.u)))
        matrix[self.hessian_entries] = matrix[self.hessian_entries[::-1]] = self.hessian()[0]
        return matrix

    def store(self, model_parameters: bool, x: np.ndarray) -> None:
        """Write x, and if asked p, into the Pyomo model."""
        for variable, number in zip(self.variables, x.tolist(), strict=True):
            variable.set_value(number, skip_validation=True)
        if model_parameters:
            for parameter, number in zip(self.parameters, self.p.tolist(), strict=True):
                if not math.isnan(number) and number != pyo.value(parameter, exception=False):
                    parameter.set_value(number)


def _or(value: Any, default: float) -> Any:
    return default if value is None else value


def _inside(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """A start for variables that have no value: the middle of their bounds, where logs and ratios exist."""
    with np.errstate(invalid="ignore"):
        return np.where(high - low < 1e19, (low + high) / 2, np.where(low == 0, 1.0, 0.0))
