import math
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process import kernels as sk

from arteo.models import Constant, GaussianProcess, Linear, Matern, SquaredExponential, posterior_block

# name: our kernel, scikit-learn's, noise, arguments
KERNELS = {
    "motor": (SquaredExponential(215, 1000), 1e6 * sk.RBF(215), 1.0, 1),
    "short": (SquaredExponential(6, 30), 900 * sk.RBF(6), 0.3, 1),
    "two": (SquaredExponential([60, 90], 100), 1e4 * sk.RBF([60, 90]), 0.5, 2),
    "matern15": (Matern(20, 50, 1.5), 2500 * sk.Matern(20, nu=1.5), 0.5, 1),
    "matern25": (Matern([20, 40], 50, 2.5), 2500 * sk.Matern([20, 40], nu=2.5), 0.5, 2),
    "linear": (Linear(2, 10), 25 * sk.DotProduct(0), 1.0, 3),
    "sum": (
        SquaredExponential(15, 20) + Linear(1, 3) + Constant(40),
        400 * sk.RBF(15) + 9 * sk.DotProduct(0) + sk.ConstantKernel(1600),
        0.2,
        1,
    ),
}


def exact(kernel, noise, x, y, mean=0.0):
    regressor = GaussianProcessRegressor(kernel, alpha=noise**2, optimizer=None).fit(x, y - mean)

    def predict(points):
        centre, std = regressor.predict(points, return_std=True)
        return centre + mean, std

    return predict


def measure(rng, x, noise):
    return 3 * x.sum(axis=1) + 0.01 * x[:, 0] ** 2 + rng.normal(0, noise, len(x))


def assert_agrees(found, expected, noise):
    assert np.abs(found[0] - expected[0]).max() < 0.01 * noise
    assert (found[1] - expected[1]).min() > -0.001 * noise
    assert (found[1] - expected[1]).max() < 0.02 * noise


def block_values(posterior, points, bounds):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(points.shape[1]), bounds=bounds)
    m.gp = posterior_block(posterior, [m.x])
    values = []
    for point in points:
        m.x.set_values(dict(enumerate(point.tolist())))
        values.append((pyo.value(m.gp.mean), pyo.value(m.gp.std)))
    return np.transpose(values)


@pytest.mark.parametrize("name", KERNELS)
def test_block_matches_exact_gp_with_repeats_and_a_growing_range(name):
    kernel, reference, noise, arguments = KERNELS[name]
    rng = np.random.default_rng(1)
    first = rng.uniform(10, 20, (40, arguments))
    x = np.vstack([first, first[:15], first[:5], rng.uniform(-10, 60, (15, arguments))])
    y = measure(rng, x, noise)
    posterior = GaussianProcess(kernel, noise, mean=7.0).condition(x[:2], y[:2])
    for point, value in zip(x[2:], y[2:], strict=True):
        posterior = posterior.updated([point], [value])
    points = np.vstack([x[:3], rng.uniform(-30, 90, (12, arguments))])
    expected = exact(reference, noise, x, y, mean=7.0)(points)
    assert_agrees(posterior.predict(points), expected, noise)
    assert_agrees(block_values(posterior, points, (-30, 90)), expected, noise)


@pytest.mark.parametrize("name", ["motor", "short", "two", "sum"])
def test_a_basis_stays_short_and_exact_when_its_range_grows_after_much_data(name):
    kernel, reference, noise, arguments = KERNELS[name]
    rng = np.random.default_rng(2)
    x = np.vstack([rng.uniform(0, 30, (2100, arguments)), rng.uniform(25, 40, (60, arguments))])
    y = measure(rng, x, noise)
    posterior = GaussianProcess(kernel, noise).condition(x[:2100], y[:2100]).updated(x[2100:], y[2100:])
    assert len(posterior.kernel_sum.centres) < 50
    assert_agrees(posterior.predict(x[::20]), exact(reference, noise, x, y)(x[::20]), noise)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.sampled_from(list(KERNELS)), st.integers(1, 60), st.integers(0, 1000))
def test_width_is_the_stated_formula(name, count, seed):
    kernel, reference, noise, arguments = KERNELS[name]
    rng = np.random.default_rng(seed)
    x = rng.integers(0, 38, (count, arguments)).astype(float)
    posterior = GaussianProcess(kernel, noise, rkhs_bound=1.5).condition(x, measure(rng, x, noise))
    gain = 0.5 * np.linalg.slogdet(np.eye(count) + reference(x) / noise**2)[1]
    stated = math.sqrt(1.5**2 + 2 * gain + 2 * math.log(30))
    assert -1e-4 < posterior.width(0.1, 3) - stated < 0.01  # a basis adds a little


@pytest.mark.parametrize("bound", [0.5, 10.0])
def test_the_width_holds_the_worst_error_and_the_means_norm_as_often_as_stated(bound):
    # A line through the origin has one weight, so its error and its norm are known in closed form.
    rng, x = np.random.default_rng(7), np.full(300, 0.3)
    prior = GaussianProcess(Linear(), 1.0, rkhs_bound=bound)
    widths = np.array([prior.condition(x[:n], x[:n]).width(0.2) for n in range(1, 301)])
    precision = 1 + np.cumsum(x**2)
    slopes = np.cumsum(x * (bound * x + rng.normal(size=(4000, 300))), axis=1) / precision
    missed = (np.abs(slopes - bound) * np.sqrt(precision) > widths).any(axis=1).mean()
    refuted = (np.abs(slopes) > widths).any(axis=1).mean()
    assert 0.02 < missed <= 0.2 and refuted <= 0.2


def test_a_rough_kernel_is_bounded_about_as_wide_as_exact_and_keeps_learning():
    kernel, reference, noise, _ = KERNELS["matern15"]
    rng = np.random.default_rng(3)
    x = np.vstack([rng.uniform(0, 20, (700, 1)), rng.uniform(34, 35, (60, 1))])
    y = measure(rng, x, noise)
    posterior = GaussianProcess(kernel, noise, max_points=48).condition(x[:600], y[:600])
    for point, value in zip(x[600:], y[600:], strict=True):
        posterior = posterior.updated([point], [value])
        assert len(posterior.kernel_sum.centres) <= 48
    points = np.linspace(0, 38, 77)[:, None]
    mean, std = posterior.predict(points)
    ratio = std / exact(reference, noise, x, y)(points)[1]
    assert ratio.min() > 0.95 and np.median(ratio) < 1.2
    assert (np.abs(mean - measure(rng, points, 0)) <= posterior.width() * std).all()
    assert posterior.predict([34.5])[1][0] < noise / 2
    assert posterior.predict([3.0])[1][0] < 2 * noise


def test_a_measurement_far_outside_the_range_so_far_is_learned_and_costs_no_other():
    rng = np.random.default_rng(4)
    x = rng.uniform(0, 3, (3000, 1))
    prior = GaussianProcess(SquaredExponential(1, 2), 0.1)
    posterior = prior.condition(x, np.sin(x[:, 0]) + rng.normal(0, 0.1, 3000)).updated([5000.0], [1.0])
    points = np.array([0.0, 1.0, 2.5, 5000.0])
    mean, std = posterior.predict(points)
    assert std.max() < 0.11
    assert (np.abs(mean - [0, np.sin(1), np.sin(2.5), 1]) < 4 * std).all()


def test_drift_band_holds_where_the_plant_has_not_been_for_long():
    # The slope drifts about the point where the plant sits, so no measurement shows it.
    rate, rng = 0.05, np.random.default_rng(5)
    posterior = GaussianProcess(SquaredExponential(215, 1000), 1.0, drift=rate).condition(
        [0, 10, 20, 38], [0, 60, 120, 228], times=0
    )
    for t in range(1, 1001):
        posterior = posterior.updated([10.0], [60 + rng.normal()], t)
    mean, std = posterior.predict([10, 38])
    assert len(posterior.kernel_sum.centres) <= 64
    assert abs(mean[1] - (228 + rate * 1000)) < posterior.width() * std[1]
    assert std[0] < 0.5
    later = posterior.at(3000)
    assert later.width() * later.predict([10])[1][0] > rate * 2000


@pytest.mark.parametrize("normalize", [False, True])
def test_from_sklearn_gives_the_regressors_predictions(normalize):
    rng = np.random.default_rng(6)
    x = rng.uniform(0, 5, (25, 2))
    y = 50 + 10 * np.sin(x[:, 0]) + x[:, 1]
    kernel = 2.0 * sk.Matern([1, 3], nu=1.5) + 0.5 * (sk.DotProduct(2) + sk.RBF(4)) + sk.WhiteKernel(0.04)
    regressor = GaussianProcessRegressor(kernel, alpha=0.01, normalize_y=normalize, optimizer=None).fit(x, y)
    prior = replace(GaussianProcess.from_sklearn(regressor), covered=None)  # as it is, without widening
    points = rng.uniform(0, 6, (9, 2))
    mean, std = prior.condition(x, y).predict(points)
    expected_mean, expected_std = regressor.predict(points, return_std=True)
    assert mean == pytest.approx(expected_mean, abs=1e-6)
    assert std**2 + 0.8 * prior.noise**2 == pytest.approx(expected_std**2, rel=1e-5)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: SquaredExponential(0, 1), "length_scale"),
        (lambda: SquaredExponential(1, math.nan), "amplitude"),
        (lambda: Matern(1, 1, 0.5), "nu"),
        (lambda: GaussianProcess(Linear(), 0), "noise"),
        (lambda: GaussianProcess(Linear(), 1, drift=-1), "drift"),
        (lambda: GaussianProcess(sk.RBF(), 1), "kernel"),
        (lambda: GaussianProcess(Linear([1, 2]), 1).condition([1, 2], [1, 2]), "length_scale has 2"),
        (lambda: GaussianProcess(Linear(), 1).condition([1, 2], [1, math.nan]), "NaN"),
        (lambda: GaussianProcess(Linear(), 1, drift=1).condition([1], [1]), "times"),
        (lambda: GaussianProcess.from_sklearn(GaussianProcessRegressor(sk.RBF() * sk.RBF())), "RBF"),
    ],
)
def test_bad_priors_and_data_are_refused_by_name(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
