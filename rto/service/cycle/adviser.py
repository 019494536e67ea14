"""The controller, as the service uses it: in wall-clock time, and from where the plant stands."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from arteo.rto.controller import Controller
from arteo.rto.decision import FAILS_LATER, Decision
from arteo.rto.errors import UsageError
from arteo.rto.safety.check import Verdict
from arteo.rto.service.clock import PlantTime
from arteo.rto.service.connection import Connection, data_type, max_write
from arteo.rto.service.cycle.bounds import Bounds
from arteo.rto.service.cycle.reasons import Reasons
from arteo.rto.service.reading.loops import Loops
from arteo.rto.service.reading.quality import Sample
from arteo.rto.service.settings import Tags
from arteo.rto.service.writing.clamps import Clamp, Clamps, Ranges
from arteo.rto.service.writing.rounding import Grid, rounded
from arteo.rto.service.writing.steps import Objection, of_limits, safe_steps, worsened

Values = Mapping[str, float]
_MOST_SEARCHES = 30  # for an order of requests, at one trigger
_PAST_A_CLAMP = 0.01  # of a decision's range


@dataclass(frozen=True)
class Advice:
    """`setpoints` leaves out the held loops, and `steps` are the requests that reach it.

    Unless it is `safe`, they are a retreat, or empty. One that `tries_a_clamp` is not the last word.
    """

    safe: bool
    summary: str
    setpoints: Values = field(default_factory=dict)
    steps: Sequence[Values] = ()
    tries_a_clamp: bool = False


class Adviser:
    def __init__(
        self,
        controller: Controller,
        tags: Tags,
        loops: Loops,
        clamps: Clamps,
        now: PlantTime,
        min_gain: float,
    ) -> None:
        self._controller, self._tags, self._loops = controller, tags, loops
        self._clamps, self._now, self._min_gain = clamps, now, min_gain
        self._reasons = Reasons(controller)
        self.bounds = Bounds(controller, tags, loops)
        self.why: Mapping[str, str] = {}  # for each setpoint of the last decision

    def faults(self, values: Values, time: float | None = None) -> list[Objection]:
        """Why these decisions fail the check at these inputs, with held loops as they stand."""
        try:
            return self._check(self._standing(values), time)
        except UsageError as error:
            return [error]

    def advise(self, sample: Sample, connection: Connection) -> Advice:
        controller = self._controller
        values = self._standing(sample.values)
        present, inputs = self._parted(values)
        if list(present.values()) != controller.state.point[: len(present)].tolist():
            # It would start from its last advice, which the plant may not have followed.
            controller.observe(present | inputs, time=self._now())
        staying = controller.verdict(present, inputs, self._now()) if self._min_gain else None
        now = self._now.of_a_trigger()
        tried = self._clamps_to_try(sample.values, now)
        ranges = self._clamps.narrowed(sample.ranges, tried)
        ranges |= {name: (present[name],) * 2 for name in self._pinned()}
        decision = controller.decide(inputs, time=now, within=ranges)
        self.why = self._reasons.of(decision, present, ranges, self._loops.held)

        free = {name: value for name, value in present.items() if name not in self._loops.held}
        plan = _Plan(self, sample.values, max_write(connection), now, tried)
        if not decision.safe:
            return self._retreat(decision, free, ranges, plan, connection)
        if staying and not tried and (gain := self._small_gain(decision, staying, ranges)) is not None:
            self.why = dict.fromkeys(free, "kept, since a move would gain less than min_gain")
            return Advice(
                True, f"held, since a move would gain only {gain:.3g}: {_shown(free)}", free, [free]
            )
        target = decision.setpoints
        setpoints = self._rounded(target, free, ranges, plan, connection)
        if tried and setpoints == free:  # the other moves are safe only if the clamp has gone
            alone = {clamp.name: target[clamp.name] for clamp in tried}
            setpoints = self._rounded(present | alone, free, ranges, plan, connection)
        if setpoints is None:
            found = "that the setpoint nodes can hold"
            found = "that the server's requests can reach step by step" if plan.failed_searches else found
            return Advice(False, f"no values near the optimum {found} pass the check")
        summary = f"{decision.status}: {_shown(setpoints)}"
        if decision.reason.startswith(FAILS_LATER):
            summary += f"; {decision.reason}"
        if setpoints == free and plan.obstacle and self._tags.moved(target, free):
            summary = f"held, since {plan.obstacle}: {_shown(setpoints)}"
        return Advice(True, summary, setpoints, plan.steps, bool(tried))

    def _retreat(
        self, decision: Decision, free: Values, ranges: Ranges, plan: _Plan, connection: Connection
    ) -> Advice:
        if decision.retreat is None:
            return Advice(False, decision.reason)
        plan.tolerate(decision.retreat)
        setpoints = self._rounded(decision.retreat, free, ranges, plan, connection)
        if setpoints is None or setpoints == free:
            return Advice(False, decision.reason)
        # The retreat comes first, since a message node is short.
        return Advice(False, f"retreat to {_shown(setpoints)}: {decision.reason}", setpoints, plan.steps)

    def _rounded(
        self, target: Values, free: Values, ranges: Ranges, plan: _Plan, connection: Connection
    ) -> dict[str, float] | None:
        values = self._standing(plan.present)
        jumps = self._jumps(values, target)
        ends = {}
        for name in free:
            low, high = self.bounds.of(name, values)
            ends[name] = max(low, ranges[name][0]), min(high, ranges[name][1])
        grids = {name: self._grid(name, values, ends[name], connection, jumps) for name in free}
        return rounded(target, free, grids, plan.passes, jumps, self.bounds.reached(target, ends))

    def _small_gain(self, decision: Decision, staying: Verdict, ranges: Ranges) -> float | None:
        """The gain of a move that is not worth making, and that nothing else calls for."""
        present = staying.setpoints
        in_range = all(low <= present[name] <= high for name, (low, high) in ranges.items())
        if decision.explored or staying.faults or staying.later or not in_range:
            return None
        if self._controller.description.switching and self._jumps(present, decision.setpoints):
            return None  # the controller has counted the start or stop
        gain = self._controller.description.sense * (staying.objective - decision.objective)
        return max(gain, 0.0) if gain < self._min_gain else None

    def _clamps_to_try(self, values: Values, now: float) -> dict[Clamp, float]:
        """Each with how far past it to go."""
        due, last = self._clamps.take_those_to_try(values), self._controller.state.decision
        if due and self.faults(values, now):
            # Unsafe setpoints have no time for a try, unless nothing within the clamps is safe.
            return dict.fromkeys(due, math.inf) if last and not last.safe else {}
        steps = {}
        for clamp in due:
            tag, (low, high) = self._tags.decisions[clamp.name], self.bounds.of(clamp.name, values)
            whole = self._controller.description.decisions[clamp.name].is_integer()
            steps[clamp] = max(_PAST_A_CLAMP * (high - low), 2 * (tag.deadband or 0), tag.resolution or whole)
        return steps

    def not_applied(self, values: Values) -> None:
        """The plant stays at these values, so an advised start must not count as one that failed."""
        controller = self._controller
        if controller.description.switching and controller.state.clocks.replaced:
            controller.observe(self._standing(values), applied=False)

    def faults_on_return(self, values: Values, since: Values, time: float) -> list[Objection]:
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
            standing[name] = self.bounds.nearest(name, standing)
        return standing

    def _parted(self, values: Values) -> tuple[dict[str, float], dict[str, float]]:
        """The decisions, and the inputs."""
        description = self._controller.description
        return {n: values[n] for n in description.applied}, {n: values[n] for n in description.inputs}

    def _check(self, values: Values, time: float | None) -> list[Objection]:
        return list(self._controller.verdict(*self._parted(values), time or self._now()).faults)

    def _jumps(self, present: Values, target: Values) -> set[str]:
        """The integer decisions that change, and the loads of the units that they start or stop."""
        names, units = self._controller.description.point_names, self._controller.description.units
        applied = (i for i in units.integers.tolist() if names[i] in self._tags.decisions)
        changed = {i for i in applied if target[names[i]] != present[names[i]]}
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
        low, high = max(values[name] - move, allowed[0]), min(values[name] + move, allowed[1])
        return Grid(coarsest, 1.0 if whole else tag.resolution, low, high)


class _Plan:
    """Judges candidate setpoints. `steps` are the requests for the last that passed."""

    def __init__(
        self, adviser: Adviser, present: Values, most: int | None, time: float, tried: Iterable[Clamp]
    ) -> None:
        self._tolerated: list[Objection] = []
        self._if_clamped = {clamp.name: clamp.value for clamp in tried}
        self._faults = partial(adviser.faults, time=time)
        self._faults_on_return = partial(adviser.faults_on_return, since=present, time=time)
        self.present = present
        self._most = most
        self.steps: list[Values] = []
        self.failed_searches = 0
        self.obstacle = ""  # why a candidate failed

    def tolerate(self, retreat: Values) -> None:
        """A retreat breaks limits. Rounded, it may break them no further than it or the plant does."""
        self._tolerated = of_limits(self._faults(self.present) + self._faults({**self.present, **retreat}))

    def passes(self, setpoints: Values) -> bool:
        present = self.present
        values = {**present, **setpoints}
        if worsened(self._faults(values), self._tolerated):
            self.obstacle = self.obstacle or "no rounding of the optimum is both safe and a move"
            return False
        if_clamped = of_limits(self._faults(values | self._if_clamped)) if self._if_clamped else []
        if if_clamped and worsened(if_clamped, self._faults(present)):
            self.obstacle = "a move would be unsafe if a clamp holds"
            return False
        if self._faults_on_return(values):
            self.obstacle = "a move would be unsafe once a held loop follows again"
            return False
        searching = self.failed_searches < _MOST_SEARCHES or values == present
        steps = safe_steps(present, setpoints, self._most, self._faults) if searching else None
        if steps is None:
            self.failed_searches += 1
            self.obstacle = "no order of requests is safe at each step"
            return False
        self.steps = steps
        return True


def _shown(setpoints: Values) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in setpoints.items())
