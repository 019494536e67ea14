"""Sends setpoints. Each request is in the audit trail before it leaves, and again with its result."""

from __future__ import annotations

from collections.abc import Mapping

from arteo.rto.journal.audit import AuditTrail
from arteo.rto.service.connection import Connection
from arteo.rto.service.settings import Tags
from arteo.rto.service.writing.move import Move

Values = Mapping[str, float]


class Sender:
    def __init__(self, tags: Tags, audit: AuditTrail) -> None:
        self._tags = tags
        self._audit = audit
        self._last = audit.last("request") or {"number": 0}
        self._open = self._last["number"] != (audit.last("write") or {"number": 0})["number"]

    def interrupted(self) -> Move | None:
        """The request that was under way when the last run ended."""
        last = self._last
        if not self._open or not last["new"].keys() <= self._tags.decisions.keys():
            return None
        move = Move(self._tags, last["old"], [last["new"]], answered=False)
        move.sent, move.steps = dict(move.target), []
        return move

    def send(self, connection: Connection, move: Move, present: Values, setpoints: Values) -> None:
        """Raises JournalError, with nothing sent, if the trail cannot be kept. An undo goes out even so."""
        self.close("not shown")
        self._last = {
            "number": self._last["number"] + 1,
            "old": {name: present[name] for name in setpoints},
            "new": dict(setpoints),
            "detail": "undo" if move.undoes else f"try {move.tries}" if move.tries > 1 else "",
        }
        self._audit.add("request", **self._last)
        self._open = True
        if not move.undoes:
            self._audit.flush()
        move.sent |= setpoints
        move.reached -= setpoints.keys()
        move.causes, move.answered = {}, False  # which stands if the connection is lost here
        nodes = {name: self._tags.decisions[name].node for name in setpoints}
        answer = connection.write({nodes[name]: value for name, value in setpoints.items()}) or {}
        move.causes = {name: str(answer[node]) for name, node in nodes.items() if node in answer}
        move.answered = True

    def close(self, result: str) -> None:
        if self._open:
            self._open = False
            self._record(result)

    def amend(self, result: str) -> None:
        """The last request has turned out otherwise than was recorded."""
        self._open = False
        self._record(result)

    def _record(self, result: str) -> None:
        request = {key: self._last[key] for key in ("number", "old", "new", "detail")}
        self._audit.add("write", result=result, **request)
