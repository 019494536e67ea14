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
_READ_AGAIN = 0.1  # seconds between reads, while a written value does not yet show


@dataclass(frozen=True)
class Move:
    before: Values
    target: Values


@dataclass(frozen=True)
class _Written:
    """`refused` has the cause for each name that the plant refused. `after` is what the plant then showed."""

    refused: Mapping[str, str]
    after: Sample

    def why_missed(self, name: str, target: float) -> str:
        if name in self.refused:
            return f"{name} was refused: {self.refused[name]}"
        return f"{name} reads back as {self.after.values.get(name, 'bad')}, not {target}"


class Writer:
    """`is_safe` judges decisions and inputs. `latched` stays set until the operator switches off and on."""

    def __init__(
        self, tags: Tags, monitor: Monitor, patience: float, is_safe: Callable[[Values], bool]
    ) -> None:
        self._tags = tags
        self._monitor = monitor
        self._patience = patience  # seconds
        self._is_safe = is_safe
        self.pending: Move | None = None  # may have been half made
        self.latched: Status | None = None

    def move(self, connection: Connection, sample: Sample, target: Values) -> Status | None:
        """Write and read back. Returns the alarm, if there is one."""
        move = Move(before={name: sample.values[name] for name in target}, target=target)
        self.pending = move  # it outlives a connection that is lost from here on
        written = self._write(connection, target)
        after = written.after
        missed = self._tags.moved(after.values, target)
        if not missed:
            self.pending = None
            for name, cause in written.refused.items():
                logger.warning("%s stands at its setpoint, though its write was refused: %s", name, cause)
            return None

        cause = "; ".join(written.why_missed(name, target[name]) for name in missed)
        if touched := self._touched(move, written):
            values = {**sample.values, **after.values}
            return self._undo(connection, move, touched, values, after.enabled, cause)
        if all(name in after.values for name in target):  # each is seen to stand where it stood
            self.pending = None
        return Status("write_rejected", cause)

    def finish(self, connection: Connection, sample: Sample) -> Status | None:
        """Deal with the pending move, by what the plant shows now."""
        move, tags, values = self.pending, self._tags, sample.values
        if move is None or not all(name in values for name in (*tags.decisions, *tags.inputs)):
            return None
        left = tags.moved(values, move.before)
        missed = tags.moved(values, move.target)
        elsewhere = set(left) & set(missed)  # neither at the old setpoint nor at the new
        if left and missed and not elsewhere:
            cause = f"the move did not reach {', '.join(missed)}"
            return self._undo(connection, move, left, values, sample.enabled, cause)
        # All of it arrived, or none, or someone else has set the plant since.
        self.pending = None
        return None

    def _touched(self, move: Move, written: _Written) -> list[str]:
        """The setpoints that have changed, or may have."""
        shown = written.after.values
        moved = [name for name in self._tags.moved(shown, move.before) if name in shown]
        # A write that was accepted counts even if it does not show, since it may yet arrive.
        changes = [name for name, value in move.target.items() if value != move.before[name]]
        accepted = [name for name in changes if name not in written.refused]
        return [name for name in move.target if name in moved or name in accepted]

    def _undo(
        self,
        connection: Connection,
        move: Move,
        names: list[str],
        values: Values,
        enabled: bool | None,
        cause: str,
    ) -> Status:
        """Put `names` back, where that is allowed and no less safe. The alarm latches either way."""

        def alarm(outcome: str) -> Status:
            self.latched = Status("partial_write", f"{outcome} ({cause}). Switch enable off and on to go on")
            return self.latched

        alarm("a move was half made")  # stands if the connection is lost below
        if not enabled:
            self.pending = move if enabled is None else None  # an unreadable switch may yet prove on
            return alarm("half a move stands, since the enable tag is not on")
        if not self._is_safe({**values, **move.before}) and self._is_safe(values):
            self.pending = None
            return alarm("half a move stands, since it is safe and the old setpoints no longer are")
        old = {name: move.before[name] for name in names}
        written = self._write(connection, old)
        missed = self._tags.moved(written.after.values, old)
        if stuck := list(dict.fromkeys([*written.refused, *missed])):
            return alarm(f"half a move stands, since {', '.join(stuck)} could not be put back")
        self.pending = None
        return alarm("an incomplete move was undone")

    def _write(self, connection: Connection, setpoints: Values) -> _Written:
        nodes = {name: self._tags.decisions[name].node for name in setpoints}
        answer = connection.write({nodes[name]: value for name, value in setpoints.items()}) or {}
        refused = {name: answer[node] for name, node in nodes.items() if node in answer}
        # A gateway shows a written value only after its next scan. A refusal leaves no time to wait.
        deadline = time.monotonic() + (0 if refused else self._patience)
        while True:
            after = self._monitor.read(connection)
            arrived = not self._tags.moved(after.values, setpoints)
            if arrived or time.monotonic() >= deadline:
                return _Written(refused, after)
            time.sleep(min(_READ_AGAIN, self._patience))
