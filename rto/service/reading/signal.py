"""One tag, followed from poll to poll: is its value good, new, stale or frozen?"""

from __future__ import annotations

import logging
import math
from numbers import Real
from typing import cast

import numpy as np

from arteo.rto.problem.numbers import LARGEST
from arteo.rto.problem.times import SECONDS_AN_HOUR, hours
from arteo.rto.service.connection import Reading
from arteo.rto.service.settings import Tag

logger = logging.getLogger(__name__)

# Timestamps that gain on our clock by more than this factor and this many seconds replay a backlog.
_FASTEST_PACE, _COARSEST_STAMP = 2.0, 1.0


class Signal:
    """Unless it is `measured`, it may be set by hand, or Boolean."""

    def __init__(
        self, tag: Tag, stale_after: float = math.inf, *, measured: bool, is_flag: bool = False
    ) -> None:
        self._is_flag = is_flag  # an input that may be Boolean
        self.node = tag.node
        self._tag = tag
        self._measured = measured
        self._max_age = tag.max_age or stale_after
        self._frozen_after = tag.frozen_after or stale_after
        self._last: Reading | None = None
        self._changed_at = 0.0
        self._stamped_at = 0.0
        self._ticking = False  # its last timestamp moved on from the one before, at the pace of a clock
        self._warned = False

    def fault(self, reading: Reading) -> str:
        """What is wrong with this reading by itself, if anything."""
        if reading.quality != "good":
            return f"has quality {reading.quality}"
        if reading.doubt and self._measured and not self._tag.allow_substitute:
            return reading.doubt
        is_switch = isinstance(reading.value, bool | np.bool_) and (self._is_flag or not self._measured)
        if not (is_switch or _is_number(reading.value)):
            return f"is {reading.value!r:.40}, not a finite number"
        value = cast(float, reading.value)
        too_low = self._tag.low is not None and value < self._tag.low
        too_high = self._tag.high is not None and value > self._tag.high
        return f"is {value:g}, outside its range" if too_low or too_high else ""

    def follow(self, reading: Reading, now: float) -> bool:
        """Take a good reading, and say whether it is a new measurement."""
        last = self._last
        self._last = reading
        changed = last is not None and reading.value != last.value
        stamped = last is not None and reading.time != last.time
        if last is None or changed:
            self._changed_at = now
        if last is None or stamped:
            step = unix_time(reading) - unix_time(last) if last else math.nan
            self._ticking = 0 < step <= _FASTEST_PACE * (now - self._stamped_at) + _COARSEST_STAMP
            self._stamped_at = now
        # A frozen sensor is the steadiest of all, and gateways go on stamping it. So only a change counts,
        # unless the site says that this value may rest.
        if math.isfinite(self._frozen_after):
            return changed
        return changed or stamped or reading.time is None or math.isinf(self._max_age)

    def forget(self) -> None:
        """Its age counts anew from the next reading."""
        self._last = None

    def staleness(self, reading: Reading, now: float, server_time: float) -> str:
        """`server_time` is Unix time. A source may have a clock of its own, so a ticking stamp is fresh."""
        if reading.time is not None:
            age = server_time - unix_time(reading)
            if now - self._stamped_at > self._max_age or (age > self._max_age and not self._ticking):
                return f"is stale: its timestamp is over {self._max_age:g} s old (max_age)"
            if age > 2 * self._max_age and not self._warned:
                self._warned = True
                message = (
                    "the timestamps of %s are %.0f s behind the server's clock; its age goes by their changes"
                )
                logger.warning(message, self.node, age)
        if now - self._changed_at > self._frozen_after:
            return (
                f"is frozen: it has been {reading.value:g} for over {self._frozen_after:g} s (frozen_after)"
            )
        return ""


def unix_time(reading: Reading) -> float:
    """Of its timestamp, or NaN."""
    taken = hours(reading.time)
    return math.nan if taken is None else SECONDS_AN_HOUR * taken


def _is_number(value: object) -> bool:
    try:
        return isinstance(value, Real) and not isinstance(value, bool) and abs(float(value)) <= LARGEST
    except OverflowError:
        return False
