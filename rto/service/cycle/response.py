"""Finds a loop that does not follow, where no tag says so: its measurements do not respond to its moves.

Learning them would flatten the curve, and the setpoint would then be wound up to where it is unsafe.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from arteo.rto.controller import Assessed, Controller
from arteo.rto.learning.belief.assessment import Assessment
from arteo.rto.learning.readings.past import Past
from arteo.rto.screen.screen import assessments
from arteo.rto.service.settings import Tags
from arteo.rto.state import State

Values = Mapping[str, float]
Loops = frozenset[str]

# Each is in standard deviations of a measurement at a known place.
_FITS = 4.0  # within this, a measurement is as if the loop had not moved
_DOUBTFUL = 2.5  # a response of this size that stays away keeps the sample from being learned,
_MISSING = 6.0  # and one of this size holds the loop
_SHOWN = 2.0  # a response that averages this over several samples is one, even if the model expects more
_WELL_KNOWN = 0.5  # a curve's standard deviation

_SEVERAL = 3  # doubtful samples in a row, the last of which is either learned or holds the loop
_UNKNOWN_SHARE = 0.7  # of the model's std at the new point, which counts as a response to be expected


@dataclass(frozen=True, eq=False)
class _Anchor:
    """Where a loop was last seen to be, and what was known then. Later learning cannot flatten that."""

    value: float
    state: State


class _Evidence(NamedTuple):
    missing: float  # the response that has stayed away
    shown: float  # the one that has come, along the direction that the model expects
    may_mislead: bool  # a sound plant could show this for long, so that more such samples prove nothing


class Run(NamedTuple):
    """Successive samples that are left out because of these loops."""

    length: int = 0
    shown: float = 0.0  # the sum over them


@dataclass(frozen=True)
class Responses:
    """`left_out` names the unknowns not to learn, and `proven` the loops that are where they should be."""

    left_out: set[str]
    proven: set[str]
    stuck_at: dict[str, float]
    runs: dict[Loops, Run]
    have_left: set[Loops]  # of each, some loop has left its anchor, though one meter cannot tell which


class Response:
    def __init__(self, controller: Controller, tags: Tags) -> None:
        self._controller = controller
        self._tags = tags
        description = controller.description
        self._causes = {name: description.causes_of(name) for name in description.present_unknowns}
        groups = {
            name: description.groups[description.place_of(name).group]
            for name in description.present_unknowns
        }
        self._disturbed = {name for name, group in groups.items() if group.disturbed}
        self._watched = [name for name, tag in tags.decisions.items() if tag.actual is None]
        stored = description.spellings.respelt(controller.audit.settings("no_response"))
        self.stuck_at = {name: stored[name] for name in self._watched if name in stored}
        self._anchors = {name: _Anchor(value, controller.state) for name, value in self.stuck_at.items()}
        self._runs: dict[Loops, Run] = {}
        self._have_left: set[Loops] = set()

    def see(self, values: Values) -> None:
        """A loop of which nothing is known yet is taken to be at its setpoint."""
        self._anchor(values, [name for name in self._watched if name not in self._anchors])

    def clear(self) -> None:
        """The operator vouches for the loops."""
        self._anchors, self._runs, self._have_left = {}, {}, set()
        self._declare({})

    def judge(self, values: Values, assessed: Assessed, ignoring: Collection[str]) -> Responses:
        """Of a steady sample. Nothing changes until they are `taken`."""
        moved = self._tags.moved(values, {name: anchor.value for name, anchor in self._anchors.items()})
        moved = [name for name in moved if name not in ignoring]
        # Loops that share a measurement may be stuck together.
        groups = {frozenset([name]) for name in moved} | {frozenset(moved) & c for c in self._causes.values()}
        left_out: set[str] = set()
        unproven: set[str] = set()
        stuck: set[str] = set()
        runs: dict[Loops, Run] = {}
        have_left = set(self._have_left)  # their reading may come back to what it was, by chance
        for loops in groups - have_left:
            unknowns = [name for name, causes in self._causes.items() if causes & loops]
            if unknowns and not values.keys() & unknowns:  # this sample cannot tell
                unproven |= loops
                stuck |= loops & self.stuck_at.keys()
                runs |= {loops: self._runs[loops]} if loops in self._runs else {}
                continue
            if not unknowns or (found := self._evidence(loops, unknowns, values, assessed)) is None:
                have_left.add(loops)
                continue
            before = self._runs.get(loops, Run())
            run = Run(before.length + 1, before.shown + found.shown)
            if run.length >= _SEVERAL and abs(run.shown) / run.length > _SHOWN:
                continue
            unproven |= loops
            # The band widens while samples are left out, and that alone must not end a run.
            is_doubtful = found.missing > (_SHOWN if before.length else _DOUBTFUL)
            lasts = is_doubtful and run.length >= _SEVERAL
            is_stuck = (
                found.missing > _MISSING or loops <= self.stuck_at.keys() or (lasts and not found.may_mislead)
            )
            if is_stuck:
                stuck |= loops
            if is_stuck or (is_doubtful and not lasts):
                left_out.update(unknowns)
                runs[loops] = run
        stuck_at = {name: self._anchors[name].value for name in self._watched if name in stuck}
        proven = set(self._watched) - unproven - set(ignoring)
        return Responses(left_out, proven, stuck_at, runs, {own for own in have_left if not own & proven})

    def take(self, values: Values, responses: Responses) -> None:
        """Once the sample has been learned."""
        self._anchor(values, responses.proven)
        self._runs, self._have_left = responses.runs, responses.have_left
        self._declare(responses.stuck_at)

    def _evidence(
        self, loops: Loops, unknowns: list[str], values: Values, assessed: Assessed
    ) -> _Evidence | None:
        """None if the measurements clearly show a response."""
        state = min((self._anchors[name].state for name in loops), key=lambda state: state.step)
        as_before = {**values, **{name: self._anchors[name].value for name in loops}}
        unmoved, moved = self._pasts(loops, assessed)
        if_unmoved = self._assessed_at(as_before, unmoved, state, assessed)
        if_moved = self._assessed_at(values, moved, state, assessed)
        if not (told := [name for name in unknowns if name in if_moved and name in if_unmoved]):
            return None
        before, now = (Assessment(*np.array([by[name] for name in told]).T) for by in (if_unmoved, if_moved))
        scale = np.hypot(before.noise, before.std)
        off_before = before.innovation / scale
        off_now = now.innovation / np.hypot(now.noise, now.std)
        preference = np.sum(off_now**2 - off_before**2)  # for the loops' not having moved
        unknown = _UNKNOWN_SHARE**2 * np.sum(np.maximum(now.std**2 - before.std**2, 0.0) / scale**2)
        if not np.abs(off_before).max() <= _FITS or preference < -(_DOUBTFUL**2):
            return None
        expected = (before.innovation - now.innovation) / scale
        shown = off_before @ expected / np.linalg.norm(expected) if expected.any() else 0.0
        known = min(preference, expected @ expected)  # no more can stay away than was expected
        moves_may_cancel = len(loops) > len(told)
        # Where the curve is well known, learning takes the error for a disturbance and flattens nothing.
        may_be_a_disturbance = self._disturbed >= set(told) and (now.std < _WELL_KNOWN * now.noise).all()
        missing = math.sqrt(max(known + unknown, 0.0))
        return _Evidence(missing, float(shown), moves_may_cancel or bool(may_be_a_disturbance))

    def _pasts(self, loops: Loops, assessed: Assessed) -> tuple[Past | None, Past | None]:
        """For readings with a lag: had these loops stayed, and had they moved with the slowest response."""
        description, past = self._controller.description, assessed.seen.past
        if past is None:
            return None, None
        points, now = past.points.copy(), assessed.seen.moment(assessed.before.step)
        for name in loops:
            anchor = self._anchors[name]
            points[past.ages < (now.since(anchor.state.moment) or math.inf), description.position[name]] = (
                anchor.value
            )
        ages = np.minimum.reduce([lag.as_if_slowest(past.ages) for lag in description.lags.values()])
        return past._replace(points=points), past._replace(ages=ages)

    def _assessed_at(
        self, values: Values, past: Past | None, state: State, assessed: Assessed
    ) -> dict[str, Assessment]:
        """The readings against what was known in `state`, had the decisions been as in `values`."""
        description, seen = self._controller.description, assessed.seen
        point = seen.point.copy()
        point[: len(description.applied)] = [values[name] for name in description.applied]
        learning, moment = self._controller.learning, seen.moment(assessed.before.step)
        seen = replace(seen, point=point, past=past)
        residuals = learning.completed(
            learning.residuals(seen, state.x), state.beliefs, seen, state.x, moment
        )
        found = assessments(description, state.beliefs, residuals, moment)
        for name, unknown in description.unknowns.items():
            if name in found and unknown.when and not values[unknown.when]:  # at rest it is exactly zero
                found[name] = found[name]._replace(innovation=values[name], std=0.0)
        return found

    def _anchor(self, values: Values, names: Collection[str]) -> None:
        self._anchors |= {name: _Anchor(values[name], self._controller.state) for name in names}

    def _declare(self, stuck_at: dict[str, float]) -> None:
        self.stuck_at = stuck_at
        self._controller.audit.update("no_response", stuck_at)
