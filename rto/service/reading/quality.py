"""Reads the plant, and keeps bad, stale and frozen values out."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from numbers import Real
from typing import cast

import numpy as np

from arteo.rto.problem.declaration import Declaration
from arteo.rto.problem.numbers import LARGEST
from arteo.rto.problem.times import hours
from arteo.rto.service.connection import Connection, Reading, node_range, skew
from arteo.rto.service.settings import LOOP_NODES, Tag, Tags
from arteo.solvers.components import domain_bounds

logger = logging.getLogger(__name__)

_LARGE_SKEW = 10.0  # seconds; less may be a slow answer, or a clock that ticks coarsely
_ABSENT = Reading(None, "missing from the answer")
_SECONDS_AN_HOUR = 3600


@dataclass(frozen=True)
class Sample:
    """`values` has the good values, and `faults` a sentence for each of the others.

    `new` names those that are not the last reading over again. `enabled` is None unless the switch was read.
    Of the decisions' loops: `actual` has their measured values, `manual` names those whose mode is not
    remote, and `ranges` has the lowest and highest setpoint that each takes.
    """

    values: dict[str, float]
    new: frozenset[str]
    faults: list[str]
    enabled: bool | None
    accepting: bool | None
    actual: dict[str, float]
    manual: frozenset[str]
    ranges: dict[str, tuple[float, float]]


def _is_number(value: object) -> bool:
    try:
        return isinstance(value, Real) and not isinstance(value, bool) and abs(float(value)) <= LARGEST
    except OverflowError:
        return False


def _flags(problem: Declaration) -> set[str]:
    """The inputs that say whether a unit runs or may run, and any others that lie between 0 and 1."""
    conditions = [condition for rules in problem.switching for condition in rules.available.values()]
    flags = problem.point_names_in(*conditions)
    flags |= {unknown.when for unknown in problem.unknowns.values() if unknown.when}
    return flags | {name for name, item in problem.inputs.items() if domain_bounds(item) == (0, 1)}


class _Signal:
    """One tag, followed from poll to poll. Unless it is `measured`, it may be set by hand, or Boolean."""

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
        if last is None or changed or stamped:
            self._stamped_at = now
        # A frozen sensor is the steadiest of all, and gateways go on stamping it. So only a change counts,
        # unless the site says that this value may rest.
        if math.isfinite(self._frozen_after):
            return changed
        return changed or stamped or reading.time is None or math.isinf(self._max_age)

    def forget(self) -> None:
        """Its age counts anew from the next reading."""
        self._last = None

    def staleness(self, reading: Reading, now: float, skew: float) -> str:
        if (taken := hours(reading.time)) is not None:
            by_stamp = datetime.now(UTC).timestamp() + skew - _SECONDS_AN_HOUR * taken
            since_last_stamp = now - self._stamped_at  # holds even if the source's clock runs ahead
            if max(since_last_stamp, by_stamp) > self._max_age:
                return f"is stale: its timestamp is over {self._max_age:g} s old (max_age)"
        if now - self._changed_at > self._frozen_after:
            return (
                f"is frozen: it has been {reading.value:g} for over {self._frozen_after:g} s (frozen_after)"
            )
        return ""


class Monitor:
    def __init__(
        self, tags: Tags, stale_after: float, clock: Callable[[], float], problem: Declaration
    ) -> None:
        self._switches = {name: unknown.when for name, unknown in problem.unknowns.items() if unknown.when}
        flags = _flags(problem)
        self._clock = clock
        self._tags = tags
        # Setpoints and inputs may rightly rest for ever, and many servers stamp only changes.
        self._signals = {
            name: _Signal(
                tag,
                stale_after if name in tags.unknowns else math.inf,
                measured=name not in tags.decisions,
                is_flag=name in flags,
            )
            for name, tag in tags.process.items()
        }
        nodes = [tag.node for tag in tags.process.values()] + [tags.enable, tags.accept]
        nodes += [getattr(tag, key) for tag in tags.decisions.values() for key in LOOP_NODES]
        self._nodes = [node for node in dict.fromkeys(nodes) if node]
        self.unproven = set(tags.unknowns)  # needed, and not yet seen to be alive
        self._alive: set[str] = set()
        self._skewed = False

    def read(self, connection: Connection) -> Sample:
        readings = connection.read(self._nodes)
        now, ahead = self._clock(), self._skew(connection)
        values: dict[str, float] = {}
        new: set[str] = set()
        resting: set[str] = set()
        faults: list[str] = []
        for name, signal in self._signals.items():
            if name in self._switches and values.get(self._switches[name]) == 0:
                # The meter of a unit at rest may stand still or have no power. The unknown is zero.
                signal.forget()
                values[name] = 0.0
                resting.add(name)
                continue
            reading = readings.get(signal.node, _ABSENT)
            if fault := signal.fault(reading):
                faults.append(f"{name} {fault}")
                continue
            renewed = signal.follow(reading, now)
            if fault := signal.staleness(reading, now, ahead):
                faults.append(f"{name} {fault}")
                continue
            values[name] = float(cast(float, reading.value))
            if renewed:
                new.add(name)
        self._alive |= new
        self.unproven = self._tags.unknowns.keys() - self._alive - resting

        others = _OtherNodes(readings, faults)
        loops = self._tags.decisions.items()
        return Sample(
            values,
            frozenset(new | resting),
            faults,
            enabled=others.switch("enable", self._tags.enable),
            accepting=others.switch("accept", self._tags.accept),
            actual={name: value for name, tag in loops if (value := others.actual(name, tag)) is not None},
            manual=frozenset(name for name, tag in loops if others.is_manual(name, tag)),
            ranges={name: others.range(name, tag, node_range(connection, tag.node)) for name, tag in loops},
        )

    def _skew(self, connection: Connection) -> float:
        ahead = skew(connection)
        if abs(ahead) > _LARGE_SKEW and not self._skewed:
            side = "ahead of" if ahead > 0 else "behind"
            message = "clock skew: the server is %.0f s %s this machine; ages go by the server's clock"
            logger.warning(message, abs(ahead), side)
        self._skewed = abs(ahead) > (_LARGE_SKEW / 2 if self._skewed else _LARGE_SKEW)
        return ahead


@dataclass(frozen=True)
class _OtherNodes:
    """The switches and the loops' nodes in one answer. What is wrong with them is added to `faults`."""

    readings: Mapping[str, Reading]
    faults: list[str]

    def switch(self, key: str, node: str | None) -> bool | None:
        if node is None:
            return None
        switch = self.readings.get(node, _ABSENT)
        if switch.quality != "good":
            self.faults.append(f"the {key} tag has quality {switch.quality}")
        elif not _is_switch(switch.value):
            self.faults.append(f"the {key} tag is {switch.value!r:.40}, neither on nor off")
        else:
            return bool(switch.value)
        return None

    def is_manual(self, name: str, tag: Tag) -> bool:
        """A mode that cannot be read is not remote."""
        if tag.mode is None:
            return False
        if tag.remote is None:
            return not self.switch(f"{name} mode", tag.mode)
        mode = self.readings.get(tag.mode, _ABSENT)
        if mode.quality != "good":
            self.faults.append(f"the {name} mode tag has quality {mode.quality}")
        return mode.quality != "good" or mode.value not in tag.remote

    def actual(self, name: str, tag: Tag) -> float | None:
        on_or_off = tag.actual is not None and isinstance(self.readings.get(tag.actual, _ABSENT).value, bool)
        return self._number(f"the {name} actual tag", tag.actual, measured=not on_or_off)

    def range(self, name: str, tag: Tag, own: tuple[float, float]) -> tuple[float, float]:
        """Outside the tag's own `low` and `high`, a setpoint would read back as bad."""
        lows = own[0], tag.low, self._number(f"the {name} low_limit tag", tag.low_limit)
        highs = own[1], tag.high, self._number(f"the {name} high_limit tag", tag.high_limit)
        low, high = max(x for x in lows if x is not None), min(x for x in highs if x is not None)
        if low > high:
            self.faults.append(f"the low limit of {name}, {low:g}, is above its high limit, {high:g}")
        return low, high

    def _number(self, label: str, node: str | None, *, measured: bool = False) -> float | None:
        if node is None:
            return None
        reading = self.readings.get(node, _ABSENT)
        if fault := _Signal(Tag(node), measured=measured).fault(reading):
            self.faults.append(f"{label} {fault}")
            return None
        return float(cast(float, reading.value))


def _is_switch(value: object) -> bool:
    return isinstance(value, Real | np.bool_) and value in (0, 1)
