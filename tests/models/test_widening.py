from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, WhiteKernel

from arteo.models import GaussianProcess

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
FROZEN = Path(__file__).parent / "frozen"


def bearing(flow):
    return 30 + 0.008 * flow**2


def history(seed=0):
    """With seed 0, the data of the frozen files."""
    rng = np.random.default_rng(seed)
    flows = rng.uniform(48, 52, 60)
    return flows, bearing(flows) + rng.normal(0, 0.3, 60)


def from_sklearn(flows, values, **options):
    regressor = GaussianProcessRegressor(1.0 * RBF() + WhiteKernel(0.1), **options)
    return GaussianProcess.from_sklearn(regressor.fit(np.reshape(flows, (-1, 1)), values))


ROUTES = {
    "fit": GaussianProcess.fit,
    "matern": lambda *data: GaussianProcess.fit(*data, kernel="matern-1.5"),
    "sklearn": from_sklearn,
    "normalized": lambda *data: from_sklearn(*data, normalize_y=True),
    "normalized only": lambda *data: from_sklearn(*data, normalize_y=True, optimizer=None),
    "version 1": lambda *_: GaussianProcess.load(FROZEN / "prior_version_1.json"),
    "version 2": lambda *_: GaussianProcess.load(FROZEN / "prior_version_2.json"),
}


def band(prior, points, values, at, bounds=None):
    posterior = prior.condition(points, values, bounds=bounds)
    mean, std = posterior.predict(at)
    return mean, posterior.width() * std


@pytest.mark.parametrize("bounds", [None, [(0, 100)]])
@pytest.mark.parametrize("route", ROUTES)
def test_the_band_opens_beyond_the_data_and_stays_tight_within(route, bounds):
    prior, grid = ROUTES[route](*history()), np.linspace(0, 100, 101)
    mean, half_width = band(prior, *history(), grid, bounds)
    assert (np.abs(mean - bearing(grid)) < half_width).all()
    _, plain = band(replace(prior, covered=None), *history(), grid)
    assert half_width[49:52].mean() < 1.5 * plain[49:52].mean()


@pytest.mark.parametrize("flows", [[50.0], [49.0, 51.0], [30.0, 70.0]])
def test_a_version_1_prior_is_safe_with_few_measurements(flows):
    grid = np.linspace(0, 100, 101)
    mean, half_width = band(ROUTES["version 1"](), flows, bearing(np.array(flows)), grid, [(0, 100)])
    assert (np.abs(mean - bearing(grid)) < half_width).all()


def test_arguments_that_moved_together_say_nothing_of_moving_apart():
    rng = np.random.default_rng(0)
    points = rng.uniform(0, 10, (60, 1)) + rng.normal(0, 0.01, (60, 2))
    values = points[:, 0] + rng.normal(0, 0.3, 60)
    _, half_width = band(GaussianProcess.fit(points, values), points, values, [[2, 8]], [(0, 10)] * 2)
    assert half_width > 6  # the values could as well have followed the second argument


def test_units_and_offsets_do_not_matter():
    flows, values = history()
    plain = band(GaussianProcess.fit(flows, values), flows, values, [60], [(0, 100)])
    flows, values = 1e-4 * flows - 3, 1e5 * values
    other = band(GaussianProcess.fit(flows, values), flows, values, [-2.994], [(-3, -2.99)])
    assert np.allclose(other, np.multiply(plain, 1e5), rtol=1e-3)


def test_numbers_set_by_hand_stay_as_they_are():
    prior = from_sklearn(*history(), optimizer=None)
    assert prior.covered is None and prior.condition(*history(), bounds=[(0, 100)]).kernel_sum.prior == prior


@pytest.mark.parametrize("normalize", [False, True])
@pytest.mark.parametrize(
    ("flows", "values", "cause"),
    [
        ([50], [60], "one value"),
        ([48, 50, 52], [60.1] * 3, "a constant"),
        ([48, 50, 52], [0.3, 0.1 + 0.2, 0.3], "a constant"),
        ([48, 50, 52], [0] * 3, "a constant"),
        ([50, 50, 50], [60, 61, 62], "one point"),
    ],
)
def test_a_regressor_that_has_seen_no_curve_is_refused(flows, values, cause, normalize):
    with pytest.raises(ValueError, match=cause):
        from_sklearn(flows, values, normalize_y=normalize)


def test_a_default_kernel_is_not_taken_for_the_users_own_numbers():
    regressor = GaussianProcessRegressor(alpha=0.09, optimizer=None)
    assert GaussianProcess.from_sklearn(regressor.fit([[48], [52]], [59, 61])).covered is not None
    with pytest.raises(ValueError, match="one value"):
        GaussianProcess.from_sklearn(regressor.fit([[50]], [60]))
