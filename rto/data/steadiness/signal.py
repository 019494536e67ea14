"""One signal's recent samples, and the events to which it may still be responding."""

import math
from collections import deque
from itertools import islice, takewhile
from statistics import median_low
from typing import NamedTuple

import numpy as np

from arteo.rto.data.steadiness.movement import Change, Movement
from arteo.rto.data.steadiness.response import Event, Response, direction, has_turned, is_level, judge

_REMEMBERED = 1500  # samples, which bounds the longest time constant at some 300
_EVENTS = 4  # whose responses are fitted together
_FEWEST_SAMPLES = 4  # from which anything is judged
_LEAD_WINDOWS = 3  # before an event, and as many samples again as after it, show the slow movement
# A small response hides in the noise, but takes as long as the others: at least this share of the last few.
_LEAST_WAIT = 0.7
_WAITS = 5
_STEP_RATIO = 2  # a step is this many times what the rest of its window adds
_JUDGED_AGAIN = 1.15  # when the time since the event has grown by this factor


class _Sample(NamedTuple):
    time: float
    value: float


class Signal:
    def __init__(
        self, threshold: float, window: int, tolerance: float, max_gap: float, responds: bool
    ) -> None:
        self.responds = responds  # to the others
        self._settings = threshold, window, tolerance
        self._window, self._max_gap = window, max_gap
        self._movement = Movement(math.nan, *self._settings)
        self._samples: deque[_Sample] = deque(maxlen=_REMEMBERED)
        self._events: deque[Event] = deque(maxlen=_EVENTS)
        self._since = self._judged_at = 0  # samples since the last event
        self._waits: deque[int] = deque(maxlen=_WAITS)  # the samples that earlier responses took
        self._timed = False  # this response is among them
        self.changed_at = 0.0
        self.response: Response | None = None  # None until it is judged
        self.waiting = True  # for the response to end

    def add(self, value: float, time: float) -> Change | None:
        samples = self._samples
        self._since += 1
        if not samples or self._movement.is_broken or not 0 <= time - samples[-1].time <= self._max_gap:
            self._movement = Movement(value, *self._settings)
            self._events.clear()
            samples.clear()
            samples.append(_Sample(time, value))
            self.changed_at = time
            return Change.START
        samples.append(_Sample(time, value))
        change = self._movement.add(value)
        # In the middle of a response, a bend is no news.
        if change is None or (change is Change.BEND and self.waiting):
            return None
        self.changed_at = (samples[-2].time + samples[-3].time) / 2
        return change

    def expect_response(self, time: float, jumped: bool, same_event: bool) -> None:
        event = Event(time, jumped)
        if same_event and self._events:
            first = self._events.pop()
            event = Event(min(first.time, time), first.jumped or jumped)
        elif not self.waiting:
            self._events = deque((old._replace(closed=True) for old in self._events), _EVENTS)
        self._events.append(event)
        self._since = len(list(takewhile(lambda sample: sample.time >= event.time, reversed(self._samples))))
        self.response, self.waiting, self._judged_at = None, self.responds, 0
        self._timed = False

    def judge(self, may_slope: bool) -> None:
        times, values = self._last(2 * self._since + _LEAD_WINDOWS * self._window)
        events = list(self._events)
        if len(events) == _EVENTS:  # the response to an older one would not be in the model
            kept = times >= events[0].time
            times, values = times[kept], values[kept]
        # Before the first sample, one event is as good as several.
        first = max(sum(event.time <= times[0] for event in events) - 1, 0)
        # With nothing known from before, a slope looks like a start-up until it turns.
        if not may_slope and has_turned(times, values):
            response = Response.NONE
        else:
            response = judge(times, values, events[first:], may_slope)
        # A lag does not go from a straight line to its end at once. That is more likely the noise.
        abrupt = self.response is Response.RAMP and response is Response.OVER
        self.response = Response.GOING_ON if abrupt else response
        self._judged_at = self._since

    def is_early(self) -> bool:
        """Whether the responses to earlier steps took much longer than this one has had."""
        early = self._since < _LEAST_WAIT * median_low(self._waits or [0])
        if self.response is Response.OVER and not self._timed:
            self._waits.append(self._since)
            self._timed = True
        return early

    @property
    def is_flat(self) -> bool:
        return self._movement.is_flat

    @property
    def is_calm(self) -> bool:
        return self._movement.is_calm

    @property
    def is_due(self) -> bool:
        return self.waiting and self._since >= max(_FEWEST_SAMPLES, _JUDGED_AGAIN * self._judged_at)

    @property
    def has_past(self) -> bool:
        return len(self._samples) - self._since >= _FEWEST_SAMPLES

    @property
    def jumped(self) -> bool:
        return bool(self._events) and self._events[-1].jumped

    @property
    def has_stepped(self) -> bool:
        """Whether it jumped to a new level, and not on to a slope."""
        if not self.jumped or len(self._samples) <= self._since or self._since < 2:
            return False
        changes = np.diff(self._last(self._since + 1 + self._window)[1])
        before, after = changes[: -self._since], changes[-self._since :][: self._window]
        # What it was doing slowly may go on, or may have ended with the jump.
        slopes = (0.0, before.mean()) if len(before) else (0.0,)
        return any(abs(after[0] - slope) > _STEP_RATIO * abs((after[1:] - slope).sum()) for slope in slopes)

    @property
    def is_level(self) -> bool:
        return is_level(*self._last(self._since))

    @property
    def is_sloping(self) -> bool:
        return direction(*self._last(self._since)) != 0

    def _last(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        times, values = np.array(list(islice(reversed(self._samples), count))[::-1]).reshape(-1, 2).T
        return times, values
