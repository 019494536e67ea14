"""Solves a program's constraints for its states, without any of the solvers, which may be what failed."""

import numpy as np
from scipy.optimize import least_squares

from arteo.solvers.program import Program

_TOLERANCE = 1e-11


def settle(program: Program, x: np.ndarray, free: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, bool]:
    """Change only `x[free]` so that `rows` hold. Returns the point, and whether they do."""
    low, high = x.copy(), x.copy()
    low[free], high[free] = (bound[free] for bound in program.bounds())
    equality = program.equality[rows]

    def residual(states: np.ndarray) -> np.ndarray:
        program.u[free] = states
        g = program.values()[1][rows]
        return np.where(equality, g, np.maximum(g, 0))

    def jacobian(states: np.ndarray) -> np.ndarray:
        counted = equality | (residual(states) > 0)
        return np.nan_to_num(program.dense_jacobian()[np.ix_(rows, free)]) * counted[:, None]

    with np.errstate(all="ignore"):
        u, u_low, u_high = program.rescale(x, low, high)
        program.u[:] = u
        start, u_low, u_high = u[free], u_low[free], u_high[free]
        states = start
        for _ in range(12):  # Newton, from the last states, mostly needs two or three steps
            error = residual(states)
            if not np.abs(error).max(initial=0) > _TOLERANCE:
                break
            states = np.clip(states - np.linalg.lstsq(jacobian(states), error)[0], u_low, u_high)
        if not np.abs(residual(states)).max(initial=0) <= _TOLERANCE:
            inside = np.clip(start, u_low + 1e-3, u_high - 1e-3)
            if np.isfinite(residual(inside)).all():
                tight = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15}
                states = least_squares(residual, inside, jacobian, (u_low, u_high), max_nfev=200, **tight).x
        solved = bool(np.abs(residual(states)).max(initial=0) <= 1e3 * _TOLERANCE)
        x = x.copy()
        x[free] = np.clip((program.offset + program.scale * program.u)[free], low[free], high[free])
    return x, solved
