"""The numbers of one trigger's NLP."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from arteo.rto.learning.belief.band import Bands, Width
from arteo.rto.safety.check import Gate, Verdict
from arteo.rto.safety.faults import LimitFault
from arteo.rto.safety.joint_sums import JointSum
from arteo.rto.safety.risk import Widths
from arteo.rto.safety.way import WayNumbers

_SAME_PLACE = 0.5  # in shares: a worst plant this near to a scenario is that one, moved a little
# A limit that weighs its unknowns by where the plant runs gets this much more spread, to hold nearby as well.
_SPARE = 1.02
_JOINT_SPARE = 1.002  # the same on a joint band, which is solved for again where it proves too wide
_TOO_WIDE = 0.006  # of a back-off


@dataclass(frozen=True, eq=False)
class Scenarios:
    """The plants within the bands for which the NLP holds a limit that has a route."""

    shares: np.ndarray  # a row for each of two plants, the newer first. An NLP may use that one alone
    backoff: float = 0.0  # kept free besides

    def with_worst(self, shares: np.ndarray, more_backoff: float) -> Scenarios:
        newer, older = self.shares
        has_moved = np.abs(shares - newer).max() < _SAME_PLACE and not np.array_equal(newer, older)
        return Scenarios(np.array([shares, older if has_moved else newer]), self.backoff + more_backoff)


@dataclass(frozen=True, eq=False)
class Situation:
    """The check works out widths and worst plants anew at each point. The NLP has them as fixed numbers."""

    point: np.ndarray  # the present setpoints and the inputs
    bands: Bands
    widths: Widths = field(default_factory=dict)  # of the limits with a risk
    exploration_weight: float = 0.0
    scenarios: Mapping[int, Scenarios] = field(default_factory=dict)  # by limit's end
    limit_sums: Mapping[int, JointSum] = field(default_factory=dict)  # for the ends on a joint band
    meter_sums: Mapping[int, JointSum] = field(default_factory=dict)  # by position among the unknowns
    way: WayNumbers | None = None
    goal: np.ndarray | None = (
        None  # setpoints to come as near to as the way allows, in place of the objective
    )
    eased: np.ndarray | None = None  # by how much a plan may miss each row of its later steps

    @classmethod
    def of(cls, gate: Gate, x: np.ndarray, exploration_weight: float = 0.0) -> Situation:
        """With the widths that are needed near `x`."""
        widths = {
            end: {i: _spared(width) for i, width in own.items()} if end in gate.risks.varying else own
            for end, own in gate.widths_at(x).items()
        }
        return cls(gate.allowed.present, gate.bands, widths, exploration_weight, way=gate.way)

    def facing(self, verdict: Verdict) -> Situation:
        """With the worst plants of this verdict as its scenarios, and its sums on joint bands."""
        scenarios = {end: Scenarios(np.array([shares, shares])) for end, shares in verdict.worst.items()}
        if not (scenarios or verdict.limit_sums or verdict.meter_sums):
            return self
        sums = {end: _spared_sum(found) for end, found in verdict.limit_sums.items()}
        return replace(self, scenarios=scenarios, limit_sums=sums, meter_sums=verdict.meter_sums)

    def stricter(self, verdict: Verdict, *, back_off: bool) -> Situation | None:
        """With what the check knew of the broken limits and the NLP did not. None if there is no such thing.

        With `back_off`, a limit that has scenarios also keeps off by what was missed.
        """
        if not any(isinstance(fault, LimitFault) for fault in verdict.faults):
            return None
        scenarios, widths, sums = {}, {}, {}
        for end in (end for end, margin in enumerate(verdict.margins) if not margin >= 0):
            missed_by = -np.nan_to_num(verdict.margins[end]) if back_off else 0.0
            if end in verdict.limit_sums and not verdict.limit_sums[end].holds_everywhere:
                found = _spared_sum(verdict.limit_sums[end])
                sums[end] = found._replace(offset=found.offset + missed_by)
            if end in verdict.worst:
                scenarios[end] = self.scenarios[end].with_worst(verdict.worst[end], missed_by)
            needed = verdict.widths.get(end, {})
            if any(np.greater(width, self.widths[end][i]).any() for i, width in needed.items()):
                held = self.widths[end]
                widths[end] = {i: Width(*np.maximum(_spared(width), held[i])) for i, width in needed.items()}
        if not (scenarios or widths or sums):
            return None
        return replace(
            self,
            scenarios={**self.scenarios, **scenarios},
            widths={**self.widths, **widths},
            limit_sums={**self.limit_sums, **sums},
        )

    def looser(self, verdict: Verdict, binding: np.ndarray) -> Situation | None:
        """With the joint bands that the check needs at an answer, if a `binding` end had a wider one."""
        backoffs = np.subtract(verdict.margins_at_mean, verdict.margins)
        too_wide = binding & (np.array(verdict.margins) > _TOO_WIDE * backoffs)
        ends = [
            end for end, found in verdict.limit_sums.items() if too_wide[end] and not found.holds_everywhere
        ]
        sums = {end: _spared_sum(verdict.limit_sums[end]) for end in ends}
        return replace(self, limit_sums={**self.limit_sums, **sums}) if sums else None


def _spared(width: Width) -> Width:
    return width._replace(spread=_SPARE * width.spread)


def _spared_sum(found: JointSum) -> JointSum:
    if found.holds_everywhere:
        return found
    beta, spread, below, above, further, reach = found.width
    spare = _JOINT_SPARE
    return found._replace(
        width=Width(spare * beta, spare * spread, below, spare * above, spare**2 * further, reach)
    )
