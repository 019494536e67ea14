"""Reads the plant, and keeps bad, stale and frozen values out."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from numbers import Real
from typing import cast

import numpy as np

from arteo.rto.problem.numbers import LARGEST
from arteo.rto.problem.times import hours
from arteo.rto.service.connection import Connection, Reading
from arteo.rto.service.settings import Tag, Tags

_ABSENT = Reading(None, "missing from the answer")
_SECONDS_AN_HOUR = 3600


@dataclass(frozen=True)
class Sample:
    """`values` has the good values, and `faults` a sentence for each of the others.

    `new` names those that are not the last reading over again. `enabled` is None unless the switch was read.
    """

    values: dict[str, float]
    new: frozenset[str]
    faults: list[str]
    enabled: bool | None


def _is_number(value: object) -> bool:
    try:
        return isinstance(value, Real) and not isinstance(value, bool) and abs(float(value)) <= LARGEST
    except OverflowError:
        return False


class _Signal:
    """One tag, followed from poll to poll."""

    def __init__(self, tag: Tag, stale_after: float) -> None:
        self._tag = tag
        self._max_age = tag.max_age or stale_after
        self._frozen_after = tag.frozen_after or stale_after
        self._last: Reading | None = None
        self._changed_at = 0.0
        self._stamped_at = 0.0

    def fault(self, reading: Reading) -> str:
        """What is wrong with this reading by itself, if anything."""
        if reading.quality != "good":
            return f"has quality {reading.quality}"
        if not _is_number(reading.value):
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
        if last is None or changed or stamped:
            self._stamped_at = now
        # A frozen sensor is the steadiest of all, and gateways go on stamping it. So only a change counts,
        # unless the site says that this value may rest.
        if math.isfinite(self._frozen_after):
            return changed
        return changed or stamped or reading.time is None or math.isinf(self._max_age)

    def staleness(self, reading: Reading, now: float) -> str:
        if (taken := hours(reading.time)) is not None:
            by_stamp = datetime.now(UTC).timestamp() - _SECONDS_AN_HOUR * taken
            since_last_stamp = now - self._stamped_at  # holds even if the source's clock runs ahead
            if max(since_last_stamp, by_stamp) > self._max_age:
                return f"is stale: its timestamp is over {self._max_age:g} s old (max_age)"
        if now - self._changed_at > self._frozen_after:
            return (
                f"is frozen: it has been {reading.value:g} for over {self._frozen_after:g} s (frozen_after)"
            )
        return ""


class Monitor:
    def __init__(self, tags: Tags, stale_after: float, clock: Callable[[], float]) -> None:
        self._clock = clock
        self._enable = tags.enable
        self._tags = tags.process
        # Setpoints and inputs may rightly rest for ever, and many servers stamp only changes.
        self._signals = {
            name: _Signal(tag, stale_after if name in tags.unknowns else math.inf)
            for name, tag in self._tags.items()
        }
        self._nodes = [tag.node for tag in self._tags.values()] + ([tags.enable] if tags.enable else [])
        self.unproven = set(tags.unknowns)  # not yet seen to be alive

    def read(self, connection: Connection) -> Sample:
        readings = connection.read(self._nodes)
        now = self._clock()
        values: dict[str, float] = {}
        new: set[str] = set()
        faults: list[str] = []
        for name, signal in self._signals.items():
            reading = readings.get(self._tags[name].node, _ABSENT)
            if fault := signal.fault(reading):
                faults.append(f"{name} {fault}")
                continue
            renewed = signal.follow(reading, now)
            if fault := signal.staleness(reading, now):
                faults.append(f"{name} {fault}")
                continue
            values[name] = float(cast(float, reading.value))
            if renewed:
                new.add(name)
        self.unproven -= new

        enabled = None
        if self._enable:
            switch = readings.get(self._enable, _ABSENT)
            if switch.quality != "good":
                faults.append(f"the enable tag has quality {switch.quality}")
            elif not (isinstance(switch.value, Real | np.bool_) and switch.value in (0, 1)):
                faults.append(f"the enable tag is {switch.value!r:.40}, neither on nor off")
            else:
                enabled = bool(switch.value)
        return Sample(values, frozenset(new), faults, enabled)
