"""Warnings of set-ups that are valid, and most likely not what the user means."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import compress

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.var import VarData

from arteo.rto.errors import listed
from arteo.rto.problem.builder import Problem
from arteo.rto.problem.description import Description
from arteo.solvers.components import mutable_parameters
from arteo.solvers.pyomo_internals import components_ever_added, stated_bounds, stated_value

logger = logging.getLogger(__name__)


class UnseenChanges:
    """Watches the user's own problem. A controller works on a copy, which later changes do not reach."""

    def __init__(self, problem: Problem) -> None:
        inputs = {id(item) for item in problem.declared.inputs.values()}
        self._problem = problem
        self._variables = [v for v in problem.model.component_data_objects(pyo.Var) if id(v) not in inputs]
        self._parameters = [q for q in mutable_parameters(problem.model) if id(q) not in inputs]
        self._last = self._marks()

    def warn(self) -> None:
        now = self._marks()
        if now == self._last:
            return
        names = ["limits, objective or components", *(c.name for c in self._variables + self._parameters)]
        logger.warning(
            "the problem's %s changed after this controller was built, and it does NOT see the change: "
            "build a new controller, or make the value an input",
            listed(name for name, old, new in zip(names, self._last, now, strict=True) if old != new),
        )
        self._last = now

    def _marks(self) -> list[object]:
        """One that changes with the problem as a whole, then one for each variable and parameter."""
        declared = self._problem.declared
        whole = len(declared.limits), id(declared.objective), components_ever_added(declared.model)
        return [whole, *map(_mark_of, self._variables), *map(stated_value, self._parameters)]


def _mark_of(variable: VarData) -> object:
    # Expressions go by identity, since comparing two builds a third.
    bounds = [bound if type(bound) in (int, float) else id(bound) for bound in stated_bounds(variable)]
    return variable.fixed, variable.value if variable.fixed else None, bounds


def warn_of_limits_on_nominals(description: Description) -> None:
    with_nominal = {id(unknown.nominal): unknown for unknown in description.unknowns.values()}
    for limit in description.limits:
        if limit.worse:
            continue
        for column in description.states.within(limit.excess):
            state = description.variables[column]
            if id(state) in with_nominal:
                logger.warning(
                    "limit %s is on %s, which is only the model's belief about %s; "
                    "to hold on the plant it must be on the unknown",
                    limit.name,
                    state.name,
                    with_nominal[id(state)].name,
                )


def warn_of_inequalities_behind_unknowns(description: Description) -> None:
    states = description.states
    held_at_means: dict[str, None] = {}
    unknowns = np.zeros(len(description.unknowns), dtype=bool)
    for row in (description.rows[i] for i in states.rows):
        if not row.equality and (before := states.behind[:, states.within(row.expression)].any(axis=1)).any():
            held_at_means[row.constraint.name] = None
            unknowns |= before
    if held_at_means:
        logger.warning(
            "constraint %s holds only at the mean of %s; to hold on the plant, state it with problem.limit",
            listed(held_at_means),
            listed(compress(description.unknowns, unknowns)),
        )


def warn_of_states_behind_lags(description: Description) -> None:
    states = description.states
    for limit in {limit.name: limit for limit in description.limits}.values():
        before = np.flatnonzero(states.behind[:, states.within(limit.excess)].any(axis=1))
        if slow := [
            name for i, name in enumerate(description.unknowns) if i in before and i in description.lags
        ]:
            logger.warning(
                "limit %s lies behind equations from %s, which has a lag, so it holds at the steady state "
                "alone; to hold on the way there too, state it on unknowns",
                limit.name,
                listed(slow),
            )


@contextmanager
def quiet(name: str) -> Iterator[None]:
    """Holds back a logger's warnings, for a caller that reports the same in its own way."""
    silenced = logging.getLogger(name)
    level = silenced.level
    silenced.setLevel(logging.ERROR)
    try:
        yield
    finally:
        silenced.setLevel(level)
