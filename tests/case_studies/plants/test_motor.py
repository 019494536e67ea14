import numpy as np
import pandas as pd
import pytest

from arteo.case_studies.case import load_case
from arteo.case_studies.closed_loop.runner import Settings
from arteo.case_studies.closed_loop.study import run_study
from arteo.case_studies.plants import motor_drive
from support import shared_data


@pytest.mark.parametrize("motor", [1, 2])
@pytest.mark.parametrize("torque", [0, 7.3, 38])
def test_the_simulator_settles_at_the_textbook_current_also_above_its_default_trip(motor, torque):
    assert motor_drive.steady_current(motor, torque) == pytest.approx(torque / 0.165, abs=1e-5)


def test_the_papers_reference_is_followed_safely():
    reference = pd.read_csv(shared_data("motor/reference_199.csv"))
    study = run_study(load_case("motor"), Settings(inputs=reference), range(3))
    steps = study.steps
    total = (steps["torque[1]"] + steps["torque[2]"]) / 0.165
    regret = (np.minimum(steps["reference"], 225.6) - total).abs().sum() / 3
    assert total.max() <= 225.6 and regret <= 150
    assert study.summary["mean_regret"] == pytest.approx(regret, abs=0.01)
    assert study.summary["results"]["mean_regret_on_measured_current"] <= 320
    assert (steps["current_1"] - steps["current_1_true"]).std() == pytest.approx(1, abs=0.1)
