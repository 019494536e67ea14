"""A scaled program for CasADi's own solvers, which evaluate its graph without going through Python."""

from __future__ import annotations

import casadi as ca
import numpy as np

from arteo.solvers.scaled import ScaledProgram


class WholeProgram:
    """`symbolic` and `hessian` as `nlpsol` takes them, right at every point. Keep this while they are used.

    The graph calls back for the kernel sums' coefficients, and treats them as constants.
    """

    def __init__(self, scaled: ScaledProgram) -> None:
        self.symbolic = scaled.symbolic
        self.hessian = scaled.hessian.function
        if not len(scaled.coefficients):
            return
        self._coefficients = _Coefficients(scaled)
        u, q = ca.MX.sym("u", len(scaled.u)), ca.MX.sym("q", len(scaled.q))
        filled = ca.vertcat(q[: -len(scaled.coefficients)], self._coefficients(u))
        f, g = scaled.values.function(u, filled)
        self.symbolic = {"x": u, "p": q, "f": f, "g": g}

        factor, multipliers = ca.MX.sym("factor"), ca.MX.sym("multipliers", len(scaled.multipliers))
        hessian = scaled.hessian.function(u, filled, factor, multipliers)
        self.hessian = ca.Function("hessian", [u, q, factor, multipliers], [hessian])


class _Coefficients(ca.Callback):
    def __init__(self, scaled: ScaledProgram) -> None:
        super().__init__()
        self._scaled = scaled
        self.construct("coefficients", {})

    def get_sparsity_in(self, _index: int) -> ca.Sparsity:
        return ca.Sparsity.dense(len(self._scaled.u))

    def get_sparsity_out(self, _index: int) -> ca.Sparsity:
        return ca.Sparsity.dense(len(self._scaled.coefficients))

    def has_jacobian(self) -> bool:
        return True

    def get_jacobian(self, name: str, inputs: list[str], outputs: list[str], options: dict) -> ca.Function:
        u, coefficients = ca.MX.sym("u", self.size1_in(0)), ca.MX.sym("t", self.size1_out(0))
        zero = ca.MX(coefficients.numel(), u.numel())
        return ca.Function(name, [u, coefficients], [zero], inputs, outputs, options)

    def has_jac_sparsity(self, _output: int, _input: int) -> bool:
        return True

    def get_jac_sparsity(self, _output: int, _input: int, _symmetric: bool) -> ca.Sparsity:
        return ca.Sparsity(self.size1_out(0), self.size1_in(0))

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, inputs: list[memoryview], outputs: list[memoryview]) -> int:
        self._scaled.u[:] = np.frombuffer(inputs[0])
        self._scaled.expand()
        np.frombuffer(outputs[0])[:] = self._scaled.coefficients
        return 0
