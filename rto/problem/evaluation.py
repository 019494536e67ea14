"""Pyomo's own arithmetic on an expression, without walking its tree each time."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import pyomo.environ as pyo
from pyomo.common.numeric_types import native_types

from arteo.solvers.components import Expression, Leaf
from arteo.solvers.pyomo_internals import operation_of

_NO_VALUE = (ArithmeticError, TypeError, ValueError)


def evaluate(expression: Expression) -> float:
    """Its value, or NaN where it has none."""
    try:
        return float(pyo.value(expression, exception=False))
    except _NO_VALUE:
        return math.nan


class _Step(NamedTuple):
    """Fills one slot of the list of values from earlier ones."""

    slot: int
    operation: Callable[[Sequence[float]], float]
    arguments: list[int]


class Evaluator:
    """`evaluate` for an expression whose structure stays as it is."""

    def __init__(self, expression: Expression) -> None:
        self._nodes: list[Expression] = []  # arguments before what uses them; numbers stand for themselves
        self._leaves: dict[int, Leaf] = {}
        self._variables: dict[int, Leaf] = {}  # apart, since these are quicker to read
        self._steps: list[_Step] = []
        slots: dict[int, int] = {}
        stack = [(expression, False)]
        while stack:
            node, has_arguments_done = stack.pop()
            if id(node) in slots:
                continue
            branch = type(node) not in native_types and node.is_expression_type()
            if branch and not has_arguments_done:
                stack.append((node, True))
                stack += [(argument, False) for argument in node.args]
                continue
            slot = slots[id(node)] = len(self._nodes)
            self._nodes.append(node)  # which also keeps its id from being used again
            if branch:
                self._steps.append(_Step(slot, operation_of(node), [slots[id(a)] for a in node.args]))
            elif type(node) not in native_types:
                (self._variables if node.is_variable_type() else self._leaves)[slot] = node

    def __call__(self) -> float:
        values = self._nodes.copy()
        try:
            for slot, leaf in self._leaves.items():
                values[slot] = leaf(exception=False)
            for slot, variable in self._variables.items():
                values[slot] = variable.value
            for slot, operation, arguments in self._steps:
                values[slot] = operation([values[i] for i in arguments])
            return float(values[-1])
        except _NO_VALUE:
            return math.nan
