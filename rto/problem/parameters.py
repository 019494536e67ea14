"""Numbers in the user's own model that are estimated. Each is a curve without arguments."""

from __future__ import annotations

import math
from dataclasses import replace

import pyomo.environ as pyo
from pyomo.core.expr import replace_expressions

from arteo.models import Constant, GaussianProcess
from arteo.rto.errors import UsageError
from arteo.rto.problem.arguments import members
from arteo.rto.problem.declaration import Curve, Declaration, Parameter
from arteo.rto.problem.numbers import number
from arteo.solvers.components import Expression, Leaf, leaves


def checked_parameter(declared: Declaration, name: str, component: Leaf, within: object) -> Parameter:
    items = members(declared.model, component, f"parameter {name}")
    if len(items) != 1:
        raise UsageError(f"parameter {name} must be one number of the model, not {len(items)}")
    [item] = items
    if id(item) in declared.point_name_of:
        raise UsageError(f"parameter {name} is {declared.point_name_of[id(item)]}, a decision or an input")
    if not item.is_fixed():
        raise UsageError(f"parameter {name} must be a mutable Param or a fixed Var, and {item.name} is free")
    if twins := [other for other, own in declared.parameters.items() if own.component is item]:
        raise UsageError(f"{item.name} is already the parameter {twins[0]}")
    try:
        low, high = (number(name, end) for end in within)  # type: ignore[attr-defined]
    except (TypeError, ValueError):
        low = high = math.nan
    if not low < high:
        raise UsageError(
            f"parameter {name} needs within=(low, high), both finite and low below high, not {within!r}"
        )
    return Parameter(item, low, high)


def curve_of(name: str, parameter: Parameter, drift: object) -> Curve:
    """Any value in its range has an RKHS norm of 1 at most. No meter has its noise, which only scales."""
    if not number(f"the drift of {name}", drift) >= 0:
        raise UsageError(f"the drift of {name} must be zero or positive, not {drift!r}")
    half = (parameter.high - parameter.low) / 2
    middle = parameter.low + half
    return Curve(name, GaussianProcess(Constant(half), half / 1000, middle, 1.0, drift=number(name, drift)))


def with_symbols_for_parameters(own: Declaration) -> Declaration:
    """Changes the model of `own`, which must be a copy. From here on, a parameter is an unknown."""
    if not own.parameters:
        return own
    symbols = {id(each.component): own.unknowns[name].symbol for name, each in own.parameters.items()}

    def has_one(expression: Expression | None) -> bool:
        return expression is not None and any(id(leaf) in symbols for leaf in leaves(expression))

    def restated(expression: Expression | None) -> Expression | None:
        return replace_expressions(expression, symbols) if has_one(expression) else expression

    for variable in own.model.component_data_objects(pyo.Var):
        if not variable.fixed and (has_one(variable.lower) or has_one(variable.upper)):
            raise UsageError(
                f"a bound of {variable.name} holds an estimated parameter; "
                "state it with problem.limit, so that it holds over the parameter's band"
            )
    for rules in own.switching:
        for name in (name for name, condition in rules.available.items() if has_one(condition)):
            raise UsageError(f"whether {name} is available must not depend on an estimated parameter")
    for kind in (pyo.Expression, pyo.Objective, pyo.Constraint):
        for component in own.model.component_data_objects(kind):
            if has_one(component.expr):
                component.set_value(restated(component.expr))
    return replace(
        own,
        unknowns={name: replace(use, nominal=restated(use.nominal)) for name, use in own.unknowns.items()},
        limits=tuple(replace(limit, excess=restated(limit.excess)) for limit in own.limits),
        objective=restated(own.objective),
        uncertainty=restated(own.uncertainty),
    )
