"""When a measurement was taken, and how many usual intervals ago that was."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from statistics import median
from typing import NamedTuple

import numpy as np

from arteo.rto.problem.times import Dated

_INTERVALS = 15  # their median passes over a shutdown, and follows a new sampling rate


class Moment(NamedTuple):
    time: float = math.nan  # NaN if none was given
    dated: bool = False
    step: int = 0  # triggers so far; seed rows count up to 0

    @classmethod
    def of(cls, time: float | None, step: int) -> Moment:
        return cls(math.nan if time is None else float(time), isinstance(time, Dated), step)

    def since(self, earlier: Moment) -> float:
        """The time between the two, or 0 if they are not timed alike."""
        passed = self.time - earlier.time
        return passed if self.dated == earlier.dated and not math.isnan(passed) else 0.0


@dataclass(frozen=True, eq=False)
class Clock:
    """Counts in ticks: the usual time between two measurements of one unknown, or else one trigger."""

    last: Moment = Moment()
    started: bool = False
    intervals: np.ndarray = field(default_factory=lambda: np.empty(0))

    def ticks(self, moment: Moment) -> float:
        """Since the last measurement. It is negative for an earlier moment."""
        if not self.started:
            return math.inf
        passed = moment.since(self.last)
        set_back = passed < 0 and moment.step > self.last.step  # an earlier time at a later trigger
        if not passed or set_back:
            return moment.step - self.last.step
        return passed / (median(self.intervals.tolist()) if len(self.intervals) else abs(passed))

    def moved_to(self, moment: Moment) -> Clock:
        passed = moment.since(self.last)
        intervals = np.append(self.intervals[1 - _INTERVALS :], passed) if passed > 0 else self.intervals
        return Clock(moment, True, intervals)
