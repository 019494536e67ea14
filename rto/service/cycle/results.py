"""Learns tests and lab values where the plant stood when they were sampled."""

from __future__ import annotations

import logging
from collections import deque
from collections.abc import Iterable, Mapping

from arteo.rto.controller import Controller
from arteo.rto.errors import UsageError
from arteo.rto.problem.times import SECONDS_AN_HOUR, Dated
from arteo.rto.service.clock import Clock, PlantTime
from arteo.rto.service.cycle.learner import Learner
from arteo.rto.service.reading.sampled import Result, Whereabouts
from arteo.rto.service.settings import Tags, Timing

logger = logging.getLogger(__name__)


class Results:
    """`waiting` holds each with the moment of its sampling, until the journal has taken it."""

    def __init__(
        self,
        controller: Controller,
        tags: Tags,
        timing: Timing,
        clock: Clock,
        time: PlantTime,
        learner: Learner,
    ) -> None:
        self._description, self._settle = controller.description, timing.settle
        self._clock, self._time, self._learner = clock, time, learner
        self._whereabouts = Whereabouts(tags) if tags.sampled else None
        self.waiting: deque[tuple[Result, float]] = deque()

    def see(self, values: Mapping[str, float], results: Iterable[Result] = ()) -> None:
        """Take every poll. Without all setpoints and inputs in `values`, the plant is out of sight."""
        if self._whereabouts:
            now = self._clock()
            self._whereabouts.see(values, now)
            self.waiting.extend((result, now - result.age) for result in results)

    def learn(self) -> None:
        while self.waiting:
            result, moment = self.waiting[0]
            if why_not := self._learned(result, moment):
                logger.warning("%s = %.6g is not learned: it %s", result.name, result.value, why_not)
            self.waiting.popleft()

    def _learned(self, result: Result, moment: float) -> str:
        """Why it was not, if it was not."""
        assert self._whereabouts
        has_a_lag = self._description.unknown_position[result.name] in self._description.lags
        causes = self._description.causes_of(result.name)
        point = self._whereabouts.at(moment, 0.0 if has_a_lag else self._settle, causes)
        if isinstance(point, str):
            return point
        time = Dated(self._time() - (self._clock() - moment) / SECONDS_AN_HOUR)
        try:
            self._learner.learn_late(point | {result.name: result.value}, time)
        except UsageError as error:
            return f"does not fit the problem: {error}"
        return ""
