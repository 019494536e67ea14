from dataclasses import astuple

import numpy as np
import pytest

from arteo.models import GaussianProcess, Matern, SquaredExponential


def drawn(count):
    rng = np.random.default_rng(0)
    points = rng.uniform(0, 1, (count, 2)) * [10, 400]
    covariance = SquaredExponential((2, 200), 5)(points, points) + 0.3**2 * np.eye(count)
    return points, 50 + np.linalg.cholesky(covariance) @ rng.standard_normal(count)


def test_it_finds_the_scales_that_made_the_data():
    prior = GaussianProcess.fit(*drawn(200))
    assert prior.kernel.length_scale == pytest.approx((2, 200), rel=0.25)
    assert prior.noise == pytest.approx(0.3, rel=0.15)


def test_units_and_offsets_do_not_matter():
    points, values = drawn(60)
    plain = GaussianProcess.fit(points, values, kernel="matern-1.5")
    other = GaussianProcess.fit(points * [1e-6, 1e6] + [0, 1e10], values * 1e6, kernel="matern-1.5")
    lengths, amplitude, nu = astuple(other.kernel)
    assert isinstance(other.kernel, Matern) and nu == 1.5
    assert np.multiply(lengths, [1e6, 1e-6]) == pytest.approx(plain.kernel.length_scale, rel=1e-3)
    assert (amplitude / 1e6, other.noise / 1e6) == pytest.approx(
        (plain.kernel.amplitude, plain.noise), rel=1e-3
    )


def test_the_band_holds_a_line_without_noise_also_beyond_the_data():
    x, grid = np.linspace(0, 10, 30), np.linspace(-5, 15, 50)
    posterior = GaussianProcess.fit(x, 3 * x).condition(x, 3 * x)
    mean, std = posterior.predict(grid)
    assert (np.abs(mean - 3 * grid) <= posterior.width() * std).all() and std.max() < 0.1


@pytest.mark.parametrize(
    ("points", "values", "cause"),
    [
        ([1, 2, 3], [1, 2, 3], "at least 5"),
        ([1] * 5, range(5), "never changes"),
        (range(5), [1] * 5, "all the same"),
        (range(5), [1, 2, 3, 4, np.nan], "NaN"),
        (range(5), range(6), "6 values for 5"),
    ],
)
def test_data_that_cannot_be_fitted(points, values, cause):
    with pytest.raises(ValueError, match=cause):
        GaussianProcess.fit(points, values)
