"""Turns observations into beliefs. It holds no belief itself: they go in, and new ones come out."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np

from arteo.rto.errors import UsageError
from arteo.rto.learning.as_measured import as_measured
from arteo.rto.learning.belief.assessment import Assessment
from arteo.rto.learning.belief.belief import Beliefs, bands_of
from arteo.rto.learning.first_beliefs import FirstBeliefs
from arteo.rto.learning.model import Model
from arteo.rto.learning.readings.observation import Observation
from arteo.rto.learning.readings.reader import Reader
from arteo.rto.learning.readings.residuals import Residuals, residuals_of, warn_of_unplaced, warn_of_unsolved
from arteo.rto.learning.readings.seeds import Seeds
from arteo.rto.learning.watch.lasting import LastingErrors
from arteo.rto.learning.watch.online import Circumstances, Finding, learn
from arteo.rto.learning.watch.parameters import ParameterCheck
from arteo.rto.learning.watch.range_check import RangeCheck
from arteo.rto.learning.watch.tied import learn_tied
from arteo.rto.problem.algebra import Algebra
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
        self.model = Model(algebra, seeds.points[-1], seeds.typical_values(description))
        self.first = FirstBeliefs(self.model, seeds, delta, beta)
        self._ranges = RangeCheck(description)
        self._lasting = LastingErrors(description)
        self._parameters = ParameterCheck(description)

    def check_ranges(self, *, refuse: bool) -> None:
        """Whether the bounds and the seeds lie within the ranges that priors were made from."""
        if self._ranges.applies:
            self._ranges.of_the_start(self.first.residuals, refuse=refuse)

    def check_parameters(self, beliefs: Beliefs) -> None:
        if self.description.parameters:
            self._parameters(bands_of(self.description, beliefs))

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
        moment = seen.moment(asked.step)
        whole_so_far = whole.with_earlier(earlier)
        residuals = self.residuals(whole_so_far, x)
        # A tie takes no reading as an argument, and must not take an earlier one for new.
        values = np.where(self.description.is_tied, seen.values, whole_so_far.values)
        residuals = self.completed(residuals, beliefs, replace(whole_so_far, values=values), x, moment)
        if residuals.unsolved[0, is_measured].any() and not self.description.externals:
            raise UsageError("the nominal model has no solution at the observed decisions and inputs")
        circumstances = Circumstances(asked, partial(self._breaks_a_limit, beliefs, whole, x), at_a_limit)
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
            warn_of_unplaced(self.description, learned.residuals.unplaced)
            warn_of_unsolved(self.description, learned.residuals.unsolved)
            self.check_parameters(learned.beliefs)
            self._ranges.of_a_measurement(learned.residuals.values[0], learned.flags)
            self._lasting.add(learned.assessments)

    def residuals(self, seen: Observation, x: np.ndarray) -> Residuals:
        return residuals_of(self.model, seen.point[None], seen.values[None], seen.states, x)

    def completed(
        self, residuals: Residuals, beliefs: Beliefs, seen: Observation, x: np.ndarray, moment: Moment
    ) -> Residuals:
        """With the readings of the groups that have a tie or a lag."""
        description = self.description
        if not (description.tied_groups or description.lags):
            return residuals
        reader, own = Reader(self.model, bands_of(description, beliefs), x), {}
        values, unsolved = residuals.values.copy(), residuals.unsolved.copy()
        for group, belief in zip(description.groups, beliefs, strict=True):
            if group.tie or group in description.slow_groups:
                own[group.name], _, failed = reader.read(group, belief, [seen], moment)
                unsolved[0, group.unknowns] |= bool(failed) & ~np.isnan(seen.values[group.unknowns])
            if group in description.slow_groups and not group.tie:
                values[0, group.unknowns] = math.nan
                values[0, group.unknowns[own[group.name].sites]] = own[group.name].values
        return residuals._replace(values=values, unsolved=unsolved, own=own)

    def margins_as_measured(self, beliefs: Beliefs, seen: Observation, x: np.ndarray) -> list[float]:
        """What the measured values leave of each limit's end. One that is missing is its mean.

        An end on a joint band is NaN if the readings do not tell of it.
        """
        margins, untold = as_measured(self.model, bands_of(self.description, beliefs), seen, x)
        return [math.nan if end in untold else margin for end, margin in enumerate(margins)]

    def _learned(
        self, beliefs: Beliefs, residuals: Residuals, moment: Moment, circumstances: Circumstances
    ) -> Learned:
        updated, names = list(beliefs), list(self.description.meters)
        findings: dict[str, Finding] = {}
        for number, group in enumerate(self.description.groups):
            readings = residuals.readings(group, 0, moment)
            if len(readings.values):
                updated[number], found = (learn_tied if group.tie else learn)(
                    beliefs[number], readings, circumstances
                )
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
        agreeing = set(agreeing) - set(compress(description.unknowns, description.is_tied))
        return np.array([name in agreeing and rests_on(name)[in_doubt].any() for name in description.meters])

    def _breaks_a_limit(self, beliefs: Beliefs, seen: Observation, x: np.ndarray) -> bool:
        margins, _ = as_measured(self.model, bands_of(self.description, beliefs), seen, x)
        return any(margin < 0 for margin in margins)
