"""Advice and replay on a history of units in which "off" is only a load near zero."""

import numpy as np
import pandas as pd
import pytest

from arteo.case_studies.offline.advice import advise
from arteo.case_studies.offline.doubts import screened
from arteo.case_studies.offline.history import history_rows
from arteo.case_studies.offline.replay import replay
from arteo.rto.data import read_table
from arteo.rto.data.selection import Selection
from support.boilers import FUEL, ON, STEAM, boilers, inputs, row, running

BEST_FUEL, DONE_FUEL = 53.0, 66.0  # at a demand of 50, by the first boiler and by the third


@pytest.fixture
def history(tmp_path):
    """Hourly. The second boiler never ran, and the first stopped at hour 6 of 0 to 11."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame([row(x, 0, x) for x in (20, 30, 40, 50, 60, 45)] + [row(0, 0, 50)] * 6)
    frame[STEAM + FUEL] += (frame[STEAM + FUEL] == 0) * rng.normal(0.2, 0.2, (12, 6))
    frame = frame.drop(columns=ON).assign(**inputs(50))
    frame.set_axis(pd.date_range("2025-03-01", periods=12, freq="h", name="time")).to_csv(
        tmp_path / "site.csv"
    )
    return lambda problem: history_rows(problem, read_table(tmp_path / "site.csv"), Selection())


def with_rules(min_rest):
    problem = boilers(start_cost=3.0)
    m = problem.model
    problem.switching(m.on, min_rest=min_rest)
    m.on[1].setub(0)
    return problem


@pytest.mark.parametrize(("min_rest", "units", "benefit"), [(5, [0], DONE_FUEL - BEST_FUEL - 3), (6, [2], 0)])
def test_advice_counts_the_rest_from_the_history_and_the_start_in_the_benefit(
    history, min_rest, units, benefit
):
    problem = with_rules(min_rest)
    advice = advise(problem, history(problem), inputs(50), {})
    assert (running(advice.present), running(advice.decision.setpoints)) == ([2], units)
    assert advice.measurements == dict(zip(FUEL, [6, 0, 12], strict=True))
    assert advice.benefit.mean == pytest.approx(benefit, abs=0.1)


@pytest.mark.parametrize(("steam", "warnings"), [(0, 0), (40, 1)])
def test_only_a_running_unit_s_missing_readings_draw_a_warning(tmp_path, steam, warnings):
    frame = pd.DataFrame([row(30, 30, 30)] + [row(steam, x, x) for x in range(30, 45)]).assign(**inputs(50))
    frame.loc[1:, "fuel[0]"] = np.nan
    frame.to_csv(tmp_path / "site.csv", index=False)
    rows = history_rows(boilers(), read_table(tmp_path / "site.csv"), Selection())
    assert len(screened(boilers(), rows, {})[1]) == warnings


def test_replay_counts_minimum_times_from_what_was_done_and_not_from_its_own_advice(history):
    problem = with_rules(3)
    table = replay(problem, history(problem), {}, warm_up=7).table
    assert table["on[0]_advised"].tolist() == [0, 0, 1, 1, 1]
    assert table["benefit"].tolist() == pytest.approx([0, 0, 10, 10, 10], abs=0.1)
    assert (table["fuel[0]_done_mean"] == 0).all() and table["done_within_limits"].all()


@pytest.mark.parametrize("at_rest", [0.3, np.nan])
def test_a_resting_unit_s_meter_neither_fails_its_band_nor_keeps_a_risk_untested(tmp_path, at_rest):
    frame = pd.DataFrame([row(30, 30, 30)] * 6 + [row(0, 30, 30)] * 6).assign(**inputs(50))
    frame.loc[6:, "fuel[0]"] = at_rest
    frame.to_csv(tmp_path / "site.csv", index=False)
    problem = boilers(risk=0.05)
    rows = history_rows(problem, read_table(tmp_path / "site.csv"), Selection())
    summary = replay(problem, rows, {}).summary
    assert summary["forward"]["fuel[0]"]["coverage"] == 1 and summary["risks"]["fuel"]["readings"] == 7
