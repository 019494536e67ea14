"""Many uses of one kernel sum, as in a plan, expanded together. `Expansion` is the same for one."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from arteo.solvers.compiled import Compiled
from arteo.solvers.expansion import ROOM, Site, at_centres


class Batch:
    """`points` and `places` have a row for each of the `sites`, of positions in the two arrays."""

    def __init__(
        self,
        sites: Sequence[Site],
        arguments: np.ndarray,
        points: np.ndarray,
        coefficients: np.ndarray,
        places: np.ndarray,
    ) -> None:
        self._sites, self._arguments, self._points = sites, arguments, points
        self._coefficients, self._places = coefficients, places
        self._loaded: list[object] = []
        self._sums: list[tuple[list[int], _Shared]] = []
        self._key = b""

    def __call__(self) -> None:
        matrices, points = [site.sums.matrices for site in self._sites], self._arguments[self._points]
        if not self._loaded or any(new is not old for new, old in zip(matrices, self._loaded, strict=True)):
            sharing = defaultdict(list)
            for i, own in enumerate(matrices):
                sharing[id(own.centres), id(own.factor)].append(i)
            self._sums = [(own, _Shared([self._sites[i] for i in own])) for own in sharing.values()]
            self._loaded = list(matrices)
        elif points.tobytes() == self._key:
            return
        self._key = points.tobytes()
        for members, shared in self._sums:
            self._coefficients[self._places[members]] = shared.coefficients(points[members])


class _Shared:
    """Sites that have the same centres and the same factor."""

    def __init__(self, sites: Sequence[Site]) -> None:
        centres, _, self._factor = sites[0].sums.matrices
        self._weights = np.array([site.sums.matrices.weights for site in sites])
        self._with_slopes = sites[0].shapes[-1][0]
        count, (size, arguments) = len(sites), centres.shape
        room = ROOM * (size // ROOM + 1)
        self._points, repeated = np.zeros((2, arguments, count, room))
        repeated[:, :, :size] = centres.T[:, None]
        self._kernel = Compiled(
            at_centres(sites[0].kernel, count * room, count * room), self._points, repeated
        )
        self._terms = self._kernel.outputs[0].reshape(-1, count, room)[:, :, :size]

    def coefficients(self, points: np.ndarray) -> np.ndarray:
        """A row for each site."""
        count, size = self._terms.shape[1:]
        self._points[:] = points.T[:, :, None]
        self._kernel()
        with_slopes = self._terms[: self._with_slopes].reshape(self._with_slopes * count, size)
        whitened = (with_slopes @ self._factor.T).reshape(self._with_slopes, count, len(self._factor))
        weights = np.concatenate([self._weights, (whitened[0] @ self._factor)[:, None]], axis=1)
        taylor = weights @ self._terms.transpose(1, 2, 0)
        products = whitened.transpose(1, 0, 2) @ whitened.transpose(1, 2, 0)
        return np.hstack([points, taylor.reshape(count, -1), products.reshape(count, -1)])
