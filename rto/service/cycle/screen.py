"""Learns a steady sample, less what must not be believed."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from arteo.rto.controller import Controller
from arteo.rto.errors import UsageError
from arteo.rto.journal.audit import AuditTrail
from arteo.rto.learning.belief.assessment import NOISE_WIDTH
from arteo.rto.service.clock import PlantTime
from arteo.rto.service.cycle.changes import Changes
from arteo.rto.service.cycle.response import Response
from arteo.rto.service.reading.loops import Loops
from arteo.rto.service.settings import Policy, Tags
from arteo.rto.service.status import Status

Values = Mapping[str, float]


class Screen:
    """`lost` names the loops in manual that, by their measurements, are not at their setpoints."""

    def __init__(
        self,
        controller: Controller,
        tags: Tags,
        loops: Loops,
        audit: AuditTrail,
        policy: Policy,
        now: PlantTime,
    ):
        self._controller, self._now = controller, now
        self._loops = loops
        self._audit = audit
        self._response = Response(controller, tags, audit, now)
        self._changes = Changes(controller, audit, policy.accept_changes)
        self._how = "set the accept tag" if tags.accept else "switch enable off and on"
        self._unstored: tuple[Values, float] | None = None
        self.lost: set[str] = set()
        loops.stuck_at = self._response.stuck_at

    def see(self, values: Values) -> None:
        """Take any sample without faults."""
        self._response.anchor(values)
        self.lost &= self._loops.unplaced

    def learn(self, values: Values) -> None:
        loops, now = self._loops, self._now()
        loops.stuck_at = {}
        values = loops.actual(values)
        withheld, proven = self._response.judge(values, ignoring=loops.unplaced)
        loops.stuck_at = self._response.stuck_at
        withheld |= self._of_unplaced_loops(values)
        values = _without(values, withheld)
        self._unstored = _without(values, self._changes.withheld(values, now)), now
        self.store()
        self._response.anchor(values, proven)

    def store(self) -> None:
        """A sample that the journal could not take is kept, and goes in before anything else."""
        if self._unstored:
            try:
                self._controller.observe(self._unstored[0], time=self._unstored[1])
            except UsageError:
                self._unstored = None
                raise
            self._unstored = None

    def accept(self, shown: Status) -> bool:
        """The operator vouches for what the alarm `shown` has called into doubt, and for nothing else."""
        if shown.state == "change_pending":
            self._changes.accept()
        elif shown.state == "no_response" and self._response.stuck_at:
            self._response.clear()
            self._loops.stuck_at = {}
        else:
            return False
        self._audit.add("accepted", detail=shown.message)
        return True

    @property
    def alarm(self) -> Status | None:
        if self.lost:
            names = ", ".join(sorted(self.lost))
            return Status(
                "no_response", f"{names} is in manual away from its setpoint, and has no actual tag"
            )
        if stuck := ", ".join(self._response.stuck_at):
            message = f"nothing has responded to the move of {stuck}: is the loop in manual, or saturated?"
            return Status("no_response", f"{message} Only if it does follow, {self._how}")
        if pending := "; ".join(self._changes.pending):
            message = f"{pending}, which would give more room"
            return Status("change_pending", f"{message}. Check the sensor. Only if it is right, {self._how}")
        doubted = [each.name for each in self._controller.state.beliefs if each.alarmed or each.refuted]
        if doubted := list(dict.fromkeys([*doubted, *self._changes.doubts])):
            return Status("cautious", f"measurements of {', '.join(doubted)} contradict the model")
        return None

    def _of_unplaced_loops(self, values: Values) -> set[str]:
        """Their unknowns cannot be learned, but they can show that a loop has left its setpoint."""
        description, dependent = self._controller.description, set()
        self.lost = set()
        for name, unknown in description.unknowns.items():
            if loops := description.causes_of(name) & self._loops.unplaced:
                dependent.add(name)
                band = self._controller.predict(name, pd.DataFrame([values]), band=True).iloc[0]
                slack = NOISE_WIDTH * unknown.prior.noise
                if not band["lower"] - slack <= values[name] <= band["upper"] + slack:
                    self.lost |= loops
        return dependent


def _without(values: Values, names: set[str]) -> dict[str, float]:
    return {name: value for name, value in values.items() if name not in names}
