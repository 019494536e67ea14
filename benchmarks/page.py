"""Opens the page of a year's journal, beside that of half a day's: python benchmarks/page.py [TRIGGERS]

The five chillers run under a service for half a day. The year repeats its records, events and snapshots.
"""

import json
import logging
import math
import shutil
import sqlite3
import sys
from contextlib import closing
from dataclasses import replace
from itertools import cycle, islice
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import numpy as np
from plants.control_room import ControlRoom

from arteo.rto.journal.audit import AuditTrail
from arteo.rto.journal.database import Database, events_in, read, series_in
from arteo.rto.journal.files import look_at
from arteo.rto.service.page.account import day_of
from arteo.rto.service.page.app import application
from arteo.rto.service.page.snapshot import Snapshot
from arteo.rto.service.page.trend import BUCKETS, DAY, HOUR, PERIODS, Recorder

YEAR = 365 * DAY


def run(path: Path, plant: str = "chillers", hours: float = 12) -> list[Snapshot]:
    room, snapshots = ControlRoom(plant, path, lag=300), []
    room.serve()
    while room.seconds < hours * HOUR:
        room.step()
        snapshots.append(Snapshot.of(room.controller.audit.digest("snapshot")))
    room.stop()
    return snapshots


def lengthen(path: Path, snapshots: list[Snapshot], triggers: int) -> None:
    """By a year, with every day's account and every trend full."""
    records, start = read(path).records, snapshots[-1].time
    bodies = [(kind, json.loads(body)) for kind, body in records if kind in ("decision", "observation")]
    events = look_at(path, lambda connection: list(events_in(connection)))
    days = look_at(path, lambda connection: series_in(connection, "days/0"))
    repeats = math.ceil(triggers / sum(kind == "decision" for kind, _ in bodies))
    hours = iter((np.linspace(start, start + YEAR, repeats * len(bodies)) / HOUR).tolist())
    with closing(Database(path)) as database:
        database.open(len(records))
        for _ in range(repeats):
            database.write([(kind, body | {"time": next(hours)}) for kind, body in bodies], events=events)
        ages = {
            age
            for length in PERIODS.values()
            for age in np.linspace(0, min(length, YEAR), 2 * BUCKETS).tolist()
        }
        recorder, parts = Recorder(AuditTrail()), {}
        for age, snapshot in zip(
            sorted(ages, reverse=True), islice(cycle(snapshots), len(ages)), strict=True
        ):
            last = replace(snapshot, time=start + YEAR - age)
            parts |= recorder.add(last)
        parts |= {f"days/0/{day_of(start + DAY * i)}": next(iter(days.values())) for i in range(1, 366)}
        database.write(digest=parts | {"snapshot": last.body()})


def as_version_1(path: Path) -> None:
    """That has no index, so the page must count the triggers one by one, and no digest."""
    with closing(sqlite3.connect(path)) as stored:
        stored.executescript("DROP INDEX records_by_kind; PRAGMA user_version = 1")


def opening(path: Path, query: str = "") -> float:
    """The CPU seconds of a first request, which also compiles the templates."""
    client = application(path, "127.0.0.1").test_client()
    began = process_time()
    assert client.get(f"/{query}").status_code == 200
    return process_time() - began


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000
    logging.disable(logging.WARNING)
    with TemporaryDirectory() as folder:
        short, long = Path(folder, "short"), Path(folder, "long")
        snapshots = run(short)
        lengthen(Path(shutil.copy(short, long)), snapshots, count)
        found = {"half a day": opening(short), f"a year of {count:,} triggers": opening(long)}
        found |= {
            f"the same, /{query}": opening(long, query) for query in ("?period=year", "state.json", "metrics")
        }
        as_version_1(long)
        found["the same, format version 1"] = opening(long)
    for label, seconds in found.items():
        print(f"{label}: {seconds:.2f} s of CPU, {seconds / found['half a day']:.1f} × half a day's page")
