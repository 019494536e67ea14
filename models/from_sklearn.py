"""Reads a scikit-learn regressor's prior."""

import math
from copy import copy
from functools import reduce
from operator import add

import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from arteo.models.coverage import Coverage, is_constant
from arteo.models.kernels import Constant, Kernel, Linear, Matern, SquaredExponential
from arteo.models.prior import Prior


def translate(regressor: GaussianProcessRegressor, rkhs_bound: float = Prior.rkhs_bound) -> Prior:
    """The prior, in the units of the regressor's targets."""
    if not isinstance(regressor, GaussianProcessRegressor):
        raise ValueError(f"expected a GaussianProcessRegressor, not {type(regressor).__name__}")
    fitted = hasattr(regressor, "kernel_")
    if regressor.normalize_y and not fitted:
        raise ValueError("a regressor with normalize_y=True has no prior in plant units until it is fitted")
    if np.ptp(regressor.alpha) > 0:
        raise ValueError("the regressor's alpha differs between samples; one noise level is needed")
    mean, scale = _normalization(regressor) if fitted else (0.0, 1.0)
    covered = _covered(regressor, mean, scale) if fitted else None
    variance = scale**2
    source = regressor.kernel_ if fitted else regressor.kernel
    parts = _parts(kernels.RBF() if source is None else source, variance)
    signal = [part for part in parts if isinstance(part, Kernel)]
    if not signal:
        raise ValueError("the regressor's kernel is noise alone")
    white = sum(part for part in parts if not isinstance(part, Kernel))
    noise = math.sqrt(white + variance * float(np.ravel(regressor.alpha)[0]))
    names = getattr(regressor, "feature_names_in_", None)
    return Prior(reduce(add, signal), noise, mean, rkhs_bound, covered=covered, names=names)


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


def _covered(regressor: GaussianProcessRegressor, mean: float, scale: float) -> Coverage | None:
    """None if the prior's numbers are the user's own: a kernel was given, and the data changed nothing."""
    optimized = regressor.optimizer is not None and regressor.kernel_.n_dims > 0
    if regressor.kernel is not None and not optimized and not regressor.normalize_y:
        return None
    points, values = np.array(regressor.X_train_, dtype=float), mean + scale * np.ravel(regressor.y_train_)
    if len(values) == 1:
        raise ValueError("the regressor was fitted to one value, which says nothing of the curve's size")
    if is_constant(values):
        raise ValueError("the regressor was fitted to a constant, which says nothing of the curve's size")
    if not np.ptp(points, axis=0).any():
        raise ValueError("the regressor was fitted at one point, which says nothing of the curve's shape")
    return Coverage.of(points, values)


def _parts(kernel: kernels.Kernel, variance: float) -> list[Kernel | float]:
    """The summands of `variance * kernel`; a float is the variance of white noise."""
    kind, amplitude = type(kernel), math.sqrt(variance)
    if kind is kernels.Sum:
        return _parts(kernel.k1, variance) + _parts(kernel.k2, variance)
    if kind is kernels.Product:
        for factor, other in ((kernel.k1, kernel.k2), (kernel.k2, kernel.k1)):
            if type(factor) is kernels.ConstantKernel:
                return _parts(other, variance * factor.constant_value)
    if kind is kernels.WhiteKernel:
        return [variance * kernel.noise_level]
    if kind is kernels.ConstantKernel:
        return [Constant(amplitude * math.sqrt(kernel.constant_value))]
    if kind is kernels.DotProduct:
        offset = [Constant(amplitude * kernel.sigma_0)] if kernel.sigma_0 else []
        return [Linear(1.0, amplitude), *offset]
    if kind in (kernels.RBF, kernels.Matern):
        length, nu = np.squeeze(kernel.length_scale).tolist(), getattr(kernel, "nu", math.inf)
        return [SquaredExponential(length, amplitude) if nu == math.inf else Matern(length, amplitude, nu)]
    raise ValueError(
        f"the kernel {kernel} is not supported; use sums of RBF, Matern, DotProduct, ConstantKernel "
        "and WhiteKernel, each with a constant factor"
    )
