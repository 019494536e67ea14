"""What the service has gained over running the plant as it was found, by the learned model."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.optimize import minimize

from arteo.rto.controller import Controller
from arteo.rto.problem.evaluation import evaluate
from arteo.rto.service.clock import PlantTime
from arteo.solvers.components import leaves

Values = Mapping[str, float]
_AT = 1e-3  # a constraint binds if a move of this share of the decisions' ranges would use up its room


class Benefit:
    """The baseline is the setpoints of the first steady sample. The count starts anew with the objective."""

    def __init__(self, controller: Controller, now: PlantTime) -> None:
        self._controller, self._now = controller, now
        stated = [
            controller.audit.settings("problem").get("objective"),
            list(controller.description.decisions),
        ]
        stored = controller.audit.digest("benefit")
        fresh = {"stated": stated, "baseline": {}, "measured": 0, "compared": 0, "total": 0.0}
        self.count: dict[str, Any] = stored if stored.get("stated") == stated else fresh

    def add(self, values: Values) -> None:
        """Both sides are judged by the same model, so that noise is not taken for a gain."""
        controller, description, count = self._controller, self._controller.description, self.count
        setpoints, inputs = (
            {n: values[n] for n in names} for names in (description.decisions, description.inputs)
        )
        count["baseline"] = baseline = count["baseline"] or setpoints
        count["measured"] += 1
        if len(description.symbols.previous):  # the baseline would be charged for a move that it never makes
            return
        now = self._now()
        as_run = controller.verdict(setpoints, inputs, now)
        if not as_run.admissible:  # a demand that is not met is no saving
            return
        if description.rows and not description.has_states and not len(description.units.integers):
            baseline = self._following(baseline, setpoints)
        as_found = controller.verdict(baseline, inputs, now)
        gain = description.sense * (as_found.objective - as_run.objective)
        if as_found.admissible and math.isfinite(gain) and all(m >= 0 for m in as_found.margins_at_mean):
            count["compared"] += 1
            count["total"] += gain

    def _following(self, baseline: Values, setpoints: Values) -> dict[str, float]:
        """The least move that meets the constraints at the last inputs, as an operator follows a demand.

        A demand that the plant just meets is just met here too, or a fall in it would pass for a gain.
        """
        description = self._controller.description
        variables, rows = description.decisions.values(), description.rows
        low, high = np.array([variable.bounds for variable in variables], dtype=float).T
        start, run = (
            np.array([point[name] for name in description.decisions]) for point in (baseline, setpoints)
        )
        span = np.where(high > low, high - low, 1.0)

        def room(move: np.ndarray) -> np.ndarray:
            for variable, value in zip(variables, (start + span * move).tolist(), strict=True):
                variable.set_value(value, skip_validation=True)
            return np.array([-evaluate(row.expression) for row in rows])

        as_run = (run - start) / span
        sizes = np.abs([room(as_run + _AT * step) - room(as_run) for step in np.eye(len(span))]).sum(axis=0)
        inputs = {id(item) for item in description.inputs.values()}
        is_demand = [any(id(leaf) in inputs for leaf in leaves(row.expression)) for row in rows]
        exact = [row.equality for row in rows] | (is_demand & (room(as_run) <= sizes))
        constraints = [
            {"type": kind, "fun": lambda move, which=which: room(move)[which]}
            for kind, which in (("eq", exact), ("ineq", ~exact))
            if which.any()
        ]
        found = minimize(
            lambda move: (move @ move, 2 * move),
            np.zeros(len(start)),
            jac=True,
            method="SLSQP",
            bounds=np.column_stack([low - start, high - start]) / span[:, None],
            constraints=constraints,
            tol=1e-12,
        )
        nearest = np.clip(start + span * np.nan_to_num(found.x), low, high)
        return dict(zip(description.decisions, nearest.tolist(), strict=True))
