"""The IDAES case: the flowsheet against the plant's own equations, and a short run from the command line."""

import json
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

from arteo.case_studies.case import PlantError
from arteo.case_studies.closed_loop.scoring import Scorer
from arteo.case_studies.plants import flowsheet
from arteo.case_studies.plants import flowsheet_plant as true
from arteo.cli.app import app


def test_with_the_true_rate_constant_the_flowsheet_is_the_plant():
    pytest.importorskip("idaes")
    point = {"feed": 9e-4, "duty": 3e4, "feed_temperature": 300.0}
    profit, margins = Scorer(flowsheet.problem()).score(point, flowsheet.plant(point, 0))
    state = true.steady_state(**point)
    expected = {"ester": true.MOST_ESTER - state.ester, "hot": true.HOTTEST - state.temperature}
    assert profit == pytest.approx(state.profit, rel=1e-6) and margins == pytest.approx(expected, abs=1e-5)


def test_the_optimum_is_the_best_of_a_grid():
    feeds, duties = np.linspace(*true.FEEDS, 61), np.linspace(*true.DUTIES, 61)
    states = [true.steady_state(feed, duty, 301) for feed in feeds for duty in duties]
    on_grid = max(s.profit for s in states if s.ester <= true.MOST_ESTER and s.temperature <= true.HOTTEST)
    best = true.steady_state(**true.best_setpoints(301), feed_temperature=301)
    assert 0 <= best.profit - on_grid < 2
    assert (best.ester, best.temperature) == pytest.approx((true.MOST_ESTER, true.HOTTEST))


def test_a_short_run_gains_and_keeps_the_limits(tmp_path):
    pytest.importorskip("idaes")
    words = ["run", "flowsheet", "--seeds", "1", "--steps", "7", "--out", str(tmp_path)]
    result = CliRunner().invoke(app, words)
    assert result.exit_code == 0, result.output
    assert "0 of 7" in result.output and "7 optimal" in result.output
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["results"]["lowest_percent_of_possible_gain"] > 90


def test_without_idaes_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "idaes.core", None)
    with pytest.raises(PlantError, match=r"needs IDAES.*\[idaes\]"):
        flowsheet.problem()
