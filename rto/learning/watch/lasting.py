"""Says once for each limit without a risk that the errors under it last, as a disturbance's do."""

from __future__ import annotations

import logging
import math
from collections import deque
from collections.abc import Mapping

import numpy as np

from arteo.rto.learning.belief.assessment import NOISE_WIDTH, Assessment
from arteo.rto.problem.declaration import Limit
from arteo.rto.problem.description import Description

logger = logging.getLogger(__name__)

_WINDOW = 100  # errors from which it is judged whether they last
_LOOK_EVERY = 20
_LEAST_SIZE = 0.25  # of the noise: errors that are smaller threaten no limit


class LastingErrors:
    def __init__(self, description: Description) -> None:
        self._limit_of = {
            name: limit.name
            for limit in description.limits
            for name in _read_for(description, limit)
            if not description.groups[description.place_of(name).group].disturbed
        }
        self._errors: dict[str, deque[float]] = {name: deque(maxlen=_WINDOW) for name in self._limit_of}
        self._count = 0

    def add(self, assessments: Mapping[str, Assessment]) -> None:
        self._count += 1
        for name, assessment in assessments.items():
            if name in self._errors and assessment.std < assessment.noise:  # else it tells of the curve
                self._errors[name].append(assessment.innovation / assessment.noise)
                if self._count % _LOOK_EVERY == 0 or len(self._errors[name]) == _WINDOW - 1:
                    self._judge(name, np.array(self._errors[name]))

    def _judge(self, name: str, errors: np.ndarray) -> None:
        # By their signs, so that a few large errors in a row, which the watch deals with, do not count.
        signs = np.sign(errors - np.median(errors))
        correlation = float(signs[1:] @ signs[:-1]) / len(errors)
        if correlation > NOISE_WIDTH / math.sqrt(len(errors)) and errors.std() > _LEAST_SIZE:
            limit = self._limit_of[name]
            self._errors = {n: own for n, own in self._errors.items() if self._limit_of[n] != limit}
            logger.warning(
                "the errors of %s last from one measurement to the next, as a disturbance's do. "
                "Limit %s holds for the undisturbed plant alone; "
                "state limit(..., risk=0.01) to hold it on what is measured",
                name,
                limit,
            )


def _read_for(description: Description, limit: Limit) -> list[str]:
    """The unknowns in a limit, and all the meters that are tied to them."""
    ties = (description.group_of(name).tie for name in limit.worse)
    return [*limit.worse, *(name for tie in ties if tie for name in tie.names)]
