"""The ways in which a trigger's NLP is tried, in their order."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from arteo.rto.optimization.nlp.compiled import Nlp
from arteo.rto.optimization.search.starts import best_candidate
from arteo.rto.safety.check import Verdict
from arteo.rto.state import State
from arteo.solvers import Result
from arteo.solvers.backend import Multipliers
from arteo.solvers.program import Bounds

# The solver aims this far inside each limit, as a share of its size, since the check has no tolerance.
_INSIDE = 5e-7
# For a solver with looser tolerances than IPOPT's, which lands just outside.
_FURTHER_INSIDE = 100 * _INSIDE
# Where noise is tiny beside the amplitude, a kernel sum's rounding exceeds a solver's tolerances.
_COARSER = (1e3, 1e5)
_COARSE_INSIDE = _INSIDE / 20  # of a size that is itself multiplied by the coarseness
ACTIVE = 1e-4  # a limit with less than this share of its size to spare is active


@dataclass(frozen=True, eq=False)
class Attempt:
    name: str
    start: np.ndarray
    multipliers: Multipliers | None = None  # with them, it is a warm start
    inside: float = _INSIDE
    spare: np.ndarray | float = 0.0  # further inside each row, for a surrogate's error
    coarseness: float = 1.0  # loosens the solver's tolerances
    is_enough: bool = True  # whether its success ends the search
    settle: bool = True  # whether the states are solved first, and the solver then keeps close to them
    exploring: bool = False  # whether the answer is meant to leave the start's neighbourhood

    @property
    def active_share(self) -> float:
        """Of a limit's size as this attempt scales it. The answer lies `inside` even an active limit."""
        return max(ACTIVE / self.coarseness, 2 * self.inside)


@dataclass(frozen=True, eq=False)
class Trial:
    """An attempt as it ended. There is no `verdict` if the solver gave no point of its own."""

    result: Result
    verdict: Verdict | None = None
    merit: float = math.inf  # what the solver minimizes, worked out from the verdict
    # The margin below which each limit is active. It is kept, since a later solve scales the limits anew.
    active_below: np.ndarray | None = None

    @property
    def passed(self) -> bool:
        return self.verdict is not None and not self.verdict.faults and math.isfinite(self.merit)


def planned_attempts(
    nlp: Nlp, state: State, bounds: Bounds, deadline: float, *, exploring: bool
) -> Iterator[Attempt]:
    """Each is worked out only when those before it have failed."""
    present, warm = state.x, state.multipliers
    has_states = nlp.description.has_states
    if not exploring:
        yield Attempt("from the last optimum", present, warm)
    elif has_states:
        # Candidates have stale states and cannot be ranked against the present point, so solve from both.
        yield Attempt("from the last optimum", present, warm, is_enough=False)
        yield Attempt("from the best candidate", best_candidate(nlp, present, bounds, deadline))
    else:
        # The present point is often a stationary point of the uncertainty, where a solver would stay.
        start = best_candidate(nlp, present, bounds)
        still_valid = Multipliers(warm.rows, warm.bounds * (start == present)) if warm else None
        yield Attempt("from the best candidate", start, still_valid, exploring=True)

    if warm or exploring:
        yield Attempt("without multipliers", present)
    if has_states:
        yield Attempt("pushed off the bounds", present, settle=False)
    for coarseness in _COARSER:
        yield Attempt("with coarser tolerances", present, inside=_COARSE_INSIDE, coarseness=coarseness)
    yield Attempt("from the first safe point", state.first_safe_x)
    if not has_states:
        yield Attempt("from the best candidate, cold", best_candidate(nlp, present, bounds))


def further_inside(result: Result) -> Attempt:
    """After an answer that converged and yet failed the check."""
    return Attempt("further inside the limits", result.x, inside=_FURTHER_INSIDE)


def best_trial(trials: Sequence[Trial], *, converged: bool) -> Trial | None:
    """Of those that passed the check."""
    passed = [trial for trial in trials if trial.passed and trial.result.converged == converged]
    return min(passed, key=lambda trial: trial.merit, default=None)
