"""Optimizes with room for each limit's risk, which can depend on where the answer lies."""

from __future__ import annotations

from typing import NamedTuple

from arteo.rto.learning.risk import Risks, Room
from arteo.rto.optimization.optimizer import Optimizer
from arteo.rto.optimization.outcome import Outcome
from arteo.rto.optimization.situation import Situation
from arteo.rto.state import State

_TRIES = 2  # with the room that one place needs, before the room that serves every place


class Optimized(NamedTuple):
    situation: Situation  # with the room that was left
    outcome: Outcome


def optimize_with_room(
    optimizer: Optimizer, risks: Risks, bare: Situation, state: State, deadline: float
) -> Optimized:
    def optimized(room: Room) -> Optimized:
        situation = bare.leaving(room, risks)
        return Optimized(situation, optimizer.optimize(situation, state, deadline))

    room = risks.with_spare(risks.room(bare.learners, state.x, bare.point))
    for _ in range(_TRIES):
        found = optimized(room)
        more = risks.lacking(room, bare.learners, found.outcome.verdict.x, bare.point)
        if more is None:
            return found
        room = more
    return optimized(risks.anywhere(room, bare.learners))
