"""Signs, in what a user observes, that the problem is not stated as the plant needs. Each is said once."""

from __future__ import annotations

import logging
import math
from collections import deque
from collections.abc import Mapping

import numpy as np

from arteo.rto.learning.observation import Observation
from arteo.rto.problem.description import Description
from arteo.rto.state import State

logger = logging.getLogger(__name__)

_WINDOW = 100  # errors from which it is judged whether they last
_LOOK_EVERY = 20
# Independent errors show this correlation, in units of 1/√count, less than once in a million looks.
_LASTING = 4.8
_LEAST_SIZE = 0.25  # of the noise: errors that are smaller threaten no limit


class Doubts:
    def __init__(self, description: Description) -> None:
        self._description = description
        self._retreat_unreported = False
        self._limit_without_risk = {
            name: limit.name
            for limit in description.limits
            for name in limit.worse
            if not description.processes[description.place_of(name).process].tracked
        }
        self._errors: dict[str, deque[float]] = {
            name: deque(maxlen=_WINDOW) for name in self._limit_without_risk
        }

    def of_an_unreported_retreat(self, state: State, given: Mapping[str, float]) -> None:
        offered = state.decision is not None and state.decision.retreat is not None and state.seen is None
        if offered and not given.keys() & self._description.decisions.keys() and not self._retreat_unreported:
            self._retreat_unreported = True
            logger.warning(
                "this measurement is learned at the present setpoints, not at the retreat; "
                "if you applied the retreat, pass its setpoints to observe too"
            )

    def of_lasting_errors(self, before: State, seen: Observation) -> None:
        """On the measurements that answer a decision, at the setpoints for which it predicted them."""
        decision = before.decision
        if (
            not self._errors
            or decision is None
            or before.seen
            or not np.array_equal(seen.point, before.point)
        ):
            return
        for name, errors in list(self._errors.items()):
            prediction = decision.predictions[name]
            noise = self._description.unknowns[name].prior.noise
            error = float(seen.values[self._description.unknown_position[name]]) - prediction.mean
            if not math.isnan(error) and prediction.std < noise:  # else it tells of the curve
                errors.append(error / noise)
                if before.step % _LOOK_EVERY == 0 or len(errors) == _WINDOW - 1:
                    self._judge(name, np.array(errors))

    def _judge(self, name: str, errors: np.ndarray) -> None:
        # By their signs, so that a few large errors in a row, which the watch deals with, do not count.
        signs = np.sign(errors - np.median(errors))
        correlation = float(signs[1:] @ signs[:-1]) / len(errors)
        if correlation > _LASTING / math.sqrt(len(errors)) and errors.std() > _LEAST_SIZE:
            limit = self._limit_without_risk[name]
            for other, its_limit in self._limit_without_risk.items():
                if its_limit == limit:
                    self._errors.pop(other, None)
            logger.warning(
                "the errors of %s last from one measurement to the next, as a disturbance's do. "
                "Limit %s holds for the undisturbed plant alone; "
                "state limit(..., risk=0.01) to hold it on what is measured",
                name,
                limit,
            )
