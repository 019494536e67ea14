import shlex
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager

from arteo.rto.journal import read_journal
from support import ROOT, arteo

STARTER = (ROOT / "case_studies" / "plants" / "starter.py").read_text()


@contextmanager
def running(*arguments, cwd):
    command = [sys.executable, "-m", "arteo.cli", *arguments]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(command, cwd=cwd, **options) as process:
        watchdog = threading.Timer(240, process.kill)
        watchdog.start()
        try:
            yield process
        finally:
            watchdog.cancel()
            process.kill()


def await_line(process, text):
    seen = []
    for line in process.stdout:
        if text in line:
            return line
        seen.append(line)
    raise AssertionError("".join(seen))


def stopped_by(process, kind):
    process.send_signal(kind)
    rest = process.stdout.read()
    assert process.wait() == 0 and "Traceback" not in rest
    return rest


def test_two_commands_close_the_loop_and_signals_stop_them_cleanly(tmp_path):
    (tmp_path / "pumps.py").write_text(STARTER)
    with running("simulate", "pumps.py", "--lag", "0.2", "--period", "1000", cwd=tmp_path) as simulator:
        command = shlex.split(await_line(simulator, "Now run").partition("arteo")[2])
        # A real site's file has no simulation in it.
        (tmp_path / "pumps.py").write_text(STARTER.partition("def controller_options")[0])
        with running(*command, cwd=tmp_path) as service:
            for _ in range(3):
                await_line(service, "wrote optimal")
            assert "stopped" in stopped_by(service, signal.SIGTERM)
        summary = stopped_by(simulator, signal.SIGINT)
    assert " 0 of " in summary and "Least margin of bearing_temperature" in summary
    assert len(read_journal(tmp_path / "out" / "pumps" / "serve-journal.sqlite")) >= 3


def test_a_misspelt_key_is_an_error_without_a_traceback(tmp_path):
    (tmp_path / "pumps.py").write_text(STARTER)
    (tmp_path / "site.toml").write_text('version = 1\njurnal = "rto.sqlite"\n')
    result = arteo("serve", "pumps.py", "--config", "site.toml", cwd=tmp_path)
    assert result.returncode == 2
    assert result.stderr == "error: site.toml: jurnal is not a key; did you mean journal?\n"
