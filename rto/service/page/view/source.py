"""All that one page rests on, read from the journal in one transaction."""

from __future__ import annotations

import math
import sqlite3
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from arteo.rto.journal.database import digest_in
from arteo.rto.journal.excerpt import Excerpt, excerpt_in, span_in
from arteo.rto.journal.files import look_at
from arteo.rto.service.page.account import Statement, accounts_of, days_in, total
from arteo.rto.service.page.snapshot import PATIENCE, Snapshot
from arteo.rto.service.page.trend import PERIODS, Bucket, buckets_in
from arteo.rto.service.page.view.past import last_known

WHOLE = "whole"
_LONGEST_BY_DEFAULT = "8h"
_SHARE_FOR_SILENCE = 0.2  # of a trend, so that a long silence does not push the last values out of it


@dataclass(frozen=True)
class Source:
    """`now` and `seen`, the last sign of life, are by the machine's clock. Trends run from `start` to `end`.

    Unless it `is_kept` by a service of this release, the snapshot is made up from the last records.
    """

    now: float
    seen: float
    patience: float
    is_kept: bool
    snapshot: Snapshot
    excerpt: Excerpt
    days: list[Statement]
    period: str
    ring: str  # the period whose buckets these are
    start: float
    end: float
    buckets: list[Bucket]

    @property
    def has_a_service(self) -> bool:
        return self.is_kept or self.excerpt.state is not None

    @property
    def is_silent(self) -> bool:
        """A sign of life from the future counts as none, since the date has been set back."""
        should_run = self.has_a_service and self.snapshot.state != "stopped"
        return should_run and abs(self.now - self.seen) > self.patience

    @property
    def is_alive(self) -> bool:
        return self.has_a_service and self.snapshot.state != "stopped" and not self.is_silent

    @property
    def is_stale(self) -> bool:
        """A service that is alive may be too busy with a long solve to look at the plant."""
        return not self.is_alive or self.now - self.snapshot.stored > self.patience

    @cached_property
    def so_far(self) -> Statement | None:
        return total(self.days) if self.days else None


def read_source(path: Path, now: float, period: str | None = None) -> Source:
    """`period` is one of PERIODS, or WHOLE. By default it is the shortest that holds all, up to a shift."""
    return look_at(path, lambda connection: _source(connection, now, period))


def _source(connection: sqlite3.Connection, now: float, period: str | None) -> Source:
    digest = digest_in(connection)
    kept, accounts = Snapshot.of(digest.get("snapshot", {})), accounts_of(digest.get("accounts", {}))
    first, last = span_in(connection) or (now, now)
    if kept:
        first, last = min(first, kept.time, *(account.since for account in accounts)), kept.time

    fitting = next((key for key, length in PERIODS.items() if length >= last - first), list(PERIODS)[-1])
    if period is None:
        period = min(fitting, _LONGEST_BY_DEFAULT, key=PERIODS.__getitem__) if kept else WHOLE
    length = PERIODS.get(period, math.inf)
    ring = min(fitting, period if period in PERIODS else fitting, key=PERIODS.__getitem__)
    start = max(first, last - length)
    silence = min(max(now - kept.stored, 0.0), _SHARE_FOR_SILENCE * (last - start)) if kept else 0.0

    excerpt = excerpt_in(connection, start)
    snapshot = kept or last_known(excerpt, last)
    life = digest.get("life", {}) if kept else {}
    return Source(
        now=now,
        seen=life.get("seen", snapshot.stored),
        patience=life.get("patience", PATIENCE),
        is_kept=kept is not None,
        snapshot=snapshot,
        excerpt=excerpt,
        days=days_in(connection, accounts[-1], last) if kept and accounts else [],
        period=period,
        ring=ring,
        start=start,
        end=last + silence,
        buckets=buckets_in(connection, ring, start, last),
    )
