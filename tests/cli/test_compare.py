import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from arteo.cli.app import app
from support import arteo
from support.plant_files import heaters_file, on_seed


def compare(*arguments):
    return CliRunner().invoke(app, ["compare", *map(str, arguments)])


def test_solvers_as_a_user_runs_it(tmp_path):
    heaters_file(tmp_path)
    result = arteo("compare", "heaters.py", "--solvers", "ipopt+limited-memory, slsqp", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    out = tmp_path / "out" / "heaters-solvers"
    table, solves = pd.read_csv(out / "comparison.csv"), pd.read_csv(out / "solves.csv")
    assert table["solver"].tolist() == ["ipopt+limited-memory"] * 3 + ["slsqp"] * 3
    assert table["mode"].tolist() == ["warm", "cold", "closed-loop"] * 2
    cold, row = solves.query("solver == 'slsqp' and mode == 'cold'"), table.iloc[4]
    assert [row["median_seconds"], row["p99_seconds"]] == pytest.approx(
        np.percentile(cold["seconds"], [50, 99])
    )
    assert row["mean_iterations"] == pytest.approx(cold["iterations"][cold["success"]].mean())
    assert row["median_cpu_seconds"] == pytest.approx(np.median(cold["cpu_seconds"]))
    summary = json.loads((out / "summary.json").read_text())
    assert summary["solvers"]["ipopt+limited-memory"]["hessian"] == "limited-memory"
    assert "closed-loop" in result.stdout and "Warm needs" in result.stdout
    assert "Performance profiles" in (out / "report.html").read_text()


def test_algorithms_on_the_motors_with_a_file_of_inputs(tmp_path):
    (tmp_path / "inputs.csv").write_text("Reference\n150\n150\n240\n240\n")
    arguments = "--algorithms", "arteo,safe-ucb", "--inputs", tmp_path / "inputs.csv", "--zeta", 5
    result = compare("motor", *arguments, "--seeds", 2, "--out", tmp_path)
    assert result.exit_code == 0, result.exception
    table = pd.read_csv(tmp_path / "comparison.csv", index_col="algorithm")
    for name in ("arteo", "safe-ucb"):
        steps = pd.read_csv(tmp_path / name / "steps.csv")
        assert steps["reference"].tolist() == [150, 150, 240, 240] * 2
        current = (steps["torque[1]"] + steps["torque[2]"]) / 0.165
        regret = (steps["reference"].clip(upper=225.6) - current).abs().groupby(steps["seed"]).sum()
        found = table.loc[name, ["mean_regret", "std_regret", "highest_true_current", "violations"]]
        assert found.tolist() == pytest.approx([regret.mean(), regret.std(), current.max(), 0], abs=1e-4)
    assert "Safe-UCB" in result.stdout
    assert "produced current" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("choice", [("--solvers", "slsqp"), ("--algorithms", "arteo,safe-ucb")])
def test_a_failed_run_is_shown_as_text_and_the_rest_is_written(tmp_path, choice):
    plant = heaters_file(tmp_path, on_seed(1, "raise KeyError('<script>')"))
    result = compare(plant, *choice, "--seeds", 2, "--steps", 2, "--out", tmp_path)
    assert result.exit_code == 1 and "Seed 1" in result.stdout
    assert len(pd.read_csv(tmp_path / "comparison.csv")) > 1
    report = (tmp_path / "report.html").read_text()
    assert "&lt;script&gt;" in report and "<script>" not in report


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["motor", "--solvers", "ipopt,slsqq"], "unknown solver 'slsqq'"),
        (["motor", "--solvers", "ipopt,ipopt"], "ipopt twice"),
        (["motor", "--solvers", ""], "needs names"),
        (["motor", "--algorithms", "arteo,"], "needs names"),
        (["motor", "--algorithms", "arteo,ucb"], "no algorithm 'ucb'"),
        (["motor", "--algorithms", "arteo", "--solvers", "ipopt"], "not both"),
        (["williams-otto", "--algorithms", "arteo,safe-ucb"], "safe-ucb cannot run williams-otto"),
    ],
)
def test_wrong_arguments_are_refused_and_nothing_is_written(tmp_path, arguments, cause):
    result = compare(*arguments, "--seeds", 1000, "--out", tmp_path / "out")
    assert isinstance(result.exception, ValueError) and cause in str(result.exception)
    assert not (tmp_path / "out").exists()


def test_the_regression_beside_automatic_exploration_at_a_risk(tmp_path):
    arguments = "--algorithms", "arteo,regression", "--ranges", "--auto", "--risk", 0.01, "--steps", 3
    result = compare("concave", *arguments, "--out", tmp_path)
    assert result.exit_code == 0, result.exception
    arteo, baseline = (
        json.loads((tmp_path / n / "summary.json").read_text()) for n in ("arteo", "regression")
    )
    assert (arteo["auto"], arteo["variant"], baseline["auto"]) == (True, {"ranges": True}, False)
    assert arteo["limits"]["max_convex"]["risk"] == 0.01
    assert (
        "Local regression" in result.stdout and "Local regression" in (tmp_path / "report.html").read_text()
    )
