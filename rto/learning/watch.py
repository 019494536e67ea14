"""Learns measurements one by one. Those that contradict the band make the learner cautious."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from arteo.rto.learning.learner import Learner, Measured, Miss, Run, Suspect
from arteo.rto.learning.tracking.clock import Moment

logger = logging.getLogger(__name__)

NOISE_WIDTH = 5.0  # honest noise exceeds this many standard deviations once in two million
CUSUM_SLACK, CUSUM_ALARM = 0.5, 16.0  # in units of the noise
_CALM = 3  # agreeing measurements after which a lone surprise counts as a sensor's fault
_MOST_SUSPECTS = 3  # this many confirm a change, however unlike they are
_ALIKE = 4.0  # two errors of one sign have one cause if neither is over this many times the other
_BEYOND_REASON = 1e3  # times what the prior allows: a sensor's error code, however often it comes
_FORESEEN = 3.0  # standard deviations within which a value counts as expected


@dataclass(frozen=True, eq=False)
class Readings:
    """One observation's measurements of one process, and what else the watch needs to judge them."""

    measured: Measured
    asked: Moment  # the trigger that they answer
    break_a_limit: Callable[[], bool]  # asked only after a surprise, since it may solve the model
    at_a_limit: bool  # a limit held the plant back when they were taken


class Flagged(NamedTuple):
    learner: Learner
    flag: str


def learn(learner: Learner, readings: Readings) -> tuple[Learner, list[str]]:
    """The learner after these measurements, and a flag for each."""
    measured = readings.measured
    learner, misses = learner.confronted(measured, readings.asked)
    # That all was well before a surprise is no reason to doubt the surprise.
    is_news = all(measured.moment.since(suspect.measured.moment) >= 0 for suspect in learner.suspects)

    flags = [""] * len(misses)
    agreeing = []
    run = learner.run
    for i, miss in enumerate(misses):
        if abs(miss.residual) > miss.half_width + NOISE_WIDTH * miss.noise:
            learner, flags[i] = _surprised(learner, _suspect(readings, i, miss))
            continue
        agreeing.append(i)
        if learner.alarmed and len(agreeing) == 1 and is_news:
            learner = _reassured(learner, measured.points[i], miss, readings.at_a_limit)
        run = continued(run, *miss)
        if abs(run.cusum) > CUSUM_ALARM:
            learner, flags[i] = _shifted(learner, run.total / run.length)
            run = Run()

    if agreeing:
        learner = learner.absorbing(measured.rows(agreeing) if len(agreeing) < len(misses) else measured)
    return learner if run == learner.run else replace(learner, run=run), flags


def _suspect(readings: Readings, i: int, miss: Miss) -> Suspect:
    measured = readings.measured
    return Suspect(
        measured.points[i].tolist(),
        float(measured.values[i]),
        measured.time,
        miss.residual,
        breach=readings.break_a_limit(),
        site=int(measured.sites[i]),
        moment=measured.moment,
    )


def continued(run: Run, residual: float, half_width: float, noise: float) -> Run:
    """Adds up small excesses over the band, which a shift of a few noise widths causes."""
    for last in (run, Run()):
        side = 1.0 if (last.cusum or residual) > 0 else -1.0
        size = abs(last.cusum) + (side * residual - half_width) / noise - CUSUM_SLACK
        if size > 0:
            return Run(side * size, last.total + residual, last.length + 1)
    return Run()


def _shifted(learner: Learner, shift: float) -> Flagged:
    logger.warning("%s has stayed %.4g off its prediction; relearning", learner.name, shift)
    learner = learner.widened(shift)
    return Flagged(learner.repaired(abs(shift)) if learner.refuted else learner.changed(abs(shift)), "change")


def _surprised(learner: Learner, new: Suspect) -> Flagged:
    pending = [*learner.suspects, new]
    alike = [s for s in pending if 1 / _ALIKE <= s.residual / new.residual <= _ALIKE]
    size = float(np.median([abs(s.residual) for s in (alike if len(alike) > 1 else pending)]))
    repeated = len(alike) > 1 or len(pending) >= _MOST_SUSPECTS
    # A stuck sensor confirms itself. So a repeated value counts only on the safe side, as a breach.
    stuck = not new.breach and any(s.value == new.value for s in learner.suspects)
    learner = learner.widened(new.residual)

    if repeated and not stuck and is_within_reason(learner, new.point, size):
        logger.warning("%s is again %.4g off its prediction; relearning", learner.name, new.residual)
        confirmed = [s for s in pending if abs(s.residual) <= _ALIKE * size]
        return Flagged(_confirmed(learner, confirmed, size), "breach" if new.breach else "change")

    remark = ", while a limit is broken" if new.breach else "; is its sensor stuck?" if stuck else ""
    message = "turning cautious: %s is %.4g off its prediction, far outside the band%s"
    logger.warning(message, learner.name, new.residual, remark)
    if new.breach:  # it counts from now on, yet agreeing data can outvote it
        learner = learner.absorbing(new.measured, blur=abs(new.residual) / _FORESEEN)
    learner = replace(learner, suspects=tuple(pending[-_MOST_SUSPECTS:]))
    return Flagged(learner, "breach" if new.breach else "surprise")


def is_within_reason(learner: Learner, point: list[float], error: float) -> bool:
    prior = learner.stated
    allowed = prior.rkhs_bound * np.sqrt(prior.kernel.diagonal(np.array([point]))[0]) + prior.noise
    return bool(error < _BEYOND_REASON * allowed)


def _confirmed(learner: Learner, suspects: list[Suspect], size: float) -> Learner:
    """If a looser prior would have foreseen these, the prior was wrong. If not, the plant has changed."""
    points = np.array([suspect.point for suspect in suspects])
    values = np.array([suspect.value for suspect in suspects])
    looser = learner.at(Moment(), points).repaired(size)
    mean, std = looser.posterior.predict(points)
    foreseen = np.abs(values - mean) <= _FORESEEN * np.hypot(std, learner.stated.noise)
    learner = replace(looser, above=0.0, below=0.0) if foreseen.all() else learner.changed(size)
    for suspect in suspects:
        learner = learner.absorbing(suspect.measured)
    return replace(learner, suspects=())


def _reassured(learner: Learner, point: np.ndarray, miss: Miss, at_a_limit: bool) -> Learner:
    """After a measurement that agrees with the band, doubts are dropped or eased."""
    standing = [
        replace(suspect, calm=suspect.calm + 1)
        for suspect in learner.suspects
        if not _contradicted(learner, suspect, point, miss)
    ]
    cleared = replace(learner, suspects=(), above=0.0, below=0.0)
    if learner.suspects and not standing:
        return cleared
    breached = any(suspect.breach for suspect in standing)
    above, below = learner.above, learner.below
    # Running far from a breach says nothing of it: its allowance eases only while a limit is active.
    if at_a_limit or not breached:
        above, below = eased(above, miss.noise), eased(below, miss.noise)
    waiting = tuple(s for s in standing if s.calm < _CALM or (s.breach and (above or below)))
    if learner.suspects and not waiting and not breached:
        return cleared
    return replace(learner, suspects=waiting, above=above, below=below)


def eased(allowance: float, noise: float) -> float:
    """Half of it, until that is lost in the noise."""
    half = allowance / 2
    return half if half > noise else 0.0


def _contradicted(learner: Learner, suspect: Suspect, point: np.ndarray, miss: Miss) -> bool:
    """Whether a measurement at the same place shows clearly another value."""
    prior = learner.posterior.prior
    pair = np.array([point, suspect.point])
    k = prior.kernel(pair, pair)
    same_place = k[0, 0] + k[1, 1] - 2 * k[0, 1] <= prior.noise**2
    return same_place and abs(suspect.residual - miss.residual) > 2 * NOISE_WIDTH * miss.noise
