"""What was measured on the plant, from the mapping that a user passes."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from arteo.rto.errors import UsageError, listed
from arteo.rto.learning.readings.past import Past
from arteo.rto.learning.readings.running import as_run, implied_by_loads
from arteo.rto.problem.description import Description
from arteo.rto.problem.times import Moment


@dataclass(frozen=True, eq=False)
class Observation:
    """`values` follows the unknowns, with NaN for those not measured."""

    point: np.ndarray
    values: np.ndarray
    time: float | None
    late_step: int | None = None  # the trigger that it belongs to, if a later time has been seen since
    applied: bool = True  # false if the last decision is known never to have reached the plant
    states: Mapping[str, float] = field(
        default_factory=dict
    )  # the states and previous setpoints in some `of`
    repeats: np.ndarray | None = None  # readings that came before: not learned again, yet arguments still
    past: Past | None = (
        None  # what led up to it, if some reading has a lag. The trail knows, so it is not stored
    )

    def with_repeats(self) -> Observation:
        if self.repeats is None:
            return self
        return replace(self, values=np.where(np.isnan(self.values), self.repeats, self.values), repeats=None)

    @property
    def late(self) -> bool:
        return self.late_step is not None

    def with_earlier(self, earlier: Observation | None) -> Observation:
        """With what it lacks taken from an earlier one at the same point, as when reported piece by piece."""
        if earlier is None or self.late or not np.array_equal(earlier.point, self.point):
            return self
        values = np.where(np.isnan(self.values), earlier.values, self.values)
        return replace(self, values=values, states={**earlier.states, **self.states})

    def moment(self, present_step: int) -> Moment:
        return Moment.of(self.time, present_step if self.late_step is None else self.late_step)


def observation_of(
    description: Description, given: Mapping[str, float], assumed: np.ndarray, time: float | None
) -> Observation:
    """Decisions and inputs that are not `given` are as in the point `assumed`."""
    point = np.full(len(assumed), math.nan)
    for name, value in given.items():
        if name in description.position:
            if math.isnan(value):
                raise UsageError(f"{name} is NaN; leave it out if it is as decided")
            point[description.position[name]] = value
    values = np.array([given.get(name, math.nan) for name in description.unknowns])
    points, values = as_run(description, point[None], values[None], assumed)
    stated = {name: given.get(name, math.nan) for name in description.given_arguments}
    states = {name: value for name, value in stated.items() if not math.isnan(value)}
    return Observation(points[0], values[0], time, states=states)


def require_causes(description: Description, given: Mapping[str, float], why: str) -> None:
    """For when there is nothing to assume of where a measurement was taken."""
    measured = [name for name in description.unknowns if not math.isnan(given.get(name, math.nan))]
    measured = [name for name in measured if given.get(description.unknowns[name].when or "") != 0]
    known = given.keys() | implied_by_loads(description, set(given))
    valued = [name for name, value in given.items() if not math.isnan(value)]
    if missing := sorted(description.causes_of(*measured, given=valued) - known):
        raise UsageError(f"{why}, so observe needs {listed(missing)} too")
