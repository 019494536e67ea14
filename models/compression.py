"""A long history on a bounded basis that follows the plant. docs/method.md says what is proved of it.

Nothing here depends on the measured values: only on where, and how precisely, they were measured.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from arteo.models.basis import Basis, finest_tolerance
from arteo.models.prior import Prior
from arteo.models.samples import Samples

_PERIOD = 256  # rows between reviews, so that far fewer than one trigger in a hundred pays for one
_KEPT = 4096  # rows from which a basis can be made anew
_WAIT = 2 * _PERIOD  # between two tries of a new basis, once there are more rows than are kept
_PROBES = 128  # newest rows, and as many older ones, at which two bases are compared
_USUAL_DELTA = 0.05  # only for comparing widths
_NOTICEABLE = 0.03  # of the width: if a basis adds less, no other is tried

# Of the most centres allowed: what the older rows may take, and all rows together. The rest is for new rows.
SETTLED_SHARE, _RENEWED_SHARE = 3 / 4, 7 / 8
_NEWEST_SHARE = 1 / 32  # goes to the very last rows, since the plant stands there

# Unexplained prior variance, in noise variances. A single row above the first becomes a centre. Centres
# chosen together leave the second, over the number of rows, since the posterior variance falls alike.
_SINGLE_TOLERANCE, _JOINT_TOLERANCE = 0.01, 0.25
# Over the number of rows, a budget is the most that one row may add to `Basis.unexplained`. A large one
# uses the data fully and widens beta; a small one does neither. Which is narrower is tried.
_BUDGETS = (16.0, 1.0, 256.0)


@dataclass(frozen=True, eq=False)
class Compression:
    """`basis` holds all `count` rows. `settled` holds all but the last `pending`, and has room to spare.

    A new row that `basis` does not explain becomes a centre. When there is no room left, the centres for
    the pending rows are chosen anew. Now and then, a basis made from the `kept` rows may replace both.
    """

    basis: Basis
    settled: Basis
    kept: Samples
    count: int
    pending: int = 0
    exact: bool = True  # every row so far was explained to within rounding
    budget: float = _BUDGETS[0]
    last_try: int = 0  # the count when a new basis was last tried

    @classmethod
    def on(cls, prior: Prior, covering: Basis, samples: Samples, most: int) -> Compression:
        """On a basis that is exact wherever the samples lie."""
        basis = covering.updated(prior, samples, _BUDGETS[0] / len(samples))
        return cls(basis, basis, _trimmed(prior, samples, most), len(samples))

    @classmethod
    def of(cls, prior: Prior, samples: Samples, most: int) -> Compression:
        """On at most `most` centres among the samples' own points."""
        count, pending = len(samples), min(len(samples), _PERIOD)
        limit, tolerance = int(SETTLED_SHARE * most), _joint_tolerance(prior, samples.points, count)
        centres = Basis.empty(samples.points.shape[1]).explaining(prior, samples.points, limit, tolerance)
        worst = (centres.project(prior, samples.spread(_KEPT).points).left / prior.noise**2).max()
        rivals = []
        # Budgets that hold no row back all give the same.
        for budget in _BUDGETS if worst * count > min(_BUDGETS) else _BUDGETS[:1]:
            settled = centres.updated(prior, samples[: count - pending], budget / count)
            rival = cls(settled, settled, samples, count, pending, False, budget, count)
            rivals.append(rival._renewed(prior, most))
        return replace(_narrowest(prior, rivals, samples), kept=_trimmed(prior, samples, most))

    def absorbing(self, prior: Prior, new: Samples, most: int) -> Compression:
        count = self.count + len(new)
        allowance = self.budget / count
        tolerance = self._tolerance(prior, new.points, allowance)
        basis = self.basis.taking(prior, new, most, tolerance, allowance)
        kept, pending = self.kept + new, self.pending + len(new)
        after = replace(self, kept=kept, count=count, pending=pending)
        after = after._renewed(prior, most) if basis is None else replace(after, basis=basis)
        return after._reviewed(prior, most) if count // _PERIOD > self.count // _PERIOD else after

    def _tolerance(self, prior: Prior, points: np.ndarray, allowance: float) -> float:
        """Above it, a new row becomes a centre rather than count for less."""
        finest = finest_tolerance(prior, points)
        return finest if self.exact else max(finest, min(allowance, _SINGLE_TOLERANCE) * prior.resolution)

    def _renewed(self, prior: Prior, most: int) -> Compression:
        """With the pending rows' centres chosen anew, which makes room."""
        pending = self.kept[len(self.kept) - self.pending :]
        tolerance = _joint_tolerance(prior, pending.points, self.count)
        limit = int(_RENEWED_SHARE * most)
        newest = pending.points[-math.ceil(_NEWEST_SHARE * most) :]
        basis = self.settled.grown(prior, newest, limit, tolerance)
        basis = basis.explaining(prior, pending.points, limit, tolerance)
        return replace(self, basis=basis.updated(prior, pending, self.budget / self.count), exact=False)

    def _reviewed(self, prior: Prior, most: int) -> Compression:
        """Settles the older pending rows, and tries a new basis if this one falls short."""
        best, room = self, int(SETTLED_SHARE * most)
        if len(self.basis) <= room:
            best = replace(self, settled=self.basis, pending=0)
        elif self.pending > _PERIOD:
            older = self.kept[-self.pending : -_PERIOD]
            tolerance = _joint_tolerance(prior, older.points, self.count)
            settled = self.settled.explaining(prior, older.points, room, tolerance)
            settled = settled.updated(prior, older, self.budget / self.count)
            best = replace(self, settled=settled, pending=_PERIOD)._renewed(prior, most)

        waited = self.count <= _KEPT or self.count - self.last_try >= _WAIT
        if waited and (len(best.basis) > room or _added_width(prior, best.basis) > _NOTICEABLE):
            best = _narrowest(prior, [best, Compression.of(prior, self.kept, most)], self.kept)
            best = replace(best, count=self.count, last_try=self.count)
        return replace(best, kept=_trimmed(prior, self.kept, most))

    def state(self) -> dict[str, np.ndarray]:
        """All but the kept rows, as plain arrays."""
        numbers = [self.count, self.pending, self.exact, self.budget, self.last_try]
        bases = self.basis.state("basis") | self.settled.state("settled")
        return bases | {"compression": np.array(numbers, dtype=float)}

    @classmethod
    def restored(cls, state: dict[str, np.ndarray], kept: Samples) -> Compression:
        count, pending, exact, budget, last_try = state["compression"].tolist()
        basis, settled = Basis.restored(state, "basis"), Basis.restored(state, "settled")
        return cls(basis, settled, kept, int(count), int(pending), bool(exact), budget, int(last_try))


def _joint_tolerance(prior: Prior, points: np.ndarray, count: int) -> float:
    return max(_JOINT_TOLERANCE * prior.resolution / count, finest_tolerance(prior, points))


def _added_width(prior: Prior, basis: Basis) -> float:
    """What the basis adds to beta, as a share of it."""
    terms = basis.kernel_sum(prior)
    return terms.basis_width / terms.width(_USUAL_DELTA)


def _narrowest(prior: Prior, rivals: list[Compression], rows: Samples) -> Compression:
    """By the geometric mean of the band's width, half where the plant has just been and half elsewhere."""
    probes = (rows[-_PROBES:] + rows.spread(_PROBES)).points

    def band(rival: Compression) -> float:
        terms = rival.basis.kernel_sum(prior)
        return float(np.log(terms.width(_USUAL_DELTA) * terms(probes)[1]).mean())

    return min(rivals, key=band) if len(rivals) > 1 else rivals[0]


def _trimmed(prior: Prior, rows: Samples, most: int) -> Samples:
    """The newest rows, and the most informative of the others, so that no region is forgotten."""
    newest = max(_KEPT, 2 * most)
    if len(rows) <= newest + 2 * _WAIT + most:
        return rows
    return rows[:-newest].spread(newest).thinned(prior, most, 0.0) + rows[-newest:]
