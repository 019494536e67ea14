import json

import pandas as pd
import pytest
from typer.testing import CliRunner

from arteo.cli.app import app


def tune(plant, options, *more):
    return CliRunner().invoke(app, ["tune", str(plant), *options.split(), *map(str, more)])


def test_both_methods_on_the_motors_with_a_file_of_inputs(tmp_path):
    (tmp_path / "in.csv").write_text("Amps\n" + "150\n" * 4)
    options = "--seeds 2 --seed 4 --grid 5,50 --evaluations 3 --tag reference=Amps"
    result = tune("motor", options, "--inputs", tmp_path / "in.csv", "--out", tmp_path)
    assert result.exit_code == 0, result.exception
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["seeds"], summary["steps"], list(summary["best"])) == ([4, 5], 4, ["grid", "bayes"])
    assert f"{summary['recommended']:g}" in result.stdout.split("Recommended z")[1].splitlines()[0]
    trials, runs = (pd.read_csv(tmp_path / name).set_index("z") for name in ("trials.csv", "runs.csv"))
    assert list(trials.index[trials["grid"]]) == [5, 50] and trials["evaluation"].count() == 3
    assert list(trials["mean_regret"]) == pytest.approx(list(runs.groupby("z")["regret"].mean()))
    assert (tmp_path / "report.html").read_text().count("<img") == 5


def test_nothing_is_recommended_when_every_z_breaks_a_limit(tmp_path):
    plant = tmp_path / "pumps.py"
    CliRunner().invoke(app, ["new", str(plant)])
    plant.write_text(plant.read_text().replace('"bearing": 45 +', '"bearing": 45 + 40 * (time > 0) +'))
    result = tune(plant, "--method bayes --evaluations 3 --grid 1,2 --steps 2 --seeds 1 --out", tmp_path)
    assert result.exit_code == 1 and "none: every z is ruled out" in result.stdout
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["recommended"] is None and summary["best"] == {"bayes": None}


def test_online(tmp_path):
    result = tune("motor", "--online --steps 8 --every 3 --window 2 --grid 5 --seeds 1 --out", tmp_path)
    assert result.exit_code == 0, result.exception
    assert json.loads((tmp_path / "summary.json").read_text())["first_z"] == 25
    rounds = pd.read_csv(tmp_path / "rounds.csv").dropna(subset="cost")
    assert rounds[["step", "z"]].to_numpy().tolist() == [[step, z] for step in (3, 6) for z in (0, 5, 25)]


@pytest.mark.parametrize(
    "arguments, message",
    [
        ("--grid 5;10", "--grid must be"),
        ("--grid 5,nan", "--grid must be"),
        ("--grid -5,5", "--grid must be"),
        ("--grid 0", "--grid must be"),
        ("--grid 25", "two z above 0"),
        ("--grid " + ",".join(map(str, range(200))), "the most is 100"),
        ("--zeta 5", "--zeta needs --online"),
        ("--online --zeta inf", "--zeta must be"),
        ("--online --method grid", "--method does not go with --online"),
        ("--method grid --evaluations 5", "--evaluations does not go with"),
        ("--online --steps 2 --seeds 1", "too few"),
        ("--solver nonesuch --seeds 1", "nonesuch"),
    ],
)
def test_bad_options_name_the_cause_and_write_nothing(tmp_path, arguments, message):
    error = tune("motor", arguments, "--out", tmp_path / "out").exception
    assert isinstance(error, ValueError) and message in str(error)
    assert not (tmp_path / "out").exists()
