"""Pyomo's own arithmetic on an expression, without walking its tree each time."""

from __future__ import annotations

import math
from typing import Any

import pyomo.environ as pyo
from pyomo.common.numeric_types import native_types

_NO_VALUE = (ArithmeticError, TypeError, ValueError)


def evaluate(expression: Any) -> float:
    """Its value, or NaN where it has none."""
    try:
        return float(pyo.value(expression, exception=False))
    except _NO_VALUE:
        return math.nan


class Evaluator:
    """`evaluate` for an expression whose structure stays as it is."""

    def __init__(self, expression: Any) -> None:
        self._values: list[Any] = []
        self._leaves: list[tuple[int, Any]] = []
        self._steps: list[tuple[int, Any, list[int]]] = []
        slots: dict[int, int] = {}
        stack = [(expression, False)]
        while stack:
            node, ready = stack.pop()
            if id(node) in slots:
                continue
            branch = type(node) not in native_types and node.is_expression_type()
            if branch and not ready:
                stack += [(node, True), *((argument, False) for argument in node.args)]
                continue
            slot = slots[id(node)] = len(self._values)
            self._values.append(node)  # which also keeps its id from being used again
            if branch:
                self._steps.append((slot, node._apply_operation, [slots[id(a)] for a in node.args]))
            elif type(node) not in native_types:
                self._leaves.append((slot, node))

    def __call__(self) -> float:
        values = self._values.copy()
        try:
            for slot, leaf in self._leaves:
                values[slot] = leaf(exception=False)
            for slot, operation, arguments in self._steps:
                values[slot] = operation([values[i] for i in arguments])
            return float(values[-1])
        except _NO_VALUE:
            return math.nan
