"""The SQLite file: its format, its lock, and the checks that come before any write."""

from __future__ import annotations

import gc
import json
import logging
import os
import sqlite3
import threading
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from arteo.rto.journal.files import (
    BUSY_TIMEOUT,
    JournalError,
    beside,
    failing_to_read,
    is_journal,
    is_on_a_share,
    look_at,
)
from arteo.rto.journal.schema import migrate, version_of

logger = logging.getLogger(__name__)

Entry = tuple[str, dict[str, Any]]  # a kind, and a body

_INSERT = "INSERT INTO records VALUES (?, ?, ?, ?)"
_FIRST_WITH_EVENTS = 2  # format version
_NO_LOG = "its file system has no write-ahead log, so a reader can hold up the writer; use a local disk"
_ON_A_SHARE = "it is on a network share, where locks can fail and records be lost; use a local disk"


@dataclass(frozen=True)
class Snapshot:
    """What was learned up to record `id`. It only saves time: the records alone give the same."""

    id: int
    fingerprint: str
    data: bytes


class Record(NamedTuple):
    kind: str
    body: bytes  # JSON


@dataclass(frozen=True)
class Contents:
    records: list[Record]  # a record's id is its place, and 0 names the problem
    snapshot: Snapshot | None


def _checksum(number: int, label: str, data: bytes) -> int:
    return zlib.crc32(data, zlib.crc32(f"{number} {label}".encode()))


def _row(number: int, kind: str, body: dict[str, Any]) -> tuple[int, str, str, int]:
    text = json.dumps(body, separators=(",", ":"))
    return number, kind, text, _checksum(number, kind, text.encode())


def _replace(connection: sqlite3.Connection, digest: Mapping[str, object]) -> None:
    rows = [(part, json.dumps(body, separators=(",", ":"))) for part, body in digest.items()]
    connection.executemany("REPLACE INTO digest VALUES (?, ?)", rows)


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _has_log(connection: sqlite3.Connection) -> bool:
    """Asks for the write-ahead log, which lets others read while this writes."""
    return connection.execute("PRAGMA journal_mode = WAL").fetchone()[0] == "wal"


@contextmanager
def _failing_as(message: str) -> Iterator[None]:
    try:
        yield
    except JournalError:
        raise
    except (sqlite3.Error, OSError, UnicodeError) as error:
        raise JournalError(f"{message}: {error}") from None


def has_events(connection: sqlite3.Connection) -> bool:
    return version_of(connection) >= _FIRST_WITH_EVENTS


def events_in(
    connection: sqlite3.Connection, which: str = "ORDER BY id", *values: object
) -> Iterator[tuple[str, dict[str, Any]]]:
    """The kind and body of the audit events that the SQL clause `which` picks, each checked."""
    if not has_events(connection):
        return
    query = f"SELECT id, kind, CAST(body AS BLOB), checksum FROM events {which}"
    for number, kind, body, checksum in connection.execute(query, values):
        yield kind, checked_body("event", number, kind, body, checksum)


def digest_in(connection: sqlite3.Connection) -> dict[str, Any]:
    """What is kept for the page alone, by part, less the series."""
    return _parts(connection, "instr(part, '/') = 0")


def series_in(connection: sqlite3.Connection, name: str) -> dict[str, Any]:
    """The parts of the digest that are called NAME/KEY, by their keys and in their order."""
    parts = _parts(connection, "part > ? AND part < ? ORDER BY part", f"{name}/", f"{name}0")  # 0 follows /
    return {part.removeprefix(f"{name}/"): body for part, body in parts.items()}


def _parts(connection: sqlite3.Connection, condition: str, *values: str) -> dict[str, Any]:
    """No decision rests on the digest, so a damaged part is left out."""
    parts = {}
    query = f"SELECT part, body FROM digest WHERE {condition}"
    for part, body in connection.execute(query, values) if has_events(connection) else ():
        with suppress(ValueError, TypeError):
            parts[part] = json.loads(body)
    return parts


def checked_body(what: str, number: int, kind: str, body: bytes, checksum: int) -> dict[str, Any]:
    if checksum != _checksum(number, kind, body or b""):
        raise sqlite3.DatabaseError(f"{what} {number} fails its checksum")
    return json.loads(body)


def read(path: Path) -> Contents:
    """All the records and the snapshot, checked."""
    return look_at(path, _contents)


def _contents(connection: sqlite3.Connection) -> Contents:
    if (verdict := connection.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
        raise sqlite3.DatabaseError(" ".join(verdict.split()))
    records: list[Record] = []
    query = "SELECT id, kind, CAST(body AS BLOB), checksum FROM records ORDER BY id"
    for number, kind, body, checksum in connection.execute(query):
        if number != len(records) or checksum != _checksum(number, kind, body or b""):
            raise sqlite3.DatabaseError(f"record {len(records)} is missing or fails its checksum")
        records.append(Record(kind, body))
    if version_of(connection) < 1 or len(records) < 2:
        raise sqlite3.DatabaseError("it lacks its format version, its problem or its seeds")
    row = connection.execute("SELECT id, fingerprint, CAST(data AS BLOB), checksum FROM snapshot").fetchone()
    if row and row[3] != _checksum(row[0], row[1], row[2] or b""):
        raise sqlite3.DatabaseError("its snapshot fails its checksum; DELETE FROM snapshot loses no data")
    if row and row[0] >= len(records):
        raise sqlite3.DatabaseError(f"the records from {len(records)} on are missing")
    return Contents(records, row and Snapshot(*row[:3]))


class Database:
    """The one writer of a journal. It holds the lock from the start, and writes only once `open`."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = path = Path(path).resolve()
        self._lock: sqlite3.Connection | None = None
        self._connection: sqlite3.Connection | None = None
        self._turn = threading.RLock()  # the service shows signs of life while another thread decides
        self.count = 0
        with _failing_as(f"cannot open the journal {path}"):
            if not path.parent.is_dir():
                raise OSError("its folder does not exist")
            if _size(path) and not is_journal(path):
                read(path)  # refuses it, before a lock file is put beside it
            if not self._take_lock():
                gc.collect()  # a controller that was dropped without close() may still hold it
                if not self._take_lock():
                    raise JournalError(f"the journal {path} is in use by another process or controller")

    def _take_lock(self) -> bool:
        """An open transaction on an empty database: portable, and released however the process ends."""
        lock = sqlite3.connect(beside(self.path, ".lock"), 0.2, isolation_level=None, check_same_thread=False)
        try:
            lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            lock.close()
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            return False
        self._lock = lock
        return True

    def contents(self) -> Contents | None:
        """None if there is no journal yet."""
        if _size(self.path):
            return read(self.path)
        if _size(log := beside(self.path, "-wal")):
            raise JournalError(
                f"the journal {self.path} is missing or empty, but part of it remains in {log}"
            )
        return None

    def create(self, records: Iterable[Entry]) -> None:
        """Built aside and then renamed, so that a crash leaves a whole journal or none."""
        draft = beside(self.path, ".new")
        with _failing_as(f"cannot create the journal {self.path}"):
            for ending in ("", "-journal", "-wal", "-shm"):
                beside(draft, ending).unlink(missing_ok=True)
            with closing(sqlite3.connect(draft)) as connection:
                migrate(connection)
                count = connection.executemany(_INSERT, (_row(i, *r) for i, r in enumerate(records))).rowcount
                connection.commit()
                if not _has_log(connection):
                    raise OSError(_NO_LOG)
            draft.replace(self.path)
        self.open(count)

    def open(self, count: int) -> None:
        with _failing_as(f"cannot open the journal {self.path}"):
            self._connection = sqlite3.connect(self.path, BUSY_TIMEOUT, check_same_thread=False)
            self._connection.execute("PRAGMA synchronous = FULL")
            if not _has_log(self._connection):
                logger.warning("the journal %s: %s", self.path, _NO_LOG)
            if is_on_a_share(self.path):
                logger.warning("the journal %s: %s", self.path, _ON_A_SHARE)
            migrate(self._connection)
            self._identity, self.count = self.path.stat(), count

    def write(
        self,
        records: Sequence[Entry] = (),
        snapshot: Snapshot | None = None,
        *,
        events: Sequence[Entry] = (),
        digest: Mapping[str, object] | None = None,
    ) -> None:
        """Returns once all are on the disk, or stores none. `digest` has the parts to replace."""
        with self._transaction() as connection:
            connection.executemany(
                _INSERT, (_row(i, *record) for i, record in enumerate(records, self.count))
            )
            if snapshot:
                row = snapshot.id, snapshot.fingerprint, snapshot.data
                connection.execute("DELETE FROM snapshot")
                connection.execute("INSERT INTO snapshot VALUES (?, ?, ?, ?)", (*row, _checksum(*row)))
            if events:
                [first] = connection.execute("SELECT coalesce(max(id) + 1, 0) FROM events").fetchone()
                rows = (_row(number, *event) for number, event in enumerate(events, first))
                connection.executemany("INSERT INTO events VALUES (?, ?, ?, ?)", rows)
            _replace(connection, digest or {})
        self.count += len(records)

    def show(self, digest: Mapping[str, object]) -> None:
        """Replaces parts of the digest without waiting for the disk. A power cut may lose the latest."""
        with self._turn, _failing_as(f"cannot write the journal {self.path}"):
            self._opened().execute("PRAGMA synchronous = NORMAL")
            try:
                with self._transaction() as connection:
                    _replace(connection, digest)
            finally:
                self._opened().execute("PRAGMA synchronous = FULL")

    def digest(self, part: str) -> dict[str, Any]:
        with self._turn, failing_to_read(self.path):
            return _parts(self._opened(), "part = ?", part).get(part, {})

    def last_event(self, kind: str) -> dict[str, Any] | None:
        with self._turn, failing_to_read(self.path):
            found = dict(events_in(self._opened(), "WHERE kind = ? ORDER BY id DESC LIMIT 1", kind))
        return found.get(kind)

    def _opened(self) -> sqlite3.Connection:
        if self._connection is None:
            raise JournalError(f"the journal {self.path} is closed")
        return self._connection

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._turn, _failing_as(f"cannot write the journal {self.path}"), self._opened() as connection:
            # Writes to a deleted file succeed, and are lost.
            if not os.path.samestat(self._identity, self.path.stat()):
                raise OSError("the file was replaced")
            yield connection

    def close(self) -> None:
        for connection in (self._connection, self._lock):
            with suppress(sqlite3.Error):
                if connection:
                    connection.close()
        self._connection = self._lock = None

    __del__ = close
