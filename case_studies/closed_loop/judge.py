"""Scores each step of a run on the plant's true values, which the controller never sees."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from arteo.case_studies.case import Case
from arteo.case_studies.closed_loop.scoring import Scorer
from arteo.case_studies.closed_loop.simulation import Sample, Simulation
from arteo.rto import Decision, Problem

Values = dict[str, float]


class Judge:
    def __init__(self, case: Case, problem: Problem, simulation: Simulation) -> None:
        self._case = case
        self._problem = problem
        self._simulation = simulation
        self._scorer = Scorer(problem)
        self._optima: dict[tuple[float, ...], float] = {}
        self._probe: Values = {}  # a fixed point, at which a change of the plant shows

    def scores(
        self,
        decision: Decision,
        point: Values,
        true: Values,
        measured: Values,
        time: float,
        previous: np.ndarray | None = None,
    ) -> Values:
        """The step's columns of scores.csv. It has none under a name that a user chose, so none can clash."""
        expected = {name: band.mean for name, band in decision.predictions.items()} if decision.plan else {}
        objective, margins = self._scorer.score(point | dict(decision.plan), expected | true, previous)
        _, as_measured = self._scorer.score(point, self._scorer.as_measured(point, true, measured), previous)
        # A limit that cannot be evaluated is not known to hold.
        excesses = [math.inf if math.isnan(margin) else -margin for margin in margins.values()]
        row = {
            "objective": objective,
            "regret": self._regret(objective, point, true, time, previous),
            "violation": max([0.0, *excesses]),
            "iterations": decision.iterations,
            "retreated": decision.retreat is not None,
        }
        for name, margin in margins.items():
            row[f"margin[{name}]"] = margin
            row[f"margin_measured[{name}]"] = as_measured[name]
            row[f"backoff[{name}]"] = decision.backoffs[name]
            row[f"shadow_price[{name}]"] = decision.shadow_prices[name]
        return row

    def on_the_way(self, point: Values, samples: Sequence[Sample], at_rest: Values) -> Values:
        """The columns that dynamics change or add. Each sample counts, and the steady state."""
        true = [self._scorer.score(point, sample.true)[1] for sample in samples]
        read = [
            self._scorer.score(point, self._scorer.as_measured(point, *sample[1:]))[1] for sample in samples
        ]
        row: Values = {"samples": len(samples), "violation": at_rest["violation"]}
        for name in self._problem.limits:
            margins = np.array([at_rest[f"margin[{name}]"], *(each[name] for each in true)])
            row["violation"] = max(row["violation"], float(np.nan_to_num(-margins, nan=math.inf).max()))
            row[f"margin[{name}]"] = float(margins.min())
            row[f"margin_measured[{name}]"] = read[-1][name]
            row[f"readings_over[{name}]"] = sum(not each[name] >= 0 for each in read)
        return row

    def _regret(
        self, objective: float, point: Values, true: Values, time: float, previous: np.ndarray | None
    ) -> float:
        """On the curves without the disturbance, so that luck does not count and a margin's cost shows."""
        if any(self._simulation.offset.values()) and self._case.get("plant"):
            true = self._simulation.true_values(point, time)
            objective, _ = self._scorer.score(point, true, previous)
        if self._case.get("regret"):
            return float(self._case.call("regret", self._problem.declared.spellings.aliased(point | true)))
        if self._problem.planned:  # one step of a plan is neither good nor bad by itself
            return math.nan
        return self._scorer.sense * (objective - self._best_objective(point, time))

    def _best_objective(self, point: Values, time: float) -> float:
        inputs = {name: point[name] for name in self._problem.inputs}
        plant = partial(self._simulation.true_values, time=time)
        if self._case.get("optimum"):
            spellings = self._problem.declared.spellings
            best = inputs | spellings.respelt(
                dict(self._case.call("optimum", spellings.aliased(inputs), time))
            )
            objective, _ = self._scorer.score(best, plant(best))
            return objective
        # A plant that answers as it did before, at the same inputs, has the same optimum.
        self._probe = self._probe or point
        answer = plant(self._probe | inputs)
        key = (*inputs.values(), *np.nan_to_num(list(answer.values())).tolist())
        if key not in self._optima:
            self._optima[key] = self._scorer.best(plant, point)
        return self._optima[key]
