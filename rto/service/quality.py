"""Reads the plant, and keeps bad, stale and frozen values out."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from numbers import Real
from typing import Any

import numpy as np

from arteo.rto.names import LARGEST, hours
from arteo.rto.service.connection import Connection, Reading
from arteo.rto.service.settings import Tag, Tags

_ABSENT = Reading(None, "missing from the answer")


@dataclass(frozen=True)
class Sample:
    """`values` has the good values, and `faults` a sentence for each of the others.

    `new` names those that are not the last reading over again. `enabled` is None unless the switch was read.
    """

    values: dict[str, float]
    new: frozenset[str]
    faults: list[str]
    enabled: bool | None


def _is_number(value: Any) -> bool:
    try:
        return isinstance(value, Real) and not isinstance(value, bool) and abs(float(value)) <= LARGEST
    except OverflowError:
        return False


class _Signal:
    def __init__(self, tag: Tag, stale_after: float) -> None:
        self._tag = tag
        self._max_age, self._frozen_after = tag.max_age or stale_after, tag.frozen_after or stale_after
        self._last: Reading | None = None
        self._changed = self._stamped = 0.0

    def fault(self, reading: Reading) -> str:
        tag, value = self._tag, reading.value
        if reading.quality != "good":
            return f"has quality {reading.quality}"
        if not _is_number(value):
            return f"is {value!r:.40}, not a finite number"
        if (tag.low is not None and value < tag.low) or (tag.high is not None and value > tag.high):
            return f"is {value:g}, outside its range"
        return ""

    def follow(self, reading: Reading, now: float) -> bool:
        """Take a good reading, and say whether it is a new measurement."""
        last, self._last = self._last, reading
        if last is None:
            self._changed = self._stamped = now
        changed = last is not None and reading.value != last.value
        stamped = last is not None and reading.time != last.time
        self._changed = now if changed else self._changed
        self._stamped = now if changed or stamped else self._stamped
        # A frozen sensor is the steadiest of all, and gateways go on stamping it. So only a change counts,
        # unless the site says that this value may rest.
        if math.isfinite(self._frozen_after):
            return changed
        return changed or stamped or reading.time is None or math.isinf(self._max_age)

    def staleness(self, reading: Reading, now: float) -> str:
        if (taken := hours(reading.time)) is not None:
            age = max(now - self._stamped, datetime.now(UTC).timestamp() - 3600 * taken)
            if age > self._max_age:
                return f"is stale: its timestamp is over {self._max_age:g} s old (max_age)"
        if now - self._changed > self._frozen_after:
            return (
                f"is frozen: it has been {reading.value:g} for over {self._frozen_after:g} s (frozen_after)"
            )
        return ""


class Monitor:
    def __init__(self, tags: Tags, stale_after: float, clock: Callable[[], float]) -> None:
        self._clock, self._enable, self._tags = clock, tags.enable, tags.process
        # Setpoints and inputs may rightly rest for ever, and many servers stamp only changes.
        self._signals = {
            name: _Signal(tag, stale_after if name in tags.unknowns else math.inf)
            for name, tag in self._tags.items()
        }
        self._nodes = [tag.node for tag in self._tags.values()] + ([tags.enable] if tags.enable else [])
        self.unproven = set(tags.unknowns)  # not yet seen to be alive

    def read(self, connection: Connection) -> Sample:
        readings, now = connection.read(self._nodes), self._clock()
        values, new, faults = {}, set(), []
        for name, signal in self._signals.items():
            reading = readings.get(self._tags[name].node, _ABSENT)
            fault = signal.fault(reading)
            renewed = not fault and signal.follow(reading, now)
            if fault := fault or signal.staleness(reading, now):
                faults.append(f"{name} {fault}")
                continue
            values[name] = float(reading.value)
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
