"""The estimate of a lag and a delay, and the fit that uses it."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lsim
from typer.testing import CliRunner

from arteo.case_studies.offline.felt import felt
from arteo.case_studies.offline.forward import fit_forward, fit_rows
from arteo.case_studies.offline.lagged_fit import fit_history
from arteo.case_studies.offline.lags import estimate_lag
from arteo.cli.app import app
from arteo.rto.data import Table, read_table
from arteo.rto.data.selection import Selection
from arteo.rto.learning.readings.seeds import Seeds
from arteo.rto.problem.lags import Dynamics
from support import shared_data
from support.benchmarks import benchmark
from support.histories import at_rest, slow_records

Plant = benchmark("lag_estimates").Plant
ROW = 5 / 60  # hours


def finding_for(plant, seed=0):
    return estimate_lag(*plant.history(seed), dated=True)


def fitted(frame, stated=None, **selection):
    return fit_history(Table(frame, {}, {}, {}, ()), "T", ["speed"], Selection(**selection), stated=stated)


@pytest.mark.parametrize("dynamics", [Dynamics(3.0, 0.0), Dynamics(0.7, 2.3), Dynamics(0.0, 1.55)])
def test_arguments_are_felt_as_a_controller_and_a_linear_system_have_them(dynamics):
    rng = np.random.default_rng(0)
    ticks, points = rng.integers(1, 20, 30).cumsum(), rng.normal(size=(30, 2))
    times = ticks / 10
    found = felt(times, points, dynamics, times)
    seeds = Seeds(points, np.zeros((30, 1)), times, dated=False)
    by_rows = [seeds.past(i, np.inf).passed_through(dynamics, np.zeros(2, bool)) for i in range(30)]
    np.testing.assert_allclose(found, by_rows, atol=1e-9)
    if dynamics.lag:
        held = points[np.searchsorted(ticks, np.arange(ticks[-1]) + 1), 0] - points[0, 0]
        response = lsim(([1], [dynamics.lag, 1]), [*held, 0], np.arange(ticks[-1] + 1) / 10, interp=False)[1]
        late = np.maximum(ticks - round(10 * dynamics.delay), 0)
        np.testing.assert_allclose(found[:, 0], points[0, 0] + response[late], atol=1e-9)


@pytest.mark.parametrize(
    "plant",
    [
        Plant(),
        Plant(lag=4, delay=6.5, arguments=3),
        Plant(lag=0, delay=4),
        Plant(lag=12, delay=3, hold=5, noise=0.1),
        Plant(delay=2, missing=0.5),
        Plant(delay=2, wander=0.3, daily=0.4, input_noise=0.05, rows=2000),
    ],
    ids=["plain", "dead time", "dead time alone", "never at rest", "irregular", "disturbed"],
)
def test_a_lag_and_a_delay_are_found(plant):
    finding = finding_for(plant)
    for estimate, true in ((finding.lag, plant.lag), (finding.delay, plant.delay)):
        assert estimate.value == pytest.approx(true * ROW, abs=0.25 * plant.response_time * ROW)
        assert estimate.lower <= true * ROW <= estimate.upper


def test_a_second_lag_goes_partly_into_the_delay():
    lag, delay = finding_for(Plant(lag=8, second_lag=5)).dynamics
    assert (lag + delay) / ROW == pytest.approx(13, rel=0.15) and 1.5 < delay / ROW < 5


def test_a_single_step_is_enough_and_error_codes_do_no_harm():
    times = np.arange(300.0)
    values = 5 * -np.expm1(-np.maximum(times - 107, 0) / 12) + np.random.default_rng(0).normal(0, 0.1, 300)
    values[[40, 250]] = -9999
    finding = estimate_lag(times, (times[:, None] > 100) * 1.0, values, dated=False)
    assert sum(finding.dynamics) == pytest.approx(19, rel=0.25)


@pytest.mark.parametrize(
    "plant",
    [Plant(lag=0), Plant(lag=0, input_noise=0.3, hold=300), Plant(lag=0, wander=0.5, daily=1, missing=0.3)],
    ids=["plain", "noisy arguments", "disturbed"],
)
def test_no_lag_is_found_where_none_is(plant):
    assert all(finding_for(plant, seed).outcome != "found" for seed in range(3))


def test_it_says_when_the_rows_cannot_tell():
    assert finding_for(Plant(lag=0)).outcome == "none"
    assert "40 readings" in finding_for(Plant(rows=30)).reason
    assert finding_for(Plant(lag=250, rows=400)).outcome == "cannot_tell"
    hours = np.arange(1000) * ROW
    day = 2 * np.pi * hours / 24
    noise = np.random.default_rng(0).normal(0, 0.02, 1000)
    # Another cause with the same daily cycle looks just like a lag.
    assert (
        "a few steps"
        in estimate_lag(hours, np.sin(day)[:, None], np.sin(day - 0.4) + noise, dated=True).reason
    )


def test_the_steady_curve_comes_from_a_plant_that_never_rests(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    slow_records(count=260).to_csv("h.csv")
    text = (
        CliRunner()
        .invoke(app, ["fit", "h.csv", "--output", "T", "--of", "speed"], catch_exceptions=False)
        .stdout
    )
    summary = json.loads((tmp_path / "out/fit/summary.json").read_text())
    used = summary["lag"]["used"]
    assert (used["lag"], used["delay"]) == pytest.approx((0.5, 0.25), rel=0.15) and summary["rmse"] < 0.6
    assert f"lag={used['lag']:.3g}, delay={used['delay']:.3g}" in text and summary["rows"]["used"] > 230
    table = pd.read_csv("out/fit/forward.csv")
    assert table["T_mean"].tolist() == pytest.approx(at_rest(table["speed_lagged"]).tolist(), abs=1)
    assert "lag" not in (tmp_path / "out/fit/prior.json").read_text()
    with pytest.raises(ValueError, match="zero or a positive"):
        CliRunner().invoke(
            app, ["fit", "h.csv", "--output", "T", "--of", "speed", "--lag", "nan"], catch_exceptions=False
        )


@pytest.mark.parametrize("cuts_across", [True, False])
def test_a_curve_with_an_optimum_is_not_flattened_by_quick_moves(cuts_across):
    frame = slow_records(count=200, hold=2)

    def loss(speed):
        return 4 * (speed - 5) ** 2

    def behind(values):
        return values.ewm(alpha=1 - np.exp(-1 / 4), adjust=False).mean()

    frame["T"] = behind(loss(frame["speed"])) if cuts_across else loss(behind(frame["speed"]))
    frame["T"] += np.random.default_rng(0).normal(0, 0.1, 200)
    fit, speeds = fitted(frame), np.array([4.3, 5.0, 5.7])
    assert sum(fit.dynamics) == pytest.approx(4 * ROW, rel=0.15)
    assert fit.posterior.predict(speeds[:, None])[0] == pytest.approx(loss(speeds), abs=0.3)
    assert fit.table["T"].between(fit.table["T_lower"], fit.table["T_upper"]).mean() > 0.9


def test_a_lag_may_be_given_or_refused_and_later_rows_do_not_shape_it():
    frame = slow_records(count=120, hold=4)
    estimated, without = fitted(frame), fitted(frame, Dynamics(0.0, 0.0), steady=False)
    assert without.dynamics is None and without.scores["rmse"] > 5 * estimated.scores["rmse"]
    assert fitted(frame, Dynamics(0.4, 0.1)).summary["lag"]["used"] == {"lag": 0.4, "delay": 0.1}
    assert fitted(frame.assign(T=frame["T"] + 9 * (np.arange(120) > 90))).finding == estimated.finding

    numbered = frame.reset_index(drop=True).assign(minute=5.0 * np.arange(120))
    in_minutes = fitted(numbered, tags={"time": "minute"}).dynamics
    assert in_minutes == pytest.approx(60 * np.array(estimated.dynamics), rel=0.02)
    assert "no dates" in fitted(numbered).finding.reason
    with pytest.raises(ValueError, match="need times"):
        fitted(numbered, Dynamics(30.0, 0.0))


def test_a_start_up_that_a_condition_hides_is_not_learned():
    frame = slow_records(count=300, stopped=range(100, 130))
    fit = fitted(frame, where=["running > 0"])
    assert sum(fit.dynamics) == pytest.approx(0.75, rel=0.1)
    assert (fit.data["T"] - at_rest(fit.data["speed"])).abs().max() < 3.5


def test_a_real_chiller_shows_no_lag_and_is_fitted_as_without_the_search():
    power, of = "Starter Input Power Consumption (kW)", ["Tons", "Cond Entering Water Temp"]
    table = read_table(shared_data("historian/chiller_trend.csv"))
    table, selection = Table(table.frame[:300], {}, {}, {}, ()), Selection(where=[f"{power} > 0"])
    fit, plain = fit_history(table, power, of, selection), fit_forward(fit_rows(table, power, of, selection))
    assert fit.finding.outcome == "none" and (fit.prior, fit.scores) == (plain.prior, plain.scores)
