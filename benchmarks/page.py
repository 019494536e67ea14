"""Opens the page of a long journal, beside that of a short one: python benchmarks/page.py [TRIGGERS]

The long journal repeats the short one's records, with their audit events.
"""

import json
import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter, process_time

from endurance import MOTORS, run
from sharing import Arteo

from arteo.rto.journal.database import Database, read
from arteo.rto.service.page.app import application

SHORT = 500  # triggers
EVENTS = [
    ("request", {"time": 0.0, "number": 1, "old": {"a": 1.0}, "new": {"a": 2.0}}),
    ("write", {"time": 0.0, "number": 1, "old": {"a": 1.0}, "new": {"a": 2.0}, "result": "confirmed"}),
    ("state", {"time": 0.0, "old": "controlling", "new": "settling", "detail": ""}),
    ("state", {"time": 0.0, "old": "settling", "new": "controlling", "detail": ""}),
]


def lengthen(path: Path, triggers: int) -> None:
    records = read(path).records
    repeated = [(kind, json.loads(body)) for kind, body in records if kind in ("decision", "observation")]
    with closing(Database(path)) as database:
        database.open(len(records))
        for _ in range(triggers // SHORT - 1):
            database.write(repeated, events=EVENTS * SHORT)


def as_version_1(path: Path) -> None:
    """That has no index, so the page must count the triggers one by one."""
    with closing(sqlite3.connect(path)) as stored:
        stored.executescript("DROP INDEX records_by_kind; PRAGMA user_version = 1")


def opening(path: Path, query: str = "") -> tuple[float, float]:
    """The CPU seconds and the seconds of a first request, which also compiles the template."""
    client = application(path, "127.0.0.1").test_client()
    cpu, began = process_time(), perf_counter()
    assert client.get(f"/{query}").status_code == 200
    return process_time() - cpu, perf_counter() - began


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000
    with TemporaryDirectory() as folder:
        short, long = Path(folder, "short"), Path(folder, "long")
        writer = Arteo(MOTORS, journal=short, history_limit=0)
        run(writer, MOTORS.references(SHORT))
        writer.controller.close()
        lengthen(Path(shutil.copy(short, long)), count)
        found = {f"{SHORT} triggers": opening(short), f"{count:,} triggers": opening(long)}
        found["the same, whole trend"] = opening(long, "?whole=1")
        as_version_1(long)
        found["the same, format version 1"] = opening(long)
    for label, (cpu, seconds) in found.items():
        ratio = cpu / found[f"{SHORT} triggers"][0]
        print(f"{label}: {seconds:.2f} s, {cpu:.2f} s of CPU, {ratio:.1f} × the short journal's")
