"""Chooses between the safe optimum and a measurement that may lead to a better one.

docs/method.md gives the rule. Every point that leaves this file has passed the check.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from arteo.rto.learning.learner import Learners
from arteo.rto.learning.tracked import TrackedLearner
from arteo.rto.optimization.auto.aim import Aim, Goal
from arteo.rto.optimization.auto.candidates import Candidates
from arteo.rto.optimization.auto.outlook import Outlook, noise_of, outlook_from
from arteo.rto.optimization.auto.probe import Checked, Probe
from arteo.rto.optimization.auto.reach import Reach
from arteo.rto.problem.description import Description
from arteo.solvers.program import Bounds

# The share of the hoped-for gain that one unit of a lesson is worth.
_WORTH = 0.2
_LEAST_LESSON = 0.4  # where each std is below about 0.4 of its noise, exploration ends
_WORTH_OF_A_TRIAL = 1.0  # the same share, where units must start or stop
_MORE = 1.02  # times the lesson of the safe optimum; with less, the solver has only found that again
_CLEARLY_BETTER = 0.25  # of the noise, so that optima which are as good do not take turns
_LEAST_PROGRESS = 0.25  # of a move limit; with less, the way to a goal is barred


class Plan(NamedTuple):
    move: Checked
    explored: bool = False
    gain_left: float | None = None


def plan(probe: Probe, learners: Learners, nearby: Checked, reach: Reach) -> Plan:
    """`nearby` is the trigger's optimum. The plan looks past the move limits, and then keeps to them."""
    anywhere = reach.in_time(nearby.verdict.x)
    noises = _noises(probe.nlp.description, learners)

    candidates = Candidates(probe, learners, nearby.verdict.x, anywhere)
    starts = candidates.better_than(nearby, Aim())
    if reach.is_limited:
        starts.append(nearby.verdict.x)
    noise = noise_of(probe, nearby, noises)
    safe = nearby
    for start in starts:
        other = probe.checked(Aim(), start, anywhere)
        if other and other.verdict.merit < safe.verdict.merit - _CLEARLY_BETTER * noise:
            safe = other

    outlook = outlook_from(probe, safe, noises, candidates, reach)
    gain_left = None
    goals = [Plan(safe)]
    if outlook is not None:
        gain_left = outlook.by_exploring + outlook.by_staying + nearby.verdict.merit - safe.verdict.merit
        is_calm = not any(learner.alarmed for learner in learners)
        if is_calm and outlook.by_exploring > noise:
            test = None
            if reach.switches(safe.verdict.x, outlook.x):
                test = _trial_of_units(probe, safe, outlook, reach.in_time(outlook.x))
            test = test or _best_measurement(probe, safe, outlook, candidates, anywhere)
            goals = [Plan(test, explored=True), *goals] if test else goals

    for goal in goals:
        if move := _towards(probe, goal.move, reach, nearby):
            return Plan(move, goal.explored, gain_left)
    return Plan(nearby, gain_left=gain_left)


def _noises(description: Description, learners: Learners) -> np.ndarray:
    """A tracked unknown's includes its disturbance."""
    noises = np.empty(len(description.unknowns))
    for process, learner in zip(description.processes, learners, strict=True):
        noises[process.unknowns] = process.prior.noise
        if isinstance(learner, TrackedLearner):
            noises[process.unknowns] = [max(outlook.std, process.prior.noise) for outlook in learner.outlooks]
    return noises


def _best_measurement(
    probe: Probe, safe: Checked, outlook: Outlook, candidates: Candidates, bounds: Bounds
) -> Checked | None:
    """The safe point whose lesson outweighs its cost by most, unless the safe optimum teaches as much."""
    aim = Aim(lesson=outlook.lesson, price=_WORTH * outlook.by_exploring)
    staying = probe.merit(aim, safe.verdict.x)
    for start in [*candidates.better_than(safe, aim), safe.verdict.x]:
        found = probe.checked(aim, start, bounds)
        if found is None:
            continue
        advantage = staying - probe.merit(aim, found.verdict.x)
        lesson = outlook.lesson.at(found.verdict.band.std)
        if advantage > 0 and lesson > max(_LEAST_LESSON, _MORE * outlook.lesson.at(safe.verdict.band.std)):
            return found
    return None


def _trial_of_units(probe: Probe, safe: Checked, outlook: Outlook, bounds: Bounds) -> Checked | None:
    """The best measurement of the hoped-for combination. No smaller step leads there, so it may cost more."""
    lesson = outlook.lesson
    found = probe.checked(Aim(lesson=lesson, price=_WORTH * outlook.by_exploring), outlook.x, bounds)
    if found is None:
        return None
    taught = lesson.at(found.verdict.band.std)
    cost = found.verdict.merit - safe.verdict.merit
    return (
        found if taught > _LEAST_LESSON and cost < _WORTH_OF_A_TRIAL * outlook.by_exploring * taught else None
    )


def _towards(probe: Probe, goal: Checked, reach: Reach, nearby: Checked) -> Checked | None:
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
