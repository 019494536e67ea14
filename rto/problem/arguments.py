"""Checks on the Pyomo objects that users pass to a `Problem`."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import pyomo.environ as pyo
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.base.var import VarData
from pyomo.core.expr import identify_variables

from arteo.rto.errors import UsageError
from arteo.rto.problem.declaration import Declaration
from arteo.solvers.components import Expression, Leaf


class Argument(NamedTuple):
    name: str
    item: Leaf
    is_state: bool = False


def _as_list(items: Leaf | Iterable[Leaf]) -> list[Leaf]:
    single = hasattr(items, "parent_component") or isinstance(items, str) or not hasattr(items, "__iter__")
    return [items] if single else list(items)


def arguments_of(declared: Declaration, of: Leaf | Iterable[Leaf], unknown: str) -> list[Argument]:
    known = {id(item): name for name, item in (*declared.decisions.items(), *declared.inputs.items())}
    known |= {id(other.symbol): name for name, other in declared.unknowns.items()}
    found = []
    for given in _as_list(of):
        for item in [given] if id(given) in known else members(declared.model, given, f"`of` of {unknown}"):
            if id(item) in known:
                found.append(Argument(known[id(item)], item))
            elif item.is_fixed():
                raise UsageError(
                    f"{unknown} depends on {item.name}, which is neither a decision nor an input"
                )
            else:
                found.append(Argument(item.name, item, is_state=True))
    return found


def members(model: pyo.ConcreteModel, items: Leaf | Iterable[Leaf], what: str) -> list[Leaf]:
    """The single variables and parameters in `items`, with indexed ones written out."""
    found = []
    for item in _as_list(items):
        if getattr(item, "ctype", None) not in (pyo.Var, pyo.Param):
            raise UsageError(f"{what} must hold Pyomo variables or mutable parameters, not {item!s}")
        if item.model() is not model:
            raise UsageError(f"{what} holds {item.name}, which is not part of the model")
        if item.ctype is pyo.Param and not item.parent_component().mutable:
            raise UsageError(f"{what} holds {item.name}, a Param that needs mutable=True")
        if item.is_indexed():
            keys = item.index_set() if item.index_set().isfinite() else item.keys()
            found += [item[key] for key in keys]
        else:
            found.append(item)
    return found


def check_decisions(decisions: Mapping[str, VarData]) -> None:
    if not decisions:
        raise UsageError("the problem needs at least one decision")
    for name, item in decisions.items():
        if not item.is_variable_type() or item.fixed:
            raise UsageError(f"decision {name} must be a Var that is not fixed")
        if not (item.is_continuous() or item.is_integer()):
            raise UsageError(f"decision {name} must be continuous, binary or integer")
        for bound in (item.lower, item.upper):
            if bound is None or (pyo.is_constant(bound) and not math.isfinite(pyo.value(bound))):
                raise UsageError(f"decision {name} needs finite lower and upper bounds")
        if pyo.is_constant(item.lower) and pyo.is_constant(item.upper) and item.lb > item.ub:
            raise UsageError(f"decision {name} has its lower bound above its upper bound")


def check_inputs(inputs: Mapping[str, Leaf]) -> None:
    for name, item in inputs.items():
        mutable = item.is_parameter_type() and item.parent_component().mutable
        fixed = item.is_variable_type() and item.fixed
        if not (mutable or fixed):
            raise UsageError(f"input {name} must be a mutable Param or a fixed Var")


def check_expression(declared: Declaration, expression: Expression, what: str) -> None:
    plain = type(expression) in native_numeric_types
    if not plain and not getattr(expression, "is_numeric_type", lambda: False)():
        raise UsageError(f"{what} must be a numeric Pyomo expression, not {expression!s}")
    for variable in identify_variables(expression):
        if variable.model() not in (declared.model, declared.symbols):
            raise UsageError(f"{what} uses {variable.name}, which belongs to another model or problem")
