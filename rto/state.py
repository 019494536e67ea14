"""All that a controller carries from one call to the next."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from arteo.rto.decision import Decision
from arteo.rto.learning.learner import Learner
from arteo.rto.optimization.outcome import Multipliers
from arteo.rto.records import Observation


@dataclass(frozen=True, eq=False)
class State:
    """Replaced as a whole when a call succeeds, so that one which fails changes nothing."""

    learners: tuple[Learner, ...]
    x: np.ndarray  # where the plant is, with the model's states
    point: np.ndarray
    anchor: np.ndarray  # x at the first safe point
    multipliers: Multipliers | None = None
    step: int = 0
    time: float | None = None
    decision: Decision | None = None
    seen: Observation | None = None  # since that decision

    def decided(
        self,
        decision: Decision,
        x: np.ndarray,
        point: np.ndarray,
        multipliers: Multipliers | None,
        time: float | None,
    ) -> State:
        return State(self.learners, x, point, self.anchor, multipliers, self.step + 1, time, decision)

    def observed(self, seen: Observation, learners: tuple[Learner, ...], x: np.ndarray) -> State:
        if self.seen is not None and np.array_equal(self.seen.point, seen.point):  # reported piece by piece
            seen = Observation(
                seen.point, np.where(np.isnan(seen.values), self.seen.values, seen.values), seen.time
            )
        return State(
            learners, x, seen.point, self.anchor, self.multipliers, self.step, seen.time, self.decision, seen
        )
