"""A posterior under watch: measurements that contradict its band make it cautious."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from arteo.models import GaussianProcess, Posterior
from arteo.models.samples import Samples
from arteo.rto.learning.repair import Repair

logger = logging.getLogger(__name__)

NOISE_WIDTH = 5.0  # honest noise exceeds this many standard deviations once in two million
_CALM = 3  # agreeing measurements after which a lone surprise counts as a sensor's fault
CUSUM_SLACK, CUSUM_ALARM = 0.5, 16.0  # in units of the noise


@dataclass(frozen=True)
class Suspect:
    """A surprising measurement that waits for another to confirm it."""

    point: list[float]
    value: float
    time: float
    residual: float
    breach: bool
    calm: int = 0


@dataclass(frozen=True, eq=False)
class Learner:
    name: str
    stated: GaussianProcess
    posterior: Posterior
    delta: float  # this process's share
    fixed_beta: float | None
    suspects: tuple[Suspect, ...] = ()
    above: float = 0.0  # added to the upper bound while it is in doubt
    below: float = 0.0
    doubted: bool = False  # a surprise was confirmed, so the stated RKHS bound is no longer believed
    repair: Repair | None = None
    run: tuple[float, float, float] = (0.0, 0.0, 0.0)  # signed CUSUM, and its residuals' sum and count

    @cached_property
    def _width(self) -> float:
        return self.posterior.width(self.delta)

    @property
    def stated_beta(self) -> float:
        if self.fixed_beta is None:
            return self._width
        return self.fixed_beta + self.posterior.kernel_sum.drift_width

    @property
    def refuted(self) -> bool:
        """Under the assumptions, the mean's RKHS norm cannot exceed the guaranteed width."""
        return self.posterior.kernel_sum.norm > self._width

    @property
    def alarmed(self) -> bool:
        return bool(self.suspects or self.above or self.below)

    @cached_property
    def beta(self) -> float:
        beta = self.stated_beta
        if self.doubted or self.refuted:  # guess and double: the norm that the data show, twice
            beta += max(0.0, 2 * self.posterior.kernel_sum.norm - self.posterior.prior.rkhs_bound)
        return 2 * beta if self.suspects else beta

    def using(self, posterior: Posterior) -> Learner:
        return self if posterior is self.posterior else replace(self, posterior=posterior)

    def samples(self, points: np.ndarray, values: np.ndarray, times: np.ndarray | float) -> Samples:
        prior, ones = self.posterior.prior, np.ones(len(values))
        return Samples(
            points, values - prior.mean, prior.noise**2 * ones, ones * (times if prior.drift else 0.0)
        )

    def learning(
        self, points: np.ndarray, values: np.ndarray, time: float, breach: Callable[[], bool], pressed: bool
    ) -> tuple[Learner, list[str]]:
        """The learner after these measurements, and a flag for each.

        `breach` tells whether they break a limit; `pressed`, whether a limit held the plant back.
        """
        learner = self.using(self.posterior.at(time))
        noise = self.posterior.prior.noise
        mean, std = learner.posterior.kernel_sum(points)
        residuals, bands = (values - mean).tolist(), (max(learner.stated_beta, 3) * std).tolist()
        flags, agreeing, run = [""] * len(values), [], self.run
        for i, (residual, band) in enumerate(zip(residuals, bands, strict=True)):
            if abs(residual) > band + NOISE_WIDTH * noise:
                suspect = Suspect(points[i].tolist(), float(values[i]), time, residual, breach())
                learner, flags[i] = learner._surprised(suspect)
                continue
            agreeing.append(i)
            if learner.alarmed and len(agreeing) == 1:
                learner = learner._reassured(points[i], residual, pressed)
            run = _cusum(run, residual, band, noise)
            if abs(run[0]) > CUSUM_ALARM:
                logger.warning(
                    "%s has stayed %.4g off its prediction; relearning", self.name, run[1] / run[2]
                )
                learner, size, flags[i] = learner.widened(run[1] / run[2]), abs(run[1] / run[2]), "change"
                learner = learner.repaired(size) if learner.refuted else learner.changed(size)
                run = (0.0, 0.0, 0.0)
        if len(agreeing) < len(values):
            points, values = points[agreeing], values[agreeing]
        posterior = (
            learner.posterior.absorbing(self.samples(points, values, time)) if agreeing else learner.posterior
        )
        return replace(learner, posterior=posterior, run=run), flags

    def widened(self, residual: float) -> Learner:
        return replace(self, above=max(self.above, residual), below=max(self.below, -residual))

    def changed(self, size: float) -> Learner:
        """Old data now hold only to within a few times the change."""
        return replace(
            self, posterior=self.posterior.loosened(4 * size / max(self.stated_beta, 4)), doubted=True
        )

    def repaired(self, size: float) -> Learner:
        repair = Repair.following(self.repair, self.posterior, size)
        return replace(
            self, posterior=self.posterior.under(repair.prior(self.stated)), repair=repair, doubted=True
        )

    def _confirmed(self, suspects: list[Suspect], size: float) -> Learner:
        """If a looser prior would have foreseen these, the prior was wrong. If not, the plant has changed."""
        learner = self.using(self.posterior.covering(np.array([s.point for s in suspects]))).repaired(size)
        mean, std = learner.posterior.predict([s.point for s in suspects])
        if (np.abs([s.value for s in suspects] - mean) <= 3 * np.hypot(std, self.stated.noise)).all():
            learner = replace(learner, above=0.0, below=0.0)
        else:
            learner = self.changed(size)
        for suspect in suspects:
            learner = learner._learn(suspect)
        return replace(learner, suspects=())

    def _learn(self, suspect: Suspect, blur: float = 0.0) -> Learner:
        samples = self.samples(np.array([suspect.point]), np.array([suspect.value]), suspect.time)
        return self.using(self.posterior.absorbing(samples.blurred(blur**2)))

    def _surprised(self, new: Suspect) -> tuple[Learner, str]:
        prior, pending = self.stated, [*self.suspects, new]
        learner = self.widened(new.residual)
        alike = [s for s in pending if 0.25 <= s.residual / new.residual <= 4]
        size = float(np.median([abs(s.residual) for s in (alike if len(alike) > 1 else pending)]))
        # A stuck sensor confirms itself. So a repeated value counts only on the safe side, as a breach,
        # and a size beyond all reason never.
        stuck = not new.breach and any(s.value == new.value for s in self.suspects)
        reason = 1e3 * (
            prior.rkhs_bound * np.sqrt(prior.kernel.diagonal(np.array([new.point]))[0]) + prior.noise
        )
        if (len(alike) > 1 or len(pending) > 2) and size < reason and not stuck:
            logger.warning("%s is again %.4g off its prediction; relearning", self.name, new.residual)
            confirmed = [s for s in pending if abs(s.residual) <= 4 * size]
            return learner._confirmed(confirmed, size), "breach" if new.breach else "change"
        logger.warning(
            "turning cautious: %s is %.4g off its prediction, far outside the band%s",
            *(
                self.name,
                new.residual,
                ", while a limit is broken" * new.breach + "; is its sensor stuck?" * stuck,
            ),
        )
        if new.breach:  # it counts from now on, yet agreeing data can outvote it
            learner = learner._learn(new, abs(new.residual) / 3)
        return replace(learner, suspects=tuple(pending[-3:])), "breach" if new.breach else "surprise"

    def _reassured(self, point: np.ndarray, residual: float, pressed: bool) -> Learner:
        prior = self.posterior.prior

        def contradicted(suspect: Suspect) -> bool:
            pair = np.array([point, suspect.point])
            k = prior.kernel(pair, pair)
            same_place = k[0, 0] + k[1, 1] - 2 * k[0, 1] <= prior.noise**2
            return same_place and abs(suspect.residual - residual) > 2 * NOISE_WIDTH * prior.noise

        standing = [replace(s, calm=s.calm + 1) for s in self.suspects if not contradicted(s)]
        if self.suspects and not standing:
            return replace(self, suspects=(), above=0.0, below=0.0)
        # Running far from a breach says nothing of it: its allowance eases only while a limit is active.
        eases = pressed or not any(s.breach for s in standing)
        above, below = (a / 2 * (a > 2 * prior.noise) if eases else a for a in (self.above, self.below))
        waiting = tuple(s for s in standing if s.calm < _CALM or (s.breach and (above or below)))
        if self.suspects and not waiting and not any(s.breach for s in standing):
            above = below = 0.0
        return replace(self, suspects=waiting, above=above, below=below)


def _cusum(
    run: tuple[float, float, float], residual: float, band: float, noise: float
) -> tuple[float, float, float]:
    """Adds up small excesses over the band, which a shift of a few noise widths causes."""
    for level, total, count in (run, (0.0, 0.0, 0.0)):
        side = 1.0 if (level or residual) > 0 else -1.0
        size = abs(level) + (side * residual - band) / noise - CUSUM_SLACK
        if size > 0:
            return side * size, total + residual, count + 1
    return 0.0, 0.0, 0.0
