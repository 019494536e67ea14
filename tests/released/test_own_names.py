"""Version 1 knew the variable of a Reference or Port by its own name. What was written for it still works."""

import json
import pickle
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

from arteo.case_studies.case import load_case
from arteo.case_studies.server.lagged import LaggedPlant
from arteo.case_studies.server.opcua import PlantServer
from arteo.cli.app import app
from arteo.rto import Controller, JournalError, Problem
from arteo.rto.journal import read_journal
from arteo.rto.service.cycle.reasons import Reasons
from arteo.rto.service.deploy import deploy

PLANT = Path(__file__).with_name("version_1") / "own_names.py"
FLOW, CAP = "unit.state[0.0].flow", "unit.state[0.0].cap"
SEEDS = pd.DataFrame({FLOW: [1, 7, 5], CAP: 12, "rise": [2, 14, 10]})
STORED_FLOW = 5.836476859878348
CONFIG = f"""
version = 1
journal = "served.sqlite"
server = {{ url = "URL", security = "None", timeout = 60 }}
seeds = {{ file = "seeds.csv", columns = {{ "{FLOW}" = "FC" }} }}
controller.max_move."{FLOW}" = 0.25
timing = {{ every = 20, settle = 14, poll = 0.4, read_back = 0 }}
tags.enable = "ns=2;s=rto.enable"
tags.decisions."{FLOW}" = "ns=2;s=setpoint.{FLOW}"
tags.inputs."{CAP}" = "ns=2;s=input.{CAP}"
tags.unknowns.rise = "ns=2;s=measured.rise"
"""


@pytest.fixture
def problem():
    return load_case(PLANT).problem()


@pytest.fixture
def journal(tmp_path):
    with closing(sqlite3.connect(tmp_path / "journal")) as stored:
        stored.executescript(PLANT.with_suffix(".sql").read_text(encoding="utf-8"))
    return tmp_path / "journal"


@pytest.mark.parametrize("seeds", [None, SEEDS])
def test_a_journal_resumes_with_no_step(problem, journal, seeds):
    never_stopped = Controller(problem, SEEDS)
    never_stopped.observe({FLOW: STORED_FLOW, CAP: 12, "rise": 2 * STORED_FLOW})
    expected = never_stopped.decide({CAP: 12}).setpoints[FLOW]
    for flows in ([STORED_FLOW], [STORED_FLOW, expected]):
        with Controller(problem, seeds, journal=journal) as resumed:
            assert resumed.history["feed[0.0]"].tolist() == pytest.approx(flows)
            assert resumed.state.decision.setpoints[FLOW] == pytest.approx(flows[-1])
            assert resumed.decide({CAP: 12}).setpoints[FLOW] == pytest.approx(expected)
    assert read_journal(journal)["feed[0.0]"].tolist() == [1, 7, 5, STORED_FLOW]


def test_a_journal_of_another_variable_is_still_refused_and_left_alone(problem, journal):
    m = problem.model
    m.unit.state[0.0].cap.unfix()
    m.unit.state[0.0].cap.bounds = 0, 20
    m.unit.state[0.0].flow.fix(1)
    other = Problem(m, [m.unit.inlet.cap])
    other.maximize(other.unknown("rise", [m.unit.inlet.cap], problem.declared.unknowns["rise"].prior))
    with pytest.raises(JournalError, match="another problem"):
        Controller(other, None, journal=journal)
    assert list(read_journal(journal)) == [FLOW, CAP, "rise"]


def test_setpoints_and_a_retreat_answer_under_the_own_name_and_hold_each_decision_once(problem):
    controller = Controller(problem, SEEDS, max_move={FLOW: 1})
    setpoints, retreat = controller.decide({CAP: 12}).setpoints, controller.decide({CAP: 4}).retreat
    for values in (setpoints, retreat, pickle.loads(pickle.dumps(setpoints))):
        assert list(values) == ["feed[0.0]"]
        assert FLOW in values and values[FLOW] == values.get(FLOW) == values["feed[0.0]"]
        assert CAP not in values and values.get(CAP, "none") == "none"
        with pytest.raises(KeyError, match="state"):
            values[CAP]


def test_a_rule_reads_its_trigger_under_the_own_names(problem):
    triggers = []
    controller = Controller(problem, SEEDS, exploration=lambda trigger: triggers.append(trigger) or 0)
    first = controller.decide({CAP: 12}).setpoints[FLOW]
    controller.observe({FLOW: 5.5, "rise": 11})
    controller.decide({CAP: 13})
    last = triggers[-1]
    assert (last.inputs[CAP], last.observed[FLOW], last.previous.setpoints[FLOW]) == (13, 5.5, first)


def test_the_page_names_a_limit_that_is_on_a_reference_itself(problem):
    problem.limit("valve", problem.model.feed[0.0] <= 5.5)
    controller = Controller(problem, SEEDS)
    why = Reasons(controller).of(controller.decide({CAP: 12}), {"feed[0.0]": 5}, {"feed[0.0]": (0, 10)}, {})
    assert why == {"feed[0.0]": "held back by the limit valve"}


def command(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


@pytest.mark.parametrize("from_files", [False, True])
def test_a_plant_file_runs(from_files, tmp_path):
    SEEDS.to_csv(tmp_path / "seeds.csv", index=False)
    (tmp_path / "inputs.csv").write_text("PC\n11\n11\n")
    files = ["--seed-data", tmp_path / "seeds.csv", "--inputs", tmp_path / "inputs.csv", "--tag", f"{CAP}=PC"]
    command("run", PLANT, "--steps", 2, "--out", tmp_path / "out", *files * from_files)
    steps = pd.read_csv(tmp_path / "out" / "steps.csv")
    assert steps["feed[0.0]"].between(5.2, 5.5).all()
    assert steps["rise_true"].tolist() == pytest.approx(2 * steps["feed[0.0]"])


@pytest.mark.parametrize("column", [FLOW, "FC"])
def test_a_history_gives_advice(column, tmp_path):
    wrong = pd.DataFrame({FLOW: [9], CAP: 12, "rise": 0})
    pd.concat([wrong, SEEDS]).rename(columns={FLOW: column}).to_csv(tmp_path / "log.csv", index=False)
    options = ["--input", f"{CAP}=12", "--setpoint", f"{FLOW}=4", "--where", f"{FLOW} < 8", "--json"]
    tag = ["--tag", f"{FLOW}={column}"] * (column != FLOW)
    advice = json.loads(command("advise", PLANT, "--history", tmp_path / "log.csv", *options, *tag))
    assert advice["setpoints"] == {"feed[0.0]": pytest.approx(5)}


def test_a_config_serves_and_its_move_limit_replaces_the_plant_files(problem, tmp_path):
    plant, config = LaggedPlant(load_case(PLANT), lag=2.0), tmp_path / "serve.toml"
    SEEDS.rename(columns={FLOW: "FC"}).to_csv(tmp_path / "seeds.csv", index=False)
    options = {"max_move": {"feed[0.0]": 1}, "clock": lambda: plant.samples * plant.tick}
    with closing(PlantServer(plant)) as server:
        config.write_text(CONFIG.replace("URL", server.url))
        with deploy(problem, config, closed_loop=True, **options) as service:
            while server.control.setpoints["feed[0.0]"] == 5 and plant.samples < 200:
                server.step()
                service.step()
        assert server.control.setpoints == {"feed[0.0]": pytest.approx(5.25)}
