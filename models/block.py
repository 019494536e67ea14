"""A posterior as plain Pyomo algebra."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.indexed_component import IndexedComponent
from pyomo.core.base.param import ParamData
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
    terms = posterior.kernel_sum
    size = max(len(terms.centres), 1)
    block = empty_block(posterior.prior, arguments, size)
    for parameter, number in zip(block_parameters(block), block_numbers(terms, size).tolist(), strict=True):
        parameter.set_value(number)
    return block


def _members(item: Term | IndexedComponent) -> list[Term]:
    if hasattr(item, "is_indexed") and item.is_indexed():
        return list(item.values())  # type: ignore[union-attr]
    return [item]


def empty_block(prior: Prior, arguments: Sequence[Term], size: int) -> BlockData:
    """The structure for up to `size` centres. Its numbers are mutable, so it is built once."""
    block = pyo.Block(concrete=True)
    centres, axes = range(size), range(len(arguments))
    pairs = [(i, j) for i in centres for j in range(i + 1)]
    block.centre = pyo.Param(centres, axes, mutable=True, initialize=0.0)
    block.weight = pyo.Param(centres, mutable=True, initialize=0.0)
    block.factor = pyo.Param(pairs, mutable=True, initialize=0.0)
    block.floor = pyo.Param(mutable=True, initialize=1.0)
    block.kernel = pyo.Expression(
        centres, rule=lambda b, i: prior.kernel.expression(arguments, [b.centre[i, a] for a in axes])
    )
    k, factor = list(block.kernel.values()), iter(block.factor.values())
    block.whitened = pyo.Expression(
        centres, initialize={i: SumExpression([next(factor) * k[j] for j in range(i + 1)]) for i in centres}
    )
    block.mean = pyo.Expression(expr=prior.mean + sum(block.weight[i] * k[i] for i in centres))
    explained = sum(block.whitened[i] ** 2 for i in centres)
    block.std = pyo.Expression(expr=standard_deviation(prior, arguments, explained, block.floor))
    return block


def standard_deviation(prior: Prior, arguments: Sequence[Term], explained: Term, floor: Term) -> Term:
    """Of the unknown, given the part of its prior variance that the data have `explained`."""
    variance = (1 + ROUNDING) * prior.kernel.expression(arguments, arguments)
    return pyo.sqrt(variance - explained + floor)


def block_parameters(block: BlockData) -> list[ParamData]:
    """The block's numbers, in the order of `block_numbers`."""
    return [*block.centre.values(), *block.weight.values(), *block.factor.values(), block.floor]


@cache
def _triangle(size: int) -> np.ndarray:
    return np.flatnonzero(np.tri(size))


def block_numbers(terms: KernelSum, size: int) -> np.ndarray:
    """The numbers for a block of `size` centres. Those to spare get no weight."""
    used, arguments = terms.centres.shape
    weights = size * arguments
    factor = weights + size
    numbers = np.zeros(factor + size * (size + 1) // 2 + 1)
    numbers[: used * arguments] = terms.centres.ravel()
    numbers[weights : weights + used] = terms.weights
    numbers[factor : factor + used * (used + 1) // 2] = terms.factor.take(_triangle(used))
    numbers[-1] = terms.floor
    return numbers
