"""Reads a scikit-learn regressor's prior."""

import math
from copy import copy
from functools import reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MaxAbsScaler, MinMaxScaler, RobustScaler, StandardScaler

from arteo.models.coverage import Coverage, is_constant
from arteo.models.kernels import Constant, Kernel, Linear, Matern, SquaredExponential
from arteo.models.prior import Prior

_SCALERS = (StandardScaler, MinMaxScaler, MaxAbsScaler, RobustScaler)


class _Axes(NamedTuple):
    """The regressor sees (x − origin) / unit for the plant's x."""

    origin: np.ndarray | float = 0.0
    unit: np.ndarray | float = 1.0


def translate(model: GaussianProcessRegressor | Pipeline, rkhs_bound: float = Prior.rkhs_bound) -> Prior:
    """The prior, in the units of the targets, and of the arguments before any scaler."""
    *scalers, regressor = _steps(model) or [model]
    if not isinstance(regressor, GaussianProcessRegressor):
        raise ValueError(f"expected a GaussianProcessRegressor, not {type(regressor).__name__}")
    axes = _axes(scalers)
    fitted = hasattr(regressor, "kernel_")
    if regressor.normalize_y and not fitted:
        raise ValueError("a regressor with normalize_y=True has no prior in plant units until it is fitted")
    if np.ptp(regressor.alpha) > 0:
        raise ValueError("the regressor's alpha differs between samples; one noise level is needed")
    mean, scale = _normalization(regressor) if fitted else (0.0, 1.0)
    from_data = fitted and (bool(scalers) or _was_shaped_by_data(regressor))
    covered = _covered(regressor, axes, mean, scale) if from_data else None
    variance = scale**2
    source = regressor.kernel_ if fitted else regressor.kernel
    parts = _parts(kernels.RBF() if source is None else source, variance, axes)
    signal = [part for part in parts if isinstance(part, Kernel)]
    if not signal:
        raise ValueError("the regressor's kernel is noise alone")
    white = sum(part for part in parts if not isinstance(part, Kernel))
    noise = math.sqrt(white + variance * float(np.ravel(regressor.alpha)[0]))
    names = getattr(scalers[0] if scalers else regressor, "feature_names_in_", None)
    return Prior(reduce(add, signal), noise, mean, rkhs_bound, covered=covered, names=names)


def _steps(model: object) -> list[Any]:
    if isinstance(model, Pipeline):
        return [step for _, part in model.steps for step in _steps(part)]
    return [] if model is None or isinstance(model, str) else [model]  # "passthrough"


def _axes(scalers: list[Any]) -> _Axes:
    axes = _Axes()
    for scaler in scalers:
        kind = type(scaler).__name__
        if type(scaler) not in _SCALERS or getattr(scaler, "clip", False):
            raise ValueError(
                f"the pipeline's {scaler} does more than shift and scale each argument; use "
                "StandardScaler, MinMaxScaler, MaxAbsScaler or RobustScaler, without clip"
            )
        if not hasattr(scaler, "n_features_in_"):
            raise ValueError(f"a pipeline has no prior in plant units until its {kind} is fitted")
        zero, one = scaler.inverse_transform(np.outer([0.0, 1.0], np.ones(scaler.n_features_in_)))
        axes = _Axes(axes.origin + axes.unit * zero, axes.unit * (one - zero))
    return axes


def _normalization(regressor: GaussianProcessRegressor) -> tuple[float, float]:
    """The mean and scale that normalize_y took off the targets, which have no public name.

    Under white noise of variance one the data teach nothing, so a prediction gives just these two.
    """
    blank = copy(regressor)
    blank.kernel_ = kernels.WhiteKernel(1.0)
    vars(blank).pop("feature_names_in_", None)  # the stored points have no column names
    mean, scale = blank.predict(regressor.X_train_[:1], return_std=True)
    if mean.size != 1:
        raise ValueError("the regressor has several targets; use one regressor for each unknown")
    return mean.item(), scale.item()


def _was_shaped_by_data(regressor: GaussianProcessRegressor) -> bool:
    """Otherwise the prior's numbers are the user's own."""
    optimized = regressor.optimizer is not None and regressor.kernel_.n_dims > 0
    return regressor.kernel is None or optimized or regressor.normalize_y


def _covered(regressor: GaussianProcessRegressor, axes: _Axes, mean: float, scale: float) -> Coverage:
    points = axes.origin + axes.unit * np.array(regressor.X_train_, dtype=float)
    values = mean + scale * np.ravel(regressor.y_train_)
    if len(values) == 1:
        raise ValueError("the regressor was fitted to one value, which says nothing of the curve's size")
    if is_constant(values):
        raise ValueError("the regressor was fitted to a constant, which says nothing of the curve's size")
    if not np.ptp(points, axis=0).any():
        raise ValueError("the regressor was fitted at one point, which says nothing of the curve's shape")
    return Coverage.of(points, values)


def _parts(kernel: kernels.Kernel, variance: float, axes: _Axes) -> list[Kernel | float]:
    """The summands of `variance * kernel`; a float is the variance of white noise."""
    kind, amplitude = type(kernel), math.sqrt(variance)
    if kind is kernels.Sum:
        return _parts(kernel.k1, variance, axes) + _parts(kernel.k2, variance, axes)
    if kind is kernels.Product:
        for factor, other in ((kernel.k1, kernel.k2), (kernel.k2, kernel.k1)):
            if type(factor) is kernels.ConstantKernel:
                return _parts(other, variance * factor.constant_value, axes)
    if kind is kernels.WhiteKernel:
        return [variance * kernel.noise_level]
    if kind is kernels.ConstantKernel:
        return [Constant(amplitude * math.sqrt(kernel.constant_value))]
    if kind is kernels.DotProduct:
        offset = [Constant(amplitude * kernel.sigma_0)] if kernel.sigma_0 else []
        return [Linear(_plain(axes.unit), amplitude, _plain(axes.origin)), *offset]
    if kind in (kernels.RBF, kernels.Matern):
        length, nu = _plain(np.squeeze(kernel.length_scale) * axes.unit), getattr(kernel, "nu", math.inf)
        return [SquaredExponential(length, amplitude) if nu == math.inf else Matern(length, amplitude, nu)]
    raise ValueError(
        f"the kernel {kernel} is not supported; use sums of RBF, Matern, DotProduct, ConstantKernel "
        "and WhiteKernel, each with a constant factor"
    )


def _plain(numbers: np.ndarray | float) -> float | list[float]:
    return np.asarray(numbers).tolist()
