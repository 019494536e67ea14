"""Finds the calls of external functions in a copy of a problem, and puts something else in their place."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.expr import ExpressionReplacementVisitor, ExternalFunctionExpression

from arteo.solvers.components import Expression


class Rewriting(ExpressionReplacementVisitor):
    """`node_for` takes a call's node and its new arguments.

    A named expression is changed in place, and only if it is used: a flowsheet has many that are not.
    """

    def __init__(self, node_for: Callable[[Expression, list[Expression]], Expression]) -> None:
        super().__init__()
        self._node_for = node_for
        self._count = 0
        self._without_calls: set[int] = set()

    def beforeChild(self, node: Expression, child: Any, index: int) -> tuple[bool, Any]:
        if not (hasattr(child, "is_named_expression_type") and child.is_named_expression_type()):
            return super().beforeChild(node, child, index)
        if id(child) not in self._without_calls:
            self._in_place(child)
        return False, child

    def exitNode(self, node: Expression, data: list) -> Expression:
        if not isinstance(node, ExternalFunctionExpression):
            return super().exitNode(node, data)
        self._count += 1
        return self._node_for(node, list(data[1]))

    def model(self, model: BlockData) -> None:
        for part in model.component_data_objects((pyo.Constraint, pyo.Objective), active=True):
            self._in_place(part)

    def within(self, item: Any) -> Any:
        """An expression, or records and collections of them. It is the same object if it has no call."""
        if hasattr(item, "is_expression_type"):
            return self.walk_expression(item) if item.is_expression_type() else item
        if is_dataclass(item) and not isinstance(item, type):
            old = {field.name: getattr(item, field.name) for field in fields(item)}
            return item if (new := self.within(old)) is old else replace(item, **new)
        if type(item) is dict:
            new = {key: self.within(value) for key, value in item.items()}
            return item if all(new[key] is value for key, value in item.items()) else new
        if type(item) is tuple:
            parts = tuple(map(self.within, item))
            return item if all(a is b for a, b in zip(parts, item, strict=True)) else parts
        return item

    def _in_place(self, part: Any) -> None:
        before, expression = self._count, part.expr
        changed = self.within(expression)
        if self._count == before:
            self._without_calls.add(id(part))
        elif changed is not expression:
            part.set_value(changed)
