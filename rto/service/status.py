"""What the service tells the operator."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from arteo.rto.service.connection import Connection, data_type
from arteo.rto.service.settings import Tags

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
_EXACT_COUNT = 2**24  # single precision counts exactly up to here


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
        self._tags = tags
        self._beats = 0
        self._refused: Mapping[str, str] = {}
        self.advice: Mapping[str, float] = {}  # goes out with the next status

    def publish(self, connection: Connection, status: Status, *, alarm: bool = False) -> None:
        self._beats += 1
        values = self._values(connection, status, alarm)
        self.advice = {}
        refused = (connection.write(values) if values else None) or {}
        for node in refused.keys() - self._refused.keys():
            logger.warning("cannot publish on %s: %s", node, refused[node])
        self._refused = refused

    def _values(self, connection: Connection, status: Status, alarm: bool) -> dict[str, float | str]:
        """By node, for those nodes that the site has named."""
        tags = self._tags
        values: dict[str | None, float | str] = {
            tags.status: status.state,
            tags.code: status.code,
            tags.message: status.message[:_LONGEST_MESSAGE],
            tags.alarm: status.alarm or alarm,
        }
        if tags.heartbeat:
            values[tags.heartbeat] = self._heartbeat(data_type(connection, tags.heartbeat))
        for name, value in self.advice.items():
            values[tags.decisions[name].advice] = value
        return {node: value for node, value in values.items() if node is not None}

    def _heartbeat(self, kind: np.dtype) -> int | bool:
        if kind.kind == "b":
            return bool(self._beats % 2)
        wrap_at = int(np.iinfo(kind).max) + 1 if kind.kind in "iu" else _EXACT_COUNT
        return self._beats % wrap_at
