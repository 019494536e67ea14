"""What is on record of each meter in a tie: its last reading, and whether it agrees with the others."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from arteo.rto.learning.belief.estimator import Readings
from arteo.rto.problem.times import Moment


class Standing(NamedTuple):
    """Of each meter, against the others."""

    leaning: np.ndarray  # a fading sum of its errors, each in standard deviations
    variance: np.ndarray  # of that sum, for a sound meter
    set_aside: np.ndarray
    suspect: np.ndarray  # it or another is wrong

    @property
    def is_believed(self) -> np.ndarray:
        return ~(self.set_aside | self.suspect)


@dataclass(frozen=True, eq=False)
class Metering:
    """Each array has an entry for each site. Readings are in units of their noise."""

    rows: np.ndarray
    values: np.ndarray
    blurs: np.ndarray
    counts: np.ndarray  # of the readings that were believed
    surprised: np.ndarray  # whether the watch's allowances stem from this meter
    standing: Standing
    # Readings of one moment are one round, also where they are reported piece by piece.
    in_round: np.ndarray
    before_round: Standing
    moment: Moment = Moment()

    @classmethod
    def blank(cls, sites: int, width: int) -> Metering:
        zeros, none = np.zeros(sites), np.zeros(sites, dtype=bool)
        standing = Standing(zeros, zeros, none, none)
        return cls(np.zeros((sites, width)), zeros, zeros, zeros, none, standing, none, standing)

    def among(self, sites: np.ndarray | list[int]) -> np.ndarray:
        """A mask."""
        return np.isin(np.arange(len(self.values)), sites)

    def reading(self, new: Readings) -> Metering:
        """With these as the last readings, and as part of the present round."""
        rows, values, blurs = self.rows.copy(), self.values.copy(), self.blurs.copy()
        rows[new.sites], values[new.sites], blurs[new.sites] = new.points, new.values, new.blurs
        read = self.among(new.sites)
        is_same_moment = new.moment.step == self.moment.step and not new.moment.since(self.moment)
        after = replace(self, rows=rows, values=values, blurs=blurs, moment=new.moment)
        if is_same_moment and not (read & self.in_round).any():
            return replace(after, in_round=self.in_round | read)
        return replace(after, in_round=read, before_round=self.standing)
