"""Learns readings as they come. Those that contradict the band make the belief cautious."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from arteo.rto.learning.belief.assessment import LEAST_BETA, NOISE_WIDTH, Assessment
from arteo.rto.learning.belief.belief import Belief, Run, Suspect
from arteo.rto.learning.belief.estimator import Readings
from arteo.rto.problem.times import Moment

CUSUM_SLACK, CUSUM_ALARM = 0.5, 16.0  # in units of the noise
_CALM = 3  # agreeing readings after which a lone surprise counts as a sensor's fault
_MOST_SUSPECTS = 3  # this many confirm a change, however unlike they are
_ALIKE = 4.0  # two errors of one sign have one cause if neither is over this many times the other
_BEYOND_REASON = 1e3  # times what the prior allows: a sensor's error code, however often it comes


class Circumstances(NamedTuple):
    asked: Moment  # the trigger that the readings answer
    break_a_limit: Callable[[], bool]  # asked only after a surprise, since it may solve the model
    at_a_limit: bool = False  # a limit held the plant back when they were taken


class Finding(NamedTuple):
    """Of one reading."""

    assessment: Assessment
    flag: str = ""
    warning: str = ""


def learn(belief: Belief, readings: Readings, circumstances: Circumstances) -> tuple[Belief, list[Finding]]:
    before, (belief, assessments) = belief, belief.assessed(readings, circumstances.asked)
    if readings.moment.since(belief.changed_at) < 0:
        name, _ = belief.named(int(readings.sites[0]), 0.0)
        warning = f"a late value of {name} is from before the plant changed, and is not learned"
        return before, [Finding(assessment, warning=warning) for assessment in assessments.each()]
    # That all was well before a surprise is no reason to doubt the surprise.
    is_news = all(readings.moment.since(suspect.moment) >= 0 for suspect in belief.suspects)
    # In a tie, one meter that agrees says nothing for another that does not.
    is_news &= belief.group is None or not assessments.is_surprising.any()

    findings, agreeing, runs = [], [], list(belief.runs)
    for i, assessment in enumerate(assessments.each()):
        finding, site = Finding(assessment), int(readings.sites[i])
        if assessment.is_surprising:
            reading = readings.points[i].tolist(), float(readings.values[i]), site, readings.moment
            as_read = float(readings.raw[i]), float(readings.blurs[i])
            suspect = Suspect(*reading, assessment.innovation, circumstances.break_a_limit(), *as_read)
            belief, finding = _surprised(belief, suspect, assessment)
        else:
            agreeing.append(i)
            if belief.alarmed and len(agreeing) == 1 and is_news:
                belief = _reassured(belief, readings.points[i], assessment, circumstances.at_a_limit)
            own = site if belief.group else 0
            runs[own] = run = continued(runs[own], assessment)
            if abs(run.cusum) > CUSUM_ALARM:
                belief, finding = _shifted(belief, site, run.total / run.length, readings, assessment)
                runs = [Run()] * len(runs)
        findings.append(finding)

    if agreeing:
        belief = belief.absorbing(readings.rows(agreeing) if len(agreeing) < len(findings) else readings)
    return belief if tuple(runs) == belief.runs else replace(belief, runs=tuple(runs)), findings


def continued(run: Run, assessment: Assessment) -> Run:
    """Adds up small errors of one sign, which a slow change or a shift of a few noise widths causes."""
    innovation = assessment.innovation
    for last in (run, Run()):
        side = 1.0 if (last.cusum or innovation) > 0 else -1.0
        size = abs(last.cusum) + (side * innovation - assessment.lasting) / assessment.noise - CUSUM_SLACK
        if size > 0:
            return Run(side * size, last.total + innovation, last.length + 1)
    return Run()


def _shifted(
    belief: Belief, site: int, shift: float, readings: Readings, last: Assessment
) -> tuple[Belief, Finding]:
    warning = "{} has stayed {:.4g} off its prediction; relearning".format(*belief.named(site, shift))
    belief = belief.widened(shift)
    if belief.refuted:
        return belief.repaired(abs(shift), readings.points), Finding(last, "change", warning)
    return belief.changed(abs(shift), readings.moment), Finding(last, "change", warning)


def _surprised(belief: Belief, new: Suspect, assessment: Assessment) -> tuple[Belief, Finding]:
    pending = [*belief.suspects, new]
    alike = [s for s in pending if 1 / _ALIKE <= s.innovation / new.innovation <= _ALIKE]
    size = float(np.median([abs(s.innovation) for s in (alike if len(alike) > 1 else pending)]))
    repeated = len(alike) > 1 or len(pending) >= _MOST_SUSPECTS
    # A stuck sensor confirms itself. So a repeated value counts only on the safe side, as a breach.
    stuck = not new.breach and any(s.raw == new.raw for s in belief.suspects)
    belief = belief.widened(new.innovation)
    name, error = belief.named(new.site, new.innovation)

    if repeated and not stuck and is_within_reason(belief, np.array(new.point), size):
        confirmed = [s for s in pending if abs(s.innovation) <= _ALIKE * size]
        warning = f"{name} is again {error:.4g} off its prediction; relearning"
        finding = Finding(assessment, "breach" if new.breach else "change", warning)
        return _confirmed(belief, confirmed, size), finding

    how_far = f"{name} is {error:.4g} off its prediction"
    warning = f"turning cautious: {how_far}, far outside the band"
    if new.breach:  # it counts from now on, yet agreeing data can outvote it
        belief = belief.absorbing(new.readings, blur=abs(new.innovation) / LEAST_BETA)
        warning += ", while a limit is broken"
    elif stuck:
        warning += "; is its sensor stuck?"
    belief = replace(belief, suspects=tuple(pending[-_MOST_SUSPECTS:]))
    return belief, Finding(assessment, "breach" if new.breach else "surprise", warning)


def is_within_reason(belief: Belief, point: np.ndarray, error: float) -> bool:
    prior = belief.stated
    allowed = prior.rkhs_bound * np.sqrt(prior.kernel.diagonal(point[None])[0]) + prior.noise
    return bool(error < _BEYOND_REASON * allowed)


def _confirmed(belief: Belief, suspects: list[Suspect], size: float) -> Belief:
    """If a looser prior would have foreseen these, the prior was wrong. If not, the plant has changed."""
    points = np.array([suspect.point for suspect in suspects])
    values = np.array([suspect.value for suspect in suspects])
    looser = belief.repaired(size, points)
    mean, std = looser.estimator.kernel_sum(points)
    foreseen = np.abs(values - mean) <= LEAST_BETA * np.hypot(std, belief.stated.noise)
    belief = (
        replace(looser, above=0.0, below=0.0) if foreseen.all() else belief.changed(size, suspects[0].moment)
    )
    for suspect in suspects:
        belief = belief.absorbing(suspect.readings)
    return replace(belief, suspects=())


def _reassured(belief: Belief, point: np.ndarray, assessment: Assessment, at_a_limit: bool) -> Belief:
    """After a reading that agrees with the band, doubts are dropped or eased."""
    standing = [
        suspect._replace(calm=suspect.calm + 1)
        for suspect in belief.suspects
        if not _contradicted(belief, suspect, point, assessment)
    ]
    cleared = replace(belief, suspects=(), above=0.0, below=0.0)
    if belief.suspects and not standing:
        return cleared
    breached = any(suspect.breach for suspect in standing)
    above, below = belief.above, belief.below
    # Running far from a breach says nothing of it: its allowance eases only while a limit is active.
    if at_a_limit or not breached:
        above, below = eased(above, assessment.noise), eased(below, assessment.noise)
    waiting = tuple(s for s in standing if s.calm < _CALM or (s.breach and (above or below)))
    if belief.suspects and not waiting and not breached:
        return cleared
    return replace(belief, suspects=waiting, above=above, below=below)


def eased(allowance: float, noise: float) -> float:
    """Half of it, until that is lost in the noise."""
    half = allowance / 2
    return half if half > noise else 0.0


def _contradicted(belief: Belief, suspect: Suspect, point: np.ndarray, assessment: Assessment) -> bool:
    """Whether a reading at the same place shows clearly another value."""
    prior = belief.estimator.prior
    pair = np.array([point, suspect.point])
    k = prior.kernel(pair, pair)
    same_place = k[0, 0] + k[1, 1] - 2 * k[0, 1] <= prior.noise**2
    return same_place and abs(suspect.innovation - assessment.innovation) > 2 * NOISE_WIDTH * assessment.noise
