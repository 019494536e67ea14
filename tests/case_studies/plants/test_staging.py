"""Chiller staging: the references against a second method, and a short run from the command line."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from arteo.case_studies.case import load_case
from arteo.case_studies.closed_loop.scoring import Scorer
from arteo.case_studies.plants import staging, staging_plant
from arteo.case_studies.plants.chillers_plant import WEEK, curves
from arteo.case_studies.plants.staging_report import shortest_spells
from arteo.cli.app import app

INPUTS = staging.inputs(np.random.default_rng(0), WEEK)


def test_the_week_s_mean_power_is_that_of_the_case_s_description():
    fixed, best = [], []
    for demand, temperature in INPUTS.to_numpy():
        quadratics = curves(temperature, 0.0, fouling=False)
        fixed.append(staging_plant.power(quadratics, staging_plant.fixed_order_loads(demand)).sum())
        best.append(staging_plant.power(quadratics, staging_plant.best_loads(quadratics, demand)).sum())
    assert (np.mean(fixed), np.mean(best)) == pytest.approx((518, 472), abs=0.5)


def test_the_true_optimum_is_what_slsqp_finds_over_all_combinations():
    given, scorer = dict(INPUTS.iloc[10]), Scorer(load_case("staging").problem())
    best = given | staging.optimum(given, 0.0)
    start = given | dict(staging.seeds(None).iloc[0].drop(list(given)))
    found = scorer.best(lambda point: staging.plant(point, 0.0), start, thorough=False)
    assert found == pytest.approx(scorer.score(best, staging.plant(best, 0.0))[0], rel=1e-5)


def test_spells_count_from_switch_to_switch():
    steps = pd.DataFrame(1.0, index=range(9), columns=staging_plant.SWITCHES).assign(seed=0)
    steps["on[2]"] = [0, 0, 1, 1, 1, 0, 0, 0, 1]
    assert shortest_spells(steps, pd.Series(range(9))) == (3, 2)


def test_a_run_keeps_the_cap_and_the_minimum_times_and_reports_the_starts_saved(tmp_path):
    result = CliRunner().invoke(
        app, ["run", "chillers", "--staging", "--steps", "12", "--out", str(tmp_path)]
    )
    assert result.exit_code == 0, result.output
    free, gentle = (json.loads((tmp_path / f / "summary.json").read_text()) for f in ("", "with-rules"))
    assert free["violations"] == gentle["violations"] == 0
    assert gentle["results"]["starts_in_a_run"] < free["results"]["starts_in_a_run"]
    assert gentle["results"]["shortest_rest_in_hours"] >= staging.MIN_REST
    page = (tmp_path / "report.html").read_text()
    assert "Which chillers ran" in page and "Starts saved, and their price" in page

    steps, scores = (pd.read_csv(tmp_path / "with-rules" / name) for name in ("steps.csv", "scores.csv"))
    starts = (steps[staging_plant.SWITCHES].diff() > 0).sum(axis=1)
    unmet = steps["demand"] - steps.filter(like="load").sum(axis=1)
    paid = steps.filter(like="_true").sum(axis=1) + 10 * unmet + staging.START_COST * starts
    assert starts.any() and scores["objective"].to_numpy() == pytest.approx(paid.to_numpy())


def test_solvers_are_compared_on_the_chosen_combination(tmp_path):
    result = CliRunner().invoke(
        app, ["compare", "staging", "--steps", "2", "--solvers", "ipopt", "--out", str(tmp_path)]
    )
    assert result.exit_code == 0, result.output
    assert pd.read_csv(tmp_path / "solves.csv")["success"].all()
