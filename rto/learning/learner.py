"""What is known of one Gaussian process: its posterior, the doubts about it, and the band that follows."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from arteo.models import GaussianProcess, Posterior
from arteo.models.kernel_sum import KernelSum
from arteo.models.samples import Samples
from arteo.rto.learning.repair import Repair
from arteo.rto.learning.tracking.clock import Moment

# After a change, the band about old data reaches at least this many times the size of the change.
_CHANGE_REACH = 4.0
LEAST_BETA = 3.0  # a band that the user made narrower than this would raise false alarms


class Band(NamedTuple):
    """Each field has a value for each place at which the band was asked for."""

    mean: np.ndarray
    std: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


class Measured(NamedTuple):
    """Measurements of one process at one moment, less the nominal model."""

    points: np.ndarray
    values: np.ndarray
    sites: np.ndarray  # which of the process's unknowns each is of
    moment: Moment

    @property
    def time(self) -> float:
        return 0.0 if math.isnan(self.moment.time) else self.moment.time

    def rows(self, rows: list[int]) -> Measured:
        return Measured(self.points[rows], self.values[rows], self.sites[rows], self.moment)


class Miss(NamedTuple):
    """How a measurement differs from what was expected, and by how much it might."""

    residual: float
    half_width: float  # for what is not known of the curve
    noise: float


@dataclass(frozen=True)
class Suspect:
    """A surprising measurement that waits for another to confirm it."""

    point: list[float]
    value: float
    time: float
    residual: float
    breach: bool  # it broke a limit
    calm: int = 0  # agreeing measurements since
    site: int = 0
    moment: Moment | None = None  # None in a snapshot that holds the time alone

    @property
    def measured(self) -> Measured:
        moment = Moment(*self.moment) if self.moment else Moment(self.time)
        return Measured(np.array([self.point]), np.array([self.value]), np.array([self.site]), moment)


class Run(NamedTuple):
    """Successive residuals that lean to one side."""

    cusum: float = 0.0  # signed, in units of the noise
    total: float = 0.0
    length: float = 0.0


@dataclass(frozen=True, eq=False)
class Learner:
    name: str
    stated: GaussianProcess
    posterior: Posterior
    delta: float  # this process's share
    fixed_beta: float | None
    suspects: tuple[Suspect, ...] = ()
    above: float = 0.0  # added to the upper bound while it is in doubt
    below: float = 0.0
    doubted: bool = False  # a surprise was confirmed, so the stated RKHS bound is no longer believed
    repair: Repair | None = None
    run: Run = Run()
    boldness: float = 1.0  # beta is divided by this, in the search for a retreat alone

    @property
    def kernel_sum(self) -> KernelSum:
        return self.posterior.kernel_sum

    @cached_property
    def _guaranteed_beta(self) -> float:
        return self.posterior.width(self.delta)

    @property
    def stated_beta(self) -> float:
        """The band's half width in standard deviations, if all that the user stated is right."""
        if self.fixed_beta is None:
            return self._guaranteed_beta
        return self.fixed_beta + self.kernel_sum.drift_width

    @cached_property
    def beta(self) -> float:
        """The same, widened for what is in doubt."""
        beta = self.stated_beta
        if self.doubted or self.refuted:  # guess and double: the norm that the data show, twice
            beta += max(0.0, 2 * self.kernel_sum.norm - self.posterior.prior.rkhs_bound)
        return (2 * beta if self.suspects else beta) / self.boldness

    @property
    def refuted(self) -> bool:
        """Under the assumptions, the mean's RKHS norm cannot exceed the guaranteed width."""
        return self.kernel_sum.norm > self._guaranteed_beta

    @property
    def alarmed(self) -> bool:
        return bool(self.suspects or self.above or self.below)

    def band(self, arguments: np.ndarray, nominal: np.ndarray, sites: np.ndarray | int) -> Band:
        """`sites` tells which of the process's unknowns each row is of. Here they are all alike."""
        mean, std = self.kernel_sum(arguments)
        mean = mean + nominal
        half_width = self.beta * std
        return Band(mean, std, mean - half_width - self.below, mean + half_width + self.above)

    def at(self, moment: Moment, arguments: np.ndarray) -> Self:
        """As of `moment`, and as accurate at these arguments as anywhere."""
        posterior = self.posterior if math.isnan(moment.time) else self.posterior.at(moment.time)
        return self.using(posterior.covering(arguments))

    def confronted(self, measured: Measured, asked: Moment) -> tuple[Self, list[Miss]]:
        """How far off these measurements are. `asked` is the trigger that they answer."""
        learner = self.using(self.posterior.at(measured.time))
        mean, std = learner.kernel_sum(measured.points)
        residuals = (measured.values - mean).tolist()
        half_widths = (max(learner.stated_beta, LEAST_BETA) * std).tolist()
        return learner, [Miss(*pair, self.stated.noise) for pair in zip(residuals, half_widths, strict=True)]

    def absorbing(self, measured: Measured, blur: float = 0.0) -> Self:
        """`blur` is a standard deviation that is added to their noise."""
        samples = self.samples(measured.points, measured.values, measured.time)
        return self.using(self.posterior.absorbing(samples.blurred(blur**2) if blur else samples))

    def using(self, posterior: Posterior) -> Self:
        return self if posterior is self.posterior else replace(self, posterior=posterior)

    def samples(self, points: np.ndarray, values: np.ndarray, times: np.ndarray | float) -> Samples:
        prior = self.posterior.prior
        ones = np.ones(len(values))
        return Samples(
            points, values - prior.mean, prior.noise**2 * ones, ones * (times if prior.drift else 0.0)
        )

    def widened(self, residual: float) -> Self:
        return replace(self, above=max(self.above, residual), below=max(self.below, -residual))

    def changed(self, size: float) -> Self:
        """Old data now hold only to within a few times the change."""
        std = _CHANGE_REACH * size / max(self.stated_beta, _CHANGE_REACH)
        return replace(self, posterior=self.posterior.loosened(std), doubted=True)

    def repaired(self, size: float) -> Self:
        """Under a prior that is loose enough for an error of this size."""
        repair = Repair.following(self.repair, self.posterior, size)
        posterior = self.posterior.under(repair.prior(self.stated))
        return replace(self, posterior=posterior, repair=repair, doubted=True)


Learners = tuple[Learner, ...]  # one for each of a problem's processes
