"""fit, advise and replay as commands."""

import json

import pandas as pd
import pytest
from typer.testing import CliRunner

from arteo.cli.app import app
from arteo.rto import Controller
from support import arteo
from support.histories import heat, plant_file, problem_in, product, records

ADVISE = ("advise", "plant.py", "--history", "h.csv")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plant_file(tmp_path, more="print('chatter')\n")
    records().to_csv("h.csv")


def run(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def strict(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def test_an_export_under_other_names_goes_from_fit_to_advice(tmp_path):
    frame = records(count=80).rename(columns={"feed": "FIC 1", "heat": "TI 2"}).assign(Running=1)
    frame.iloc[10:20] = 0
    frame.to_csv("h.csv", sep=";", decimal=",", encoding="utf-16", date_format="%d.%m.%Y %H:%M")
    (tmp_path / "tags").write_text("feed=FIC 1\nheat=TI 2\n")
    rows = ("--tag-file", "tags", "--where", "running == 1", "--date-order", "dmy")
    summary = strict(run("fit", "h.csv", "--output", "heat", "--of", "feed", *rows, "--json").stdout)
    assert summary["rows"]["used"] == 70 and summary["rmse"] < 0.4

    loading = '"heat", of=[m.feed], prior=GaussianProcess.load("out/fit/prior.json")'
    plant = tmp_path / "plant.py"
    plant.write_text(plant.read_text().replace('"heat", of=[m.feed], prior=prior', loading))
    advice = strict(run(*ADVISE, "--input", "CAP = 70", *rows, "--json").stdout)
    assert advice["safe"] and 67 < heat(advice["setpoints"]["feed"]) <= 70


def test_one_tag_file_serves_every_command(tmp_path, caplog):
    frame = records(count=40).rename(columns={"feed": "FIC 1", "heat": "TI 2"}).assign(XS1=1, Mode="auto")
    frame.iloc[:4, frame.columns.get_loc("XS1")] = 0
    frame.to_csv("h.csv")
    (tmp_path / "tags").write_text("feed=FIC 1\nheat=TI 2\nrunning=XS1\nhow=Mode\nsteam=FI 9\ntime=step\n")
    rows = ("--tag-file", "tags", "--where", "Running > 0", "--where", "how == auto", "--text-column", "Mode")
    assert "36 of 40 used" in run("fit", "h.csv", "--output", "heat", "--of", "feed", *rows).stdout
    assert "36 of 40 used" in run(*ADVISE, "--input", "cap=70", *rows).stdout
    assert "36 of 40 used" in run("replay", *ADVISE[1:], "--every", "20", *rows).stdout
    assert not caplog.text


def test_the_text_gives_setpoints_predictions_and_margins():
    advice = strict(run(*ADVISE, "--input", "cap=70", "--json").stdout)
    text = run(*ADVISE, "--input", "cap=70").stdout
    for number in (
        advice["setpoints"]["feed"],
        advice["predictions"]["heat"]["upper"],
        advice["margins"]["hot"],
    ):
        assert f"{number:.6g}" in text
    assert text.startswith("optimal") and "40 of 40 used" in text


def test_no_safe_point_shows_in_text_json_and_exit_code():
    text = run(*ADVISE, "--input", "cap=10")
    assert text.exit_code == 3 and text.stdout.startswith("NO SAFE POINT") and "advised" not in text.stdout
    result = arteo(*ADVISE, "--input", "cap=10", "--json")
    advice = strict(result.stdout)
    assert (result.returncode, advice["status"], advice["setpoints"]) == (3, "no_safe_point", None)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((), '--input "cap=VALUE"'),
        (("--input", "cup=1"), "did you mean 'cap'"),
        (("--input", "cap=70,5"), "decimal point"),
        (("--input", "cap=nan"), "finite"),
        (("--input", "cap=-1"), "outside its domain"),
        (("--input", "cap=1", "--input", "cap=2"), "twice"),
        (("--input", "cap=1", "--tag", "heat=TI"), "no column is called 'TI'"),
        (("--input", "cap=1", "--tag", "warmth=heat"), "'warmth' is not a name here"),
        (("--input", "cap=1", "--where", "feed > 99"), "40 fail --where"),
        (("--input", "cap=1", "--hold", "5"), "like 30s"),
        (("--input", "cap=1", "--time", "noon"), "--time takes"),
        (("--input", "cap=1", "--no-steady", "--steady-window", "5"), "no effect"),
    ],
)
def test_bad_input_is_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        run(*ADVISE, *arguments)


def test_a_study_is_a_history(caplog):
    run("run", "motor", "--steps", "15", "--out", "study")
    caplog.clear()
    advice = strict(
        run("advise", "motor", "--history", "study/steps.csv", "--input", "reference=150", "--json").stdout
    )
    assert sum(advice["setpoints"].values()) / 0.165 == pytest.approx(150, abs=2)
    assert "Predicted benefit" in run("replay", "motor", "--history", "study/steps.csv").stdout
    assert pd.read_csv("out/replay/replay.csv")["row"].tolist() == list(range(6, 16)) and not caplog.text


def test_a_journal_in_use_is_a_history_for_every_command(tmp_path):
    with Controller(problem_in(tmp_path), records(count=3, dated=False), journal="site.db") as controller:
        for cap in range(55, 75):
            feed = controller.decide({"cap": cap}).setpoints["feed"]
            controller.observe({"heat": heat(feed), "product": product(feed)})
        assert run("inspect", "site.db").stdout.startswith("23 rows, 4 tags")
        assert (
            "a journal's rows have settled"
            in run("fit", "site.db", "--output", "heat", "--of", "feed").stdout
        )
        advice = strict(
            run("advise", "plant.py", "--history", "site.db", "--input", "cap=60", "--json").stdout
        )
        run("replay", "plant.py", "--history", "site.db", "--warm-up", "3")
        assert advice["present"] == {"feed": feed}
        assert advice["setpoints"] == pytest.approx(controller.decide({"cap": 60}).setpoints, rel=1e-4)
    table = pd.read_csv("out/replay/replay.csv")
    assert table["feed_advised"].tolist() == pytest.approx(table["feed"].tolist(), rel=1e-4)
