"""A limit as an operator reads it: a quantity, and the least or the most that it may be."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

from pyomo.core.expr import MonomialTermExpression, NegationExpression, SumExpression

from arteo.rto.problem.declaration import LOWER, UPPER, Limit
from arteo.rto.problem.evaluation import evaluate
from arteo.solvers.components import Expression, leaves


class Bound(NamedTuple):
    """The quantity is `value` less the margin at an UPPER bound, and `value` plus the margin at a LOWER."""

    side: int
    value: Expression


def bound_of(limit: Limit, is_of_a_range: bool) -> Bound:
    """A limit is kept as the left side of its "≤" less the right. The side that is given is the bound.

    Where both sides move, their difference is the quantity, and its bound is zero.
    """
    *first, last = limit.excess.args if isinstance(limit.excess, SumExpression) else [limit.excess]
    is_lower = _is_subtracted(last) and not _are_given([last]) and _are_given(first)
    if limit.side == LOWER or (is_lower and not is_of_a_range):
        return Bound(LOWER, sum(takewhile(lambda term: _are_given([term]), first)))
    return Bound(UPPER, -last if first and _are_given([last]) else 0.0)


def _are_given(terms: Sequence[Expression]) -> bool:
    return all(leaf.is_fixed() for term in terms for leaf in leaves(term))


def _is_subtracted(term: Expression) -> bool:
    if isinstance(term, MonomialTermExpression):
        return evaluate(term.args[0]) < 0
    return isinstance(term, NegationExpression)
