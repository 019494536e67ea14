"""Warnings of set-ups that are valid, and most likely not what the user means."""

from __future__ import annotations

import logging
from typing import Any

import pyomo.environ as pyo

from arteo.rto.layout import Layout
from arteo.rto.names import listed
from arteo.rto.problem import Problem
from arteo.solvers.program import mutable_parameters

logger = logging.getLogger(__name__)


class Original:
    """The user's own problem. A controller works on a copy, which later changes do not reach."""

    def __init__(self, problem: Problem) -> None:
        inputs = {id(item) for item in problem._inputs.values()}
        self._problem = problem
        self._variables = [v for v in problem.model.component_data_objects(pyo.Var) if id(v) not in inputs]
        self._parameters = [q for q in mutable_parameters(problem.model) if id(q) not in inputs]
        self._last = self._now()

    def _now(self) -> list[Any]:
        # Expressions go by identity, since comparing two builds a third.
        problem = self._problem
        found: list[Any] = [(len(problem._limits), id(problem._objective), len(problem.model._decl_order))]
        found += [
            (v.fixed and (v.value,), *(b if type(b) in (int, float) else id(b) for b in (v._lb, v._ub)))
            for v in self._variables
        ]
        return found + [q._value for q in self._parameters]

    def warn_if_changed(self) -> None:
        if (now := self._now()) != self._last:
            names = ["limits, objective or components", *(c.name for c in self._variables + self._parameters)]
            logger.warning(
                "the problem's %s changed after this controller was built, and it does NOT see the change: "
                "build a new controller, or make the value an input",
                listed(name for name, old, new in zip(names, self._last, now, strict=True) if old != new),
            )
            self._last = now


def warn_of_limits_on_nominals(layout: Layout) -> None:
    nominals = {id(unknown.nominal): unknown for unknown in layout.unknowns}
    for limit in layout.problem._limits:
        for state in layout.states_in(limit.excess) if not limit.worse else ():
            if unknown := nominals.get(state):
                logger.warning(
                    "limit %s is on %s, which is only the model's belief about %s; "
                    "to hold on the plant it must be on the unknown",
                    *(limit.name, unknown.nominal.name, unknown.name),
                )
