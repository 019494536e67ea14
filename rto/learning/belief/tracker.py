"""The estimator for a disturbed plant: a curve, and beside it an offset for each meter that fades with time.

Its band is about the next reading. What cannot be foreseen if the plant stays where it was last measured is
calibrated on past errors.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from arteo.models.kernel_sum import KernelSum
from arteo.models.prior import Prior
from arteo.models.samples import Samples
from arteo.models.stacked import StackedPrior
from arteo.rto.learning.belief.arrays import flattened, rebuilt
from arteo.rto.learning.belief.assessment import Assessment
from arteo.rto.learning.belief.band import Anchor, Band, Width
from arteo.rto.learning.belief.disturbance import Bank, Disturbance
from arteo.rto.learning.belief.estimator import Readings
from arteo.rto.learning.belief.filter import Filter, Offsets
from arteo.rto.learning.belief.site import Kept, Site
from arteo.rto.problem.times import Jump, Moment

_RECENT = 512  # readings that are kept, to be learned again under a looser prior
# The first readings were weighed before the disturbance was known, so they are learned again at these counts.
_RELEARN_AT = (8, 16, 32, 64, 128, 256)
_SETTLING = 8  # readings, before which an error tells more of the stated noise than of the plant
_STATED_NOISE_LASTS = 20  # readings, after which the data may have overruled half of the stated noise


class _AtRest(NamedTuple):
    """A meter's next reading, if the plant stays where that meter was last read."""

    offset: float
    level_std: float  # of the curve plus the offset
    filter_std: float  # the same with the white noise
    scatter: float  # the same, at the present volatility
    noise: float  # the same, with heavy tails allowed for


@dataclass(frozen=True, eq=False)
class Tracker:
    filter: Filter
    sites: tuple[Site, ...]
    box: np.ndarray
    kept: Kept
    count: int = 0  # of all readings
    now: Moment = field(default_factory=Moment)
    horizons: np.ndarray = field(default_factory=lambda: np.empty(0))  # how far each site's band looks ahead

    @classmethod
    def start(cls, prior: Prior, box: np.ndarray, noises: np.ndarray) -> Tracker:
        arguments = box.shape[1]
        sites = tuple(Site.blank(noise, arguments) for noise in noises.tolist())
        return cls(Filter.start(prior, arguments, len(sites)), sites, box, Kept.empty(arguments))

    @property
    def prior(self) -> Prior:
        return self.filter.prior

    @property
    def kernel_sum(self) -> KernelSum:
        return self.filter.kernel_sum

    @property
    def samples(self) -> Samples:
        return self.kept.samples

    def beta(self, delta: float) -> float:
        """A move's variance is below the curve's own, so with few readings the width makes up for that."""
        return self.kernel_sum.width(delta) * (1 + 1 / (self.count + 2))

    def at(self, moment: Moment) -> Tracker:
        """A filter cannot age its readings one by one, so under drift it is made anew from them."""
        moved = replace(self, now=moment)
        return moved.under(self.prior) if self.prior.drift and moment.since(self.now) else moved

    def band(self, site: int, width: Width) -> Band:
        """A limit without a risk is on the plant itself, so its spread leaves the white noise out."""
        own, at_rest = self.sites[site], self._at_rest(site, self.now)
        drifted, fading = self._drifted(site, self.now), 0.0
        if len(self.horizons) and (horizon := float(self.horizons[site])):  # and it holds until then too
            then = Moment(self.now.time + horizon, self.now.dated, self.now.step + math.ceil(horizon))
            at_rest, soon = self._at_rest(site, then), at_rest
            drifted, fading = self._drifted(site, then), at_rest.offset - soon.offset
        spread = width.beta * at_rest.level_std
        width = Width(
            width.beta,
            spread,
            width.below + drifted + max(fading, 0.0),
            width.above + drifted + max(-fading, 0.0),
        )
        anchor = Anchor.at(self.kernel_sum, own.anchor.point, share=float(own.anchor.clock.started))
        band = Band(self.kernel_sum, width, at_rest.scatter, at_rest.noise, at_rest.offset, anchor)
        return replace(band, errors=own.errors, moves=own.moves)

    def assessed(self, readings: Readings, asked: Moment, width: Width) -> tuple[Tracker, Assessment]:
        tracker, found = self, []
        for site, point, value, blur in _each(readings):
            scored, assessment = tracker._scored(site, point, value, readings.moment, asked, width)
            if blur <= assessment.noise:  # else its error says more of its row than of the disturbance
                tracker = scored
            found.append(assessment._replace(noise=math.hypot(assessment.noise, blur)))
        return tracker, Assessment(*np.array(found).T)._replace(beta=width.beta)

    def absorbing(self, readings: Readings, blur: np.ndarray | float) -> Tracker:
        tracker = self
        for site, point, value, own in _each(readings):
            tracker = tracker._absorbing(site, point, value, readings.moment, float(blur) ** 2 + own**2)
        return tracker

    def under(self, prior: Prior) -> Tracker:
        """With the disturbances as they are now known. Under drift, each reading counts by its age."""
        kept = self.kept
        if not len(kept.values):
            return replace(self, filter=Filter.start(prior, self.box.shape[1], len(self.sites)))
        disturbances = [self._disturbance(site) for site in range(len(self.sites))]
        white = np.array([disturbance.white for disturbance in disturbances])[kept.sites]
        samples = replace(kept.samples, variances=np.maximum(kept.variances, white))
        now = self.now.time if prior.drift else 0.0
        return replace(self, filter=Filter.of(prior, samples, now, self._offsets(disturbances)))

    def loosened(self, std: float) -> Tracker:
        sites = tuple(replace(site, bank=site.bank.moved(0.0, std**2)) for site in self.sites)
        kept = self.kept.rows(slice(0))  # the filter alone now holds what they taught
        if self.prior.drift:
            kept = self.kept._replace(variances=self.samples.loosened(self.prior, std).variances)
        return replace(self, filter=self.filter.loosened(std**2), sites=sites, kept=kept)

    def after(self, jump: Jump) -> Tracker:
        sites = tuple(site.after(jump) for site in self.sites)
        kept = self.kept._replace(times=jump.times(self.kept.times)) if self.prior.drift else self.kept
        return replace(self, sites=sites, kept=kept, now=Moment(-math.inf, jump.now.dated)).at(jump.now)

    def state(self) -> dict[str, np.ndarray]:
        return flattened(self)

    def restored(self, state: dict[str, np.ndarray]) -> Tracker:
        return rebuilt(self, state)

    def _disturbance(self, site: int) -> Disturbance:
        return self.sites[site].bank.disturbance.holding(float(self.filter.mean[site]))

    def _count_of(self, site: int) -> float:
        """Of the readings from which its disturbance is known. The uses of one curve help each other."""
        return (
            self.sites[site].count if isinstance(self.prior, StackedPrior) else self.count / len(self.sites)
        )

    def _drifted(self, site: int, moment: Moment) -> float:
        """How far the plant may have drifted since this meter was last read."""
        anchor = self.sites[site].anchor
        return float(self.prior.drift_at(anchor.point)) * abs(moment.since(anchor.clock.last))

    def _at_rest(self, site: int, moment: Moment) -> _AtRest:
        """The next reading is a tick after the last one at the soonest."""
        own, disturbance = self.sites[site], self._disturbance(site)
        remaining = disturbance.memory ** max(abs(own.anchor.clock.ticks(moment)), 1)
        level_variance = (1 - remaining**2) * disturbance.variance
        if own.anchor.clock.started:
            level_variance += self.filter.level_variance(site, own.anchor.point, remaining)
        filter_std = math.sqrt(level_variance + disturbance.white)
        stated_std = own.bank.noise * _STATED_NOISE_LASTS / (_STATED_NOISE_LASTS + self._count_of(site))
        scatter = max(filter_std * own.errors.volatility, stated_std)
        noise = own.errors.tolerance * max(scatter, filter_std)
        offset = remaining * float(self.filter.mean[site])
        return _AtRest(offset, math.sqrt(level_variance), filter_std, scatter, noise)

    def _scored(
        self, site: int, point: np.ndarray, value: float, moment: Moment, asked: Moment, width: Width
    ) -> tuple[Tracker, Assessment]:
        """Learns of the disturbance from a reading, whether or not it will be believed."""
        own, known = self.sites[site], self.filter
        is_anchored = own.anchor.clock.started
        # The forecast is that of the trigger which asked, so that the record is of what limits were held to.
        is_awaited = own.anchor.clock.ticks(asked) > 0 and moment.since(asked) >= 0
        at_rest = self._at_rest(site, asked if is_awaited else moment)
        curve, variance = known.at(point)
        if is_anchored:
            _, variance = known.difference(point, own.anchor.point)
        innovation, move_std = value - curve - at_rest.offset, math.sqrt(variance)
        drifted = self._drifted(site, moment) + known.drift_width * move_std
        assessment = Assessment(innovation, move_std, width.beta, drifted, at_rest.noise)

        ticks = own.seen.clock.ticks(moment)
        if ticks < 0:  # a late one says nothing of how one reading follows another
            return self, assessment
        bank = Bank.starting(own.bank.noise, value)
        if own.seen.clock.started:
            bank = own.bank.moved(*known.difference(point, own.seen.point)).updated(value, ticks or 1)
        errors, moves = own.errors, own.moves
        allowed_for = min(max(innovation, -width.below), width.above)
        unforeseen = innovation - allowed_for
        added, is_settled = errors.stretch * move_std, self._count_of(site) >= _SETTLING
        if is_anchored and added > at_rest.filter_std:
            moves = moves.adding(unforeseen / math.hypot(at_rest.scatter, added), move_std)
        elif is_anchored and is_settled:
            errors = errors.adding(unforeseen / math.hypot(at_rest.filter_std, added), moment.step)
        if is_anchored and is_settled:
            errors = errors.weighing(unforeseen, at_rest.scatter, move_std)
        scored = Site(bank, errors, moves, own.seen.moved_to(point, moment), own.anchor, own.count + 1)
        return self._with(site, scored), assessment

    def _absorbing(self, site: int, point: np.ndarray, value: float, moment: Moment, blur: float) -> Tracker:
        prior, own, disturbance = self.prior, self.sites[site], self._disturbance(site)
        clock, noise = own.anchor.clock, disturbance.white + blur
        time = moment.time if prior.drift else 0.0
        lasting = clock.count_at(moment), disturbance.renewal, disturbance.variance
        row = point, value - prior.mean, noise, time, site, *lasting
        box = np.array([np.minimum(self.box[0], point), np.maximum(self.box[1], point)])
        after = replace(self, box=box, kept=self._bounded(self.kept.adding(*row)), count=self.count + 1)

        ticks = clock.ticks(moment)
        if ticks >= 0:
            after = after._with(site, replace(own, anchor=own.anchor.moved_to(point, moment)))
        if after.count in _RELEARN_AT and after.count == len(after.kept.values):
            return after.under(prior)
        known, remaining = self.filter, disturbance.memory ** (abs(ticks) or 1)
        if ticks < 0:  # the present offset tells of the one back then only in part
            noise += (1 - remaining**2) * disturbance.variance
        else:
            known, remaining = known.faded(site, remaining, disturbance.variance), 1.0
        return replace(after, filter=known.measured(site, point, value, remaining=remaining, noise=noise))

    def _bounded(self, kept: Kept) -> Kept:
        prior = self.prior
        if not prior.drift:
            return kept.rows(slice(-_RECENT, None))
        if len(kept.values) <= prior.most_centres:
            return kept
        return kept.rows(kept.samples.rows_to_keep(prior, prior.most_centres, kept.times.max()))

    def _offsets(self, disturbances: list[Disturbance]) -> Offsets:
        count = len(self.kept.values)
        covariance = np.zeros((count + len(self.sites),) * 2)
        for number, (site, disturbance) in enumerate(zip(self.sites, disturbances, strict=True)):
            rows, own = self.kept.offsets(number, disturbance, site.anchor.clock.count)
            rows = np.append(rows, count + number)
            covariance[np.ix_(rows, rows)] = own
        return Offsets(covariance, len(self.sites))

    def _with(self, number: int, site: Site) -> Tracker:
        return replace(self, sites=(*self.sites[:number], site, *self.sites[number + 1 :]))


def _each(readings: Readings) -> Iterator[tuple[int, np.ndarray, float, float]]:
    return zip(
        readings.sites.tolist(), readings.points, readings.values, readings.blurs.tolist(), strict=True
    )
