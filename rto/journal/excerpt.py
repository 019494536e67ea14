"""As much of a journal as a page can show, in a time that does not grow with the journal."""

from __future__ import annotations

import math
import sqlite3
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import count, islice
from pathlib import Path
from typing import Any

from arteo.rto.journal.amendments import KINDS, Amendments
from arteo.rto.journal.database import checked_body, digest_in, events_in
from arteo.rto.journal.files import look_at
from arteo.rto.journal.outline import PARAMETER, UNIT_OF
from arteo.rto.problem.times import SECONDS_AN_HOUR

Body = dict[str, Any]

_RECORDS = 600  # in a trend
_EVENTS = 40
_WRITES = 5  # of those that went well, which would crowd out the rest
_ROUTINE = ("settling", "advising", "controlling", "moving", "inputs_moved")
_EVENTS_SEARCHED = 2000
_IN_A_TREND = "+kind IN ('decision', 'observation')"  # with the plus, SQLite goes by id and sorts nothing
_LAST = "WHERE kind = ? ORDER BY id DESC LIMIT 1"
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
    units: dict[str, str]
    parameters: list[str]  # among the problem's unknowns


def read_excerpt(path: Path) -> Excerpt:
    return look_at(path, excerpt_in)


def date_of(body: Body) -> float:
    """A record's Unix time: as the controller was told, or else when it was stored."""
    return body["time"] * SECONDS_AN_HOUR if body["dated"] else body["stored"]


def span_in(connection: sqlite3.Connection) -> tuple[float, float] | None:
    """The dates of the first and the last decision or measurement."""
    if not (numbers := _numbers(connection)):
        return None
    first, last = (_date_at(connection, number) for number in (numbers[0], numbers[-1]))
    return min(first, last), max(first, last)


def excerpt_in(connection: sqlite3.Connection, start: float = -math.inf) -> Excerpt:
    """The trend has the records from the date `start` on, or an even sample of them."""
    amendments = Amendments(_records(connection, f"WHERE kind IN {KINDS} ORDER BY id"))
    [triggers] = connection.execute("SELECT count(*) FROM records WHERE kind = 'decision'").fetchone()
    last = _records(connection, "WHERE kind = 'decision' ORDER BY id DESC LIMIT 1")
    state = dict(events_in(connection, _LAST, "state")).get("state")
    recent = events_in(connection, "ORDER BY id DESC LIMIT ?", _EVENTS_SEARCHED)
    events = list(islice(_notable(recent), _EVENTS))
    digest = digest_in(connection)
    trend = [(kind, amendments.current(i, body)) for i, kind, body in _trend(connection, start)]
    decision = next((amendments.current(i, body) for i, _, body in last), None)
    stated = dict(events_in(connection, _LAST, "problem")).get("problem", {}).get("new", {})
    units = {key.removeprefix(UNIT_OF): unit for key, unit in stated.items() if key.startswith(UNIT_OF)}
    parameters = [name for name in amendments.problem["unknowns"] if f"{PARAMETER}{name}" in stated]
    return Excerpt(amendments.problem, triggers, trend, decision, state, events, digest, units, parameters)


def _numbers(connection: sqlite3.Connection) -> range:
    """The ids from the first decision or measurement to the last."""
    query = f"SELECT id FROM records WHERE {_IN_A_TREND} ORDER BY id {{}} LIMIT 1"
    first, last = (connection.execute(query.format(order)).fetchone() for order in ("ASC", "DESC"))
    return range(first[0], last[0] + 1) if first else range(0)


def _date_at(connection: sqlite3.Connection, number: int) -> float:
    [(_, _, body)] = _records(connection, f"WHERE id >= {number} AND {_IN_A_TREND} ORDER BY id LIMIT 1")
    return date_of(body)


def _trend(connection: sqlite3.Connection, start: float) -> list[tuple[int, str, Body]]:
    numbers = _numbers(connection)
    numbers = numbers[bisect_left(numbers, start, key=lambda number: _date_at(connection, number)) :]
    chosen = list(numbers[:_RECORDS])
    if len(numbers) > _RECORDS:
        # In runs of three, which hold both a decision and a measurement.
        starts = [round(i * (len(numbers) - 3) / (_RECORDS // 3 - 1)) for i in range(_RECORDS // 3)]
        chosen = [numbers[first + i] for first in starts for i in range(3)]
    return _records(connection, f"WHERE id IN ({','.join(map(str, chosen))}) AND {_IN_A_TREND} ORDER BY id")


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
