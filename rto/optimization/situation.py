"""What one trigger's optimization is given."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from arteo.rto.learning.learner import Learners
from arteo.rto.learning.risk import Risks, Room
from arteo.rto.optimization.allowed import Allowed
from arteo.rto.optimization.auto.estimate import Estimates

_SAME_PLACE = 0.5  # in shares: a worst plant this near to a scenario is that one, moved a little


@dataclass(frozen=True, eq=False)
class Scenarios:
    """The plants within the bands for which the NLP holds a limit that has a route."""

    shares: np.ndarray  # a row for each of two plants, the newer first. An NLP may use that one alone
    backoff: float = 0.0  # kept free besides

    def with_worst(self, shares: np.ndarray, more_backoff: float) -> Scenarios:
        newer, older = self.shares
        has_moved = np.abs(shares - newer).max() < _SAME_PLACE and not np.array_equal(newer, older)
        return Scenarios(np.array([shares, older if has_moved else newer]), self.backoff + more_backoff)


@dataclass(frozen=True, eq=False)
class Situation:
    """All that one trigger's NLP depends on. `point` holds the present setpoints and the inputs."""

    point: np.ndarray
    learners: Learners  # with the widest band that any limit needs
    exploration_weight: float = 0.0
    per_limit: Mapping[int, Learners] = field(default_factory=dict)  # for limits' ends at a higher risk
    allowed: Allowed = field(default_factory=Allowed)
    scenarios: Mapping[int, Scenarios] = field(default_factory=dict)  # by limit's end
    estimates: Estimates = field(default_factory=dict)  # for the objective alone

    def facing(self, worst: Mapping[int, np.ndarray]) -> Situation:
        """With scenarios at these shares."""
        if not worst:
            return self
        return replace(self, scenarios={end: Scenarios(np.array([own, own])) for end, own in worst.items()})

    def learners_for(self, end: int) -> Learners:
        return self.per_limit.get(end, self.learners)

    def leaving(self, room: Room, risks: Risks) -> Situation:
        """With bands that leave this room for the next measurement."""
        if not room:
            return self
        learners = risks.sized(self.learners, room)
        return replace(self, learners=learners, per_limit=risks.per_limit(learners, room))

    def bolder(self, boldness: float) -> Situation:
        """With the guaranteed widths divided by this. Such bands show nothing to be safe."""

        def narrowed(learners: Learners) -> Learners:
            return tuple(replace(learner, boldness=boldness) for learner in learners)

        per_limit = {end: narrowed(learners) for end, learners in self.per_limit.items()}
        return replace(self, learners=narrowed(self.learners), per_limit=per_limit)
