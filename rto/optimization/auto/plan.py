"""Chooses between the safe optimum and a measurement that may lead to a better one.

docs/exploration.md gives the rule. Every point that leaves this file has passed the check.
"""

from __future__ import annotations

from typing import NamedTuple

from arteo.rto.optimization.auto.aim import Aim
from arteo.rto.optimization.auto.candidates import Candidates
from arteo.rto.optimization.auto.effects import effects_at
from arteo.rto.optimization.auto.measurements import Measurements
from arteo.rto.optimization.auto.moves import calmed, towards
from arteo.rto.optimization.auto.outlook import outlook_from
from arteo.rto.optimization.auto.probe import Checked, Probe
from arteo.rto.optimization.auto.reach import Reach

# Gains, as multiples of the noise.
_CLEARLY_BETTER = 0.25  # so that optima which are as good do not take turns
_WITHIN_NOISE = 0.5  # less is not worth exploring for
_FAR_SHORT = 10.0  # more is worth a dearer measurement, or a step aside


class Plan(NamedTuple):
    move: Checked
    explored: bool
    gain_left: float | None


def plan(probe: Probe, nearby: Checked, reach: Reach, step: int) -> Plan:
    """`nearby` is the trigger's optimum. The plan looks past the move limits, and then keeps to them."""
    candidates = Candidates(probe, nearby.verdict.x, reach.in_time(nearby.verdict.x))
    effects = effects_at(probe, nearby.as_known, nearby.result)
    safe = _safe_optimum(probe, nearby, candidates, reach, effects.noise)
    if safe is not nearby:
        effects = effects_at(probe, safe.as_known, safe.result)

    gain_left = None
    if outlook := outlook_from(probe, safe, effects, candidates, reach):
        gain_left = outlook.by_exploring + outlook.by_staying + nearby.merit - safe.merit
        trial = _trial(Measurements(probe, safe, outlook), candidates, reach, effects.noise, step)
        if trial and (move := towards(probe, trial, reach, nearby)):
            return Plan(move, True, gain_left)
    if safe is not nearby and (move := towards(probe, safe, reach, nearby)):
        return Plan(move, False, gain_left)
    return Plan(calmed(probe, nearby, reach, effects.noise), False, gain_left)


def _safe_optimum(
    probe: Probe, nearby: Checked, candidates: Candidates, reach: Reach, noise: float
) -> Checked:
    """The best that is safe, however many moves away. Exploring may have left the plant near a worse one."""
    starts = candidates.better_than(nearby, Aim())
    if reach.is_limited:
        starts.append(nearby.verdict.x)
    best = nearby
    for start in starts:
        other = probe.checked(Aim(), start, reach.in_time(nearby.verdict.x))
        if other and other.merit < best.merit - _CLEARLY_BETTER * noise:
            best = other
    return best


def _trial(
    measurements: Measurements, candidates: Candidates, reach: Reach, noise: float, step: int
) -> Checked | None:
    """None where there is too little to gain, or the watch is alarmed."""
    x, outlook = measurements.safe.verdict.x, measurements.outlook
    is_alarmed = any(belief.alarmed for belief in measurements.probe.beliefs)
    if is_alarmed or outlook.by_exploring <= _WITHIN_NOISE * noise:
        return None
    bounds, is_far_short = reach.in_time(x), outlook.by_exploring > _FAR_SHORT * noise
    trial = None
    if reach.switches(x, outlook.x):
        trial = measurements.of_other_units(reach.in_time(outlook.x))
    elif is_far_short:
        trial = measurements.nearest_to_hope(candidates, bounds)
    trial = trial or measurements.most_telling(candidates, bounds)
    return trial or (measurements.aside(bounds, step) if is_far_short else None)
