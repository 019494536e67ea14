"""What a site may put right in a journal that is not in use. Each correction is one more record."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path

from arteo.rto.errors import UsageError, not_one_of
from arteo.rto.journal.amendments import Amendments, Body, Renaming, every_name_in, names_in, with_new_names
from arteo.rto.journal.amendments import renamed as under_new_names
from arteo.rto.journal.database import Database, Record, read
from arteo.rto.journal.files import look_at
from arteo.rto.journal.tally import without
from arteo.rto.problem.declaration import previous_name
from arteo.rto.problem.numbers import number
from arteo.rto.problem.times import SECONDS_AN_HOUR, Dated, hours

Time = float | datetime

_HOLDS_BY_NAME = ("doubt", "no_response")  # kinds of event


def retract(path: str | os.PathLike[str], name: str, start: Time, end: Time, *, reason: str = "") -> int:
    """Take back the measurements of `name` from `start` to `end`, both included, and return their count.

    For a decision or input, that is all that was measured beside it.
    """
    first, last = hours(start), hours(end)
    if first is None or last is None or isinstance(first, Dated) != isinstance(last, Dated):
        raise UsageError("start and end must both be datetimes, or both be numbers")
    span = f"from {_shown(first)} to {_shown(last)}"
    if last < first:
        raise UsageError(f"the span {span} ends before it starts")
    with _locked(path) as (database, records):
        amendments = Amendments.among(records)
        problem = amendments.problem
        if name not in names_in(problem):
            raise not_one_of(name, names_in(problem), "a name in the journal")
        unknowns = [name] if name in problem["unknowns"] else list(problem["unknowns"])
        bodies = amendments.measurements(records, ("seed", "observation"))
        times = {
            i: when
            for i, body in bodies.items()
            if (name in body["point"] or name in body["values"])
            and (when := _time_of(records[i].kind, body)) is not None
        }
        alike = {i: when for i, when in times.items() if isinstance(when, Dated) == isinstance(first, Dated)}
        chosen = [i for i, when in alike.items() if first <= when <= last]
        if not chosen:
            ends = [_shown(pick(times.values())) for pick in (min, max) if times]
            held = f"; it has some from {ends[0]} to {ends[1]}" if ends else ""
            raise UsageError(f"the journal has no measurement of {name} {span}{held}")
        count = sum(len(bodies[i]["values"].keys() & unknowns) or 1 for i in chosen)
        database.open(len(records))
        record = {"name": name, "unknowns": unknowns, "records": chosen, "stored": time.time()}
        event = {"time": time.time(), "result": f"{count} value(s) taken back", "detail": reason}
        counted = {i: bodies[i] for i in chosen if i not in amendments.retracted}
        database.write(
            [("retraction", record)],
            events=[("retraction", event | {"old": {}, "new": {name: span}})],
            digest={"limits": without(database.digest("limits"), counted)},
        )
    return count


def carry_over(
    path: str | os.PathLike[str],
    *,
    renamed: Renaming | None = None,
    assumed: Mapping[str, float] | None = None,
) -> None:
    """Prepare a journal for a changed problem. `renamed` maps old names to new ones, or to None to drop them.

    `assumed` gives the value at which a new decision or input stood while the journal did not record it.
    """
    renaming = dict(renamed or {})
    values = {name: number(name, value) for name, value in (assumed or {}).items()}
    if not renaming and not values:
        raise UsageError("nothing is renamed, dropped or assumed; a name that is only added needs no step")
    with _locked(path) as (database, records):
        stored = Amendments.among(records).problem
        moved = (old for old, new in renaming.items() if new and previous_name(old) in every_name_in(stored))
        renaming |= {previous_name(old): previous_name(str(renaming[old])) for old in list(moved)}
        problem = with_new_names(stored, renaming)
        for name, value in values.items():
            lacking = name in problem["assumed"] or problem["unrecorded"].pop(name, None)
            if math.isnan(value):
                raise UsageError(f"the assumed value of {name} is NaN")
            if name in names_in(problem) and not lacking:
                raise UsageError(
                    f"{name} has been in the journal all along, so nothing need be assumed of it"
                )
        problem["assumed"] |= values
        changes = {old: f"renamed to {new}" if new else "dropped" for old, new in renaming.items()}
        changes |= {
            name: f"{changes.get(name, '')} assumed {value:g}".strip() for name, value in values.items()
        }
        database.open(len(records))
        events = [("carry-over", {"time": time.time(), "old": {}, "new": changes})]
        for kind in _HOLDS_BY_NAME:
            held = (database.last_event(kind) or {}).get("new", {})
            if held.keys() & renaming.keys():
                events.append(
                    (kind, {"time": time.time(), "old": held, "new": under_new_names(held, renaming)})
                )
        database.write([("problem", problem | {"renamed": renaming})], events=events)


@contextmanager
def _locked(path: str | os.PathLike[str]) -> Iterator[tuple[Database, list[Record]]]:
    look_at(Path(path), lambda _: None)  # refuses what is no journal, before a lock file is put beside it
    with closing(Database(path)) as database:
        yield database, read(database.path).records


def _time_of(kind: str, body: Body) -> float | None:
    """An observation without a time was taken when it was stored. A seed without one is of no known time."""
    if body["time"] is None:
        return Dated(body["stored"] / SECONDS_AN_HOUR) if kind == "observation" else None
    return Dated(body["time"]) if body["dated"] else body["time"]


def _shown(when: float) -> str:
    if not isinstance(when, Dated):
        return f"{when:g}"
    return datetime.fromtimestamp(round(when * SECONDS_AN_HOUR, 3), UTC).isoformat()
