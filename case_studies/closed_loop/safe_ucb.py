"""Safe-UCB, the paper's baseline: it learns the cost and each limit's margin as black boxes."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from time import perf_counter

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from arteo.case_studies.case import Case, PlantError
from arteo.case_studies.closed_loop.scoring import Scorer
from arteo.models import GaussianProcess
from arteo.models.basis import spread_points
from arteo.models.samples import Samples
from arteo.rto import Decision, Problem, UsageError
from arteo.rto.decision import Prediction
from arteo.rto.errors import listed
from arteo.rto.learning.readings.seeds import read_seeds
from arteo.rto.problem.numbers import numbers
from arteo.solvers.components import Expression

_OPTIMISM = 2.0  # standard deviations taken off the cost
_MOST_DECISIONS = 4  # beyond that the search is too coarse to be fair
_CANDIDATES, _NEARBY, _ZOOMS = 512, 96, 4
_NOT_MODELLED = Prediction(math.nan, math.nan, math.nan, math.nan)


@dataclass(frozen=True)
class Priors:
    """Of the cost, which is minus a maximized objective, and of each limit's margin by name.

    Each takes every decision, and then those inputs on which it depends.
    """

    cost: GaussianProcess
    margins: Mapping[str, GaussianProcess]


def priors_of(case: Case, problem: Problem) -> Priors:
    """Raises `PlantError` for a plant that Safe-UCB cannot serve."""
    description, priors = problem.describe(), None
    bounds = [bound for item in problem.declared.decisions.values() for bound in (item.lower, item.upper)]
    if description.rows or len(description.states.columns):
        cause = "its model has constraints or state variables, which a black box cannot keep"
    elif not all(map(pyo.is_constant, bounds)):
        cause = "the bounds of its decisions are not constant"
    elif len(problem.decisions) > _MOST_DECISIONS:
        cause = f"it has more than {_MOST_DECISIONS} decisions"
    elif description.drifts:
        cause = "its unknowns drift"
    elif not case.get("safe_ucb_priors"):
        cause = "it defines no safe_ucb_priors() for its cost and limits"
    elif not isinstance(priors := case.call("safe_ucb_priors"), Priors):
        cause = f"safe_ucb_priors() must return Priors, not {type(priors).__name__}"
    elif set(priors.margins) != set(problem.limits):
        cause = f"safe_ucb_priors() must give a margin for each limit and no other: {listed(problem.limits)}"
    elif not all(isinstance(prior, GaussianProcess) for prior in (priors.cost, *priors.margins.values())):
        cause = "each prior of safe_ucb_priors() must be a GaussianProcess"
    else:
        return priors
    raise PlantError(f"safe-ucb cannot run {case.name}: {cause}")


class SafeUcb:
    """Takes the least lower bound on the cost, among points whose margins' lower bounds are not negative.

    The problem's algebra only turns measurements into a cost and margins, with their noise.
    """

    def __init__(
        self,
        problem: Problem,
        seeds: pd.DataFrame,
        priors: Priors,
        *,
        delta: float = 0.05,
        beta: float | None = None,
        max_move: Mapping[str, float] | None = None,
    ) -> None:
        self._description = description = problem.describe()
        self._scorer, self._limits, self._delta, self._beta = Scorer(problem), problem.limits, delta, beta
        self._low, self._high = np.array(
            [v.bounds for v in problem.declared.decisions.values()], dtype=float
        ).T
        moves = numbers(max_move, description.decisions, "a decision")
        self._max_move = np.array([moves.get(name, math.inf) for name in description.decisions])
        ends = [[end.excess for end in description.limits if end.name == name] for name in self._limits]
        self._arguments = [self._depends_on(parts) for parts in ([description.objective], *ends)]
        box = [*zip(self._low, self._high, strict=True), *[(None, None)] * len(description.inputs)]
        chosen = [priors.cost, *(priors.margins[name] for name in self._limits)]
        self._posteriors = [
            prior.condition(np.empty((0, len(columns))), [], bounds=[box[i] for i in columns])
            for prior, columns in zip(chosen, self._arguments, strict=True)
        ]
        self._visited = np.empty((0, len(description.decisions)))
        rows = read_seeds(description, seeds)
        safe = [p for p, values in zip(rows.points, rows.values, strict=True) if self._learn(p, values)]
        if not safe:
            raise UsageError("safe-ucb needs a seed row that holds every unknown and is within the limits")
        self._point = safe[-1]

    def _depends_on(self, expressions: list[Expression]) -> list[int]:
        """Positions in a point: every decision, and the inputs that are context for these expressions."""
        description = self._description
        names = set(description.decisions)
        for expression in expressions:
            names |= description.point_names_in(expression)
            for symbol in description.symbols_in(expression):
                names |= description.causes_of(symbol.index())
        return [i for i, name in enumerate(description.point_names) if name in names]

    def _black_boxes(self, point: np.ndarray, values: np.ndarray) -> np.ndarray:
        objective, margins = self._scorer.score(
            dict(zip(self._description.point_names, point.tolist(), strict=True)),
            dict(zip(self._description.unknown_position, values.tolist(), strict=True)),
        )
        return np.array([self._scorer.sense * objective, *(margins[name] for name in self._limits)])

    def _learn(self, point: np.ndarray, values: np.ndarray) -> bool:
        """Returns whether the point was measured to be within the bounds and limits."""
        seen = self._black_boxes(point, values)
        # A squared error is far noisier away from its minimum, and one noise for all would blur the minimum.
        variances = sum(
            ((self._black_boxes(point, values + step) - self._black_boxes(point, values - step)) / 2) ** 2
            for step in np.diag([unknown.prior.noise for unknown in self._description.unknowns.values()])
        ) + np.zeros(len(seen))
        for i in np.flatnonzero(np.isfinite(seen + variances)):
            prior = self._posteriors[i].prior
            row = [seen[i] - prior.mean], [max(variances[i], prior.noise**2)], [0.0]
            samples = Samples(point[None, self._arguments[i]], *map(np.array, row))
            self._posteriors[i] = self._posteriors[i].absorbing(samples)
        x = point[: len(self._low)]
        self._visited = np.vstack([self._visited[-_CANDIDATES:], x])
        return bool((seen[1:] >= 0).all() and (self._low <= x).all() and (x <= self._high).all())

    def observe(self, values: Mapping[str, float]) -> None:
        self._learn(self._point, np.array([values[name] for name in self._description.unknown_position]))

    def bands(self, setpoints: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Means and lower bounds at the present inputs: a row for the cost, then one for each margin."""
        points = np.repeat(self._point[None], len(setpoints), axis=0)
        points[:, : len(self._low)] = setpoints
        means, lowers = [], []
        for i, (posterior, columns) in enumerate(zip(self._posteriors, self._arguments, strict=True)):
            mean, std = posterior.predict(points[:, columns])
            width = self._beta if i else _OPTIMISM
            means.append(mean)
            lowers.append(
                mean - (posterior.width(self._delta, len(self._limits)) if width is None else width) * std
            )
        return np.array(means), np.array(lowers)

    def _search(self, x: np.ndarray) -> np.ndarray:
        """The lower bound has many minima, so this samples the whole range and then zooms in."""
        low, high = np.maximum(self._low, x - self._max_move), np.minimum(self._high, x + self._max_move)
        # The safe set starts as a sliver around the points measured, which an even spread can miss.
        candidates = np.vstack([x, self._visited, low + (high - low) * spread_points(_CANDIDATES, len(x))])
        for zoom in range(1, _ZOOMS + 2):
            candidates = np.clip(candidates, low, high)
            cost, *margins = self.bands(candidates)[1]
            cost = np.where(np.all(np.greater_equal(margins, 0), axis=0), cost, np.inf)
            x = candidates[np.argmin(cost)]  # the first, which is x, if none is safe
            candidates = np.vstack([x, x + (high - low) / 4**zoom * (spread_points(_NEARBY, len(x)) - 0.5)])
        return x

    def decide(self, inputs: Mapping[str, float], *, time: float | None = None) -> Decision:
        began, description, present = perf_counter(), self._description, self._point[: len(self._low)]
        self._point = np.array([*present, *(inputs[name] for name in description.inputs)])
        for i, columns in enumerate(self._arguments):
            self._posteriors[i] = self._posteriors[i].covering(self._point[None, columns])
        x = self._point[: len(present)] = self._search(present)
        means, lowers = (band[:, 0] for band in self.bands(x[None]))
        margins = dict(zip(self._limits, lowers[1:].tolist(), strict=True))
        broken = [name for name, margin in margins.items() if not margin >= 0]
        seconds = perf_counter() - began
        return Decision(
            setpoints=dict(zip(description.decisions, x.tolist(), strict=True)),
            status="no_safe_point" if broken else "optimal",
            predictions=dict.fromkeys(description.unknown_position, _NOT_MODELLED),
            margins=margins,
            explored=not broken,
            solver="sampling",
            iterations=0,
            seconds=seconds,
            reason=f"no point is known to keep {listed(broken)}" if broken else "",
            objective=self._scorer.sense * float(means[0]),
            active=(),
            backoffs=dict(zip(self._limits, (means - lowers)[1:].tolist(), strict=True)),
            shadow_prices=dict.fromkeys(self._limits, math.nan),
            cautious=False,
            solver_seconds=seconds,
        )
