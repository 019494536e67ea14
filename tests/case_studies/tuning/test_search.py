"""The statistics and the Bayesian optimization, on costs whose answer is known."""

import numpy as np
import pytest
from scipy.stats import ttest_rel

from arteo.case_studies.tuning.bayes import minimize
from arteo.case_studies.tuning.noise import contenders, difference


def test_the_interval_is_scipys_paired_one():
    a, b = np.random.default_rng(0).normal(size=(2, 6))
    mean, half_width = difference(a, b)
    assert (mean - half_width, mean + half_width) == pytest.approx(
        tuple(ttest_rel(a, b).confidence_interval())
    )


def test_pairing_shows_a_difference_far_below_the_spread_of_the_seeds():
    rng = np.random.default_rng(1)
    seeds = rng.normal(1000, 100, 5)
    costs = {z: seeds + offset + rng.normal(0, 0.1, 5) for z, offset in {5: 3, 10: 0, 25: 0}.items()}
    assert contenders(costs) == [10, 25]


def test_noise_alone_seldom_rules_a_z_out():
    rng = np.random.default_rng(2)
    lost = sum(0 not in contenders(dict(enumerate(rng.normal(size=(12, 4))))) for _ in range(400))
    assert 0 < lost <= 0.07 * 400


def test_one_seed_and_rounding_establish_nothing():
    assert contenders({5: [1.0], 10: [900.0]}) == [5, 10]
    assert contenders({5: [1.0, 2.0], 10: [1.0 + 1e-9, 2.0 + 1e-9]}) == [5, 10]


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_it_finds_the_deeper_of_two_minima_and_spends_its_evaluations_there(scale):
    def cost(z):
        return -scale * (np.exp(-8 * np.log(z / 33) ** 2) + 0.6 * np.exp(-8 * np.log(z / 8) ** 2))

    search = minimize(lambda weights: [cost(z) for z in weights], 5, 100, 16)
    assert len(set(search.tried)) == 16 and (min(search.tried), max(search.tried)) == (5, 100)
    assert search.best == pytest.approx(33, rel=0.03)
    assert sum(28 < z < 39 for z in search.tried) >= 5


def test_a_z_that_is_ruled_out_is_never_the_best():
    search = minimize(lambda weights: [-z if z < 40 else np.nan for z in weights], 5, 100, 12)
    assert 20 < search.best < 40
    assert minimize(lambda weights: [np.nan] * len(weights), 5, 100, 7).best is None


@pytest.mark.parametrize("low, high", [(1, 1.0001), (1e-9, 1e9), (1 / 3, 2 / 3)])
def test_a_flat_cost_over_any_range(low, high):
    search = minimize(lambda weights: [7.0] * len(weights), low, high, 7)
    assert len(set(search.tried)) == 7 and all(low <= z <= high for z in search.tried)
    assert search.surrogate["mean"].to_numpy() == pytest.approx(7)
