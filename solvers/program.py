"""A Pyomo model compiled once, in its own units, then evaluated many times with new numbers."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from arteo.solvers.calls import Callee, CallSite
from arteo.solvers.compiled import Compiled
from arteo.solvers.components import Expression, Leaf, Row, active_rows, free_variables, mutable_parameters
from arteo.solvers.sums import Sums, Values
from arteo.solvers.translate import Translator, UnsupportedModel, refuse_unsupported_parts

UNBOUNDED = 1e19  # IPOPT takes a bound of this size for none


class Bounds(NamedTuple):
    low: np.ndarray
    high: np.ndarray

    def clip(self, x: np.ndarray) -> np.ndarray:
        return np.minimum(np.maximum(x, self.low), self.high)


class Program:
    """Minimize f(x, p) subject to rows g(x, p) ≤ 0 or = 0, and bounds on x.

    `p` holds the mutable parameters and fixed variables, and may be changed in place between solves.
    `function` also takes the coefficients of the kernel `sums`, which hold at one point only.
    A function among `stand_ins` is never called: its stand-in is.
    """

    def __init__(self, model: BlockData, stand_ins: Mapping[Callee, Callee] | None = None) -> None:
        refuse_unsupported_parts(model)
        self.stand_ins = stand_ins or {}
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) > 1:
            raise UnsupportedModel(f"several objectives are active: {', '.join(o.name for o in objectives)}")
        self.objective = objectives[0] if objectives else None
        self.sense = -1.0 if objectives and objectives[0].sense == pyo.maximize else 1.0
        self.variables = free_variables(model)
        if not self.variables:
            raise UnsupportedModel("the model has no free variable")
        fixed = [variable for variable in model.component_data_objects(pyo.Var) if variable.fixed]
        self.parameters = [*mutable_parameters(model), *fixed]
        self.rows = active_rows(model)
        self.equality = np.array([row.equality for row in self.rows], dtype=bool)
        self._index = {id(c): i for group in (self.variables, self.parameters) for i, c in enumerate(group)}
        self.p = np.array([pyo.value(q, exception=False) for q in self.parameters], dtype=float)
        self._batches: dict[int, Compiled] = {}
        self._compile()

        self.given = np.array([variable.value for variable in self.variables], dtype=float)  # NaN for none
        bounds = self.bounds()
        self.initial = bounds.clip(np.where(np.isnan(self.given), _inside(bounds), self.given))

    def _compile(self) -> None:
        translate = Translator(self.variables, self.parameters, self.stand_ins)
        f = ca.SX(0)
        if self.objective is not None:
            f = self.sense * translate(self.objective.expr, self.objective.name)
        g = ca.vertcat(ca.SX(0, 1), *(_translated(row, translate) for row in self.rows))
        self.unused = np.array([i not in translate.used for i in range(len(self.variables))])
        low = ca.vertcat(*(translate(_or(v.lower, -math.inf), v.name) for v in self.variables))
        high = ca.vertcat(*(translate(_or(v.upper, math.inf), v.name) for v in self.variables))
        for i in np.flatnonzero(np.isnan(self.p)):
            if ca.depends_on(ca.vertcat(f, g, low, high), translate.p[int(i)]):
                raise UnsupportedModel(f"{self.parameters[i].name} has no value")

        x, p = translate.x, translate.p
        self.sums = sums = Sums(translate.sites, x, p)
        outputs = [ca.densify(f), ca.densify(g)]
        self.function = ca.Function("unscaled", [x, p, sums.coefficients], outputs, {"cse": True})
        self._bounds = Compiled(ca.Function("bounds", [p], [ca.densify(low), ca.densify(high)]), self.p)

    def indices(self, components: Iterable[Leaf]) -> np.ndarray:
        """Where these variables stand in x, or these parameters in p."""
        return np.array([self._index[id(component)] for component in components], dtype=int)

    def bounds(self) -> Bounds:
        low, high = self._bounds()
        return Bounds(low.copy(), high.copy())

    def evaluate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """f and g at each row of `points`."""
        count = len(points)
        if count not in self._batches:
            function = self.function.map("batch", "serial", count, [1], [])
            places = np.zeros(points.shape)
            values = Values(self.sums, places, self.p)
            self._batches[count] = Compiled(function, places, self.p, values.coefficients, first=values)
        batch = self._batches[count]
        batch.inputs[0][:] = points
        f, g = batch()
        return f.copy(), g.reshape(count, -1).copy()

    def calls_at(self, x: np.ndarray) -> list[tuple[CallSite, np.ndarray]]:
        """Each call of a function with its arguments, after those whose outputs it takes."""
        values = Values(self.sums, np.array([x]), self.p)
        values()
        return [(site, points[0]) for site, points in values.calls()]

    def store(self, x: np.ndarray) -> None:
        """Write x and p into the Pyomo model."""
        for variable, number in zip(self.variables, x.tolist(), strict=True):
            variable.set_value(number, skip_validation=True)
        for parameter, number in zip(self.parameters, self.p.tolist(), strict=True):
            if not math.isnan(number) and number != pyo.value(parameter, exception=False):
                parameter.set_value(number)


def _translated(row: Row, translate: Translator) -> ca.SX:
    """A parameter may hold an infinite bound, which Pyomo takes for none. The row then simply holds."""
    value = translate(row.expression, row.constraint.name)
    return value if row.equality else ca.if_else(value == -math.inf, -1.0, value)


def _or(bound: Expression | None, default: float) -> Expression:
    return default if bound is None else bound


def _inside(bounds: Bounds) -> np.ndarray:
    """A start for variables that have no value: the middle of their bounds, where logs and ratios exist."""
    low, high = bounds
    with np.errstate(invalid="ignore"):
        return np.where(high - low < UNBOUNDED, (low + high) / 2, np.where(low == 0, 1.0, 0.0))
