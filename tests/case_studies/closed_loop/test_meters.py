"""Studies of plant files with shared meters, tests and parameters."""

import numpy as np
import pytest

from arteo.case_studies.case import PlantError, load_case
from arteo.case_studies.closed_loop.disturbance import Disturbance
from arteo.case_studies.closed_loop.runner import Settings
from arteo.case_studies.closed_loop.study import run_study
from arteo.case_studies.reports.study import write_report

BOILERS = """
from support.metered import BoilerHouse

def problem():
    return BoilerHouse().problem()

def plant(point, time):
    return {name: value for name, value in BoilerHouse().true(point).items() if name != "fuel"}

def seeds(rng):
    return BoilerHouse.SEEDS

def metered(step):
    return ["fuel", "fuel_1"] if step % 4 == 0 else ["fuel"]
"""
COOLER = """
from support.metered import Cooler

def problem():
    return Cooler().problem(meter=METER)

def plant(point, time):
    return TRUE

def seeds(rng):
    return Cooler.SEEDS
"""


def study(tmp_path, source, risk=None, **settings):
    (tmp_path / "plant.py").write_text(source)
    return run_study(load_case(tmp_path / "plant.py", risk=risk), Settings(**{"steps": 12} | settings), [0])


def test_a_total_and_a_rare_test_under_a_disturbance(tmp_path):
    found = study(tmp_path, BOILERS, risk=0.01, disturbance=Disturbance())
    steps, scores = found.steps, found.scores
    assert steps.loc[steps["fuel_1"].notna(), "step"].tolist() == [4, 8, 12] and steps["fuel_0"].isna().all()
    np.testing.assert_allclose(steps["fuel_true"], sum(steps[f"fuel_{i}_true"] for i in range(3)))
    np.testing.assert_allclose(scores["margin[cap]"], 150 - steps["fuel_true"])
    np.testing.assert_allclose(scores["margin_measured[cap]"], 150 - steps["fuel"])
    assert found.summary["violations"] == 0 and scores["regret"].iloc[-1] < scores["regret"].iloc[0] / 4
    write_report(found, tmp_path / "report.html")
    assert "fuel_2" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("true", ['{"ua": 80.0}', "Cooler(bypass=0.02).true(point)"])
def test_a_limit_behind_a_parameter_is_scored_on_the_plant(tmp_path, true):
    found = study(tmp_path, COOLER.replace("METER", "True").replace("TRUE", true))
    cooled = 20 + 100 * np.exp(-40 / found.steps["flow"])
    outlet = cooled if "ua" in true else cooled + 0.02 * (120 - cooled)
    np.testing.assert_allclose(found.scores["margin[outlet]"], 65 - outlet, atol=1e-6)
    assert found.steps["ua_mean"].between(70, 82).all() and abs(found.scores["regret"].iloc[-1]) < 1


def test_a_plant_that_does_not_tell_what_a_limit_rests_on_is_refused(tmp_path):
    with pytest.raises(PlantError, match="plant\\(\\) gives no value of ua"):
        study(tmp_path, COOLER.replace("METER", "False").replace("TRUE", "{}"))


def test_a_name_that_is_no_meter_is_refused(tmp_path):
    with pytest.raises(PlantError, match="metered\\(\\): 'fuel_9' is not a meter"):
        study(tmp_path, BOILERS.replace("fuel_1", "fuel_9"))
