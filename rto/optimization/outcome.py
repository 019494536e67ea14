"""A trigger's result in arrays, and the same by name and in words for the user."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from arteo.rto.decision import Decision, Prediction
from arteo.rto.errors import listed
from arteo.rto.optimization.attempts import ACTIVE, Trial
from arteo.rto.optimization.check import Verdict
from arteo.rto.optimization.nlp import Nlp
from arteo.rto.problem.description import Description
from arteo.solvers.backend import Multipliers

_MOST_NAMED = 20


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
    retreat: Verdict | None = None
    explored: bool = False  # by the automatic rule
    gain_left: float | None = None

    @classmethod
    def of(
        cls,
        status: str,
        reason: str,
        verdict: Verdict,
        nlp: Nlp,
        trials: Sequence[Trial],
        multipliers: Multipliers | None = None,
    ) -> Outcome:
        no_room = next((trial.no_room for trial in trials if trial.verdict is verdict), None)
        if no_room is None:
            no_room = ACTIVE * nlp.limit_sizes
        active = [not margin > least for margin, least in zip(verdict.margins, no_room.tolist(), strict=True)]
        prices = [math.nan] * len(active)
        if multipliers:
            duals = zip(multipliers.rows[nlp.limit_rows].tolist(), active, strict=True)
            prices = [-nlp.program.sense * dual if binding else 0.0 for dual, binding in duals]
        iterations = sum(trial.result.iterations for trial in trials)
        seconds = sum(trial.result.seconds for trial in trials)
        return cls(status, reason, verdict, active, prices, multipliers, iterations, seconds)

    def decision(
        self, description: Description, *, solver: str, exploring: bool, cautious: bool, seconds: float
    ) -> Decision:
        verdict = self.verdict
        margins = verdict.margins
        nearer_end: dict[str, int] = {}  # a range has two
        for i, limit in enumerate(description.limits):
            if limit.name not in nearer_end or not margins[i] >= margins[nearer_end[limit.name]]:
                nearer_end[limit.name] = i
        predictions = map(Prediction, *(field.tolist() for field in verdict.band))
        return Decision(
            setpoints=description.setpoints(verdict.x),
            status=self.status,
            predictions=dict(zip(description.unknowns, predictions, strict=True)),
            margins={name: margins[i] for name, i in nearer_end.items()},
            explored=self.explored or (exploring and self.status in ("optimal", "feasible")),
            solver=solver,
            iterations=self.iterations,
            seconds=seconds,
            reason=self.reason,
            objective=verdict.objective,
            active=tuple(name for name, i in nearer_end.items() if self.active[i]),
            backoffs={name: verdict.margins_at_mean[i] - margins[i] for name, i in nearer_end.items()},
            shadow_prices={name: self.prices[i] for name, i in nearer_end.items()},
            cautious=cautious,
            solver_seconds=self.solver_seconds,
            retreat=description.setpoints(self.retreat.x) if self.retreat else None,
            gain_left=self.gain_left,
        )


def why_not_optimal(trials: Sequence[Trial]) -> str:
    if not trials:
        return "the bounds and move limits leave no room"
    result, verdict = trials[0].result, trials[0].verdict
    if result.converged and verdict and verdict.faults:
        return f"{result.solver}'s answer failed the check: {'; '.join(verdict.faults)}"
    return f"{result.solver}: {result.reason}"


def why_not_safe(
    description: Description, holding: Verdict, trials: Sequence[Trial], retreat: Verdict | None
) -> str:
    """For the operator, who must now act."""
    reason = f"at the present setpoints {'; '.join(holding.faults)} ({why_not_optimal(trials)})"
    if retreat is None:
        return reason
    named = (f"{name} = {value:.6g}" for name, value in description.setpoints(retreat.x).items())
    return f"{reason}; nearer to safe, but not shown to be safe: {listed(named, _MOST_NAMED)}"
