"""Reads a journal's file without changing it, and names what stands in the way."""

from __future__ import annotations

import os
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path, PurePath
from typing import TypeVar

from arteo.rto.journal.schema import APPLICATION_ID, FORMAT_VERSION, version_of

T = TypeVar("T")

BUSY_TIMEOUT = 2.0  # seconds for which another program's lock is waited out
_MOST_LOOKS = 5
_BUSY = (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED, sqlite3.SQLITE_PROTOCOL)
_DENIED = (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_PERM, sqlite3.SQLITE_READONLY)
_OF_THE_MACHINE = (sqlite3.SQLITE_IOERR, sqlite3.SQLITE_NOMEM, sqlite3.SQLITE_FULL)
_SHARES = ("nfs", "nfs4", "cifs", "smb3", "smbfs", "afpfs", "webdav", "davfs", "9p", "afs", "ceph", "lustre")
_SHARES_BY_FUSE = ("fuse.sshfs", "fuse.glusterfs", "fuse.rclone", "fuse.s3fs")


class JournalError(OSError, ValueError):
    """A journal cannot be opened or written. It is left as it was, and so is the controller."""


def beside(path: Path, ending: str) -> Path:
    return path.with_name(path.name + ending)


def file_uri(path: PurePath) -> str:
    """SQLite allows no host in a URI, so that of a UNC path goes into the path."""
    rest = path.as_uri().removeprefix("file://")
    return f"file://{rest}" if rest.startswith("/") else f"file:////{rest}"


def is_on_a_share(path: PurePath) -> bool:
    """SQLite does not notice this, though its locks and its log may then fail."""
    import psutil

    if path.drive.startswith("\\\\"):
        return True
    above = [disk for disk in psutil.disk_partitions(all=True) if path.is_relative_to(disk.mountpoint)]
    if not above:
        return False
    disk = max(reversed(above), key=lambda disk: len(disk.mountpoint))  # a later mount hides an earlier one
    return disk.fstype in (*_SHARES, *_SHARES_BY_FUSE) or "remote" in disk.opts.split(",")


@contextmanager
def failing_to_read(path: Path) -> Iterator[None]:
    """Calls it damage only if the file's content is at fault, since the cure for that is a backup."""
    try:
        yield
    except JournalError:
        raise
    except (sqlite3.Error, OSError, UnicodeError) as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF  # less its extension
        if code in _BUSY:
            cause = "is locked by another program; try again"
        elif code in _DENIED or isinstance(error, PermissionError):
            cause = "cannot be read; check the permissions of its files and its folder"
        elif code in _OF_THE_MACHINE or isinstance(error, OSError):
            cause = "cannot be read"
        else:
            cause = "is damaged"
        raise JournalError(f"the journal {path} {cause}: {error}") from None


def is_journal(path: str | os.PathLike[str]) -> bool:
    """Whether the file is a journal, whole or damaged."""
    try:
        return _has_our_header(Path(path))
    except (sqlite3.Error, OSError):
        return False


def look_at(path: Path, look: Callable[[sqlite3.Connection], T]) -> T:
    """What `look` finds in the journal as of one moment. The file is not changed, and may be in use.

    A journal that nobody has open is read without locks, since those would leave files beside it that
    its writer may have no right to use. If a writer changes it meanwhile, `look` is called again.
    """
    with failing_to_read(path):
        if not _has_our_header(path):
            cause = "is not an arteo journal, or its header is damaged" if path.exists() else "does not exist"
            raise JournalError(f"{path} {cause}")
        for _ in range(_MOST_LOOKS):
            before = _mark_of_changes(path)
            if beside(path.resolve(), "-wal").exists():
                return _look_once(path, look, with_locks=True)
            try:
                found = _look_once(path, look, with_locks=False)
            except Exception:
                if _mark_of_changes(path) == before:
                    raise
            else:
                if _mark_of_changes(path) == before:
                    return found
    raise JournalError(f"the journal {path} keeps changing while it is read; try again")


def _look_once(path: Path, look: Callable[[sqlite3.Connection], T], *, with_locks: bool) -> T:
    with _reader(path, with_locks=with_locks) as connection:
        connection.execute("BEGIN")
        if (version := version_of(connection)) > FORMAT_VERSION:
            raise JournalError(
                f"the journal {path} has the newer format version {version}, "
                f"and this arteo reads up to {FORMAT_VERSION}: upgrade arteo"
            )
        return look(connection)


def _has_our_header(path: Path) -> bool:
    if not path.is_file():
        return False
    try:
        with _reader(path, with_locks=False) as connection:
            return connection.execute("PRAGMA application_id").fetchone()[0] == APPLICATION_ID
    except sqlite3.Error as error:
        if error.sqlite_errorcode not in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            raise
        return error.sqlite_errorcode == sqlite3.SQLITE_CORRUPT


def _mark_of_changes(path: Path) -> tuple[int, int]:
    found = path.stat()
    return found.st_size, found.st_mtime_ns


def _reader(path: Path, *, with_locks: bool) -> closing[sqlite3.Connection]:
    # Opening the file outside SQLite would drop the locks of a writer in this process.
    uri = file_uri(path.resolve()) + ("?mode=ro" if with_locks else "?mode=ro&immutable=1")
    return closing(sqlite3.connect(uri, BUSY_TIMEOUT, uri=True, isolation_level=None))
