"""What the switching rules and the caller allow at one trigger."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from arteo.rto.learning.clocks import Clocks
from arteo.rto.learning.tracking.clock import Moment
from arteo.rto.problem.description import Description
from arteo.rto.problem.evaluation import evaluate
from arteo.solvers.program import Bounds

# Times in hours since 1970 are rounded to about 1e-10, which must not cost a unit a whole trigger.
_ROUNDING = 1e-8


class Held(NamedTuple):
    value: float
    why: str


class Cap(NamedTuple):
    """No more than `most` of the decisions at `switches` may change."""

    switches: np.ndarray
    most: float


@dataclass(frozen=True, eq=False)
class Allowed:
    """Decisions go by their position in a point."""

    held: Mapping[int, Held] = field(default_factory=dict)
    caps: tuple[Cap, ...] = ()
    ranges: Mapping[int, tuple[float, float]] = field(default_factory=dict)

    def narrowed(self, description: Description, bounds: Bounds) -> Bounds:
        low, high = bounds.low.copy(), bounds.high.copy()
        for position, (lowest, highest) in self.ranges.items():
            column = description.decision_columns[position]
            low[column], high[column] = max(low[column], lowest), min(high[column], highest)
        return Bounds(low, high)

    def faults(self, description: Description, present: np.ndarray, point: np.ndarray) -> list[str]:
        """Why the integer decisions may not go from those of `present` to those of `point`."""
        integers = description.units.integers.tolist()
        if not integers:
            return []
        names = description.point_names
        faults = [f"{names[i]} is not a whole number" for i in integers if not float(point[i]).is_integer()]
        faults += [f"{names[i]} {held.why}" for i, held in self.held.items() if point[i] != held.value]
        for cap in self.caps:
            count = np.count_nonzero(point[cap.switches] != present[cap.switches])
            if count > cap.most:
                faults.append(f"{count} units would switch, and max_switches is {cap.most}")
        return faults


def unavailable(description: Description) -> dict[int, Held]:
    """At the inputs that are loaded. A condition that has no value counts as false."""
    return {
        description.position[name]: Held(0.0, "is unavailable")
        for rules in description.switching
        for name, condition in rules.available.items()
        if not evaluate(condition) > 0.5
    }


def allowed_at(description: Description, present: np.ndarray, clocks: Clocks, now: Moment) -> Allowed:
    """At the inputs that are loaded. An unavailable unit stops whatever its run time, and outside any cap."""
    out = unavailable(description)
    held, caps = {}, []
    for rules in description.switching:
        switches = [description.position[name] for name in rules.switches]
        for i in switches:
            least, verb = (rules.min_run, "run") if present[i] else (rules.min_rest, "rest")
            left = least - clocks.elapsed(i, now)
            if least and left > _ROUNDING:
                held[i] = Held(present[i], f"must {verb} for {left:.6g} more")
        if math.isfinite(rules.max_switches):
            caps.append(Cap(np.array([i for i in switches if i not in out], dtype=int), rules.max_switches))
    return Allowed(held | out, tuple(caps))
