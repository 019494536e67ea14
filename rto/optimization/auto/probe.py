"""One trigger's NLP, asked several questions."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from arteo.rto.optimization.auto.aim import Aim
from arteo.rto.optimization.integer.search import Search
from arteo.rto.optimization.integer.space import Space
from arteo.rto.optimization.search.attempts import Attempt, Trial
from arteo.rto.optimization.search.solving import Solving
from arteo.rto.safety.faults import MoveFault
from arteo.solvers.backend import Multipliers
from arteo.solvers.program import Bounds

_PLAIN = Aim()
# The length of a step in a curve's arguments, as shares of their ranges. Further off, the means return to the
# priors', a limit seems to end again, and a reading says little about the optimum.
_SIGHT = 0.35
_COARSER = 1e3  # tolerances, for a reward that is a rule of thumb
_INSIDE = 2.5e-8  # of a limit's size, times the coarseness


@dataclass(frozen=True, eq=False)
class _Unchecked(Trial):
    """An answer about a hoped-for plant, which ranks by the solver's own merit."""

    @property
    def passed(self) -> bool:
        return self.result.converged


class Probe:
    """`best` is the trigger's optimum. Whatever the aim, the check holds an answer to the true limits."""

    def __init__(self, solving: Solving, optimum: Trial, present: np.ndarray) -> None:
        assert optimum.verdict and optimum.result.multipliers
        self.solving, self.nlp, self.present = solving, solving.nlp, present
        self.best, self.prices = optimum.verdict.x, optimum.result.multipliers.rows
        self.decisions = self.nlp.description.decision_columns
        self.spans = self.nlp.scaling.size[self.decisions]
        self.trials: list[Trial] = []  # for the count of iterations and seconds
        allowed = solving.gate.allowed
        self._near = Space(allowed, present)
        self.integers = self._near.columns
        # Several moves know no move limits but those of integer decisions, and those of zero.
        lasting = np.where(allowed.max_move > 0, np.inf, 0.0)
        lasting[self.integers] = allowed.max_move[self.integers]
        self._far = Space(replace(allowed, max_move=lasting), present)

    def at_once(self, x: np.ndarray) -> Bounds:
        """What this trigger can reach, with the units that run in `x`."""
        return self._near.bounds(self._combination(x))

    def in_time(self, x: np.ndarray) -> Bounds:
        """What several triggers can."""
        return self._far.bounds(self._combination(x))

    @property
    def sight(self) -> np.ndarray:
        """Along each decision. A single one is soon explored from end to end, and units switch whole."""
        description = self.nlp.description
        if len(self.spans) == 1 or len(self.integers):
            return np.full(len(self.spans), np.inf)
        counts = [len(description.decisions.keys() & use.of) for use in description.unknowns.values()]
        return _SIGHT / math.sqrt(max([2, *counts])) * self.spans

    def switches(self, x: np.ndarray) -> bool:
        """Whether other units run in `x` than at the optimum."""
        return not np.array_equal(self._combination(x).low, self._combination(self.best).low)

    def _combination(self, x: np.ndarray) -> Bounds:
        whole = np.round(x[self.integers]) + 0.0  # which turns -0 into 0
        return Bounds(whole, whole)

    def within(self, bounds: Bounds, x: np.ndarray, radius: np.ndarray) -> Bounds:
        """The bounds, with each decision also within its `radius` of `x`."""
        reach = np.full(len(x), np.inf)
        reach[self.decisions] = radius
        return Bounds(np.maximum(bounds.low, x - reach), np.minimum(bounds.high, x + reach))

    def values(self, aim: Aim, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What the solver minimizes, and the rows, at each point."""
        with self.nlp.aiming(aim), np.errstate(all="ignore"):
            return self.nlp.program.evaluate(points)

    def merit(self, aim: Aim, x: np.ndarray) -> float:
        return float(self.values(aim, x[None])[0][0])

    def cost(self, x: np.ndarray, aim: Aim = _PLAIN) -> float:
        """How much worse `x` is than the optimum."""
        merits, _ = self.values(aim, np.array([x, self.best]))
        return float(merits[0] - merits[1])

    def best_of(self, aim: Aim, points: np.ndarray) -> np.ndarray | None:
        """Of those that keep the inequalities and, for this aim, beat the optimum."""
        merits, rows = self.values(aim, np.vstack([points, self.best]))
        equality = self.nlp.program.equality
        merits += rows[:, equality] @ self.prices[equality]  # what it would cost a solver to restore them
        counts = (rows[:, ~equality] <= 0).all(axis=1) & (merits < merits[-1])
        return points[np.where(counts, merits, np.inf).argmin()] if counts.any() else None

    def solve(self, aim: Aim, start: np.ndarray, bounds: Bounds, *, warm: bool = False) -> np.ndarray | None:
        """An optimum that is not checked. A `warm` solver stays near its start, and a cold one does not."""
        if not (bounds.low <= bounds.high).all():
            return None
        multipliers = Multipliers(self.prices, np.zeros(len(start))) if warm else None
        attempt = Attempt("to explore", start, multipliers, exploring=warm)
        if np.any(aim.reward):
            attempt = replace(attempt, inside=_INSIDE, coarseness=_COARSER)
        with self.nlp.aiming(aim):
            result = self.solving.solve(attempt, bounds)
        self.trials.append(Trial(result))
        return result.x if result.converged else None

    def search(self, aim: Aim) -> np.ndarray | None:
        """The same over all combinations of units."""

        def settle(attempt: Attempt, bounds: Bounds) -> list[Trial]:
            result = self.solving.solve(attempt, bounds)
            return [_Unchecked(result, merit=self.nlp.program.sense * result.objective)]

        search = Search(self.nlp, self._far, self.solving.solve, settle, self.solving.deadline)
        with self.nlp.aiming(aim):
            search.run(Attempt("to explore", self.best))
        self.trials.extend(Trial(trial.result) for trial in search.trials)
        return search.best.result.x if search.best else None

    def checked(self, aim: Aim, start: np.ndarray, bounds: Bounds) -> np.ndarray | None:
        """An optimum near `start` that has passed the check, but perhaps for the move limits."""
        answer = self.solve(aim, start, bounds, warm=True)
        if answer is None:
            return None
        verdict = self.solving.check(answer, bounds)
        is_safe_there = all(isinstance(fault, MoveFault) for fault in verdict.faults)
        return verdict.x if is_safe_there and math.isfinite(verdict.objective) else None
