from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF

from arteo.case_studies.case import load_case
from arteo.case_studies.offline.advice import advise
from arteo.case_studies.plants import williams_otto
from support.histories import heat, problem_in, records, rows_of


@pytest.fixture
def problem(tmp_path):
    return problem_in(tmp_path)


def advice_for(problem, frame, cap=70.0, options=None, where=(), **keywords):
    return advise(problem, rows_of(problem, frame, where=where), {"cap": cap}, options or {}, **keywords)


@pytest.mark.parametrize(
    ("low", "high"), [(2, 5), (0, 12), (6.5, 9)], ids=["within", "some outside", "all break"]
)
def test_the_advice_is_safe_and_near_the_true_optimum(problem, low, high):
    decision = advice_for(problem, records(low, high, dated=False), options={"beta": 4}).decision
    assert decision.status == "optimal" and decision.active == ("hot",)
    assert 67 < heat(decision.setpoints["feed"]) <= 70


def test_the_benefit_and_its_interval_are_those_of_an_exact_gp(problem):
    frame = records()
    advice = advice_for(problem, frame)
    exact = GaussianProcessRegressor(60**2 * RBF(12), alpha=0.3**2, optimizer=None)
    exact.fit(frame[["feed"]].to_numpy(), frame["product"] - 50)
    mean, covariance = exact.predict(
        [[advice.decision.setpoints["feed"]], [frame["feed"].iloc[-1]]], return_cov=True
    )
    gain, spread = mean[0] - mean[1], 1.96 * np.sqrt([1, -1] @ covariance @ [1, -1])
    benefit = advice.benefit
    assert (benefit.mean, benefit.upper - gain, gain - benefit.lower) == pytest.approx(
        (gain, spread, spread), 0.01
    )


def test_a_move_starts_from_the_last_row_even_if_that_teaches_nothing(problem):
    frame = records()
    frame.iloc[-2] = [1.5, 70, np.nan, np.nan]
    frame.iloc[-1] = np.nan
    options = {"max_move": {"feed": 0.5}}
    advice = advice_for(problem, frame, options=options, where=["feed > 2"])
    assert advice.decision.setpoints["feed"] == pytest.approx(2.0)
    assert advice.present_from == f"feed from {frame.index[-2].isoformat()}"
    advice = advice_for(problem, frame, options=options, setpoints={"feed": 3})
    assert advice.decision.setpoints["feed"] == pytest.approx(3.5)


def test_a_safe_point_out_of_reach_is_no_safe_point(problem):
    frame = records()
    frame.iloc[-1] = [9, 70, heat(9), np.nan]
    summary = advice_for(problem, frame, options={"max_move": {"feed": 1}}).summary
    assert (summary["status"], summary["safe"], summary["setpoints"]) == ("no_safe_point", False, None)
    assert summary["margins"]["hot"] < 0 and summary["predicted_benefit"] is None


@pytest.mark.parametrize("since", [1, 3, 40, 150])
def test_a_recent_change_is_not_outvoted_by_a_long_history(problem, since):
    frame = records(count=2000)
    frame.iloc[-since:, 2] += 4
    advice = advice_for(problem, frame)
    assert heat(advice.decision.setpoints["feed"]) + 4 <= 70
    assert ("latest values of heat" if since < 100 else "contradicts a prior") in advice.warnings[0]


def test_advice_never_explores(problem):
    assert not advice_for(problem, records(), options={"exploration": lambda trigger: 1e3}).decision.explored


def test_an_input_that_no_unknown_needs_may_be_absent_or_wild(problem):
    frame = records()
    expected = advice_for(problem, frame[1:]).decision.setpoints
    assert advice_for(problem, frame[1:].drop(columns="cap")).decision.setpoints == pytest.approx(expected)
    frame.iloc[0, 1], frame.iloc[5, 1] = -1, np.nan
    advice = advice_for(problem, frame)
    assert advice.decision.setpoints == pytest.approx(expected)
    assert advice.rows.left_out == {"have cap outside its domain": 1}


def test_drift_needs_times_and_old_data_give_more_careful_advice(tmp_path):
    problem, frame = problem_in(tmp_path, drift=0.005), records()
    with pytest.raises(ValueError, match="drifts.*--tag time=COLUMN"):
        advice_for(problem, records(dated=False))
    with pytest.raises(ValueError, match="before the history's end"):
        advice_for(problem, frame, time=datetime(2024, 1, 1))
    fresh, later = advice_for(problem, frame), advice_for(problem, frame, time=datetime(2024, 1, 9))
    assert later.decision.setpoints["feed"] < fresh.decision.setpoints["feed"] - 0.1
    assert "--time now" in fresh.warnings[0] and not later.warnings
    numbered = advice_for(problem, records(dated=False).assign(time=np.arange(40.0))[::-1])
    assert numbered.present == fresh.present
    assert numbered.decision.setpoints == pytest.approx(fresh.decision.setpoints, rel=1e-2)


def test_a_nominal_model_takes_part_in_the_prediction():
    points = williams_otto.seeds(None)
    true = pd.DataFrame(williams_otto.plant(point, 0) for point in points.to_dict("records"))
    problem = load_case("williams-otto").problem()
    advice = advise(problem, rows_of(problem, points.join(true)), {}, {})
    gain = williams_otto.plant(advice.decision.setpoints, 0)["profit"] - true["profit"].iloc[-1]
    assert advice.benefit.objective_advised == pytest.approx(advice.decision.objective)
    assert advice.benefit.mean == pytest.approx(gain, rel=0.25)
