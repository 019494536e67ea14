"""Reads the plant, and keeps bad, stale and frozen values out."""

from __future__ import annotations

import logging
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import cast

import numpy as np

from arteo.rto.problem.declaration import Declaration
from arteo.rto.problem.description import Description
from arteo.rto.service.clock import Clock
from arteo.rto.service.connection import Connection, Reading, node_range, server_fault, skew
from arteo.rto.service.reading.forecast import element, forecasts_among
from arteo.rto.service.reading.sampled import Result, SampledTags
from arteo.rto.service.reading.signal import Signal
from arteo.rto.service.settings import LOOP_NODES, Tag, Tags
from arteo.solvers.components import domain_bounds

logger = logging.getLogger(__name__)

_LARGE_SKEW = 10.0  # seconds; less may be a slow answer, or a clock that ticks coarsely
_ABSENT = Reading(None, "missing from the answer")


@dataclass(frozen=True)
class Sample:
    """`values` has the good values, and `faults` a sentence for each of the others.

    `new` names those that are not the last reading over again. `enabled` is None unless the switch was read.
    Of the decisions' loops: `actual` has their measured values, `manual` says why some take no remote
    setpoint, and `ranges` has the lowest and highest setpoint that each takes. `notes` name short forecasts.
    """

    values: dict[str, float]
    new: frozenset[str]
    faults: list[str]
    enabled: bool | None
    accepting: bool | None
    actual: dict[str, float]
    manual: dict[str, str]
    ranges: dict[str, tuple[float, float]]
    notes: tuple[str, ...] = ()
    results: tuple[Result, ...] = ()  # the new tests and lab values
    spared: Mapping[str, str] = field(default_factory=dict)  # the fault of a meter for which others stand in


def _flags(problem: Declaration) -> set[str]:
    """The inputs that say whether a unit runs or may run, and any others that lie between 0 and 1."""
    conditions = [condition for rules in problem.switching for condition in rules.available.values()]
    flags = problem.point_names_in(*conditions)
    flags |= {unknown.when for unknown in problem.unknowns.values() if unknown.when}
    return flags | {name for name, item in problem.inputs.items() if domain_bounds(item) == (0, 1)}


class Monitor:
    def __init__(self, tags: Tags, stale_after: float, clock: Clock, problem: Description) -> None:
        self._switches = {name: unknown.when for name, unknown in problem.unknowns.items() if unknown.when}
        flags = _flags(problem)
        self._clock = clock
        self._tags = tags
        # Setpoints and inputs may rightly rest for ever, and many servers stamp only changes.
        self._signals = {
            name: Signal(
                tag,
                stale_after if name in tags.unknowns else math.inf,
                measured=name not in tags.decisions,
                is_flag=name in flags,
            )
            for name, tag in tags.process.items()
            if tag.step is None
        }
        self._indices = {name: tag.index for name, tag in tags.process.items() if tag.index is not None}
        self._forecasts = forecasts_among(tags.inputs, problem.horizon.present_inputs)
        nodes = [tag.node for tag in tags.process.values()] + [tags.enable, tags.accept]
        nodes += [getattr(tag, key) for tag in tags.decisions.values() for key in LOOP_NODES]
        self._sampled = SampledTags(tags)
        self._nodes = [node for node in dict.fromkeys(nodes + self._sampled.nodes) if node]
        self.redundant: Collection[str] = ()  # the meters whose readings others imply
        self.unproven = set(tags.continuous)  # needed, and not yet seen to be alive
        self._alive: set[str] = set()
        self._skewed = False

    def read(self, connection: Connection) -> Sample:
        readings = connection.read(self._nodes)
        if fault := server_fault(connection):
            return Sample({}, frozenset(), [fault], None, None, {}, {}, {})
        now, server_time = self._clock(), self._clock.date().timestamp() + self._skew(connection)
        values: dict[str, float] = {}
        new: set[str] = set()
        resting: set[str] = set()
        faulty: dict[str, str] = {}
        for name, signal in self._signals.items():
            if name in self._switches and values.get(self._switches[name]) == 0:
                # The meter of a unit at rest may stand still or have no power. The unknown is zero.
                signal.forget()
                values[name] = 0.0
                resting.add(name)
                continue
            reading = readings.get(signal.node, _ABSENT)
            reading = element(reading, self._indices[name]) if name in self._indices else reading
            if fault := signal.fault(reading):
                faulty[name] = fault
                continue
            renewed = signal.follow(reading, now)
            if fault := signal.staleness(reading, now, server_time):
                faulty[name] = fault
                continue
            values[name] = float(cast(float, reading.value))
            if renewed:
                new.add(name)
        aheads = [
            own.read(readings, self._clock.date().timestamp(), skew(connection)) for own in self._forecasts
        ]
        self._alive |= new
        spared = faulty if len(faulty) == 1 and faulty.keys() <= set(self.redundant) else {}
        faults = [f"{name} {fault}" for name, fault in faulty.items() if name not in spared]
        for ahead in aheads:
            values |= ahead.values
            faults += [ahead.fault] if ahead.fault else []
        self.unproven = self._tags.continuous.keys() - self._alive - resting - spared.keys()

        others = _OtherNodes(readings, faults)
        loops = self._tags.decisions.items()
        return Sample(
            values,
            frozenset(new | resting),
            faults,
            enabled=others.switch("enable", self._tags.enable),
            accepting=others.switch("accept", self._tags.accept),
            actual={name: value for name, tag in loops if (value := others.actual(name, tag)) is not None},
            manual={name: cause for name, tag in loops if (cause := others.manual(name, tag))},
            ranges={name: others.range(name, tag, node_range(connection, tag.node)) for name, tag in loops},
            notes=tuple(ahead.note for ahead in aheads if ahead.note),
            results=tuple(self._sampled.results(readings, server_time)),
            spared=spared,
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

    def manual(self, name: str, tag: Tag) -> str:
        if self._mode_is_manual(name, tag):
            return "is not in a remote mode"
        return "" if tag.allow_substitute else self.readings.get(tag.node, _ABSENT).local

    def _mode_is_manual(self, name: str, tag: Tag) -> bool:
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
        if tag.node_range is False:
            own = -math.inf, math.inf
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
        if fault := Signal(Tag(node), measured=measured).fault(reading):
            self.faults.append(f"{label} {fault}")
            return None
        return float(cast(float, reading.value))


def _is_switch(value: object) -> bool:
    return isinstance(value, Real | np.bool_) and value in (0, 1)
