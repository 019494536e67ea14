"""Calls CasADi without the cost of converting its arguments."""

from __future__ import annotations

from collections.abc import Callable

import casadi as ca
import numpy as np


class Compiled:
    """A CasADi function that reads and writes NumPy arrays in place, for a call of about a microsecond.

    `first` is called before each evaluation, to fill inputs that follow from the others.
    """

    def __init__(
        self, function: ca.Function, *inputs: np.ndarray, first: Callable[[], object] | None = None
    ) -> None:
        self._first = first
        self.function = function
        self.inputs = inputs
        self.outputs = [np.zeros(function.nnz_out(i)) for i in range(function.n_out())]
        self.buffer, self._run = function.buffer()
        for i, array in enumerate(inputs):
            if array.size:
                self.buffer.set_arg(i, array.data)
        for i, array in enumerate(self.outputs):
            if array.size:
                self.buffer.set_res(i, array.data)

    def __call__(self) -> list[np.ndarray]:
        if self._first:
            self._first()
        self._run()
        return self.outputs
