"""The audit trail: what was done to the plant and to the set-up, beside what was learned."""

from __future__ import annotations

import json
import os
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

from arteo.rto.journal.database import Database, JournalError, events_in, has_events
from arteo.rto.journal.files import look_at

Event = dict[str, Any]  # JSON

COLUMNS = ("time", "kind", "name", "old", "new", "result", "detail")
_MOST_UNSTORED = 100_000  # events kept in memory while the journal fails
_EVENTS_A_LOOK = 1000


class AuditTrail:
    """Without a database it remembers only the last event of each kind.

    `now` gives the Unix time, and `listener` is told of each event as it is added.
    """

    def __init__(self, database: Database | None = None) -> None:
        self._database = database
        self.now: Callable[[], float] = time.time
        self.listener: Callable[[str, Event], None] = lambda kind, event: None
        self._last: dict[str, Event | None] = {}
        self._unstored: list[tuple[str, Event]] = []

    def add(self, kind: str, **body: object) -> None:
        """Never fails: an event that the journal cannot take waits for the next `flush`."""
        self._last[kind] = event = {"time": self.now(), **body}
        self.listener(kind, event)
        if self._database:
            self._unstored.append((kind, event))
            del self._unstored[:-_MOST_UNSTORED]
            with suppress(JournalError):
                self.flush()

    def flush(self) -> None:
        """Returns once every event is on the disk."""
        if self._database and self._unstored:
            self._database.write(events=self._unstored)
            self._unstored = []

    def last(self, kind: str) -> Event | None:
        if kind not in self._last:
            self._last[kind] = self._database.last_event(kind) if self._database else None
        return self._last[kind]

    @property
    def is_stored(self) -> bool:
        return self._database is not None

    def digest(self, part: str) -> Event:
        return self._database.digest(part) if self._database else {}

    def show(self, **parts: Event) -> bool:
        """Replaces parts of what the page shows, and says whether it could. No decision rests on them."""
        if self._database:
            with suppress(JournalError):
                self._database.show(parts)
                return True
        return False

    def settings(self, kind: str) -> dict[str, Any]:
        """As last given to `update`."""
        return dict((self.last(kind) or {}).get("new", {}))

    def update(self, kind: str, settings: dict[str, Any]) -> None:
        """Adds an event if these differ from the last settings of their kind."""
        old, new = self.settings(kind), json.loads(json.dumps(settings, default=str))
        if new != old:
            self.add(kind, old=old, new=new)


def rows_of(kind: str, event: Event) -> Iterator[dict[str, object]]:
    """An event as rows of `COLUMNS`: one for each name that it changed."""
    moment = datetime.fromtimestamp(event["time"], UTC).isoformat(timespec="milliseconds")
    row = dict.fromkeys(COLUMNS, "") | {"time": moment, "kind": kind}
    row |= {key: event[key] for key in ("result", "detail") if key in event}
    old, new = event.get("old", ""), event.get("new", "")
    if not isinstance(new, dict):
        yield row | {"old": old, "new": new}
        return
    for name in old | new:
        if kind == "write" or old.get(name) != new.get(name):
            yield row | {"name": name, "old": old.get(name, ""), "new": new.get(name, "")}


def read_audit(path: str | os.PathLike[str]) -> Iterator[dict[str, object]]:
    """The trail as it stands now, as rows, oldest first. The journal may be in use, and is not changed."""
    # Events never change, so they are fetched in parts, and a slow consumer keeps no view of the file open.
    count = look_at(Path(path), _count_of_events)
    for first in range(0, count, _EVENTS_A_LOOK):
        part = partial(_events_between, first, min(first + _EVENTS_A_LOOK, count))
        for kind, event in look_at(Path(path), part):
            yield from rows_of(kind, event)


def _count_of_events(connection: sqlite3.Connection) -> int:
    if not has_events(connection):
        return 0
    return connection.execute("SELECT coalesce(max(id) + 1, 0) FROM events").fetchone()[0]


def _events_between(first: int, end: int, connection: sqlite3.Connection) -> list[tuple[str, Event]]:
    return list(events_in(connection, "WHERE id >= ? AND id < ? ORDER BY id", first, end))
