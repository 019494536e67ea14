from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from arteo.rto.data import SteadyStateDetector, steady_rows

NOISE = np.random.default_rng(0).normal(size=2000)


def steady(values, index=None, **settings):
    return steady_rows(pd.DataFrame({"x": values}, index=index), **settings).to_numpy()


def test_the_ratio_is_the_published_one():
    error = NOISE - pd.Series(NOISE).ewm(alpha=0.2, adjust=False).mean().shift().to_numpy()
    deviation, difference = (
        pd.Series(np.nan_to_num(x) ** 2).ewm(alpha=0.1, adjust=False).mean()
        for x in (error, np.diff(NOISE, prepend=np.nan))
    )
    below = (1.8 * deviation / difference < 1.2).to_numpy()
    found = steady(NOISE, threshold=1.2)
    assert 0.6 < below.mean() < 0.95
    assert not (found & ~below).any()
    assert (found == below).mean() > 0.99  # apart from the start and the odd jump


@pytest.mark.parametrize(("offset", "scale"), [(0, 1), (1e6, 10), (0.01, 1e-6)])
def test_noise_is_steady_and_a_ramp_is_not_in_any_units(offset, scale):
    assert steady(offset + scale * NOISE).mean() > 0.97
    assert not steady(offset + scale * (NOISE + np.arange(2000))).any()


@pytest.mark.parametrize("noise", [0, 1])
def test_a_step_is_unsteady_from_its_first_sample_and_then_settles(noise):
    found = steady(noise * NOISE[:400] + 30 * (np.arange(400) >= 100))
    assert found[99] and not found[100:109].any()
    assert found[200:].mean() > 0.95


def test_a_constant_is_steady_once_the_window_is_full():
    assert steady(np.full(9000, 20.1)).tolist() == [False] * 9 + [True] * 8991


def test_a_tolerance_lets_a_quantised_signal_flicker():
    flicker = 20 + 0.1 * (np.arange(200) // 25 % 2)
    assert not steady(flicker)[25]
    assert steady(flicker, tolerance={"x": 0.1})[9:].all()
    assert not steady(20 + 0.1 * (np.arange(200) // 3), tolerance={"x": 0.1}).any()


def test_a_short_gap_is_bridged_and_a_long_one_restarts_the_test():
    values = np.ones(60)
    values[20] = values[30:35] = np.nan
    assert np.flatnonzero(~steady(values)).tolist() == [*range(9), 20, *range(30, 44)]
    index = pd.date_range("2024-01-13", periods=60, freq="min").delete(range(30, 40))
    assert np.flatnonzero(~steady(np.ones(50), index)).tolist() == [*range(9), *range(30, 39)]
    assert steady(np.ones(50), index, max_gap=timedelta(hours=1))[9:].all()


@pytest.mark.parametrize("max_gap", [None, timedelta(minutes=10)])
def test_sample_by_sample_gives_the_same_as_the_frame(max_gap):
    index = pd.date_range("2024-01-13", periods=300, freq="min")
    frame = pd.DataFrame({"x": NOISE[:300], "y": NOISE[300:600] + 20 * (np.arange(300) > 100)}, index=index)
    frame.iloc[250:256, 0] = np.nan
    detector = SteadyStateDetector(["x", "y"], max_gap=max_gap)
    live = []
    for time, row in frame.iterrows():
        live.append(detector.update(row.dropna().to_dict(), time))
        if len(live) == 105:
            assert detector.unsettled == ("y",)
    assert live == steady_rows(frame, max_gap=max_gap).tolist()


@pytest.mark.parametrize(
    "settings",
    [
        {"threshold": 1},
        {"window": 1},
        {"tolerance": {"y": 1}},
        {"max_gap": timedelta(0)},
        {"arguments": ["y"]},
    ],
)
def test_a_wrong_setting_is_named(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        SteadyStateDetector(["x"], **settings)
