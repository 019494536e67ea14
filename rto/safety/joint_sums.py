"""The band of any weighted sum of a tie's curves and parameters, at one steady state.

    bound = mean + offset + √(spread² + β² × the variance of what a move adds) + an allowance

That is a `Band`, for the sum. Where no disturbance is followed, it is the mean + β √(gᵀ Σ g), with the
slopes g and the joint covariance Σ. Where one is, the sum is split into its shares of the meters' next
readings, which bring their offsets and spreads, and a move from their last ones, which covers all the rest.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from arteo.rto.learning.as_measured import UNMETERED
from arteo.rto.learning.belief.band import Width
from arteo.rto.learning.belief.joint import JointBand
from arteo.rto.learning.response import Response
from arteo.rto.safety.risk import at_risk

_LEAST_SHARE = 0.02  # of a sum's scatter; a meter with less is left out of it
FLOOR = 1e-6  # of a sum's prior standard deviation, which keeps a root smooth


class JointSum(NamedTuple):
    """The upper bound of a sum. The NLP has these as fixed numbers, but for the slopes of a limit."""

    slopes: np.ndarray  # in each latent
    width: Width
    offset: float
    sharing: np.ndarray  # how much each latent's move counts from each meter's last reading
    holds_everywhere: bool = False  # whether the check would find the same numbers at any other setpoints

    @classmethod
    def plain(cls, joint: JointBand) -> JointSum:
        latents, sites = len(joint.tie.latents), len(joint.group.unknowns)
        return cls(np.ones(latents), Width(joint.width.beta), 0.0, np.zeros((latents, sites)))


class JointSums:
    def __init__(self, joint: JointBand, response: Response) -> None:
        self.joint, self.response = joint, response
        self._tie, self._sites = joint.tie, len(joint.group.unknowns)
        self.covariance, self._whitened = joint.covariances(response.full_point)

    def of(self, slopes: np.ndarray, risk: float | None) -> JointSum:
        joint = self.joint
        width = Width(joint.width.beta, above=joint.allowance(slopes))
        unshared = JointSum(slopes, width, 0.0, np.zeros((len(slopes), self._sites)))
        if not (joint.group.disturbed or risk) or not np.isfinite(self.response.slopes).all():
            return unshared
        scatters = np.array(
            [joint.meters[i].scatter if i in joint.meters else 0.0 for i in range(self._sites)]
        )
        effects = slopes @ self._sharing * scatters
        counts = np.abs(effects) > _LEAST_SHARE * np.abs(effects).sum()
        if not counts.any():
            return unshared

        sharing = self._sharing * counts
        shares, meters = slopes @ sharing, [joint.meters[i] for i in np.flatnonzero(counts).tolist()]
        widths = [band.width for band in meters] if risk is None else at_risk(meters, [effects[counts]], risk)
        betas, spreads, _, drifted, further, reaches = np.array(widths).T
        sizes = np.abs(shares[counts])
        width = width._replace(spread=sizes @ spreads, above=width.above + sizes @ drifted)
        if self._is_metered(slopes, shares):  # past moves say nothing of what no meter reads
            width = width._replace(beta=betas.max(), further=further.max(), reach=sizes @ reaches)
        offset = shares @ joint.offsets - slopes @ joint.latent_offsets
        return JointSum(slopes, width, offset, sharing if joint.group.disturbed else unshared.sharing)

    def std(self, slopes: np.ndarray, covariance: np.ndarray) -> float:
        floor = FLOOR * np.linalg.norm(slopes * self._tie.sizes)
        return math.sqrt(np.maximum(slopes @ covariance @ slopes, 0.0) + floor**2)

    def half(self, found: JointSum) -> float:
        """Of the band, with the allowance."""
        return float(found.width.half(self.std(found.slopes, self.moving(found)) ** 2)) + found.width.above

    def moving(self, found: JointSum) -> np.ndarray:
        """The covariance of the latents, less their shares of the meters' last readings."""
        sharing = found.sharing
        if not sharing.any():
            return self.covariance
        between = (self._a_priori_with_anchors - self._whitened @ self.joint.whitened_anchors.T) @ sharing.T
        return self.covariance - between - between.T + sharing @ self.joint.anchors_covariance @ sharing.T

    def pulls(self, slopes: np.ndarray) -> np.ndarray:
        """How far the sum's estimate would follow an error that all the readings of each meter share."""
        noises = np.diag(1 / np.maximum(self.joint.metering.counts, 1))
        return np.linalg.solve(self.joint.anchors_a_priori + noises, slopes @ self._a_priori_with_anchors)

    @cached_property
    def _a_priori_with_anchors(self) -> np.ndarray:
        units = self._tie.rows(np.eye(len(self._tie.latents)), self.response.full_point)
        return self.joint.prior.kernel(units, self.joint.anchors)

    @cached_property
    def _metered(self) -> np.ndarray:
        """The slopes of each site's meter here, in units of its noise."""
        return self.response.slopes[: self._sites] / self.joint.group.noises[:, None]

    @cached_property
    def _sharing(self) -> np.ndarray:
        return self.joint.sharing(self._metered)

    def _is_metered(self, slopes: np.ndarray, shares: np.ndarray) -> bool:
        left = np.linalg.norm((slopes - shares @ self._metered) * self._tie.sizes)
        return bool(left <= (UNMETERED + _LEAST_SHARE) * np.linalg.norm(slopes * self._tie.sizes))
