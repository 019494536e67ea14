"""How a tie's meters and limits answer to a change in its curves and parameters."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from arteo.rto.learning.belief.band import Bands
from arteo.rto.learning.model import Given, Model, Solution
from arteo.rto.problem.groups import Group


class Response:
    """At one steady state. An answer has the value of each site, and then the excess of each limit's end.

    It comes from the user's own expressions and equations, so anything that can be evaluated can be metered.
    """

    def __init__(self, model: Model, group: Group, bands: Bands, given: Given, steady: Solution) -> None:
        assert group.tie and given.measured is None
        self._model, self._group, self._tie = model, group, group.tie
        self._bands, self._given, self.steady = bands, given, steady
        self.full_point = model.description.full_point(given.point, steady.x, steady.values, given.previous)
        self.centre = self.at(np.zeros(len(self._tie.latents)))

    def at(self, shifts: np.ndarray) -> np.ndarray:
        """With each latent shifted by this much. It is left loaded in the algebra. NaN without a solution."""
        return self._answer(self.solution(shifts))

    def solution(self, shifts: np.ndarray) -> Solution:
        steady, given, latents = self.steady, self._given, self._tie.latents
        if self._tie.is_direct or not shifts.any():
            values = steady.values.copy()
            values[latents] += shifts * steady.forecast.running[latents]
            self._model.algebra.load(steady.x, given.point, given.previous)
            self._model.algebra.load_stds(steady.forecast.std.tolist())
            return steady._replace(values=self._model.with_meters(values))
        bands = list(self._bands)
        for i, shift in zip(latents.tolist(), shifts.tolist(), strict=True):
            bands[i] = replace(bands[i], offset=bands[i].offset + shift)
        return self._model.solve(tuple(bands), replace(given, is_whole=False), steady.x)

    def _answer(self, solution: Solution) -> np.ndarray:
        excesses = [-self._model.algebra.margin(end) for end in self._tie.ends]
        answer = np.concatenate([solution.values[self._group.unknowns], excesses])
        return answer if solution.solved else np.full(len(answer), math.nan)

    @cached_property
    def slopes(self) -> np.ndarray:
        """A column for each latent. The NLP takes the same forward steps."""
        steps = self._tie.steps
        return (np.array([self.at(step) for step in np.diag(steps)]) - self.centre).T / steps

    def remainder(self, shifts: np.ndarray) -> np.ndarray:
        """What the slopes leave out of the answer to these shifts."""
        return self.at(shifts) - self.centre - self.slopes @ shifts
