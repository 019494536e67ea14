import logging
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path, PurePosixPath, PureWindowsPath

import pytest

from arteo.rto import JournalError
from arteo.rto.journal import database, files
from arteo.rto.journal.audit import AuditTrail, read_audit
from arteo.rto.journal.schema import FORMAT_VERSION, version_of
from support import motors

# Kills the process just before the migration's nth statement. It needs nothing but SQLite, and so is quick.
KILLED = """
import os, runpy, sqlite3, sys
connection, count = sqlite3.connect(sys.argv[2]), iter(range(int(sys.argv[3])))
connection.execute("PRAGMA cache_size = 1")
connection.set_trace_callback(lambda _: next(count, None) is None and os._exit(9))
runpy.run_path(sys.argv[1])["migrate"](connection)
"""


def version_1(path):
    with closing(sqlite3.connect(path)) as stored:
        stored.executescript(Path(__file__).with_name("version_1.sql").read_text(encoding="utf-8"))
        stored.execute("PRAGMA journal_mode = WAL")
    return path


def version(path):
    return files.look_at(path, version_of)


def test_a_kill_at_any_statement_of_the_migration_loses_nothing(tmp_path):
    before, schema = database.read(version_1(tmp_path / "j")), Path(database.__file__).with_name("schema.py")
    for statements in range(100):
        path = version_1(tmp_path / str(statements))
        killed = subprocess.run(
            [sys.executable, "-I", "-c", KILLED, schema, path, str(statements)]
        ).returncode
        assert (database.read(path), version(path)) == (before, 1 if killed else FORMAT_VERSION)
        writer = database.Database(path)
        writer.open(len(writer.contents().records))
        AuditTrail(writer).add("state", old="a", new="b")
        writer.close()
        assert (database.read(path), len(list(read_audit(path)))) == (before, 1)
        if not killed:
            break
    assert statements >= 7


def test_reading_does_not_migrate(tmp_path):
    path = version_1(tmp_path / "j")
    before = path.read_bytes()
    assert (list(read_audit(path)), path.read_bytes()) == ([], before)


def test_a_file_system_without_a_write_ahead_log_gets_no_new_journal(tmp_path, monkeypatch, caplog):
    old, connect = tmp_path / "old", sqlite3.connect
    with closing(connect(version_1(old))) as stored:
        stored.execute("PRAGMA journal_mode = DELETE")

    def without_shared_memory(path, *arguments, uri=False, **options):
        return connect(path if uri else f"{path.as_uri()}?vfs=unix-none", *arguments, uri=True, **options)

    monkeypatch.setattr(sqlite3, "connect", without_shared_memory)
    with pytest.raises(JournalError, match="no write-ahead log"):
        motors.controller(journal=tmp_path / "new")
    assert not (tmp_path / "new").exists()
    with caplog.at_level(logging.WARNING), motors.controller(seeds=None, journal=old) as resumed:
        assert len(resumed.history) == 12 and "no write-ahead log" in caplog.text


def test_a_unc_path_makes_a_uri_that_sqlite_takes(tmp_path):
    assert files.file_uri(PureWindowsPath(r"\\nas\rto\a b.db")) == "file:////nas/rto/a%20b.db"
    assert files.file_uri(PureWindowsPath(r"D:\rto\a#b.db")) == "file:///D:/rto/a%23b.db"
    if isinstance(tmp_path, PurePosixPath):  # where //tmp/x is /tmp/x
        as_unc = PureWindowsPath(f"/{version_1(tmp_path / 'j')}")
        with closing(sqlite3.connect(f"{files.file_uri(as_unc)}?mode=ro", uri=True)) as connection:
            assert version_of(connection) == 1
