"""Learns the past readings of a disturbed plant one by one, which also gives the record of errors."""

from __future__ import annotations

import logging
from collections.abc import Sequence

from arteo.rto.learning.belief.belief import Belief
from arteo.rto.learning.belief.estimator import Readings
from arteo.rto.learning.watch.online import Circumstances, is_within_reason, learn
from arteo.rto.learning.watch.seed_screen import FEWEST_FOR_SPIKES

logger = logging.getLogger(__name__)

_WATCHED = 16  # the last rows, whose surprises still concern the plant as it is now


def follow_past(blank: Belief, past: Sequence[tuple[Readings, Circumstances]]) -> Belief:
    """The rows run from oldest to newest."""
    settled = max(len(past) - _WATCHED, FEWEST_FOR_SPIKES)
    belief = follow_quietly(blank, [readings for readings, _ in past[:settled]], FEWEST_FOR_SPIKES)
    for readings, circumstances in past[settled:]:
        belief, findings = learn(belief, readings, circumstances)
        for warning in filter(None, (finding.warning for finding in findings)):
            logger.warning("%s", warning)
    return belief


def follow_quietly(belief: Belief, past: Sequence[Readings], believed: int = 0) -> Belief:
    """With no alarms: a lone surprise is discounted, and two in a row to one side are a change.

    The first `believed` rows count in full.
    """
    last_surprise: dict[int, float] = {}
    for row, readings in enumerate(past):
        belief, assessments = belief.assessed(readings, readings.moment)
        for i, (site, assessment) in enumerate(zip(readings.sites.tolist(), assessments.each(), strict=True)):
            size = abs(assessment.innovation)
            before = last_surprise.pop(site, 0.0)
            if not is_within_reason(belief, readings.points[i], size):
                continue
            blur = 0.0
            if row >= believed and assessment.is_surprising:
                if before * assessment.innovation > 0:
                    belief = belief.using(belief.estimator.loosened(min(size, abs(before))))
                else:
                    last_surprise[site], blur = assessment.innovation, size
            belief = belief.absorbing(readings.rows([i]), blur)
    return belief
