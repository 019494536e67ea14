"""Between the server's nodes and a simulated plant: loops, sensors, an operator, and their faults."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from typing import NamedTuple

from arteo.case_studies.server.faults import Fault
from arteo.case_studies.server.lagged import LaggedPlant

logger = logging.getLogger(__name__)

_LATE = 3.0  # seconds until a write shows
_RAMP = 0.01  # of a decision's range, a sample
_CLAMP = 0.05  # of its range, on either side of where it stood
_OPERATOR = 0.1  # of its range, against the direction of the move
_FAILED_LOW = 50  # noise widths below its last true reading


class Measurement(NamedTuple):
    value: float
    mark: str = ""  # the kind of fault that the server owns up to


class ControlSystem:
    """`setpoints` is what the nodes show, and `plant.point` has what the loops make of it.

    `writes` counts the setpoints that clients have written. Faults are timed from `start_clock`.
    """

    def __init__(self, plant: LaggedPlant, faults: Sequence[Fault] = ()) -> None:
        self.plant = plant
        self.faults = list(faults)
        self._variables = plant.problem.declared.decisions
        self.setpoints = {name: plant.point[name] for name in plant.problem.decisions}
        self.writes = 0
        self._began: int | None = None
        self._active: dict[Fault, dict[str, float]] = {}  # with the plant as each found it
        self._queued: list[tuple[float, str, float]] = []  # when, which and what to show
        self._ramps: dict[str, float] = {}
        self._switch_faults()

    @property
    def seconds(self) -> float:
        return 0.0 if self._began is None else (self.plant.samples - self._began) * self.plant.tick

    def start_clock(self) -> None:
        self._began = self.plant.samples if self._began is None else self._began

    def has(self, kind: str, name: str | None = None) -> bool:
        return self._fault(kind, name) is not None

    def limits(self, name: str) -> tuple[float, float]:
        """The setpoints that the loop takes."""
        if (found := self._found("clamp", name)) is None:
            return -math.inf, math.inf
        return found - _CLAMP * self._range(name), found + _CLAMP * self._range(name)

    def write(self, name: str, value: float) -> None:
        self.writes += 1
        old, (low, high) = self.setpoints[name], self.limits(name)
        value = min(max(value, low), high)
        if self.has("late", name) or self.has("timeout", name):
            self._queued.append((self.seconds + _LATE, name, value))
        elif self.has("ramp", name):
            self._ramps[name] = value
        else:
            self.setpoints[name] = value
        if self.has("reset", name):
            self._queued.append((self.seconds, name, old))
        if (fault := self._fault("operator", name)) and value != old:
            own = old - math.copysign(_OPERATOR * self._range(name), value - old)
            lowest, highest = self._variables[name].bounds
            self.setpoints[name] = min(max(own, lowest), highest)
            logger.info("an operator sets %s to %g", name, self.setpoints[name])
            self.faults.remove(fault)
            del self._active[fault]

    def scan(self, inputs: dict[str, float]) -> None:
        """Run the plant for a sample."""
        self._switch_faults()
        due = [entry for entry in self._queued if entry[0] <= self.seconds]
        self._queued = [entry for entry in self._queued if entry not in due]
        self.setpoints |= {name: value for _, name, value in due}
        for name, target in list(self._ramps.items()):
            step = _RAMP * self._range(name)
            self.setpoints[name] = min(max(target, self.setpoints[name] - step), self.setpoints[name] + step)
            if self.setpoints[name] == target:
                del self._ramps[name]
        self.plant.advance({name: self._actual(name) for name in self.setpoints} | inputs)

    def measurement(self, name: str) -> Measurement:
        plant = self.plant
        value, noise = plant.measured[name], plant.measured[name] - plant.true[name]
        if (found := self._found("substituted", name)) is not None:
            return Measurement(found + noise, "substituted")
        if (found := self._found("limit-bit", name)) is not None:
            return Measurement(found + noise, "limit-bit")
        if (found := self._found("sensor-low", name)) is not None:
            return Measurement(found - _FAILED_LOW * plant.noise[name] + noise)
        return Measurement(value)

    def _actual(self, name: str) -> float:
        if (found := self._found("manual", name)) is not None:
            return found
        found = self._found("saturated", name)
        return self.setpoints[name] if found is None else min(self.setpoints[name], found)

    def _switch_faults(self) -> None:
        for fault in self.faults:
            active = fault.start <= self.seconds < fault.end
            if active == (fault in self._active):
                continue
            logger.info("the fault %s %s", fault.kind, "begins" if active else "ends")
            if active:
                self._active[fault] = self.plant.point | self.plant.true
            found = self._active[fault] if active else self._active.pop(fault)
            if fault.kind == "stopped":
                self.setpoints |= {name: 0.0 if active else found[name] for name in fault.names}

    def _fault(self, kind: str, name: str | None) -> Fault | None:
        return next((f for f in self._active if f.kind == kind and name in (None, *f.names)), None)

    def _found(self, kind: str, name: str) -> float | None:
        """The true value of `name` when this fault began, if it is on."""
        fault = self._fault(kind, name)
        return self._active[fault][name] if fault else None

    def _range(self, name: str) -> float:
        low, high = self._variables[name].bounds
        return high - low
