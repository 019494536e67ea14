"""One trigger's NLP, asked several questions."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from arteo.rto.learning.belief.belief import Beliefs
from arteo.rto.optimization.auto.aim import Aim, Hope
from arteo.rto.optimization.auto.estimate import Corrections, corrections
from arteo.rto.optimization.integer.search import Search
from arteo.rto.optimization.integer.space import Space
from arteo.rto.optimization.nlp.compiled import Nlp
from arteo.rto.optimization.search.attempts import Attempt, Trial
from arteo.rto.optimization.search.solving import Solving
from arteo.rto.safety.check import Verdict
from arteo.rto.safety.faults import MoveFault
from arteo.solvers import Result
from arteo.solvers.program import Bounds


class Values(NamedTuple):
    """Of the NLP at several points."""

    merit: np.ndarray  # what the solver minimizes
    rows: np.ndarray


class Checked(NamedTuple):
    """An optimum that passed the check, but perhaps for the move limits."""

    result: Result
    verdict: Verdict
    merit: float

    @property
    def as_known(self) -> Hope:
        """The plant at its means, with this point's back-offs everywhere."""
        nothing = np.zeros(len(self.verdict.band.mean))
        margins = np.nan_to_num(
            [self.verdict.margins_at_mean, self.verdict.margins]
        )  # a limit may be infinite
        return Hope(nothing, nothing, nothing, margins[0] - margins[1])


@dataclass(frozen=True, eq=False)
class _Unchecked(Trial):
    """An answer about a hoped-for plant, which ranks by the solver's own merit."""

    @property
    def passed(self) -> bool:
        return self.result.converged


@dataclass(frozen=True, eq=False)
class Probe:
    """The check knows nothing of aims: it holds an answer to the true limits, whatever was asked."""

    solving: Solving
    beliefs: Beliefs
    trials: list[Trial] = field(default_factory=list)  # for the count of iterations and seconds

    @property
    def nlp(self) -> Nlp:
        return self.solving.nlp

    @property
    def deadline(self) -> float:
        return self.solving.deadline

    @cached_property
    def noises(self) -> np.ndarray:
        """Of each unknown, with its disturbance."""
        meters = self.nlp.description.meters.values()
        return np.maximum([band.scatter for band in self.solving.situation.bands], [m.noise for m in meters])

    def values(self, aim: Aim, points: np.ndarray) -> Values:
        with self.nlp.aiming(aim), np.errstate(all="ignore"):
            return Values(*self.nlp.program.evaluate(points))

    def merit(self, aim: Aim, x: np.ndarray) -> float:
        return float(self.values(aim, x[None]).merit[0])

    def corrections(self, x: np.ndarray) -> Corrections:
        description, situation = self.nlp.description, self.solving.situation
        point = description.point_at(x, inputs_from=situation.point)
        return corrections(description, situation.bands, situation.estimates, point)

    def solve(self, aim: Aim, start: np.ndarray, bounds: Bounds) -> Result:
        with self.nlp.aiming(aim):
            result = self.solving.solve(Attempt("to explore", start), bounds)
        self.trials.append(Trial(result))
        return result

    def search(self, aim: Aim, start: np.ndarray, space: Space) -> Result | None:
        """The optimum over all combinations of units. It is not checked."""

        def settle(attempt: Attempt, bounds: Bounds) -> list[Trial]:
            result = self.solving.solve(attempt, bounds)
            return [_Unchecked(result, merit=self.nlp.program.sense * result.objective)]

        search = Search(self.nlp, space, self.solving.solve, settle, self.deadline)
        with self.nlp.aiming(aim):
            search.run(Attempt("to explore", start))
        self.trials.extend(Trial(trial.result) for trial in search.trials)
        return search.best.result if search.best else None

    def checked(self, aim: Aim, start: np.ndarray, bounds: Bounds) -> Checked | None:
        result = self.solve(aim, start, bounds)
        if not result.converged:
            return None
        verdict = self.solving.check(result.x, bounds)
        merit = self.solving.merit(verdict)
        is_safe_there = all(isinstance(fault, MoveFault) for fault in verdict.faults)
        return Checked(result, verdict, merit) if is_safe_there and math.isfinite(merit) else None
