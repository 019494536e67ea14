"""The check on every answer: NumPy posteriors and Pyomo's own arithmetic, apart from any solver."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from arteo.rto.layout import Layout
from arteo.rto.names import UsageError
from arteo.rto.optimization.evaluation import Evaluator
from arteo.rto.optimization.formulation import Situation

# How far the model's own constraints may be missed, as a share of their size. Limits get no tolerance.
_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Verdict:
    x: np.ndarray
    bands: list[tuple[float, float, float, float]]  # mean, std, lower, upper of each unknown
    margins: list[float]  # of each limit's end, on the confidence bounds
    margins_at_mean: list[float]
    objective: float
    merit: float  # what the solver minimizes: the objective's sense and exploration included
    faults: list[str]


class Check:
    """Evaluates the user's own expressions, in the layout's copy of the model."""

    def __init__(self, layout: Layout) -> None:
        self._layout, problem = layout, layout.problem
        self._inputs = list(problem._inputs.values())
        self._rows = [Evaluator(row.expression) for row in layout.rows]
        self._objective, self._uncertainty = Evaluator(problem._objective), Evaluator(problem._uncertainty)
        self._nominals = [Evaluator(0.0 if u.nominal is None else u.nominal) for u in layout.unknowns]
        position = layout.unknown_position
        self._limits = [
            (Evaluator(limit.excess), [(position[n], side) for n, side in limit.worse.items()])
            for limit in problem._limits
        ]
        self._symbols = [unknown.symbol for unknown in layout.unknowns]
        self._loaded = [math.nan] * len(self._inputs)

    def load_inputs(self, point: np.ndarray) -> None:
        """Also refuses an input outside its domain, on which a limit's direction may rest."""
        for i, number in enumerate(point[len(self._layout.decisions) :].tolist()):
            if number != self._loaded[i]:
                item = self._inputs[i]
                try:
                    if item.is_variable_type() and not _within(number, item):
                        raise ValueError
                    self._loaded[i] = math.nan
                    item.set_value(number)
                except ValueError:
                    raise UsageError(
                        f"input {item.name} is {number:g}, outside its domain in the model"
                    ) from None
                self._loaded[i] = number

    def load(self, x: np.ndarray, point: np.ndarray) -> None:
        self.load_inputs(point)
        for variable, number in zip(self._layout.variables, x.tolist(), strict=True):
            variable.set_value(number, skip_validation=True)

    def load_unknowns(self, values: Sequence[float]) -> None:
        for symbol, number in zip(self._symbols, values, strict=True):
            symbol.set_value(number, skip_validation=True)

    def nominals(self) -> list[float]:
        return [nominal() for nominal in self._nominals]

    def bands(self, x: np.ndarray, situation: Situation) -> list[tuple[float, float, float, float]]:
        """Loads `x`, and predicts there."""
        layout, point = self._layout, situation.point.copy()
        point[: len(layout.decisions)] = x[layout.decision_columns]
        self.load(x, point)
        nominals = self.nominals()
        bands = [(math.nan,) * 4] * len(nominals)
        for process, learner in zip(layout.processes, situation.learners, strict=True):
            means, stds = learner.posterior.kernel_sum(point[process.arguments])
            for i, mean, std in zip(process.unknowns.tolist(), means.tolist(), stds.tolist(), strict=True):
                mean, half_width = mean + nominals[i], learner.beta * std
                bands[i] = mean, std, mean - half_width - learner.below, mean + half_width + learner.above
                layout.unknowns[i].std_symbol.set_value(std, skip_validation=True)
        return bands

    def margins(self, lower: Sequence[float], upper: Sequence[float], side: int = 1) -> list[float]:
        """Each limit's margin with its unknowns at their worse bounds, or with `side` −1 at their better."""
        margins = []
        for excess, unknowns in self._limits:
            for i, worse in unknowns:
                self._symbols[i].set_value(upper[i] if worse == side else lower[i], skip_validation=True)
            margins.append(-excess())
        return margins

    def __call__(
        self, x: np.ndarray, situation: Situation, low: np.ndarray, high: np.ndarray, row_weights: np.ndarray
    ) -> Verdict:
        layout, problem = self._layout, self._layout.problem
        bands = self.bands(x, situation)
        mean, std, lower, upper = zip(*bands, strict=True) if bands else ((),) * 4
        worst, best = self.margins(lower, upper), self.margins(lower, upper, -1)
        self.load_unknowns(mean)
        at_mean = [-excess() for excess, _ in self._limits]
        # Comparisons are written so that NaN fails them.
        faults = []
        for limit, margin, middle, most in zip(problem._limits, worst, at_mean, best, strict=True):
            if not margin >= 0:
                faults.append(f"limit {limit.name} is exceeded by {-margin:.6g}")
            elif not (middle >= margin * (1 - 1e-9) and most >= middle * (1 - 1e-9)):
                # A pole inside the band, or a direction that was stated wrongly.
                faults.append(f"limit {limit.name} is not monotonic across the confidence band")
        inside = (x >= low) & (x <= high)
        if not inside.all():
            faults += [f"{layout.variables[i].name} is outside its bounds" for i in np.flatnonzero(~inside)]
        for row, expression, weight in zip(layout.rows, self._rows, row_weights, strict=False):
            residual = expression()
            if not (abs(residual) if row.equality else residual) * weight <= _TOLERANCE:
                faults.append(f"constraint {row.constraint.name} is missed by {abs(residual):.6g}")
        objective = self._objective()
        reward = situation.weight * self._uncertainty() if situation.weight else 0.0
        return Verdict(x, bands, worst, at_mean, objective, problem._sense * objective - reward, faults)


def _within(number: float, variable: Any) -> bool:
    low, high = variable.bounds
    return number in variable.domain and (low is None or number >= low) and (high is None or number <= high)
