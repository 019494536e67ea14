import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from arteo.case_studies.case import PlantError, load_case
from arteo.case_studies.closed_loop.runner import Settings, run_once
from arteo.case_studies.closed_loop.study import run_study
from arteo.case_studies.plants import chillers_plant, cold_store
from arteo.case_studies.reports.plans import plan_section
from arteo.case_studies.reports.units import Units
from arteo.cli.app import app
from support import reservoir
from support.benchmarks import benchmark


def test_a_day_saves_nearly_as_much_as_on_the_true_curves():
    [day] = benchmark("planning").week(range(1), cap=900.0, hours=24).to_dict("records")
    assert (
        day["highest_true_power"] <= 900 and 0 < day["lowest_level"] < day["highest_level"] < cold_store.STORE
    )
    assert day["on true curves"] > 8 and 85 < day["share, %"] <= 101


def test_the_true_curves_as_algebra_are_the_plants():
    loads = np.linspace(0.4, 0.8, 5) * chillers_plant.RATED
    expected = chillers_plant.power(chillers_plant.curves(26.0, 0, False), loads)
    assert [chillers_plant.power_of(i, load, 26.0) for i, load in enumerate(loads, 1)] == pytest.approx(
        expected
    )


def test_the_controller_is_told_the_forecast_and_the_plant_meets_the_truth():
    study = run_study(load_case(reservoir.__file__), Settings(), [0])
    steps, plans = study.steps, study.runs[0].plans
    assert plans[3].forecasts == {"price[0]": reservoir.PRICES[2:8].tolist(), "demand[0]": [4.0] * 6}
    assert (steps["demand[0]"] == 3.8).all() and "demand[1]" not in steps
    assert np.diff(steps["level"]) == pytest.approx(steps["flow[0]"][:-1] - 3.8)
    [section] = plan_section(study, Units.of(study.case))
    happened, first_plan, second_plan = section.figure.axes[0].lines
    assert list(happened.get_ydata()) == steps["flow[0]"].tolist()
    assert list(second_plan.get_xdata()) == list(range(7, 13))
    assert list(first_plan.get_ydata()) == plans[1].setpoints["flow[0]"]


def test_a_file_of_inputs_must_reach_as_far_as_the_last_plan(tmp_path):
    rows = reservoir.inputs(None, 8)
    with pytest.raises(PlantError, match=r"8 rows, too few for 4 step\(s\) and the 5 that the last plan"):
        run_once(load_case(reservoir.__file__), Settings(steps=4, inputs=rows), 0)
    rows.assign(demand_forecast=5.0).to_csv(tmp_path / "in.csv", index=False)
    arguments = ["run", reservoir.__file__, "--inputs", str(tmp_path / "in.csv"), "--out", str(tmp_path)]
    assert CliRunner().invoke(app, arguments, catch_exceptions=False).exit_code == 0
    steps = pd.read_csv(tmp_path / "steps.csv")
    assert len(steps) == 3 and steps["flow[0]"].iloc[0] > 7.5
    assert "Plans and what happened" in (tmp_path / "report.html").read_text(encoding="utf-8")
