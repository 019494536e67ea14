"""`arteo new` and `arteo run`."""

import json
import sys

import pandas as pd
import pytest

from arteo.cli import main


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs the command in an empty folder. Returns its exit code and all that it printed."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        monkeypatch.setattr(sys, "argv", ["arteo", *line.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, "".join(capsys.readouterr())

    return run


def test_the_motor_study_writes_its_documented_files(command, tmp_path):
    code, output = command("run motor --seed 3 --seeds 2 --steps 12 --beta 4 --zeta 0 --solver slsqp --out o")
    assert code == 0 and "0 of 24" in output and "no guarantee" in output
    steps = pd.read_csv("o/steps.csv")
    unknowns = [f"current_{i}{part}" for i in (1, 2) for part in ("", "_true", "_mean", "_std")]
    assert {"status", "explored", "seconds", "reference", "torque[1]", "torque[2]", *unknowns} <= set(steps)
    assert list(steps["seed"]) == [3] * 12 + [4] * 12 and list(steps["step"][:12]) == list(range(1, 13))
    assert not steps["explored"].any()
    assert list(steps["current_1_upper"]) == pytest.approx(
        list(steps["current_1_mean"] + 4 * steps["current_1_std"])
    )
    summary = json.loads((tmp_path / "o/summary.json").read_text())
    assert (summary["format_version"], summary["solver"], summary["violations"]) == (1, "slsqp", 0)
    report = (tmp_path / "o/report.html").read_text()
    assert report.count('src="data:image/png') == report.count("src=") >= 4 and "href" not in report


def test_the_starter_runs_as_it_is_and_is_never_overwritten(command, tmp_path):
    assert command("new my_plant.py")[0] == command("run my_plant.py")[0] == 0
    scores = pd.read_csv("out/my_plant/scores.csv")
    assert (
        scores["violation"].max() == 0
        and scores["regret"].min() > -1e-4
        and scores["regret"][-20:].mean() < 0.5  # kW of about 35, for the margin that the risk needs
    )
    (tmp_path / "my_plant.py").write_text("mine")
    code, output = command("new my_plant.py")
    assert code == 2 and "exists" in output and (tmp_path / "my_plant.py").read_text() == "mine"


def test_inputs_and_seeds_come_through_the_reader(command, tmp_path):
    (tmp_path / "in.csv").write_text("Note;Set Point\n1;120,5\n2;99,25\n", encoding="utf-16")
    (tmp_path / "seeds.txt").write_text("Torque[1]\ttorque[2]\tcurrent_1\tcurrent_2\n4\t25\t24.2\t151.5\n")
    code, output = command("run motor --inputs in.csv --tag reference=setpoint --seed-data seeds.txt")
    assert code == 0, output
    assert list(pd.read_csv("out/motor/steps.csv")["reference"]) == [120.5, 99.25]


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        (None, "run moter", "did you mean motor"),
        (None, "run absent.py", "cannot read absent.py"),
        (None, "run motor --inputs absent.csv", "absent.csv"),
        (None, "run motor --solver ipotp", "unknown solver"),
        (None, "run motor --beta nan", "--beta"),
        (None, "run motor --seeds 0", "--seeds"),
        (None, "run motor --fouling", "chillers"),
        ("referense\n1\n", "run motor --inputs f.csv", "no column for 'reference'"),
        ("reference\n1\nNaN\n3\n", "run motor --inputs f.csv", "reference.*row 2"),
        ("reference\n1\n", "run motor --inputs f.csv --steps 5", "1 rows"),
        ("reference\n1\n", "run motor --out f.csv/o", "cannot write to"),
        (
            "torque[1],torque[2],current_1,current_2\n30,30,182,182\n",
            "run motor --seed-data f.csv",
            "no seed row",
        ),
        ("x = (\n", "run f.py", "SyntaxError.*line 1"),
        ("def controler_options(problem): ...", "run f.py", "did you mean controller_options"),
        (
            "import numpy, pyomo.environ as p\nm = p.ConcreteModel(); m.x = p.Var(); 1 <= m.x <= 2",
            "run f.py",
            "line 2.*pyo.inequality",
        ),
        ("x = 1\n", "run f.py", r"no function problem\(\)"),
        ("def problem():\n    return 1 / 0\n", "run f.py", "line 2: ZeroDivisionError"),
        ("def problem():\n    pass\n", "run f.py", "must return a Problem"),
        (
            "from arteo.case_studies.plants.motor import problem, seeds, inputs",
            "run f.py",
            r"no function plant\(\)",
        ),
    ],
)
def test_bad_input_names_its_cause_and_writes_nothing(content, line, cause, command, tmp_path):
    for name in ("f.csv", "f.py") if content else ():
        (tmp_path / name).write_text(content)
    code, output = command(line)
    assert code == 2 and pd.Series([output]).str.contains(cause).all(), output
    assert not (tmp_path / "out").exists()


def test_auto_replaces_the_plants_own_rule(command):
    code, output = command("run williams-otto --ranges --auto --steps 2")
    assert code == 0 and "Gain that may be left" in output
    assert (pd.read_csv("out/williams-otto/steps.csv")["gain_left"] > 10).all()  # of about 200
    code, output = command("run motor --auto --zeta 5")
    assert code == 2 and "neither --zeta" in output


def test_a_tag_file_may_hold_names_that_the_problem_lacks_but_a_tag_may_not(command, tmp_path):
    (tmp_path / "in.csv").write_text("R,XS1\n120.5,1\n99.25,1\n")
    (tmp_path / "tags").write_text("reference=R\nrunning=XS1\nsteam=FI 9\ntime=step\n")
    code, output = command("run motor --inputs in.csv --tag-file tags")
    assert code == 0, output
    assert list(pd.read_csv("out/motor/steps.csv")["reference"]) == [120.5, 99.25]
    code, output = command("run motor --inputs in.csv --tag-file tags --tag bogus=R")
    assert code == 2 and "bogus" in output
