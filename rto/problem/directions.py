"""Which confidence bound of an unknown is worse for a limit: the sign of a derivative over the bounds."""

from __future__ import annotations

import math
from dataclasses import replace

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.contrib.fbbt import interval
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.base.var import VarData
from pyomo.core.expr import (
    Expr_ifExpression,
    ExpressionReplacementVisitor,
    ExternalFunctionExpression,
    as_numeric,
    identify_variables,
)
from pyomo.core.expr.calculus.diff_with_pyomo import reverse_sd
from pyomo.repn import generate_standard_repn

from arteo.rto.errors import UsageError
from arteo.rto.problem.declaration import EITHER, LOWER, PARAMETER, UPPER, Declaration, Limit
from arteo.solvers.components import Expression, leaves

_ANY_SLOPE = (-math.inf, math.inf)


def with_worse_sides(declared: Declaration, limit: Limit) -> Limit:
    """The limit with the worse bound of every unknown in it. Those that it states already are verified."""
    present = {id(symbol) for symbol in declared.symbols_in(limit.excess)}
    unknowns = [unknown for unknown in declared.unknowns.values() if id(unknown.symbol) in present]
    # Named expressions are written out, and the copy shares no node: the derivative needs a plain tree.
    free = _Choices(declared, _stand_ins(declared, limit.excess)).walk_expression(limit.excess)
    try:
        derivatives = reverse_sd(free) if unknowns else ComponentMap()
    except Exception:  # Pyomo cannot differentiate it, so no sign is shown
        derivatives = ComponentMap()
    is_joint = any(unknown.kind == PARAMETER for unknown in unknowns)  # the check then needs no direction
    sides = {}
    for unknown in unknowns:
        slopes = _range(derivatives[unknown.symbol]) if unknown.symbol in derivatives else _ANY_SLOPE
        sides[unknown.name] = EITHER if is_joint else _side(limit, unknown.name, *slopes)
    return replace(limit, worse=sides)


def linear_slopes(declared: Declaration, expression: Expression) -> dict[str, Expression] | None:
    """Its slope in each unknown that stands in it, or None if it is not shown to be linear in them."""
    free = identify_variables(expression, include_fixed=False)
    others = [each for each in free if each.parent_component() is not declared.symbols.unknown]
    for variable in others:
        variable.fixed = True
    terms = generate_standard_repn(expression, compute_values=False, quadratic=False)
    for variable in others:
        variable.fixed = False
    if not terms.is_linear():
        return None
    return {
        symbol.index(): slope for symbol, slope in zip(terms.linear_vars, terms.linear_coefs, strict=True)
    }


class _Choices(ExpressionReplacementVisitor):
    """Also puts a variable for each Expr_if or call without an unknown, which Pyomo cannot differentiate."""

    def __init__(self, declared: Declaration, stand_ins: dict[int, VarData]) -> None:
        super().__init__(stand_ins)
        self._declared = declared

    def exitNode(self, node: Expression, data: list) -> Expression:
        replaced = super().exitNode(node, data)
        is_call = isinstance(replaced, ExternalFunctionExpression)
        if not (is_call or isinstance(replaced, Expr_ifExpression)) or self._declared.symbols_in(replaced):
            return replaced
        ends = _ANY_SLOPE if is_call else [end for branch in replaced.args[1:] for end in _range(branch)]
        choice = pyo.Var(bounds=(min(ends), max(ends)))
        choice.construct()
        return choice


def _side(limit: Limit, unknown: str, least_slope: float, most_slope: float) -> int:
    shown = UPPER if least_slope >= 0 else LOWER if most_slope <= 0 else 0
    side = limit.worse.get(unknown, shown)
    if not side:
        raise UsageError(
            f"limit {limit.name}: cannot show whether a higher or lower {unknown} is worse. Tighten the "
            f"bounds, give inputs a domain, or state direction={{{unknown!r}: 'upper'}} or 'lower'"
        )
    has_effect = (least_slope, most_slope) != (0, 0)
    if shown == -side and has_effect:
        raise UsageError(f"limit {limit.name}: the stated direction of {unknown} is the better bound")
    return side


def _range(expression: Expression) -> tuple[float, float]:
    try:
        low, high = compute_bounds_on_expr(as_numeric(expression))
    except (ArithmeticError, ValueError, interval.IntervalException, interval.InfeasibleConstraintException):
        return _ANY_SLOPE
    return -math.inf if low is None else low, math.inf if high is None else high


def _stand_ins(declared: Declaration, excess: Expression) -> dict[int, VarData]:
    """Variables for all that an input can move, since its present value says nothing of later ones."""
    inputs = {id(item) for item in declared.inputs.values()}

    def constant(bound: Expression | None) -> float | None:
        moves = bound is None or any(id(leaf) in inputs for leaf in leaves(bound))
        return None if moves else pyo.value(bound)

    found = {}
    for leaf in leaves(excess):
        if leaf.parent_component() is declared.symbols.previous:
            decision = declared.decisions[leaf.index()]
            bounds = tuple(map(constant, (decision.lower, decision.upper)))
        elif leaf.model() is declared.symbols or (id(leaf) not in inputs and leaf.is_fixed()):
            continue
        elif leaf.is_variable_type():
            ends = zip((constant(leaf.lower), constant(leaf.upper)), leaf.domain.bounds(), strict=True)
            bounds = tuple(domain if own is None else own for own, domain in ends)
        else:
            bounds = leaf.parent_component().domain.bounds()
        found[id(leaf)] = pyo.Var(bounds=bounds)
        found[id(leaf)].construct()
    return found
