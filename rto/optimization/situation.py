"""What one trigger's optimization is given."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from arteo.rto.learning.learner import Learners
from arteo.rto.learning.risk import Risks, Room
from arteo.rto.optimization.allowed import Allowed


@dataclass(frozen=True, eq=False)
class Situation:
    """All that one trigger's NLP depends on. `point` holds the present setpoints and the inputs."""

    point: np.ndarray
    learners: Learners  # with the widest band that any limit needs
    exploration_weight: float = 0.0
    per_limit: Mapping[int, Learners] = field(default_factory=dict)  # for limits' ends at a higher risk
    allowed: Allowed = field(default_factory=Allowed)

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
