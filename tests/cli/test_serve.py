import logging
import shlex
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager
from urllib.error import URLError
from urllib.request import ProxyHandler, build_opener

import pytest
import typer.main
from typer.testing import CliRunner

from arteo.cli.app import app
from arteo.cli.serve import long_running
from arteo.rto.journal import read_journal
from support import ROOT, arteo

PUMPS = (ROOT / "benchmarks" / "plants" / "tuned_pumps.py").read_text()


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
    (tmp_path / "pumps.py").write_text(PUMPS)
    with running("simulate", "pumps.py", "--lag", "0.2", "--period", "1000", cwd=tmp_path) as simulator:
        command = shlex.split(await_line(simulator, "Now run").partition("arteo")[2])
        # A real site's file has no simulation in it.
        (tmp_path / "pumps.py").write_text(PUMPS.partition("def controller_options")[0])
        with running(*command, "--page", "0", cwd=tmp_path) as service:
            url, browser = await_line(service, "The page is at").split()[-1], build_opener(ProxyHandler({}))
            for _ in range(3):
                await_line(service, "sent optimal")
            assert url.startswith("http://127.0.0.1:") and "flow[1]" in browser.open(url).read().decode()
            assert "stopped" in stopped_by(service, signal.SIGTERM)
            with pytest.raises(URLError):
                browser.open(url)
        summary = stopped_by(simulator, signal.SIGINT)
    assert " 0 of " in summary and "Least margin of bearing_temperature" in summary
    assert len(read_journal(tmp_path / "out" / "pumps" / "serve-journal.sqlite")) >= 3


def test_a_misspelt_key_is_an_error_without_a_traceback(tmp_path):
    (tmp_path / "pumps.py").write_text(PUMPS)
    (tmp_path / "site.toml").write_text('version = 1\njurnal = "rto.sqlite"\n')
    result = arteo("serve", "pumps.py", "--config", "site.toml", cwd=tmp_path)
    assert result.returncode == 2
    assert result.stderr == "error: site.toml: jurnal is not a key; did you mean journal?\n"


@pytest.mark.parametrize("command", typer.main.get_command(app).commands)
def test_each_command_has_its_help(command):
    result = CliRunner().invoke(app, [command, "--help"], catch_exceptions=False)
    assert result.exit_code == 0 and "Usage" in result.output


def test_ctrl_break_stops_it_where_there_is_one(monkeypatch):
    monkeypatch.setattr(
        signal, "SIGBREAK", getattr(signal, "SIGBREAK", None) or signal.SIGUSR1, raising=False
    )
    monkeypatch.setattr(logging, "getLogger", lambda name=None: logging.Logger("unused"))
    with long_running() as stop:
        assert not stop()
        signal.raise_signal(signal.SIGBREAK)
        assert stop()
    monkeypatch.undo()
