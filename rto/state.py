"""All that a controller carries from one call to the next, and how each call changes it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np

from arteo.rto.decision import Decision
from arteo.rto.learning.belief.belief import Beliefs, bands_of
from arteo.rto.learning.learning import Learned, Learning
from arteo.rto.learning.model import Given
from arteo.rto.learning.readings.clocks import Clocks
from arteo.rto.learning.readings.ledger import Ledger
from arteo.rto.learning.readings.observation import Observation
from arteo.rto.problem.description import Description
from arteo.rto.problem.times import Jump, Moment
from arteo.rto.safety.first_point import first_point
from arteo.solvers.backend import Multipliers


@dataclass(frozen=True, eq=False)
class State:
    """Replaced as a whole when a call succeeds, so that one which fails changes nothing."""

    beliefs: Beliefs
    x: np.ndarray  # where the plant is, with the model's states
    point: np.ndarray  # the present setpoints, and the inputs last given
    first_safe_x: np.ndarray
    multipliers: Multipliers | None = None  # of the last optimum, for a warm start
    step: int = 0  # triggers so far
    time: float | None = None
    decision: Decision | None = None
    seen: Observation | None = None  # since that decision
    clocks: Clocks = field(default_factory=Clocks)
    ledger: Ledger = field(default_factory=Ledger)
    planned_at: np.ndarray | None = None  # the point of the last decision, if that has a plan

    def __post_init__(self) -> None:
        self.x.setflags(write=False)

    @classmethod
    def starting(cls, learning: Learning, beliefs: Beliefs, point: np.ndarray) -> State:
        model, description = learning.model, learning.description
        x = model.solve(bands_of(description, beliefs), Given(point), model.initial).x
        clocks = Clocks.from_seeds(description.units.integers, learning.seeds)
        return cls(beliefs, x, point, first_safe_x=x, clocks=clocks)

    @classmethod
    def seeded(cls, learning: Learning, *, must_be_safe: bool) -> State:
        beliefs = learning.first.from_seeds()
        bands = bands_of(learning.description, beliefs)
        point = first_point(learning.model, learning.seeds, bands, must_be_safe=must_be_safe)
        return cls.starting(learning, beliefs, point)

    @property
    def moment(self) -> Moment:
        return Moment.of(self.time, self.step)

    def learn(self, learning: Learning, seen: Observation) -> Learned:
        at_a_limit = bool(self.decision and self.decision.active)
        return learning.learn(
            self.beliefs, seen, self.x, asked=self.moment, at_a_limit=at_a_limit, earlier=self.seen
        )

    def after(self, jump: Jump | None) -> State:
        if jump is None:
            return self
        beliefs = tuple(belief.after(jump) for belief in self.beliefs)
        return replace(self, beliefs=beliefs, clocks=self.clocks.after(jump))

    def with_plan_of(self, description: Description, point: np.ndarray) -> State:
        if not description.planned:
            return self
        own = self.point.copy()
        own[description.plan_positions] = point[description.plan_positions]
        return replace(self, point=own, x=description.x_at(own, states_from=self.x))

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
        return replace(
            self,
            x=x,
            point=point,
            multipliers=multipliers,
            step=step,
            time=time,
            decision=decision,
            seen=None,
            planned_at=point if description.planned else None,
            clocks=clocks,
            ledger=self.ledger.decided(description, point, decision.exploration_cost or 0.0),
        )

    def observed(self, description: Description, seen: Observation, beliefs: Beliefs) -> State:
        ledger = self.ledger.read(compress(description.unknowns, ~np.isnan(seen.values)))
        learned = replace(self, beliefs=beliefs, ledger=ledger)
        if seen.late:  # it says nothing of where the plant is now
            return learned
        seen = seen.with_repeats().with_earlier(self.seen)
        x = description.x_at(seen.point, states_from=self.x)
        clocks = self.clocks.observed(description.units.integers, self.point, seen, self.step)
        after = replace(learned, x=x, point=seen.point, time=seen.time, seen=seen, clocks=clocks)
        return after.with_plan_of(description, self.point)  # a journal's observations hold no plan
