"""The service's one clock, for its polls and for its dates."""

from __future__ import annotations

import logging
import math
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from arteo.rto.controller import Controller
from arteo.rto.problem.times import SECONDS_AN_HOUR, Dated

logger = logging.getLogger(__name__)

_SMALL_JUMP = 60.0  # seconds by which the date may be set back unremarked
_LONG_JUMP = 2.0 * SECONDS_AN_HOUR


def _seconds() -> float:
    """On Linux, `time.monotonic` leaves out the time that the machine slept."""
    return time.clock_gettime(time.CLOCK_BOOTTIME) if sys.platform == "linux" else time.monotonic()


@dataclass(frozen=True)
class Clock:
    """`seconds` never goes back. `date` is the wall clock, which someone may set."""

    seconds: Callable[[], float] = _seconds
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
    """The time that the controller is told. It follows the date, but for two kinds of jump.

    It goes back only at a trigger, where the controller takes note of that. At any other call the controller
    would take a sample for a late value. And it makes no long jump while the plant is in sight: no such time
    has passed, and a year of drift would wipe out all that is known.
    """

    def __init__(self, controller: Controller, clock: Clock) -> None:
        self._controller, self._clock = controller, clock
        self._at_zero = -math.inf  # the Unix time at which the clock's seconds were zero
        self._longest_jump = math.inf
        self._warned = False

    def __call__(self) -> Dated:
        seconds, latest = self._clock(), self._controller.latest
        by_the_date = self._clock.date().timestamp() - seconds
        if 0 < by_the_date - self._at_zero <= self._longest_jump:
            self._at_zero = by_the_date
        if latest.dated and latest.time > self._hours(seconds):
            self._at_zero = latest.time * SECONDS_AN_HOUR - seconds
            return Dated(latest.time)
        return self._hours(seconds)

    def of_a_trigger(self) -> Dated:
        now, seconds = self(), self._clock()
        ahead = self._at_zero + seconds - self._clock.date().timestamp()
        is_ignored = abs(ahead) > self._longest_jump
        if is_ignored and not self._warned:
            message = "this machine's date has jumped by %+.1f h; the journal follows at the next connection"
            logger.warning(message, -ahead / SECONDS_AN_HOUR)
        self._warned, self._longest_jump = is_ignored, _LONG_JUMP
        if is_ignored or ahead <= _SMALL_JUMP:
            return now
        self._at_zero -= ahead
        return self._hours(seconds)

    def lose_sight(self) -> None:
        """The connection is lost, as it is when a machine was paused. Any time may have passed."""
        self._longest_jump = math.inf

    def _hours(self, seconds: float) -> Dated:
        return Dated((self._at_zero + seconds) / SECONDS_AN_HOUR)
