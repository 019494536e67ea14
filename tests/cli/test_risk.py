"""A stated risk, its cost and retreats, as run, fit, advise and replay show them."""

import json
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from arteo.case_studies.closed_loop.disturbance import Disturbance
from arteo.cli.app import app
from support.histories import heat, plant_file, product, records

SIMULATED = """
import pandas as pd
def plant(point, time):
    feed = point["feed"]
    return {"heat": 40 + 5 * feed, "product": 20 + 9 * feed - 0.3 * feed**2}
def seeds(rng):
    return pd.DataFrame({"feed": [2, 3, 4, 5], "cap": 70})
def inputs(rng, steps):
    return pd.DataFrame({"cap": [70] * steps})
def optimum(inputs, time):
    return {"feed": (inputs["cap"] - 40) / 5}
"""
SLOW_MOVES = "def controller_options(problem):\n    return {'max_move': {'feed': 1}}\n"
HISTORY = ("plant.py", "--history", "h.csv", "--no-steady")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plant_file(tmp_path, more=SIMULATED)


def run(*arguments, code=0):
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert result.exit_code == code
    return result.stdout


def summary():
    return json.loads(Path("out/summary.json").read_text())


def disturbed_history(count):
    frame = records(4.5, 5.5, count)
    offsets = Disturbance(size=1.5, lasts=20).offsets(1, np.random.default_rng(0))
    frame["heat"] += np.concatenate(list(islice(offsets, count)))
    frame.to_csv("h.csv")
    return frame


def test_run_counts_the_readings_over_a_limit_and_prices_its_margin():
    study = ("run", "plant.py", "--disturbance", "slow", "--steps", "120", "--out", "out")
    assert "no risk is stated" in run(*study)
    without = summary()["limits"]["hot"]
    text = run(*study, "--risk", "0.05")
    found, steps = summary()["limits"]["hot"], pd.read_csv("out/steps.csv")
    assert found["passed"] == (steps["heat"] > 70).sum() <= 9 < without["passed"]
    assert found["risk"] == 0.05 and f"{found['passed']} of 120" in text and "stated risk of 5 %" in text
    # The plant's own slopes say what the feed that was held back would have made.
    at_the_limit = steps[steps["heat_upper"] > 69.99]
    held_back = (70 - at_the_limit["heat_mean"]) / 5
    lost = product(at_the_limit["feed"] + held_back) - product(at_the_limit["feed"])
    assert found["cost"] == pytest.approx(lost.sum() / 120, rel=0.3)  # a learned slope is off by a fifth
    assert "Risk, and what it costs" in Path("out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["feed", "retreated"])
def test_run_applies_retreats_whatever_the_problem_calls_its_decision(tmp_path, name):
    plant = plant_file(tmp_path, more=SIMULATED + SLOW_MOVES)
    plant.write_text(plant.read_text().replace("feed", name))
    pd.DataFrame({"cap": [70] * 4 + [53] * 5}).to_csv("caps.csv", index=False)
    run("run", "plant.py", "--inputs", "caps.csv", "--out", "out")
    steps, scores = pd.read_csv("out/steps.csv"), pd.read_csv("out/scores.csv")
    assert scores["retreated"].equals(steps["status"] == "no_safe_point") and summary()["retreats"] == 3
    assert np.allclose(steps[name].diff()[scores["retreated"]], -1, atol=1e-3)
    assert steps["heat_true"].iloc[-1] <= 53 and summary()["violations_marked_safe"] == 0
    assert np.allclose(steps["heat_mean"], heat(steps[name]), atol=1.5)  # at the retreat, not before it


def test_advise_shows_a_retreat_and_never_as_setpoints(tmp_path):
    plant_file(tmp_path, more=SLOW_MOVES)
    records().to_csv("h.csv")
    question = ("advise", *HISTORY, "--input", "cap=50", "--setpoint", "feed=5")
    advice = json.loads(run(*question, "--json", code=3))
    assert advice["setpoints"] is None and advice["retreat"] == {"feed": pytest.approx(4, abs=1e-3)}
    assert "RETREAT" in run(*question, code=3)
    assert "No move is expected to help" in run(*question[:-3], "cap=10", "--setpoint", "feed=1", code=3)


def test_advise_follows_the_disturbance_until_the_history_is_stale():
    last = disturbed_history(160).iloc[-1]
    question = ("advise", *HISTORY, "--input", "cap=70", "--risk", "0.05", "--json")
    fresh, later = json.loads(run(*question)), json.loads(run(*question, "--time", "now"))
    offset = fresh["predictions"]["heat"]["mean"] - heat(fresh["setpoints"]["feed"])
    assert offset == pytest.approx(last["heat"] - heat(last["feed"]), abs=0.6)
    assert fresh["risks"]["hot"]["readings"] == 40 and fresh["margin_costs"]["hot"] > 0
    assert "--time now" in fresh["warnings"][0] and not later["warnings"]
    assert later["backoffs"]["hot"] > 1.3 * fresh["backoffs"]["hot"]


def test_replay_tests_the_bound_at_each_measured_row():
    frame = disturbed_history(300)
    frame.iloc[100:110, frame.columns.get_loc("heat")] = np.nan
    frame.to_csv("h.csv")
    text = run("replay", *HISTORY, "--risk", "0.2", "--every", "4", "--out", "out")
    found = summary()
    assert found["risks"]["hot"]["readings"] == 285 and 0.05 < found["risks"]["hot"]["share"] < 0.25
    assert "stated risk of 20 %" in text and "CANNOT BE TRUSTED" not in text
    assert found["forward"]["heat"]["rmse"] < 0.6 * (frame["heat"] - heat(frame["feed"])).std()


def test_fit_supports_no_smaller_risk_than_its_rows_can_show():
    disturbed_history(400)
    fit = ("fit", "h.csv", "--output", "heat", "--of", "feed", "--no-steady", "--out", "out")
    text = run(*fit, "--test-share", "0.5", "--risk", "0.001")
    # Of 200 rows, a share of 1 % leaves all inside in 13 % of tests.
    assert all(0.01 <= risk <= 0.1 for risk in summary()["risk"]["supported"].values())
    assert "do not support risk=0.001 for the upper bound: they are too few" in text


@pytest.mark.parametrize("risk", ["0", "1", "nan", "5"])
def test_a_risk_that_is_no_small_share_is_refused(risk):
    run("run", "plant.py", "--risk", risk, code=2)


def test_replay_passes_over_a_row_that_lacks_an_unknown_s_measured_argument(tmp_path):
    plant = plant_file(tmp_path)
    chained = '    problem.limit("most", problem["product"] <= 90)\n    return problem'
    text = plant.read_text().replace('"product", of=[m.feed]', '"product", of=[heat]')
    plant.write_text(text.replace("    return problem", chained))
    frame = records(count=10)
    frame.loc[frame.index[7], "heat"] = np.nan
    frame.to_csv("h.csv")
    run("replay", *HISTORY, "--risk", "0.05", "--out", "out")
    assert summary()["advised"] == 5 and summary()["risks"]["hot"]["readings"] == 4
