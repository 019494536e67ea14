"""A plain baseline: a local plane for each unknown, a small step down their slopes, and a dither.

It backs off from each limit by two standard errors of the next reading, and promises nothing.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from time import perf_counter
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from scipy.optimize import linprog

from arteo.case_studies.closed_loop.scoring import Scorer
from arteo.models.prior import Prior
from arteo.rto import Decision, Problem
from arteo.rto.decision import Prediction
from arteo.rto.learning.readings.seeds import read_seeds
from arteo.rto.problem.description import Description
from arteo.rto.problem.numbers import numbers

# One setting for all plants. Lengths are shares of each decision's range.
_STEP, _DITHER = 0.05, 0.045
_BOLD_MOVES = 30  # after these, steps and dithers are half as long
_REACH = 0.11  # a row at this root mean square distance counts a quarter
_STANDARD_ERRORS = 2.0
_SHARES_TRIED = np.repeat([1.0, 0.5, 0.25], [8, 4, 2])  # of a dithered step, until one keeps the back-offs
_PRICE_OF_AN_EXCESS = 100.0  # beside the objective, where no step keeps every back-off
_DIFFERENCE = 1e-4


class _Plane(NamedTuple):
    """About the centre, in shares of the ranges."""

    arguments: list[int]
    coefficients: np.ndarray
    covariance: np.ndarray

    def at(self, offset: np.ndarray) -> tuple[float, float]:
        """The mean and its variance."""
        row = np.append(1.0, offset[self.arguments])
        return row @ self.coefficients, row @ self.covariance @ row


class _Forecast(NamedTuple):
    means: np.ndarray
    stds: np.ndarray
    objective: float
    margins: np.ndarray  # at the means: each end of a limit, and then the model's own inequalities
    backoffs: np.ndarray


def refuse_what_a_regression_cannot_run(problem: Problem) -> None:
    description, declared = problem.describe(), problem.declared
    decisions = declared.decisions.values()
    if len(declared.symbols.previous) or any(decision.is_integer() for decision in decisions):
        cause = "integer decisions or previous setpoints"
    elif not all(pyo.is_constant(bound) for each in decisions for bound in (each.lower, each.upper)):
        cause = "bounds that are not constant"
    elif description.tied_groups:
        cause = "shared meters or parameters"
    elif description.has_inner_arguments or not Scorer(problem).is_explicit:
        cause = "equalities or states in its objective, its limits or an unknown's arguments"
    else:
        return
    raise ValueError(f"the regression cannot run a plant with {cause}")


class Regression:
    """It takes an unknown's arguments, noise and rough size from the problem, and ignores nominal models."""

    def __init__(
        self, problem: Problem, seeds: pd.DataFrame, seed: int, max_move: Mapping[str, float] | None = None
    ) -> None:
        refuse_what_a_regression_cannot_run(problem)
        self._description: Description = problem.describe()
        description = self._description
        self._scorer, self._rng = Scorer(problem), np.random.default_rng(seed)
        self._low, self._high = np.array([v.bounds for v in description.decisions.values()], dtype=float).T
        moves = numbers(max_move, description.decisions, "a decision")
        self._max_move = np.array([moves.get(name, math.inf) for name in description.decisions])
        self._noises = np.array([unknown.prior.noise for unknown in description.unknowns.values()])
        rows = read_seeds(description, seeds)
        self._points, self._values = rows.points, rows.values
        self._point = self._centre = rows.points[-1]
        self._moves = 0

    def observe(self, values: Mapping[str, float]) -> None:
        self._points = np.vstack([self._points, self._point])
        self._values = np.vstack(
            [self._values, [values.get(name, math.nan) for name in self._description.unknowns]]
        )

    def decide(self, inputs: Mapping[str, float], *, time: float | None = None) -> Decision:
        began, description, count = perf_counter(), self._description, len(self._low)
        self._centre = np.array([*self._centre[:count], *(inputs[name] for name in description.inputs)])
        seen = np.ptp(np.vstack([self._points, self._centre])[:, count:], axis=0)
        spans = np.concatenate([self._high - self._low, seen])
        self._spans = np.where(spans > 0, spans, 1.0)
        self._planes = [self._plane(i) for i in range(len(self._noises))]
        self._effects = self._effects_of_the_unknowns()

        step, sizes = self._step()
        move, step = self._dithered(step, sizes)
        forecast = self._forecast(move)
        self._point, self._centre = self._moved(move), self._moved(step)
        self._moves += 1
        return self._decision(forecast, perf_counter() - began)

    @property
    def _boldness(self) -> float:
        return 1.0 if self._moves < _BOLD_MOVES else 0.5

    def _plane(self, index: int) -> _Plane:
        """By weighted least squares. The unknown's size holds down the slopes that the data leave open."""
        unknown = list(self._description.unknowns.values())[index]
        arguments = [self._description.position[name] for name in unknown.of]
        measured = ~np.isnan(self._values[:, index])
        offsets = ((self._points[measured] - self._centre) / self._spans)[:, arguments]
        nearness = 1 / (1 + ((offsets**2).mean(axis=1) / _REACH**2) ** 2)
        design = np.column_stack([np.ones(len(offsets)), offsets])
        weighted = design.T * (nearness / self._noises[index]) ** 2
        ridge = np.full(len(arguments), len(arguments) / _size(unknown.prior, self._centre[arguments]) ** 2)
        covariance = np.linalg.pinv(weighted @ design + np.diag([0.0, *ridge]), hermitian=True)
        return _Plane(arguments, covariance @ weighted @ self._values[measured, index], covariance)

    def _moved(self, step: np.ndarray) -> np.ndarray:
        point = self._centre.copy()
        point[: len(step)] = np.clip(
            point[: len(step)] + step * self._spans[: len(step)], self._low, self._high
        )
        return point

    def _scored(self, point: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The objective to minimize, and then each margin."""
        description = self._description
        objective, margins = self._scorer.at_each_end(
            dict(zip(description.point_names, point.tolist(), strict=True)),
            dict(zip(description.unknowns, values.tolist(), strict=True)),
        )
        return np.array([self._scorer.sense * objective, *margins, *self._scorer.slacks()])

    def _effects_of_the_unknowns(self) -> np.ndarray:
        """On each margin, by row."""
        means = np.array([plane.coefficients[0] for plane in self._planes])
        raised = np.array([self._scored(self._centre, means + step) for step in np.diag(self._noises)])
        return (raised - self._scored(self._centre, means)).T[1:] / self._noises

    def _forecast(self, step: np.ndarray) -> _Forecast:
        offset = np.append(step, np.zeros(len(self._centre) - len(step)))
        means, variances = np.transpose([plane.at(offset) for plane in self._planes])
        scored = self._scored(self._centre + offset * self._spans, means)
        backoffs = _STANDARD_ERRORS * np.sqrt(self._effects**2 @ (variances + self._noises**2))
        return _Forecast(means, np.sqrt(variances), scored[0], scored[1:], backoffs)

    def _allowed_steps(self) -> tuple[np.ndarray, np.ndarray]:
        """From the centre: within the bounds, and within the move limits of the present setpoints."""
        count = len(self._low)
        present, centre, spans = self._point[:count], self._centre[:count], self._spans[:count]
        low, high = np.clip([present - self._max_move, present + self._max_move], self._low, self._high)
        return (low - centre) / spans, (high - centre) / spans

    def _step(self) -> tuple[np.ndarray, np.ndarray]:
        """From a linear program. Also the length of each margin's gradient, by which excesses compare."""
        count = len(self._low)
        here = self._forecast(np.zeros(count))
        beside = [self._forecast(step) for step in _DIFFERENCE * np.eye(count)]
        changes = [[there.objective - here.objective, *(there.margins - here.margins)] for there in beside]
        slopes = np.transpose(changes) / _DIFFERENCE
        lengths = np.linalg.norm(slopes, axis=1)
        lengths[lengths == 0] = 1.0
        slopes /= lengths[:, None]
        longest = self._boldness * _STEP
        low, high = self._allowed_steps()
        solved = linprog(
            [*slopes[0], _PRICE_OF_AN_EXCESS],
            -np.column_stack([slopes[1:], np.ones(len(slopes) - 1)]),
            (here.margins - here.backoffs) / lengths[1:],
            bounds=[*zip(np.clip(-longest, low, high), np.clip(longest, low, high), strict=True), (0, None)],
        )
        return solved.x[:count], lengths[1:]

    def _dithered(self, step: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The move, and the centre's step. If no try keeps the back-offs, both take the least bad one."""

        def excess(move: np.ndarray) -> float:
            there = self._forecast(move)
            return np.max((there.backoffs - there.margins) / sizes, initial=-math.inf)

        dithers = self._boldness * _DITHER * self._rng.choice([-1, 1], (len(_SHARES_TRIED), len(step)))
        tries = np.clip(_SHARES_TRIED[:, None] * (step + dithers), *self._allowed_steps())
        for move in tries:
            if excess(move) <= 0:
                return move, step
        least_bad = min([step, np.clip(0.0, *self._allowed_steps()), *tries], key=excess)
        return least_bad, least_bad

    def _decision(self, forecast: _Forecast, seconds: float) -> Decision:
        description = self._description
        margins: dict[str, float] = {}
        backoffs: dict[str, float] = {}
        for limit, margin, backoff in zip(
            description.limits, forecast.margins, forecast.backoffs, strict=False
        ):
            if margin - backoff < margins.get(limit.name, math.inf):
                margins[limit.name], backoffs[limit.name] = float(margin - backoff), float(backoff)
        keeps_the_backoffs = (forecast.margins >= forecast.backoffs).all()
        predictions = {
            name: Prediction(mean, std, mean - _STANDARD_ERRORS * std, mean + _STANDARD_ERRORS * std)
            for name, mean, std in zip(description.unknowns, forecast.means, forecast.stds, strict=True)
        }
        return Decision(
            setpoints=dict(zip(description.decisions, self._point.tolist(), strict=False)),
            status="optimal" if keeps_the_backoffs else "no_safe_point",
            predictions=predictions,
            margins=margins,
            explored=True,
            solver="a linear program",
            iterations=0,
            seconds=seconds,
            reason="" if keeps_the_backoffs else "no step keeps the back-offs",
            objective=self._scorer.sense * float(forecast.objective),
            active=(),
            backoffs=backoffs,
            shadow_prices=dict.fromkeys(margins, math.nan),
            cautious=False,
            solver_seconds=seconds,
        )


def _size(prior: Prior, arguments: np.ndarray) -> float:
    """About the range of an unknown's values."""
    if prior.ranges:
        return float(np.ptp(prior.ranges.values))
    return 4 * math.sqrt(prior.kernel.diagonal(arguments[None])[0])
