"""The parts of a Pyomo model: its constraints as rows, its parameters, and an expression's leaves."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TypeAlias

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.param import ParamData
from pyomo.core.base.var import VarData
from pyomo.core.expr import identify_mutable_parameters, identify_variables
from pyomo.core.expr.numvalue import NumericValue

Expression: TypeAlias = NumericValue  # or a plain number, as everywhere in Pyomo
Leaf: TypeAlias = VarData | ParamData


@dataclass(frozen=True)
class Row:
    """One side of a constraint, as sign × (body − bound) ≤ 0, or = 0."""

    constraint: ConstraintData
    sign: int
    equality: bool

    @property
    def expression(self) -> Expression:
        low, body, high = self.constraint.to_bounded_expression()
        return body - high if self.sign > 0 else low - body


def active_rows(model: BlockData) -> list[Row]:
    constraints = model.component_data_objects(pyo.Constraint, active=True)
    return [row for constraint in constraints for row in _rows_of(constraint)]


def _rows_of(constraint: ConstraintData) -> list[Row]:
    if constraint.equality:
        return [Row(constraint, 1, True)]
    low, _, high = constraint.to_bounded_expression()
    return [Row(constraint, sign, False) for sign, bound in ((-1, low), (1, high)) if _is_bound(bound)]


def _is_bound(bound: Expression | None) -> bool:
    if bound is None:
        return False
    return not (pyo.is_constant(bound) and math.isinf(pyo.value(bound)))


def free_variables(model: BlockData) -> list[VarData]:
    return [variable for variable in model.component_data_objects(pyo.Var) if not variable.fixed]


def stated_sizes(variables: Sequence[VarData]) -> list[float]:
    """One over each variable's factor in a `scaling_factor` suffix, as IDAES writes them, or NaN."""
    factors: dict[int, object] = {}
    for suffix in variables[0].model().component_objects(pyo.Suffix, active=True):
        if suffix.local_name == "scaling_factor":
            factors |= {id(component): factor for component, factor in suffix.items()}
    found = [factors.get(id(v), factors.get(id(v.parent_component()))) for v in variables]
    return [1 / abs(float(factor)) if isinstance(factor, Real) and factor else math.nan for factor in found]


def mutable_parameters(model: BlockData) -> list[ParamData]:
    """Each one once, also those without a value, and none that a default has yet to create."""
    found = {}
    for component in model.component_objects(pyo.Param):
        if component.mutable:
            members = component.sparse_values() if component.is_indexed() else [component]
            found.update({id(member): member for member in members})
    return list(found.values())


def leaves(expression: Expression) -> list[Leaf]:
    """Its variables and mutable parameters. Pyomo counts units among the latter, and they are neither."""
    found = (*identify_variables(expression), *identify_mutable_parameters(expression))
    return [leaf for leaf in found if hasattr(leaf, "parent_component")]


def domain_bounds(leaf: Leaf) -> tuple[float | None, float | None]:
    """The lowest and highest value that the model allows."""
    return leaf.bounds if leaf.is_variable_type() else leaf.parent_component().domain.bounds()
