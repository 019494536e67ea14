"""All the matrix sums of a program, kept right for the point or points at which it is evaluated."""

from __future__ import annotations

import casadi as ca
import numpy as np

from arteo.solvers.compiled import Compiled
from arteo.solvers.expansion import Expansion, Site


class Sums:
    """`arguments` gives those of all sites from x, p and `coefficients`.

    A site's arguments may hold another's sums. They are right after as many `passes` as the longest chain.
    """

    def __init__(self, sites: list[Site], x: ca.SX, p: ca.SX) -> None:
        self.sites = sites
        self.coefficients = ca.vertcat(ca.SX(0, 1), *(site.coefficients for site in sites))
        arguments = ca.densify(ca.vertcat(ca.SX(0, 1), *(site.arguments for site in sites)))
        self.arguments = ca.Function("arguments", [x, p, self.coefficients], [arguments])

        depths: dict[Site, int] = {}
        for site in sites:
            inner = []
            if ca.depends_on(site.arguments, self.coefficients):
                inner = [other for other in depths if ca.depends_on(site.arguments, other.coefficients)]
            depths[site] = 1 + max((depths[other] for other in inner), default=0)
        self.passes = range(max(depths.values(), default=0))

    def shares(
        self, arguments: np.ndarray, coefficients: np.ndarray
    ) -> list[tuple[Site, np.ndarray, np.ndarray]]:
        """Each site with its views of the two arrays, along their last axes."""
        argument_ends = np.cumsum([site.arguments.numel() for site in self.sites], dtype=int)
        coefficient_ends = np.cumsum([site.coefficients.numel() for site in self.sites], dtype=int)
        own_arguments = np.split(arguments, argument_ends, axis=-1)
        own_coefficients = np.split(coefficients, coefficient_ends, axis=-1)
        return list(zip(self.sites, own_arguments, own_coefficients, strict=False))


class Expansions:
    """Called, it makes `coefficients` right for the one point at which `arguments` is evaluated."""

    def __init__(self, sums: Sums, arguments: Compiled, coefficients: np.ndarray) -> None:
        self._passes = sums.passes
        self._arguments = arguments
        shares = sums.shares(arguments.outputs[0], coefficients)
        self._steps = [(Expansion(site, own).expand, point) for site, point, own in shares]

    def __call__(self) -> None:
        for _ in self._passes:
            self._arguments()
            for expand, point in self._steps:
                expand(point)


class Values:
    """Called, it fills a row of `coefficients` for each row of `x`, with the values and no derivatives."""

    def __init__(self, sums: Sums, x: np.ndarray, p: np.ndarray) -> None:
        self._passes = sums.passes
        self.coefficients = np.zeros((len(x), sums.coefficients.numel()))
        at_each = sums.arguments.map("batch", "serial", len(x), [1], [])
        self._arguments = Compiled(at_each, x, p, self.coefficients)
        shares = sums.shares(self._arguments.outputs[0].reshape(len(x), -1), self.coefficients)
        self._steps = [(site.sums, points, own, site.value_columns()) for site, points, own in shares]

    def __call__(self) -> None:
        for _ in self._passes:
            self._arguments()
            for sums, points, coefficients, columns in self._steps:
                coefficients[:, columns] = sums.values(points)
