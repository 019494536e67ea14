"""Gaussian processes that can stand in a Pyomo model."""

from arteo.models.block import posterior_block
from arteo.models.gaussian_process import GaussianProcess
from arteo.models.kernels import Additive, Constant, Linear, Matern, SquaredExponential
from arteo.models.posterior import Posterior

__all__ = [
    "Additive",
    "Constant",
    "GaussianProcess",
    "Linear",
    "Matern",
    "Posterior",
    "SquaredExponential",
    "posterior_block",
]
