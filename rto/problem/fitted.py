"""Matches a fitted prior to an unknown's arguments. Along the wrong ones, its band is far too narrow."""

from __future__ import annotations

import logging
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np

from arteo.models import GaussianProcess
from arteo.models.kernels import Kernel
from arteo.rto.errors import UsageError
from arteo.rto.problem.arguments import Argument
from arteo.rto.problem.declaration import Declaration, Use
from arteo.solvers.components import Leaf

logger = logging.getLogger(__name__)

_Range = tuple[float, float]
_ADVICE = "give `of` in the order and the units of the fit"


def in_order_of(prior: GaussianProcess, uses: list[list[Argument]], declared: Declaration) -> GaussianProcess:
    """The prior for these arguments, if it names the same ones in another order. Else it stays as it is."""
    if prior.names is None or len(prior.names) != len(uses[0]):
        return prior
    as_given = list(range(len(prior.names)))
    found = [_places(prior.names, arguments, declared) for arguments in uses]
    orders = [places for places in found if set(places) == set(as_given)]
    if not orders or as_given in orders:
        return prior
    order = orders[0]
    covered = prior.covered
    if covered is not None and covered.arguments is not None:
        covered = replace(covered, arguments=_picked(covered.arguments, order))
    kernel = reduce(add, (_reordered(part, order) for part in prior.kernel.summands))
    return replace(prior, kernel=kernel, covered=covered, names=_picked(prior.names, order))


def check_fitted_priors(declared: Declaration, points: np.ndarray, *, refuse: bool) -> None:
    """`points` are the seeds' decisions and inputs. Without `refuse`, each fault is a warning."""
    seeds = dict(zip((*declared.decisions, *declared.inputs), points.T, strict=True))
    for curve in declared.curves.values():
        uses = [unknown for unknown in declared.unknowns.values() if unknown.curve is curve]
        for fault in (*_name_faults(declared, uses), *_range_faults(declared, uses, seeds)):
            message = f"the prior of {curve.name} {fault}; {_ADVICE}"
            if refuse:
                raise UsageError(message)
            logger.warning("%s", message)


def _places(names: Sequence[str], arguments: list[Argument], declared: Declaration) -> list[int]:
    """Where each argument stands among a prior's `names`, or -1."""
    spelt = [declared.spellings.name_for(name) for name in names]
    stems = [_stem(name) for name in names]
    places = []
    for name, item, *_ in arguments:
        same = [i for i, own in enumerate(spelt) if own in (name, item.name)]
        alike = [i for i, own in enumerate(stems) if own == _stem(name)]
        matches = same or alike
        places.append(matches[0] if len(matches) == 1 else -1)
    return [place if places.count(place) == 1 else -1 for place in places]


def _stem(name: str) -> str:
    """A prior that was fitted to `Flow[1]` may serve `flow[2]`."""
    return re.sub(r"\[[^]]*\]$", "", name).casefold()


def _picked(items: tuple, order: list[int]) -> tuple:
    return tuple(items[i] for i in order)


def _reordered(kernel: Kernel, order: list[int]) -> Kernel:
    of_each = {key: _picked(value, order) for key, value in vars(kernel).items() if isinstance(value, tuple)}
    return replace(kernel, **of_each) if of_each else kernel  # type: ignore[type-var]


def _name_faults(declared: Declaration, uses: list[Use]) -> Iterator[str]:
    """Too few names matched to reorder the prior, and one of those stands in another place."""
    names = uses[0].prior.names
    if names is None:
        return
    found = [
        _places(names, [Argument(n, declared.argument(use, n)) for n in use.of], declared) for use in uses
    ]
    if all(any(place not in (i, -1) for i, place in enumerate(places)) for places in found):
        yield f"was fitted to {', '.join(names)}, which cannot be matched to {', '.join(uses[0].of)}"


def _range_faults(declared: Declaration, uses: list[Use], seeds: Mapping[str, np.ndarray]) -> Iterator[str]:
    covered = uses[0].prior.covered
    if covered is None or covered.arguments is None or len(covered.arguments) != len(uses[0].of):
        return
    strayed: dict[int, _Range] = {}  # the seeds of the arguments that have none within the fitted range
    for i, fitted in enumerate(covered.arguments):
        seen = [value for use in uses for value in seeds.get(use.of[i], ())]
        if seen and _overlap(_span(seen), fitted):
            continue
        bounds = _span([end for use in uses for end in _bounds(declared.argument(use, use.of[i]))])
        if not _overlap(bounds, fitted):
            yield f"was fitted to {uses[0].of[i]} {_words(fitted)}, but its bounds reach {_words(bounds)}"
        elif seen:
            strayed[i] = _span(seen)

    # One argument may stray, as the air does in another season. Several in each other's ranges are swapped.
    swapped = [i for i, span in strayed.items() if any(_overlap(span, covered.arguments[j]) for j in strayed)]
    if len(swapped) > 1 and uses[0].prior.names != uses[0].of:
        first = swapped[0]
        yield (
            f"was fitted to {uses[0].of[first]} {_words(covered.arguments[first])}, but its seeds reach "
            f"{_words(strayed[first])}, as if {' and '.join(uses[0].of[i] for i in swapped)} were swapped"
        )


def _bounds(argument: Leaf) -> _Range:
    low, high = argument.bounds if argument.is_variable_type() else (None, None)
    return -math.inf if low is None else low, math.inf if high is None else high


def _span(values: Sequence[float]) -> _Range:
    return min(values), max(values)


def _overlap(first: _Range, second: _Range) -> bool:
    return first[0] <= second[1] and second[0] <= first[1]


def _words(span: _Range) -> str:
    return f"from {span[0]:g} to {span[1]:g}"
