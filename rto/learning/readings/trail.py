"""The last few thousand decisions and observations, for what must look back."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import NamedTuple

import numpy as np

from arteo.rto.problem.times import Moment, SetBack

TRAIL_LENGTH = 4000
_FEWEST_FOR_A_PACE = 20


class Footprint(NamedTuple):
    moment: Moment
    point: np.ndarray
    values: np.ndarray | None  # None for a decision
    late: bool = False
    states: Mapping[str, float] | None = None


class Trail:
    def __init__(self) -> None:
        self._footprints: deque[Footprint] = deque(maxlen=TRAIL_LENGTH)
        self.count = 0  # of all that were ever added

    def add(self, footprint: Footprint) -> None:
        self._footprints.append(footprint)
        self.count += 1

    def at(self, moment: Moment) -> Footprint | None:
        """Where the plant was at that time, if the trail reaches back so far."""
        for footprint in reversed(self._footprints):
            then = footprint.moment
            if not footprint.late and then.dated == moment.dated and then.time <= moment.time:
                return footprint
        return None

    def after(self, count: int) -> list[Footprint]:
        """Those added since there were `count`, as far as they are kept."""
        return list(islice(reversed(self._footprints), self.count - count))[::-1]

    def set_back(self, now: Moment, latest: Moment) -> SetBack | None:
        """None unless `now` lies before the `latest` moment."""
        by = latest.since(now)
        if not by > 0:
            return None
        earliest = latest  # of the moments that are ahead
        for then in (footprint.moment for footprint in reversed(self._footprints) if not footprint.late):
            if not then.since(now) > 0:
                return SetBack(now, by, earlier_by=max(by - earliest.since(then), 0.0))
            earliest = then
        return SetBack(now, by, earlier_by=by)

    def is_far_ahead(self, now: Moment) -> bool:
        """Whether more time has passed since the last footprint than the whole trail took."""
        if len(self._footprints) < _FEWEST_FOR_A_PACE:
            return False
        first, last = self._footprints[0].moment, self._footprints[-1].moment
        return now.since(last) > last.since(first) > 0

    def repeated(self, moment: Moment, point: np.ndarray, values: np.ndarray) -> np.ndarray:
        """A mask of the values that have been observed already. NaN in `point` matches any number."""
        repeated = np.zeros(len(values), dtype=bool)
        for footprint in self._observed_at(moment):
            if ((footprint.point == point) | np.isnan(point)).all():
                repeated |= footprint.values == values
        return repeated

    def _observed_at(self, moment: Moment) -> Iterator[Footprint]:
        """Without a time, only the observation just before can be told to be of the same moment."""
        if math.isnan(moment.time):
            yield from (last for last in islice(reversed(self._footprints), 1) if last.values is not None)
            return
        for footprint in reversed(self._footprints):
            then = footprint.moment
            if footprint.values is not None and (then.time, then.dated) == (moment.time, moment.dated):
                yield footprint
            elif not footprint.late and not then.time >= moment.time:
                return
