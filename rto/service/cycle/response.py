"""Finds a loop that does not follow, where no tag says so: its measurements do not respond to its moves.

Learning them would flatten the curve, and the setpoint would then be wound up to where it is unsafe.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from arteo.rto.controller import Assessed, Controller
from arteo.rto.learning.belief.assessment import Assessment
from arteo.rto.screen.screen import assessments
from arteo.rto.service.settings import Tags
from arteo.rto.state import State

Values = Mapping[str, float]

# Each is in standard deviations of a measurement at a known place.
_FITS = 4.0  # within this, a measurement is as if the loop had not moved
_DOUBTFUL = 2.5  # a response of this size that stays away keeps the sample from being learned,
_MISSING = 6.0  # and one of this size holds the loop
_MOST_IN_A_ROW = 2  # samples that are left out without an alarm; one more holds the loop too
_UNKNOWN_SHARE = 0.5  # of the model's std at the new point, which counts as a response to be expected


@dataclass(frozen=True, eq=False)
class _Anchor:
    """Where a loop was last seen to be, and what was known then. Later learning cannot flatten that."""

    value: float
    state: State


@dataclass(frozen=True)
class Responses:
    """`left_out` names the unknowns not to learn, and `proven` the loops that are where they should be."""

    left_out: set[str]
    proven: set[str]
    stuck_at: dict[str, float]
    doubtful: set[str]  # the loops for which the sample is left out


class Response:
    def __init__(self, controller: Controller, tags: Tags) -> None:
        self._controller = controller
        self._tags = tags
        description = controller.description
        self._causes = {name: description.causes_of(name) for name in description.unknowns}
        self._watched = [name for name, tag in tags.decisions.items() if tag.actual is None]
        stored = description.spellings.respelt(controller.audit.settings("no_response"))
        self.stuck_at = {name: stored[name] for name in self._watched if name in stored}
        self._anchors = {name: _Anchor(value, controller.state) for name, value in self.stuck_at.items()}
        self._in_a_row: dict[str, int] = {}

    def see(self, values: Values) -> None:
        """A loop of which nothing is known yet is taken to be at its setpoint."""
        self._anchor(values, [name for name in self._watched if name not in self._anchors])

    def clear(self) -> None:
        """The operator vouches for the loops."""
        self._anchors, self._in_a_row = {}, {}
        self._declare({})

    def judge(self, values: Values, assessed: Assessed, ignoring: Collection[str]) -> Responses:
        """Of a steady sample. Nothing changes until they are `taken`."""
        moved = self._tags.moved(values, {name: anchor.value for name, anchor in self._anchors.items()})
        moved = [name for name in moved if name not in ignoring]
        # Loops that share a measurement may be stuck together.
        groups = {frozenset([name]) for name in moved} | {frozenset(moved) & c for c in self._causes.values()}
        left_out: set[str] = set()
        unproven: set[str] = set()
        doubtful: set[str] = set()
        stuck: set[str] = set()
        for loops in groups:
            unknowns = [name for name, causes in self._causes.items() if causes & loops]
            if not unknowns or (missing := self._missing_response(loops, unknowns, values, assessed)) is None:
                continue
            unproven |= loops
            is_held = loops <= self.stuck_at.keys()
            if missing > _DOUBTFUL or is_held:
                left_out.update(unknowns)
                doubtful |= loops
                lasts = min(self._in_a_row.get(name, 0) for name in loops) >= _MOST_IN_A_ROW
                if missing > _MISSING or lasts or is_held:
                    stuck |= loops
        stuck_at = {name: self._anchors[name].value for name in self._watched if name in stuck}
        return Responses(left_out, set(self._watched) - unproven - set(ignoring), stuck_at, doubtful)

    def take(self, values: Values, responses: Responses) -> None:
        """Once the sample has been learned."""
        self._anchor(values, responses.proven)
        self._in_a_row = {name: self._in_a_row.get(name, 0) + 1 for name in responses.doubtful}
        self._declare(responses.stuck_at)

    def _missing_response(
        self, loops: frozenset[str], unknowns: list[str], values: Values, assessed: Assessed
    ) -> float | None:
        """How large a response has stayed away, or None if the measurements do show one."""
        state = min((self._anchors[name].state for name in loops), key=lambda state: state.step)
        as_before = {**values, **{name: self._anchors[name].value for name in loops}}
        if_unmoved, if_moved = (self._assessed_at(point, state, assessed) for point in (as_before, values))
        preference = unknown = 0.0  # the first is for the loops' not having moved
        if not (told := [name for name in unknowns if name in if_moved and name in if_unmoved]):
            return None
        for name in told:
            before, now = if_unmoved[name], if_moved[name]
            scale = math.hypot(before.noise, before.std)
            if not abs(before.innovation) <= _FITS * scale:
                return None
            preference += (now.innovation**2 - before.innovation**2) / scale**2
            unknown += _UNKNOWN_SHARE**2 * max(now.std**2 - before.std**2, 0.0) / scale**2
        return None if preference < -(_DOUBTFUL**2) else math.sqrt(max(preference, 0.0) + unknown)

    def _assessed_at(self, values: Values, state: State, assessed: Assessed) -> dict[str, Assessment]:
        """The readings against what was known in `state`, had the decisions been as in `values`."""
        description, seen = self._controller.description, assessed.seen
        point = seen.point.copy()
        point[: len(description.decisions)] = [values[name] for name in description.decisions]
        residuals = self._controller.learning.residuals(replace(seen, point=point), state.x)
        found = assessments(description, state.beliefs, residuals, seen.moment(assessed.before.step))
        for name, unknown in description.unknowns.items():
            if name in found and unknown.when and not values[unknown.when]:  # at rest it is exactly zero
                found[name] = found[name]._replace(innovation=values[name], std=0.0)
        return found

    def _anchor(self, values: Values, names: Collection[str]) -> None:
        self._anchors |= {name: _Anchor(values[name], self._controller.state) for name in names}

    def _declare(self, stuck_at: dict[str, float]) -> None:
        self.stuck_at = stuck_at
        self._controller.audit.update("no_response", stuck_at)
