"""An alarm that stops all moves until the operator switches enable off and on. It outlives a restart."""

from __future__ import annotations

from arteo.rto.journal.audit import AuditTrail
from arteo.rto.service.status import Status

_HOW = ". Switch enable off and on to go on"


class Hold:
    def __init__(self, audit: AuditTrail) -> None:
        self._audit = audit
        last = audit.last("hold") or {}
        self.status = Status(last["new"], last["detail"]) if last.get("new") else None

    def set(self, state: str, message: str) -> None:
        self._change(Status(state, message + _HOW))

    def release(self) -> None:
        self._change(None)

    def _change(self, status: Status | None) -> None:
        old, self.status = self.status, status
        if status != old:
            new, detail = (status.state, status.message) if status else ("", "enable went off and on")
            self._audit.add("hold", old=old.state if old else "", new=new, detail=detail)
