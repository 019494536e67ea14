"""Readers of a journal that is in use, locked, out of reach or on a network share."""

import csv
import io
import os
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path, PurePosixPath, PureWindowsPath
from types import SimpleNamespace

import psutil
import pytest

from arteo.rto import JournalError
from arteo.rto.journal import files
from arteo.rto.journal.audit import read_audit
from arteo.rto.journal.database import Database, read

NOBODY = 65534


def write_events(path, count, name="flow"):
    with closing(Database(path)) as database:
        if database.contents():
            database.open(2)
        else:
            database.create([("problem", {}), ("seed", {})])
        database.write(
            events=[("write", {"time": 0, "old": {}, "new": {name: 1}, "detail": "-" * 200})] * count
        )
    return path


@pytest.mark.parametrize("count", [100, 9000])
def test_a_writer_that_comes_and_goes_does_not_disturb_a_slow_reader(tmp_path, count):
    rows = read_audit(path := write_events(tmp_path / "j.db", count))
    next(rows)
    write_events(path, 100)
    assert 1 + len(list(rows)) == count


def test_a_look_that_a_writer_has_crossed_is_taken_again(tmp_path):
    path, writers = write_events(tmp_path / "j.db", 3000), [3000]

    def look(connection):
        [before] = connection.execute("SELECT count(*) FROM events").fetchone()
        if writers:
            write_events(path, writers.pop())
        return before, len(connection.execute("SELECT * FROM events").fetchall())

    assert files.look_at(path, look) == (6000, 6000)


def test_the_export_keeps_every_letter_whatever_the_code_page(tmp_path):
    path = write_events(tmp_path / "j.db", 2, name="ΔP")
    command, western = [sys.executable, "-m", "arteo.cli", "audit", path], {"PYTHONIOENCODING": "cp1252"}
    printed = subprocess.run(command, env=os.environ | western, capture_output=True, check=True).stdout
    assert [row["name"] for row in csv.DictReader(io.StringIO(printed.decode()))] == ["ΔP", "ΔP"]


@pytest.mark.parametrize(("name", "start"), [("ΔP", b"\xef\xbb\xbftime,"), ("dP", b"time,")])
def test_an_exported_file_tells_excel_its_encoding_where_that_matters(tmp_path, name, start):
    from arteo.cli.journal import audit

    audit(write_events(tmp_path / "j.db", 1, name), out := tmp_path / "trail.csv")
    assert out.read_bytes().startswith(start) and name in out.read_text(encoding="utf-8")


def test_a_locked_journal_is_not_called_damaged(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "BUSY_TIMEOUT", 0.01)
    path = write_events(tmp_path / "j.db", 1)
    with closing(sqlite3.connect(path)) as other:
        other.executescript("PRAGMA locking_mode = EXCLUSIVE; INSERT INTO digest VALUES ('a', '1')")
        with pytest.raises(JournalError, match="is locked by another program"):
            read(path)
    assert len(read(path).records) == 2


@contextmanager
def without_privileges():
    user = os.geteuid()
    os.seteuid(user or NOBODY)
    try:
        yield
    finally:
        os.seteuid(user)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions")
@pytest.mark.parametrize("denied", ["j.db", "."])
def test_a_journal_that_may_not_be_read_is_not_called_damaged(denied):
    with tempfile.TemporaryDirectory() as folder:
        path = write_events(Path(folder, "j.db"), 1)
        os.chmod(folder, 0o755)
        os.chmod(Path(folder, denied), 0)
        with without_privileges(), pytest.raises(JournalError, match="check the permissions"):
            read(path)


def mount(monkeypatch, *disks):
    table = [SimpleNamespace(mountpoint=place, fstype=kind, opts=options) for place, kind, options in disks]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: table)


@pytest.mark.parametrize(
    ("path", "shared"),
    [
        (PurePosixPath("/mnt/plant/j.db"), True),
        (PurePosixPath("/mnt/plant/local/j.db"), False),
        (PurePosixPath("/mnt/plant2/j.db"), False),
        (PureWindowsPath(r"\\files\rto\j.db"), True),
        (PureWindowsPath(r"Z:\j.db"), True),
        (PureWindowsPath(r"C:\j.db"), False),
    ],
)
def test_a_network_share_is_known_by_its_mount(monkeypatch, path, shared):
    linux = [("/", "ext4", "rw"), ("/mnt/plant", "autofs", "rw"), ("/mnt/plant", "cifs", "rw")]
    windows = [("C:\\", "NTFS", "rw,fixed"), ("Z:\\", "NTFS", "rw,remote")]
    mount(monkeypatch, *linux, ("/mnt/plant/local", "xfs", "rw"), *windows)
    assert files.is_on_a_share(path) == shared


def test_a_journal_on_a_share_opens_with_a_warning(tmp_path, monkeypatch, caplog):
    mount(monkeypatch, (str(tmp_path.resolve()), "nfs4", "rw"))
    write_events(tmp_path / "j.db", 1)
    assert "is on a network share" in caplog.text
