"""The posterior of a process whose disturbances are followed. It stands in for a `Posterior`."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from arteo.models.kernel_sum import KernelSum
from arteo.models.prior import Prior
from arteo.models.samples import Samples
from arteo.models.width import guaranteed_width
from arteo.rto.learning.tracking.arrays import flattened, rebuilt
from arteo.rto.learning.tracking.clock import Moment
from arteo.rto.learning.tracking.disturbance import Bank, Disturbance
from arteo.rto.learning.tracking.filter import Filter
from arteo.rto.learning.tracking.site import ROW_HEAD, Mark, Outlook, Reading, Site

_DEFAULT_CENTRES = 200  # fewer lose knowledge of three arguments each time that they are thinned
_RECENT = 512  # readings that are kept, to be learned again under a looser prior
# The first readings were weighed before the disturbance was known, so they are learned again at these counts.
_RELEARN_AT = (8, 16, 32, 64, 128, 256)
_SETTLING = 8  # readings, before which an error tells more of the stated noise than of the plant
_STATED_NOISE_LASTS = 20  # readings, after which the data may have overruled half of the stated noise


class Forecast(NamedTuple):
    """Of one reading."""

    mean: float
    change: float  # of the curve, from the anchor
    move_std: float  # of that change
    aged: float  # how far the unknown may have drifted since the anchor's measurement
    outlook: Outlook


@dataclass(frozen=True, eq=False)
class Tracker:
    filter: Filter
    sites: tuple[Site, ...]
    box: np.ndarray  # lowest and highest arguments expected
    recent: np.ndarray  # a row for each reading since the plant last changed
    count: int = 0  # of all readings
    now: Moment = field(default_factory=Moment)  # for which the outlooks are

    @classmethod
    def start(cls, prior: Prior, box: np.ndarray, sites: int) -> Tracker:
        arguments = box.shape[1]
        blank = Site.blank(prior.noise, arguments)
        no_readings = np.empty((0, ROW_HEAD + arguments))
        return cls(Filter.start(prior, arguments, sites), (blank,) * sites, box, no_readings)

    @property
    def prior(self) -> Prior:
        return self.filter.prior

    @property
    def kernel_sum(self) -> KernelSum:
        return self.filter.kernel_sum

    @property
    def most_centres(self) -> int:
        return self.prior.max_points or _DEFAULT_CENTRES

    @property
    def readings_a_site(self) -> float:
        return self.count / len(self.sites)

    @property
    def samples(self) -> Samples:
        readings = [Reading.from_row(row) for row in self.recent]
        values = np.array([reading.value for reading in readings]) - self.prior.mean
        noise = np.full(len(values), self.prior.noise**2)
        return Samples(self.recent[:, ROW_HEAD:], values, noise, np.zeros(len(values)))

    def width(self, delta: float) -> float:
        return guaranteed_width(self.prior.rkhs_bound, self.filter.gain, delta)

    def predict(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The curve without the offsets."""
        return self.kernel_sum(points)

    def at(self, now: Moment) -> Tracker:
        return replace(self, now=now)

    def disturbance(self, site: int) -> Disturbance:
        return self.sites[site].bank.disturbance.holding(float(self.filter.mean[site]))

    @cached_property
    def outlooks(self) -> tuple[Outlook, ...]:
        return tuple(self.outlook(site, self.now) for site in range(len(self.sites)))

    def outlook(self, number: int, moment: Moment) -> Outlook:
        """The next measurement is a tick after the last one at the soonest."""
        site, known = self.sites[number], self.filter
        clock, disturbance = site.anchor.clock, self.disturbance(number)
        ticks = clock.ticks(moment)
        kept = disturbance.memory ** max(abs(ticks), 1)
        level_variance = (1 - kept**2) * disturbance.variance
        if clock.started:
            features = known.features_at(site.anchor.point)
            row = known.row(number, features, kept)
            beyond_centres = known.prior.kernel.diagonal(site.anchor.point[None])[0] - features @ features
            level_variance += max(float(row @ known.covariance @ row), 0.0) + max(float(beyond_centres), 0.0)
        filter_std = math.sqrt(level_variance + disturbance.white)
        stated_std = self.prior.noise * _STATED_NOISE_LASTS / (_STATED_NOISE_LASTS + self.readings_a_site)
        return Outlook(
            site.anchor.point,
            clock.started,
            offset=kept * float(known.mean[number]),
            level_std=math.sqrt(level_variance),
            filter_std=filter_std,
            std=max(filter_std * site.errors.spell, stated_std),
            aged=self.prior.drift * abs(moment.since(clock.last)),
        )

    def forecast(self, reading: Reading, asked: Moment) -> Forecast:
        """As it was when the trigger `asked` for it, so that the record is of what limits were held to."""
        known, clock = self.filter, self.sites[reading.site].anchor.clock
        is_awaited = clock.ticks(asked) > 0 and reading.moment.since(asked) >= 0
        outlook = self.outlook(reading.site, asked if is_awaited else reading.moment)
        aged = self.prior.drift * abs(reading.moment.since(clock.last))
        curve, variance = known.at(reading.point)
        change = 0.0
        if outlook.anchored:
            change, variance = known.difference(reading.point, outlook.anchor)
        return Forecast(curve + outlook.offset, change, math.sqrt(variance), aged, outlook)

    def scoring(self, reading: Reading, forecast: Forecast, unforeseen: float) -> Tracker:
        """Learns of the disturbance from a reading, whether or not it is believed.

        `unforeseen` is its error, less what the band allowed for doubts.
        """
        site, outlook = self.sites[reading.site], forecast.outlook
        clock = site.seen.clock
        ticks = clock.ticks(reading.moment)
        if ticks < 0:  # a late one says nothing of how one measurement follows another
            return self
        if not clock.started:
            bank = Bank.starting(site.bank.noise, reading.value)
        else:
            change, variance = forecast.change, forecast.move_std**2
            if not (outlook.anchored and np.array_equal(outlook.anchor, site.seen.point)):
                change, variance = self.filter.difference(reading.point, site.seen.point)
            bank = site.bank.moved(change, variance).updated(reading.value, ticks or 1)
        errors = site.errors
        is_of_the_disturbance = outlook.anchored and forecast.move_std <= outlook.filter_std
        if is_of_the_disturbance and self.readings_a_site >= _SETTLING:
            errors = errors.adding(unforeseen / outlook.filter_std, reading.moment.step)
        return self._with(reading.site, Site(bank, errors, site.seen.moved_to(reading), site.anchor))

    def absorbing(self, reading: Reading) -> Tracker:
        present = self.sites[reading.site].bank.disturbance
        reading = reading._replace(renewal=present.renewal, white=present.white)
        box = np.array([np.minimum(self.box[0], reading.point), np.maximum(self.box[1], reading.point)])
        recent = np.vstack([self.recent[1 - _RECENT :], reading.as_row()])
        after = replace(self, box=box, recent=recent, count=self.count + 1)
        if after.count in _RELEARN_AT and len(recent) == after.count:
            return after.under(self.prior)
        return after._filtered(reading)

    def under(self, prior: Prior) -> Tracker:
        """The recent readings, learned anew under this prior and the disturbances as they are now known."""
        arguments = self.box.shape[1]
        sites = tuple(replace(site, anchor=Mark(np.zeros(arguments))) for site in self.sites)
        relearned = replace(self, filter=Filter.start(prior, arguments, len(sites)), sites=sites)
        for row in self.recent:
            relearned = relearned._filtered(Reading.from_row(row))
        return relearned

    def loosened(self, std: float) -> Tracker:
        """For a plant that has changed: everything known so far holds only to within about `std`."""
        sites = tuple(replace(site, bank=site.bank.moved(0.0, std**2)) for site in self.sites)
        return replace(self, filter=self.filter.loosened(std**2), sites=sites, recent=self.recent[:0])

    def state(self) -> dict[str, np.ndarray]:
        """Plain arrays from which `restored` makes the same tracker."""
        return flattened(self)

    def restored(self, state: dict[str, np.ndarray]) -> Tracker:
        return rebuilt(self, state)

    def _filtered(self, reading: Reading) -> Tracker:
        site, known = self.sites[reading.site], self.filter
        clock = site.anchor.clock
        disturbance = self.disturbance(reading.site).at_least(reading.renewal, reading.white)
        ticks = clock.ticks(reading.moment)
        kept = disturbance.memory ** (abs(ticks) or 1)
        noise = disturbance.white + reading.blur
        if ticks < 0:  # the present offset tells of the one back then only in part
            noise += (1 - kept**2) * disturbance.variance
            noise += (self.prior.drift * reading.moment.since(clock.last)) ** 2
        else:
            known = self._drifted(reading.moment).faded(reading.site, kept, disturbance.variance)
            kept, site = 1.0, replace(site, anchor=site.anchor.moved_to(reading))
        known = known.measured(
            reading.site, reading.point, reading.value, kept=kept, noise=noise, most_centres=self.most_centres
        )
        return replace(self._with(reading.site, site), filter=known, now=site.anchor.clock.last)

    def _drifted(self, moment: Moment) -> Filter:
        """A random walk that keeps up with the declared rate, over short times and over long ones."""
        clocks = [site.anchor.clock for site in self.sites if site.anchor.clock.started]
        if not self.prior.drift or not clocks:
            return self.filter
        moved = self.prior.drift * max(min(moment.since(clock.last) for clock in clocks), 0.0)
        return self.filter.loosened(moved * max(moved, self.prior.noise)) if moved else self.filter

    def _with(self, number: int, site: Site) -> Tracker:
        return replace(self, sites=(*self.sites[:number], site, *self.sites[number + 1 :]))
