"""Chooses a prior's scales from data, by scikit-learn's maximum of the marginal likelihood."""

from __future__ import annotations

import math
import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from arteo.models.coverage import Coverage, is_constant
from arteo.models.from_sklearn import translate
from arteo.models.kernels import Matern, SquaredExponential
from arteo.models.points import as_points, as_values
from arteo.models.posterior import Posterior
from arteo.models.prior import Prior

SMOOTHNESS = {"squared-exponential": math.inf, "matern-2.5": 2.5, "matern-1.5": 1.5}
FEWEST_ROWS = 5
# The likelihood costs the cube of this. Rows drawn far apart also have less alike errors, as it assumes.
_MOST_ROWS = 500
# In standard deviations of an argument. The cap keeps one that barely moved from being ruled out for good.
LENGTH_BOUNDS = (0.02, 100.0)
# Both as shares of the values' variance.
_SIGNAL_BOUNDS, _NOISE_BOUNDS = (1e-2, 1e4), (1e-8, 10.0)
# The likelihood often has one peak for "all noise" and one for "all detail", so a search starts near each.
_STARTS = ({"length": 3.0, "noise": 0.1}, {"length": 0.5, "noise": 0.01})
_NORM_MARGIN = 2  # data show only a part of the true curve's norm


def fit_prior(points: ArrayLike, values: ArrayLike, kernel: str = "squared-exponential") -> Prior:
    if kernel not in SMOOTHNESS:
        raise ValueError(f"the kernel must be one of {', '.join(SMOOTHNESS)}, not {kernel!r}")
    names, points = getattr(points, "columns", None), as_points(points)
    values = as_values(values, len(points))
    _check(points)
    rows = np.sort(np.random.default_rng(0).permutation(len(values))[:_MOST_ROWS])
    spread = points.std(axis=0)
    scaled = (points[rows] - points.mean(axis=0)) / spread
    if is_constant(values[rows]):
        raise ValueError("the values are nearly all the same, so there is no curve to fit")
    fits = [_regressor(scaled, values[rows], SMOOTHNESS[kernel], **start) for start in _STARTS]
    prior = translate(max(fits, key=lambda fit: fit.log_marginal_likelihood_value_))
    shape = prior.kernel
    assert isinstance(shape, SquaredExponential | Matern)
    shape = replace(shape, length_scale=(spread * shape.length_scale).tolist())
    prior = replace(prior, kernel=shape, covered=Coverage.of(points, values), names=names)
    norm = Posterior.start(prior, points.shape[1]).updated(points[rows], values[rows]).kernel_sum.norm
    return replace(prior, rkhs_bound=max(prior.rkhs_bound, math.ceil(10 * _NORM_MARGIN * norm) / 10))


def _check(points: np.ndarray) -> None:
    if len(points) < FEWEST_ROWS:
        raise ValueError(f"a fit needs at least {FEWEST_ROWS} rows, not {len(points)}")
    if len(constant := np.flatnonzero(np.ptp(points, axis=0) == 0)):
        raise ValueError(f"argument {constant[0] + 1} never changes, so its effect cannot be fitted")


def _regressor(
    points: np.ndarray, values: np.ndarray, nu: float, length: float, noise: float
) -> GaussianProcessRegressor:
    lengths = np.full(points.shape[1], float(length))
    shape = (
        kernels.RBF(lengths, LENGTH_BOUNDS) if nu == math.inf else kernels.Matern(lengths, LENGTH_BOUNDS, nu)
    )
    kernel = kernels.ConstantKernel(1.0, _SIGNAL_BOUNDS) * shape + kernels.WhiteKernel(noise, _NOISE_BOUNDS)
    with warnings.catch_warnings():
        # A straight line, or data without noise, rightly end on a bound.
        warnings.simplefilter("ignore", ConvergenceWarning)
        return GaussianProcessRegressor(kernel, normalize_y=True).fit(points, values)
