"""When each binary decision last changed, which minimum run and rest times count from."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from arteo.rto.learning.readings.observation import Observation
from arteo.rto.learning.readings.seeds import Seeds
from arteo.rto.problem.times import Jump, Moment


@dataclass(frozen=True)
class Clocks:
    """The mappings go by a switch's position in a point. None, or no entry, stands for long ago."""

    switched: Mapping[int, Moment | None] = field(default_factory=dict)
    # The entries that the last decision replaced, until the plant has been seen.
    replaced: Mapping[int, Moment | None] = field(default_factory=dict)

    @classmethod
    def from_seeds(cls, switches: np.ndarray, seeds: Seeds) -> Clocks:
        """Only rows with rising times are a record of the plant. Others are test points in any order."""
        if not (np.diff(seeds.times) > 0).all():
            return cls()
        switched = {}
        for i in switches.tolist():
            for row in (np.flatnonzero(np.diff(seeds.points[:, i]))[-1:] + 1).tolist():
                switched[i] = Moment(float(seeds.times[row]), seeds.dated, row + 1 - len(seeds.times))
        return cls(switched)

    def elapsed(self, switch: int, now: Moment) -> float:
        """In the unit of `time` if the two moments have times that make sense together, else in triggers."""
        then = self.switched.get(switch)
        if then is None:
            return math.inf
        is_timed = now.dated == then.dated and now.time >= then.time
        return now.since(then) if is_timed else now.step - then.step

    def after(self, jump: Jump) -> Clocks:
        jump = jump._replace(aged=0.0)  # a minimum time must not be cut short

        def moved(moments: Mapping[int, Moment | None]) -> dict[int, Moment | None]:
            return {i: then and jump.moment(then) for i, then in moments.items()}

        return Clocks(moved(self.switched), moved(self.replaced))

    def decided(self, switches: np.ndarray, before: np.ndarray, after: np.ndarray, now: Moment) -> Clocks:
        changed = _changed(switches, before, after)
        replaced = {i: self.switched.get(i) for i in changed}
        return Clocks({**self.switched, **dict.fromkeys(changed, now)}, replaced)

    def observed(self, switches: np.ndarray, before: np.ndarray, seen: Observation, step: int) -> Clocks:
        """A unit that was told to stop and still runs keeps its run time.

        One that was told to start and is off may have tripped, so its rest begins anew, unless the decision
        is known not to have been applied.
        """
        switched = dict(self.switched)
        for i in _changed(switches, before, seen.point):
            never_happened = i in self.replaced and (before[i] == 0 or not seen.applied)
            switched[i] = self.replaced[i] if never_happened else seen.moment(step)
        return Clocks(switched)


def _changed(switches: np.ndarray, before: np.ndarray, after: np.ndarray) -> list[int]:
    return switches[before[switches] != after[switches]].tolist()
