"""Finds a loop that does not follow, where no tag says so: its measurements do not respond to its moves.

Learning them would flatten the curve, and the setpoint would then be wound up to where it is unsafe.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from arteo.rto.controller import Controller
from arteo.rto.journal.audit import AuditTrail
from arteo.rto.learning.belief.belief import aged, bands_of
from arteo.rto.problem.times import Moment
from arteo.rto.safety.prediction import forecast_at
from arteo.rto.service.clock import PlantTime
from arteo.rto.service.settings import Tags
from arteo.rto.state import State

Values = Mapping[str, float]

# Each is in standard deviations of a measurement at a known place.
_FITS = 4.0  # within this, a measurement is as if the loop had not moved
_DOUBTFUL = 2.5  # a response of this size that stays away keeps the sample from being learned,
_MISSING = 6.0  # and one of this size holds the loop
_UNKNOWN_SHARE = 0.5  # of the model's std at the new point, which counts as a response to be expected


@dataclass(frozen=True, eq=False)
class _Anchor:
    """Where a loop was last seen to be, and what was known then. Later learning cannot flatten that."""

    value: float
    state: State


class Response:
    def __init__(self, controller: Controller, tags: Tags, audit: AuditTrail, now: PlantTime) -> None:
        self._controller, self._now = controller, now
        self._tags = tags
        self._audit = audit
        description = controller.description
        self._causes = {name: description.causes_of(name) for name in description.unknowns}
        self._watched = [name for name, tag in tags.decisions.items() if tag.actual is None]
        stored = audit.settings("no_response")
        self.stuck_at = {name: stored[name] for name in self._watched if name in stored}
        self._anchors = {name: _Anchor(value, controller.state) for name, value in self.stuck_at.items()}

    def anchor(self, values: Values, names: Collection[str] | None = None) -> None:
        """These loops are where `values` says; by default those that have no anchor yet."""
        for name in self._watched:
            if name not in self._anchors if names is None else name in names:
                self._anchors[name] = _Anchor(values[name], self._controller.state)

    def clear(self) -> None:
        """The operator vouches for the loops."""
        self._anchors = {}
        self._declare({})

    def judge(self, values: Values, ignoring: Collection[str]) -> tuple[set[str], set[str]]:
        """The unknowns not to learn from a steady sample, and the loops to anchor once it is learned."""
        moved = self._tags.moved(values, {name: anchor.value for name, anchor in self._anchors.items()})
        moved = [name for name in moved if name not in ignoring]
        # Loops that share a measurement may be stuck together.
        groups = {frozenset([name]) for name in moved} | {frozenset(moved) & c for c in self._causes.values()}
        withheld: set[str] = set()
        unproven: set[str] = set()
        stuck: set[str] = set()
        for loops in groups:
            unknowns = [name for name, causes in self._causes.items() if causes & loops]
            if not unknowns or (missing := self._missing_response(loops, unknowns, values)) is None:
                continue
            unproven |= loops
            if missing > _DOUBTFUL:
                withheld.update(unknowns)
            if missing > _MISSING or loops <= self.stuck_at.keys():
                withheld.update(unknowns)
                stuck |= loops
        self._declare({name: self._anchors[name].value for name in self._watched if name in stuck})
        return withheld, set(self._watched) - unproven - set(ignoring)

    def _missing_response(self, loops: frozenset[str], unknowns: list[str], values: Values) -> float | None:
        """How large a response has stayed away, or None if the measurements do show one."""
        controller, description = self._controller, self._controller.description
        state = min((self._anchors[name].state for name in loops), key=lambda state: state.step)
        now = Moment.of(self._now(), controller.state.step)
        as_before = {**values, **{name: self._anchors[name].value for name in loops}}
        points = np.array([[at[name] for name in description.point_names] for at in (as_before, values)])
        bands = bands_of(description, aged(state.beliefs, now))
        located = controller.learning.model.expected(bands, points, {}, state.x)
        off_before, off_now, unknown = np.zeros((3, len(unknowns)))
        for i, name in enumerate(unknowns):
            band = bands[description.unknown_position[name]]
            mean, _, std, _ = forecast_at(description, name, band, located)
            scale = np.hypot(band.noise, std[0])
            off_before[i], off_now[i] = (values[name] - mean) / scale
            unknown[i] = _UNKNOWN_SHARE * np.sqrt(max(std[1] ** 2 - std[0] ** 2, 0.0)) / scale
        preference = np.sum(off_now**2 - off_before**2)  # for the loops' not having moved
        if not np.abs(off_before).max() <= _FITS or preference < -(_DOUBTFUL**2):
            return None
        return float(np.sqrt(max(preference, 0.0) + np.sum(unknown**2)))

    def _declare(self, stuck_at: dict[str, float]) -> None:
        self.stuck_at = stuck_at
        self._audit.update("no_response", stuck_at)
