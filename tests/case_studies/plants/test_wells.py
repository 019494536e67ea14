"""Wells behind one separator: the plant against SciPy, its tests' schedule, and the closed loop."""

import numpy as np
import pytest
from scipy.optimize import minimize

from arteo.case_studies.case import PlantError, load_case
from arteo.case_studies.closed_loop.runner import Settings
from arteo.case_studies.closed_loop.study import run_study
from arteo.case_studies.plants import wells
from arteo.case_studies.reports.study import write_report


@pytest.mark.parametrize(("count", "seed"), [(1, 0), (6, 1), (20, 2)])
def test_the_optimum_is_that_of_a_general_solver(count, seed):
    field = wells.field(count, seed)
    found = minimize(
        lambda lift: -field.oil(lift).mean(),
        np.full(count, 1.5),
        bounds=[(0.5, 5)] * count,
        constraints={"type": "ineq", "fun": lambda lift: field.most_gas - field.gas(lift).sum()},
        tol=1e-10,
    )
    np.testing.assert_allclose(field.best_lift, found.x, atol=1e-3)


def test_totals_and_rare_tests_take_most_of_the_gain_within_the_limit(tmp_path):
    study = run_study(load_case("wells:4"), Settings(steps=24), [3, 4])
    summary, steps = study.summary, study.steps
    assert summary["violations"] == 0 and summary["results"]["in_the_worst_run"] > 75
    assert min(summary["coverage"].values()) == 1

    tests = [f"well_{i}" for i in range(1, 5)]
    assert (study.runs[0].seeds[tests].notna().to_numpy() == np.eye(4)).all()
    assert steps.loc[steps["well_1"].notna(), "step"].tolist() == [4, 20, 4, 20]
    assert steps[tests].count().sum() == 12 and steps[["oil", "gas"]].notna().all(axis=None)
    for run in study.runs:  # each on a field of its own
        lifts = run.steps.filter(like="lift[").to_numpy()
        np.testing.assert_allclose(run.steps["oil_true"], wells.field(4, run.seed).oil(lifts).sum(axis=1))
    write_report(study, tmp_path / "report.html")


@pytest.mark.parametrize("plant", ["wells:", "wells:0", "wells:-2", "wells:six", "wells:1000000"])
def test_a_wrong_number_of_wells_is_refused(plant):
    with pytest.raises(PlantError, match="wells:N needs a whole number of wells"):
        load_case(plant)
