"""A controller's first beliefs: without any data, and with the seeds."""

from __future__ import annotations

import logging
import math
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from arteo.models import GaussianProcess, Posterior
from arteo.models.stacked import StackedPrior
from arteo.models.widening import widened
from arteo.rto.errors import UsageError, listed
from arteo.rto.learning.as_measured import as_measured
from arteo.rto.learning.belief.belief import Belief, Beliefs, Run, bands_of
from arteo.rto.learning.belief.estimator import Estimator, Readings
from arteo.rto.learning.belief.metering import Metering
from arteo.rto.learning.belief.tracker import Tracker
from arteo.rto.learning.belief.undisturbed import Undisturbed
from arteo.rto.learning.model import Model
from arteo.rto.learning.readings.reader import Reader
from arteo.rto.learning.readings.residuals import Residuals, residuals_of, warn_of_unplaced, warn_of_unsolved
from arteo.rto.learning.readings.seeds import Seeds
from arteo.rto.learning.watch.online import Circumstances
from arteo.rto.learning.watch.seed_screen import learn_past
from arteo.rto.learning.watch.seed_sequence import follow_past
from arteo.rto.learning.watch.tied import news_of, screened
from arteo.rto.problem.groups import Group
from arteo.rto.problem.times import Moment

logger = logging.getLogger(__name__)

_ROUGHLY = 300  # seed rows from which a curve is roughly known
_HORIZON = 2.0  # lags after a dead time, for which a disturbance must be foreseen: no move shows much sooner


class FirstBeliefs:
    def __init__(self, model: Model, seeds: Seeds, delta: float, beta: float | None) -> None:
        self._model, self._seeds = model, seeds
        self._description = description = model.description
        self._delta = delta / max(len(description.groups), 1)  # each belief's share
        self._beta = beta
        self._in_time = np.argsort(seeds.times, kind="stable")
        self.blank = tuple(self._blank(group, group.disturbed) for group in description.groups)

    def from_seeds(self) -> Beliefs:
        return tuple(self.seeded(group, disturbed=group.disturbed) for group in self._description.groups)

    def seeded(self, group: Group, *, disturbed: bool) -> Belief:
        """If `disturbed`, it has followed the seeds' disturbance in order of time, a row a step."""
        belief = self._blank(group, disturbed)
        if group.tie or group in self._description.slow_groups:
            rows, readings = self._own_readings(group)
            belief, rows, readings = (
                self._screened(belief, rows, readings) if group.tie else (belief, rows, readings)
            )
        else:
            rows, readings = self._readings(group.unknowns, group.arguments)
        if not len(rows):  # a unit that has never run
            return belief
        if not disturbed:
            return learn_past(belief, readings, lambda i: self._breaks_a_limit(rows[i]))
        past = [
            (own, Circumstances(own.moment, partial(self._breaks_a_limit, row)))
            for row, own in self._row_by_row(rows, readings)
        ]
        return follow_past(belief, past)

    @cached_property
    def residuals(self) -> Residuals:
        seeds, model = self._seeds, self._model
        of_all = residuals_of(model, seeds.points, seeds.values, seeds.states, model.initial)
        found = of_all.of(self._is_new)
        self._heed(found.unsolved)
        warn_of_unplaced(self._description, found.unplaced)
        return found

    def _heed(self, unsolved: np.ndarray) -> None:
        """`unsolved` is a mask of the seeds' values at which the model has no solution."""
        externals = self._description.externals
        externals.refuse_those_that_never_worked(only_mistakes=not unsolved.any())
        if externals:  # a simulator fails in places
            warn_of_unsolved(self._description, unsolved)
        elif unsolved.any():
            raise UsageError(f"the nominal model has no solution at seed row {np.argwhere(unsolved)[0, 0]}")

    @cached_property
    def _is_new(self) -> np.ndarray:
        return ~self._seeds.repeated()

    def _breaks_a_limit(self, row: int) -> bool:
        bands = bands_of(self._description, self.blank)
        margins, _ = as_measured(self._model, bands, self._seeds.row(row), self._model.initial)
        return any(margin < 0 for margin in margins)

    def _blank(self, group: Group, disturbed: bool) -> Belief:
        """A belief without data, prepared for the decisions' whole range."""
        if group.tie:
            return self._blank_tie(group, disturbed)
        # A state's bounds are often far wider than where it runs, so only a fitted prior is widened to them.
        bounds = [variable.bounds for variable in self._description.decisions.values()]
        box = [bounds[i] if i < len(bounds) else (None, None) for i in group.arguments[0]]
        prior = self._prior_in_effect(group.name, group.unknowns, group.arguments)
        estimator = self._estimator(group, Posterior.start(prior, len(box), box), group.noises, disturbed)
        return Belief(group.name, prior, estimator, self._delta, self._beta)

    def _blank_tie(self, group: Group, disturbed: bool) -> Belief:
        assert group.tie and isinstance(group.prior, StackedPrior)
        description, tie = self._description, group.tie
        uses = list(description.unknowns.values())
        of_curves = {uses[own[0]].curve.name: (own, arguments) for own, arguments in description.curve_uses}
        names = dict.fromkeys(uses[i].curve.name for i in tie.latents)
        prior = group.prior.with_kernels([self._prior_in_effect(n, *of_curves[n]).kernel for n in names])
        sites, width = len(group.unknowns), len(tie.latents) + len(tie.columns)
        estimator = self._estimator(group, Posterior.start(prior, width), np.ones(sites), disturbed)
        belief = Belief(group.name, prior, estimator, self._delta, self._beta)
        return replace(belief, runs=(Run(),) * sites, group=group, metering=Metering.blank(sites, width))

    def _prior_in_effect(self, curve: str, uses: np.ndarray, arguments: np.ndarray) -> GaussianProcess:
        """A fitted prior is widened to the bounds of every place at which it serves. NaN is no bound."""
        description = self._description
        prior = description.curves[curve].prior
        if prior.covered is None:
            return prior
        bounds = [variable.bounds for variable in description.decisions.values()]
        bounds += [(None, None)] * len(description.inputs)
        bounds += [bounds[i] for i in description.argument_previous.values()]
        bounds += [description.variables[i].bounds for i in description.argument_states.values()]
        bounds += [(None, None)] * len(description.unknowns)
        low, high = np.array(bounds, dtype=float)[arguments].T
        box = np.column_stack([np.fmin.reduce(low, axis=1), np.fmax.reduce(high, axis=1)])
        _, readings = self._readings(uses, arguments)
        try:
            return widened(prior, box, readings.points, readings.values)
        except ValueError as error:
            raise UsageError(f"the prior of {curve}: {error}") from None

    def _readings(self, uses: np.ndarray, arguments: np.ndarray) -> tuple[np.ndarray, Readings]:
        """Of one curve's own meters, from oldest to newest, with the seed row of each."""
        full_points, residuals, *_ = self.residuals
        rows, sites = np.nonzero(~np.isnan(residuals[self._in_time][:, uses]))
        rows = self._in_time[rows]
        points, values = full_points[rows[:, None], arguments[sites]], residuals[rows, uses[sites]]
        readings = Readings.at(self._last_of(rows), points, values, sites)
        return rows, readings._replace(times=np.nan_to_num(self._seeds.times[rows]))

    def _own_readings(self, group: Group) -> tuple[np.ndarray, Readings]:
        """The same of a group with a tie or a lag."""
        description, seeds, in_time = self._description, self._seeds, self._in_time
        is_new = self._is_new | ~np.isin(np.arange(len(description.unknowns)), group.unknowns)
        new = replace(seeds, values=np.where(is_new, seeds.values, math.nan))
        seen = [new.row(row) for row in in_time.tolist()]
        if group in description.slow_groups:
            seen = [
                replace(one, past=new.past(row, description.memory))
                for one, row in zip(seen, in_time, strict=True)
            ]
        blank, beliefs = self._blank(group, disturbed=False), list(self.blank)
        # How far a reading is from rest shows only once the curve is roughly known.
        for is_last in (False, True) if group in description.slow_groups else (True,):
            reader = Reader(self._model, bands_of(description, tuple(beliefs)), self._model.initial)
            step = 1 if is_last else math.ceil(len(seen) / _ROUGHLY)
            readings, rows, unsolved = reader.read(group, blank, seen[::step], self._last_of(in_time))
            if len(rows) and not is_last:
                beliefs[description.groups.index(group)] = blank.absorbing(readings)
        is_unsolved = np.zeros(new.values.shape, dtype=bool)
        is_unsolved[np.ix_(in_time[unsolved], group.unknowns)] = True
        self._heed(is_unsolved & ~np.isnan(new.values))
        return in_time[rows], readings

    def _screened(
        self, blank: Belief, rows: np.ndarray, readings: Readings
    ) -> tuple[Belief, np.ndarray, Readings]:
        """Without the readings that other meters contradict. The belief has them on record."""
        belief, believed = blank, [np.empty(0, dtype=bool)]
        for _, own in self._row_by_row(rows, readings):
            belief, kept = screened(belief, own)
            believed.append(kept)
        (kept,) = np.nonzero(np.concatenate(believed))
        if len(kept) < len(rows):
            message = "%d seed value(s) of %s disagree with other meters, and are not learned"
            names = sorted({blank.named(site, 0.0)[0] for site in np.delete(readings.sites, kept).tolist()})
            logger.warning(message, len(rows) - len(kept), listed(names))
        if news := news_of(blank, belief):
            logger.warning("%s", news)
        return belief, rows[kept], readings.rows(kept)

    def _row_by_row(self, rows: np.ndarray, readings: Readings) -> list[tuple[int, Readings]]:
        """Seed rows count up to step 0."""
        seeds = self._seeds
        steps = np.argsort(self._in_time) + 1 - len(self._in_time)
        found = []
        for own in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(rows)) + 1) if len(rows) else ():
            row = int(rows[own[0]])
            moment = Moment(float(seeds.times[row]), seeds.dated, int(steps[row]))
            found.append((row, readings.rows(own)._replace(moment=moment)))
        return found

    def _last_of(self, rows: np.ndarray) -> Moment:
        return Moment(float(np.fmax.reduce(self._seeds.times[rows], initial=math.nan)), self._seeds.dated)

    def _estimator(self, group: Group, blank: Posterior, noises: np.ndarray, disturbed: bool) -> Estimator:
        if not disturbed:
            return Undisturbed(blank, noises)
        lags = [self._description.lags.get(i) for i in group.unknowns.tolist()]
        horizons = np.array([lag.stated.delay + _HORIZON * lag.stated.lag if lag else 0.0 for lag in lags])
        return replace(Tracker.start(blank.prior, blank.box, noises), horizons=horizons)
