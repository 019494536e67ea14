"""An alarm that stops all moves until the operator switches enable off and on. It outlives a restart."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from arteo.rto.journal.audit import AuditTrail
from arteo.rto.service.settings import Tags
from arteo.rto.service.status import Status

Values = Mapping[str, float]
_HOW = ". Switch enable off and on to go on"


class Hold:
    def __init__(self, audit: AuditTrail) -> None:
        self._audit = audit
        last = audit.last("hold") or {}
        self.status = Status(last["new"], last["detail"]) if last.get("new") else None
        self._setpoints: Values = last.get("setpoints", {})  # of which its message speaks

    def set(self, state: str, message: str, setpoints: Values) -> None:
        self._change(Status(state, message + _HOW), setpoints)

    def release(self) -> None:
        self._change(None, {})

    def shown(self, values: Values, faults: Sequence[object], tags: Tags) -> Status:
        """The message tells how things were left, so what has been read since comes before it."""
        assert self.status
        known = {
            name: old for name, old in self._setpoints.items() if name in values and name in tags.decisions
        }
        news = [f"{name} has since gone to {values[name]:g}" for name in tags.moved(values, known)]
        news += [f"at the present setpoints {fault}" for fault in faults]
        if not news:
            return self.status
        return Status(self.status.state, f"{'; '.join(news)}. The hold: {self.status.message}")

    def _change(self, status: Status | None, setpoints: Values) -> None:
        old, self.status, self._setpoints = self.status, status, setpoints
        if status != old:
            new, detail = (status.state, status.message) if status else ("", "enable went off and on")
            self._audit.add("hold", old=old.state if old else "", new=new, detail=detail, setpoints=setpoints)
