"""Calls CasADi without the cost of converting its arguments."""

from __future__ import annotations

import casadi as ca
import numpy as np


class Compiled:
    """A CasADi function that reads and writes NumPy arrays in place, for a call of about a microsecond."""

    def __init__(self, function: ca.Function, *inputs: np.ndarray) -> None:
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
        self._run()
        return self.outputs
