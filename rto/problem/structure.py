"""Which of a model's equations determine its states, and which states an unknown reaches."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from pyomo.core.base.var import VarData
from pyomo.core.expr import identify_variables

from arteo.rto.errors import UsageError, listed
from arteo.rto.problem.declaration import EITHER, Declaration, Limit, Use
from arteo.rto.problem.incidence import Incidence
from arteo.solvers.components import Expression, Row, active_rows, free_variables


class Part(NamedTuple):
    """Some of the model's rows, and the states for which they are solved."""

    rows: np.ndarray
    columns: np.ndarray


class Route(NamedTuple):
    """All that lies between the unknowns and one limit's end: the equalities, their states, the unknowns."""

    rows: np.ndarray
    columns: np.ndarray
    unknowns: np.ndarray


@dataclass(frozen=True, eq=False)
class States:
    """The free variables that are not decisions. Columns are positions in x, and rows in the model's rows."""

    columns: np.ndarray
    column_of: Mapping[int, int]  # by a variable's id
    rows: np.ndarray  # all in which a state stands
    balances: np.ndarray  # the equalities among them
    determined: Part  # by the decisions, inputs and unknowns
    loose: Part  # the others, which a solver may choose, with every row in which they stand
    nominal: Part  # what limits, arguments and nominal models need
    relied_on: Mapping[int, str]  # the states in a limit or an unknown, each with the name of that
    behind: np.ndarray  # for each unknown, a mask of the columns that it moves while the others stay
    routes: Mapping[int, Route]  # for the limits' ends that some unknown reaches indirectly
    upstream: np.ndarray  # for each unknown, a mask of itself and all the unknowns on which it depends
    # Only numbers show these, so they are filled in at the seeds.
    redundant: set[int] = field(default_factory=set)  # the equalities that follow from the others
    row_sizes: list[float] = field(default_factory=list)

    def within(self, expression: Expression) -> list[int]:
        """The columns of the states in an expression."""
        return _nodes_in(expression, self.column_of)

    def needed(self, rows: np.ndarray) -> np.ndarray:
        """These rows without the redundant ones."""
        return rows[~np.isin(rows, list(self.redundant))] if self.redundant else rows

    def among_needed(self, rows: np.ndarray) -> np.ndarray:
        """Where the `needed` of these rows stand, once the redundant ones are gone."""
        needed = self.needed(rows)
        return needed - np.searchsorted(sorted(self.redundant), needed)

    def sizes_of(self, rows: np.ndarray) -> np.ndarray:
        """Of the `needed` of these rows."""
        return np.array([self.row_sizes[i] for i in self.needed(rows).tolist()])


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


class _Graph:
    """Its nodes are the columns of x, and then the unknowns."""

    def __init__(
        self,
        declared: Declaration,
        variables: Sequence[VarData],
        rows: Sequence[Row],
        goals: Collection[int] = (),
    ) -> None:
        self._declared = declared
        decisions = {id(variable) for variable in declared.decisions.values()}
        self.column_of = {id(v): i for i, v in enumerate(variables) if id(v) not in decisions}
        self._first = first = len(variables)
        unknowns = dict(enumerate(declared.unknowns.values(), start=first))
        self.unknown_nodes = list(unknowns)
        self._node_of = self.column_of | {id(u.symbol): node for node, u in unknowns.items()}
        self.is_state = np.isin(np.arange(first + len(unknowns)), list(self.column_of.values()))

        with_stds = self._node_of | {id(u.std_symbol): node for node, u in unknowns.items()}
        self.nodes_of = [
            [] if i in goals else _nodes_in(row.expression, with_stds) for i, row in enumerate(rows)
        ]
        state_rows = [i for i, nodes in enumerate(self.nodes_of) if min(nodes, default=first) < first]
        self.state_rows = np.array(state_rows, dtype=int)
        self.balances = np.array([i for i in state_rows if rows[i].equality], dtype=int)
        self.incidence = Incidence([self.nodes_of[i] for i in self.balances], self.is_state)
        self._causes = {
            node: [cause for part in _parts_of(declared, unknown) for cause in _nodes_in(part, self._node_of)]
            for node, unknown in unknowns.items()
        }

    def part(self, states: np.ndarray) -> Part:
        return Part(self.balances[self.incidence.equations_for(states)], np.flatnonzero(states))

    def upstream_unknowns(self) -> np.ndarray:
        incidence = self.incidence.with_given(self._causes)
        masks = [incidence.upstream([node])[self._first :] for node in self.unknown_nodes]
        return np.array(masks, dtype=bool).reshape(len(masks), len(masks))

    def routes(self) -> dict[int, Route]:
        incidence = self.incidence.with_given(self._causes)
        reached = incidence.downstream(self.unknown_nodes)
        indirect = reached & self.is_state
        for node, causes in self._causes.items():
            indirect[node] = reached[causes].any()
        routes = {}
        for end, limit in enumerate(self._declared.limits):
            nodes = _nodes_in(limit.excess, self._node_of)
            if indirect[nodes].any():
                between = incidence.upstream(nodes) & reached
                unknowns = np.flatnonzero(between[self._first :])
                routes[end] = Route(*self.part(between & self.is_state), unknowns)
        return routes


def checked_states(
    declared: Declaration, variables: Sequence[VarData], rows: Sequence[Row], goals: Collection[int]
) -> States:
    """Refuses a model in which a limit would rest on a variable that nobody sets.

    No state is solved to meet the `goals` of a plan, which are among the rows.
    """
    _refuse_unknowns_in_inequalities(declared, rows)
    graph = _Graph(declared, variables, rows, goals)
    incidence = graph.incidence
    relied_on = {
        column: what
        for what, expression in _safety_expressions(declared)
        for column in _nodes_in(expression, graph.column_of)
    }
    for column, what in relied_on.items():
        if incidence.undetermined[column]:
            moved = np.flatnonzero(incidence.downstream([column]))
            free = np.flatnonzero(incidence.undetermined & incidence.upstream(moved))
            raise undetermined(what, variables[column], [variables[i] for i in free.tolist()])

    is_loose = incidence.undetermined.tolist()
    loose_rows = [i for i in graph.state_rows if any(is_loose[node] for node in graph.nodes_of[i])]
    behind = [incidence.downstream([node])[: len(variables)] for node in graph.unknown_nodes]
    return States(
        columns=np.flatnonzero(graph.is_state),
        column_of=graph.column_of,
        rows=graph.state_rows,
        balances=graph.balances,
        determined=graph.part(graph.is_state & ~incidence.undetermined),
        loose=Part(np.array(loose_rows, dtype=int), np.flatnonzero(incidence.undetermined)),
        nominal=graph.part(incidence.upstream(relied_on) & graph.is_state),
        relied_on=relied_on,
        behind=np.array(behind, dtype=bool).reshape(-1, len(variables)),
        routes=graph.routes(),
        upstream=graph.upstream_unknowns(),
    )


def limits_with_routes(declared: Declaration, routes: Mapping[int, Route] | None = None) -> tuple[Limit, ...]:
    """The limits, each with all the unknowns that reach it."""
    if routes is None:
        routes = _Graph(declared, free_variables(declared.model), active_rows(declared.model)).routes()
    names, limits = list(declared.unknowns), list(declared.limits)
    for end, route in routes.items():
        limits[end] = replace(limits[end], worse={names[i]: EITHER for i in route.unknowns})
    return tuple(limits)


def _parts_of(declared: Declaration, unknown: Use) -> list[Expression]:
    arguments = [declared.argument(unknown, name) for name in unknown.of]
    return arguments if unknown.nominal is None else [*arguments, unknown.nominal]


def _safety_expressions(declared: Declaration) -> list[tuple[str, Expression]]:
    """Those on which a limit rests, each with its name for a message."""
    limits = [(f"limit {limit.name}", limit.excess) for limit in declared.limits]
    unknowns = declared.unknowns.values()
    arguments = [(f"`of` of {u.name}", state) for u in unknowns for state in u.states.values()]
    nominals = [(u.what, u.nominal) for u in unknowns if u.nominal is not None]
    return limits + arguments + nominals


def _refuse_unknowns_in_inequalities(declared: Declaration, rows: Sequence[Row]) -> None:
    for row in rows:
        if not row.equality and (symbols := declared.symbols_in(row.expression)):
            raise UsageError(
                f"constraint {row.constraint.name} bounds the unknown {symbols[0].index()}; "
                "state it with problem.limit, so that it holds on the confidence bound"
            )
