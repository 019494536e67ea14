"""A posterior as plain Pyomo algebra."""

from collections.abc import Sequence

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.indexed_component import IndexedComponent
from pyomo.core.expr import SumExpression

from arteo.models.kernel_sum import ROUNDING, KernelSum
from arteo.models.kernels import Term
from arteo.models.posterior import Posterior
from arteo.models.prior import Prior


def posterior_block(posterior: Posterior, of: Sequence[Term | IndexedComponent]) -> BlockData:
    """A Pyomo block whose expressions `mean` and `std` are the posterior at the arguments `of`."""
    arguments = [argument for item in of for argument in _members(item)]
    expected = posterior.kernel_sum.centres.shape[1]
    if len(arguments) != expected:
        raise ValueError(f"the posterior takes {expected} argument(s), and `of` has {len(arguments)}")
    bounds = np.array([getattr(a, "bounds", (None, None)) for a in arguments], dtype=float).T
    if np.isfinite(bounds).all():
        posterior = posterior.covering(bounds)
    return written_out(posterior.kernel_sum, arguments)


def _members(item: Term | IndexedComponent) -> list[Term]:
    if hasattr(item, "is_indexed") and item.is_indexed():
        return list(item.values())  # type: ignore[union-attr]
    return [item]


def written_out(terms: KernelSum, arguments: Sequence[Term]) -> BlockData:
    """A kernel sum term by term, with its numbers as named parameters."""
    block, prior = pyo.Block(concrete=True), terms.prior
    centres, axes = range(len(terms.centres)), range(len(arguments))
    explaining = centres if len(terms.factor) else range(0)
    pairs = [(i, j) for i in explaining for j in range(i + 1)]
    triangle = _lower_triangle(terms.factor)
    block.centre = pyo.Param(centres, axes, mutable=True, initialize=lambda _, *at: terms.centres.item(at))
    block.weight = pyo.Param(centres, mutable=True, initialize=lambda _, i: terms.weights.item(i))
    block.factor = pyo.Param(pairs, mutable=True, initialize={at: triangle.item(at) for at in pairs})
    block.floor = pyo.Param(mutable=True, initialize=terms.floor)
    block.kernel = pyo.Expression(
        centres, rule=lambda b, i: prior.kernel.expression(arguments, [b.centre[i, a] for a in axes])
    )
    k, factor = list(block.kernel.values()), iter(block.factor.values())
    block.whitened = pyo.Expression(
        explaining,
        initialize={i: SumExpression([next(factor) * k[j] for j in range(i + 1)]) for i in explaining},
    )
    block.mean = pyo.Expression(expr=prior.mean + sum(block.weight[i] * k[i] for i in centres))
    explained = sum(block.whitened[i] ** 2 for i in explaining)
    block.std = pyo.Expression(expr=standard_deviation(prior, arguments, explained, block.floor))
    return block


def _lower_triangle(factor: np.ndarray) -> np.ndarray:
    """A square, lower triangular factor that gives every vector the same length."""
    rows, columns = factor.shape
    if rows == columns and not np.triu(factor, 1).any():
        return factor
    padded = np.vstack([factor, np.zeros((columns, columns))])
    return np.linalg.qr(padded[:, ::-1]).R[::-1, ::-1]


def standard_deviation(prior: Prior, arguments: Sequence[Term], explained: Term, floor: Term) -> Term:
    """Of the unknown, given the part of its prior variance that the data have `explained`."""
    variance = (1 + ROUNDING) * prior.kernel.expression(arguments, arguments)
    return pyo.sqrt(variance - explained + floor)
