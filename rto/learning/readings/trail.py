"""The last few thousand decisions and observations, for what must look back."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import dropwhile, islice
from typing import NamedTuple

import numpy as np

from arteo.rto.learning.readings.observation import Observation
from arteo.rto.learning.readings.past import Past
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


class _Mark(NamedTuple):
    """When a footprint was made, with its point if it is an observation."""

    moment: Moment
    observed: np.ndarray | None

    @classmethod
    def of(cls, footprint: Footprint) -> _Mark:
        return cls(footprint.moment, footprint.point if footprint.seen else None)

    def time_until(self, later: _Mark) -> float:
        """Without times it counts in triggers. An observation then comes as the next trigger does."""
        if self.moment.dated == later.moment.dated and not math.isnan(later.moment.time - self.moment.time):
            return later.moment.since(self.moment)
        return (
            later.moment.step + (later.observed is not None) - self.moment.step - (self.observed is not None)
        )


class Trail:
    def __init__(self, description: Description, seeds: Seeds) -> None:
        self._description = description
        self._seeds, self._seeded_at = seeds, seeds.latest
        self._footprints: deque[Footprint] = deque(maxlen=TRAIL_LENGTH)
        self._last_jump: Jump | None = None
        self.count = 0  # of all that were ever added
        for row in np.flatnonzero(~np.isnan(seeds.times))[-TRAIL_LENGTH:].tolist():
            seen = replace(seeds.row(row), late_step=0)  # a seed may be sent again, and is no past setpoint
            self._footprints.append(Footprint(seen.moment(0), seen.point, seen))

    def add(self, footprint: Footprint) -> None:
        if footprint.seen and footprint.seen.past:  # which would only fill the memory
            footprint = footprint._replace(seen=replace(footprint.seen, past=None))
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

    def with_past(self, seen: Observation, step: int) -> Observation:
        """With what led up to it: the setpoints before its trigger, and the past that a lag remembers."""
        description, moment = self._description, seen.moment(step)
        if description.argument_previous:
            earlier = (own.point for own in self._in_their_time() if own.moment.step < moment.step)
            before = next(earlier, self._seeds.points[-1] if moment.step else seen.point)
            previous = {name: float(before[i]) for name, i in description.argument_previous.items()}
            seen = replace(seen, states=previous | dict(seen.states))
        return replace(seen, past=self.past(moment, seen.point)) if description.lags else seen

    def past(self, now: Moment, observed: np.ndarray | None = None) -> Past:
        """Up to an observation at the point `observed`, or else up to a trigger.

        A decision's point holds from its time on. An observed one has held since the footprint before it.
        It reaches back as far as any lag remembers.
        """
        later, age = _Mark(now, observed), 0.0
        points, ages, gaps = [], [], np.full(len(self._description.unknowns), math.inf)
        earlier = dropwhile(
            lambda own: _Mark.of(own).time_until(_Mark(now, observed)) < 0, self._in_their_time()
        )
        for footprint in earlier:
            points.append(footprint.point if later.observed is None else later.observed)
            ages.append(age)
            age += max(_Mark.of(footprint).time_until(later), 0.0)
            if footprint.seen and age:
                gaps = np.where(np.isnan(footprint.seen.values), gaps, np.minimum(gaps, age))
            later = _Mark.of(footprint)
            if age > self._description.memory:
                return Past(np.array(points), np.array(ages), gaps)
        return self._from_the_seeds(points, ages, age, later, gaps)

    def _from_the_seeds(
        self, points: list[np.ndarray], ages: list[float], age: float, first: _Mark, gaps: np.ndarray
    ) -> Past:
        """The past before the `first` footprint. Seeds are part of it only if they are timed alike."""
        seeds = self._seeds
        since = first.moment.since(Moment(float(seeds.times[-1]), seeds.dated))
        points, ages = [*points, seeds.points[-1] if first.observed is None else first.observed], [*ages, age]
        if since > 0 or first.moment[:2] == (seeds.times[-1], seeds.dated):
            earlier = seeds.past(len(seeds.times) - 1, self._description.memory)
            points, ages = [*points, *earlier.points], [*ages, *(age + since + earlier.ages)]
        return Past(np.array(points), np.array(ages), gaps)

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
                repeated |= same & ~self._description.causes[:, differs].any(axis=1)
        if not repeated.any():
            return seen
        new_values = np.where(repeated, math.nan, seen.values)
        return replace(seen, values=new_values, repeats=seen.with_repeats().values)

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
