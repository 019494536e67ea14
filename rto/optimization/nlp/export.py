"""A trigger's NLP as a Pyomo model for the user to keep."""

from __future__ import annotations

import math

import numpy as np
import pyomo.environ as pyo

from arteo.rto.optimization.external.surrogate import write_out_surrogates
from arteo.rto.optimization.nlp.curves import ExplicitCurve
from arteo.rto.optimization.nlp.formulation import Formulation
from arteo.rto.optimization.nlp.situation import Situation
from arteo.rto.safety.allowed import Allowed


def pyomo_model(allowed: Allowed, situation: Situation, x: np.ndarray) -> pyo.ConcreteModel:
    """At `x`, with the move limits as bounds, and its kernel sums and surrogates written out."""
    description = allowed.description
    formulation = Formulation(description, situation, form=ExplicitCurve, relax=False)
    formulation.load(situation)
    for variable, value in zip(formulation.variables, x.tolist(), strict=True):
        variable.set_value(value, skip_validation=True)
    if description.externals:
        write_out_surrogates(formulation.model)
    present = situation.point.tolist()
    units, decisions = description.units, formulation.decisions
    switches = units.integers[units.is_binary].tolist()
    switch_of = {load.position: load.switch for load in units.loads if load.switch in switches}
    formulation.block.move = moves = pyo.ConstraintList()
    max_move = allowed.max_move[description.decision_columns].tolist()
    for i, (decision, value, move) in enumerate(zip(decisions, present, max_move, strict=False)):
        if not math.isfinite(move) or (i in switches and move):
            continue
        if i not in switch_of:
            decision.bounds = max(decision.lb, value - move), min(decision.ub, value + move)
        elif present[switch_of[i]]:  # the limit holds while the unit runs on
            reach = move + (abs(value) + decision.ub - decision.lb) * (1 - decisions[switch_of[i]])
            moves.add(decision - value <= reach)
            moves.add(value - decision <= reach)
    _add_switching_rules(formulation, allowed)
    return formulation.model


def _add_switching_rules(formulation: Formulation, allowed: Allowed) -> None:
    decisions, present = formulation.decisions, allowed.present
    for i, held in allowed.held.items():
        decisions[i].bounds = held.value, held.value
    formulation.block.max_switches = pyo.ConstraintList()
    for cap in allowed.caps:
        if switches := [1 - decisions[i] if present[i] else decisions[i] for i in cap.switches.tolist()]:
            formulation.block.max_switches.add(sum(switches) <= cap.most)
