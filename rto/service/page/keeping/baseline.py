"""How the plant would be run without the service: at the setpoints as found, following the demand."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from arteo.rto.controller import Controller
from arteo.rto.problem.evaluation import evaluate
from arteo.rto.service.page.account import Account
from arteo.rto.service.page.keeping.gauges import Advised

Values = Mapping[str, float]
_AT = 1e-3  # a constraint binds if a move of this share of the decisions' ranges would use up its room


class Pair(NamedTuple):
    """The setpoints and inputs as the plant is run, and at the baseline."""

    run: Values
    baseline: Values


class Baseline:
    """It notes in the `account` which demands it follows."""

    def __init__(self, controller: Controller, account: Account) -> None:
        self._controller, self._account = controller, account
        self._description = description = controller.description
        inputs_in = [
            description.point_names_in(row.expression) & description.inputs.keys() for row in description.rows
        ]
        self._has_an_input = np.array([bool(names) for names in inputs_in], dtype=bool)
        ends = [
            end for variable in description.decisions.values() for end in (variable.lower, variable.upper)
        ]
        self._constraining = description.point_names_in(*ends).union(*inputs_in)

    def beside(self, advised: Advised, present: Values) -> Pair | None:
        """With the plant at the advice. None where the baseline cannot serve the same demand.

        An input in a constraint counts as it was at the advice, since neither side follows it any sooner.
        """
        description = self._description
        if len(description.symbols.previous):  # the baseline would be charged for a move that it never makes
            return None
        if description.planned:  # the objective is of the whole horizon, and so is no rate
            return None
        inputs = {n: (advised.basis if n in self._constraining else present)[n] for n in description.inputs}
        run = {**advised.basis, **advised.setpoints, **inputs}
        follows = description.rows and not description.has_states
        setpoints = self._following(run) if follows else self._account.baseline
        return None if setpoints is None else Pair(run, {**setpoints, **inputs})

    def _following(self, run: Values) -> dict[str, float] | None:
        """The least move from the baseline that meets the constraints, as an operator follows a demand.

        A constraint with an input is a demand once the plant has just met it. The baseline then serves as
        much of it as the plant does, or a change of demand would pass for a gain. No unit starts or stops.
        """
        description, account = self._description, self._account
        variables, rows = description.decisions.values(), description.rows
        start, end = (
            np.array([point[n] for n in description.decisions]) for point in (account.baseline, run)
        )
        self._controller.learning.model.algebra.load_inputs(
            np.array([run[n] for n in description.point_names])
        )
        low, high = np.array([variable.bounds for variable in variables], dtype=float).T
        is_whole = np.array([variable.is_integer() for variable in variables])
        low, high = np.where(is_whole, start, low), np.where(is_whole, start, high)
        span = np.where(high > low, high - low, 1.0)

        def room(move: np.ndarray) -> np.ndarray:
            for variable, value in zip(variables, (start + span * move).tolist(), strict=True):
                variable.set_value(value, skip_validation=True)
            return np.array([-evaluate(row.expression) for row in rows])

        as_run = (end - start) / span
        left = room(as_run)
        effects = np.abs([room(as_run + _AT * step) - left for step in np.eye(len(span))])
        near = effects.sum(axis=0)
        names = np.array([f"{row.constraint.name} {row.sign:+d}" for row in rows])
        account.demands = sorted({*account.demands, *names[self._has_an_input & (left <= near)].tolist()})
        is_demand = np.isin(names, account.demands)
        exact = is_demand | [row.equality for row in rows]
        wanted = np.where(is_demand, np.maximum(left, 0.0), 0.0)
        # Weighted by its part in a demand, each setpoint moves by the same share of its range.
        weights = np.nan_to_num(effects / np.where(near > 0, near, 1.0))[:, exact].sum(axis=1)
        weights = np.where(weights > 0, weights, 1.0)
        constraints = [
            {"type": kind, "fun": lambda move, which=which: (room(move) - wanted)[which]}
            for kind, which in (("eq", exact), ("ineq", ~exact))
            if which.any()
        ]
        found = minimize(
            lambda move: (weights @ move**2, 2 * weights * move),
            np.zeros(len(start)),
            jac=True,
            method="SLSQP",
            bounds=np.column_stack([low - start, high - start]) / span[:, None],
            constraints=constraints,
            tol=1e-12,
        )
        nearest = np.clip(start + span * np.nan_to_num(found.x), low, high)
        if not (np.abs(room((nearest - start) / span) - wanted) <= near)[is_demand].all():
            return None
        return dict(zip(description.decisions, nearest.tolist(), strict=True))
