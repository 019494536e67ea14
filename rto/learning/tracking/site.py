"""What a tracker keeps for each unknown that its Gaussian process serves."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from arteo.rto.learning.tracking.calibration import Errors
from arteo.rto.learning.tracking.clock import Clock, Moment
from arteo.rto.learning.tracking.disturbance import Bank


class Reading(NamedTuple):
    """One measurement, less the nominal model. `site` tells which of a process's unknowns it is of."""

    site: int
    point: np.ndarray
    value: float
    moment: Moment
    blur: float = 0.0  # a variance that is added to its noise, while it is in doubt
    # The disturbance's two variances when it was taken. A calm that follows does not make it more exact.
    renewal: float = 0.0
    white: float = 0.0

    def as_row(self) -> np.ndarray:
        return np.array(
            [self.site, self.value, self.blur, self.renewal, self.white, *self.moment, *self.point]
        )

    @classmethod
    def from_row(cls, row: np.ndarray) -> Reading:
        site, value, blur, renewal, white, time, dated, step = row[:ROW_HEAD].tolist()
        moment = Moment(time, bool(dated), int(step))
        return cls(int(site), row[ROW_HEAD:], value, moment, blur, renewal, white)


ROW_HEAD = 8  # the numbers in a reading's row that stand before its point


@dataclass(frozen=True, eq=False)
class Mark:
    """Where and when a measurement was last taken."""

    point: np.ndarray
    clock: Clock = field(default_factory=Clock)

    def moved_to(self, reading: Reading) -> Mark:
        return Mark(reading.point, self.clock.moved_to(reading.moment))


@dataclass(frozen=True, eq=False)
class Site:
    """The bank and the errors see every measurement. The filter sees only those that the watch lets pass."""

    bank: Bank
    errors: Errors
    seen: Mark
    anchor: Mark  # of the filter

    @classmethod
    def blank(cls, noise: float, arguments: int) -> Site:
        nowhere = Mark(np.zeros(arguments))
        return cls(Bank.starting(noise), Errors(), nowhere, nowhere)


class Outlook(NamedTuple):
    """The next measurement of one unknown, if the plant stays at the `anchor` where it was last measured."""

    anchor: np.ndarray
    anchored: bool  # False if it has never been measured
    offset: float  # what is expected of the disturbance
    level_std: float  # of the curve plus the offset
    filter_std: float  # the same with the white noise
    std: float  # the same, for the present spell of calm or wildness
    aged: float  # how far the unknown may have drifted since
