"""Checks on the Pyomo objects that users pass to a `Problem`."""

from __future__ import annotations

import math
from collections import ChainMap
from collections.abc import Hashable, Iterable, Mapping
from typing import NamedTuple, TypeAlias

import pyomo.environ as pyo
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.base.var import VarData
from pyomo.core.expr import identify_variables

from arteo.rto.errors import UsageError
from arteo.rto.problem.declaration import Declaration
from arteo.rto.problem.names import names_of_members
from arteo.solvers.components import Expression, Leaf

Items: TypeAlias = Leaf | Iterable[Leaf] | Mapping[str, Leaf]


class Argument(NamedTuple):
    name: str
    item: Leaf
    is_state: bool = False


def _as_list(items: Leaf | Iterable[Leaf]) -> list[Leaf]:
    single = hasattr(items, "parent_component") or isinstance(items, str) or not hasattr(items, "__iter__")
    return [items] if single else list(items)


def arguments_of(declared: Declaration, of: Leaf | Iterable[Leaf], unknown: str) -> list[Argument]:
    known = ChainMap(
        {id(other.symbol): name for name, other in declared.unknowns.items()},
        {id(parameter.component): name for name, parameter in declared.parameters.items()},
        {id(declared.symbols.previous[decision]): name for name, decision in declared.previous_names.items()},
        declared.point_name_of,
    )
    states = {id(state): name for other in declared.unknowns.values() for name, state in other.states.items()}
    found = []
    for given in _as_list(of):
        if id(given) in known:
            found.append(Argument(known[id(given)], given))
            continue
        for name, item in named_members(declared.model, [given], f"`of` of {unknown}").items():
            if id(item) in known:
                found.append(Argument(known[id(item)], item))
            elif item.is_fixed():
                raise UsageError(f"{unknown} depends on {name}, which is no decision, input or parameter")
            else:
                found.append(Argument(states.get(id(item), name), item, is_state=True))
    return found


def members(model: pyo.ConcreteModel, items: Leaf | Iterable[Leaf], what: str) -> list[Leaf]:
    """The single variables and parameters in `items`, with indexed ones written out."""
    return [member for item in _as_list(items) for member in _members_of(model, item, what).values()]


def named_members(model: pyo.ConcreteModel, items: Items, what: str) -> dict[str, Leaf]:
    """The same by name. A mapping states the names."""
    is_mapping = isinstance(items, Mapping)
    if is_mapping and not all(isinstance(name, str) and name for name in items):
        raise UsageError(f"the names of the {what} must be text")
    found: dict[str, Leaf] = {}
    name_of: dict[int, str] = {}
    for stated, item in dict(items).items() if is_mapping else ((None, item) for item in _as_list(items)):
        own = _members_of(model, item, what)
        for name, member in zip(names_of_members(item, own, stated), own.values(), strict=True):
            if name_of.setdefault(id(member), name) != name:
                raise UsageError(f"{what} holds one variable twice, as {name_of[id(member)]} and as {name}")
            if found.setdefault(name, member) is not member:
                raise UsageError(f"{what} holds two variables named {name}")
    return found


def applied_and_planned(
    model: pyo.ConcreteModel, decisions: Items, planned: Items
) -> tuple[dict[str, Leaf], dict[str, Leaf]]:
    applied, later = named_members(model, decisions, "decisions"), named_members(model, planned, "planned")
    check_decisions(applied)
    ids = {id(item) for item in applied.values()}
    for name in (name for name, item in later.items() if name in applied or id(item) in ids):
        raise UsageError(f"{name} is both a decision and planned; the decisions are the present step alone")
    return applied, later


def _members_of(model: pyo.ConcreteModel, item: Leaf, what: str) -> dict[Hashable, Leaf]:
    if getattr(item, "ctype", None) not in (pyo.Var, pyo.Param):
        raise UsageError(f"{what} must hold Pyomo variables or mutable parameters, not {item!s}")
    is_reference = item.is_indexed() and item.is_reference()
    if not is_reference and item.model() is not model:
        raise UsageError(f"{what} holds {item.name}, which is not part of the model")
    if is_reference:  # it need not be attached to the model, so its members are judged one by one
        return {key: _members_of(model, member, what)[None] for key, member in item.items()}
    if item.ctype is pyo.Param and not item.parent_component().mutable:
        raise UsageError(f"{what} holds {item.name}, a Param that needs mutable=True")
    if not item.is_indexed():
        return {None: item}
    return {key: item[key] for key in (item.index_set() if item.index_set().isfinite() else item.keys())}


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


def check_bounds_in_parameters(declared: Declaration) -> None:
    """Only an input may still become finite."""
    for name, item in declared.decisions.items():
        for bound in (item.lower, item.upper):
            if not declared.point_names_in(bound) and math.isinf(pyo.value(bound, exception=False) or 0.0):
                raise UsageError(
                    f"decision {name} needs finite lower and upper bounds, and {bound} is infinite"
                )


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
