"""Learns a steady sample through the screen, and tells the operator what is in doubt."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import compress

from arteo.rto.controller import Assessed, Controller
from arteo.rto.errors import UsageError
from arteo.rto.learning.belief.metering import Standing
from arteo.rto.screen.screen import Screen
from arteo.rto.service.clock import PlantTime
from arteo.rto.service.cycle.response import Response
from arteo.rto.service.reading.loops import Loops
from arteo.rto.service.settings import Policy, Tags
from arteo.rto.service.status import DISAGREES, SUSPECTED, Status

Values = Mapping[str, float]


class Learner:
    """`lost` names the loops in manual that, by their measurements, are not at their setpoints."""

    def __init__(
        self, controller: Controller, tags: Tags, loops: Loops, policy: Policy, now: PlantTime
    ) -> None:
        self._controller, self._loops, self._now = controller, loops, now
        self._screen = Screen(controller, accept_changes=policy.accept_changes)
        self._response = Response(controller, tags)
        self._how = "set the accept tag" if tags.accept else "switch enable off and on"
        self._unstored: tuple[Values, float] | None = None
        self.lost: set[str] = set()
        self.spared: Mapping[str, str] = {}  # the fault of a meter for which others stand in
        loops.stuck_at = self._response.stuck_at

    def see(self, values: Values) -> None:
        """Take any sample without faults."""
        self._response.see(values)
        self.lost &= self._loops.unplaced

    def learn(self, values: Values) -> None:
        self._unstored = self._loops.measured(values), self._now()
        self.store()

    def learn_late(self, values: Values, time: float) -> None:
        """A test or a lab value, which says nothing of whether a loop follows now."""
        self._screen.observe(values, time=time)

    def store(self) -> None:
        """A sample that the journal could not take is kept, and goes in before anything else."""
        if self._unstored:
            try:
                self._learn(*self._unstored)
            except UsageError:
                self._unstored = None
                raise
            self._unstored = None

    def accept(self, shown: Status) -> bool:
        """The operator vouches for what the status `shown` has called into doubt, and for nothing else."""
        alarm = self.alarm
        if alarm is None or not shown.message.startswith(alarm.message):
            return False
        if alarm.state == "change_pending":
            self._screen.accept(*self._pending)
        elif alarm.state == "no_response" and not self.lost:
            self._response.clear()
            self._loops.stuck_at = {}
            self._controller.audit.add("accepted", detail=alarm.message)
        else:
            return False
        return True

    @property
    def alarm(self) -> Status | None:
        doubts = self._screen.doubts
        if self.lost:
            names = ", ".join(sorted(self.lost))
            return Status(
                "no_response", f"{names} is in manual away from its setpoint, and has no actual tag"
            )
        if stuck := ", ".join(self._response.stuck_at):
            message = f"nothing has responded to the move of {stuck}: is the loop in manual, or saturated?"
            if doubts:
                message += f" Or has the sensor of {', '.join(doubts)} failed?"
            return Status("no_response", f"{message} Only if the loop does follow, {self._how}")
        if pending := "; ".join(f"{name} {doubts[name]}" for name in self._pending):
            message = f"{pending}, which would give more room"
            return Status("change_pending", f"{message}. Check the sensor. Only if it is right, {self._how}")
        if aside := self._not_believed:
            return Status("cautious", "; ".join(f"{name} {why}" for name, why in aside.items()))
        doubted = [
            belief.name for belief in self._controller.state.beliefs if belief.alarmed or belief.refuted
        ]
        if doubted := list(dict.fromkeys([*doubted, *doubts])):
            return Status("cautious", f"measurements of {', '.join(doubted)} contradict the model")
        return None

    @property
    def set_aside(self) -> dict[str, str]:
        """The meters whose readings are not being learned, each with the doubt about it."""
        doubts = self._screen.doubts.items()
        unexpected = {name: f"read {d.reads:.4g} where {d.expected:.4g} was expected" for name, d in doubts}
        return unexpected | self._not_believed

    @property
    def redundant(self) -> set[str]:
        """The meters that have been held against others which are still believed."""
        return {
            name
            for names, standing in self._standings()
            for name, is_checked, is_believed in zip(
                names, standing.variance > 0, standing.is_believed, strict=True
            )
            if is_checked and (standing.is_believed.all() or not is_believed)
        }

    @property
    def _not_believed(self) -> dict[str, str]:
        found = {
            name: f"{fault}, and the other meters stand in for it" for name, fault in self.spared.items()
        }
        for names, standing in self._standings():
            found |= dict.fromkeys(compress(names, standing.set_aside), DISAGREES)
            found |= dict.fromkeys(compress(names, standing.suspect), SUSPECTED)
        return found

    def _standings(self) -> list[tuple[tuple[str, ...], Standing]]:
        pairs = zip(self._controller.description.groups, self._controller.state.beliefs, strict=True)
        return [
            (group.tie.names, belief.metering.standing)
            for group, belief in pairs
            if group.tie and belief.metering
        ]

    @property
    def _pending(self) -> list[str]:
        return [name for name, doubt in self._screen.doubts.items() if doubt.confirmed]

    def _learn(self, values: Values, time: float) -> None:
        if (assessed := self._controller.assess(values, time=time)) is None:
            return
        responses = self._response.judge(values, assessed, ignoring=self._loops.unplaced)
        unplaced, lost = self._of_unplaced_loops(assessed)
        self._screen.learn(assessed, leave_out=responses.left_out | unplaced)
        self._response.take(values, responses)
        self._loops.stuck_at, self.lost = responses.stuck_at, lost

    def _of_unplaced_loops(self, assessed: Assessed) -> tuple[set[str], set[str]]:
        """Their unknowns, which cannot be learned, and those of the loops that these show to have moved."""
        description, found = self._controller.description, assessed.learned.assessments
        dependent, lost = set(), set()
        for name in description.present_unknowns:
            if loops := description.causes_of(name) & self._loops.unplaced:
                dependent.add(name)
                if name in found and found[name].is_surprising:
                    lost |= loops
        return dependent, lost
