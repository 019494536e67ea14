"""The prior that users hold: every way to make one, to store it and to condition it on data."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from os import PathLike
from typing import TYPE_CHECKING, Self

from numpy.typing import ArrayLike

from arteo.models.points import Bounds, as_points, as_values
from arteo.models.posterior import Posterior
from arteo.models.prior import Prior
from arteo.models.prior_file import load_prior, save_prior
from arteo.models.ranges import prior_from_ranges
from arteo.models.widening import widened

if TYPE_CHECKING:
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.pipeline import Pipeline


@dataclass(frozen=True)
class GaussianProcess(Prior):
    """An immutable prior.

    `noise` is the measurement's standard deviation and `mean` the prior mean, both in the unknown's units.
    `rkhs_bound` bounds the RKHS norm of the unknown less `mean`, under the kernel with its amplitude.
    `drift` is the most that the unknown changes per unit of time, at any fixed arguments.
    `max_points` caps the length of the kernel sum: 200 by default, 64 with drift.
    `covered` is what a fitted prior's data covered. Beyond that its band opens.
    `names` are those of its arguments, if the data had any. They are matched to an unknown's `of`.
    `ranges` is what `from_ranges` was given. A controller checks its bounds and data against them.
    """

    @classmethod
    def from_ranges(
        cls, arguments: ArrayLike, values: ArrayLike, noise: float, *, drift: float = 0.0
    ) -> Self:
        """A prior for a smooth curve, from a (low, high) pair for each argument and one for the values.

        `values` is the range in which the unknown, less its nominal model, can lie over those arguments.
        """
        return cls._of(replace(prior_from_ranges(arguments, values, noise), drift=drift))

    @classmethod
    def from_sklearn(cls, regressor: GaussianProcessRegressor | Pipeline, *, rkhs_bound: float = 2.0) -> Self:
        """The prior of a `GaussianProcessRegressor`, or of a `Pipeline` of scalers and one."""
        from arteo.models.from_sklearn import translate  # scikit-learn is slow to import

        return cls._of(translate(regressor, rkhs_bound))

    @classmethod
    def fit(cls, points: ArrayLike, values: ArrayLike, *, kernel: str = "squared-exponential") -> Self:
        """The likeliest prior for `values` at the rows of `points`, judged on at most 500 of them.

        `kernel` may also be "matern-2.5" or "matern-1.5". `rkhs_bound` is twice the fitted curve's norm.
        """
        from arteo.models.fitting import fit_prior  # scikit-learn is slow to import

        return cls._of(fit_prior(points, values, kernel))

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """The prior in a JSON file that `save` or `arteo fit` wrote."""
        return cls._of(load_prior(path))

    def save(self, path: str | PathLike[str]) -> None:
        save_prior(self, path)

    def condition(
        self,
        points: ArrayLike,
        values: ArrayLike,
        *,
        times: ArrayLike | None = None,
        bounds: Bounds | None = None,
    ) -> Posterior:
        """The posterior after measuring `values` at the rows of `points`.

        `times` is needed with drift. `bounds`, a (low, high) pair per argument, is where it will be used.
        """
        rows = as_points(points)
        prior = widened(self, bounds, rows, as_values(values, len(rows)))
        return Posterior.start(prior, rows.shape[1], bounds).updated(rows, values, times)

    @classmethod
    def _of(cls, prior: Prior) -> Self:
        return cls(**{field.name: getattr(prior, field.name) for field in fields(prior)})
