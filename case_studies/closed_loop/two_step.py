"""The classical baseline: fit the model's parameters to the readings, then optimize the model as fitted.

Old readings fade, so that a wrong model fits best where the plant now is. It backs off from each limit by two
standard errors of the fit, and promises nothing.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from time import perf_counter
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from scipy.optimize import least_squares

from arteo.case_studies.case import Case, PlantError
from arteo.case_studies.closed_loop.parametric import Optimum, ParametricModel, Response
from arteo.rto import Decision, Problem
from arteo.rto.decision import Prediction
from arteo.rto.learning.readings.seeds import read_seeds
from arteo.rto.problem.declaration import CURVE
from arteo.rto.problem.description import Description
from arteo.rto.problem.numbers import numbers
from arteo.solvers.program import Bounds

_MEMORY = 0.7  # what is left of a reading's weight after each later one of its meter
_FORGOTTEN = 1e-3
_STANDARD_ERRORS = 2.0
_MOST_EVALUATIONS = 50


@dataclass(eq=False)
class _Row:
    point: np.ndarray
    readings: np.ndarray  # zero where absent, and so is the weight
    weights: np.ndarray
    solution: np.ndarray  # the model's last one here


class _Fit(NamedTuple):
    coefficients: np.ndarray
    covariance: np.ndarray

    def stds(self, slopes: np.ndarray) -> np.ndarray:
        return np.sqrt(np.vecdot(slopes @ self.covariance, slopes))


def two_step_description(case: Case, problem: Problem) -> Description:
    """Of the plant file's `two_step_problem()`, or else of its problem."""
    own = case.call("two_step_problem") if case.get("two_step_problem") else problem
    if not isinstance(own, Problem):
        raise PlantError(f"{case.name}: two_step_problem() must return a Problem, not {type(own).__name__}")
    for names in ("decisions", "inputs", "meters", "limits"):
        if set(getattr(own, names)) != set(getattr(problem, names)):
            raise PlantError(f"{case.name}: two_step_problem() must have the same {names} as problem()")
    description = own.describe()
    if not own.parameters:
        cause = "no parameter to estimate; declare some, in problem() or in a two_step_problem()"
    elif any(decision.is_integer() for decision in description.decisions.values()):
        cause = "integer decisions"
    elif not all(pyo.is_constant(end) for v in description.decisions.values() for end in (v.lower, v.upper)):
        cause = "bounds that are not constant"
    elif description.externals:
        cause = "external functions"
    else:
        return description
    raise ValueError(f"two-step cannot run a plant with {cause}")


class TwoStep:
    """In place of each curve it fits a constant bias, which is the bias update of industrial practice."""

    def __init__(
        self, case: Case, problem: Problem, seeds: pd.DataFrame, max_move: Mapping[str, float] | None = None
    ) -> None:
        self._description = description = two_step_description(case, problem)
        self._model = ParametricModel(description)
        self._reported = tuple(problem.declared.unknowns)
        self._bounds = np.array([v.bounds for v in description.decisions.values()], dtype=float).T
        moves = numbers(max_move, description.decisions, "a decision")
        self._max_move = np.array([moves.get(name, math.inf) for name in description.decisions])
        self._noises = np.array([description.meters[name].noise for name in description.measured])

        rows = read_seeds(description, seeds)
        self._rows: list[_Row] = []
        read = [description.unknown_position[name] for name in description.measured]
        for point, values in zip(rows.points, rows.values[:, read], strict=True):
            self._add(point, values, memory=1.0)  # seeds have no order
        self._point = rows.points[-1]

        # Where the readings say nothing, a coefficient stays at its prior mean.
        uses = [description.unknowns[name] for name in (*description.parameters, *description.named(CURVE))]
        self._middles = np.array([use.prior.mean for use in uses])
        places = (np.nan_to_num(description.arguments_of(use.name, rows.points[-1:])) for use in uses)
        variances = [use.prior.kernel.diagonal(at)[0] for use, at in zip(uses, places, strict=True)]
        self._spreads = np.sqrt(variances)
        self._reach = np.where(np.arange(len(uses)) < len(description.parameters), 1.0, math.inf)
        self._shares = np.zeros(len(uses))  # of the spreads, from the middles

    def observe(self, values: Mapping[str, float]) -> None:
        readings = np.array([values.get(name, math.nan) for name in self._description.measured])
        self._add(self._point, readings, _MEMORY)

    def decide(self, inputs: Mapping[str, float], *, time: float | None = None) -> Decision:
        began, description, count = perf_counter(), self._description, len(self._max_move)
        present = np.array([*self._point[:count], *(inputs[name] for name in description.inputs)])
        fit, start = self._fitted(), self._rows[-1].solution
        reachable = present[:count] - self._max_move, present[:count] + self._max_move
        allowed = Bounds(*np.clip(reachable, *self._bounds))

        # The back-offs are those of the place where the model's optimum lies without any.
        self._point, optimum = present, None
        backoffs = np.zeros(len(description.limits))
        for _ in range(2):
            found = self._model.optimum(present, fit.coefficients, start, allowed, backoffs)
            if found is None:
                break
            self._point, optimum = np.concatenate([found.setpoints, present[count:]]), found
            if there := self._model.response(self._point, fit.coefficients, start):
                backoffs = _STANDARD_ERRORS * fit.stds(there.excess_slopes)
        there = self._model.response(self._point, fit.coefficients, start)
        return self._decision(fit, there, optimum, found is not None, perf_counter() - began)

    def _add(self, point: np.ndarray, readings: np.ndarray, memory: float) -> None:
        is_read = ~np.isnan(readings)
        start = self._rows[-1].solution if self._rows else self._model.initial
        for row in self._rows:
            row.weights[is_read] *= memory
        self._rows = [row for row in self._rows if row.weights.max() > _FORGOTTEN]
        self._rows.append(_Row(point, np.nan_to_num(readings), is_read.astype(float), start))

    def _fitted(self) -> _Fit:
        """By weighted least squares, within the parameters' ranges."""
        last: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}  # SciPy asks for errors and slopes apart

        def at(shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            if shares.tobytes() not in last:
                last[shares.tobytes()] = self._errors(shares)
            return last[shares.tobytes()]

        if not np.isfinite(at(self._shares)[0]).all():
            raise PlantError("two-step finds no steady state of its model at a measured point")
        found = least_squares(
            lambda shares: at(shares)[0],
            self._shares,
            lambda shares: at(shares)[1],
            bounds=(-self._reach, self._reach),
            max_nfev=_MOST_EVALUATIONS,
        )
        self._shares = found.x
        # A model that fits worse than the noise explains has wider errors.
        misfit = max(1.0, 2 * found.cost / sum(row.weights.sum() for row in self._rows))
        covariance = misfit * np.linalg.inv(found.jac.T @ found.jac) * np.outer(self._spreads, self._spreads)
        return _Fit(self._middles + self._spreads * found.x, covariance)

    def _errors(self, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of the priors and of each reading, in standard deviations, with their slopes."""
        errors, slopes = [shares], [np.eye(len(shares))]
        for row in self._rows:
            there = self._model.response(row.point, self._middles + self._spreads * shares, row.solution)
            if there is None:
                count = len(shares) + len(self._rows) * len(self._noises)
                return np.full(count, math.inf), np.zeros((count, len(shares)))
            row.solution, scale = there.solution, np.sqrt(row.weights) / self._noises
            errors.append(scale * (there.readings - row.readings))
            slopes.append(scale[:, None] * there.reading_slopes * self._spreads)
        return np.concatenate(errors), np.vstack(slopes)

    def _decision(
        self, fit: _Fit, there: Response | None, optimum: Optimum | None, backed_off: bool, seconds: float
    ) -> Decision:
        description = self._description
        means = stds = np.full(len(self._noises), math.nan)
        excesses = spreads = np.full(len(description.limits), math.nan)
        if there:
            means, stds = there.readings, fit.stds(there.reading_slopes)
            excesses, spreads = there.excesses, fit.stds(there.excess_slopes)
        estimates = zip(
            [*description.measured, *description.parameters],
            [*means, *fit.coefficients],
            [*stds, *np.sqrt(fit.covariance.diagonal())],
            strict=False,  # the biases have no names
        )
        predictions = dict.fromkeys(self._reported, Prediction(math.nan, math.nan, math.nan, math.nan))
        for name, mean, std in estimates:
            if name in predictions:
                reach = _STANDARD_ERRORS * std
                predictions[name] = Prediction(*map(float, (mean, std, mean - reach, mean + reach)))
        margins: dict[str, float] = {}
        backoffs: dict[str, float] = {}
        for limit, excess, spread in zip(
            description.limits, excesses.tolist(), spreads.tolist(), strict=True
        ):
            backoff = _STANDARD_ERRORS * spread
            if not -excess - backoff >= margins.get(limit.name, math.inf):
                margins[limit.name], backoffs[limit.name] = -excess - backoff, backoff
        return Decision(
            setpoints=dict(zip(description.decisions, self._point.tolist(), strict=False)),
            status="optimal" if backed_off else "no_safe_point",
            predictions=predictions,
            margins=margins,
            explored=False,
            solver="ipopt",
            iterations=optimum.iterations if optimum else 0,
            seconds=seconds,
            reason="" if backed_off else "the fitted model has no optimum that keeps the back-offs",
            objective=optimum.objective if optimum else math.nan,
            active=(),
            backoffs=backoffs,
            shadow_prices=dict.fromkeys(margins, math.nan),
            cautious=False,
            solver_seconds=seconds,
        )
