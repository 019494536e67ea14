"""Which of a model's equations determine its states, and which states an unknown reaches."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from pyomo.core.base.var import VarData
from pyomo.core.expr import identify_variables
from scipy.cluster.hierarchy import DisjointSet

from arteo.rto.errors import UsageError
from arteo.rto.problem.declaration import Declaration
from arteo.solvers.components import Expression, Row


@dataclass(frozen=True, eq=False)
class States:
    """The free variables that are not decisions. Columns are positions in x, and rows in the model's rows."""

    columns: np.ndarray
    column_of: Mapping[int, int]  # by a variable's id
    rows: np.ndarray  # all in which a state stands
    balances: np.ndarray  # the equalities among them
    nominal_balances: np.ndarray  # those balances that no unknown reaches

    def within(self, expression: Expression) -> list[int]:
        """The columns of the states in an expression."""
        return _columns_in(expression, self.column_of)


def _columns_in(expression: Expression, column_of: Mapping[int, int]) -> list[int]:
    return [column_of[id(v)] for v in identify_variables(expression) if id(v) in column_of]


def checked_states(declared: Declaration, variables: Sequence[VarData], rows: Sequence[Row]) -> States:
    """Refuses the ways in which an unknown could reach a limit as its mean alone."""
    _refuse_unknowns_in_inequalities(declared, rows)
    decisions = {id(variable) for variable in declared.decisions.values()}
    column_of = {id(variable): i for i, variable in enumerate(variables) if id(variable) not in decisions}
    states_of = [_columns_in(row.expression, column_of) for row in rows]
    state_rows = [i for i, states in enumerate(states_of) if states]
    balances = [i for i in state_rows if rows[i].equality]

    # States that share a balance form a group.
    groups = DisjointSet(column_of.values())
    for i in balances:
        for state in states_of[i]:
            groups.merge(states_of[i][0], state)
    group_of = {i: groups[states_of[i][0]] for i in balances}
    equations = Counter(group_of.values())
    fed_by = {group_of[i]: found[0] for i in balances if (found := declared.symbols_in(rows[i].expression))}

    for what, expression in _safety_expressions(declared):
        for state in _columns_in(expression, column_of):
            group, name = groups[state], variables[state].name
            if group in fed_by:
                raise UsageError(
                    f"{what} uses {name}, which an equality ties to the unknown {fed_by[group].index()}; "
                    "its bound cannot be carried through. Use the unknown itself"
                )
            # A solver would choose such a variable, and nobody would set it on the plant.
            if equations[group] < groups.subset_size(state):
                raise UsageError(
                    f"{what} uses {name}, which the model's equalities do not determine; "
                    "make it a decision, fix it, or add its equation"
                )
    return States(
        columns=np.array(list(column_of.values()), dtype=int),
        column_of=column_of,
        rows=np.array(state_rows, dtype=int),
        balances=np.array(balances, dtype=int),
        nominal_balances=np.array([i for i in balances if group_of[i] not in fed_by], dtype=int),
    )


def _safety_expressions(declared: Declaration) -> list[tuple[str, Expression]]:
    """Those on which a limit rests, each with its name for a message."""
    limits = [(f"limit {limit.name}", limit.excess) for limit in declared.limits]
    unknowns = declared.unknowns.values()
    return limits + [(f"nominal of {u.name}", u.nominal) for u in unknowns if u.nominal is not None]


def _refuse_unknowns_in_inequalities(declared: Declaration, rows: Sequence[Row]) -> None:
    for row in rows:
        if not row.equality and (symbols := declared.symbols_in(row.expression)):
            raise UsageError(
                f"constraint {row.constraint.name} bounds the unknown {symbols[0].index()}; "
                "state it with problem.limit, so that it holds on the confidence bound"
            )
