import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from arteo.case_studies.offline.ahead import RISKS, Ahead, one_step_ahead
from arteo.rto import Controller
from support.histories import problem_in, records


def test_the_bounds_are_those_of_a_controller_that_has_not_seen_the_row(tmp_path):
    problem, frame = problem_in(tmp_path), records(count=60)
    problem.set_risk(0.05)
    ahead = one_step_ahead(problem.declared.unknowns["heat"].prior, frame[["feed"]], frame["heat"], 40)
    controller = Controller(problem, frame[:40], delta=0.1)  # which its two unknowns share
    for i, (time, row) in enumerate(frame[40:].iterrows()):
        band = controller.predict("heat", row.to_frame().T, risk=0.05, time=time).iloc[0]
        found = ahead.bounds["lower"][0.05][i], ahead.bounds["upper"][0.05][i]
        assert found == pytest.approx((band["lower"], band["upper"]), abs=0.02)
        controller.observe(row.to_dict(), time=time)


@pytest.mark.parametrize(
    ("rows", "spread", "least"), [(10, 1, None), (400, 1, 0.02), (20_000, 1, 0.002), (20_000, 2, None)]
)
def test_a_risk_is_supported_by_enough_rows_that_keep_it(rows, spread, least):
    measured = pd.Series(spread * norm.ppf((np.arange(rows) + 0.5) / rows)).to_numpy()
    bounds = {"upper": {risk: np.full(rows, norm.isf(risk)) for risk in RISKS}}
    assert Ahead(measured, np.zeros(rows), bounds).least_risk("upper") == least
