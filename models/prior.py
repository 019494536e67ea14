"""What is believed about an unknown before any data."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass
from numbers import Integral, Real
from os import PathLike
from typing import TYPE_CHECKING, Any

from arteo.models.kernels import Kernel, positive

if TYPE_CHECKING:
    from arteo.models.posterior import Posterior

_MOST_POINTS = 5000


@dataclass(frozen=True)
class GaussianProcess:
    """An immutable prior.

    `noise` is the measurement's standard deviation and `mean` the prior mean, both in the unknown's units.
    `rkhs_bound` bounds the RKHS norm of the unknown less `mean`, under the kernel with its amplitude.
    `drift` is the most that the unknown changes per unit of time, at any fixed arguments.
    `max_points` caps the length of the kernel sum: 200 by default, 64 with drift.
    """

    kernel: Kernel
    noise: float
    mean: float = 0.0
    rkhs_bound: float = 2.0
    _: KW_ONLY
    drift: float = 0.0
    max_points: int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.kernel, Kernel):
            raise ValueError(f"kernel must be an arteo kernel, not {self.kernel!r}")
        if not isinstance(self.mean, Real) or not math.isfinite(self.mean):
            raise ValueError(f"mean must be a finite number, not {self.mean!r}")
        points = self.max_points
        if points is not None and not (isinstance(points, Integral) and 8 <= points <= _MOST_POINTS):
            raise ValueError(f"max_points must be a whole number from 8 to {_MOST_POINTS}, not {points!r}")
        object.__setattr__(self, "mean", float(self.mean))
        object.__setattr__(self, "noise", positive("noise", self.noise))
        for name in ("rkhs_bound", "drift"):
            object.__setattr__(self, name, positive(name, getattr(self, name), or_zero=name == "drift"))

    @classmethod
    def from_sklearn(cls, regressor: Any, *, rkhs_bound: float = 2.0) -> GaussianProcess:
        """The prior of a `GaussianProcessRegressor`, with its fitted hyperparameters if it has them."""
        from arteo.models.from_sklearn import translate

        kernel, noise, mean = translate(regressor)
        return cls(kernel, noise, mean, rkhs_bound)

    @classmethod
    def fit(cls, points: Any, values: Any, *, kernel: str = "squared-exponential") -> GaussianProcess:
        """The likeliest prior for `values` at the rows of `points`, judged on at most 500 of them.

        `kernel` may also be "matern-2.5" or "matern-1.5". `rkhs_bound` is twice the fitted curve's norm.
        """
        from arteo.models.fitting import fit_prior

        return fit_prior(points, values, kernel)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> GaussianProcess:
        """The prior in a JSON file that `save` or `arteo fit` wrote."""
        from arteo.models.prior_file import load_prior

        return load_prior(path)

    def save(self, path: str | PathLike[str]) -> None:
        from arteo.models.prior_file import save_prior

        save_prior(self, path)

    def condition(self, points: Any, values: Any, *, times: Any = None, bounds: Any = None) -> Posterior:
        """The posterior after measuring `values` at the rows of `points`.

        `times` is needed with drift. `bounds`, a (low, high) pair per argument, is where it will be used.
        """
        from arteo.models.posterior import Posterior, as_points

        points = as_points(points)
        return Posterior.start(self, points.shape[1], bounds).updated(points, values, times)
