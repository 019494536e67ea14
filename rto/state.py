"""All that a controller carries from one call to the next, and how each call changes it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from arteo.rto.decision import Decision
from arteo.rto.learning.clocks import Clocks
from arteo.rto.learning.learner import Learners
from arteo.rto.learning.learning import Learned, Learning
from arteo.rto.learning.observation import Observation
from arteo.rto.learning.tracking.clock import Moment
from arteo.rto.problem.description import Description
from arteo.solvers.backend import Multipliers


@dataclass(frozen=True, eq=False)
class State:
    """Replaced as a whole when a call succeeds, so that one which fails changes nothing."""

    learners: Learners
    x: np.ndarray  # where the plant is, with the model's states
    point: np.ndarray  # the present setpoints, and the inputs last given
    first_safe_x: np.ndarray
    multipliers: Multipliers | None = None  # of the last optimum, for a warm start
    step: int = 0  # triggers so far
    time: float | None = None
    decision: Decision | None = None
    seen: Observation | None = None  # since that decision
    clocks: Clocks = field(default_factory=Clocks)

    @classmethod
    def starting(cls, learning: Learning, learners: Learners, point: np.ndarray) -> State:
        x = learning.x_at(learners, point)
        clocks = Clocks.from_seeds(learning.description.units.integers, learning.seeds)
        return cls(learners, x, point, first_safe_x=x, clocks=clocks)

    @classmethod
    def seeded(cls, learning: Learning, *, must_be_safe: bool) -> State:
        learners = learning.from_seeds()
        return cls.starting(learning, learners, learning.first_point(learners, must_be_safe=must_be_safe))

    @property
    def at_a_limit(self) -> bool:
        return bool(self.decision and self.decision.active)

    @property
    def moment(self) -> Moment:
        return Moment.of(self.time, self.step)

    def learn(self, learning: Learning, seen: Observation) -> Learned:
        return learning.learn(
            self.learners, seen, self.x, asked=self.moment, at_a_limit=self.at_a_limit, earlier=self.seen
        )

    def decided(
        self,
        description: Description,
        decision: Decision,
        x: np.ndarray,
        point: np.ndarray,
        multipliers: Multipliers | None,
        time: float | None,
    ) -> State:
        step = self.step + 1
        clocks = self.clocks.decided(description.units.integers, self.point, point, Moment.of(time, step))
        return State(
            self.learners, x, point, self.first_safe_x, multipliers, step, time, decision, clocks=clocks
        )

    def observed(self, description: Description, seen: Observation, learners: Learners) -> State:
        if seen.late:  # it says nothing of where the plant is now
            return replace(self, learners=learners)
        seen = seen.with_earlier(self.seen)
        x = description.x_at(seen.point, states_from=self.x)
        clocks = self.clocks.observed(description.units.integers, self.point, seen, self.step)
        return replace(
            self, learners=learners, x=x, point=seen.point, time=seen.time, seen=seen, clocks=clocks
        )
