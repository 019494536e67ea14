"""Follows the disturbance of an unknown with no stated risk, once someone asks for its band at one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from arteo.rto.learning.learner import Learner
from arteo.rto.learning.learning import Learning
from arteo.rto.learning.tracked_past import follow_quietly
from arteo.rto.learning.trail import Trail
from arteo.rto.problem.description import Process


class _Followed(NamedTuple):
    learner: Learner
    up_to: int  # the trail's count


class Shadow:
    """It serves predictions alone, and has no part in any decision."""

    def __init__(self, learning: Learning, trail: Trail) -> None:
        self._learning = learning
        self._trail = trail
        self._followed: dict[str, _Followed] = {}

    def of(self, process: Process, x: np.ndarray) -> Learner:
        learning = self._learning
        learner, up_to = self._followed.get(process.name) or _Followed(learning.tracked_seeds(process), 0)
        past = []
        for footprint in self._trail.after(up_to):
            if footprint.values is not None:
                residuals = learning.residuals(footprint.point, footprint.values, footprint.states or {}, x)
                past.append(residuals.measured(process, 0, footprint.moment))
        learner = follow_quietly(learner, past)
        self._followed[process.name] = _Followed(learner, self._trail.count)
        return learner
