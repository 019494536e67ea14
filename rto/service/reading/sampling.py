"""Which readings of a poll are learned: those at rest, those with a lag, and those of a whole move."""

from __future__ import annotations

import math
from collections.abc import Mapping

from arteo.rto.controller import Controller
from arteo.rto.problem.times import SECONDS_AN_HOUR
from arteo.rto.service.clock import PlantTime
from arteo.rto.service.reading.quality import Sample
from arteo.rto.service.settings import Tags, Timing

_SAMPLES_A_LAG = 4  # more would add little, since their noise is seldom independent
_POLLS_IN_A_GAP = 3


class _Statistic:
    """Of one tag's values since the last move."""

    def __init__(self) -> None:
        self.highest, self.lowest, self._sum, self._count = -math.inf, math.inf, 0.0, 0

    def add(self, value: float) -> None:
        self.highest, self.lowest = max(self.highest, value), min(self.lowest, value)
        self._sum, self._count = self._sum + value, self._count + 1

    @property
    def mean(self) -> float:
        return self._sum / self._count


class Sampling:
    """`steady` names the meters that are read at rest alone. Without any, the service waits for nothing."""

    def __init__(self, controller: Controller, tags: Tags, timing: Timing, time: PlantTime) -> None:
        self._controller, self._tags, self._timing, self._time = controller, tags, timing, time
        description = controller.description
        lags = {name: description.lags.get(description.unknown_position[name]) for name in tags.continuous}
        self._of_moves = {name: tag.measure for name, tag in tags.continuous.items() if tag.measure}
        spans = {name: lag.span for name, lag in lags.items() if lag and name not in self._of_moves}
        self._slow = set(spans)
        self.steady = [name for name in lags if name not in self._slow and name not in self._of_moves]
        self.waits = bool(self.steady) or not self._slow
        self._span = SECONDS_AN_HOUR * min(spans.values(), default=math.inf)
        self._causes = description.causes_of(*self._slow)
        self._new: set[str] = set()
        self._learned_at = self._blind_until = -math.inf
        self._statistics: dict[str, _Statistic] = {}
        self._setpoints: dict[str, float] = {}
        self._move_began = math.inf

    def begin_a_move(self, setpoints: Mapping[str, float], now: float) -> None:
        """At a trigger, with the setpoints that it leaves."""
        self._statistics = {name: _Statistic() for name in self._of_moves}
        self._setpoints, self._move_began = dict(setpoints), now

    def see(self, sample: Sample, *, is_moving: bool) -> None:
        """Take every poll. A move of which a part was not seen, or that another has changed, has no value."""
        self._new |= sample.new
        if sample.faults or (not is_moving and self._tags.moved(sample.values, self._setpoints)):
            self.lose_sight()
        for name, statistic in self._statistics.items():
            if name in sample.values:
                statistic.add(sample.values[name])

    def lose_sight(self) -> None:
        self._statistics, self._move_began = {}, math.inf

    def is_blind(self, sample: Sample, now: float) -> bool:
        """Nobody knows when, in a gap of the record, a change came. That takes `settle` to fade."""
        if not self._slow or sample.faults:
            return False
        controller, latest = self._controller, self._controller.latest
        gap = (self._time() - latest.time) * SECONDS_AN_HOUR if latest.dated else math.inf
        known = dict(zip(controller.description.point_names, controller.state.point.tolist(), strict=True))
        has_changed = bool(self._tags.moved(sample.values, {name: known[name] for name in self._causes}))
        is_a_gap = not gap <= max(self._span, _POLLS_IN_A_GAP * self._timing.poll)
        if is_a_gap and (has_changed or not controller.state.step):
            self._blind_until = now + self._timing.settle
        return now < self._blind_until

    def take(self, sample: Sample, now: float, *, at_rest: bool, due: bool) -> dict[str, float] | None:
        """The setpoints, inputs and readings to learn now, if any. `due` says that a trigger follows."""
        is_time = self._slow and now - self._learned_at >= self._span / _SAMPLES_A_LAG
        if not (at_rest or is_time):
            return None
        values = {name: value for name, value in sample.values.items() if name not in self._tags.unknowns}
        names = [
            *(self.steady if at_rest else ()),
            *(self._slow & self._new if now >= self._blind_until else ()),
        ]
        values |= {name: sample.values[name] for name in names if name in sample.values}
        has_peaked = now - self._move_began >= self._timing.settle
        if at_rest and due and has_peaked:
            found = {
                name: getattr(own, self._of_moves[name])
                for name, own in self._statistics.items()
                if name in sample.values
            }
            values |= found
            self.lose_sight()
        self._new, self._learned_at = set(), now
        return values
