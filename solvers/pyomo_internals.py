"""Every use of a name that Pyomo keeps private. Its tests fail first if a release of Pyomo moves one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from pyomo.core.base.block import BlockData
from pyomo.core.base.param import ParamData
from pyomo.core.base.units_container import _PyomoUnit, units
from pyomo.core.base.var import VarData
from pyomo.core.expr.base import ExpressionBase


def operation_of(node: ExpressionBase) -> Callable[[Sequence[float]], float]:
    """What a node computes from its arguments' values. The public way walks the whole tree each time."""
    return node._apply_operation


def stated_bounds(variable: VarData) -> tuple[object, object]:
    """The very objects that were given as bounds. `lower` and `upper` build new expressions."""
    return variable._lb, variable._ub


def stated_value(parameter: ParamData) -> object:
    """The value as it is stored, also where there is none, for which `value` would raise."""
    return parameter._value


def components_ever_added(block: BlockData) -> int:
    """It grows with each component added, and costs no walk over the model."""
    return len(block._decl_order)


def is_unit(node: object) -> bool:
    """Whether it is one of `pyo.units`, such as kg."""
    return isinstance(node, _PyomoUnit)


def pint_unit(unit: ExpressionBase) -> Any:
    """A unit of Pyomo's, or a product of some, as the package pint has it."""
    return units._get_pint_units(unit)
