"""Solves on the surrogates, calls the functions at the answer, and solves again until the two agree.

It is a trust-region method: a step that the functions show to be worse is not taken, and the next is shorter.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np

from arteo.rto.decision import Proposal
from arteo.rto.optimization.external.region import Walls, trusted
from arteo.rto.optimization.external.sampling import Sample, Sampler
from arteo.rto.optimization.nlp.compiled import Nlp
from arteo.rto.optimization.search.attempts import Attempt
from arteo.rto.problem.external.call import STEP
from arteo.solvers import Result
from arteo.solvers.program import Bounds
from arteo.solvers.scaling import OBJECTIVE_SIZE

Solve = Callable[[Attempt, Bounds], Result]

# As shares of the size of a row, or of the objective.
_AGREEMENT = 5e-5
_SPARE = 2e-5  # kept inside an inequality that a surrogate moves
_ROUGH = 5e-3  # an error this small that does not fall is taken for the function's roughness
_MET = 3e-8  # by the model's own constraints, well within the check's tolerance
_ROUGH_AGREEMENT = 1e-2  # is enough for a point that is only to be explored
# As shares of each decision's range.
_UNMOVED = 1e-9
_SHORTEST = 1e-3
_SHORT = 0.05
_AT_THE_RIM = 0.99  # of the trusted radius
_MOST_ROUNDS = 30
_MOST_CALLS = 40, 20  # in a trigger, for each use of a function: so many, and so many more for each argument


class Refinement:
    """For one trigger, which begins at `present`."""

    def __init__(self, nlp: Nlp, present: np.ndarray, deadline: float) -> None:
        self.nlp, self.present, self._deadline = nlp, present, deadline
        self.sampler = Sampler(nlp)
        sizes = [len(surrogate.call.arguments) for surrogate in self.sampler.surrogates]
        self._last_call = self.sampler.calls + _MOST_CALLS[0] * len(sizes) + _MOST_CALLS[1] * sum(sizes)
        self.spans = np.full(len(present), math.inf)
        columns = nlp.description.decision_columns
        self.spans[columns] = nlp.scaling.size[columns]
        self._integers = columns[nlp.description.units.integers]
        self._walls: dict[bytes, Walls] = defaultdict(lambda: Walls(self.spans))  # by combination of units
        self.kept_back = np.zeros(len(nlp.program.rows))  # at most, of each row by the last answer
        with nlp.description.externals.until(deadline):
            self.sampler.begin(present)

    @property
    def shortage(self) -> str:
        """Of time or of calls. Empty while there are both."""
        if perf_counter() >= self._deadline:
            return "time limit"
        return f"no more calls of {self.sampler.names}" if self.sampler.calls > self._last_call else ""

    def solve(self, solve: Solve, attempt: Attempt, bounds: Bounds) -> Result:
        """With fractions of units nothing is called, since a function may have no value there."""
        if (bounds.low < bounds.high)[self._integers].any():
            return solve(attempt, bounds)
        descent = _Descent(self, solve, attempt, bounds, self._walls_at(bounds.low))
        result = descent.result()
        self.kept_back = 2 * descent.spare / self.nlp.scaling.scaled.weight
        return result

    def explained(self, proposal: Proposal) -> Proposal:
        """With the failure that has kept it from being better, if there is one."""
        if proposal.x is None:
            failure = self.nlp.description.externals.last_failure()
        else:
            failure = self._walls_at(proposal.x).holding_back(proposal.x)
        if not failure or failure in proposal.shortfall:
            return proposal
        words = [proposal.shortfall, f"the search ended where {failure}"]
        return replace(proposal, shortfall="; ".join(filter(None, words)))

    def _walls_at(self, x: np.ndarray) -> Walls:
        return self._walls[(x[self._integers] + 0.0).tobytes()]  # which turns -0 into 0


@dataclass(frozen=True, eq=False)
class _Step:
    """The solver's answer on the surrogates, beside what the functions give there."""

    result: Result
    sample: Sample
    errors: np.ndarray  # of each row, as a share of its size
    error: float  # the largest of those and the objective's
    excess: np.ndarray  # as a share too, and 0 for a row that holds


class _Descent:
    """One attempt. Its `_centre` is the best point so far, and the next step stays within `_radius` of it."""

    def __init__(
        self, trigger: Refinement, solve: Solve, attempt: Attempt, bounds: Bounds, walls: Walls
    ) -> None:
        self._trigger, self._nlp, self._sampler = trigger, trigger.nlp, trigger.sampler
        self._solve, self._attempt, self._bounds, self._walls = solve, attempt, bounds, walls
        self._is_exact = not trigger.nlp.is_aiming
        self._centre = self._sampler.known_at(bounds.clip(attempt.start))
        self._radius = math.inf
        self.spare = np.zeros(len(self._nlp.program.rows))
        self._error = math.inf  # of the last step
        self._has_failed = bool(walls.found)
        self._roughness = 0.0  # the largest error that short steps have not removed
        self._weights, self._objective_weight = np.ones(len(self.spare)), 1.0  # one over the sizes
        self._best: _Step | None = None  # of those that keep every row
        self._results: list[Result] = []

    def result(self) -> Result:
        found = None
        while found is None:
            found = self._round()
            shortage = self._trigger.shortage
            if len(self._results) >= _MOST_ROUNDS:
                shortage = f"the surrogate of {self._sampler.names} did not settle"
            if found is None and shortage:
                last = self._best.result if self._best else replace(self._results[-1], x=self._attempt.start)
                found = _failed(last, shortage)
        iterations = sum(result.iterations for result in self._results)
        return replace(found, iterations=iterations, seconds=sum(result.seconds for result in self._results))

    def _round(self) -> Result | None:
        """None until there is an answer."""
        region = self._walls.narrowed(self._bounds)
        if self._centre:
            region = trusted(region, self._centre.x, self._radius * self._trigger.spans)
        result = self._solve(replace(self._attempt, spare=self.spare.copy()), region)
        self._results.append(result)
        if not np.isfinite(result.x).all():
            return result
        x = region.clip(result.x)
        step = self._step(result, x)
        if isinstance(step, str):
            return None if self._trigger.shortage else self._after_a_failure(result, x, step)
        self._attempt = replace(self._attempt, start=step.sample.x, multipliers=result.multipliers)
        return self._after_a_step(step) if result.converged else self._without_an_optimum(step)

    def _step(self, result: Result, x: np.ndarray) -> _Step | str:
        program, scaled = self._nlp.program, self._nlp.scaling.scaled
        self._weights = scaled.weight.copy()
        self._objective_weight = scaled.objective_weight[0] / OBJECTIVE_SIZE
        (objective,), (rows,) = program.evaluate(x[None])
        sample = self._sampler.at(x, self._centre, self._resolution)
        if isinstance(sample, str):
            return sample
        # After a failed solve the states need not be solved, so only the functions' own part counts.
        true_rows = sample.rows if result.converged else program.evaluate(x[None])[1][0]
        errors = np.nan_to_num(np.abs(true_rows - rows) * self._weights)
        error = max(errors.max(initial=0.0), abs(sample.objective - objective) * self._objective_weight)
        return _Step(self._moved_to(result, sample), sample, errors, error, self._excess(sample))

    def _moved_to(self, result: Result, sample: Sample) -> Result:
        return replace(result, x=sample.x, objective=self._nlp.program.sense * sample.objective)

    def _after_a_step(self, step: _Step) -> Result | None:
        sample, centre, holds = step.sample, self._centre, not step.excess.any()
        if holds and (self._best is None or sample.objective <= self._best.sample.objective):
            self._best = step
        length = float(self._shares(sample.x, centre.x).max()) if centre else 0.0
        self._keep_clear(step, length)
        is_held_back = self._walls.advance(sample.x) or length >= _AT_THE_RIM * self._radius
        tolerance = max(_AGREEMENT if self._is_exact else _ROUGH_AGREEMENT, 2 * self._roughness)
        if holds and not is_held_back and step.error <= tolerance:
            if not (self._is_exact and self._sampler.look_around(sample, self._resolution)):
                return step.result
            self._centre, self._error = sample, math.inf
            return None

        if centre is None or self._merit(sample, step) <= self._merit(centre, step) + tolerance:
            self._centre, self._radius = sample, max(self._radius, 2 * length)
            return None
        # A long step may have failed for the curve's bend. A short one shows that a slope is wrong.
        is_short = length < (_SHORT if self._is_exact else STEP)
        were_slopes_unknown = is_short and self._sampler.look_around(centre, self._resolution)
        self._radius = max(length if were_slopes_unknown else length / 2, _SHORTEST / 2)
        if self._radius < _SHORTEST and not self._excess(centre).any():  # a kink, or the function's roughness
            return self._moved_to(step.result, centre)
        return None

    def _without_an_optimum(self, step: _Step) -> Result | None:
        """The solver may have failed for the surrogates' errors alone, or for want of room."""
        if self._walls.advance(step.sample.x):
            return None
        if self._radius < 1:
            self._centre = self._centre if self._radius > _SHORTEST else None
            self._radius *= 4
            return None
        self._centre = None
        is_the_truth = step.error <= _ROUGH and not self._sampler.look_around(step.sample, STEP)
        return step.result if is_the_truth else None

    def _after_a_failure(self, result: Result, x: np.ndarray, reason: str) -> Result | None:
        """Finds the decisions that lead into it, so that the others can move on."""
        if result.converged and not self._has_failed:  # a simulator can fail at one point alone
            self._has_failed = True
            self.spare += _AGREEMENT * self._nlp.is_limit
            return None
        centre = self._centre or self._sampler.any_within(self._bounds, self._trigger.present)
        moved = np.flatnonzero(self._shares(x, centre.x) > _UNMOVED).tolist() if centre else []
        if centre is None or not moved or not result.converged:
            return _failed(replace(result, x=self._attempt.start), reason)
        culprits = self._walls.in_the_way(centre.x, x)
        if not culprits and len(moved) > 1:
            culprits = [column for column in moved if self._fails_alone(centre, column, x[column])]
        self._walls.add(culprits or moved, centre.x, x, reason)
        self._sampler.fit_at(centre, self._resolution)
        self._centre = centre
        return None

    def _fails_alone(self, centre: Sample, column: int, value: float) -> bool:
        x = centre.x.copy()
        x[column] = value
        return isinstance(self._sampler.at(x, centre, self._resolution), str)

    def _keep_clear(self, step: _Step, length: float) -> None:
        """The next answer must keep each inequality by more than the surrogates will be off."""
        is_moved = (step.errors > _MET) & ~self._nlp.program.equality
        self.spare[is_moved] = np.maximum(self.spare[is_moved], _SPARE)
        if self._error / 4 < step.error < _ROUGH and length < STEP / 2:
            self._roughness = max(self._roughness, step.error)
            self.spare += 1.5 * step.excess * is_moved
        self._error = step.error

    @property
    def _resolution(self) -> float:
        """Results closer together than this are not told apart."""
        return max(min(STEP, self._radius), _SHORTEST)

    def _shares(self, x: np.ndarray, other: np.ndarray) -> np.ndarray:
        """Of each decision's range, by which the two differ."""
        return np.abs(x - other) / self._trigger.spans

    def _excess(self, sample: Sample) -> np.ndarray:
        nlp = self._nlp
        excess = np.where(nlp.program.equality, np.abs(sample.rows), sample.rows) * self._weights
        return np.where(excess <= _MET * ~nlp.is_limit, 0.0, np.nan_to_num(excess, nan=1.0))

    def _merit(self, sample: Sample, step: _Step) -> float:
        """A row that is broken costs twice what it gains, and at least as much as the objective's size."""
        assert step.result.row_multipliers is not None
        prices = np.abs(step.result.row_multipliers) * self._objective_weight / self._weights
        return sample.objective * self._objective_weight + np.maximum(2 * prices, 1.0) @ self._excess(sample)


def _failed(result: Result, reason: str) -> Result:
    return replace(result, converged=False, reason=reason, row_multipliers=None, bound_multipliers=None)
