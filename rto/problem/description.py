"""A private copy of a problem, checked as a whole, with its names as positions in arrays."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.var import VarData

from arteo.models import GaussianProcess
from arteo.rto.errors import UsageError
from arteo.rto.problem.arguments import check_decisions, check_expression
from arteo.rto.problem.declaration import MAXIMIZE, MINIMIZE, Declaration
from arteo.rto.problem.directions import with_worse_sides
from arteo.rto.problem.structure import States, checked_states
from arteo.rto.problem.units import Units, units_of
from arteo.solvers.components import Row, active_rows, free_variables, leaves


@dataclass(frozen=True, eq=False)
class Process:
    """A Gaussian process, and the unknowns that it serves."""

    name: str
    prior: GaussianProcess
    unknowns: np.ndarray  # their positions among all unknowns
    arguments: np.ndarray  # for each of those unknowns, positions in a point
    tracked: bool = False  # whether its disturbances are followed


class Place(NamedTuple):
    """Of an unknown: its process among all, and its site among those that the process serves."""

    process: int
    site: int


@dataclass(frozen=True, eq=False)
class Description(Declaration):
    """Two kinds of array recur. A `point` is the decisions, then the inputs: all that the plant is given.

    `x` is the model's free `variables`, decisions and states: all that a solver may move.
    """

    source: Declaration  # the user's own objects, of which the fields above are copies
    position: Mapping[str, int]  # of a decision or input, in a point
    unknown_position: Mapping[str, int]
    processes: tuple[Process, ...]
    variables: tuple[VarData, ...]
    decision_columns: np.ndarray  # in x
    rows: tuple[Row, ...]  # the model's own constraints
    states: States
    units: Units
    drifts: bool

    @property
    def point_names(self) -> tuple[str, ...]:
        return tuple(self.position)

    def x_at(self, point: np.ndarray, states_from: np.ndarray) -> np.ndarray:
        """An x with the decisions of `point`."""
        x = states_from.copy()
        x[self.decision_columns] = point[: len(self.decisions)]
        return x

    def point_at(self, x: np.ndarray, inputs_from: np.ndarray) -> np.ndarray:
        """A point with the decisions of `x`."""
        point = inputs_from.copy()
        point[: len(self.decisions)] = x[self.decision_columns]
        return point

    def setpoints(self, x: np.ndarray) -> dict[str, float]:
        return dict(zip(self.decisions, x[self.decision_columns].tolist(), strict=True))

    def place_of(self, unknown: str) -> Place:
        number = [process.name for process in self.processes].index(self.unknowns[unknown].process)
        return Place(number, self.processes[number].unknowns.tolist().index(self.unknown_position[unknown]))

    def arguments_of(self, unknown: str, points: np.ndarray) -> np.ndarray:
        return points[:, [self.position[argument] for argument in self.unknowns[unknown].of]]

    def causes_of(self, *unknowns: str) -> set[str]:
        """The decisions and inputs on which these unknowns depend, through their nominal models too."""
        causes = {argument for name in unknowns for argument in self.unknowns[name].of}
        causes |= {when for name in unknowns if (when := self.unknowns[name].when)}
        nominals = [self.unknowns[name].nominal for name in unknowns]
        expressions = [nominal for nominal in nominals if nominal is not None]
        if any(self.states.within(nominal) for nominal in expressions):
            expressions += [self.rows[i].expression for i in self.states.balances]
        names = {leaf.name for expression in expressions for leaf in leaves(expression)}
        return causes | (names & self.position.keys())


def describe(source: Declaration) -> Description:
    # The model may have been changed since its parts were declared, so they are checked again.
    check_decisions(source.decisions)
    own = _with_defaults(source.copied())
    own = replace(own, limits=tuple(with_worse_sides(own, limit) for limit in own.limits))

    position = {name: i for i, name in enumerate((*own.decisions, *own.inputs))}
    variables = tuple(free_variables(own.model))
    column = {id(variable): i for i, variable in enumerate(variables)}
    rows = tuple(active_rows(own.model))
    return Description(
        **vars(own),
        source=source,
        position=position,
        unknown_position={name: i for i, name in enumerate(own.unknowns)},
        processes=_processes(own, position),
        variables=variables,
        decision_columns=np.array([column[id(variable)] for variable in own.decisions.values()]),
        rows=rows,
        states=checked_states(own, variables, rows),
        units=units_of(own, rows),
        drifts=any(unknown.prior.drift for unknown in own.unknowns.values()),
    )


def _with_defaults(own: Declaration) -> Declaration:
    """The model's objective stands in for one not declared, and the sum of every std for the uncertainty."""
    objectives = list(own.model.component_data_objects(pyo.Objective, active=True))
    if own.objective is None:
        if len(objectives) != 1:
            raise UsageError("the problem needs one objective: call minimize or maximize")
        check_expression(own, objectives[0].expr, "the objective")
        sense = MINIMIZE if objectives[0].sense == pyo.minimize else MAXIMIZE
        own = replace(own, objective=objectives[0].expr, sense=sense)
    for objective in objectives:
        objective.deactivate()
    if own.uncertainty is None:
        own = replace(own, uncertainty=sum(unknown.std_symbol for unknown in own.unknowns.values()))
    return own


def _processes(own: Declaration, position: Mapping[str, int]) -> tuple[Process, ...]:
    unknowns = list(own.unknowns.values())
    processes = []
    for name in dict.fromkeys(unknown.process for unknown in unknowns):
        served = [i for i, unknown in enumerate(unknowns) if unknown.process == name]
        arguments = [[position[argument] for argument in unknowns[i].of] for i in served]
        tracked = _is_tracked(own, {unknowns[i].name for i in served})
        prior = unknowns[served[0]].prior
        processes.append(Process(name, prior, np.array(served), np.array(arguments), tracked))
    return tuple(processes)


def _is_tracked(own: Declaration, unknowns: set[str]) -> bool:
    """A stated risk says that the plant is disturbed. Only limits that all have none keep a fixed curve."""
    own_limits = [limit for limit in own.limits if unknowns & limit.worse.keys()]
    return any(limit.risk is not None for limit in own_limits or own.limits)
