"""What stands for a function in the NLP. No verdict rests on it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from pyomo.core.base.block import BlockData

from arteo.rto.problem.external.call import STEP, Call
from arteo.rto.problem.external.externals import Externals
from arteo.rto.problem.external.rewriting import Rewriting
from arteo.solvers import Solver
from arteo.solvers.calls import Callee, Taylor, output_of
from arteo.solvers.components import Expression
from arteo.solvers.registry import BACKENDS

StandIns = Mapping[Callee, Callee]


class Surrogate:
    """A curve through the function's results near the last answers. Only `fit` changes it."""

    is_sparing = True  # of calls

    def __init__(self, call: Call) -> None:
        self.call, self.count = call, call.count
        self.fit(np.empty((0, len(call.arguments))))

    def fit(self, centres: np.ndarray, step: float = STEP) -> None:
        """At the first of the `centres` it has the function's value, and any slopes that that gives."""
        self.curve = self.call.interpolant(centres, step)

    def values(self, points: np.ndarray) -> np.ndarray:
        return self.curve.values(points)

    def taylor(self, point: np.ndarray, moving: np.ndarray) -> Taylor:
        return self.curve.taylor(point)

    def algebra(self, arguments: Sequence[Expression]) -> list[Expression]:
        return self.curve.algebra(arguments)


class Expanded(Surrogate):
    """A function with second derivatives of its own is its Taylor polynomial at each point of a solve.

    Where it fails, the last polynomial serves on, so that the solver ends, and the edge can be sought.
    """

    is_sparing = False
    _last: tuple[np.ndarray, Taylor] | None = None

    def fit(self, centres: np.ndarray, step: float = STEP) -> None:
        self._last = self._last if len(centres) else None

    def values(self, points: np.ndarray) -> np.ndarray:
        return np.array([self.taylor(point, np.empty(0)).values for point in points])

    def taylor(self, point: np.ndarray, moving: np.ndarray) -> Taylor:
        if own := self.call.derivatives(point, order=2):
            self._last = point.copy(), own
            return own
        if self._last is None:
            return Taylor(
                self.call.values(point[None])[0],
                np.zeros((1, len(point))),
                np.zeros((1, len(point), len(point))),
            )
        origin, (values, slopes, curvatures) = self._last
        step = point - origin
        return Taylor(
            values + (slopes + curvatures @ step / 2) @ step, slopes + curvatures @ step, curvatures
        )

    def algebra(self, arguments: Sequence[Expression]) -> list[Expression]:
        return self.call.algebra(arguments)


def stand_ins_for(externals: Externals, solver: Solver) -> StandIns:
    reads_algebra = solver.name not in BACKENDS  # and so cannot call back while it runs
    return {
        call: Expanded(call) if call.function.order == 2 and not reads_algebra else Surrogate(call)
        for call in externals.calls
    }


def write_out_surrogates(model: BlockData) -> None:
    """Puts plain algebra in place of each call, exact where the model's variables are now."""

    def algebra(node: Expression, arguments: list[Expression]) -> Expression:
        output = output_of(node)
        assert output
        return output.callee.algebra(arguments)[output.index]

    Rewriting(algebra).model(model)
