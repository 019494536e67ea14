"""What a trigger returns: the optimizer's proposal, as far as the check's verdict bears it out."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from arteo.rto.errors import listed
from arteo.rto.problem.description import Description
from arteo.rto.problem.names import FrozenDict
from arteo.rto.safety.check import Gate, Verdict
from arteo.solvers.backend import Multipliers

FAILS_LATER = "the plan fails at a later step"
_MOST_NAMED = 20
_MOST_LATER = 4


@dataclass(frozen=True, slots=True)
class Prediction:
    """An unknown at the setpoints. `lower` and `upper` are the bounds that the limits use."""

    mean: float
    std: float
    lower: float
    upper: float


class _Checked(FrozenDict):
    """Setpoints that carry the verdict on them. A copy does not."""

    verdict: Verdict


@dataclass(frozen=True)
class Decision:
    """`status` is optimal, feasible, held or no_safe_point; only the last is not `safe`.

    `margins` is what is left of each limit on the confidence bounds, and `backoffs` how much more there
    would be at the means. `shadow_prices` is the objective's change per unit by which a limit is loosened:
    at most 0 when minimizing, at least 0 when maximizing, and NaN unless the status is optimal.

    With no_safe_point, `retreat` holds setpoints that are expected to help, or None. They are not shown safe.

    With exploration="auto", `gain_left` is how much better the objective may yet become than at the best
    safe setpoints. It is None where that could not be worked out. `exploration_cost` is how much of the
    objective these setpoints are expected to give up, against the best that this trigger could have chosen.

    `calls` is how often this trigger has called external functions. `plan` has the planned variables.
    """

    setpoints: Mapping[str, float]
    status: str
    safe: bool = field(init=False)
    predictions: Mapping[str, Prediction]
    margins: Mapping[str, float]
    explored: bool
    solver: str
    iterations: int
    seconds: float
    reason: str
    objective: float
    active: tuple[str, ...]
    backoffs: Mapping[str, float]
    shadow_prices: Mapping[str, float]
    cautious: bool
    solver_seconds: float
    retreat: Mapping[str, float] | None = None
    gain_left: float | None = None
    exploration_cost: float | None = None
    calls: int = 0
    plan: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        verdict = getattr(self.setpoints, "verdict", None)
        has_passed = type(verdict) is Verdict and not verdict.faults and verdict.setpoints == self.setpoints
        object.__setattr__(self, "safe", has_passed and self.status != "no_safe_point")
        object.__setattr__(self, "active", tuple(self.active))
        for name in ("setpoints", "predictions", "margins", "backoffs", "shadow_prices", "plan"):
            if not isinstance(getattr(self, name), FrozenDict):
                object.__setattr__(self, name, FrozenDict(getattr(self, name)))
        if self.retreat is not None:
            object.__setattr__(self, "retreat", FrozenDict(self.retreat))


@dataclass(frozen=True, eq=False)
class Proposal:
    """What an optimizer claims. None of it bears on `safe`. The arrays follow x, or the limits' ends."""

    x: np.ndarray | None  # None if it has found nothing better than the present setpoints
    active_below: np.ndarray  # the margin below which a limit counts as active
    shortfall: str = ""  # why it is not known to be the optimum
    prices: np.ndarray | None = None
    multipliers: Multipliers | None = None  # for the next warm start
    retreat: np.ndarray | None = None
    explored: bool = False
    gain_left: float | None = None
    exploration_cost: float | None = None
    iterations: int = 0
    solver_seconds: float = 0.0


@dataclass(frozen=True, eq=False)
class Outcome:
    """A proposal that has been through the gate."""

    proposal: Proposal
    verdict: Verdict  # on the proposed setpoints if they passed, and else on the present ones
    status: str
    reason: str
    retreat: Verdict | None = None

    @classmethod
    def of(cls, proposal: Proposal, gate: Gate, present: np.ndarray, deadline: float) -> Outcome:
        reason = proposal.shortfall
        if proposal.x is not None:
            verdict = gate.check_from(present, proposal.x, deadline)
            if not verdict.faults:
                reason = _with_later_steps(reason, verdict)
                return cls(proposal, verdict, "feasible" if reason else "optimal", reason)
            reason = f"the optimizer's answer failed the check: {in_words(verdict.faults)}"

        holding = gate.check(present, deadline)
        if not holding.faults:
            return cls(proposal, holding, "held", _with_later_steps(reason, holding))

        reason = f"at the present setpoints {in_words(holding.faults)} ({reason})"
        if waiting := [fault for fault in gate.allowed.held.values() if fault not in holding.faults]:
            reason += f"; {in_words(waiting)}"
        retreat = None if proposal.retreat is None else gate.check(proposal.retreat, deadline)
        if retreat is None or not retreat.admissible:
            return cls(proposal, holding, "no_safe_point", reason)
        named = listed((f"{name} = {value:.6g}" for name, value in retreat.setpoints.items()), _MOST_NAMED)
        return cls(
            proposal,
            holding,
            "no_safe_point",
            f"{reason}; nearer to safe, but not shown to be safe: {named}",
            retreat,
        )

    @property
    def multipliers(self) -> Multipliers | None:
        return self.proposal.multipliers if self.status == "optimal" else None

    def decision(
        self, description: Description, *, solver: str, cautious: bool, seconds: float, calls: int = 0
    ) -> Decision:
        proposal, verdict, margins = self.proposal, self.verdict, self.verdict.margins
        ends: dict[str, int] = {}  # of a range, the nearer one
        for end, limit in enumerate(description.limits):
            if limit.name not in ends or not margins[end] >= margins[ends[limit.name]]:
                ends[limit.name] = end
        active = [name for name, end in ends.items() if not margins[end] > proposal.active_below[end]]
        prices = dict.fromkeys(ends, math.nan)
        if self.status == "optimal" and proposal.prices is not None:
            prices = {
                name: float(proposal.prices[end]) if name in active else 0.0 for name, end in ends.items()
            }
        predictions = map(Prediction, *(part.tolist() for part in verdict.band))
        setpoints = _Checked(verdict.setpoints)
        setpoints.verdict = verdict
        return Decision(
            setpoints=setpoints,
            status=self.status,
            predictions=dict(zip(description.unknowns, predictions, strict=True)),
            margins={name: margins[end] for name, end in ends.items()},
            explored=proposal.explored and self.status in ("optimal", "feasible"),
            solver=solver,
            iterations=proposal.iterations,
            seconds=seconds,
            reason=self.reason,
            objective=verdict.objective,
            active=tuple(active),
            backoffs={name: verdict.margins_at_mean[end] - margins[end] for name, end in ends.items()},
            shadow_prices=prices,
            cautious=cautious,
            solver_seconds=proposal.solver_seconds,
            retreat=self.retreat.setpoints if self.retreat else None,
            gain_left=proposal.gain_left if self.status == "optimal" else None,
            exploration_cost=proposal.exploration_cost if self.status == "optimal" else None,
            calls=calls,
            plan=description.plan(verdict.x),
        )


def _with_later_steps(reason: str, verdict: Verdict) -> str:
    if not verdict.later:
        return reason
    more = len(verdict.later) - _MOST_LATER
    missed = in_words(verdict.later[:_MOST_LATER]) + (f"; and {more} more" if more > 0 else "")
    return "; ".join(filter(None, [f"{FAILS_LATER}: {missed}", reason]))


def in_words(faults: Sequence[object]) -> str:
    return "; ".join(map(str, faults))
