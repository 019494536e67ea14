"""Says in an operator's words why each setpoint is where it is."""

from __future__ import annotations

from collections.abc import Mapping

from arteo.rto.controller import Controller
from arteo.rto.decision import Decision
from arteo.rto.errors import listed
from arteo.solvers.components import leaves

_AT = 1e-4  # of a decision's range: this near to an end is at it


class Reasons:
    def __init__(self, controller: Controller) -> None:
        self._controller = controller
        description = controller.description
        self._limited: dict[str, set[str]] = {}  # the decisions that move each limit
        for limit in description.limits:
            direct = description.point_names_in(limit.excess)
            through_states = description.decisions if description.states.within(limit.excess) else ()
            causes = description.causes_of(*limit.worse)
            self._limited.setdefault(limit.name, set()).update(direct, through_states, causes)
        in_rows = {id(leaf) for row in description.rows for leaf in leaves(row.expression)}
        self._constrained = {
            name for name, variable in description.decisions.items() if id(variable) in in_rows
        }

    def of(
        self,
        decision: Decision,
        present: Mapping[str, float],
        ranges: Mapping[str, tuple[float, float]],
        held: Mapping[str, str],
    ) -> dict[str, str]:
        return {
            name: "left alone, since its loop did not follow"
            if name in held
            else self._of(name, decision, value, ranges[name])
            for name, value in present.items()
        }

    def _of(self, name: str, decision: Decision, before: float, clamps: tuple[float, float]) -> str:
        if not decision.safe:
            retreat = f"; a retreat has {name} = {decision.retreat[name]:.5g}" if decision.retreat else ""
            return f"no point is safe{retreat}"
        if decision.status == "held":
            return f"kept, since the solver found nothing better ({decision.reason})"
        low, high = self._controller.bounds_of(name)
        move = self._controller.max_move[name]
        ends = {
            "at its lower bound": low,
            "at its upper bound": high,
            "at its loop's low limit": clamps[0],
            "at its loop's high limit": clamps[1],
            f"as far down as one move may go ({move:g})": before - move,
            f"as far up as one move may go ({move:g})": before + move,
        }
        found = [
            words for words, end in ends.items() if abs(decision.setpoints[name] - end) <= _AT * (high - low)
        ][:1]
        if binding := [limit for limit in decision.active if name in self._limited[limit]]:
            found.append(f"held back by the limit {listed(binding)}")
        if not found:
            found.append(
                "best within the constraints" if name in self._constrained else "best for the objective"
            )
        return "; ".join(found + ["exploring"] * decision.explored)
