"""The controller, as the service uses it: in wall-clock time, and from where the plant stands."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial

from arteo.rto.controller import Controller
from arteo.rto.errors import UsageError
from arteo.rto.service.connection import Connection, data_type, max_write
from arteo.rto.service.cycle.reasons import Reasons
from arteo.rto.service.present import present_time
from arteo.rto.service.reading.loops import Loops
from arteo.rto.service.reading.quality import Sample
from arteo.rto.service.settings import Tags
from arteo.rto.service.writing.rounding import Grid, rounded
from arteo.rto.service.writing.steps import of_limits, safe_steps, worsened

Values = Mapping[str, float]
_MOST_SEARCHES = 30  # for an order of requests, at one trigger


@dataclass(frozen=True)
class Advice:
    """`setpoints` leaves out the held loops, and `steps` are the requests that reach it.

    Unless it is `safe`, they are a retreat, or empty.
    """

    safe: bool
    summary: str
    setpoints: Values
    steps: list[Values]


class Adviser:
    def __init__(self, controller: Controller, tags: Tags, loops: Loops) -> None:
        self._controller = controller
        self._tags = tags
        self._loops = loops
        self._reasons = Reasons(controller)
        self.why: Mapping[str, str] = {}  # for each setpoint of the last decision
        self._inside: dict[str, float] = {}  # each setpoint, as last seen within its bounds

    def faults(self, values: Values, time: datetime | None = None) -> list[str]:
        """Why these decisions fail the check at these inputs, with held loops as they stand."""
        return self._check(self._standing(values), time)

    def outside_bounds(self, values: Values) -> list[str]:
        """A line for each decision that was set outside its bounds, rather than passed by one."""
        tags = self._tags
        lines: list[str] = []
        if not all(name in values for name in (*tags.decisions, *tags.inputs)):
            return lines
        standing = self._loops.standing(values)
        for name, tag in tags.decisions.items():
            low, high = self._bounds(name, values)
            value, slack = values[name], self._loops.slack(name)
            if not tag.differs(value, min(max(value, low), high)):
                self._inside[name] = value
            elif tag.differs(value, self._inside.get(name, math.nan)):
                self._inside.pop(name, None)
                lines.append(f"the setpoint of {name} is {value:g}, outside its bounds {low:g} to {high:g}")
            if slack and not low - slack <= standing[name] <= high + slack:
                lines.append(f"{name} stands at {standing[name]:g}, outside its bounds {low:g} to {high:g}")
        return lines

    def advise(self, sample: Sample, connection: Connection) -> Advice:
        controller, tags, now = self._controller, self._tags, datetime.now(UTC)
        values = self._standing(sample.values)
        present, inputs = ({name: values[name] for name in group} for group in (tags.decisions, tags.inputs))
        if list(present.values()) != controller.state.point[: len(present)].tolist():
            # It would start from its last advice, which the plant may not have followed.
            controller.observe(present | inputs, time=present_time(controller))
        ranges = {**sample.ranges, **{name: (present[name],) * 2 for name in self._pinned()}}
        decision = controller.decide(inputs, time=now, within=ranges)
        self.why = self._reasons.of(decision, present, ranges, self._loops.held)
        target = decision.setpoints if decision.safe else decision.retreat
        if target is None:
            return Advice(False, decision.reason, {}, [])

        free = {name: value for name, value in present.items() if name not in self._loops.held}
        jumps = self._jumps(present, target)
        grids = {name: self._grid(name, values, ranges[name], connection, jumps) for name in free}
        # A retreat breaks limits. Rounded, it may break them as far as it or the plant does, and no further.
        ends = () if decision.safe else (values, {**values, **target})
        tolerated = of_limits([fault for end in ends for fault in self.faults(end, now)])
        plan = _Plan(self, sample.values, max_write(connection), now, tolerated)
        setpoints = rounded(target, free, grids, plan.faults, jumps)
        if not decision.safe:
            if setpoints is None or setpoints == free:
                return Advice(False, decision.reason, {}, [])
            # The retreat comes first, since a message node is short.
            return Advice(False, f"retreat to {_shown(setpoints)}: {decision.reason}", setpoints, plan.steps)
        if setpoints is None:
            found = "that the setpoint nodes can hold"
            found = "that the server's requests can reach step by step" if plan.failed_searches else found
            return Advice(False, f"no values near the optimum {found} pass the check", {}, [])
        summary = f"{decision.status}: {_shown(setpoints)}"
        if setpoints == free and tags.moved(target, free):
            summary = f"held, since {plan.obstacle}: {_shown(setpoints)}"
        return Advice(True, summary, setpoints, plan.steps)

    def not_applied(self, values: Values) -> None:
        """The plant stays at these values, so an advised start must not count as one that failed."""
        controller = self._controller
        if controller.description.switching and controller.state.clocks.replaced:
            controller.observe(self._standing(values), applied=False)

    def faults_on_return(self, values: Values, since: Values, time: datetime) -> list[str]:
        """A held loop may return to its setpoint at any moment, and a move must not make that unsafe."""
        if not self._loops.held:
            return []
        return worsened(of_limits(self._check(values, time)), self._check(since, time))

    def _pinned(self) -> set[str]:
        """The held loops, and the switches of their units, which cannot start or stop without them."""
        names, units = self._controller.description.point_names, self._controller.description.units
        switches = {names[load.switch] for load in units.loads if names[load.position] in self._loops.held}
        return self._loops.held.keys() | (switches & self._tags.decisions.keys())

    def _standing(self, values: Values) -> dict[str, float]:
        standing = self._loops.standing(values)
        for name in filter(self._loops.slack, self._loops.held):
            low, high = self._bounds(name, values)
            standing[name] = min(max(standing[name], low), high)
        return standing

    def _check(self, values: Values, time: datetime | None) -> list[str]:
        tags = self._tags
        setpoints, inputs = (
            {name: values[name] for name in group} for group in (tags.decisions, tags.inputs)
        )
        try:
            return self._controller.check(setpoints, inputs, time=time or datetime.now(UTC))
        except UsageError as error:
            return [str(error)]

    def _bounds(self, name: str, values: Values) -> tuple[float, float]:
        return self._controller.bounds_of(name)

    def _jumps(self, present: Values, target: Values) -> set[str]:
        """The integer decisions that change, and the loads of the units that they start or stop."""
        names, units = self._controller.description.point_names, self._controller.description.units
        changed = {i for i in units.integers.tolist() if target[names[i]] != present[names[i]]}
        return {names[i] for i in changed} | {
            names[load.position] for load in units.loads if load.switch in changed
        }

    def _grid(
        self, name: str, values: Values, allowed: tuple[float, float], connection: Connection, jumps: set[str]
    ) -> Grid:
        tag, move = self._tags.decisions[name], math.inf if name in jumps else self._controller.max_move[name]
        kinds = [data_type(connection, node) for node in (tag.node, tag.advice) if node]
        coarsest = min(kinds, key=lambda kind: (kind.kind == "f", kind.kind != "b", kind.itemsize))
        whole = self._controller.description.decisions[name].is_integer()
        low, high = self._bounds(name, values)
        low = max(low, values[name] - move, allowed[0])
        high = min(high, values[name] + move, allowed[1])
        return Grid(coarsest, 1.0 if whole else tag.resolution, low, high)


class _Plan:
    """Judges candidate setpoints. `steps` are the requests for the last that passed."""

    def __init__(
        self, adviser: Adviser, present: Values, most: int | None, time: datetime, tolerated: list[str]
    ) -> None:
        self._tolerated = tolerated
        self._faults = partial(adviser.faults, time=time)
        self._faults_on_return = partial(adviser.faults_on_return, since=present, time=time)
        self._present = present
        self._most = most
        self.steps: list[Values] = []
        self.failed_searches = 0
        self.obstacle = "no rounding of the optimum is both safe and a move"

    def faults(self, setpoints: Values) -> list[str]:
        present = self._present
        values = {**present, **setpoints}
        if faults := worsened(self._faults(values), self._tolerated):
            return faults
        if faults := self._faults_on_return(values):
            self.obstacle = "a move would be unsafe once a held loop follows again"
            return faults
        searching = self.failed_searches < _MOST_SEARCHES or values == present
        steps = safe_steps(present, setpoints, self._most, self._faults) if searching else None
        if steps is None:
            self.failed_searches += 1
            self.obstacle = "no order of requests is safe at each step"
            return ["a part-made move fails the check"]
        self.steps = steps
        return []


def _shown(setpoints: Values) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in setpoints.items())
