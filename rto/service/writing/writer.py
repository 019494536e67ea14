"""Moves the plant, and sees each move through from poll to poll: all setpoints or none."""

from __future__ import annotations

import logging
from collections.abc import Callable, Collection, Mapping

from arteo.rto.journal import JournalError
from arteo.rto.journal.audit import AuditTrail
from arteo.rto.service.connection import Connection, max_write
from arteo.rto.service.reading.quality import Sample
from arteo.rto.service.settings import Tags, Timing
from arteo.rto.service.status import Status
from arteo.rto.service.writing.clamps import Clamps
from arteo.rto.service.writing.hold import Hold
from arteo.rto.service.writing.move import Move
from arteo.rto.service.writing.sender import Sender
from arteo.rto.service.writing.steps import Faults, of_limits, safe_steps, worsened

logger = logging.getLogger(__name__)

Values = Mapping[str, float]
_TRIES = 3


class Writer:
    """`pending` is the move under way, and `rejection` the alarm for one that was refused."""

    def __init__(
        self,
        tags: Tags,
        timing: Timing,
        faults: Faults,
        clamps: Clamps,
        audit: AuditTrail,
        clock: Callable[[], float],
    ) -> None:
        self._tags = tags
        self._poll = timing.poll
        self._read_back = timing.read_back
        self._timeout = max(timing.write_timeout, timing.read_back)
        self._faults = faults
        self._clamps = clamps
        self._shown: Values = {}  # the setpoints, as last read
        self._clock = clock
        self._sender = Sender(tags, audit)
        self.hold = Hold(audit)
        self.pending = self._sender.interrupted()
        self.rejection: Status | None = None
        self.owned: dict[str, float] = {}  # setpoints in our charge, which nobody else should change
        self._landed: Move | None = None  # the last move, for as long as a PLC may still reset it

    def start(self, connection: Connection, sample: Sample, steps: list[Values]) -> None:
        move = Move(self._tags, self._setpoints(sample), steps)
        if self.pending:
            move.replaces(self.pending)
        self.pending, self._landed, self.rejection = move, None, None
        self._send(connection, sample, move, move.steps.pop(0))

    def disown(self, names: Collection[str] | None = None) -> None:
        """Others may change these setpoints, or all, and it is no override."""
        for name in [name for name in self.owned if names is None or name in names]:
            del self.owned[name]
            self._landed = None

    def follow(self, connection: Connection, sample: Sample, may_write: bool | None) -> bool:
        """Act on what the plant shows, and say whether a request went out. `may_write` is None if unknown."""
        if not all(name in sample.values for name in (*self._tags.decisions, *self._tags.inputs)):
            return False
        self._shown = self._setpoints(sample)
        if self.pending is None:
            self._guard(sample)
        if (move := self.pending) is None:
            return False
        for name in sample.manual.keys() & move.spans.keys():
            move.forget(name)
        move.look(sample, self._clock())
        self._take_clamps(sample, move)
        if foreign := move.foreign:
            if move.answered:
                self._stand_down(move.showing(foreign))
            return self._end("overridden")
        if not move.missed and not (move.overdue and self._still_for(move) < self._timeout):
            return self._arrived(connection, sample, move, may_write)
        if may_write is None:  # an unreadable switch may yet prove on
            return False
        if move.undoes:
            return self._undo_missed(connection, sample, move, move.undoes, may_write)
        if not move.answered and not move.midway:
            return self._cut_off(connection, sample, move, may_write)
        if refused := [name for name in move.missed if name in move.refused]:
            return self._refused(connection, sample, move, refused, may_write)
        return self._late(connection, sample, move, may_write)

    def _take_clamps(self, sample: Sample, move: Move) -> None:
        """Where a clamped setpoint comes to rest is its clamp. An old value may only be late in changing."""
        if not move.clamped or (still_for := self._still_for(move)) < self._read_back:
            return
        urgent = still_for >= self._timeout or of_limits(self._faults(sample.values))
        for name in move.clamped:
            if name in move.left or urgent or self._clamps.explains(name, sample.values):
                self._clamps.add(name, asked=move.sent[name], shown=sample.values[name])
                move.end_at(name, sample.values[name])

    def _guard(self, sample: Sample) -> None:
        """Between moves, a setpoint that changes was reset, clamped or overridden."""
        landed, values = self._landed, sample.values
        for name, value in self.owned.items():
            low, high = sample.ranges[name]
            if not self._tags.moved(values, {name: min(max(value, low), high)}):
                self.owned[name] = min(max(value, low), high)
        if not (changed := self._tags.moved(values, self.owned)):
            self._landed = landed if landed and self._still_for(landed) < self._timeout else None
        elif landed and not self._tags.moved(values, {name: landed.before[name] for name in changed}):
            self.pending, self._landed, self.owned = landed, None, {}
            self._sender.amend("reset")
        else:
            if landed:
                self._sender.amend("overridden")
            found = (f"{name} went from {self.owned[name]:g} to {values[name]:g}" for name in changed)
            self._stand_down("; ".join(found))

    def _arrived(self, connection: Connection, sample: Sample, move: Move, may_write: bool | None) -> bool:
        self._sender.close("confirmed")
        for name, cause in move.refused.items():
            logger.warning("%s stands at its setpoint, though its write was refused: %s", name, cause)
        if move.steps and may_write and (move.undoes or self._may_go(sample, move.steps[0])):
            return self._send(connection, sample, move, move.steps.pop(0))
        if move.undoes:
            is_short = self._tags.moved(sample.values, move.goal)
            outcome = "half a move stands" if is_short else "an incomplete move was undone"
            self._alarm(move.undoes, outcome)
        elif may_write and move.answered:
            self._landed, self.owned = move, {name: sample.values[name] for name in move.before}
        self.pending = None
        return False

    def _cut_off(self, connection: Connection, sample: Sample, move: Move, may_write: bool) -> bool:
        if not move.left:
            return self._end("cut off")
        self._sender.close("cut off")
        cause = Status("partial_write", f"the move did not reach {', '.join(move.missed)}")
        return self._undo(connection, sample, move, move.touched, cause, may_write)

    def _refused(
        self, connection: Connection, sample: Sample, move: Move, refused: list[str], may_write: bool
    ) -> bool:
        cause = "; ".join(f"{name} was refused: {move.refused[name]}" for name in refused)
        self._sender.close(cause)
        if move.touched:
            return self._undo(
                connection, sample, move, move.touched, Status("partial_write", cause), may_write
            )
        self.rejection = Status("write_rejected", cause)
        return self._end(cause)

    def _late(self, connection: Connection, sample: Sample, move: Move, may_write: bool) -> bool:
        """Not refused, and not there. It is waited for, unless the part that has come breaks a limit."""
        still_for, shown = self._still_for(move), move.showing(move.missed)
        stalled = move.reset or still_for >= self._read_back
        if stalled and may_write and (culprits := self._culprits(sample, move)):
            state = "overridden" if move.midway else "partial_write"
            return self._undo(connection, sample, move, culprits, Status(state, shown), may_write)
        if still_for < self._timeout and not move.reset:
            return False
        if move.midway:
            self._stand_down(f"{shown}; if that is a clamp, give the tag a low_limit or high_limit")
            return self._end("overridden")
        result = "reset" if move.reset else "not shown"
        self._sender.close(result)
        if not move.left and move.in_doubt == move.missed:  # as good as refused, by now
            self.rejection = Status("write_rejected", shown)
            return self._end(result)
        again = {name: move.sent[name] for name in move.missed[: max_write(connection)]}
        if not may_write or not self._may_go(sample, again):
            return self._end(result)
        if move.tries < _TRIES:
            move.tries += 1
            return self._send(connection, sample, move, again)
        cause = Status("write_ignored", f"{shown} after {_TRIES} tries")
        if move.left and self._faults(sample.values):
            return self._undo(connection, sample, move, move.touched, cause, may_write)
        self._alarm(cause, "the control system does not keep the setpoints that it is sent")
        return self._end(result)

    def _culprits(self, sample: Sample, move: Move) -> list[str]:
        """What to put back if half a move breaks a limit. One midway may be an operator's, and stays."""
        if not move.left or not of_limits(faults := self._faults(sample.values)):
            return []
        names = [name for name in move.sent if name not in move.midway]
        back = {**sample.values, **{name: move.before[name] for name in names}}
        ends = back, {**back, **{name: move.sent[name] for name in move.midway}}
        after = [of_limits(self._faults(end)) for end in ends]
        return names if after[0] != of_limits(faults) and not worsened(sum(after, []), faults) else []

    def _undo(
        self, connection: Connection, sample: Sample, move: Move, names: list[str], cause: Status, may: bool
    ) -> bool:
        """Put `names` back, where that is allowed and no less safe. The hold is set either way."""
        values, old = sample.values, {name: move.before[name] for name in names}
        if not may:
            self._alarm(cause, "half a move stands, since the enable tag is not on")
            return self._end("not shown")
        if self._faults({**values, **old}) and not self._faults(values) and move.left:
            self._alarm(cause, "half a move stands, since it is safe and the old setpoints no longer are")
            return self._end("not shown")
        self.hold.set(cause.state, f"an incomplete move is being undone ({cause.message})", {})
        steps = safe_steps(values, old, max_write(connection), self._faults) or []
        unwritten = [name for name in reversed(names) if not any(name in step for step in steps)]
        steps += [{name: old[name]} for name in unwritten]
        self.pending = undo = Move(self._tags, self._setpoints(sample), steps, undoes=cause)
        undo.replaces(move)
        return self._send(connection, sample, undo, undo.steps.pop(0))

    def _undo_missed(
        self, connection: Connection, sample: Sample, undo: Move, cause: Status, may: bool
    ) -> bool:
        refused = any(name in undo.refused for name in undo.missed)
        if undo.answered and not refused and self._still_for(undo) < self._timeout:
            return False
        self._sender.close("refused" if refused else "not shown")
        self._alarm(cause, f"half a move stands, since {', '.join(undo.missed)} could not be put back")
        if not may or (undo.tries >= _TRIES and not refused):
            return self._end("not shown")
        if self._still_for(undo) < self._poll / 2:  # once a poll
            return False
        undo.tries += 1
        again = {name: undo.sent[name] for name in undo.missed[: max_write(connection)]}
        return self._send(connection, sample, undo, again)

    def _send(self, connection: Connection, sample: Sample, move: Move, setpoints: Values) -> bool:
        self.owned, move.changed_at = {}, self._clock()
        try:
            self._sender.send(connection, move, sample.values, setpoints)
        except JournalError:
            self._end("not sent")
            raise
        return True

    def _may_go(self, sample: Sample, step: Values) -> bool:
        """The inputs may have changed since the move was checked."""
        faults = self._faults({**sample.values, **step})
        return not sample.faults and not (faults and worsened(faults, self._faults(sample.values)))

    def _end(self, result: str) -> bool:
        self._sender.close(result)
        self.pending = None
        return False

    def _stand_down(self, cause: str) -> None:
        self.disown()
        self._alarm(Status("overridden", cause), "someone else has set a setpoint")

    def _alarm(self, cause: Status, outcome: str) -> None:
        self.hold.set(cause.state, f"{outcome} ({cause.message})", self._shown)

    def _still_for(self, move: Move) -> float:
        return self._clock() - move.changed_at

    def _setpoints(self, sample: Sample) -> dict[str, float]:
        return {name: sample.values[name] for name in self._tags.decisions if name not in sample.manual}
