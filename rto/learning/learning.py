"""Turns measurements into what the Gaussian processes learn: the difference from the nominal model."""

from __future__ import annotations

import math
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from arteo.models import GaussianProcess, Posterior
from arteo.models.widening import widened
from arteo.rto.errors import UsageError, listed
from arteo.rto.learning.bands import load_bands
from arteo.rto.learning.learner import Band, Learner, Learners, Measured
from arteo.rto.learning.nominal import NominalModel
from arteo.rto.learning.observation import Observation
from arteo.rto.learning.past import learn_past
from arteo.rto.learning.seeds import Seeds
from arteo.rto.learning.tracked import TrackedLearner
from arteo.rto.learning.tracked_past import follow_past
from arteo.rto.learning.tracking.clock import Moment
from arteo.rto.learning.tracking.tracker import Tracker
from arteo.rto.learning.watch import Readings, learn
from arteo.rto.problem.algebra import Algebra
from arteo.rto.problem.description import Process
from arteo.rto.problem.evaluation import evaluate

_CHUNK = 4096  # rows predicted at once, which bounds the memory


class Learned(NamedTuple):
    learners: Learners
    flags: list[str]  # what the watch found of each unknown


class Learning:
    """Holds no data itself: learners go in, and new ones come out. `x` is a start for the model's states."""

    def __init__(self, algebra: Algebra, seeds: Seeds, delta: float, beta: float | None) -> None:
        self._algebra = algebra
        self.seeds = seeds
        self.description = algebra.description
        self.nominal = NominalModel(algebra, seeds.points[-1], seeds.latest_values)
        self._delta = delta / max(len(self.description.processes), 1)  # each process's share
        self._beta = beta
        self.blank = tuple(self._blank(process, process.tracked) for process in self.description.processes)

    def _blank(self, process: Process, tracked: bool) -> Learner:
        """A learner without data, prepared for the decisions' whole range."""
        description = self.description
        bounds = [variable.bounds for variable in description.decisions.values()]
        bounds += [(None, None)] * len(description.inputs)
        box = [bounds[i] for i in process.arguments[0]]
        prior = self._prior_in_effect(process, np.array(bounds, dtype=float))
        posterior = Posterior.start(prior, len(box), box)
        if not tracked:
            return Learner(process.name, prior, posterior, self._delta, self._beta)
        tracker = Tracker.start(posterior.prior, posterior.box, sites=len(process.unknowns))
        return TrackedLearner(process.name, prior, tracker, self._delta, self._beta)

    def _prior_in_effect(self, process: Process, bounds: np.ndarray) -> GaussianProcess:
        """A fitted prior is widened to the bounds of every place at which it serves. NaN is no bound."""
        if process.prior.covered is None:
            return process.prior
        low, high = bounds[process.arguments].T
        box = np.column_stack([np.fmin.reduce(low, axis=1), np.fmax.reduce(high, axis=1)])
        _, points, values = self._seed_rows(process)
        try:
            return widened(process.prior, box, points, values)
        except ValueError as error:
            raise UsageError(f"the prior of {process.name}: {error}") from None

    @cached_property
    def _seed_residuals(self) -> np.ndarray:
        seeds = self.seeds
        residuals = seeds.values - self.nominal.values(seeds.points, self.nominal.initial)
        lost = np.isnan(residuals) & ~np.isnan(seeds.values)
        if lost.any():
            raise UsageError(f"the nominal model has no solution at seed row {np.argwhere(lost)[0, 0]}")
        return residuals

    def from_seeds(self) -> Learners:
        pairs = zip(self.description.processes, self.blank, strict=True)
        return tuple(self.tracked_seeds(p) if p.tracked else self._seeded(p, blank) for p, blank in pairs)

    def _seed_rows(self, process: Process) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The row, the arguments and the residual of each of the process's measurements in the seeds."""
        residuals = self._seed_residuals
        rows, uses = np.nonzero(~np.isnan(residuals[:, process.unknowns]))
        points = self.seeds.points[rows[:, None], process.arguments[uses]]
        return rows, points, residuals[rows, process.unknowns[uses]]

    def _seeded(self, process: Process, blank: Learner) -> Learner:
        rows, points, values = self._seed_rows(process)
        if not len(rows):  # a unit that has never run
            return blank

        def breaks_a_limit(i: int) -> bool:
            return self._seed_breaks_a_limit(rows[i])

        return learn_past(blank, points, values, np.nan_to_num(self.seeds.times)[rows], breaks_a_limit)

    def tracked_seeds(self, process: Process) -> Learner:
        """A learner that has followed the seeds in the order of their times. Each row is one step."""
        seeds = self.seeds
        order = np.argsort(seeds.times, kind="stable").tolist()
        past = []
        for step, row in enumerate(order, start=1 - len(order)):
            moment = Moment(float(seeds.times[row]), seeds.dated, step)
            measured = measured_of(process, seeds.points[row], self._seed_residuals[row], moment)
            if len(measured.values):
                breaks_a_limit = partial(self._seed_breaks_a_limit, row)
                past.append(Readings(measured, moment, breaks_a_limit, at_a_limit=False))
        return follow_past(self._blank(process, tracked=True), past)

    def _seed_breaks_a_limit(self, row: int) -> bool:
        return self._breaks_a_limit(self.blank, self.seeds.row(row), self.nominal.initial)

    def first_point(self, learners: Learners, *, must_be_safe: bool) -> np.ndarray:
        """That of the last seed row within the bounds and limits, or else, if allowed, of the last of all."""
        seeds = self.seeds
        broken: dict[str, None] = {}
        for i in reversed(range(len(seeds.points))):
            faults = self._faults(learners, seeds.row(i))
            if not faults:
                return seeds.points[i]
            broken |= dict.fromkeys(faults)
        if must_be_safe:
            raise UsageError(f"no seed row is within the limits: they break {listed(broken)}")
        return seeds.points[-1]

    def x_at(self, learners: Learners, point: np.ndarray) -> np.ndarray:
        """The model solved from its initial values, with each unknown at its mean."""
        x = self.nominal.solved(point, self.nominal.initial).x
        means = load_bands(self._algebra, learners, x, point).mean
        return self.nominal.completed(point, means.tolist(), x)

    def learn(
        self, learners: Learners, seen: Observation, x: np.ndarray, *, asked: Moment, at_a_limit: bool
    ) -> Learned:
        """`asked` is the controller's present moment."""
        self._algebra.load_inputs(seen.point)
        is_measured = ~np.isnan(seen.values)
        flags = [""] * len(is_measured)
        if not is_measured.any():
            return Learned(learners, flags)
        residuals = seen.values - self.nominal.values(seen.point[None], x)[0]
        if np.isnan(residuals[is_measured]).any():
            raise UsageError("the nominal model has no solution at the observed decisions and inputs")
        break_a_limit = cache(partial(self._breaks_a_limit, learners, seen, x))

        updated = []
        for process, learner in zip(self.description.processes, learners, strict=True):
            measured = measured_of(process, seen.point, residuals, seen.moment(asked.step))
            if len(measured.values):
                learner, found = learn(learner, Readings(measured, asked, break_a_limit, at_a_limit))
                for i, flag in zip(process.unknowns[measured.sites].tolist(), found, strict=True):
                    flags[i] = flag
            updated.append(learner)
        return Learned(tuple(updated), flags)

    def predict(self, learner: Learner, name: str, points: np.ndarray, x: np.ndarray) -> Band:
        """One unknown's band at many points, by a learner that is accurate there."""
        description = self.description
        arguments = description.arguments_of(name, points)
        site = description.place_of(name).site
        nominal = np.zeros(len(points))
        if description.unknowns[name].nominal is not None:
            nominal = self.nominal.values(points, x)[:, description.unknown_position[name]]
        chunks = [slice(start, start + _CHUNK) for start in range(0, len(points) or 1, _CHUNK)]
        fields = np.hstack([learner.band(arguments[rows], nominal[rows], site) for rows in chunks])
        if when := description.unknowns[name].when:
            fields[:, points[:, description.position[when]] == 0] = 0.0
        return Band(*fields)

    def _breaks_a_limit(self, learners: Learners, seen: Observation, x: np.ndarray) -> bool:
        """On the measured values. One that is missing is its mean."""
        band = load_bands(self._algebra, learners, self.nominal.solved(seen.point, x).x, seen.point)
        values = _filled(seen.values, band.mean)
        return any(margin < 0 for margin in self._algebra.margins(values, values))

    def _faults(self, learners: Learners, seen: Observation) -> list[str]:
        """The limits and bounds that a row is not known to keep. A missing value is its worse bound."""
        x = self.nominal.solved(seen.point, self.nominal.initial).x
        band = load_bands(self._algebra, learners, x, seen.point)
        margins = self._algebra.margins(_filled(seen.values, band.lower), _filled(seen.values, band.upper))
        limits = zip(self.description.limits, margins, strict=True)
        faults = [f"limit {limit.name}" for limit, margin in limits if margin < 0 or math.isnan(margin)]
        for (name, variable), value in zip(self.description.decisions.items(), seen.point, strict=False):
            if not evaluate(variable.lower) <= value <= evaluate(variable.upper):
                faults.append(f"the bounds of {name}")
        return faults


def measured_of(process: Process, point: np.ndarray, residuals: np.ndarray, moment: Moment) -> Measured:
    """`residuals` follows all unknowns, with NaN for those not measured."""
    sites = np.flatnonzero(~np.isnan(residuals[process.unknowns]))
    return Measured(point[process.arguments[sites]], residuals[process.unknowns[sites]], sites, moment)


def _filled(values: np.ndarray, stand_ins: np.ndarray) -> list[float]:
    return np.where(np.isnan(values), stand_ins, values).tolist()
