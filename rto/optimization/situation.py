"""What one trigger's optimization is given."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from arteo.rto.learning.learner import Learners


@dataclass(frozen=True, eq=False)
class Situation:
    """All that one trigger's NLP depends on. `point` holds the present setpoints and the inputs."""

    point: np.ndarray
    learners: Learners
    exploration_weight: float = 0.0
