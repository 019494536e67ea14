"""The way back when no point is safe: the allowed setpoints that most reduce the worst bound."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from arteo.rto.optimization.nlp.situation import Situation
from arteo.rto.optimization.retreat.nlp import Demand, RetreatNlp
from arteo.rto.optimization.search.solving import Solving
from arteo.rto.safety.check import Gate, Verdict
from arteo.solvers.program import Bounds

_NEGLIGIBLE = 1e-5  # of a limit's size
# Near the only fresh measurement, the band can widen faster than the plant improves, so that no move lowers
# the bound. A retreat that gains less than this share of the back-off is then sought on a narrower band.
_STUCK = 0.1
_BOLDNESS = 4.0
_SHARES_OF_A_BOLD_STEP = (1.0, 0.5, 0.25, 0.1)


@dataclass(frozen=True, eq=False)
class Retreat:
    """One trigger's search. A point comes out only if the check finds its bounds and constraints met."""

    solving: Solving
    nlp_for: Callable[[Situation], RetreatNlp]
    present: Verdict
    sizes: np.ndarray  # of each limit's end, by which their excesses are compared
    bounds: Bounds

    def best(self, tried: Iterable[Verdict]) -> Verdict | None:
        """`tried` are points that have been checked already. None if no move is expected to help."""
        return self.finished(self.cautious(tried))

    def finished(self, best: Verdict) -> Verdict | None:
        """The cautious point, or a bolder one if that is stuck."""
        if self._is_stuck(best):
            best = self._bolder(best) or best
        return None if best is self.present else best

    def cautious(self, tried: Iterable[Verdict]) -> Verdict:
        """The least bad point on the full band, which may be the present one."""
        unshifted = np.zeros(len(self.sizes))
        least_bad = self._least_bad([self.present, *tried], unshifted)
        starts = [] if least_bad is self.present else [least_bad.x]
        best = self._lowered(self.solving.gate, self.solving.situation, self.present, unshifted, starts)
        # Only then, since a tried point also moves what does not help.
        return least_bad if best is self.present else best

    def improves(self, new: Verdict, old: Verdict) -> bool:
        return self._is_better(new, old, np.zeros(len(self.sizes)))

    def _solve(self, situation: Situation, demand: Demand, start: np.ndarray) -> np.ndarray:
        if not self.solving.in_time:
            return start
        return self.nlp_for(situation).solve(situation, demand, start, self.bounds, self.solving.deadline)

    def _check(self, gate: Gate, x: np.ndarray) -> Verdict:
        return (
            gate.check(self.bounds.clip(x), self.solving.deadline) if self.solving.in_time else self.present
        )

    @property
    def _ranks(self) -> np.ndarray:
        return np.array([limit.rank for limit in self.solving.nlp.description.limits], dtype=int)

    @property
    def _is_present(self) -> np.ndarray:
        """A retreat serves the present step, whatever that does to a plan."""
        return np.array([not limit.later for limit in self.solving.nlp.description.limits], dtype=bool)

    def _margins(self, verdict: Verdict) -> np.ndarray:
        return np.where(self._is_present, verdict.margins, 0.0)

    def _excess(self, verdict: Verdict, shift: np.ndarray) -> np.ndarray:
        """As a share of each limit's size. One that does not exist is as bad as can be."""
        excess = (shift - np.array(verdict.margins)) / self.sizes
        return np.where(self._is_present, np.where(np.isnan(excess), np.inf, np.maximum(excess, 0.0)), 0.0)

    def _is_better(self, new: Verdict, old: Verdict, shift: np.ndarray) -> bool:
        """In the worst excess of some rank, and worse in no limit of a higher rank."""
        if not (new.admissible and old.admissible):
            return new.admissible
        new_excess, old_excess = self._excess(new, shift), self._excess(old, shift)
        for rank in sorted(set(self._ranks), reverse=True):
            own = self._ranks == rank
            worst = old_excess[own].max()
            if new_excess[own].max() < worst - _NEGLIGIBLE or new_excess[own].max() == 0 < worst:
                return True
            tolerance = _NEGLIGIBLE * (old_excess[own] > 0)
            if (new_excess[own] > old_excess[own] + tolerance).any():
                return False
        return False

    def _least_bad(self, verdicts: list[Verdict], shift: np.ndarray) -> Verdict:
        best = verdicts[0]
        for verdict in verdicts[1:]:
            if self._is_better(verdict, best, shift):
                best = verdict
        return best

    def _lowered(
        self, gate: Gate, situation: Situation, best: Verdict, shift: np.ndarray, starts: list[np.ndarray]
    ) -> Verdict:
        """Rank by rank, from the highest. Each keeps what those above it have gained."""
        for rank in sorted(set(self._ranks), reverse=True) or [0]:
            own = self._ranks == rank
            excess = self._excess(best, shift)
            excess = np.where(np.isfinite(excess), excess, 1.0)
            worst = excess[own].max(initial=0.0)
            if best.admissible and not worst:
                continue
            kept = np.where(own | (excess == 0), 0.0, excess + _NEGLIGIBLE / 2)
            eased = own * (worst or 1.0) * self.sizes
            demand = Demand((self._ranks >= rank) & self._is_present, kept * self.sizes - shift, eased)
            answers = [self._solve(situation, demand, start) for start in (best.x, *starts)]
            checked = [self._check(gate, x) for x in answers if np.isfinite(x).all()]
            best = self._least_bad([best, *checked], shift)
        return best

    @property
    def _backoffs(self) -> np.ndarray:
        return np.array(self.present.margins_at_mean) - np.array(self.present.margins)

    def _is_stuck(self, best: Verdict) -> bool:
        """Waiting narrows the band of a plant that stays as it is, and costs nothing while it is within."""
        now, then = self._margins(self.present), self._margins(best)
        if not (self.present.admissible and (now < 0).any()):
            return False
        foremost = (now < 0) & (self._ranks == self._ranks[now < 0].max())
        urgent = self.solving.nlp.description.drifts | (np.array(self.present.margins_at_mean) < 0)
        gained_little = (then < 0) & (then - now < _STUCK * self._backoffs)
        return bool(urgent[foremost].any() and gained_little[foremost].all())

    def _bolder(self, cautious: Verdict) -> Verdict | None:
        """It aims for a back-off further inside, so that the plant can be shown safe once measured there."""
        full = self.solving.gate
        narrow = (band.width._replace(beta=band.width.beta / _BOLDNESS) for band in full.bands)
        pairs = zip(full.bands, narrow, strict=True)
        bands = tuple(replace(band, width=width, errors=band.errors.unstretched()) for band, width in pairs)
        gate = full.on(bands)
        present = self._check(gate, self.present.x)
        situation = Situation.of(gate, present.x).facing(present)
        margins = np.array(self.present.margins)
        broken = self._margins(self.present) < 0
        shift = np.array(present.margins) - margins + broken * self._backoffs
        if not np.isfinite(shift).all():
            return None
        bold = self._lowered(gate, situation, present, shift, starts=[])
        if bold is present:
            return None
        # Limits that hold now still hold on the full band, unless a broken one outranks them.
        protected = ~broken & (self._ranks >= self._ranks[broken].max())
        for share in _SHARES_OF_A_BOLD_STEP:
            verdict = self._check(full, cautious.x + share * (bold.x - cautious.x))
            if verdict.admissible and (self._margins(verdict)[protected] >= 0).all():
                return verdict
        return None
