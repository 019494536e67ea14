"""Moves the plant: all setpoints or none."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from arteo.rto.service.connection import Connection
from arteo.rto.service.quality import Monitor, Sample
from arteo.rto.service.settings import Tags
from arteo.rto.service.status import Status

logger = logging.getLogger(__name__)

Values = Mapping[str, float]


@dataclass(frozen=True)
class _Move:
    before: Values
    target: Values


class Writer:
    """`is_safe` judges decisions and inputs. `latched` stays set until the operator switches off and on."""

    def __init__(
        self, tags: Tags, monitor: Monitor, patience: float, is_safe: Callable[[Values], bool]
    ) -> None:
        self._tags, self._monitor, self._patience, self._is_safe = tags, monitor, patience, is_safe
        self.pending: _Move | None = None  # may have been half made
        self.latched: Status | None = None

    def move(self, connection: Connection, sample: Sample, target: Values) -> Status | None:
        """Write and read back. Returns the alarm, if there is one."""
        before = {name: sample.values[name] for name in target}
        self.pending = move = _Move(before, target)  # it outlives a connection that is lost from here on
        refused, after = self._write(connection, target)
        missed = self._tags.moved(after.values, target)
        if not missed:
            self.pending = None
            for name, cause in refused.items():
                logger.warning("%s stands at its setpoint, though its write was refused: %s", name, cause)
            return None
        cause = "; ".join(
            f"{name} was refused: {refused[name]}"
            if name in refused
            else f"{name} reads back as {after.values.get(name, 'bad')}, not {target[name]}"
            for name in missed
        )
        # A write that was accepted counts even if it does not show, since it may yet arrive.
        moved = [name for name in self._tags.moved(after.values, before) if name in after.values]
        touched = [n for n in target if n in moved or (n not in refused and target[n] != before[n])]
        if not touched:
            self.pending = None if after.values.keys() >= target.keys() else move
            return Status("write_rejected", cause)
        return self._undo(connection, move, touched, {**sample.values, **after.values}, after.enabled, cause)

    def finish(self, connection: Connection, sample: Sample) -> Status | None:
        """Deal with the pending move, by what the plant shows now."""
        move, tags, values = self.pending, self._tags, sample.values
        if move is None or not all(name in values for name in (*tags.decisions, *tags.inputs)):
            return None
        left, missed = tags.moved(values, move.before), tags.moved(values, move.target)
        if left and missed and not set(left) & set(missed):
            cause = f"the move did not reach {', '.join(missed)}"
            return self._undo(connection, move, left, values, sample.enabled, cause)
        # All of it arrived, or none, or someone else has set the plant since.
        self.pending = None
        return None

    def _undo(
        self,
        connection: Connection,
        move: _Move,
        names: list[str],
        values: Values,
        enabled: bool | None,
        cause: str,
    ) -> Status:
        def alarm(outcome: str) -> Status:
            self.latched = Status("partial_write", f"{outcome} ({cause}). Switch enable off and on to go on")
            return self.latched

        alarm("a move was half made")
        if not enabled:
            self.pending = move if enabled is None else None
            return alarm("half a move stands, since the enable tag is not on")
        if not self._is_safe({**values, **move.before}) and self._is_safe(values):
            self.pending = None
            return alarm("half a move stands, since it is safe and the old setpoints no longer are")
        old = {name: move.before[name] for name in names}
        refused, after = self._write(connection, old)
        if stuck := list(dict.fromkeys([*refused, *self._tags.moved(after.values, old)])):
            return alarm(f"half a move stands, since {', '.join(stuck)} could not be put back")
        self.pending = None
        return alarm("an incomplete move was undone")

    def _write(self, connection: Connection, setpoints: Values) -> tuple[dict[str, str], Sample]:
        """The names that were refused, and the plant afterwards."""
        nodes = {name: self._tags.decisions[name].node for name in setpoints}
        answer = connection.write({nodes[name]: value for name, value in setpoints.items()}) or {}
        refused = {name: answer[node] for name, node in nodes.items() if node in answer}
        # A gateway shows a written value only after its next scan. A refusal leaves no time to wait.
        deadline = time.monotonic() + (0 if refused else self._patience)
        while True:
            after = self._monitor.read(connection)
            if not self._tags.moved(after.values, setpoints) or time.monotonic() >= deadline:
                return refused, after
            time.sleep(min(0.1, self._patience))
