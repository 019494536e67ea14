"""The audit trail: what was done to the plant and to the set-up, beside what was learned."""

from __future__ import annotations

import json
import os
import time
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from arteo.rto.journal.database import Database, JournalError, events_in, reading

Event = dict[str, Any]  # JSON

COLUMNS = ("time", "kind", "name", "old", "new", "result", "detail")
_MOST_UNSTORED = 100_000  # events kept in memory while the journal fails


class AuditTrail:
    """Without a database it remembers only the last event of each kind."""

    def __init__(self, database: Database | None = None) -> None:
        self._database = database
        self._last: dict[str, Event | None] = {}
        self._unstored: list[tuple[str, Event]] = []

    def add(self, kind: str, **body: object) -> None:
        """Never fails: an event that the journal cannot take waits for the next `flush`."""
        self._last[kind] = event = {"time": time.time(), **body}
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

    def show(self, **parts: Event) -> None:
        """Replaces parts of what the page shows. They are no history, so a failure loses only them."""
        if self._database:
            with suppress(JournalError):
                self._database.write(digest=parts)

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
    """The whole trail as rows, oldest first. The journal may be in use, and is not changed."""
    with reading(Path(path)) as connection:
        for kind, event in events_in(connection):
            yield from rows_of(kind, event)
