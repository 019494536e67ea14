"""As much of a journal as a page can show, in a time that does not grow with the journal."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import count, islice
from pathlib import Path
from typing import Any

from arteo.rto.journal.amendments import KINDS, Amendments
from arteo.rto.journal.database import checked_body, digest_in, events_in
from arteo.rto.journal.files import look_at

Body = dict[str, Any]

_RECORDS = 600  # in a trend
_EVENTS = 40
_WRITES = 5  # of those that went well, which would crowd out the rest
_ROUTINE = ("settling", "advising", "controlling", "moving", "inputs_moved")
_EVENTS_SEARCHED = 2000
_SELECT = "SELECT id, kind, CAST(body AS BLOB), checksum FROM records"


@dataclass(frozen=True)
class Excerpt:
    """`trend` runs from oldest to newest, and `events` from newest to oldest. `digest` may be empty."""

    problem: Body
    triggers: int
    trend: list[tuple[str, Body]]
    decision: Body | None
    state: Body | None
    events: list[tuple[str, Body]]
    digest: Body


def read_excerpt(path: Path, *, whole: bool = False) -> Excerpt:
    """The trend has the latest records, or with `whole` an even sample of them all."""
    return look_at(path, lambda connection: _excerpt(connection, whole))


def _excerpt(connection: sqlite3.Connection, whole: bool) -> Excerpt:
    amendments = Amendments(_records(connection, f"WHERE kind IN {KINDS} ORDER BY id"))
    [triggers] = connection.execute("SELECT count(*) FROM records WHERE kind = 'decision'").fetchone()
    last = _records(connection, "WHERE kind = 'decision' ORDER BY id DESC LIMIT 1")
    state = dict(events_in(connection, "WHERE kind = 'state' ORDER BY id DESC LIMIT 1"))
    recent = events_in(connection, "ORDER BY id DESC LIMIT ?", _EVENTS_SEARCHED)
    events = list(islice(_notable(recent), _EVENTS))
    digest = digest_in(connection)
    trend = [(kind, amendments.current(i, body)) for i, kind, body in _trend(connection, whole)]
    decision = next((amendments.current(i, body) for i, _, body in last), None)
    return Excerpt(amendments.problem, triggers, trend, decision, state.get("state"), events, digest)


def _trend(connection: sqlite3.Connection, whole: bool) -> list[tuple[int, str, Body]]:
    [last] = connection.execute("SELECT max(id) FROM records").fetchone()
    if whole and last > _RECORDS:
        # In runs of three, which hold both a decision and a measurement.
        starts = [round(1 + i * (last - 3) / (_RECORDS // 3 - 1)) for i in range(_RECORDS // 3)]
        numbers = ",".join(str(start + i) for start in starts for i in range(3))
        records = _records(connection, f"WHERE id IN ({numbers}) ORDER BY id")
    else:
        records = _records(connection, f"WHERE id > {last - _RECORDS} ORDER BY id")
    return [(i, kind, body) for i, kind, body in records if kind in ("decision", "observation")]


def _records(connection: sqlite3.Connection, which: str) -> list[tuple[int, str, Body]]:
    return [
        (row[0], row[1], checked_body("record", *row)) for row in connection.execute(f"{_SELECT} {which}")
    ]


def _confirmed(doubts: Body) -> dict[str, bool]:
    return {name: doubt["confirmed"] for name, doubt in doubts.items()}


def _notable(events: Iterable[tuple[str, Body]]) -> Iterator[tuple[str, Body]]:
    writes = count()
    for kind, event in events:
        if kind == "request" or (kind == "state" and event["new"] in _ROUTINE and event["old"] in _ROUTINE):
            continue
        if kind == "doubt" and _confirmed(event["old"]) == _confirmed(event["new"]):  # just one more reading
            continue
        if kind != "write" or event["result"] != "confirmed" or next(writes) < _WRITES:
            yield kind, event
