"""Learns past measurements of a tracked process one by one, which also gives its record of errors."""

from __future__ import annotations

from collections.abc import Sequence

from arteo.rto.learning.learner import Learner, Measured
from arteo.rto.learning.watch import NOISE_WIDTH, Readings, is_within_reason, learn

_WATCHED = 16  # the last rows, whose surprises still concern the plant as it is now
_FEWEST_FOR_SPIKES = 8  # among fewer rows, nothing tells a spike from the curve


def follow_past(blank: Learner, past: Sequence[Readings]) -> Learner:
    """The rows run from oldest to newest."""
    settled = max(len(past) - _WATCHED, _FEWEST_FOR_SPIKES)
    learner = follow_quietly(blank, [readings.measured for readings in past[:settled]], _FEWEST_FOR_SPIKES)
    for readings in past[settled:]:
        learner, _ = learn(learner, readings)
    return learner


def follow_quietly(learner: Learner, past: Sequence[Measured], believed: int = 0) -> Learner:
    """With no alarms: a lone surprise is discounted, and two in a row to one side are a change.

    The first `believed` rows count in full.
    """
    last_surprise: dict[int, float] = {}
    for row, measured in enumerate(past):
        learner, misses = learner.confronted(measured, measured.moment)
        for i, (site, miss) in enumerate(zip(measured.sites.tolist(), misses, strict=True)):
            size = abs(miss.residual)
            before = last_surprise.pop(site, 0.0)
            if not is_within_reason(learner, measured.points[i].tolist(), size):
                continue
            blur = 0.0
            if row >= believed and size > miss.half_width + NOISE_WIDTH * miss.noise:
                if before * miss.residual > 0:
                    learner = learner.using(learner.posterior.loosened(min(size, abs(before))))
                else:
                    last_surprise[site], blur = miss.residual, size
            learner = learner.absorbing(measured.rows([i]), blur)
    return learner
