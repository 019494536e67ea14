"""What the bounds, the move limits, the switching rules and the caller allow at one trigger."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from arteo.rto.learning.readings.clocks import Clocks
from arteo.rto.learning.readings.past import Past
from arteo.rto.problem.algebra import Algebra
from arteo.rto.problem.description import Description
from arteo.rto.problem.evaluation import evaluate
from arteo.rto.problem.times import Moment
from arteo.rto.safety.faults import (
    BoundFault,
    FractionFault,
    MoveFault,
    RuleFault,
    SwitchCountFault,
    SwitchFault,
)
from arteo.solvers.program import Bounds

# Times in hours since 1970 are rounded to about 1e-10, which must not cost a unit a whole trigger.
_ROUNDING = 1e-8


class Cap(NamedTuple):
    """No more than `most` of the decisions at `switches` may change."""

    switches: np.ndarray
    most: float


@dataclass(frozen=True, eq=False)
class Allowed:
    """`bounds` and `max_move` follow x. The rest goes by a decision's position in a point."""

    description: Description
    present: np.ndarray  # the point: the present setpoints, and this trigger's inputs
    bounds: Bounds  # the model's own, within the caller's ranges
    max_move: np.ndarray
    held: Mapping[int, SwitchFault] = field(default_factory=dict)  # the fault that a change would be
    caps: tuple[Cap, ...] = ()
    past: Past | None = None  # from which the plant must find a safe way, if some limit has one

    @classmethod
    def without_a_past(cls, algebra: Algebra, present: np.ndarray) -> Allowed:
        """Move limits, minimum times and caps on switches play no part."""
        bounds = algebra.bounds(present)
        no_limit = np.full(len(bounds.low), math.inf)
        return cls(algebra.description, present, bounds, no_limit, _unavailable(algebra, present))

    @classmethod
    def at(
        cls,
        algebra: Algebra,
        present: np.ndarray,
        now: Moment,
        clocks: Clocks,
        max_move: Mapping[str, float],
        ranges: Mapping[int, tuple[float, float]],
    ) -> Allowed:
        """An unavailable unit stops whatever its run time, and outside any cap."""
        description, columns = algebra.description, algebra.description.decision_columns
        low, high = algebra.bounds(present)
        for position, (lowest, highest) in ranges.items():
            column = columns[position]
            low[column], high[column] = max(low[column], lowest), min(high[column], highest)
        moves = np.full(len(low), math.inf)
        moves[columns] = list(max_move.values())

        out, held, caps = _unavailable(algebra, present), {}, []
        for rules in description.switching:
            switches = {description.position[name]: name for name in rules.switches}
            for i, name in switches.items():
                least = rules.min_run if present[i] else rules.min_rest
                left = least - clocks.elapsed(i, now)
                if least and left > _ROUNDING:
                    held[i] = SwitchFault(name, present[i], left)
            if math.isfinite(rules.max_switches):
                counted = np.array([i for i in switches if i not in out], dtype=int)
                caps.append(Cap(counted, rules.max_switches))
        return cls(description, present, Bounds(low, high), moves, held | out, tuple(caps))

    def around(self, x: np.ndarray) -> Bounds:
        """The bounds, narrowed by the move limits."""
        low, high = self.bounds
        return Bounds(np.maximum(low, x - self.max_move), np.minimum(high, x + self.max_move))

    def faults(self, x: np.ndarray, point: np.ndarray) -> list[RuleFault]:
        """Comparisons are written so that NaN fails them."""
        description = self.description
        count, columns = len(description.decisions), description.decision_columns
        within = (x >= self.bounds.low) & (x <= self.bounds.high)
        within[len(x) - len(description.scenario_variables) :] = True  # those are the optimizer's own
        most, before, after = self.max_move[columns], self.present[:count], point[:count]
        in_reach = (after >= before - most) & (after <= before + most)

        faults: list[RuleFault] = []
        if len(description.units.integers):
            faults += self._switching_faults(point)
            self._excuse_starts_and_stops(point, within, in_reach)
        if not within.all():
            faults += [BoundFault(description.variables[i].name) for i in np.flatnonzero(~within)]
        if not in_reach.all():
            too_far = np.flatnonzero(~in_reach & ~np.isnan(after))
            faults += [MoveFault(description.point_names[i], float(most[i])) for i in too_far]
        return faults

    def _switching_faults(self, point: np.ndarray) -> list[RuleFault]:
        names, integers = self.description.point_names, self.description.units.integers.tolist()
        faults: list[RuleFault] = [FractionFault(names[i]) for i in integers if not point[i].is_integer()]
        faults += [fault for i, fault in self.held.items() if point[i] != fault.value]
        for cap in self.caps:
            count = int(np.count_nonzero(point[cap.switches] != self.present[cap.switches]))
            if count > cap.most:
                faults.append(SwitchCountFault(count, cap.most))
        return faults

    def _excuse_starts_and_stops(self, point: np.ndarray, within: np.ndarray, in_reach: np.ndarray) -> None:
        """A move limit keeps no unit from starting or stopping, unless it is 0 for the switch."""
        units, columns = self.description.units, self.description.decision_columns
        binaries = units.integers[units.is_binary]
        in_reach[binaries] |= self.max_move[columns[binaries]] > 0
        for load in (load for load in units.loads if load.switch in units.integers):
            ran, runs = self.present[load.switch], point[load.switch]
            may_rest = not ran or load.switch in self.held  # a clamp keeps only a free unit from stopping
            rests_at_zero = load.zero_when_off and may_rest and not (runs or point[load.position])
            in_reach[load.position] |= ran != runs or rests_at_zero
            within[columns[load.position]] |= rests_at_zero


def _unavailable(algebra: Algebra, point: np.ndarray) -> dict[int, SwitchFault]:
    """A condition that has no value counts as false."""
    algebra.load_inputs(point)
    return {
        algebra.description.position[name]: SwitchFault(name, 0.0)
        for rules in algebra.description.switching
        for name, condition in rules.available.items()
        if not evaluate(condition) > 0.5
    }
