"""A trigger's result in arrays, and the same by name for the user."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from arteo.rto.decision import Decision, Prediction
from arteo.rto.layout import Layout
from arteo.rto.optimization.check import Verdict

Multipliers = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True, eq=False)
class Outcome:
    status: str
    reason: str
    verdict: Verdict
    active: list[bool]  # for each limit's end
    prices: list[float]
    multipliers: Multipliers | None
    iterations: int
    solver_seconds: float

    def decision(
        self, layout: Layout, solver: str, exploring: bool, cautious: bool, seconds: float
    ) -> Decision:
        verdict = self.verdict
        nearest: dict[str, int] = {}  # of a range's two ends
        for i, limit in enumerate(layout.problem._limits):
            if limit.name not in nearest or not verdict.margins[i] >= verdict.margins[nearest[limit.name]]:
                nearest[limit.name] = i
        return Decision(
            setpoints=dict(zip(layout.decisions, verdict.x[layout.decision_columns].tolist(), strict=True)),
            status=self.status,
            predictions={name: Prediction(*verdict.bands[i]) for name, i in layout.unknown_position.items()},
            margins={name: verdict.margins[i] for name, i in nearest.items()},
            explored=exploring and self.status in ("optimal", "feasible"),
            solver=solver,
            iterations=self.iterations,
            seconds=seconds,
            reason=self.reason,
            objective=verdict.objective,
            active=tuple(name for name, i in nearest.items() if self.active[i]),
            backoffs={name: verdict.margins_at_mean[i] - verdict.margins[i] for name, i in nearest.items()},
            shadow_prices={name: self.prices[i] for name, i in nearest.items()},
            cautious=cautious,
            solver_seconds=self.solver_seconds,
        )
