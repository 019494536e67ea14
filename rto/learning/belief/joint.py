"""What a belief says of a tie at one moment: the covariance of all its curves and parameters.

The separate bands stay wide for good where only a total is read. The total's own band does not.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from arteo.models.kernel_sum import ROUNDING, KernelSum
from arteo.models.stacked import StackedPrior
from arteo.rto.learning.belief.band import Band, Bands, Width
from arteo.rto.learning.belief.metering import Metering
from arteo.rto.problem.groups import Group, Tie

_RIDGE = 1e-3  # of a reading's variance. Without it, two meters that are nearly alike get vast shares
_SUSPECT_NOISE = 2.0  # standard deviations by which the plant may lie beyond the suspect that is right


class Covariances(NamedTuple):
    """Of the latents at one place."""

    own: np.ndarray
    whitened: np.ndarray  # a row for each; what the data explain of two is the product of their rows


@dataclass(frozen=True, eq=False)
class JointBand:
    """`curve` is over rows. `width` and the bands of the `meters`, by site, are in units of the noise."""

    group: Group
    tie: Tie
    curve: KernelSum
    width: Width
    metering: Metering
    meters: Mapping[int, Band]  # those that have been read, and are believed

    @property
    def prior(self) -> StackedPrior:
        return cast(StackedPrior, self.curve.prior)

    def covariances(self, full_point: np.ndarray) -> Covariances:
        kernel, count = self.prior.kernel, len(self.tie.latents)
        units = self.tie.rows(np.eye(count), full_point)
        with_data = np.vstack([kernel.of_use(use, units[:1], self.curve.centres) for use in range(count)])
        a_priori = np.vstack([kernel.of_use(use, units[:1], units) for use in range(count)])
        whitened = with_data @ self.curve.factor.T
        return Covariances(
            a_priori + ROUNDING * np.diag(a_priori.diagonal()) - whitened @ whitened.T, whitened
        )

    @cached_property
    def anchors(self) -> np.ndarray:
        """The row of each meter's last reading, and zeros for one that is not believed."""
        return self.metering.rows * self.metering.among(list(self.meters))[:, None]

    @cached_property
    def whitened_anchors(self) -> np.ndarray:
        return self.prior.kernel(self.anchors, self.curve.centres) @ self.curve.factor.T

    @cached_property
    def anchors_a_priori(self) -> np.ndarray:
        return self.prior.kernel(self.anchors, self.anchors)

    @cached_property
    def anchors_covariance(self) -> np.ndarray:
        return self.anchors_a_priori - self.whitened_anchors @ self.whitened_anchors.T

    @cached_property
    def offsets(self) -> np.ndarray:
        """Of each site's meter: the disturbance that it shows."""
        return np.array(
            [self.meters[i].offset if i in self.meters else 0.0 for i in range(len(self.anchors))]
        )

    @cached_property
    def latent_offsets(self) -> np.ndarray:
        """The same, put down to the curves. A parameter has none."""
        if not self.offsets.any():
            return np.zeros(len(self.tie.latents))
        return self.sharing(self.anchors[:, : len(self.tie.latents)] * ~self.tie.is_parameter) @ self.offsets

    def sharing(self, slopes: np.ndarray) -> np.ndarray:
        """How much each latent takes of a change in each meter, by least squares. Rare ones count less."""
        trust = np.zeros(len(slopes))
        for site, band in self.meters.items():
            trust[site] = np.sqrt(self.metering.counts[site] / self.metering.counts.max()) / band.scatter
        left, sizes, right = np.linalg.svd(trust[:, None] * slopes * self.tie.sizes, full_matrices=False)
        return self.tie.sizes[:, None] * (right.T * sizes / (sizes**2 + _RIDGE)) @ left.T * trust

    def allowance(self, slopes: np.ndarray) -> float:
        """How far above its band a sum with these slopes may lie, for the readings that are in doubt."""
        metering, width = self.metering, self.width
        total = 0.0
        if width.above or width.below:
            sites = np.flatnonzero(metering.surprised if metering.surprised.any() else metering.counts)
            total = sum(self._carried(site, slopes, width.above, width.below) for site in sites.tolist())
        if_right = (
            self._carried(site, slopes, error + _SUSPECT_NOISE, _SUSPECT_NOISE - error)
            for site, error in self._suspects_errors.items()
        )
        return total + max(if_right, default=0.0)

    @cached_property
    def _suspects_errors(self) -> dict[int, float]:
        sites = np.flatnonzero(self.metering.standing.suspect)
        errors = (
            self.metering.values[sites] - self.curve(self.metering.rows[sites])[0] if len(sites) else sites
        )
        return dict(zip(sites.tolist(), errors.tolist(), strict=True))

    def _carried(self, site: int, slopes: np.ndarray, above: float, below: float) -> float:
        """A meter's error may stem from any one of its latents, as far as that one's prior reaches."""
        own = self.metering.rows[site, : len(slopes)]
        errors = np.maximum(np.where(own * slopes > 0, above, below), 0.0)
        changes = np.divide(errors, np.abs(own), out=np.zeros(len(own)), where=own != 0)
        bounds = np.array([self.prior.parts[curve].rkhs_bound for curve in self.prior.kernel.curves])
        return float((np.abs(slopes) * np.minimum(changes, 2 * bounds * self.tie.sizes)).max())

    @cached_property
    def bands(self) -> Bands:
        """Of each site alone. No limit is held on these; they give the means."""
        width, bands = Width(self.width.beta), []
        for site, noise in enumerate(self.group.noises.tolist()):
            is_latent = site < len(self.tie.latents)
            curve = self.prior.marginal(self.curve, site) if is_latent else self.curve
            offset = float(self.latent_offsets[site]) if is_latent else 0.0
            own = self.meters.get(site)
            scatter, tolerated = (own.scatter, own.noise) if own else (1.0, 1.0)
            bands.append(TiedBand(curve, width, scatter * noise, tolerated * noise, offset, joint=self))
        return tuple(bands)

    def for_learning(self, curve: KernelSum) -> JointBand:
        """Of this posterior, without any disturbance."""
        return replace(self, curve=curve, meters={})


@dataclass(frozen=True, eq=False, kw_only=True)
class TiedBand(Band):
    joint: JointBand


def joint_band(bands: Bands, group: Group) -> JointBand:
    """With the beta that these bands have, which a retreat may have narrowed."""
    first = cast(TiedBand, bands[group.unknowns[0]])
    joint, beta = first.joint, first.width.beta
    if beta == joint.width.beta:
        return joint
    meters = {i: replace(band, width=band.width._replace(beta=beta)) for i, band in joint.meters.items()}
    return replace(joint, width=joint.width._replace(beta=beta), meters=meters)
