"""Which of a model's equations determine its states, and which states an unknown reaches."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from pyomo.core.base.var import VarData
from pyomo.core.expr import identify_variables

from arteo.rto.errors import UsageError, listed
from arteo.rto.problem.declaration import Declaration
from arteo.rto.problem.incidence import Incidence
from arteo.solvers.components import Expression, Row


class Part(NamedTuple):
    """Some of the model's rows, and the states for which they are solved."""

    rows: np.ndarray
    columns: np.ndarray


@dataclass(frozen=True, eq=False)
class States:
    """The free variables that are not decisions. Columns are positions in x, and rows in the model's rows."""

    columns: np.ndarray
    column_of: Mapping[int, int]  # by a variable's id
    rows: np.ndarray  # all in which a state stands
    balances: np.ndarray  # the equalities among them
    determined: Part  # by the decisions, inputs and unknowns
    loose: Part  # the others, which a solver may choose, with every row in which they stand
    nominal: Part  # what limits and nominal models need, as far as no unknown reaches it
    relied_on: Mapping[int, str]  # the states in a limit or an unknown, each with the name of that
    # Equalities that follow from the others, with their sizes. Only numbers show them, so seeds come first.
    redundant: dict[int, float] = field(default_factory=dict)

    def within(self, expression: Expression) -> list[int]:
        """The columns of the states in an expression."""
        return _nodes_in(expression, self.column_of)

    def needed(self, rows: np.ndarray) -> np.ndarray:
        """These rows without the redundant ones."""
        return rows[~np.isin(rows, list(self.redundant))] if self.redundant else rows


def _nodes_in(expression: Expression, node_of: Mapping[int, int]) -> list[int]:
    return [node_of[id(v)] for v in identify_variables(expression) if id(v) in node_of]


def undetermined(what: str, state: VarData, free: Sequence[VarData]) -> UsageError:
    """A solver would choose such a variable, and nobody would set it on the plant."""
    others = [variable.name for variable in free if variable is not state]
    company = f": it can move together with {listed(others)}" if others else ""
    return UsageError(
        f"{what} uses {state.name}, which the model's equalities do not determine{company}; "
        "make the free variable a decision, fix it, or add its equation"
    )


def checked_states(declared: Declaration, variables: Sequence[VarData], rows: Sequence[Row]) -> States:
    """Refuses the ways in which an unknown could reach a limit as its mean alone."""
    _refuse_unknowns_in_inequalities(declared, rows)
    decisions = {id(variable) for variable in declared.decisions.values()}
    column_of = {id(variable): i for i, variable in enumerate(variables) if id(variable) not in decisions}
    columns = np.array(list(column_of.values()), dtype=int)

    # The unknowns are further nodes, after those of x.
    unknowns = list(declared.unknowns.values())
    first = len(variables)
    node_of = dict(column_of)
    for node, unknown in enumerate(unknowns, start=first):
        node_of[id(unknown.symbol)] = node_of[id(unknown.std_symbol)] = node
    is_state = np.isin(np.arange(first + len(unknowns)), columns)
    nodes_of = [_nodes_in(row.expression, node_of) for row in rows]
    state_rows = np.array([i for i, nodes in enumerate(nodes_of) if min(nodes, default=first) < first], int)
    balances = np.array([i for i in state_rows if rows[i].equality], dtype=int)
    incidence = Incidence([nodes_of[i] for i in balances], is_state, {})

    def part(states: np.ndarray) -> Part:
        return Part(balances[incidence.equations_for(states)], np.flatnonzero(states))

    relied_on = {
        column: what
        for what, expression in _safety_expressions(declared)
        for column in _nodes_in(expression, column_of)
    }
    reached = incidence.downstream(range(first, len(is_state)))
    for column, what in relied_on.items():
        if reached[column]:
            cause = unknowns[np.flatnonzero(incidence.upstream([column])[first:])[0]]
            raise UsageError(
                f"{what} uses {variables[column].name}, which an equality ties to the unknown {cause.name}; "
                "its bound cannot be carried through. Use the unknown itself"
            )
        if incidence.undetermined[column]:
            free = np.flatnonzero(incidence.undetermined & incidence.upstream([column]))
            raise undetermined(what, variables[column], [variables[i] for i in free])

    is_loose = incidence.undetermined.tolist()
    loose_rows = [i for i in state_rows if any(is_loose[node] for node in nodes_of[i])]
    return States(
        columns=columns,
        column_of=column_of,
        rows=state_rows,
        balances=balances,
        determined=part(is_state & ~incidence.undetermined),
        loose=Part(np.array(loose_rows, dtype=int), np.flatnonzero(incidence.undetermined)),
        nominal=part(incidence.upstream(relied_on) & is_state & ~reached),
        relied_on=relied_on,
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
