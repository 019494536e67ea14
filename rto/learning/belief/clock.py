"""How many usual intervals ago a meter was last read."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from statistics import median

import numpy as np

from arteo.rto.problem.times import Moment

_INTERVALS = 15  # their median passes over a shutdown, and follows a new sampling rate


@dataclass(frozen=True, eq=False)
class Clock:
    """Counts in ticks: the usual time between two readings of one meter, or else one trigger."""

    last: Moment = Moment()
    started: bool = False
    count: float = 0.0  # the ticks from the first reading to the last
    intervals: np.ndarray = field(default_factory=lambda: np.empty(0))

    def ticks(self, moment: Moment) -> float:
        """Since the last reading. It is negative for an earlier moment."""
        if not self.started:
            return math.inf
        passed = moment.since(self.last)
        if not passed:
            return moment.step - self.last.step
        return passed / (median(self.intervals.tolist()) if len(self.intervals) else abs(passed))

    def count_at(self, moment: Moment) -> float:
        """A further reading at the last one's moment counts as a tick later."""
        return self.count + (self.ticks(moment) or 1.0) if self.started else 0.0

    def moved_to(self, moment: Moment) -> Clock:
        passed = moment.since(self.last)
        intervals = np.append(self.intervals[1 - _INTERVALS :], passed) if passed > 0 else self.intervals
        return Clock(moment, True, self.count_at(moment), intervals)
