import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from arteo.rto import JournalError, UsageError
from arteo.rto.journal import is_journal, journal, read_journal
from support import ROOT, motors


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "_SNAPSHOT_EVERY", 30)
    with motors.controller(journal=tmp_path / "j.db") as controller:
        motors.run(controller, [150] * 20)
    return tmp_path / "j.db"


def sql(statement):
    def change(path):
        with closing(sqlite3.connect(path)) as connection:
            connection.executescript(statement)

    return change


def raw(change):
    return lambda path: path.write_bytes(change(path.read_bytes()))


def refused(path, cause, problem=None):
    before = {file.name: file.read_bytes() for file in path.parent.iterdir()}
    with pytest.raises(JournalError, match=cause):
        motors.controller(problem, motors.SEEDS.assign(extra=1.0), journal=path)
    assert {file.name: file.read_bytes() for file in path.parent.iterdir()} == before


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (sql("PRAGMA user_version = 3"), "newer format version 3"),
        (sql("DELETE FROM records WHERE id = 9"), "damaged: record 9"),
        (sql("DELETE FROM records WHERE id > 20"), "damaged: the records from 21"),
        (sql("UPDATE records SET body = replace(body, '150', '160') WHERE id = 8"), "damaged: record 8"),
        (sql("UPDATE snapshot SET data = zeroblob(9)"), "damaged: its snapshot"),
        (sql("DROP TABLE records"), "damaged"),
        (sql("PRAGMA application_id = 7"), "not an arteo journal"),
        (raw(lambda data: data[: len(data) // 2]), "damaged"),
        (raw(lambda data: data[:-100]), "damaged"),
        (raw(lambda data: data[:16384] + b"\xff" * 4096 + data[20480:]), "damaged"),
        (raw(lambda data: b"time,tag\n1,2\n"), "not an arteo journal"),
    ],
)
def test_a_journal_that_cannot_be_trusted_is_refused_and_untouched(path, change, cause):
    change(path)
    refused(path, cause)
    with pytest.raises(JournalError, match=cause):
        read_journal(path)


def test_a_journal_of_another_problem_is_refused_and_stays_usable(path):
    other = motors.problem(names=("current_1", "extra"))
    refused(path, "another problem: its unknowns differ.*current_2.*--rename", other)
    with motors.controller(journal=path) as controller:
        assert len(controller.history) == 20


def test_a_journal_in_use_is_refused_here_and_in_another_process(path):
    script = f"from arteo.rto.journal.database import Database; Database({str(path)!r})"
    with motors.controller(journal=path) as owner:
        with pytest.raises(JournalError, match="in use"):
            motors.controller(journal=path)
        assert is_journal(path) and len(read_journal(path)) == 22  # neither may cost the owner its lock
        other = subprocess.run(
            [sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT / "tests"
        )
        assert "in use by another process" in other.stderr
        motors.run(owner, [100])
    with pytest.raises(JournalError, match="closed"):
        owner.decide({"reference": 1})


def test_a_dropped_controller_releases_its_journal(path):
    for rows in (20, 21):
        controller = motors.controller(journal=path)
        assert len(controller.history) == rows
        motors.run(controller, [100])
        del controller


def test_a_failing_write_changes_nothing_and_the_next_one_works(path):
    with motors.controller(journal=path) as controller:
        decision = controller.decide({"reference": 100})
        connection, state = controller._journal._database._connection, controller.state
        connection.execute("PRAGMA query_only = ON")
        with pytest.raises(JournalError, match="cannot write"):
            controller.observe(motors.measure(decision))
        with pytest.raises(JournalError, match="cannot write"):
            controller.decide({"reference": 200})
        assert controller.state is state and len(controller.history) == 21
        connection.execute("PRAGMA query_only = OFF")
        controller.observe(motors.measure(decision))
    assert len(read_journal(path)) == 23


def test_a_journal_deleted_in_use_is_noticed_and_its_log_is_not_reused(path):
    with motors.controller(journal=path) as controller:
        motors.run(controller, [100])
        path.unlink()
        with pytest.raises(JournalError, match="cannot write"):
            controller.decide({"reference": 100})
    with pytest.raises(JournalError, match="part of it remains"):
        motors.controller(journal=path)


def test_bad_seeds_or_a_bad_place_leave_no_journal(tmp_path):
    with pytest.raises(UsageError, match="no seed row"):
        motors.controller(seeds=motors.SEEDS.assign(current_1=500), journal=tmp_path / "j")
    with pytest.raises(UsageError, match="no seeds"):
        motors.controller(seeds=None, journal=tmp_path / "j")
    with pytest.raises(JournalError, match="folder does not exist"):
        motors.controller(journal=tmp_path / "no" / "j")
    with pytest.raises(JournalError, match="not an arteo journal"):
        motors.controller(journal=tmp_path)
    assert not (tmp_path / "j").exists()
