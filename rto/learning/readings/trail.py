"""The last few thousand decisions and observations, for what must look back."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from arteo.rto.learning.readings.observation import Observation
from arteo.rto.learning.readings.seeds import Seeds
from arteo.rto.problem.description import Description
from arteo.rto.problem.times import Jump, Moment

TRAIL_LENGTH = 4000
_FEWEST_FOR_A_PACE = 20


class Footprint(NamedTuple):
    moment: Moment
    point: np.ndarray
    seen: Observation | None = None  # None for a decision
    jump: Jump | None = None  # of the clock, as that decision began


class Trail:
    def __init__(self, description: Description, seeds: Seeds) -> None:
        self._description = description
        self._seeded_at = seeds.latest
        self._footprints: deque[Footprint] = deque(maxlen=TRAIL_LENGTH)
        self._last_jump: Jump | None = None
        self.count = 0  # of all that were ever added
        for row in np.flatnonzero(~np.isnan(seeds.times))[-TRAIL_LENGTH:].tolist():
            seen = replace(seeds.row(row), late_step=0)  # a seed may be sent again, and is no past setpoint
            self._footprints.append(Footprint(seen.moment(0), seen.point, seen))

    def add(self, footprint: Footprint) -> None:
        self._footprints.append(footprint)
        self.count += 1
        self._last_jump = footprint.jump or self._last_jump

    @property
    def latest(self) -> Moment:
        """An observation from before this is a late value."""
        return next((footprint.moment for footprint in self._in_their_time()), self._seeded_at)

    def at(self, moment: Moment) -> Footprint | None:
        """Where the plant was at that time, if the trail reaches back so far."""
        for footprint in self._in_their_time():
            if footprint.moment.dated == moment.dated and footprint.moment.time <= moment.time:
                return footprint
        return None

    def after(self, count: int) -> list[Footprint]:
        """Those added since there were `count`, as far as they are kept."""
        return list(islice(reversed(self._footprints), self.count - count))[::-1]

    def jump(self, now: Moment) -> Jump | None:
        """If the clock has gone back from the latest moment, or has come forward again to where it was."""
        back = self.latest.since(now)
        if (last := self._last_jump) and 0 < last.earlier_by <= -back <= 2 * last.earlier_by:
            return last.undone(now)
        if not back > 0:
            return None
        moments = [footprint.moment for footprint in self._in_their_time()]
        moments += [self._seeded_at] if self.count <= TRAIL_LENGTH else []
        gaps = [later.since(earlier) for later, earlier in zip(moments, moments[1:], strict=False)]
        # A gap that spans `now` was the jump ahead which this one undoes.
        spanning = (gap for gap, then in zip(gaps, moments[1:], strict=True) if not then.since(now) > 0)
        undone = next(spanning, 0.0)
        earlier_by = max(back - undone, 0.0)
        return Jump(now, back, earlier_by, aged=earlier_by)  # a clock so far off may have lost as much

    def is_far_ahead(self, now: Moment) -> bool:
        """Whether more time has passed since the last footprint than the whole trail took."""
        if self.count < _FEWEST_FOR_A_PACE:
            return False
        return now.since(self.latest) > self.latest.since(self._footprints[0].moment) > 0

    def without_repeats(self, seen: Observation, step: int, assumed: np.ndarray | None = None) -> Observation:
        """A reading has come before if its time, its value and all that it depends on were the same.

        `assumed` is a mask of the decisions and inputs that this observation does not state.
        """
        repeated = np.zeros(len(seen.values), dtype=bool)
        for earlier in self._observed_at(seen.moment(step)):
            same = earlier.with_repeats().values == seen.values
            if same.any():
                differs = (earlier.point != seen.point) & (True if assumed is None else ~assumed)
                repeated |= same & ~self._causes[:, differs].any(axis=1)
        if not repeated.any():
            return seen
        new_values = np.where(repeated, math.nan, seen.values)
        return replace(seen, values=new_values, repeats=seen.with_repeats().values)

    @cached_property
    def _causes(self) -> np.ndarray:
        """For each unknown, a mask over a point."""
        description = self._description
        causes = [list(description.causes_of(name)) for name in description.meters]
        return np.array([np.isin(description.point_names, own) for own in causes])

    def _in_their_time(self) -> Iterator[Footprint]:
        """All but the late values, the newest first."""
        for footprint in reversed(self._footprints):
            if not (footprint.seen and footprint.seen.late):
                yield footprint

    def _observed_at(self, moment: Moment) -> Iterator[Observation]:
        """Without a time, only the observation just before can be told to be of the same moment."""
        for then, _, seen, _ in reversed(self._footprints):
            if math.isnan(moment.time):
                yield from [seen] if seen and math.isnan(then.time) else []
                return
            if seen and (then.time, then.dated) == (moment.time, moment.dated):
                yield seen
            elif not (seen and seen.late) and not then.time >= moment.time:
                return
