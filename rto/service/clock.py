"""The service's one clock, for its polls and for its dates."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from arteo.rto.controller import Controller
from arteo.rto.problem.times import SECONDS_AN_HOUR, Dated


@dataclass(frozen=True)
class Clock:
    """`seconds` never goes back. `date` is the wall clock, which someone may set."""

    seconds: Callable[[], float] = time.monotonic
    date: Callable[[], datetime] = lambda: datetime.now(UTC)

    def __call__(self) -> float:
        return self.seconds()

    @classmethod
    def of(cls, seconds: Callable[[], float] | None) -> Clock:
        """The machine's by default. Given only the seconds, the date starts now and follows them."""
        if isinstance(seconds, Clock):
            return seconds
        if seconds is None or seconds is time.monotonic:
            return cls()
        at_zero = datetime.now(UTC) - timedelta(seconds=seconds())
        return cls(seconds, lambda: at_zero + timedelta(seconds=seconds()))


class PlantTime:
    """The time that the controller is told: the clock's date, unless that would be a step back.

    The controller would take a sample from before its latest for a late value. Nor may its time stand
    still until the date has caught up, since the plant goes on drifting.
    """

    def __init__(self, controller: Controller, clock: Clock) -> None:
        self._clock = clock
        latest = controller.latest
        self._at_zero = latest.time * SECONDS_AN_HOUR - clock() if latest.dated else -math.inf

    def __call__(self) -> Dated:
        seconds = self._clock()
        self._at_zero = max(self._at_zero, self._clock.date().timestamp() - seconds)
        return Dated((self._at_zero + seconds) / SECONDS_AN_HOUR)
