"""What a user would otherwise write, with the same prior, width, limit and exploration rule.

Both keep the hyperparameters fixed and start from the last optimum. When exploring, they pick their start
from a few candidates in one vectorised prediction, as arteo does.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
import pyomo.environ as pyo
from scipy.linalg import solve_triangular
from scipy.optimize import minimize
from sharing import AMPLITUDE, LENGTH, MOST, NORM, TOLERANCE, WEIGHT, Sharing
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, Matern

from arteo.models.width import guaranteed_width


class _Baseline:
    def __init__(self, sharing: Sharing) -> None:
        self.sharing, self._rng = sharing, np.random.default_rng(0)
        self._torques, self._currents = sharing.past()
        self._x, self._reference = self._torques[-1], np.nan

    def observe(self, currents: np.ndarray) -> None:
        self._torques, self._currents = (
            np.vstack([self._torques, self._x]),
            np.vstack([self._currents, currents]),
        )

    def decide(self, reference: float) -> np.ndarray:
        count, nu = self.sharing.unknowns, self.sharing.nu
        kernel = AMPLITUDE**2 * (Matern(LENGTH, nu=nu) if nu else RBF(LENGTH))
        pairs = zip(np.split(self._torques, count, axis=1), self._currents.T, strict=True)
        gps = [GaussianProcessRegressor(kernel, alpha=1.0, optimizer=None).fit(x, y) for x, y in pairs]
        gains = [np.log(np.diag(gp.L_)).sum() for gp in gps]
        betas = np.array([guaranteed_width(NORM, gain, 0.05 / count) for gain in gains])
        met = abs(self._currents[-1].sum() - reference) <= TOLERANCE * (count / 2) ** 0.5
        weight, start = WEIGHT * (met and reference == self._reference), self._x
        if weight:
            steps = self._rng.normal(0, MOST / 4, (24, len(start)))
            points = np.clip(np.vstack([start, start + steps - steps.mean(axis=1, keepdims=True)]), 0, MOST)
            parts = zip(gps, np.split(points, count, axis=1), strict=True)
            mean, std = np.sum([g.predict(x, return_std=True) for g, x in parts], axis=0)
            start = points[np.argmin((reference - mean) ** 2 - weight * std)]
        found = self._solve(gps, betas, reference, weight, start)
        self._x, self._reference = self._x if found is None else found, reference
        return self._x

    def _solve(
        self, gps: list, betas: np.ndarray, reference: float, weight: float, start: np.ndarray
    ) -> np.ndarray | None:
        raise NotImplementedError


class SklearnTuned(_Baseline):
    """scikit-learn's GP under SciPy's SLSQP, tuned for this problem.

    The objective and the limit share each prediction, and a finite difference predicts only the unknown
    that it moves.
    """

    # The default step of the differences drowns in the variance's rounding, and SLSQP then wanders.
    settings = {"eps": 1e-4, "ftol": 1e-4}

    def _bands(self, gps: list) -> Callable[..., np.ndarray]:
        @cache
        def predict(i: int, *arguments: float) -> np.ndarray:
            return np.ravel(gps[i].predict([arguments], return_std=True))

        return lambda *x: np.transpose(
            [predict(i, *part) for i, part in enumerate(np.reshape(x, (len(gps), -1)))]
        )

    def _solve(
        self, gps: list, betas: np.ndarray, reference: float, weight: float, start: np.ndarray
    ) -> np.ndarray | None:
        bands = self._bands(gps)

        def objective(x: np.ndarray) -> float:
            mean, std = bands(*x)
            return (reference - mean.sum()) ** 2 - weight * std.sum()

        def room(x: np.ndarray) -> float:
            mean, std = bands(*x)
            return self.sharing.limit - (mean + betas * std).sum()

        bounds, limit = [(0, MOST)] * len(start), {"type": "ineq", "fun": room}
        found = minimize(
            objective, start, method="SLSQP", bounds=bounds, constraints=limit, options=self.settings
        )
        return found.x if room(found.x) > -1e-3 else None


class PyomoRebuilt(_Baseline):
    """The full kernel sums in a new Pyomo model, written to an NL file for POUNCE, a port of IPOPT."""

    def _solve(
        self, gps: list, betas: np.ndarray, reference: float, weight: float, start: np.ndarray
    ) -> np.ndarray | None:
        import pyomo_pounce  # noqa: F401 (registers the solver)

        m, size = pyo.ConcreteModel(), self.sharing.arguments
        m.x = pyo.Var(range(len(start)), bounds=(0, MOST), initialize=dict(enumerate(start.tolist())))
        m.named = pyo.Expression(pyo.Any)  # named expressions are written to the NL file once
        means, stds = [], []
        for i, gp in enumerate(gps):
            for j, row in enumerate(gp.X_train_.tolist()):
                squared = sum(((m.x[i * size + a] - value) / LENGTH) ** 2 for a, value in enumerate(row))
                m.named[i, j] = AMPLITUDE**2 * pyo.exp(-0.5 * squared)
            k = [m.named[i, j] for j in range(len(gp.alpha_))]
            factor = solve_triangular(gp.L_, np.eye(len(k)), lower=True).tolist()
            explained = sum(
                sum(f * t for f, t in zip(row[: j + 1], k, strict=False)) ** 2 for j, row in enumerate(factor)
            )
            m.named[i, "mean"] = sum(a * term for a, term in zip(gp.alpha_.tolist(), k, strict=True))
            m.named[i, "std"] = pyo.sqrt(AMPLITUDE**2 - explained + 1e-6)
            means.append(m.named[i, "mean"])
            stds.append(m.named[i, "std"])
        m.cost = pyo.Objective(expr=(reference - sum(means)) ** 2 - weight * sum(stds))
        upper = sum(mean + beta * std for mean, beta, std in zip(means, betas.tolist(), stds, strict=True))
        m.limit = pyo.Constraint(expr=upper <= self.sharing.limit)
        results = pyo.SolverFactory("pounce").solve(
            m, load_solutions=False, options={"tol": 1e-4, "max_iter": 100}
        )
        if not pyo.check_optimal_termination(results):
            return None
        m.solutions.load_from(results)
        return np.array([v.value for v in m.x.values()])
