"""Solvers as test cases, each skipped where it is not installed."""

import pytest

from arteo.solvers import SolverError
from arteo.solvers.registry import resolve


def needs(solver):
    try:
        resolve(solver)
    except SolverError as error:
        return pytest.mark.skip(reason=str(error))
    return pytest.mark.skipif(False, reason="")


def installed(*solvers):
    return [pytest.param(solver, marks=needs(solver), id=str(solver)) for solver in solvers]
