"""The band of a weighted sum of a tie's curves in the NLP. `JointSums` is the same in NumPy."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from arteo.models.kernel_sum import NOISE_FLOOR, KernelSum
from arteo.rto.learning.belief.band import Width
from arteo.rto.learning.belief.joint import JointBand
from arteo.rto.optimization.nlp.band_terms import width_parameters
from arteo.rto.optimization.nlp.curves import Curve
from arteo.rto.safety.joint_sums import FLOOR, JointSum
from arteo.solvers.components import Expression


class JointTerms:
    """Gives `block` the sum's `std` and its `back_off`. `parameters` take `numbers`.

    `place` is the rest of a row, after the `slopes`. Only `first` matters to a form that writes its sum out.
    """

    def __init__(
        self,
        block: BlockData,
        joint: JointBand,
        first: JointSum,
        slopes: Sequence[Expression],
        place: Sequence[Expression],
        form: type[Curve],
    ) -> None:
        self._kernel = joint.prior.kernel
        block.scale, block.offset, block.last_variance = (
            pyo.Param(mutable=True, initialize=1.0) for _ in range(3)
        )
        block.width = width_parameters()
        self._curve = form(
            _with_last_readings(joint, first)[0], [*(s / block.scale for s in slopes), *place], ()
        )
        block.gp = self._curve.block
        block.std = pyo.Expression(expr=block.scale * block.gp.std)
        # The kernel sum that is a curve's mean is here the covariance with the meters' last readings.
        moving = block.std**2 + block.last_variance - 2 * block.scale * block.gp.mean
        half = Width(*block.width.values()).half(moving)
        block.back_off = pyo.Expression(expr=block.offset + half + block.width["above"])
        self.parameters = [block.scale, block.offset, block.last_variance, *block.width.values()]
        self.parameters += self._curve.parameters

    def fits(self, joint: JointBand) -> bool:
        return joint.prior.kernel is self._kernel or joint.prior.kernel == self._kernel

    def numbers(self, joint: JointBand, found: JointSum) -> list[float]:
        """The scale gives the kernel sum's floor the size that it has in the check."""
        size = np.linalg.norm(found.slopes * joint.tie.sizes) or np.linalg.norm(joint.tie.sizes)
        curve, variance = _with_last_readings(joint, found)
        scale = FLOOR * size / NOISE_FLOOR**0.5
        return [scale, found.offset, variance, *found.width, *self._curve.numbers(curve, ())]


def _with_last_readings(joint: JointBand, found: JointSum) -> tuple[KernelSum, float]:
    """The posterior with the weights of the covariance with the sum's shares of those, and their variance."""
    curve, shares = joint.curve, found.slopes @ found.sharing
    (sites,) = np.nonzero(shares)
    if not len(sites):
        return replace(curve, weights=np.zeros(len(curve.weights))), 0.0
    weights = np.concatenate([-shares @ joint.whitened_anchors @ curve.factor, shares[sites]])
    centres, factor = np.vstack([curve.centres, joint.anchors[sites]]), np.pad(curve.factor, (0, len(sites)))
    variance = float(shares @ joint.anchors_covariance @ shares)
    return replace(curve, centres=centres, weights=weights, factor=factor), variance
