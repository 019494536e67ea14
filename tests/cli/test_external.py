"""A plant file whose model is a function, through the commands."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from arteo.cli.app import app
from support import ovens


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*arguments):
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def test_a_study_gives_the_same_on_one_worker_and_on_two():
    tables = []
    for workers in ("1", "2"):
        run("run", ovens.__file__, "--seeds", "2", "--jobs", workers, "--out", workers)
        tables.append(pd.read_csv(f"{workers}/steps.csv").drop(columns="seconds"))
    pd.testing.assert_frame_equal(*tables)
    assert tables[0]["wall_true"].max() <= ovens.LIMIT and tables[0]["calls"].between(1, 25).all()
    assert pd.read_csv("2/scores.csv")["regret"].iloc[-1] == pytest.approx(0, abs=0.03)


def test_a_history_gives_advice_and_a_replay():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.uniform(1, 2.5, (30, 2)), columns=["a", "b"])
    rows["wall"] = [ovens.plant(row)["wall"] + rng.normal(0, 0.02) for row in rows.to_dict("records")]
    rows.set_index(pd.date_range("2026-01-01", periods=30, freq="h", name="time")).to_csv("h.csv")
    advice = json.loads(run("advise", ovens.__file__, "--history", "h.csv", "--json"))
    assert advice["safe"] and ovens.LIMIT - 1 < ovens.plant(advice["setpoints"])["wall"] <= ovens.LIMIT
    assert "30 of 30 used" in run("replay", ovens.__file__, "--history", "h.csv", "--every", "10")
