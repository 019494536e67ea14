"""Keeps a change that gives a limit more room out of the model until someone accepts it.

From the data alone, a sensor that has failed low is a better plant.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Collection, Mapping
from dataclasses import asdict, replace
from datetime import datetime
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from arteo.rto.controller import Assessed, Controller
from arteo.rto.errors import UsageError
from arteo.rto.learning.belief.assessment import Assessment
from arteo.rto.learning.belief.belief import Beliefs
from arteo.rto.learning.readings.residuals import Residuals
from arteo.rto.learning.watch.online import Finding
from arteo.rto.learning.watch.redundancy import SET_ASIDE, SUSPECT
from arteo.rto.problem.declaration import EITHER
from arteo.rto.problem.description import Description
from arteo.rto.problem.times import Moment
from arteo.rto.screen.doubt import Doubt

logger = logging.getLogger(__name__)


class _LeftOut(NamedTuple):
    """The last reading of a sensor that is not in doubt, and whose readings are left out all the same."""

    innovation: float  # against what was known at `step`
    step: int
    moment: Moment


class Screen:
    """Stands in for a controller's `observe`. Its doubts are kept in the controller's journal.

    With `accept_changes` it doubts nothing.
    """

    def __init__(self, controller: Controller, *, accept_changes: bool = False) -> None:
        self._controller, self._description = controller, controller.description
        self._accept_changes = accept_changes
        self._accepted: dict[str, float] = {}  # the error that was vouched for, until the model has caught up
        self._left_out: dict[str, _LeftOut] = {}
        stored = {} if accept_changes else controller.audit.settings("doubt")
        step, known = controller.state.step, self._description.meters
        self._doubts = {name: _restored(body, step) for name, body in stored.items() if name in known}
        self._declare(self._doubts)

    @property
    def doubts(self) -> Mapping[str, Doubt]:
        """By name, the unknowns whose readings are not learned."""
        return MappingProxyType(self._doubts)

    def observe(
        self, values: Mapping[str, float], *, time: float | datetime | None = None, applied: bool = True
    ) -> None:
        """As `Controller.observe`, less the readings that are in doubt."""
        if assessed := self._controller.assess(values, time=time, applied=applied):
            self.learn(assessed)

    def accept(self, *names: str) -> None:
        """Someone vouches for these sensors, so their next readings are learned as a change in the plant."""
        if wrong := [name for name in names if name not in self._doubts]:
            raise UsageError(f"{wrong[0]!r} is not in doubt")
        for name in names:
            doubt = self._doubts[name]
            self._accepted[name] = doubt.error * doubt.size + doubt.usual
            self._controller.audit.add("accepted", detail=f"{name} {doubt}")
        self._declare({name: doubt for name, doubt in self._doubts.items() if name not in names})

    def learn(self, assessed: Assessed, leave_out: Collection[str] = ()) -> None:
        """The caller may `leave_out` readings for reasons of its own. Their sensors are still judged."""
        findings = {} if self._accept_changes else assessed.learned.findings
        findings = {name: found for name, found in findings.items() if found.flag not in (SET_ASIDE, SUSPECT)}
        judged = self._doubts | {name: self._judged(name, assessed) for name in findings}
        doubts = {name: doubt for name, doubt in judged.items() if doubt}
        left_out = {name: self._noted(name, assessed) for name in findings if name in leave_out}

        # The journal may refuse this, and then nothing has changed.
        self._controller.learn(self._without(assessed, {*doubts, *leave_out}))

        self._left_out = {name: last for name, last in self._left_out.items() if name not in findings}
        self._left_out |= {name: last for name, last in left_out.items() if name not in doubts}
        for name, finding in findings.items():
            if name in doubts or not (name in leave_out or _is_off(finding)):
                self._accepted.pop(name, None)
        self._declare(doubts)

    def _judged(self, name: str, assessed: Assessed) -> Doubt | None:
        seen, reads = assessed.seen, self._reading(name, assessed)
        if doubt := self._doubts.get(name):
            is_older = (
                seen.late and doubt.time is not None and seen.time is not None and seen.time < doubt.time
            )
            if is_older:
                return doubt
            group = self._description.groups[self._description.place_of(name).group]
            wanders = group.disturbed or bool(group.prior.drift)
            if after := doubt.after(reads, self._unaged(name, assessed, doubt.step), plant_wanders=wanders):
                return after
        if (found := self._gain_of_room(name, assessed)) is None:
            return None
        step = self._step_of_knowledge(name, assessed)
        return Doubt.arising(reads, found, self._unaged(name, assessed, step), step, seen.time)

    def _gain_of_room(self, name: str, assessed: Assessed) -> Assessment | None:
        """The assessment by which this reading is off, toward more room for a limit, if it is."""
        finding = assessed.learned.findings[name]
        found = finding.assessment
        if name in self._accepted:
            further = found.innovation - self._accepted[name]
            if further * self._accepted[name] <= 0 or not found._replace(innovation=further).is_unlikely:
                return None
        if not _is_off(finding):
            # While readings are left out the band widens, so each is held against the one before too.
            if (last := self._left_out.get(name)) is None:
                return None
            unaged = self._unaged(name, assessed, last.step)
            elapsed = abs(assessed.seen.moment(assessed.before.step).since(last.moment))
            drifted = self._drift_of(name, assessed) * elapsed
            found = unaged._replace(innovation=unaged.innovation - last.innovation, drifted=drifted)
            if not found.is_unlikely:
                return None
        # A breach counts at once, unless it can only be another unknown's doing.
        is_a_breach = finding.flag == "breach" and self._gives_room(name, -found.innovation)
        return found if self._gives_room(name, found.innovation) and not is_a_breach else None

    def _gives_room(self, name: str, change: float) -> bool:
        """Whether it may. Behind equations, either bound can be the worse."""
        limits, tie = self._description.limits, self._description.group_of(name).tie
        if tie:
            return any(side * change < 0 for side in self._sides_in_a_tie(name))
        sides = [limit.worse[name] for limit in limits if name in limit.worse]
        return any(side == EITHER or side * change < 0 for side in sides)

    def _sides_in_a_tie(self, name: str) -> set[float]:
        """The signs with which the limits follow this meter, through any curve or parameter of both."""
        controller, description = self._controller, self._description
        verdict = controller.present_verdict()
        own = verdict.meter_sums[description.unknown_position[name]].slopes
        ends = (end for end, group in description.joint_ends.items() if group is description.group_of(name))
        return {sign for end in ends for sign in np.sign(own * verdict.limit_sums[end].slopes).tolist()}

    def _drift_of(self, name: str, assessed: Assessed) -> float:
        """The most that this reading may change per unit of time."""
        group, site = self._description.group_of(name), self._description.place_of(name).site
        if not (group.tie and assessed.learned.residuals):
            return group.prior.drift
        readings = assessed.learned.residuals.own[group.name]
        return float(
            np.sum(group.prior.drift_at(readings.points[readings.sites == site])) * group.noises[site]
        )

    def _noted(self, name: str, assessed: Assessed) -> _LeftOut:
        step = self._step_of_knowledge(name, assessed)
        moment = assessed.seen.moment(assessed.before.step)
        return _LeftOut(self._unaged(name, assessed, step).innovation, step, moment)

    def _step_of_knowledge(self, name: str, assessed: Assessed) -> int:
        """The trigger at which this sensor's readings ceased to be learned."""
        return self._left_out[name].step if name in self._left_out else assessed.before.step

    def _unaged(self, name: str, assessed: Assessed, step: int) -> Assessment:
        """A belief ages only as it learns, and a moment without a time ages nothing."""
        residuals = assessed.learned.residuals
        assert residuals is not None
        beliefs = assessed.before.beliefs
        return assessments(self._description, beliefs, residuals, Moment(step=step))[name]._replace(
            drifted=0.0
        )

    def _reading(self, name: str, assessed: Assessed) -> float:
        return float(assessed.seen.values[self._description.unknown_position[name]])

    def _without(self, assessed: Assessed, names: Collection[str]) -> Assessed:
        state, seen, _ = assessed
        gone = np.array([name in names for name in self._description.meters], dtype=bool)
        if np.isnan(seen.values[gone]).all():
            return assessed
        seen = replace(seen, values=np.where(gone, math.nan, seen.values))
        return Assessed(state, seen, state.learn(self._controller.learning, seen))

    def _declare(self, doubts: dict[str, Doubt]) -> None:
        for name in doubts.keys() - self._doubts.keys():
            logger.warning("%s %s, which would give more room; it is not learned", name, doubts[name])
        self._doubts = dict(sorted(doubts.items()))
        self._controller.audit.update("doubt", {name: asdict(doubt) for name, doubt in self._doubts.items()})


def assessments(
    description: Description, beliefs: Beliefs, residuals: Residuals, moment: Moment
) -> dict[str, Assessment]:
    """By meter: one row of readings against these beliefs, which may be old ones. Nothing is learned."""
    names = list(description.meters)
    found: dict[str, Assessment] = {}
    for group, belief in zip(description.groups, beliefs, strict=True):
        readings = residuals.readings(group, 0, moment)
        if len(readings.values):
            each = belief.assessed(readings, moment)[1].each()
            if group.tie:
                each = [
                    own.times(noise) for own, noise in zip(each, group.noises[readings.sites], strict=True)
                ]
            found |= {names[i]: own for i, own in zip(group.unknowns[readings.sites], each, strict=True)}
    return found


def _is_off(finding: Finding) -> bool:
    return bool(finding.flag or finding.assessment.is_unlikely)


def _restored(body: dict[str, Any], step: int) -> Doubt:
    """Earlier releases stored only what was read and expected, and whether that was confirmed."""
    return Doubt(**{"size": body["reads"] - body["expected"], "step": step} | body)
