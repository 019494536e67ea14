"""The last few thousand decisions and observations, for what must look back."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping
from itertools import islice
from typing import NamedTuple

import numpy as np

from arteo.rto.learning.tracking.clock import Moment

TRAIL_LENGTH = 4000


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
