"""A journal that the second release wrote opens whole, and its plant goes on safely.

It has units that switch, a risk, a drift, a retraction (hour 2), a carry-over (after hour 5), a late value
(of hour 7), a retreat (hour 11) and a snapshot. The tables beside it are what that release read from it.
Journals of the motors, of both formats, are with the journal's tests.
"""

import runpy
import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from typer.testing import CliRunner

from arteo.cli.app import app
from arteo.rto import Controller
from arteo.rto.journal import read_journal

FROZEN = Path(__file__).with_name("version_2") / "journal"
BOILERS = runpy.run_path(str(FROZEN / "boilers.py"))
START = datetime(2026, 3, 1, tzinfo=UTC)


@pytest.fixture
def journal(tmp_path):
    with closing(sqlite3.connect(tmp_path / "journal")) as stored:
        stored.executescript((FROZEN / "boilers.sql").read_text(encoding="utf-8"))
    return tmp_path / "journal"


def resumed(journal):
    return Controller(BOILERS["problem"](), None, journal=journal)


def test_the_measurements_are_the_same(journal):
    then = pd.read_csv(FROZEN / "measurements.csv", index_col="time", parse_dates=True)
    now = read_journal(journal)
    assert now.index.tolist() == then.index.tolist()
    assert_frame_equal(now[list(then)].reset_index(drop=True), then.reset_index(drop=True), rtol=1e-12)


def test_the_audit_trail_is_the_same(journal, tmp_path):
    result = CliRunner().invoke(app, ["audit", str(journal), "--out", str(tmp_path / "audit.csv")])
    assert result.exit_code == 0, result.output
    then = pd.read_csv(FROZEN / "audit.csv")
    assert_frame_equal(pd.read_csv(tmp_path / "audit.csv")[list(then)], then)


def test_the_history_and_what_was_learned_are_the_same(journal):
    history, grid = (pd.read_csv(FROZEN / name) for name in ("history.csv", "predictions.csv"))
    history = history.assign(**history.filter(like="_flag").astype(object).fillna(""))
    with resumed(journal) as controller:
        assert_frame_equal(controller.history[list(history)], history, check_dtype=False, rtol=1e-12)
        for name in ("fuel_1", "fuel_2", "stack"):
            now = controller.predict(name, grid[["on[1]", "on[2]", "steam[1]", "steam[2]", "air"]])
            assert (abs(now["mean"] - grid[f"{name}_mean"]) < grid[f"{name}_std"]).all(), name
            assert now["std"].tolist() == pytest.approx(grid[f"{name}_std"].tolist(), rel=0.5), name


def test_the_plant_goes_on_safely_over_another_restart(journal):
    rng, running = np.random.default_rng(0), []
    for demands in ({13: 105, 14: 48}, {15: 48, 16: 48}):
        with resumed(journal) as controller:
            for hour, demand in demands.items():
                time = START + timedelta(hours=hour)
                decision = controller.decide({"demand": demand, "air": 18}, time=time)
                true = BOILERS["plant"](decision.setpoints, hour)
                assert decision.status == "optimal" and not decision.cautious
                assert true["stack"] <= BOILERS["STACK"] and true["fuel_1"] + true["fuel_2"] <= BOILERS["GAS"]
                controller.observe({name: v + rng.normal(0, 0.1) for name, v in true.items()}, time=time)
                running.append(decision.setpoints["on[2]"])
    assert running == [1, 1, 1, 0]  # it started at hour 12, and must run for four hours
    assert len(read_journal(journal)) == len(pd.read_csv(FROZEN / "measurements.csv")) + 4
