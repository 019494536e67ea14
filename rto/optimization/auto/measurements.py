"""Safe points at which a measurement may be worth more than it costs. Each has passed the check."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from arteo.rto.optimization.auto.aim import Aim, Goal
from arteo.rto.optimization.auto.candidates import Candidates
from arteo.rto.optimization.auto.outlook import Outlook
from arteo.rto.optimization.auto.probe import Checked, Probe
from arteo.solvers.program import Bounds

# What one unit of a lesson is worth, as a share of the hoped-for gain.
_WORTH = 0.2
_WORTH_OF_A_TRIAL = 1.0  # where no smaller step leads to the hoped-for optimum
_LEAST_LESSON = 0.4  # so exploration ends where each std is below about 0.4 of its noise
_MORE = 1.02  # times the lesson of the safe optimum; with less, the solver has only found that again
_NEW_GROUND = 1.2  # a larger lesson; at the safe optimum, it means that the plant still takes long steps
_EXHAUSTED = 0.5  # with a smaller lesson at the safe optimum, there is little left to learn near it
_LEAST_LESSON_ASIDE = 0.3  # a narrow passage allows no more
_SIDESTEP = 0.25  # of a decision's range, if that much is safe


@dataclass(frozen=True, eq=False)
class Measurements:
    probe: Probe
    safe: Checked
    outlook: Outlook

    def of_other_units(self, bounds: Bounds) -> Checked | None:
        """The best one within the bounds of the hoped-for combination."""
        found = self.probe.checked(self._aim, self.outlook.x, bounds)
        return found if found and self._pays(found, _WORTH_OF_A_TRIAL, _LEAST_LESSON) else None

    def most_telling(self, candidates: Candidates, bounds: Bounds) -> Checked | None:
        """The one whose lesson outweighs its cost by most, unless the safe optimum teaches as much."""
        probe, aim, safe = self.probe, self._aim, self.safe
        staying = probe.merit(aim, safe.verdict.x)
        least = max(_LEAST_LESSON, _MORE * self._lesson(safe))
        for start in (*candidates.better_than(safe, aim), safe.verdict.x):
            found = probe.checked(aim, start, bounds)
            if found and probe.merit(aim, found.verdict.x) < staying and self._lesson(found) > least:
                return found
        return None

    def nearest_to_hope(self, candidates: Candidates, bounds: Bounds) -> Checked | None:
        """If that is new ground. A better dip may lie behind a hump that no cheap measurement crosses."""
        if self._lesson(self.safe) > _EXHAUSTED:
            return None
        aim = self._towards(self.outlook.x[self.probe.nlp.description.decision_columns], bounds)
        starts = candidates.better_than(self.safe, aim)
        found = self.probe.checked(aim, starts[0], bounds) if starts else None
        return found if found and self._pays(found, _WORTH_OF_A_TRIAL, _NEW_GROUND) else None

    def aside(self, bounds: Bounds, step: int) -> Checked | None:
        """Each decision in turn, up and down. Creeping along one line never shows the room beside it."""
        x, columns = self.safe.verdict.x, self.probe.nlp.description.decision_columns
        spans = (bounds.high - bounds.low)[columns]
        free = np.flatnonzero(spans > 0)
        if len(free) < 2 or self._lesson(self.safe) > _NEW_GROUND:
            return None
        rounds, turn = divmod(step, len(free))
        setpoints = x[columns]
        setpoints[free[turn]] += (-1) ** rounds * _SIDESTEP * spans[free[turn]]
        found = self.probe.checked(self._towards(setpoints, bounds), x, bounds)
        return found if found and self._pays(found, _WORTH, _LEAST_LESSON_ASIDE) else None

    @property
    def _aim(self) -> Aim:
        return Aim(lesson=self.outlook.lesson, price=_WORTH * self.outlook.by_exploring)

    def _towards(self, setpoints: np.ndarray, bounds: Bounds) -> Aim:
        spans = (bounds.high - bounds.low)[self.probe.nlp.description.decision_columns]
        return Aim(goal=Goal(setpoints, np.where(spans > 0, spans, np.inf)))

    def _lesson(self, point: Checked) -> float:
        return self.outlook.lesson.at(point.verdict.band.std)

    def _pays(self, point: Checked, worth: float, least: float) -> bool:
        lesson, cost = self._lesson(point), point.merit - self.safe.merit
        return lesson > least and cost < worth * self.outlook.by_exploring * lesson
