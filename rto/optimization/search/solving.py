"""One trigger's NLP, solved from one start after another until the check passes an answer."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from time import perf_counter

import numpy as np

from arteo.rto.optimization.external.refinement import Refinement
from arteo.rto.optimization.nlp.compiled import Nlp
from arteo.rto.optimization.nlp.situation import Situation
from arteo.rto.optimization.search.attempts import ACTIVE, Attempt, Trial, best_trial, further_inside
from arteo.rto.optimization.search.starts import mid_range
from arteo.rto.optimization.search.survey import beyond, is_better, is_due
from arteo.rto.safety.check import Gate, Verdict
from arteo.rto.state import State
from arteo.solvers import Result
from arteo.solvers.program import Bounds

logger = logging.getLogger(__name__)

# A solver that failed within this share of each variable's size from its start has found nothing.
_UNMOVED = 1e-5
_MOST_SURVEYS = 3  # in a row, each from the better optimum that the last one found
_MOST_STRICTER_SOLVES = 8
# Where more plants tie for the worst than there are scenarios, later solves also keep off by what was missed.
_WITHOUT_BACKOFF = 4


@dataclass(frozen=True, eq=False)
class Solving:
    """It loads the situation into the NLP, which must then serve no other until this is done with."""

    nlp: Nlp
    gate: Gate
    situation: Situation
    deadline: float
    refinement: Refinement | None = None  # where surrogates stand for external functions
    most_attempts: int | None = None

    def __post_init__(self) -> None:
        self.nlp.load(self.situation)

    @property
    def is_exploring(self) -> bool:
        return self.situation.exploration_weight > 0

    @property
    def in_time(self) -> bool:
        return perf_counter() < self.deadline and not (self.refinement and self.refinement.shortage)

    def solve(self, attempt: Attempt, bounds: Bounds) -> Result:
        if self.refinement:
            return self.refinement.solve(self._solve, attempt, bounds)
        return self._solve(attempt, bounds)

    def _solve(self, attempt: Attempt, bounds: Bounds) -> Result:
        nlp, start, settled = self.nlp, attempt.start, False
        if attempt.settle and nlp.description.has_states and self.in_time:
            x, solved = nlp.settled(bounds.clip(start), (perf_counter() + self.deadline) / 2)
            start = x if solved else start
            settled = solved and len(nlp.description.states.determined.rows) > 0
        return nlp.session.solve(
            start,
            bounds,
            multipliers=attempt.multipliers,
            tighten=nlp.tightening(attempt.inside, attempt.start, bounds) + attempt.spare,
            coarse=attempt.coarseness,
            deadline=self.deadline,
            settled=settled,
            exploring=attempt.exploring,
            rough=bool(nlp.description.planned),
        )

    def check(self, answer: np.ndarray, bounds: Bounds) -> Verdict:
        """A solver's answer may lie outside its bounds by rounding."""
        return self.gate.check(bounds.clip(answer), self.deadline)

    def merit(self, verdict: Verdict) -> float:
        """What the solver minimizes: the objective by the estimates, less the reward for exploring."""
        if self.nlp.has_aims and math.isfinite(verdict.objective):
            return float(self.nlp.program.evaluate(verdict.x[None])[0][0])
        reward = self.situation.exploration_weight * verdict.uncertainty if self.is_exploring else 0.0
        return self.nlp.description.sense * verdict.objective - reward

    def trial(self, attempt: Attempt, bounds: Bounds) -> Trial:
        nlp, result = self.nlp, self.solve(attempt, bounds)
        logger.debug("attempt %s: %s", attempt.name, result.reason)
        if not (np.isfinite(result.x).all() and (result.converged or self._moved(result, attempt, bounds))):
            return Trial(result)
        active_below = attempt.active_share * nlp.limit_sizes
        if self.refinement:
            active_below = active_below + self.refinement.kept_back[nlp.limit_rows]
        verdict = self.check(result.x, bounds)
        if self.gate.risks.varying or verdict.limit_sums:  # the NLP has kept more back than the check needs
            rows = nlp.program.evaluate(result.x[None])[1][0, nlp.limit_rows]
            active_below = active_below + np.fmax(verdict.margins + rows, 0.0)
        return Trial(result, verdict, self.merit(verdict), active_below)

    def trials(self, attempts: Iterable[Attempt], bounds: Bounds) -> list[Trial]:
        """Makes attempts until one gives a checked optimum, or the time is up."""
        trials: list[Trial] = []
        if not (bounds.low <= bounds.high).all():
            return trials
        for attempt in islice(attempts, self.most_attempts):
            trials.append(self.trial(attempt, bounds))
            trials += self._stricter_trials(trials[-1], bounds)
            if trials[-1].result.converged and not trials[-1].passed and self.in_time:
                trials.append(self.trial(further_inside(trials[-1].result), bounds))
            if (attempt.is_enough and best_trial(trials, converged=True)) or not self.in_time:
                break
        return trials

    def other_optima(self, state: State, first: Trial, bounds: Bounds) -> list[Trial]:
        """Further solves, if there is cause to think that the first optimum is a poor local one."""
        if not is_due(self.nlp, state, first, exploring=self.is_exploring):
            return []
        trials = []
        if self.is_exploring:
            start = mid_range(self.nlp, first.result.x, bounds)
            trials.append(self.trial(Attempt("from mid-range", start), bounds))
        best = best_trial([first, *trials], converged=True) or first
        for _ in range(_MOST_SURVEYS):
            trials += self.trials_beyond(best, bounds)
            before, best = best, best_trial(trials, converged=True) or best
            if not is_better(best, before):
                break
        return trials

    def trials_beyond(self, optimum: Trial, bounds: Bounds) -> list[Trial]:
        lead = beyond(self.nlp, optimum, bounds) if self.in_time else None
        if lead is None:
            return []
        trials = [self.trial(lead.attempt, bounds)]
        if self.is_exploring:  # a reward for uncertainty has too many dips to try each
            return trials
        # A solver can slide back on its way to meet the constraints, unless it is first held in the dip.
        for dip in lead.dips:
            held = self.solve(Attempt("held in a dip", optimum.result.x), dip.held(bounds))
            trials.append(Trial(held))
            if held.converged and self.nlp.program.sense * held.objective < optimum.merit:
                trials.append(self.trial(Attempt("from a dip", held.x, held.multipliers), bounds))
        return trials

    def _stricter_trials(self, trial: Trial, bounds: Bounds) -> list[Trial]:
        """While the check finds a worse plant or another band than the NLP has, the NLP takes it over."""
        trials: list[Trial] = []
        situation = self.situation
        while (
            trial.result.converged and trial.verdict and len(trials) < _MOST_STRICTER_SOLVES and self.in_time
        ):
            stricter = situation.stricter(trial.verdict, back_off=len(trials) >= _WITHOUT_BACKOFF)
            if trial.passed and trial.verdict.limit_sums:
                stricter = situation.looser(trial.verdict, self._binding(trial.result.x))
            if stricter is None:
                break
            situation = stricter
            self.nlp.load(situation)
            trial = self.trial(Attempt("under stricter limits", trial.result.x), bounds)
            trials.append(trial)
        if trials:
            self.nlp.load(self.situation)
        return trials

    def _binding(self, x: np.ndarray) -> np.ndarray:
        """A mask of the limits' ends, as the NLP has them."""
        nlp = self.nlp
        return -nlp.program.evaluate(x[None])[1][0, nlp.limit_rows] < ACTIVE * nlp.limit_sizes

    def _moved(self, result: Result, attempt: Attempt, bounds: Bounds) -> bool:
        distance = np.abs(result.x - bounds.clip(attempt.start))
        has_moved = distance > _UNMOVED * self.nlp.scaling.size
        return bool(has_moved[self.nlp.description.decision_columns].any())
