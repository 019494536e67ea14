"""Long histories: the band on a bounded basis, against the worst case and against an exact GP."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import solve_triangular

from arteo.models import GaussianProcess, Matern, Posterior, SquaredExponential, compression
from arteo.models.width import guaranteed_width


def fed(prior, points, values, at_once):
    posterior = prior.condition(points[:at_once], values[:at_once])
    for row in range(at_once, len(points)):
        posterior = posterior.updated(points[row : row + 1], values[row : row + 1])
    return posterior


def band(posterior, places):
    return posterior.width() * posterior.predict(places)[1]


def exact_band(prior, points, places):
    lower = np.linalg.cholesky(prior.kernel(points, points) + prior.noise**2 * np.eye(len(points)))
    explained = (solve_triangular(lower, prior.kernel(points, places), lower=True) ** 2).sum(axis=0)
    gain = np.log(lower.diagonal() / prior.noise).sum()
    return guaranteed_width(prior.rkhs_bound, gain, 0.05) * np.sqrt(prior.kernel.diagonal(places) - explained)


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.integers(1, 6), st.sampled_from([0.5, 2.0]), st.sampled_from([3, 22]), st.integers(0, 99))
def test_no_unknown_within_the_bound_has_a_larger_bias_than_the_width_allows(arguments, scale, at_once, seed):
    # The mean is linear in the values, so unit values give its weights, and those give the worst case.
    rng = np.random.default_rng(seed)
    prior = GaussianProcess(Matern(scale, nu=(1.5, 2.5)[seed % 2]), 0.05, rkhs_bound=1.0, max_points=12)
    points = np.abs(np.cumsum(rng.normal(0, 0.15, (28, arguments)), axis=0))
    places = np.vstack([points, rng.random((30, arguments))])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compression, "_PERIOD", 8)  # so that a short run passes through every stage
        posteriors = [fed(prior, points, unit, at_once) for unit in np.eye(len(points))]
    weights = np.array([posterior.predict(places)[0] for posterior in posteriors])
    gram, across = prior.kernel(points, points), prior.kernel(points, places)
    squared_bias = 1 + (weights * (gram @ weights - 2 * across)).sum(axis=0)
    noise_variance = prior.noise**2 * (weights**2).sum(axis=0)
    terms = posteriors[0].kernel_sum
    assert (np.sqrt(squared_bias + noise_variance) <= (1 + terms.basis_width) * terms(places)[1]).all()


@pytest.mark.parametrize(("arguments", "scale", "most"), [(3, 0.5, 1.05), (6, 2.0, 1.25)])
def test_a_long_history_has_nearly_the_band_of_an_exact_gp(arguments, scale, most):
    rng = np.random.default_rng(0)
    prior = GaussianProcess(SquaredExponential(scale), 0.05)
    points, places = rng.random((1500, arguments)), rng.random((100, arguments))
    posterior = fed(prior, points, points[:, 0], at_once=1450)
    assert len(posterior.kernel_sum.centres) <= 200
    assert 0.95 < np.median(band(posterior, places) / exact_band(prior, points, places)) < most


def test_rows_that_are_no_longer_kept_still_count():
    rng = np.random.default_rng(1)
    prior = GaussianProcess(Matern(3.0), 0.1, max_points=40)
    points = rng.random((20_000, 2))
    posterior = prior.condition(points, points[:, 0]).updated(points[:600], points[:600, 0])
    assert len(posterior.samples) < 6000
    of_kept = prior.condition(posterior.samples.points, posterior.samples.values)
    assert np.median(band(posterior, points[:50]) / band(of_kept, points[:50])) < 0.8


def test_a_plant_that_keeps_moving_on_is_always_known_where_it_stands():
    prior = GaussianProcess(Matern(1.0), 0.05, max_points=24)
    path = np.column_stack([np.linspace(0, 60, 700), np.zeros(700)])
    posterior = prior.condition(path[:1], [0.0])
    for point in path[1:]:
        posterior = posterior.updated([point], [np.sin(point[0])])
        mean, std = posterior.predict(point)
        assert std[0] < 2.5 * prior.noise and abs(mean[0] - np.sin(point[0])) < 3 * std[0]
        assert len(posterior.kernel_sum.centres) <= 24


def test_a_restored_posterior_goes_on_exactly_as_the_stored_one():
    rng = np.random.default_rng(2)
    prior = GaussianProcess(Matern(0.7), 0.05, max_points=32)
    points = rng.random((540, 3))
    stored = fed(prior, points[:490], points[:490, 0], at_once=480)
    restored = Posterior.start(prior, 3).restored(stored.state())
    for point in points[490:]:
        stored, restored = (posterior.updated([point], [point[0]]) for posterior in (stored, restored))
    assert np.array_equal(stored.predict(points), restored.predict(points))
    assert stored.width() == restored.width()
