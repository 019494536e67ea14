"""What a belief asks of the arithmetic behind it. Nothing above a belief knows which kind it has."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol, Self

import numpy as np

from arteo.models.kernel_sum import KernelSum
from arteo.models.prior import Prior
from arteo.models.samples import Samples
from arteo.rto.learning.belief.assessment import Assessment
from arteo.rto.learning.belief.band import Band, Width
from arteo.rto.problem.times import Jump, Moment


class Readings(NamedTuple):
    """Of one group's meters, less the nominal model."""

    points: np.ndarray
    values: np.ndarray
    sites: np.ndarray
    times: np.ndarray  # for drift; zero where none was given
    blurs: np.ndarray  # standard deviations that are added to their noise, for what their rows leave out
    raw: np.ndarray  # what shows a stuck sensor by repeating exactly
    moment: Moment  # of the last of them

    @classmethod
    def at(cls, moment: Moment, points: np.ndarray, values: np.ndarray, sites: np.ndarray) -> Readings:
        time = 0.0 if math.isnan(moment.time) else moment.time
        return cls(points, values, sites, np.full(len(values), time), np.zeros(len(values)), values, moment)

    @classmethod
    def joined(cls, parts: Sequence[Readings], arguments: int, moment: Moment) -> Readings:
        none = cls.at(moment, np.empty((0, arguments)), np.empty(0), np.empty(0, dtype=int))
        columns = zip(*(part[:-1] for part in (none, *parts)), strict=True)
        return cls._make([*map(np.concatenate, columns), moment])

    def rows(self, rows: list[int] | slice | np.ndarray) -> Readings:
        points, values, sites, times, blurs, raw, moment = self
        return Readings(points[rows], values[rows], sites[rows], times[rows], blurs[rows], raw[rows], moment)


class Estimator(Protocol):
    """Immutable. `Undisturbed` is the exact Gaussian process, and `Tracker` a Kalman filter with offsets."""

    @property
    def prior(self) -> Prior: ...

    @property
    def kernel_sum(self) -> KernelSum:
        """The curve, without any offset."""

    @property
    def samples(self) -> Samples:
        """The readings that are still kept."""

    @property
    def box(self) -> np.ndarray:
        """The lowest and the highest arguments expected."""

    def beta(self, delta: float) -> float:
        """The guaranteed width, drift included."""

    def at(self, moment: Moment) -> Self:
        """Aged to that moment."""

    def band(self, site: int, width: Width) -> Band:
        """`width` with what this estimator has to add to it."""

    def assessed(self, readings: Readings, asked: Moment, width: Width) -> tuple[Self, Assessment]:
        """`asked` is the trigger that they answer. It may put their errors on record, and learns no curve."""

    def absorbing(self, readings: Readings, blur: np.ndarray | float) -> Self:
        """`blur` is a standard deviation that is added to their noise."""

    def loosened(self, std: float) -> Self:
        """For a plant that has changed: everything known so far holds only to within about `std`."""

    def under(self, prior: Prior) -> Self:
        """The readings that are still kept, learned anew."""

    def after(self, jump: Jump) -> Self:
        """With every time moved as a jump of the clock asks."""

    def state(self) -> dict[str, np.ndarray]:
        """Plain arrays from which `restored` makes the same."""

    def restored(self, state: dict[str, np.ndarray]) -> Self: ...
