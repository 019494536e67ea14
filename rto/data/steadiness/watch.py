"""Watches signals together: a sudden change in one makes all wait until their responses are over."""

import math
from collections.abc import Collection, Mapping, Sequence

from arteo.rto.data.steadiness.movement import Change
from arteo.rto.data.steadiness.response import Response
from arteo.rto.data.steadiness.signal import Signal

_SAME_EVENT = 3  # rows within which changes count as one
_RAMP_WINDOWS = 3  # before a steady slope counts as slow movement
_SILENT_WINDOWS = 4  # before a step is taken to have no effect: a slow response starts under the noise


class Watch:
    """`arguments` move the others, and have no response of their own. If None, any signal may be one."""

    def __init__(self, signals: Mapping[str, Signal], arguments: Collection[str] | None, window: int) -> None:
        self._signals, self._window = list(signals.values()), window
        self._causes = [s for name, s in signals.items() if arguments is None or name in arguments]
        self._effects = [signal for signal in self._signals if signal.responds]
        self._age = 0  # rows that show the last event
        self._changed: set[Signal] = set()  # within a window of it
        self._stepped: set[Signal] = set()  # the causes, since all responses were last over

    def update(self, values: Sequence[float], time: float) -> list[bool]:
        """For each signal, whether it has settled."""
        self._age += 1
        present = {s: value for s, value in zip(self._signals, values, strict=True) if math.isfinite(value)}
        changes = [(signal, signal.add(value, time)) for signal, value in present.items()]
        for signal, change in changes:
            if change:
                self._on_change(signal, change)
        if self._age >= self._window:
            self._changed.clear()
            if due := [signal for signal in self._effects if signal in present and signal.is_due]:
                self._judge(due)
        return [signal in present and self._has_settled(signal) for signal in self._signals]

    def _on_change(self, changed: Signal, change: Change) -> None:
        # What cannot be a cause may jump late, after its dead time.
        rows = _SAME_EVENT if changed in self._causes or change is Change.START else self._window
        same_event = self._age <= rows and bool(self._changed)
        if not any(signal.waiting for signal in self._effects):
            self._stepped = set()
        elif not same_event:
            self._stepped |= {cause for cause in self._causes if cause.has_stepped}
        if not same_event:
            self._age = 1 if change is Change.START else 2  # the others are known a sample late
        self._changed.add(changed)
        for signal in self._signals:
            signal.expect_response(
                changed.changed_at, signal is changed and change is Change.STEP, same_event
            )

    def _judge(self, due: list[Signal]) -> None:
        sloping = {cause for cause in self._causes if cause.is_sloping}
        just_stepped = {cause for cause in self._causes if cause.has_stepped}
        self._stepped |= just_stepped
        for signal in due:
            # With nothing known from before, only a moving argument can excuse a slope.
            signal.judge(may_slope=signal.has_past or bool(sloping - {signal}))
        answered = self._is_answered(self._stepped)
        for signal in due:
            # One that has stepped by itself is no response to an earlier step of another.
            steps = (just_stepped if signal in just_stepped else self._stepped) - {signal}
            if self._age >= _SILENT_WINDOWS * self._window and signal.is_level:
                signal.waiting = False  # whatever is left lies under the noise
            elif signal.response is Response.RAMP:
                driven = bool(sloping - {signal}) and not steps
                signal.waiting = not driven or self._age < _RAMP_WINDOWS * self._window
            elif signal.response is Response.NONE:
                signal.waiting = not answered and self._age < _SILENT_WINDOWS * self._window
            else:
                signal.waiting = signal.response is Response.GOING_ON
            if steps and signal.is_early():
                signal.waiting = True

    def _is_answered(self, stepped: set[Signal]) -> bool:
        """Whether a cause's step, if there was one, has shown how fast the plant responds."""
        others = [s for s in self._effects if s not in stepped]
        if len(stepped) > 1 and len(others) < len(self._effects):
            return True
        return (
            not stepped or not others or any(s.has_stepped or s.response is not Response.NONE for s in others)
        )

    def _has_settled(self, signal: Signal) -> bool:
        if signal.is_flat:
            return True
        if not signal.is_calm or signal in self._changed:
            return False
        # While a change is fresh, the signals that made it answer for all.
        return bool(self._changed) or not signal.waiting
