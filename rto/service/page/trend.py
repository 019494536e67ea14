"""Trends of a fixed size. Each period has a ring of buckets, so a year is read as quickly as an hour."""

from __future__ import annotations

import math
import sqlite3
from dataclasses import dataclass
from typing import Any

from arteo.rto.journal.audit import AuditTrail
from arteo.rto.journal.database import series_in
from arteo.rto.service.page.snapshot import CONTROLLING, Snapshot

HOUR, DAY = 3600, 86400
PERIODS = {
    "10min": 600,
    "hour": HOUR,
    "8h": 8 * HOUR,
    "day": DAY,
    "week": 7 * DAY,
    "month": 31 * DAY,
    "year": 366 * DAY,
}
BUCKETS = 200  # in a period
_STORE_EVERY = 60.0  # seconds, for a bucket that is not yet full


@dataclass
class Bucket:
    """For each signal: the least and the greatest value from `first` to `last`, their sum and their count."""

    first: float
    last: float
    signals: dict[str, list[float]]

    def add(self, time: float, values: dict[str, float]) -> None:
        self.last = time
        for key, value in values.items():
            least, most, total, count = self.signals.get(key) or (value, value, 0.0, 0)
            self.signals[key] = [min(least, value), max(most, value), total + value, count + 1]

    @classmethod
    def of(cls, body: dict[str, Any]) -> Bucket | None:
        try:
            return cls(**body)
        except TypeError:
            return None


def signal(field: str, group: str = "", name: str = "") -> str:
    return f"{field} {group} {name}".rstrip()


def signals_of(snapshot: Snapshot) -> dict[str, float]:
    """Only those that have a value, so that the others leave a gap."""
    values = {"control": float(snapshot.control == CONTROLLING), "gain": snapshot.gain.value}
    for group, fields in _TRENDED.items():
        for each in getattr(snapshot, group):
            values |= {signal(field, group, each.name): float(getattr(each, field)) for field in fields}
    return {key: value for key, value in values.items() if math.isfinite(value)}


_TRENDED = {
    "setpoints": ("value", "advised", "low", "high"),
    "inputs": ("value",),
    "limits": ("value", "low", "high"),
    "meters": ("value", "expected", "lower", "upper", "set_aside"),
    "parameters": ("value", "lower", "upper"),
}


class Recorder:
    def __init__(self, audit: AuditTrail) -> None:
        self._audit = audit
        self._open: dict[str, Bucket] = {}  # by period
        self._stored_at = -math.inf

    def add(self, snapshot: Snapshot) -> dict[str, Any]:
        """Returns the parts of the digest that are due to be stored."""
        time, values = snapshot.time, signals_of(snapshot)
        due: list[tuple[str, Bucket]] = []
        for period in PERIODS:
            bucket = self._open.get(period) or Bucket.of(self._audit.digest(_part(period, time)))
            if bucket is None or _number(period, bucket.first) != _number(period, time):
                due += [(period, bucket)] if bucket and period in self._open else []
                bucket = Bucket(time, time, {})
            bucket.add(time, values)
            self._open[period] = bucket
        if abs(time - self._stored_at) >= _STORE_EVERY or snapshot.state == "stopped":
            due += self._open.items()
            self._stored_at = time
        return {_part(period, bucket.first): vars(bucket) for period, bucket in due}


def buckets_in(connection: sqlite3.Connection, period: str, start: float, end: float) -> list[Bucket]:
    """From oldest to newest."""
    stored = filter(None, map(Bucket.of, series_in(connection, f"trend/{period}").values()))
    return sorted((b for b in stored if start <= b.last and b.first <= end), key=lambda bucket: bucket.first)


def _number(period: str, time: float) -> int:
    return math.floor(time * BUCKETS / PERIODS[period])


def _part(period: str, time: float) -> str:
    return f"trend/{period}/{_number(period, time) % (BUCKETS + 1)}"
