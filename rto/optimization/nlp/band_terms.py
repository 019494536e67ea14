"""An unknown's band in the NLP. `Band` is the same in NumPy."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from arteo.rto.learning.belief.band import Band, Width
from arteo.rto.optimization.nlp.curves import Curve
from arteo.rto.problem.declaration import UPPER
from arteo.solvers.components import Expression


def width_parameters() -> pyo.Param:
    """They take a `Width`."""
    return pyo.Param(Width._fields, mutable=True, initialize=1.0)


def bound(terms: BlockData, width: pyo.Param, side: int) -> Expression:
    """Of the unknown whose block is `terms`."""
    half = width["beta"] * terms.gp.std
    if hasattr(terms, "move_variance"):
        half = Width(*width.values()).half(terms.move_variance)
    return terms.mean + half + width["above"] if side == UPPER else terms.mean - half - width["below"]


class BandTerms:
    """Gives the block `terms` the curve as `gp`, a `mean` and, with an anchor, a `move_variance`.

    `parameters` take `numbers`. Without a `form`, the arguments are inputs alone, and these are numbers too.
    """

    def __init__(
        self,
        terms: BlockData,
        first: Band,
        of: Sequence[Expression],
        nominal: Expression,
        form: type[Curve] | None,
    ) -> None:
        self._kernel = first.curve.prior.kernel
        self._curve = form(first.curve, of, ("explained",) if first.anchor else ()) if form else None
        terms.gp = self._curve.block if self._curve else pyo.Block()
        terms.offset = pyo.Param(mutable=True, initialize=0.0)
        if self._curve is None:
            terms.gp.mean, terms.gp.std, terms.move_variance = (
                pyo.Param(mutable=True, initialize=0.0) for _ in range(3)
            )
            self.parameters = [terms.offset, terms.gp.mean, terms.gp.std, terms.move_variance]
        else:
            self.parameters = [terms.offset, *self._curve.parameters]
        terms.mean = pyo.Expression(expr=nominal + terms.gp.mean + terms.offset)
        if self._curve and first.anchor:
            self._add_move_variance(terms, of)

    def _add_move_variance(self, terms: BlockData, of: Sequence[Expression]) -> None:
        """var(f(x) − f(anchor)) = var(x) + var(anchor) − 2 cov(x, anchor), and cov is one more kernel sum."""
        terms.anchored = pyo.Param(mutable=True, initialize=0.0)
        terms.anchor_variance = pyo.Param(mutable=True, initialize=0.0)
        terms.anchor = pyo.Param(range(len(of)), mutable=True, initialize=0.0)
        a_priori = terms.anchored * self._kernel.expression(of, list(terms.anchor.values()))
        covariance = a_priori - terms.gp.explained
        terms.move_variance = pyo.Expression(expr=terms.gp.std**2 + terms.anchor_variance - 2 * covariance)
        self.parameters += [terms.anchored, terms.anchor_variance, *terms.anchor.values()]

    def fits(self, band: Band) -> bool:
        kernel = band.curve.prior.kernel
        return self._curve is None or kernel is self._kernel or kernel == self._kernel

    def numbers(self, band: Band, arguments: np.ndarray) -> list[float]:
        """`arguments` need be right only if they are inputs alone."""
        if self._curve is None:
            mean, std, move_std, _ = band.at(arguments[None], 0.0)
            return [0.0, mean[0], std[0], move_std[0] ** 2]
        if band.anchor is None:
            return [band.offset, *self._curve.numbers(band.curve, ())]
        point, share, variance, weights = band.anchor
        return [band.offset, *self._curve.numbers(band.curve, [weights]), share, variance, *point]
