"""Chooses between the safe optimum and a reading that may lead to a better one.

docs/exploration.md gives the rule. Every point that leaves this file has passed the check.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from arteo.rto.optimization.auto.aim import Aim
from arteo.rto.optimization.auto.hope import LEAST_GAIN, Hope, hope_from
from arteo.rto.optimization.auto.probe import Probe
from arteo.rto.optimization.search.attempts import Trial
from arteo.rto.state import State

_PRICE = 8.0  # of a unit of information, in geometric means of the hoped-for gain and the resolution
_FAR = 0.25  # the information that is lost at the edge of sight, since it says little about the optimum
_LEAST_INFORMATION = 0.5  # so exploring ends where each std is below about half of its noise
# In resolutions.
_AS_GOOD = 0.2
_UNSETTLED = 10.0  # the present setpoints are so far off that no small move will do
# In shares of each decision's range.
_ASIDE = 0.05
_AT_REST = 0.005

_WAY = np.geomspace(0.05, 1, 24)[:, None]  # shares of the way to the hope
_LEAST_PROGRESS = 0.25  # of a move limit; with less, the way to a goal is barred
_TRIES = 3  # for a move within the allowance, each nearer to the optimum than the last


class Plan(NamedTuple):
    x: np.ndarray
    explored: bool = False
    cost: float = 0.0  # what `x` is expected to give up against this trigger's optimum
    gain_left: float | None = None


def plan(probe: Probe, optimum: Trial, state: State, allowance: float) -> Plan:
    """The move may cost `allowance` at most."""
    rng = np.random.default_rng(state.step)  # it differs each time, and is the same after a restart
    hope = hope_from(probe, optimum, rng)
    if hope is None:
        return Plan(probe.best)
    gain_left = hope.gain + hope.held_back
    is_worthwhile = allowance > 0 and hope.gain > LEAST_GAIN * hope.resolution
    goal = _goal(probe, hope, state, allowance, rng) if is_worthwhile else None
    move = None if goal is None else _towards(probe, goal)
    if goal is None or move is None or (cost := max(probe.cost(move), 0.0)) > allowance:
        return Plan(_calmed(probe, hope.resolution), gain_left=gain_left)
    return Plan(move, cost > 0 or probe.cost(goal) > -hope.resolution, cost, gain_left)


def _goal(
    probe: Probe, hope: Hope, state: State, allowance: float, rng: np.random.Generator
) -> np.ndarray | None:
    """The safe point whose information outweighs its cost by most, however many moves away.

    The information is a mean of asinh(std / noise). It grows like the logarithm of a large std, and in
    proportion to a small one, as does the step by which the safe set widens. Its price grows more slowly than
    the hope: a large hope takes many readings to settle, and seldom comes true.
    """
    price = _PRICE * math.sqrt(hope.gain * hope.resolution)
    waits = [state.ledger.wait(name) for name in probe.nlp.description.unknowns]
    rewards = price * hope.shares / waits  # the plant pays the cost at each trigger until the reading comes
    informed, bounds = Aim(reward=rewards, noise=hope.noises), probe.in_time(hope.x)
    pull = math.sqrt(_FAR * rewards.sum() / len(probe.spans)) / probe.sight
    aim = informed._replace(pull=pull, goal=probe.best[probe.decisions])
    start = _start(probe, aim, hope.x, rng)
    for _ in range(_TRIES):
        goal = probe.checked(aim, start, bounds)
        if goal is None or (cost := probe.cost(goal)) < -hope.resolution:
            return goal  # a better optimum, beyond a hump or the move limits
        pays = probe.cost(goal, aim) < -_AS_GOOD * hope.resolution
        informs = -probe.merit(informed._replace(cost=0.0), goal) > _LEAST_INFORMATION * rewards.sum()
        if not (pays and informs):
            return None
        if cost <= allowance:
            return goal
        nearer = probe.best + min(allowance / cost, 0.5) * (goal - probe.best)
        start, bounds = nearer, probe.within(bounds, probe.best, np.abs(nearer - probe.best)[probe.decisions])
    return None


def _start(probe: Probe, aim: Aim, hoped: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The best safe point on the way to the hope, and a step aside, so that each decision gets tried."""
    start = hoped if probe.switches(hoped) else probe.best_of(aim, probe.best + _WAY * (hoped - probe.best))
    start = np.array(probe.best if start is None else start)
    start[probe.decisions] += rng.normal(0.0, _ASIDE * probe.spans)
    return start


def _towards(probe: Probe, goal: np.ndarray) -> np.ndarray | None:
    """The goal itself, or the safe point within the move limits that is nearest to it."""
    decisions, in_reach = probe.decisions, probe.at_once(goal)
    if np.array_equal(in_reach.clip(goal)[decisions], goal[decisions]):
        return goal
    steps = np.minimum(probe.solving.gate.allowed.max_move[decisions], probe.spans)
    aim = Aim(cost=0.0, goal=goal[decisions], pull=1 / np.where(steps > 0, steps, np.inf))
    move = probe.checked(aim, probe.best, in_reach)
    if move is None:
        return None
    before, after = (math.sqrt(probe.merit(aim, x)) for x in (probe.present, move))
    return move if before - after > _LEAST_PROGRESS else None


def _calmed(probe: Probe, resolution: float) -> np.ndarray:
    """A small move in place of one that is no better, since a solver may end anywhere in a flat valley."""
    best, present, decisions = probe.best, probe.present, probe.decisions
    small = probe.within(probe.at_once(best), present, _AT_REST * probe.spans)
    is_small_already = np.array_equal(small.clip(best)[decisions], best[decisions])
    if is_small_already or probe.switches(present) or abs(probe.cost(present)) > _UNSETTLED * resolution:
        return best
    move = probe.checked(Aim(), present, small)
    return best if move is None or probe.cost(move) > _AS_GOOD * resolution else move
