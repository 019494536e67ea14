"""Calls the functions at a point of the NLP, and makes the surrogates agree with them there."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from arteo.models.basis import spread_points
from arteo.rto.errors import listed
from arteo.rto.optimization.external.surrogate import Surrogate
from arteo.rto.optimization.nlp.compiled import Nlp
from arteo.rto.problem.external.call import STEP
from arteo.rto.problem.external.function import Failure
from arteo.solvers.program import Bounds

_ELSEWHERE = 8  # points that are tried where a function fails at the present setpoints


class _Use(NamedTuple):
    surrogate: Surrogate
    point: np.ndarray
    moving: np.ndarray  # a mask of the arguments that a solver can move


@dataclass(frozen=True, eq=False)
class Sample:
    """The NLP at `x` by the functions themselves. Its `objective` is the one that is minimized."""

    x: np.ndarray
    objective: float
    rows: np.ndarray
    uses: list[_Use]


class Sampler:
    """Each `step` is the distance, as a share of the arguments' scales, over which slopes are taken."""

    def __init__(self, nlp: Nlp) -> None:
        self._nlp = nlp
        self.surrogates = [own for own in nlp.program.stand_ins.values() if isinstance(own, Surrogate)]
        self._memories = {own.call.memory for own in self.surrogates if own.is_sparing}
        self.names = listed(nlp.description.externals.memories)
        description = nlp.description
        self._column_of = {id(variable): i for i, variable in enumerate(description.variables)}
        self._is_chained = nlp.program.sums.depth > 1

    @property
    def calls(self) -> int:
        """Without those of functions that a solver calls itself."""
        return sum(memory.calls for memory in self._memories)

    def begin(self, present: np.ndarray) -> None:
        """Whatever the surrogates were, they now follow from the results near the present setpoints."""
        for surrogate in self.surrogates:
            surrogate.fit(np.empty((0, len(surrogate.call.arguments))))
        sample = self.at(present, None, STEP)
        if isinstance(sample, Sample):
            for surrogate, point, moving in sample.uses:
                surrogate.call.sample_whole_steps(point, moving)
            self.look_around(sample, STEP)
            self.fit_at(sample, STEP)

    def at(self, x: np.ndarray, centre: Sample | None, step: float) -> Sample | str:
        """A sentence if a function fails there. The surrogates also keep to the results near `centre`."""
        x = self._settled(x)
        uses = self._uses(x)
        for i in range(len(uses)):
            surrogate, point, _ = uses[i]
            if isinstance(surrogate.call.at(point), Failure):
                return surrogate.call.last_failure
            if self._is_chained and i + 1 < len(uses):  # the next may take this one's outputs
                self._fit(uses[i : i + 1], step)
                uses = self._uses(x)
        self._fit([*uses, *(centre.uses if centre else ())], step)
        x = self._settled(x)
        (objective,), (rows,) = self._nlp.program.evaluate(x[None])
        return Sample(x, float(objective), rows, uses)

    def known_at(self, x: np.ndarray) -> Sample | None:
        """Only if that takes no call."""
        if not all(use.surrogate.call.knows(use.point) for use in self._uses(self._settled(x))):
            return None
        found = self.at(x, None, STEP)
        return found if isinstance(found, Sample) else None

    def any_within(self, bounds: Bounds, first: np.ndarray) -> Sample | None:
        """At `first`, or else at one of some spread points, if the functions work there."""
        columns = self._nlp.description.decision_columns
        low, high = bounds.low[columns], bounds.high[columns]
        points = np.tile(bounds.clip(first), (1 + _ELSEWHERE, 1))
        points[1:, columns] = low + (high - low) * spread_points(_ELSEWHERE, len(columns))
        found = (self.at(x, None, STEP) for x in points)
        return next((sample for sample in found if isinstance(sample, Sample)), None)

    def look_around(self, sample: Sample, step: float) -> bool:
        """Makes sure of the slopes there. False if they were known already."""
        unknown = [use for use in sample.uses if not self._has_own_slopes(use)]
        were_new = [surrogate.call.sample_around(point, moving, step) for surrogate, point, moving in unknown]
        if any(were_new):
            self.fit_at(sample, step)
        return any(were_new)

    def fit_at(self, sample: Sample, step: float) -> None:
        self._fit(sample.uses, step)

    def _has_own_slopes(self, use: _Use) -> bool:
        return use.surrogate.call.derivatives(use.point, order=1) is not None

    def _fit(self, uses: list[_Use], step: float) -> None:
        centres = defaultdict(list)
        for surrogate, point, _ in uses:
            centres[surrogate].append(point)
        for surrogate, points in centres.items():
            surrogate.fit(np.array(points), step)

    def _uses(self, x: np.ndarray) -> list[_Use]:
        """Without those that serve only resting units."""
        return [
            _Use(site.callee, point, site.moving)
            for site, point in self._nlp.program.calls_at(x)
            if isinstance(site.callee, Surrogate) and self._is_needed(site.callee, x)
        ]

    def _is_needed(self, surrogate: Surrogate, x: np.ndarray) -> bool:
        when, column_of = surrogate.call.when, self._column_of
        return not when or any(x[column_of[id(on)]] if id(on) in column_of else on.value for on in when)

    def _settled(self, x: np.ndarray) -> np.ndarray:
        """The scales of the last solve stay, since its answer is judged by them."""
        if not self._nlp.description.has_states:
            return x
        scaled = self._nlp.scaling.scaled
        weights = scaled.weight.copy(), scaled.objective_weight.copy()
        found, solved = self._nlp.settled(x)
        scaled.weight[:], scaled.objective_weight[:] = weights
        return found if solved else x
