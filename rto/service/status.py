"""What the service tells the operator."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from arteo.rto.service.connection import Connection, batches, data_type, max_write
from arteo.rto.service.settings import Tags

logger = logging.getLogger(__name__)

DISAGREES = "disagrees with the other meters"
SUSPECTED = "disagrees with another meter, and nothing tells which is wrong"

# Sites build displays on these numbers, so they never change.
CODES = {
    "stopped": 0,
    "settling": 1,
    "advising": 2,
    "controlling": 3,
    "disabled": 4,
    "inputs_moved": 5,
    "moving": 6,
    "loop_held": 7,
    "bad_data": 10,
    "not_steady": 11,
    "no_safe_point": 12,
    "write_rejected": 13,
    "partial_write": 14,
    "journal_failed": 15,
    "disconnected": 16,
    "overridden": 17,
    "write_ignored": 18,
    "out_of_bounds": 19,
    "no_response": 20,
    "cautious": 21,
    "change_pending": 22,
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

    def __init__(self, tags: Tags, silent_in_alarm: bool) -> None:
        self._tags = tags
        self._silent_in_alarm = silent_in_alarm
        self._beats = 0
        self._refused: Mapping[str, str] = {}

    def publish(
        self, connection: Connection, status: Status, advice: Mapping[str, float], *, alarm: bool = False
    ) -> None:
        tags = self._tags
        values: dict[str | None, float | str] = {
            tags.status: status.state,
            tags.code: status.code,
            tags.message: status.message[:_LONGEST_MESSAGE],
            tags.alarm: status.alarm or alarm,
        }
        values |= {tags.decisions[name].advice: value for name, value in advice.items()}
        named = {node: value for node, value in values.items() if node is not None}
        refused = _write(connection, named | self._pulse(connection, status.alarm or alarm))
        for node in refused.keys() - self._refused.keys():
            logger.warning("cannot publish on %s: %s", node, refused[node])
        self._refused = refused

    def beat(self, connection: Connection, status: Status) -> None:
        _write(connection, self._pulse(connection, status.alarm))

    def _pulse(self, connection: Connection, alarm: bool) -> dict[str, float | str]:
        if self._tags.heartbeat is None or (alarm and self._silent_in_alarm):
            return {}
        self._beats += 1
        return {self._tags.heartbeat: self._heartbeat(data_type(connection, self._tags.heartbeat))}

    def _heartbeat(self, kind: np.dtype) -> int | bool:
        if kind.kind == "b":
            return bool(self._beats % 2)
        wrap_at = int(np.iinfo(kind).max) + 1 if kind.kind in "iu" else _EXACT_COUNT
        return self._beats % wrap_at


def _write(connection: Connection, values: Mapping[str, float | str]) -> dict[str, str]:
    refused: dict[str, str] = {}
    for nodes in batches(list(values), max_write(connection)):
        answer = connection.write({node: values[node] for node in nodes}) or {}
        refused |= {node: cause for node, cause in answer.items() if not str(cause).startswith("Good")}
    return refused
