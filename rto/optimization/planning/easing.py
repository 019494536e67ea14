"""Lets the rows of later steps be missed by stated amounts. The present step's rows are never eased."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.constraint import ConstraintData

from arteo.rto.problem.description import Description
from arteo.solvers.components import Expression, active_rows

# What a miss counts for, against one of the model's own constraints.
_LIMIT, _A_RANK_HIGHER = 10.0, 100.0
_EARLIER = 0.5  # more for the first row than for the last, since a later miss may yet be averted


class LaterRow(NamedTuple):
    constraint: ConstraintData
    weight: float


def later_constraints(
    description: Description, model: BlockData, rows: frozenset[int]
) -> list[ConstraintData]:
    """Those of these rows of the description, in a copy of its model."""
    own = active_rows(model)
    found = (own[i].constraint for i in description.states.among_needed(np.array(sorted(rows), dtype=int)))
    return list({id(constraint): constraint for constraint in found}.values())


def later_rows(
    description: Description, model: BlockData, limits: Sequence[ConstraintData]
) -> list[LaterRow]:
    """A balance is eased only if the bound of a later state could keep it from being met."""
    horizon = description.horizon
    states = horizon.columns.intersection(description.states.columns.tolist())
    has_bounds = any(description.variables[i].has_lb() or description.variables[i].has_ub() for i in states)
    constraints = later_constraints(description, model, horizon.rows if has_bounds else horizon.goals)
    rank_of = {end: description.limits[end].rank for end in sorted(horizon.ends)}
    ranks = sorted(set(rank_of.values()))
    weights = {end: _LIMIT * _A_RANK_HIGHER ** ranks.index(rank) for end, rank in rank_of.items()}
    rows = [LaterRow(own, 1.0) for own in constraints] + [LaterRow(limits[e], w) for e, w in weights.items()]
    return [
        LaterRow(own, weight * (1 + _EARLIER * (1 - i / len(rows)))) for i, (own, weight) in enumerate(rows)
    ]


def ease(constraint: ConstraintData, amount: Expression) -> None:
    low, body, high = constraint.to_bounded_expression()
    constraint.set_value(body - amount == high if constraint.equality else (low, body - amount, high))


class EasingTerms:
    """`parameters` take the amounts, which follow `rows`."""

    def __init__(self, description: Description, block: BlockData, limits: Sequence[ConstraintData]) -> None:
        self.rows = later_rows(description, block.model(), limits) if description.planned else []
        self.parameters = []
        if self.rows:
            block.eased_by = pyo.Param(range(len(self.rows)), mutable=True, initialize=0.0)
            self.parameters = list(block.eased_by.values())
        for row, amount in zip(self.rows, self.parameters, strict=True):
            ease(row.constraint, amount)

    def numbers(self, amounts: np.ndarray | None) -> list[float]:
        return [0.0] * len(self.rows) if amounts is None else amounts.tolist()
