"""What a tracker keeps of each meter, and of each recent reading."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from arteo.models.samples import Samples
from arteo.rto.learning.belief.calibration import Errors, Moves
from arteo.rto.learning.belief.clock import Clock
from arteo.rto.learning.belief.disturbance import Bank, Disturbance
from arteo.rto.problem.times import Jump, Moment

_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Mark:
    """Where and when a meter was last read."""

    point: np.ndarray
    clock: Clock = field(default_factory=Clock)

    def moved_to(self, point: np.ndarray, moment: Moment) -> Mark:
        return Mark(point, self.clock.moved_to(moment))

    def after(self, jump: Jump) -> Mark:
        return Mark(self.point, replace(self.clock, last=jump.moment(self.clock.last)))


@dataclass(frozen=True, eq=False)
class Site:
    """The bank and the errors see every reading. The filter sees only those that the watch lets pass."""

    bank: Bank
    errors: Errors
    moves: Moves
    seen: Mark
    anchor: Mark  # of the filter
    count: int = 0  # of the readings that the bank has seen

    @classmethod
    def blank(cls, noise: float, arguments: int) -> Site:
        nowhere = Mark(np.zeros(arguments))
        return cls(Bank.starting(noise), Errors(), Moves(), nowhere, nowhere)

    def after(self, jump: Jump) -> Site:
        return replace(self, seen=self.seen.after(jump), anchor=self.anchor.after(jump))


class Kept(NamedTuple):
    """Readings that can be learned anew. Each keeps the variances that the disturbance had at its time.

    So a calm that follows does not make a reading more exact.
    """

    points: np.ndarray
    values: np.ndarray  # less the prior mean
    variances: np.ndarray  # of what does not last
    times: np.ndarray
    sites: np.ndarray
    ticks: np.ndarray  # by its site's clock
    renewals: np.ndarray
    offset_variances: np.ndarray  # in the long run

    @classmethod
    def empty(cls, arguments: int) -> Kept:
        none = np.empty(0)
        return cls(np.empty((0, arguments)), none, none, none, none.astype(int), none, none, none)

    @property
    def samples(self) -> Samples:
        return Samples(self.points, self.values, self.variances, self.times)

    def offsets(self, site: int, now: Disturbance, last_tick: float) -> tuple[np.ndarray, np.ndarray]:
        """A site's rows in order of time, and the covariance of the offsets there and at its last reading."""
        rows = np.flatnonzero(self.sites == site)
        rows = rows[np.argsort(self.ticks[rows], kind="stable")]
        renewal = np.maximum(np.append(self.renewals[rows], 0.0), now.renewal)
        long_run = np.maximum(np.append(self.offset_variances[rows], 0.0), now.variance)
        ticks = np.append(self.ticks[rows], last_tick)
        fading = -np.log(np.maximum(1 - renewal / long_run, _TINY)) / 2 * np.diff(ticks, prepend=ticks[0])
        variances = long_run.copy()
        for i, remaining in enumerate(np.exp(-2 * fading[1:]).tolist(), start=1):
            variances[i] += remaining * (variances[i - 1] - long_run[i])
        faded = np.cumsum(fading)
        upper = np.triu(variances[:, None] * np.exp(-np.abs(faded[:, None] - faded)))
        return rows, upper + np.triu(upper, 1).T

    def rows(self, rows: slice | np.ndarray) -> Kept:
        return Kept(*(column[rows] for column in self))

    def adding(self, *row: np.ndarray | float) -> Kept:
        return Kept(*(np.concatenate([column, [new]]) for column, new in zip(self, row, strict=True)))
