"""Keeps a change that gives more room out of the model until someone accepts it.

From the data alone, a sensor that has failed low is a better plant.
"""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import pandas as pd

from arteo.rto.controller import Controller
from arteo.rto.journal.audit import AuditTrail
from arteo.rto.learning.observation import observation_of
from arteo.rto.problem.declaration import EITHER

Values = Mapping[str, float]


class Changes:
    """`pending` has a line for each unknown whose measurements wait for an operator."""

    def __init__(self, controller: Controller, audit: AuditTrail, accept_all: bool) -> None:
        self._controller = controller
        self._audit = audit
        self._accept_all = accept_all
        self._accepted: set[str] = set()
        known = controller.description.unknowns
        stored = {} if accept_all else audit.settings("change_pending")
        self.pending: dict[str, str] = {name: line for name, line in stored.items() if name in known}

    def accept(self) -> None:
        self._accepted |= self.pending.keys()
        self._declare({})

    def withheld(self, values: Values, time: float) -> set[str]:
        """The unknowns that would have the controller relearn, toward more room.

        A first surprise is not among them: it only widens the band, toward both the old and the new.
        """
        if self._accept_all:
            return set()
        flags = self._flags(values, time)
        self._accepted = {name for name in self._accepted if flags.get(name, "unmeasured")}
        pending = {name: line for name, line in self.pending.items() if flags.get(name, "unmeasured")}
        for name, flag in flags.items():
            if flag not in ("change", "breach") or name in self._accepted:
                continue
            mean = self._controller.predict(name, pd.DataFrame([values]))["mean"].item()
            gives_room = self._gives_room(name, values[name] - mean)
            takes_room = self._gives_room(name, mean - values[name])
            # A breach counts at once, unless it can only be another unknown's doing.
            if gives_room and not (takes_room and flag == "breach"):
                pending.setdefault(name, f"{name} reads {values[name]:.4g} where {mean:.4g} is expected")
            else:
                pending.pop(name, None)
        self._declare(pending)
        return set(pending)

    def _flags(self, values: Values, time: float) -> dict[str, str]:
        """What the watch would find, by measured unknown. Nothing is kept."""
        controller, state = self._controller, self._controller.state
        seen = observation_of(controller.description, values, state.point, time)
        with _unlogged("arteo.rto.learning"):
            flags = state.learn(controller.learning, seen).flags
        pairs = zip(controller.description.unknowns, flags, strict=True)
        return {name: flag for name, flag in pairs if name in values}

    def _gives_room(self, name: str, change: float) -> bool:
        """Whether it may. Behind equations, either bound can be the worse."""
        sides = [limit.worse[name] for limit in self._controller.description.limits if name in limit.worse]
        return any(side == EITHER or side * change < 0 for side in sides)

    def _declare(self, pending: dict[str, str]) -> None:
        self.pending = pending
        self._audit.update("change_pending", pending)


@contextmanager
def _unlogged(name: str) -> Iterator[None]:
    logger = logging.getLogger(name)
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)
