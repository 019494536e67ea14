"""All that is known of one group of unknowns: an estimate, the doubts about it, and the bands."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from arteo.models import GaussianProcess
from arteo.models.kernel_sum import KernelSum
from arteo.rto.learning.belief.assessment import LEAST_BETA, Assessment
from arteo.rto.learning.belief.band import Band, Bands, Width
from arteo.rto.learning.belief.calibration import Moves
from arteo.rto.learning.belief.estimator import Estimator, Readings
from arteo.rto.learning.belief.joint import JointBand
from arteo.rto.learning.belief.metering import Metering
from arteo.rto.learning.belief.repair import Repair
from arteo.rto.problem.description import Description
from arteo.rto.problem.groups import Group
from arteo.rto.problem.times import Jump, Moment

# After a change, the band about old data reaches at least this many times the size of the change.
_CHANGE_REACH = 4.0


class Suspect(NamedTuple):
    """A surprising reading that waits for another to confirm it."""

    point: list[float]
    value: float
    site: int
    moment: Moment
    innovation: float
    breach: bool  # it broke a limit
    raw: float
    blur: float
    calm: int = 0  # agreeing readings since

    @property
    def readings(self) -> Readings:
        sharp = Readings.at(
            self.moment, np.array([self.point]), np.array([self.value]), np.array([self.site])
        )
        return sharp._replace(blurs=np.array([self.blur]))


class Run(NamedTuple):
    """Successive innovations that lean to one side."""

    cusum: float = 0.0  # signed, in units of the noise
    total: float = 0.0
    length: float = 0.0


@dataclass(frozen=True, eq=False)
class Belief:
    name: str
    stated: GaussianProcess
    estimator: Estimator
    delta: float  # this belief's share
    fixed_beta: float | None
    suspects: tuple[Suspect, ...] = ()
    above: float = 0.0  # added to the upper bound while it is in doubt
    below: float = 0.0
    doubted: bool = False  # a surprise was confirmed, so the stated RKHS bound is no longer believed
    repair: Repair | None = None
    runs: tuple[Run, ...] = (Run(),)  # one for a curve, whose meters err alike; in a tie, one for each site
    changed_at: Moment = Moment()  # earlier readings are of a plant that is no more
    group: Group | None = None  # if it is a tie, whose numbers are in units of each meter's noise
    metering: Metering | None = None

    @cached_property
    def _guaranteed_beta(self) -> float:
        return self.estimator.beta(self.delta)

    @property
    def stated_beta(self) -> float:
        """The band's half width in standard deviations, if all that the user stated is right."""
        if self.fixed_beta is None:
            return self._guaranteed_beta
        return self.fixed_beta + self.estimator.kernel_sum.drift_width

    @property
    def refuted(self) -> bool:
        """Under the assumptions, the mean's RKHS norm cannot exceed the guaranteed width."""
        return self.estimator.kernel_sum.norm > self._guaranteed_beta

    @property
    def alarmed(self) -> bool:
        is_disputed = self.metering is not None and self.metering.standing.suspect.any()
        return bool(self.suspects or self.above or self.below or is_disputed)

    def named(self, site: int, size: float) -> tuple[str, float]:
        """For a message: what a reading is of, and an error of it in the user's units."""
        if self.group is None or self.group.tie is None:
            return self.name, size
        return self.group.tie.names[site], size * self.group.noises[site]

    def band(self, site: int) -> Band:
        return self.joint_band.bands[site] if self.group else self._band(site, self.below, self.above)

    @cached_property
    def joint_band(self) -> JointBand:
        assert self.group and self.group.tie and self.metering
        believed = np.flatnonzero(self.metering.standing.is_believed & (self.metering.counts > 0))
        meters = {site: self._band(site, 0.0, 0.0) for site in believed.tolist()}
        width = Width(self._beta, below=self.below, above=self.above)
        return JointBand(self.group, self.group.tie, self.estimator.kernel_sum, width, self.metering, meters)

    @property
    def _beta(self) -> float:
        """It is widened for what is in doubt."""
        beta, curve = self.stated_beta, self.estimator.kernel_sum
        if self.doubted or self.refuted:  # guess and double: the norm that the data show, twice
            beta += max(0.0, 2 * curve.norm - curve.prior.rkhs_bound)
        return 2 * beta if self.suspects else beta

    def _band(self, site: int, below: float, above: float) -> Band:
        band = self.estimator.band(site, Width(self._beta, below=below, above=above))
        return (
            replace(band, moves=Moves()) if self.suspects else band
        )  # past moves then say nothing of the next

    def at(self, moment: Moment) -> Belief:
        return self.using(self.estimator.at(moment))

    def assessed(self, readings: Readings, asked: Moment) -> tuple[Belief, Assessment]:
        """How far off these readings are. `asked` is the trigger that they answer."""
        aged = self.at(readings.moment)
        beta = max(aged.stated_beta - aged.estimator.kernel_sum.drift_width, LEAST_BETA)
        width = Width(beta, below=self.below, above=self.above)
        estimator, assessment = aged.estimator.assessed(readings, asked, width)
        return aged.using(estimator), assessment

    def absorbing(self, readings: Readings, blur: np.ndarray | float = 0.0) -> Belief:
        """`blur` is a standard deviation that is added to their noise."""
        return self.using(self.estimator.absorbing(readings, blur))

    def trial(self, readings: Readings) -> KernelSum:
        """The curve as it would be with these readings, none of them doubted."""
        return self.estimator.absorbing(readings, 0.0).kernel_sum

    def using(self, estimator: Estimator) -> Belief:
        return self if estimator is self.estimator else replace(self, estimator=estimator)

    def widened(self, innovation: float) -> Belief:
        return replace(self, above=max(self.above, innovation), below=max(self.below, -innovation))

    def changed(self, size: float, moment: Moment) -> Belief:
        """Old data now hold only to within a few times the change."""
        std = _CHANGE_REACH * size / max(self.stated_beta, _CHANGE_REACH)
        return replace(self, estimator=self.estimator.loosened(std), doubted=True, changed_at=moment)

    def repaired(self, size: float, points: np.ndarray) -> Belief:
        """Under a prior that is loose enough for an error of this size, at these points too."""
        repair = Repair.following(self.repair, self.estimator, size, points)
        estimator = self.estimator.under(repair.prior(self.stated))
        return replace(self, estimator=estimator, repair=repair, doubted=True)

    def after(self, jump: Jump) -> Belief:
        suspects = tuple(each._replace(moment=jump.moment(each.moment)) for each in self.suspects)
        changed_at = jump.moment(self.changed_at)
        metering = self.metering and replace(self.metering, moment=jump.moment(self.metering.moment))
        moved = replace(self, suspects=suspects, changed_at=changed_at, metering=metering)
        return moved.using(self.estimator.after(jump))


Beliefs = tuple[Belief, ...]  # one for each of a problem's groups


def aged(beliefs: Beliefs, moment: Moment) -> Beliefs:
    return tuple(belief.at(moment) for belief in beliefs)


def bands_of(description: Description, beliefs: Beliefs) -> Bands:
    return tuple(beliefs[group].band(site) for group, site in description.places)
