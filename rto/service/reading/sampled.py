"""Tests and lab values: tags that are seldom new, and are of the time at which they were sampled."""

from __future__ import annotations

import logging
from collections import deque
from collections.abc import Collection, Mapping
from datetime import datetime
from typing import NamedTuple, cast

from arteo.rto.problem.times import SECONDS_AN_HOUR, hours
from arteo.rto.service.connection import Reading
from arteo.rto.service.reading.forecast import element
from arteo.rto.service.reading.signal import Signal
from arteo.rto.service.settings import Tags

logger = logging.getLogger(__name__)

_MOST_CHANGES = 100_000  # of the setpoints and inputs, that are remembered
_RESTAMPED = 4  # polls in a row, each with another time
_AHEAD = 5.0  # seconds by which a sample's time may lie in the future, for a clock that ticks coarsely


class Result(NamedTuple):
    name: str
    value: float
    age: float  # in seconds


class SampledTags:
    """Nothing that is wrong with one holds anything up. It is logged, and the value is passed over."""

    def __init__(self, tags: Tags) -> None:
        self._tags = tags.sampled
        self._last: dict[str, tuple[object, object]] = {}  # the value and the time that each tag last showed
        self._polls = {name: deque[datetime](maxlen=_RESTAMPED) for name in self._tags}
        self._said: dict[str, str] = {}

    @property
    def nodes(self) -> list[str]:
        return [
            node for tag in self._tags.values() for node in (tag.node, tag.sampled) if isinstance(node, str)
        ]

    def results(self, readings: Mapping[str, Reading], server_time: float) -> list[Result]:
        """Those that are new. The value and its time must both have changed, since they may come apart."""
        found = []
        for name, tag in self._tags.items():
            reading = readings.get(tag.node) or Reading(None, "missing from the answer")
            reading = reading if tag.index is None else element(reading, tag.index)
            stamp = readings.get(tag.sampled) if isinstance(tag.sampled, str) else Reading(reading.time)
            taken = stamp.value if stamp and stamp.quality == "good" else None
            fault = Signal(tag, measured=True).fault(reading)
            if fault or not isinstance(taken, datetime):
                self._say(name, fault or "has no time of sampling")
                continue
            if self._is_restamped(name, taken):
                self._say(
                    name, "gets a new time at each poll; set `sampled` to a node with the time of sampling"
                )
                continue
            value, when = self._last.get(name, (None, None))
            if reading.value == value or taken == when:
                continue
            self._last[name], self._said[name] = (reading.value, taken), ""
            age = server_time - SECONDS_AN_HOUR * cast(float, hours(taken))
            if age < -_AHEAD:
                self._say(name, f"is dated {-age:.0f} s ahead of the server's clock")
            else:
                found.append(Result(name, float(cast(float, reading.value)), max(age, 0.0)))
        return found

    def _is_restamped(self, name: str, taken: datetime) -> bool:
        """As by a gateway, whose timestamp would place a value hours too late."""
        polls = self._polls[name]
        polls.append(taken)
        return len(set(polls)) == _RESTAMPED

    def _say(self, name: str, fault: str) -> None:
        if self._said.get(name) != fault:
            self._said[name] = fault
            logger.warning("%s %s; it is not learned", name, fault)


class _Stay(NamedTuple):
    since: float
    moved_at: dict[str, float]  # when each setpoint last changed, or the plant came into sight
    values: dict[str, float]  # empty while it is out of sight


class Whereabouts:
    """Where the plant has stood since the service began, by the service's clock."""

    def __init__(self, tags: Tags) -> None:
        self._tags = tags
        self._stays: deque[_Stay] = deque(maxlen=_MOST_CHANGES)

    def see(self, values: Mapping[str, float], now: float) -> None:
        names = (*self._tags.decisions, *self._tags.inputs)
        last = self._stays[-1] if self._stays else _Stay(now, {}, {})
        if not all(name in values for name in names):
            self._stays.extend([_Stay(now, {}, {})] if last.values else [])
        elif moved := self._tags.moved(values, last.values) if last.values else names:
            moved_at = last.moved_at | dict.fromkeys(self._tags.decisions.keys() & moved, now)
            self._stays.append(_Stay(now, moved_at, {name: values[name] for name in names}))

    def at(self, moment: float, rested: float, causes: Collection[str]) -> dict[str, float] | str:
        """The setpoints and inputs then, or else why a value of that moment cannot be placed."""
        stay = next((stay for stay in reversed(self._stays) if stay.since <= moment), None)
        if stay is None or not stay.values:
            return "was sampled while the service did not see the plant"
        if any(moment - time < rested for name, time in stay.moved_at.items() if name in causes):
            return "was sampled before the plant had settled"
        return stay.values
