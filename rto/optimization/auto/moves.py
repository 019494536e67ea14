"""From a goal to this trigger's move. Each move has passed the check."""

from __future__ import annotations

import numpy as np

from arteo.rto.optimization.auto.aim import Aim, Goal
from arteo.rto.optimization.auto.effects import prices_at
from arteo.rto.optimization.auto.probe import Checked, Probe
from arteo.rto.optimization.auto.reach import Reach, around

_LEAST_PROGRESS = 0.25  # of a move limit; with less, the way to a goal is barred
_AT_REST = 0.005  # of each decision's range
# Differences of merit, as multiples of the noise.
_AS_GOOD = 0.05
_UNSETTLED = 10.0  # the present setpoints are so far off that no small move will do


def towards(probe: Probe, goal: Checked, reach: Reach, nearby: Checked) -> Checked | None:
    """The goal itself, or the safe point within the move limits that is nearest to it."""
    columns = probe.nlp.description.decision_columns
    in_reach = reach.at_once(goal.verdict.x)
    setpoints = goal.verdict.x[columns]
    if np.array_equal(in_reach.clip(goal.verdict.x)[columns], setpoints):
        return goal
    steps = np.minimum(reach.max_move, probe.nlp.scaling.size)[columns]
    aim = Aim(goal=Goal(setpoints, np.where(steps > 0, steps, np.inf)))
    move = probe.checked(aim, nearby.verdict.x, in_reach)
    if move is None:
        return None
    before, after = (np.sqrt(probe.merit(aim, x)) for x in (reach.present, move.verdict.x))
    return move if before - after > _LEAST_PROGRESS else None


def calmed(probe: Probe, optimum: Checked, reach: Reach, noise: float) -> Checked:
    """A small move in place of one that is no better, since a solver may end anywhere in a flat valley."""
    x, present = optimum.verdict.x, reach.present
    columns = probe.nlp.description.decision_columns
    if reach.switches(present, x):
        return optimum
    small = around(reach.at_once(x), present, columns, _AT_REST * probe.nlp.scaling.size[columns])
    if not (small.low <= small.high).all() or np.array_equal(small.clip(x)[columns], x[columns]):
        return optimum
    merit, rows = probe.values(Aim(), present[None])
    apart = abs(merit[0] - optimum.merit) + np.abs(prices_at(optimum.result) * rows[0]).sum()
    move = probe.checked(Aim(), present, small) if apart < _UNSETTLED * noise else None
    return move if move and move.merit <= optimum.merit + _AS_GOOD * noise else optimum
