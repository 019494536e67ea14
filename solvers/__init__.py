"""A Pyomo NLP in, a result out."""

from arteo.solvers.backend import Solver, SolverError
from arteo.solvers.session import Result, solve
from arteo.solvers.translate import UnsupportedModel

__all__ = ["Result", "Solver", "SolverError", "UnsupportedModel", "solve"]
