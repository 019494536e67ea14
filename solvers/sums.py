"""All the matrix sums and calls of a program, kept right for the point or points at which it is evaluated."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from functools import partial

import casadi as ca
import numpy as np

from arteo.solvers.batch import Batch
from arteo.solvers.calls import CallSite
from arteo.solvers.compiled import Compiled
from arteo.solvers.expansion import Expansion, Site

Share = tuple[Site | CallSite, np.ndarray, np.ndarray]
_BATCH = 6  # sites of one family, from which on they are expanded together


class Sums:
    """`arguments` gives those of all sites from x, p and `coefficients`.

    A site's arguments may hold another's sums. So they are worked out in passes, from the innermost.
    """

    def __init__(self, sites: list[Site | CallSite], x: ca.SX, p: ca.SX) -> None:
        self.sites = sites
        self.coefficients = ca.vertcat(ca.SX(0, 1), *(site.coefficients for site in sites))
        arguments = ca.densify(ca.vertcat(ca.SX(0, 1), *(site.arguments for site in sites)))
        self.arguments = ca.Function("arguments", [x, p, self.coefficients], [arguments])

        depths: dict[Site | CallSite, int] = {}
        for site in sites:
            inner = []
            if ca.depends_on(site.arguments, self.coefficients):
                inner = [other for other in depths if ca.depends_on(site.arguments, other.coefficients)]
            depths[site] = 1 + max((depths[other] for other in inner), default=0)
        self._depths, self.depth = depths, max(depths.values(), default=0)

    def passes(self, arguments: np.ndarray, coefficients: np.ndarray) -> list[list[Share]]:
        """The sites of each pass, with their views of the two arrays, along the last axes."""
        argument_ends = np.cumsum([site.arguments.numel() for site in self.sites], dtype=int)
        coefficient_ends = np.cumsum([site.coefficients.numel() for site in self.sites], dtype=int)
        own_arguments = np.split(arguments, argument_ends, axis=-1)
        own_coefficients = np.split(coefficients, coefficient_ends, axis=-1)
        shares = list(zip(self.sites, own_arguments, own_coefficients, strict=False))
        depths = range(1, self.depth + 1)
        return [[share for share in shares if self._depths[share[0]] == depth] for depth in depths]


class Expansions:
    """Called, it makes `coefficients` right for the one point at which `arguments` is evaluated."""

    def __init__(self, sums: Sums, arguments: Compiled, coefficients: np.ndarray) -> None:
        self._arguments = arguments
        values = arguments.outputs[0]
        positions = sums.passes(np.arange(len(values)), np.arange(len(coefficients)))
        self._passes = [_expanders(shares, values, coefficients) for shares in positions]

    def __call__(self) -> None:
        for expanders in self._passes:
            self._arguments()
            for expand in expanders:
                expand()


def _expanders(
    shares: list[Share], arguments: np.ndarray, coefficients: np.ndarray
) -> list[Callable[[], None]]:
    """The `shares` hold positions in the two arrays."""
    found: list[Callable[[], None]] = []
    alike = defaultdict(list)
    for site, point, own in shares:
        if isinstance(site, CallSite):
            found.append(partial(site.expand, _view(coefficients, own), _view(arguments, point)))
        else:
            alike[id(site.sums.family), id(site.kernel), site.sums.count].append((site, point, own))
    for members in alike.values():
        if len(members) >= _BATCH:
            sites, points, places = zip(*members, strict=True)
            found.append(Batch(sites, arguments, np.array(points), coefficients, np.array(places)))
            continue
        for site, point, own in members:
            found.append(partial(Expansion(site, _view(coefficients, own)).expand, _view(arguments, point)))
    return found


def _view(array: np.ndarray, positions: np.ndarray) -> np.ndarray:
    return array[positions[0] : positions[-1] + 1] if len(positions) else array[:0]


class Values:
    """Called, it fills a row of `coefficients` for each row of `x`, with the values and no derivatives."""

    def __init__(self, sums: Sums, x: np.ndarray, p: np.ndarray) -> None:
        self.coefficients = np.zeros((len(x), sums.coefficients.numel()))
        at_each = sums.arguments.map("batch", "serial", len(x), [1], [])
        self._arguments = Compiled(at_each, x, p, self.coefficients)
        self._passes = [
            [(site, points, own, site.value_columns()) for site, points, own in shares]
            for shares in sums.passes(self._arguments.outputs[0].reshape(len(x), -1), self.coefficients)
        ]

    def __call__(self) -> None:
        for steps in self._passes:
            self._arguments()
            for site, points, coefficients, columns in steps:
                coefficients[:, columns] = site.values(points)

    def calls(self) -> list[tuple[CallSite, np.ndarray]]:
        """Each with its arguments, as last worked out."""
        steps = (step for steps in self._passes for step in steps)
        return [(site, points.copy()) for site, points, *_ in steps if isinstance(site, CallSite)]
