"""Functions that are not algebra, in a Pyomo expression and in a compiled program.

As with a kernel sum, the compiled graph holds a Taylor polynomial, whose coefficients are worked out anew at
each point that is visited.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import casadi as ca
import numpy as np
from pyomo.core.expr import ExternalFunctionExpression

from arteo.solvers.components import Expression
from arteo.solvers.pyomo_internals import function_of


class Taylor(NamedTuple):
    """The first axis of each field follows the outputs."""

    values: np.ndarray
    slopes: np.ndarray
    curvatures: np.ndarray


class Callee(Protocol):
    """A function of some numbers with `count` outputs, which are NaN where it has none."""

    count: int

    def values(self, points: np.ndarray) -> np.ndarray:
        """A row for each point."""

    def taylor(self, point: np.ndarray, moving: np.ndarray) -> Taylor:
        """Only the derivatives by the arguments in the mask `moving` need be right."""

    def algebra(self, arguments: Sequence[Expression]) -> list[Expression]:
        """Its outputs for those who read only Pyomo's own nodes."""


@dataclass(frozen=True, eq=False)
class Output:
    """One of a callee's outputs, with what Pyomo asks of an external function."""

    callee: Callee
    index: int
    name: str
    units: Expression | None = None

    def at(self, arguments: Sequence[Expression]) -> Expression:
        return ExternalFunctionExpression(list(arguments), self)

    def evaluate(self, arguments: Sequence[float]) -> float:
        return float(self.callee.values(np.array([arguments], dtype=float))[0, self.index])

    def getname(self, *_: object, **__: object) -> str:
        return self.name

    def get_units(self) -> Expression | None:
        return self.units

    def get_arg_units(self) -> None:
        return None

    def __deepcopy__(self, _memo: dict) -> Output:
        return self


def output_of(node: Expression) -> Output | None:
    """None unless the node is one that `Output.at` made."""
    function = function_of(node) if isinstance(node, ExternalFunctionExpression) else None
    return function if isinstance(function, Output) else None


class CallSite:
    """One use of `callee` in a model. `polynomials` stand for its outputs, in the symbols `coefficients`."""

    def __init__(self, callee: Callee, arguments: ca.SX, x: ca.SX) -> None:
        self.callee, self.arguments = callee, arguments
        count = arguments.numel()
        self.moving = np.array([ca.depends_on(arguments[i], x) for i in range(count)], dtype=bool)
        origin, values = ca.SX.sym("origin", count), ca.SX.sym("value", callee.count)
        slopes = [ca.SX.sym("slope", count) for _ in range(callee.count)]
        curvatures = [ca.SX.sym("curvature", count, count) for _ in range(callee.count)]
        self.coefficients = ca.veccat(origin, values, *slopes, *curvatures)
        step = arguments - origin
        self.polynomials = [
            values[i] + ca.dot(slopes[i], step) + ca.bilin(curvatures[i], step, step) / 2
            for i in range(callee.count)
        ]

    def values(self, points: np.ndarray) -> np.ndarray:
        return self.callee.values(points)

    def value_columns(self) -> np.ndarray:
        """Where the outputs' values stand among the coefficients."""
        return len(self.moving) + np.arange(self.callee.count)

    def expand(self, coefficients: np.ndarray, point: np.ndarray) -> None:
        parts = self.callee.taylor(point.copy(), self.moving)
        coefficients[:] = np.concatenate([point, *(part.ravel() for part in parts)])
