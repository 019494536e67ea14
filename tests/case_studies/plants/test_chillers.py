"""The chillers: their curves and optimum against published figures and SLSQP, and a week in closed loop."""

import json
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize
from typer.testing import CliRunner

from arteo.case_studies.case import load_case
from arteo.case_studies.closed_loop.runner import Settings
from arteo.case_studies.closed_loop.study import run_study
from arteo.case_studies.plants import chillers
from arteo.case_studies.plants import chillers_plant as true
from arteo.case_studies.plants.chillers_plant import LOADS, POWERS, RATED
from arteo.cli.app import app
from support.benchmarks import benchmark

WEEK = chillers.inputs(None, 168)


def powers(loads, temperature, time=0, fouling=False):
    point = dict(zip(LOADS, loads, strict=True), condenser_temperature=temperature)
    return np.array(list(chillers.plant(point, time, fouling).values()))


def test_the_curves_give_a_value_worked_out_by_hand():
    capacity = 1023 * (0.016981 + 0.10939 * 25 - 0.0025686 * 625)
    ratio = 600 / capacity
    expected = capacity / 5.81 * (0.40925 + 0.014385 * 25 + 0.00020052 * 625)
    expected *= 0.23684 + 0.32864 * ratio + 0.43449 * ratio**2
    assert powers([600] * 5, 25)[0] == pytest.approx(expected)


def test_a_temperature_beyond_the_curves_is_refused():
    with pytest.raises(ValueError, match="condenser temperature of 75"):
        powers(RATED / 2, 75)


def test_fouling_raises_two_chillers_by_15_percent_over_the_week():
    ratios = [powers(RATED / 2, 24, hour, True) / powers(RATED / 2, 24) for hour in (0, 83.5, 167, 500)]
    np.testing.assert_allclose(ratios, 1 + np.outer([0, 0.075, 0.15, 0.15], [0, 0, 1, 0, 1]))


@pytest.mark.parametrize(("hour", "fouling"), [(3, False), (10, False), (39, False), (159, True)])
def test_no_start_of_slsqp_beats_the_optimum(hour, fouling):
    demand, temperature = WEEK.iloc[hour]

    def total(share):
        return powers(share * RATED, temperature, hour, fouling).sum()

    def cost(share):
        return (total(share) + 10 * (demand - share @ RATED)) / 1e3

    def room(share):
        return np.array([900 - total(share), demand - share @ RATED]) / 1e3

    best = np.array(list(chillers.optimum(WEEK.iloc[hour], hour, fouling).values())) / RATED
    assert room(best).min() > -1e-9
    rules = {"bounds": [(0.3, 0.9)] * 5, "constraints": {"type": "ineq", "fun": room}, "tol": 1e-12}
    for start in np.random.default_rng(hour).uniform(0.3, 0.9, (3, 5)):
        assert minimize(cost, start, method="SLSQP", **rules).fun == pytest.approx(cost(best), abs=1e-5)


def table(shares, temperatures, fouling):
    points = np.array(list(product(shares, temperatures)))
    return points, np.array([powers(share * RATED, celsius, 167, fouling) for share, celsius in points])


@pytest.mark.parametrize("fouling", [False, True])
def test_each_rkhs_bound_covers_a_curve_that_no_measurement_could_tell_from_the_true_one(fouling):
    # The true curves have poles far outside the range, so only their likenesses have a finite norm.
    assert WEEK["condenser_temperature"].between(18, 29).all()
    points, values = table(np.linspace(0.3, 0.9, 9), np.linspace(18, 29, 13), fouling)
    between, expected = table(np.linspace(0.3, 0.9, 30), np.linspace(18, 29, 30), fouling)
    for i, rated in enumerate(RATED):
        prior, scale = chillers.prior(i + 1), [rated, 1]
        gram = prior.kernel(points * scale, points * scale)
        ridge = (2e-5 * rated) ** 2 * np.eye(len(gram))
        weights = cho_solve(cho_factor(gram + ridge), values[:, i] - prior.mean)
        likeness = prior.mean + prior.kernel(between * scale, points * scale) @ weights
        norm, error = np.sqrt(weights @ gram @ weights), np.abs(likeness - expected[:, i]).max()
        print(f"chiller {i + 1}: norm {norm:.2f}, within {error:.3f} kW")  # noqa: T201
        # That error in each of a week's 170 measurements moves the mean by at most this many deviations.
        bias = error * np.sqrt(170) / prior.noise
        assert norm + bias <= prior.rkhs_bound and error < prior.noise / 20


def test_the_declared_drift_covers_the_fouling():
    edges = np.linspace(0.3, 0.9, 7), np.linspace(18, 29, 23)
    hourly = (table(*edges, True)[1] - table(*edges, False)[1]).max(axis=0) / 167
    assert (hourly <= [chillers.prior(i, drifts=True).drift for i in true.CHILLERS]).all()


def test_serving_less_does_not_count_as_a_saving():
    loads = np.array([true.equal_loads(demand) for demand in WEEK["demand"]])
    loads[::2] *= 0.8
    used = [powers(row, celsius) for row, celsius in zip(loads, WEEK["condenser_temperature"], strict=True)]
    steps = WEEK.join(pd.DataFrame(np.c_[loads, used], columns=[*LOADS, *(f"{p}_true" for p in POWERS)]))
    found = chillers.results(steps, pd.DataFrame({"seed": 0, "step": WEEK.index + 1, "time": WEEK.index}))
    assert found["percent_of_possible_saving"] == pytest.approx(0, abs=1e-9)
    assert found["percent_of_optimal_cooling"] < 95


def test_a_week_keeps_the_cap_and_takes_most_of_the_saving():
    study = run_study(load_case("chillers"), Settings(), [20])
    summary, found = study.summary, study.summary["results"]
    assert summary["statuses"] == {"optimal": 168} and not summary["cautious"]
    assert study.steps[[f"{name}_true" for name in POWERS]].sum(axis=1).max() <= 900
    assert found["percent_of_possible_saving"] >= 90 and found["percent_of_optimal_cooling"] >= 98.5
    assert found["hours_over_the_cap_with_equal_loading"] == 42
    assert found["percent_saved_by_the_true_optimum"] == pytest.approx(1.7, abs=0.05)


def test_under_a_shared_disturbance_a_stated_risk_keeps_the_cap_and_shows_its_price(tmp_path):
    study = ["run", "chillers", "--disturbance", "slow+shared", "--steps", "96", "--out", str(tmp_path)]
    over, cooling, cautious = [], [], []
    for risk in ([], ["--risk", "0.01"]):
        assert CliRunner().invoke(app, study + risk).exit_code == 0
        steps = pd.read_csv(tmp_path / "steps.csv")
        over.append((steps[list(POWERS)].sum(axis=1) > 900).sum())
        cautious.append(steps["cautious"].sum())
        cooling.append(steps[LOADS][true.FIRST_DAY :].to_numpy().sum())  # as the report counts it
    assert over[1] <= min(over[0], 1) and cooling[1] > 0.97 * cooling[0]
    assert cautious[0] >= 10 > cautious[1]  # without a risk, the watch takes the disturbance for changes
    cap = json.loads((tmp_path / "summary.json").read_text())["limits"]["max_power"]
    assert cap["passed"] == over[1] and cap["cost"] > 0
    assert "Risk, and what it costs" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_survey_takes_an_exploring_trigger_out_of_a_poor_optimum():
    gaps = benchmark("local_optima").measure(range(1), hours=10)["mean_gap"][True]
    assert gaps[False] > 50 and gaps[True] < gaps[False] / 5


def test_under_fouling_only_the_drift_model_keeps_its_bands(tmp_path):
    result = CliRunner().invoke(app, ["run", "chillers", "--fouling", "--seed", "20", "--out", str(tmp_path)])
    assert result.exit_code == 0 and "Without drift" in result.output
    drift, plain = (json.loads((tmp_path / f / "summary.json").read_text()) for f in ("", "without-drift"))
    assert not drift["violations"] and drift["statuses"] == {"optimal": 168} and not drift["cautious"]
    assert min(drift["coverage"].values()) == 1 and min(plain["coverage"].values()) < 1
    assert plain["cautious"] and not plain["violations"]  # the watch finds the fouling in time
    assert drift["results"]["percent_of_optimal_cooling"] > 97
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Power, cooling and saving" in page and "with and without the drift model" in page
