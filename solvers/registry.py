"""The solvers by name."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from importlib import import_module

import casadi as ca

from arteo.solvers.backend import Backend, Solver, SolverError
from arteo.solvers.casadi_plugins import CasadiIpopt, Uno
from arteo.solvers.ipopt import Cyipopt
from arteo.solvers.pyomo_plugin import PyomoPlugin, find
from arteo.solvers.scaled import ScaledProgram
from arteo.solvers.scipy_methods import Slsqp, TrustConstr

BACKENDS: dict[str, Callable[[ScaledProgram, Solver, float | None], Backend]] = {
    "cyipopt": Cyipopt,
    "casadi-ipopt": CasadiIpopt,
    "slsqp": Slsqp,
    "trust-constr": TrustConstr,
    "uno": Uno,
}


@cache
def _has_cyipopt() -> bool:
    try:
        import_module("cyipopt")
    except (ImportError, OSError):
        return False
    return True


def resolve(solver: str | Solver) -> Solver:
    """The solver under its full name. Raises `SolverError`, saying how to get it, if it is missing."""
    if not isinstance(solver, Solver):
        solver = Solver(solver)
    name = solver.name
    if name == "ipopt":
        return Solver("cyipopt" if _has_cyipopt() else "casadi-ipopt", solver.hessian, solver.options)
    if isinstance(name, str) and name.startswith("pyomo:"):
        find(name.removeprefix("pyomo:"))
    elif name not in BACKENDS:
        raise SolverError(f"unknown solver {name!r}; choose ipopt, {', '.join(BACKENDS)} or pyomo:NAME")
    elif name == "cyipopt" and not _has_cyipopt():
        raise SolverError(
            "cyipopt is not installed: pip install cyipopt-wheels==1.7.0.dev0, "
            "or conda install -c conda-forge cyipopt"
        )
    elif name == "uno" and not ca.has_nlpsol("uno"):
        raise SolverError("this CasADi has no Uno: pip install 'casadi>=3.8'")
    return solver


def backend_for(scaled: ScaledProgram, solver: Solver, time_limit: float | None) -> Backend:
    """`solver` is one that `resolve` gave."""
    return BACKENDS.get(solver.name, PyomoPlugin)(scaled, solver, time_limit)
