"""Turns seeds and observations into beliefs. It holds no belief itself: they go in, and new ones come out."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping
from functools import cached_property, partial
from itertools import compress
from typing import NamedTuple

import numpy as np

from arteo.models import GaussianProcess, Posterior
from arteo.models.widening import widened
from arteo.rto.errors import UsageError, listed
from arteo.rto.learning.belief.assessment import Assessment
from arteo.rto.learning.belief.belief import Belief, Beliefs, bands_of
from arteo.rto.learning.belief.estimator import Estimator, Readings
from arteo.rto.learning.belief.tracker import Tracker
from arteo.rto.learning.belief.undisturbed import Undisturbed
from arteo.rto.learning.model import Given, Model
from arteo.rto.learning.readings.observation import Observation
from arteo.rto.learning.readings.residuals import Residuals, residuals_of, warn_of_unsolved
from arteo.rto.learning.readings.seeds import Seeds
from arteo.rto.learning.watch.lasting import LastingErrors
from arteo.rto.learning.watch.online import Circumstances, Finding, learn
from arteo.rto.learning.watch.range_check import RangeCheck
from arteo.rto.learning.watch.seed_screen import learn_past
from arteo.rto.learning.watch.seed_sequence import follow_past
from arteo.rto.problem.algebra import Algebra
from arteo.rto.problem.description import Group
from arteo.rto.problem.times import Moment

logger = logging.getLogger(__name__)


class Learned(NamedTuple):
    """What an observation teaches. Working it out changes nothing, and says nothing."""

    beliefs: Beliefs
    findings: Mapping[str, Finding]  # by meter, for those that could be learned
    residuals: Residuals | None = None  # None if nothing was measured

    @property
    def assessments(self) -> dict[str, Assessment]:
        return {name: finding.assessment for name, finding in self.findings.items()}

    @property
    def flags(self) -> dict[str, str]:
        return {name: finding.flag for name, finding in self.findings.items() if finding.flag}


class Learning:
    """Each `x` is a start for the model's states."""

    def __init__(self, algebra: Algebra, seeds: Seeds, delta: float, beta: float | None) -> None:
        self.seeds = seeds
        self.description = description = algebra.description
        self.model = Model(algebra, seeds.points[-1], seeds.latest_values)
        self._delta = delta / max(len(description.groups), 1)  # each belief's share
        self._beta = beta
        self._ranges = RangeCheck(description)
        self._lasting = LastingErrors(description)
        self.blank = tuple(self._blank(group, group.disturbed) for group in description.groups)

    def from_seeds(self) -> Beliefs:
        pairs = zip(self.description.groups, self.blank, strict=True)
        return tuple(
            self.following_seeds(g) if g.disturbed else self._screening(g, blank) for g, blank in pairs
        )

    def following_seeds(self, group: Group) -> Belief:
        """A belief that has followed the seeds' disturbance in the order of their times, a row a step."""
        seeds, past = self.seeds, []
        order = np.argsort(seeds.times, kind="stable").tolist()
        for step, row in enumerate(order, start=1 - len(order)):
            moment = Moment(float(seeds.times[row]), seeds.dated, step)
            readings = self._seed_residuals.readings(group, row, moment)
            if len(readings.values):
                past.append((readings, Circumstances(moment, partial(self._seed_breaks_a_limit, row))))
        return follow_past(self._blank(group, disturbed=True), past)

    def check_ranges(self, *, refuse: bool) -> None:
        """Whether the bounds and the seeds lie within the ranges that priors were made from."""
        if self._ranges.applies:
            self._ranges.of_the_start(self._seed_residuals, refuse=refuse)

    def learn(
        self,
        beliefs: Beliefs,
        seen: Observation,
        x: np.ndarray,
        *,
        asked: Moment,
        at_a_limit: bool,
        earlier: Observation | None = None,
    ) -> Learned:
        """`asked` is the controller's present moment. What was seen `earlier` may give an argument."""
        self.model.algebra.load_inputs(seen.point)
        is_measured = ~np.isnan(seen.values)
        if not is_measured.any():
            return Learned(beliefs, {})
        whole = seen.with_repeats()
        residuals = self.residuals(whole.with_earlier(earlier), x)
        if residuals.unsolved[0, is_measured].any() and not self.description.externals:
            raise UsageError("the nominal model has no solution at the observed decisions and inputs")
        circumstances = Circumstances(asked, partial(self._breaks_a_limit, beliefs, whole, x), at_a_limit)
        moment = seen.moment(asked.step)
        learned = self._learned(beliefs, residuals.of(is_measured), moment, circumstances)
        if not self.description.has_inner_arguments:
            return learned
        misplaced = self._misplaced(learned, residuals)
        if not misplaced.any():
            return learned
        return self._learned(beliefs, residuals.of(is_measured, misplaced), moment, circumstances)

    def report(self, learned: Learned) -> None:
        """Logs what was found of an observation that is kept."""
        for warning in filter(None, (finding.warning for finding in learned.findings.values())):
            logger.warning("%s", warning)
        if learned.residuals is not None:
            self._warn_of_unplaced(learned.residuals.unplaced)
            warn_of_unsolved(self.description, learned.residuals.unsolved)
            self._ranges.of_a_measurement(learned.residuals.values[0], learned.flags)
            self._lasting.add(learned.assessments)

    def residuals(self, seen: Observation, x: np.ndarray) -> Residuals:
        return residuals_of(self.model, seen.point[None], seen.values[None], seen.states, x)

    def margins_as_measured(self, beliefs: Beliefs, seen: Observation, x: np.ndarray) -> list[float]:
        """What the measured values leave of each limit's end. One that is missing is its mean."""
        solution = self.model.solve(bands_of(self.description, beliefs), Given(seen.point, seen.values), x)
        return self.model.algebra.margins(solution.values.tolist())

    def _learned(
        self, beliefs: Beliefs, residuals: Residuals, moment: Moment, circumstances: Circumstances
    ) -> Learned:
        updated, names = list(beliefs), list(self.description.meters)
        findings: dict[str, Finding] = {}
        for number, group in enumerate(self.description.groups):
            readings = residuals.readings(group, 0, moment)
            if len(readings.values):
                updated[number], found = learn(beliefs[number], readings, circumstances)
                read = group.unknowns[readings.sites]
                findings |= {names[i]: own for i, own in zip(read, found, strict=True)}
        return Learned(tuple(updated), findings, residuals)

    def _misplaced(self, learned: Learned, residuals: Residuals) -> np.ndarray:
        """A mask of the readings that raised no doubt, at a place that rests on a reading which did."""
        description = self.description
        in_doubt = [
            any((suspect.site, suspect.value) == (site, value) for suspect in learned.beliefs[group].suspects)
            for (group, site), value in zip(description.places, residuals.values[0].tolist(), strict=True)
        ]
        agreeing = learned.findings.keys() - learned.flags.keys() if any(in_doubt) else ()
        rests_on = description.unknowns_before
        return np.array([name in agreeing and rests_on(name)[in_doubt].any() for name in description.meters])

    def _breaks_a_limit(self, beliefs: Beliefs, seen: Observation, x: np.ndarray) -> bool:
        return any(margin < 0 for margin in self.margins_as_measured(beliefs, seen, x))

    def _seed_breaks_a_limit(self, row: int) -> bool:
        return self._breaks_a_limit(self.blank, self.seeds.row(row), self.model.initial)

    def _blank(self, group: Group, disturbed: bool) -> Belief:
        """A belief without data, prepared for the decisions' whole range."""
        description = self.description
        bounds = [variable.bounds for variable in description.decisions.values()]
        bounds += [(None, None)] * len(description.inputs)
        # A state's bounds are often far wider than where it runs, so only a fitted prior is widened to them.
        box = [bounds[i] if i < len(bounds) else (None, None) for i in group.arguments[0]]
        bounds += [description.variables[i].bounds for i in description.argument_states.values()]
        bounds += [(None, None)] * len(description.unknowns)
        prior = self._prior_in_effect(group, np.array(bounds, dtype=float))
        posterior = Posterior.start(prior, len(box), box)
        estimator: Estimator = Undisturbed(posterior, group.noises)
        if disturbed:
            estimator = Tracker.start(prior, posterior.box, group.noises)
        return Belief(group.name, prior, estimator, self._delta, self._beta)

    def _prior_in_effect(self, group: Group, bounds: np.ndarray) -> GaussianProcess:
        """A fitted prior is widened to the bounds of every place at which it serves. NaN is no bound."""
        if group.prior.covered is None:
            return group.prior
        low, high = bounds[group.arguments].T
        box = np.column_stack([np.fmin.reduce(low, axis=1), np.fmax.reduce(high, axis=1)])
        _, readings = self._seed_readings(group)
        try:
            return widened(group.prior, box, readings.points, readings.values)
        except ValueError as error:
            raise UsageError(f"the prior of {group.name}: {error}") from None

    def _screening(self, group: Group, blank: Belief) -> Belief:
        rows, readings = self._seed_readings(group)
        if not len(rows):  # a unit that has never run
            return blank
        return learn_past(blank, readings, lambda i: self._seed_breaks_a_limit(rows[i]))

    def _seed_readings(self, group: Group) -> tuple[np.ndarray, Readings]:
        """From oldest to newest, with the seed row of each."""
        full_points, residuals, *_ = self._seed_residuals
        in_time = np.argsort(self.seeds.times, kind="stable")
        rows, sites = np.nonzero(~np.isnan(residuals[in_time][:, group.unknowns]))
        rows = in_time[rows]
        points = full_points[rows[:, None], group.arguments[sites]]
        times = self.seeds.times[rows]
        last = Moment(float(np.fmax.reduce(times, initial=math.nan)), self.seeds.dated)
        values = residuals[rows, group.unknowns[sites]]
        return rows, Readings(points, values, sites, np.nan_to_num(times), last)

    @cached_property
    def _seed_residuals(self) -> Residuals:
        seeds, model = self.seeds, self.model
        of_all = residuals_of(model, seeds.points, seeds.values, seeds.states, model.initial)
        found = of_all.of(~seeds.repeated())
        self.description.externals.refuse_those_that_never_worked(only_mistakes=not found.unsolved.any())
        if self.description.externals:  # a simulator fails in places
            warn_of_unsolved(self.description, found.unsolved)
        elif found.unsolved.any():
            row = np.argwhere(found.unsolved)[0, 0]
            raise UsageError(f"the nominal model has no solution at seed row {row}")
        self._warn_of_unplaced(found.unplaced)
        return found

    def _warn_of_unplaced(self, unplaced: np.ndarray) -> None:
        description = self.description
        for name, count in zip(description.unknowns, unplaced.sum(axis=0).tolist(), strict=True):
            if count:
                before = listed(compress(description.unknowns, description.unknowns_before(name)))
                message = "%d value(s) of %s are not learned: that needs %s measured too, and believed"
                logger.warning(message, count, name, before)
