import numpy as np
import pytest

from arteo.case_studies.offline.advice import advise
from arteo.case_studies.offline.advice_report import describe
from arteo.case_studies.offline.benefit import benefit_figures
from arteo.case_studies.offline.doubts import far_inputs, screened
from arteo.case_studies.offline.replay import replay
from arteo.case_studies.plants import chillers
from arteo.rto.data.selection import Rows
from support.histories import heat, problem_in, records, rows_of


@pytest.fixture
def problem(tmp_path):
    return problem_in(tmp_path)


def advice_for(problem, frame, cap=70.0, **options):
    return advise(problem, rows_of(problem, frame), {"cap": cap}, options)


@pytest.mark.parametrize("since", [0, 10, 100, 180])
def test_a_stuck_sensor_does_not_make_a_hot_feed_look_safe(problem, since):
    frame = records(count=200)
    frame.iloc[since:, 2] = frame.iloc[since, 2]
    advice = advice_for(problem, frame)
    assert advice.decision.safe and heat(advice.decision.setpoints["feed"]) <= 70
    assert "stuck sensor" in advice.warnings[0]
    assert advice.measurements == {"heat": since + 1, "product": 200}


def test_replay_leaves_a_stuck_sensor_out_too(problem):
    result = replay(problem, rows_of(problem, records().assign(heat=55.0)), {})
    assert "stuck sensor" in result.summary["warnings"][0]
    assert heat(result.table["feed_advised"]).max() <= 70


def test_a_sensor_at_the_end_of_its_range_still_tells_of_a_breach(problem):
    frame = records(7, 10).assign(heat=75.0).drop(columns="cap")
    assert advice_for(problem, frame).measurements["heat"] == 40


def test_equal_values_of_a_plant_at_rest_are_kept(problem):
    frame = records()
    frame.iloc[10:30] = frame.iloc[10].to_numpy()
    rows, warnings = screened(problem, rows_of(problem, frame), {})
    assert rows.frame["heat"].count() == 40 and not warnings


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (lambda f: f.assign(heat=f["heat"] / 1000), "heat varies by 0.004"),
        (lambda f: f.assign(feed=f["feed"] * 60), "feed lies outside its bounds of 1 to 10 in 40 of 40"),
        (lambda f: f.assign(heat=f["heat"][:6]), "heat has 6 value(s), and none in the last 34 rows"),
    ],
)
def test_other_units_and_measurements_that_end_are_told(problem, change, warning):
    assert not advice_for(problem, records()).warnings
    assert f"Warning: {warning}" in describe(advice_for(problem, change(records())))


def test_an_input_in_other_units_is_told():
    problem = chillers.problem()
    [name] = set(problem.declared.unknowns[problem.unknowns[0]].of) & set(problem.inputs)
    frame = records().assign(**{name: np.linspace(18, 26, 40)})
    rows = Rows(frame, np.ones(40, dtype=bool), {}, "")
    assert not far_inputs(problem, rows, {name: 29})
    assert "far from the history's 18 to 26" in far_inputs(problem, rows, {name: 77})[0]


def test_a_limit_that_is_only_unproven_is_not_called_broken(problem):
    frame = records()
    now = heat(frame["feed"].iloc[-1])
    for cap, state in ((now + 0.2, "NOT SHOWN TO HOLD"), (now - 5, "PREDICTED BROKEN")):
        assert state in describe(advice_for(problem, frame, cap, max_move={"feed": 1e-3}))


def test_a_narrow_interval_shows_two_ends():
    assert benefit_figures(68.2004, 68.2001, 68.2007) == ["68.2004", "68.2001", "68.2007"]
    assert benefit_figures(123456.7, 1000.0, 200000.0) == ["123,457", "1,000", "200,000"]
