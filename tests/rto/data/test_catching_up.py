"""The steady-state test on plants that lag behind a daily cycle and steps."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter
from typer.testing import CliRunner

from arteo.cli.app import app
from arteo.rto.data import SteadyStateDetector, steady_rows

STEPS = {250: 60, 500: -80, 750: 50}


def plant(lag, minutes=5, cycle=40, noise=0.5, steps=STEPS, start=0.0, seed=0):
    """A history, and the rows since the last step in time constants. `start` is the power's first error."""
    rows, random = np.arange(1000), np.random.default_rng(seed)
    load, age = 400 + cycle * np.sin(2 * np.pi * rows * minutes / 1440 + seed), np.full(1000, np.inf)
    for row, size in steps.items():
        load[row:] += size
        age[row:] = rows[: 1000 - row] / lag
    kept = np.exp(-1 / lag)
    power = lfilter([1 - kept], [1, -kept], load / 2, zi=[kept * (load[0] / 2 + start)])[0]
    index = pd.date_range("2024-01-13", periods=1000, freq=f"{minutes}min", name="time")
    frame = pd.DataFrame({"load": load, "power": power}, index)
    return frame + random.normal(0, noise, frame.shape), age


@pytest.mark.parametrize("arguments", [["load"], None])
@pytest.mark.parametrize(
    "kind",
    [{"lag": 2}, {"lag": 6}, {"lag": 20, "minutes": 1}, {"lag": 4, "minutes": 15}, {"lag": 6, "noise": 0}],
    ids=str,
)
def test_calm_rows_pass_and_none_within_two_time_constants_of_a_step(kind, arguments):
    frame, age = plant(**kind)
    passed = steady_rows(frame, arguments=arguments).to_numpy()
    assert passed[age >= 5].mean() >= 0.8 and not passed[age <= 2].any()


def test_a_step_on_the_steep_part_of_a_large_cycle_is_waited_out():
    frame, age = plant(lag=15, cycle=150, noise=1, steps={290: 40, 570: -40})
    assert not steady_rows(frame, arguments=["load"])[age <= 2].any()


@pytest.mark.parametrize("columns", [["load", "power"], ["power"]])
def test_a_daily_cycle_passes(columns):
    assert steady_rows(plant(lag=2, minutes=10, steps={})[0][columns]).mean() > 0.85


@pytest.mark.parametrize("cycle", [0, 40])
def test_a_start_up_is_waited_out(cycle):
    passed = steady_rows(plant(lag=15, cycle=cycle, steps={}, start=-200)[0], arguments=["load"])
    assert not passed.iloc[:45].any() and passed.iloc[200:].mean() > 0.9


def test_the_response_is_named_once_the_step_itself_is_past():
    detector = SteadyStateDetector(["load", "power"], arguments=["load"])
    for row in plant(lag=20, minutes=1)[0][:280].to_dict("records"):
        detector.update(row)
    assert detector.unsettled == ("power",)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(seed=st.integers(0, 1000), cut=st.integers(1, 400), power=st.integers(-20, 20))
def test_a_verdict_depends_neither_on_later_rows_nor_on_the_units(seed, cut, power):
    frame = plant(lag=6, seed=seed)[0][:400]
    assert steady_rows(frame[:cut] * 2.0**power).equals(steady_rows(frame)[:cut])


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.floats(), st.sampled_from([0.0, 1.0, 1e150, np.nan])), max_size=60))
def test_a_constant_settles_whatever_went_before(rows):
    frame = pd.DataFrame([*rows, *[(1.0, 2.0)] * 12], columns=["a", "b"])
    assert steady_rows(frame).iloc[-1]


def test_fit_keeps_the_calm_rows_by_default(tmp_path):
    frame, age = (part[:400] for part in plant(lag=6))
    frame.to_csv(tmp_path / "history.csv")
    words = ["fit", str(tmp_path / "history.csv"), "--output=power", "--of=load", f"--out={tmp_path / 'fit'}"]
    assert CliRunner().invoke(app, [*words, "--test-share=0.7"]).exit_code == 0
    used = frame.index.isin(pd.to_datetime(pd.read_csv(tmp_path / "fit/forward.csv")["time"]))
    assert used[age >= 5].mean() >= 0.8 and not used[age <= 2].any()


def test_a_change_of_trend_under_the_noise_holds_nothing_up_for_long():
    random, rows = np.random.default_rng(1), np.arange(600)
    power = 0.3 * np.minimum(rows, 300) + 6 * (-1) ** rows + random.normal(0, 2, 600)
    frame = pd.DataFrame({"valve": 1.0 * (rows >= 300), "power": power})
    assert steady_rows(frame, arguments=["valve"])[350:].mean() > 0.95
