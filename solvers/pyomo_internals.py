"""Every use of a name that Pyomo keeps private. Its tests fail first if a release of Pyomo moves one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from ctypes import byref
from typing import Any

from pyomo.core.base.block import BlockData
from pyomo.core.base.external import (
    _ARGLIST,
    AMPLExternalFunction,
    ExternalFunction,
    _PythonCallbackFunctionID,
)
from pyomo.core.base.param import ParamData
from pyomo.core.base.units_container import _PyomoUnit, units
from pyomo.core.base.var import VarData
from pyomo.core.expr import ExternalFunctionExpression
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


def function_of(node: ExternalFunctionExpression) -> Any:
    """What the node calls."""
    return node._fcn


def is_function_id(argument: object) -> bool:
    """Whether it is the last argument that Pyomo adds to each call of a function in Python."""
    return isinstance(argument, _PythonCallbackFunctionID)


def highest_derivative(function: ExternalFunction) -> int:
    """The order up to which it offers derivatives."""
    if isinstance(function, AMPLExternalFunction) or function._fgh:
        return 2
    return 0 if function._grad is None else 1 if function._hess is None else 2


def call_compiled(
    function: AMPLExternalFunction, arguments: Sequence[float | str], order: int
) -> tuple[float, list[float] | None, list[float] | None]:
    """As `evaluate_fgh`, with derivatives by the numbers alone.

    Pyomo's own way overlooks the message by which a function says that it has failed, and returns its value.
    """
    if function._so is None:
        function.load_library()
    if function._function not in function._known_functions:
        raise LookupError(f"{function._library} has no function {function._function}")
    passed = _ARGLIST(list(arguments), order, None)
    value = function._known_functions[function._function][0](byref(passed))
    if passed.Errmsg:
        raise RuntimeError(passed.Errmsg.decode(errors="replace"))
    slopes = passed.derivs[: passed.nr] if order >= 1 else None
    curvatures = passed.hes[: passed.nr * (passed.nr + 1) // 2] if order >= 2 else None
    return value, slopes, curvatures
