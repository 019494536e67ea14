"""What the service tells the operator."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from arteo.rto.service.connection import Connection, data_type
from arteo.rto.service.settings import PUBLISHED, Tags

logger = logging.getLogger(__name__)

# Sites build displays on these numbers, so they never change.
CODES = {
    "stopped": 0,
    "settling": 1,
    "advising": 2,
    "controlling": 3,
    "disabled": 4,
    "inputs_moved": 5,
    "bad_data": 10,
    "not_steady": 11,
    "no_safe_point": 12,
    "write_rejected": 13,
    "partial_write": 14,
    "journal_failed": 15,
    "disconnected": 16,
}
_FIRST_ALARM = 10
_LONGEST_MESSAGE = 250  # PLC strings commonly end at 254 characters


@dataclass(frozen=True)
class Status:
    state: str
    message: str = ""

    @property
    def code(self) -> int:
        return CODES[self.state]

    @property
    def alarm(self) -> bool:
        return self.code >= _FIRST_ALARM


class Publisher:
    """Writes the status, the advice and a heartbeat. None of these nodes is a setpoint."""

    def __init__(self, tags: Tags) -> None:
        self._tags, self._beats = tags, 0
        self._refused: Mapping[str, str] = {}
        self.advice: Mapping[str, float] = {}  # goes out with the next status

    def publish(self, connection: Connection, status: Status, *, alarm: bool = False) -> None:
        tags, self._beats = self._tags, self._beats + 1
        parts = {
            "status": status.state,
            "code": status.code,
            "message": status.message[:_LONGEST_MESSAGE],
            "alarm": status.alarm or alarm,
            "heartbeat": tags.heartbeat and self._heartbeat(data_type(connection, tags.heartbeat)),
        }
        values: dict[Any, Any] = {getattr(tags, key): parts[key] for key in PUBLISHED}
        advice, self.advice = self.advice, {}
        values |= {tags.decisions[name].advice: value for name, value in advice.items()}
        values.pop(None, None)
        refused = (connection.write(values) if values else None) or {}
        for node in refused.keys() - self._refused.keys():
            logger.warning("cannot publish on %s: %s", node, refused[node])
        self._refused = refused

    def _heartbeat(self, kind: np.dtype) -> int | bool:
        if kind.kind == "b":
            return bool(self._beats % 2)
        # Single precision counts exactly up to 2**24.
        return self._beats % (int(np.iinfo(kind).max) + 1 if kind.kind in "iu" else 2**24)
