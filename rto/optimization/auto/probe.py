"""One trigger's NLP, asked several questions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from arteo.rto.learning.tracked import TrackedLearner
from arteo.rto.optimization.attempts import Attempt, Trial
from arteo.rto.optimization.auto.aim import Aim, Hope
from arteo.rto.optimization.auto.estimate import Corrections, corrections
from arteo.rto.optimization.check import Verdict
from arteo.rto.optimization.integer.search import Search
from arteo.rto.optimization.integer.space import Space
from arteo.rto.optimization.nlp import Nlp
from arteo.rto.optimization.situation import Situation
from arteo.solvers import Result
from arteo.solvers.program import Bounds


class Values(NamedTuple):
    """Of the NLP at several points."""

    merit: np.ndarray  # what the solver minimizes
    rows: np.ndarray


class Checked(NamedTuple):
    """An optimum that passed the check."""

    result: Result
    verdict: Verdict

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

    sense: float

    @property
    def passed(self) -> bool:
        return self.result.converged

    @property
    def merit(self) -> float:
        return self.sense * self.result.objective


@dataclass(frozen=True, eq=False)
class Probe:
    """The check knows nothing of aims: it holds an answer to the true limits, whatever was asked."""

    nlp: Nlp
    situation: Situation
    solver: Callable[[Attempt, Bounds], Result]
    check: Callable[[np.ndarray, Bounds], Verdict]
    deadline: float
    trials: list[Trial] = field(default_factory=list)  # for the count of iterations and seconds

    @cached_property
    def noises(self) -> np.ndarray:
        """Of each unknown. A tracked one's includes its disturbance."""
        description = self.nlp.description
        noises = np.empty(len(description.unknowns))
        for process, learner in zip(description.processes, self.situation.learners, strict=True):
            noises[process.unknowns] = process.prior.noise
            if isinstance(learner, TrackedLearner):
                noises[process.unknowns] = [max(site.std, process.prior.noise) for site in learner.outlooks]
        return noises

    def values(self, aim: Aim, points: np.ndarray) -> Values:
        with self.nlp.aiming(aim), np.errstate(all="ignore"):
            return Values(*self.nlp.program.evaluate(points))

    def merit(self, aim: Aim, x: np.ndarray) -> float:
        return float(self.values(aim, x[None]).merit[0])

    def corrections(self, x: np.ndarray) -> Corrections:
        description, situation = self.nlp.description, self.situation
        point = description.point_at(x, inputs_from=situation.point)
        return corrections(description, situation.learners, situation.estimates, point)

    def solve(self, aim: Aim, start: np.ndarray, bounds: Bounds) -> Result:
        with self.nlp.aiming(aim):
            result = self.solver(Attempt("to explore", start), bounds)
        self.trials.append(Trial(result, None))
        return result

    def search(self, aim: Aim, start: np.ndarray, space: Space) -> Result | None:
        """The optimum over all combinations of units. It is not checked."""

        def settle(attempt: Attempt, bounds: Bounds) -> list[Trial]:
            return [_Unchecked(self.solver(attempt, bounds), None, self.nlp.program.sense)]

        search = Search(self.nlp, space, self.solver, settle, self.deadline)
        with self.nlp.aiming(aim):
            search.run(Attempt("to explore", start))
        self.trials.extend(Trial(trial.result, None) for trial in search.trials)
        return search.best.result if search.best else None

    def checked(self, aim: Aim, start: np.ndarray, bounds: Bounds) -> Checked | None:
        result = self.solve(aim, start, bounds)
        if not result.converged:
            return None
        self.nlp.rescale_at(result.x)  # the check's tolerances must not depend on the aim
        verdict = self.check(result.x, bounds)
        return Checked(result, verdict) if Trial(result, verdict).passed else None
