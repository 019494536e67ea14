"""Version 1 knew the variable of a Reference or Port by its own name. What was written for it still works."""

import pickle
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

from arteo.case_studies.case import load_case
from arteo.rto import Controller, JournalError, Problem
from arteo.rto.journal import read_journal

PLANT = Path(__file__).with_name("version_1") / "own_names.py"
FLOW, CAP = "unit.state[0.0].flow", "unit.state[0.0].cap"
SEEDS = pd.DataFrame({FLOW: [1, 7, 5], CAP: 12, "rise": [2, 14, 10]})
STORED_FLOW = 5.836476859878348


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
