"""The numbers of one trigger's NLP."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from arteo.rto.learning.belief.band import Bands, Width
from arteo.rto.safety.check import Gate, Verdict
from arteo.rto.safety.faults import LimitFault
from arteo.rto.safety.risk import Widths

_SAME_PLACE = 0.5  # in shares: a worst plant this near to a scenario is that one, moved a little
# A limit that weighs its unknowns by where the plant runs gets this much more spread, to hold nearby as well.
_SPARE = 1.02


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

    @classmethod
    def of(cls, gate: Gate, x: np.ndarray, exploration_weight: float = 0.0) -> Situation:
        """With the widths that are needed near `x`."""
        widths = {
            end: {i: _spared(width) for i, width in own.items()} if end in gate.risks.varying else own
            for end, own in gate.widths_at(x).items()
        }
        return cls(gate.allowed.present, gate.bands, widths, exploration_weight)

    def facing(self, verdict: Verdict) -> Situation:
        """With the worst plants of this verdict as its scenarios."""
        scenarios = {end: Scenarios(np.array([shares, shares])) for end, shares in verdict.worst.items()}
        return replace(self, scenarios=scenarios) if scenarios else self

    def stricter(self, verdict: Verdict, *, back_off: bool) -> Situation | None:
        """With what the check knew of the broken limits and the NLP did not. None if there is no such thing.

        With `back_off`, a limit that has scenarios also keeps off by what was missed.
        """
        if not any(isinstance(fault, LimitFault) for fault in verdict.faults):
            return None
        scenarios, widths = {}, {}
        for end in (end for end, margin in enumerate(verdict.margins) if not margin >= 0):
            if end in verdict.worst:
                missed_by = -np.nan_to_num(verdict.margins[end]) if back_off else 0.0
                scenarios[end] = self.scenarios[end].with_worst(verdict.worst[end], missed_by)
            needed = verdict.widths.get(end, {})
            if any(np.greater(width, self.widths[end][i]).any() for i, width in needed.items()):
                held = self.widths[end]
                widths[end] = {i: Width(*np.maximum(_spared(width), held[i])) for i, width in needed.items()}
        if not (scenarios or widths):
            return None
        return replace(self, scenarios={**self.scenarios, **scenarios}, widths={**self.widths, **widths})


def _spared(width: Width) -> Width:
    return width._replace(spread=_SPARE * width.spread)
