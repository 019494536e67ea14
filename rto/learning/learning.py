"""Turns measurements into what the Gaussian processes learn: the difference from the nominal model."""

from __future__ import annotations

import logging
import math
from functools import cache, cached_property, partial
from itertools import compress
from typing import NamedTuple

import numpy as np

from arteo.models import GaussianProcess, Posterior
from arteo.models.widening import widened
from arteo.rto.errors import UsageError, listed
from arteo.rto.learning.bands import load_bands
from arteo.rto.learning.forecasts import Forecasts
from arteo.rto.learning.learner import Band, Learner, Learners
from arteo.rto.learning.nominal import Known, Located, NominalModel
from arteo.rto.learning.observation import Observation
from arteo.rto.learning.past import learn_past
from arteo.rto.learning.plants_within import PlantsWithin
from arteo.rto.learning.range_check import RangeCheck
from arteo.rto.learning.residuals import Residuals, residuals_of
from arteo.rto.learning.seeds import Seeds
from arteo.rto.learning.tracked import TrackedLearner
from arteo.rto.learning.tracked_past import follow_past
from arteo.rto.learning.tracking.clock import Moment
from arteo.rto.learning.tracking.tracker import Tracker
from arteo.rto.learning.watch import Readings, learn
from arteo.rto.learning.worst_plant import worst_plant
from arteo.rto.problem.algebra import Algebra
from arteo.rto.problem.description import Process
from arteo.rto.problem.evaluation import evaluate

logger = logging.getLogger(__name__)


class Learned(NamedTuple):
    learners: Learners
    flags: list[str]  # what the watch found of each unknown
    residuals: Residuals | None = None  # None if nothing was measured


class Learning:
    """Holds no data itself: learners go in, and new ones come out. `x` is a start for the model's states."""

    def __init__(self, algebra: Algebra, seeds: Seeds, delta: float, beta: float | None) -> None:
        self._algebra = algebra
        self.seeds = seeds
        self.description = algebra.description
        self.nominal = NominalModel(algebra, seeds.points[-1], seeds.latest_values)
        self._forecasts = Forecasts(self.description, self.nominal)
        self._delta = delta / max(len(self.description.processes), 1)  # each process's share
        self._beta = beta
        self._ranges = RangeCheck(self.description)
        self.blank = tuple(self._blank(process, process.tracked) for process in self.description.processes)

    def _blank(self, process: Process, tracked: bool) -> Learner:
        """A learner without data, prepared for the decisions' whole range."""
        description = self.description
        bounds = [variable.bounds for variable in description.decisions.values()]
        bounds += [(None, None)] * len(description.inputs)
        # A state's bounds are often far wider than where it runs, so only a fitted prior is widened to them.
        box = [bounds[i] if i < len(bounds) else (None, None) for i in process.arguments[0]]
        bounds += [description.variables[i].bounds for i in description.argument_states.values()]
        bounds += [(None, None)] * len(description.unknowns)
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
    def _seed_residuals(self) -> Residuals:
        seeds, model = self.seeds, self.nominal
        found = residuals_of(self.description, model, seeds.points, seeds.values, seeds.states, model.initial)
        if found.unsolved.any():
            raise UsageError(
                f"the nominal model has no solution at seed row {np.argwhere(found.unsolved)[0, 0]}"
            )
        self._warn_of_unplaced(found.unplaced)
        return found

    def residuals(self, point: np.ndarray, values: np.ndarray, states: Known, x: np.ndarray) -> Residuals:
        return residuals_of(self.description, self.nominal, point[None], values[None], states, x)

    def _warn_of_unplaced(self, unplaced: np.ndarray) -> None:
        description = self.description
        for name, count in zip(description.unknowns, unplaced.sum(axis=0).tolist(), strict=True):
            if count:
                before = listed(compress(description.unknowns, description.unknowns_before(name)))
                logger.warning(
                    "%d value(s) of %s are not learned: that needs %s measured too", count, name, before
                )

    def check_ranges(self, *, refuse: bool) -> None:
        """Whether the bounds and the seeds lie within the ranges that priors were made from."""
        if self._ranges.applies:
            self._ranges.of_the_start(self._seed_residuals, refuse=refuse)

    def warn_of_ranges(self, learned: Learned) -> None:
        """For a measurement that is kept. Each warning comes once, so a trial must not use it up."""
        if learned.residuals is not None:
            self._ranges.of_a_measurement(learned.residuals.values[0], learned.flags)

    def from_seeds(self) -> Learners:
        pairs = zip(self.description.processes, self.blank, strict=True)
        return tuple(self.tracked_seeds(p) if p.tracked else self._seeded(p, blank) for p, blank in pairs)

    def _seed_rows(self, process: Process) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The row, the arguments and the residual of each of the process's measurements in the seeds."""
        full_points, residuals, *_ = self._seed_residuals
        rows, uses = np.nonzero(~np.isnan(residuals[:, process.unknowns]))
        points = full_points[rows[:, None], process.arguments[uses]]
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
            measured = self._seed_residuals.measured(process, row, moment)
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
        x = self.nominal.initial
        x = self.nominal.solved(point, self._forecasts.means_before(learners, point, {}, x), x).x
        means = load_bands(self._algebra, learners, x, point).mean
        return self.nominal.completed(point, means.tolist(), x)

    def learn(
        self,
        learners: Learners,
        seen: Observation,
        x: np.ndarray,
        *,
        asked: Moment,
        at_a_limit: bool,
        earlier: Observation | None = None,
    ) -> Learned:
        """`asked` is the controller's present moment. What was seen `earlier` may give an argument."""
        self._algebra.load_inputs(seen.point)
        is_measured = ~np.isnan(seen.values)
        flags = [""] * len(is_measured)
        if not is_measured.any():
            return Learned(learners, flags)
        whole = seen.with_earlier(earlier)
        residuals = self.residuals(seen.point, whole.values, whole.states, x)
        if residuals.unsolved[0, is_measured].any():
            raise UsageError("the nominal model has no solution at the observed decisions and inputs")
        self._warn_of_unplaced(residuals.unplaced & is_measured)
        residuals.values[0, ~is_measured] = math.nan
        break_a_limit = cache(partial(self._breaks_a_limit, learners, seen, x))

        updated = []
        for process, learner in zip(self.description.processes, learners, strict=True):
            measured = residuals.measured(process, 0, seen.moment(asked.step))
            if len(measured.values):
                learner, found = learn(learner, Readings(measured, asked, break_a_limit, at_a_limit))
                for i, flag in zip(process.unknowns[measured.sites].tolist(), found, strict=True):
                    flags[i] = flag
            updated.append(learner)
        return Learned(tuple(updated), flags, residuals)

    def expected(self, learners: Learners, points: np.ndarray, known: Known, x: np.ndarray) -> Located:
        return self._forecasts.located(learners, points, known, x)

    def predict(self, learner: Learner, name: str, at: Located) -> Band:
        return self._forecasts.band(learner, name, at)

    def _as_measured(
        self, learners: Learners, seen: Observation, start: np.ndarray
    ) -> tuple[np.ndarray, Band]:
        """Loads the model solved on the measured values, with a missing one at its mean."""
        description = self.description
        measured = dict(zip(description.unknowns, seen.values.tolist(), strict=True))
        x = self.nominal.solved(
            seen.point, self._forecasts.means_before(learners, seen.point, measured, start), start
        ).x
        band = load_bands(self._algebra, learners, x, seen.point)
        if description.states.routes:
            x = self.nominal.solved(seen.point, np.array(_filled(seen.values, band.mean)), x).x
            self._algebra.load(x, seen.point)
        return x, band

    def margins_as_measured(self, learners: Learners, seen: Observation, x: np.ndarray) -> list[float]:
        """The room that the measured values leave in each limit's end. One that is missing is its mean."""
        values = _filled(seen.values, self._as_measured(learners, seen, x)[1].mean)
        return self._algebra.margins(values, values)

    def _breaks_a_limit(self, learners: Learners, seen: Observation, x: np.ndarray) -> bool:
        return any(margin < 0 for margin in self.margins_as_measured(learners, seen, x))

    def _faults(self, learners: Learners, seen: Observation) -> list[str]:
        """The limits and bounds that a row is not known to keep. A missing value is its worse bound."""
        x, band = self._as_measured(learners, seen, self.nominal.initial)
        margins = self._algebra.margins(_filled(seen.values, band.lower), _filled(seen.values, band.upper))
        for end, route in self.description.states.routes.items():
            if np.isnan(seen.values[route.unknowns]).any():
                margins[end] = -worst_plant(PlantsWithin(self._algebra, end, learners, x, seen.point)).excess
        limits = zip(self.description.limits, margins, strict=True)
        faults = [f"limit {limit.name}" for limit, margin in limits if margin < 0 or math.isnan(margin)]
        for (name, variable), value in zip(self.description.decisions.items(), seen.point, strict=False):
            if not evaluate(variable.lower) <= value <= evaluate(variable.upper):
                faults.append(f"the bounds of {name}")
        return faults


def _filled(values: np.ndarray, stand_ins: np.ndarray) -> list[float]:
    return np.where(np.isnan(values), stand_ins, values).tolist()
