"""A trigger's NLP as a Pyomo model for the user to keep."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
import pyomo.environ as pyo

from arteo.rto.optimization.curves import ExplicitCurve
from arteo.rto.optimization.formulation import Formulation
from arteo.rto.optimization.situation import Situation
from arteo.rto.problem.description import Description


def pyomo_model(
    description: Description, situation: Situation, x: np.ndarray, max_move: Mapping[str, float]
) -> pyo.ConcreteModel:
    """At `x`, with the move limits as bounds, and its kernel sums written out."""
    formulation = Formulation(description, situation.learners, form=ExplicitCurve)
    formulation.load(situation)
    for variable, value in zip(formulation.variables, x.tolist(), strict=True):
        variable.set_value(value, skip_validation=True)
    present = situation.point.tolist()
    for decision, value, move in zip(formulation.decisions, present, max_move.values(), strict=False):
        if math.isfinite(move):
            decision.bounds = max(decision.lb, value - move), min(decision.ub, value + move)
    return formulation.model
