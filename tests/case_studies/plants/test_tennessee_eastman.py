"""The adapter against the published base case, and a study with holds that are far shorter than its own."""

import sys

import numpy as np
import pytest

from arteo.case_studies.case import PlantError, load_case
from arteo.case_studies.closed_loop.runner import Settings
from arteo.case_studies.comparison.algorithms import compare_algorithms
from arteo.case_studies.plants.tennessee_eastman_plant import BASE_CASE, TennesseeEastman
from arteo.case_studies.reports.study import write_report


def plant():
    pytest.importorskip("tep_studio")
    return TennesseeEastman(np.random.default_rng(0), start=0.0, hold=5.0, averaged=15.0)


def test_the_base_case_costs_what_downs_and_vogel_state_and_a_step_overshoots():
    running = plant()
    at_rest = running.run(BASE_CASE, 20.0)
    assert at_rest["cost"] == pytest.approx(170.6, abs=3) and 2705 < at_rest["peak_pressure"] < 2712
    raised = BASE_CASE | {"reactor_pressure": 2745.0}
    assert running.run(raised, 25.0)["peak_pressure"] > 2750 > running.run(raised, 30.0)["peak_pressure"]


def test_a_trip_ends_the_run_with_its_cause():
    with pytest.raises(PlantError, match=r"the plant tripped at hour .*Pressure"):
        plant().run(BASE_CASE | {"reactor_pressure": 3100.0}, 20.0)


def test_arteo_and_the_regression_run_on_the_same_step_tests(tmp_path):
    pytest.importorskip("tep_studio")
    case = load_case("tennessee-eastman", hold=3.0)
    found = compare_algorithms(case, Settings(steps=3), ["arteo", "regression"], [0])
    own, baseline = (study.runs[0] for study in found.studies.values())
    assert own.seeds.equals(baseline.seeds) and own.scores["time"].tolist() == [0, 3, 6]
    assert (own.steps["status"] == "optimal").all() and not found.table["violations"].any()
    assert (own.steps["peak_pressure_true"] < own.steps["peak_pressure_upper"]).all()
    write_report(found.studies["arteo"], tmp_path / "report.html")


def test_without_the_simulator_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "tep_studio", None)
    with pytest.raises(PlantError, match=r"needs tep-studio: pip install .*\[tep\]"):
        load_case("tennessee-eastman").call("dynamic_plant", np.random.default_rng(0))
