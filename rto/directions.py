"""Which confidence bound of an unknown is worse for a limit: the sign of a derivative over the bounds."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pyomo.environ as pyo
from pyomo.contrib.fbbt import interval
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.expr import as_numeric, replace_expressions
from pyomo.core.expr.calculus.diff_with_pyomo import reverse_sd

from arteo.rto.names import UsageError
from arteo.solvers.program import leaves

if TYPE_CHECKING:
    from arteo.rto.problem import Problem


def worse_sides(problem: Problem, limit: str, excess: Any, stated: Mapping[str, int]) -> dict[str, int]:
    """For each unknown in `excess`: +1 if a higher value is worse, −1 if a lower one is."""
    present = {id(symbol) for symbol in problem._symbols_in(excess)}
    unknowns = [u for u in problem._unknowns.values() if id(u.symbol) in present]
    # Named expressions are written out, and the copy shares no node: the derivative needs a plain tree.
    free = replace_expressions(excess, _stand_ins(problem, excess))
    try:
        derivatives = reverse_sd(free) if unknowns else {}
    except Exception:  # Pyomo cannot differentiate it, so no sign is shown
        derivatives = {}
    sides = {}
    for unknown in unknowns:
        low, high = _range(derivatives[unknown.symbol]) if unknown.symbol in derivatives else (-1, 1)
        shown = 1 if low >= 0 else -1 if high <= 0 else 0
        side = stated.get(unknown.name, shown)
        if not side:
            raise UsageError(
                f"limit {limit}: cannot show whether a higher or lower {unknown.name} is worse. Tighten the "
                f"bounds, give inputs a domain, or state direction={{{unknown.name!r}: 'upper'}} or 'lower'"
            )
        if shown == -side and (low, high) != (0, 0):
            raise UsageError(f"limit {limit}: the stated direction of {unknown.name} is the better bound")
        sides[unknown.name] = side
    return sides


def _range(expression: Any) -> tuple[float, float]:
    try:
        low, high = compute_bounds_on_expr(as_numeric(expression))
    except (ArithmeticError, ValueError, interval.IntervalException, interval.InfeasibleConstraintException):
        low = high = None
    return -math.inf if low is None else low, math.inf if high is None else high


def _stand_ins(problem: Problem, excess: Any) -> dict[int, Any]:
    """Variables for all that an input can move, since its present value says nothing of later ones."""
    inputs = {id(item) for item in problem._inputs.values()}

    def constant(bound: Any) -> float | None:
        moves = bound is None or any(id(leaf) in inputs for leaf in leaves(bound))
        return None if moves else pyo.value(bound)

    found = {}
    for leaf in leaves(excess):
        if leaf.model() is problem._symbols or (id(leaf) not in inputs and leaf.is_fixed()):
            continue
        if leaf.is_variable_type():
            ends = zip((constant(leaf.lower), constant(leaf.upper)), leaf.domain.bounds(), strict=True)
            bounds = tuple(domain if own is None else own for own, domain in ends)
        else:
            bounds = leaf.parent_component().domain.bounds()
        found[id(leaf)] = pyo.Var(bounds=bounds)
        found[id(leaf)].construct()
    return found
