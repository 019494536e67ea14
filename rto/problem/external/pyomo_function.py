"""Pyomo's own `ExternalFunction`, in Python or compiled, as a `Function`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.core.base.external import AMPLExternalFunction, ExternalFunction

from arteo.rto.problem.external.function import Function
from arteo.solvers.pyomo_internals import call_compiled, highest_derivative


def from_pyomo(
    name: str, external: ExternalFunction, template: Sequence[str | None], version: str = ""
) -> Function:
    """`template` has the function's text arguments, and None in the place of each number."""
    places = [i for i, text in enumerate(template) if text is None]

    def evaluated(point: Sequence[float], order: int) -> tuple[Any, Any, Any]:
        numbers = iter(point)
        arguments = [next(numbers) if text is None else text for text in template]
        if isinstance(external, AMPLExternalFunction):
            value, slopes, packed = call_compiled(external, arguments, order)
            return value, slopes, packed and _unpacked(packed, range(len(places)))
        value, slopes, packed = external.evaluate_fgh(external(*arguments).args, fgh=order)
        return value, slopes and [slopes[i] for i in places], packed and _unpacked(packed, places)

    def run(*point: float) -> Any:
        return evaluated(point, 0)[0]

    return Function(name, run, len(places), None, version, highest_derivative(external), evaluated)


def _unpacked(upper_triangle: Sequence[float], places: Sequence[int]) -> np.ndarray:
    """Pyomo lists a Hessian's upper triangle column by column."""
    return np.array(
        [[upper_triangle[min(i, j) + max(i, j) * (max(i, j) + 1) // 2] for j in places] for i in places]
    )
