"""Which parts of a problem belong to later steps: all that depends on a planned variable.

The check of the present step must not rest on any of them, since a plan is never applied.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from pyomo.core.base.var import VarData
from pyomo.core.expr import identify_variables

from arteo.rto.errors import UsageError
from arteo.rto.problem.declaration import Declaration, Use
from arteo.rto.problem.incidence import Incidence, matched_equations
from arteo.solvers.components import Expression, Row, active_rows, free_variables


@dataclass(frozen=True, eq=False)
class Horizon:
    """The later ones of the limits' `ends`, of the model's `rows`, and of the `columns` of x.

    Of those rows, the `goals` determine no state: the plan is to meet them, and may fail to.
    """

    ends: frozenset[int] = frozenset()
    rows: frozenset[int] = frozenset()
    goals: frozenset[int] = frozenset()
    columns: frozenset[int] = frozenset()
    names: frozenset[tuple[str, str]] = frozenset()  # of all those, each after "limit", "row" or "variable"
    present_inputs: frozenset[str] = frozenset()  # those on which the present step's check rests


def with_horizon(declared: Declaration) -> tuple[Declaration, Horizon]:
    """With its later uses and limits marked."""
    if not declared.planned:
        return declared, Horizon(present_inputs=frozenset(declared.inputs))
    variables, rows = free_variables(declared.model), active_rows(declared.model)
    reach = _Reach(declared, variables, rows)
    unknowns = {
        name: replace(use, later=id(use.symbol) in reach.later) for name, use in declared.unknowns.items()
    }
    for curve in declared.curves.values():
        if all(use.later for use in unknowns.values() if use.curve is curve):
            raise UsageError(f"{curve.name} is used only at planned variables, so it could never be measured")
    ends = {end for end, limit in enumerate(declared.limits) if reach.touches(limit.excess)}
    later_rows = set(reach.rows())
    # A range may have one end in the present. Then all of it is checked.
    of_the_present = {limit.name for end, limit in enumerate(declared.limits) if end not in ends}
    ends = {end for end in ends if declared.limits[end].name not in of_the_present}
    columns = {i for i, variable in enumerate(variables) if id(variable) in reach.later}
    names = {("limit", declared.limits[end].name) for end in ends}
    names |= {("row", rows[i].constraint.name) for i in later_rows}
    names |= {("variable", variables[i].name) for i in columns}

    present = [limit.excess for end, limit in enumerate(declared.limits) if end not in ends]
    present += [row.expression for i, row in enumerate(rows) if i not in later_rows]
    present += [part for use in unknowns.values() if not use.later for part in _parts_of(declared, use)]
    present += [end for v in variables if id(v) not in reach.later for end in (v.lower, v.upper)]
    present += [condition for rules in declared.switching for condition in rules.available.values()]
    horizon = Horizon(
        ends=frozenset(ends),
        rows=frozenset(later_rows),
        goals=frozenset(later_rows) - reach.balances(),
        columns=frozenset(columns),
        names=frozenset(names),
        present_inputs=frozenset(declared.point_names_in(*present) & declared.inputs.keys()),
    )
    limits = tuple(replace(limit, later=end in ends) for end, limit in enumerate(declared.limits))
    return replace(declared, unknowns=unknowns, limits=limits), horizon


class _Reach:
    """`later` has the ids of the planned variables, and of the states and symbols that follow from them."""

    def __init__(self, declared: Declaration, variables: Sequence[VarData], rows: Sequence[Row]) -> None:
        self._rows = rows
        self._in_row = [_ids_in(row.expression) for row in rows]
        chosen = {id(variable) for variable in declared.decisions.values()}
        self._states = [id(variable) for variable in variables if id(variable) not in chosen]
        self.later = {id(declared.decisions[name]) for name in declared.planned}
        uses = [
            (use, set().union(*map(_ids_in, _parts_of(declared, use)))) for use in declared.unknowns.values()
        ]
        count = 0
        while count < len(self.later):
            count = len(self.later)
            for use, causes in uses:
                if not causes.isdisjoint(self.later):
                    self.later |= {id(use.symbol), id(use.std_symbol)}
            self.later |= self._later_states()

    def touches(self, expression: Expression) -> bool:
        return not _ids_in(expression).isdisjoint(self.later)

    def rows(self) -> list[int]:
        return [i for i, own in enumerate(self._in_row) if not own.isdisjoint(self.later)]

    def balances(self) -> set[int]:
        """Later equalities, one for each later state that they determine."""
        states = [state for state in self._states if state in self.later]
        equalities = [i for i in self.rows() if self._rows[i].equality]
        is_matched = matched_equations(self._numbered(equalities, states), len(states))
        return set(np.array(equalities, dtype=int)[is_matched].tolist())

    def _later_states(self) -> set[int]:
        """Those that the present rows leave open, and that later ones determine or have to themselves."""
        later_rows = set(self.rows())
        present_rows = [i for i in range(len(self._rows)) if i not in later_rows]
        in_present, in_later = (
            set().union(*(self._in_row[i] for i in own)) for own in (present_rows, later_rows)
        )
        follows_later = self._open_in(present_rows) - self._open_in(range(len(self._rows)))
        return follows_later | (in_later - in_present).intersection(self._states)

    def _open_in(self, rows: Iterable[int]) -> set[int]:
        if not self._states:
            return set()
        equations = self._numbered([i for i in rows if self._rows[i].equality], self._states)
        is_open = Incidence(equations, np.ones(len(self._states), dtype=bool)).undetermined
        return {state for state, own in zip(self._states, is_open, strict=True) if own}

    def _numbered(self, rows: Iterable[int], states: Sequence[int]) -> list[list[int]]:
        number = {state: i for i, state in enumerate(states)}
        return [sorted(number[each] for each in self._in_row[i] if each in number) for i in rows]


def _ids_in(expression: Expression) -> set[int]:
    return {id(variable) for variable in identify_variables(expression)}


def _parts_of(declared: Declaration, use: Use) -> list[Expression]:
    names = [*use.of, use.when] if use.when else use.of
    return [*(declared.argument(use, name) for name in names), 0.0 if use.nominal is None else use.nominal]
