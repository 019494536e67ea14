"""An unknown's band at rows that a user asks about. It has no part in any decision."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from arteo.rto.errors import not_one_of
from arteo.rto.learning.bands import learners_at
from arteo.rto.learning.learner import Band, Learner, Learners
from arteo.rto.learning.learning import Learning
from arteo.rto.learning.risk import Risks
from arteo.rto.learning.seeds import points_of
from arteo.rto.learning.shadow import Shadow
from arteo.rto.learning.tracked import TrackedLearner
from arteo.rto.learning.tracking.clock import Moment
from arteo.rto.problem.description import Description
from arteo.rto.problem.numbers import checked_risk, column

_ROWS = "the rows to predict"


class Present(NamedTuple):
    """What is known, where the plant is, and the moment that is asked about."""

    learners: Learners
    x: np.ndarray
    point: np.ndarray
    moment: Moment


@dataclass(frozen=True, eq=False)
class Predictor:
    description: Description
    learning: Learning
    risks: Risks
    shadow: Shadow

    def band(self, name: str, frame: pd.DataFrame, present: Present, risk: float | None) -> Band:
        description = self.description
        if name not in description.unknowns:
            raise not_one_of(name, description.unknowns, "an unknown")
        given = [inner for inner in description.inner_arguments(name) if inner in frame]
        known = {inner: column(frame, inner, _ROWS) for inner in given}
        points = points_of(description, frame, description.causes_of(name, given=known), _ROWS, present.point)
        learner = self._learner(name, points, present, risk)
        learners = present.learners
        if len(description.feeding):  # the unknowns before this one have aged too
            learners = learners_at(description, learners, present.point, present.moment)
        expected = self.learning.expected(learners, points, known, present.x)
        return self.learning.predict(learner, name, expected)

    def _learner(self, name: str, points: np.ndarray, present: Present, risk: float | None) -> Learner:
        description, moment = self.description, present.moment
        number = description.place_of(name).process
        process, learner = description.processes[number], present.learners[number]
        arguments = description.arguments_of(name, points)
        if risk is not None:
            tracked = learner if process.tracked else self.shadow.of(process, present.x)
            assert isinstance(tracked, TrackedLearner)
            return tracked.at(moment, arguments).at_risk(checked_risk(risk))
        if process.tracked:  # with the room that its limits leave
            learners = learners_at(description, present.learners, present.point, moment)
            return self.risks.sized(learners, self.risks.room(learners, present.x, present.point))[number]
        return learner.at(moment, arguments)
