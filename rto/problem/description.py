"""A private copy of a problem, checked as a whole, with its names as positions in arrays."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.var import VarData

from arteo.models import GaussianProcess
from arteo.rto.errors import UsageError
from arteo.rto.problem.arguments import check_bounds_in_parameters, check_decisions, check_expression
from arteo.rto.problem.declaration import MAXIMIZE, MINIMIZE, Curve, Declaration
from arteo.rto.problem.dimensions import check_units
from arteo.rto.problem.directions import with_worse_sides
from arteo.rto.problem.dynamics import check_discretized
from arteo.rto.problem.external.externals import Externals, with_externals
from arteo.rto.problem.measures import units_by_name
from arteo.rto.problem.scenarios import ScenarioColumns, add_scenario_variables
from arteo.rto.problem.structure import States, checked_states, limits_with_routes
from arteo.rto.problem.units import Units, units_of
from arteo.solvers.components import Row, active_rows, free_variables


@dataclass(frozen=True, eq=False)
class Group:
    """The uses and meters of one curve, which share a belief. Each has a site there."""

    name: str
    prior: GaussianProcess
    unknowns: np.ndarray  # for each site, its position among all unknowns
    arguments: np.ndarray  # for each site, positions in a full point
    noises: np.ndarray  # for each site, its meter's
    disturbed: bool  # whether an offset that comes and goes is followed beside the curve


class Place(NamedTuple):
    """Of an unknown."""

    group: int
    site: int


@dataclass(frozen=True, eq=False)
class Description(Declaration):
    """Two kinds of array recur. A `point` is the decisions, then the inputs: all that the plant is given.

    `x` is the model's free `variables`, decisions and states: all that a solver may move. The states of
    the `scenarios` follow them. A full point is a point, the `argument_states`, and the unknowns.
    """

    source: Declaration  # the user's own objects, of which the fields above are copies
    position: Mapping[str, int]  # of a decision or input, in a point
    full_position: Mapping[str, int]  # of any argument, in a full point
    unknown_position: Mapping[str, int]
    groups: tuple[Group, ...]
    variables: tuple[VarData, ...]
    decision_columns: np.ndarray  # in x
    rows: tuple[Row, ...]  # the model's own constraints
    states: States
    argument_states: Mapping[str, int]  # those in some `of`, with their columns
    scenarios: Mapping[int, ScenarioColumns]  # for the limits' ends that have a route
    units: Units  # those that switch on and off
    unit_of: Mapping[str, str]  # units of measure, by name and for "objective", where they are known
    drifts: bool
    externals: Externals

    @property
    def point_names(self) -> tuple[str, ...]:
        return tuple(self.position)

    @property
    def has_states(self) -> bool:
        """Whether an x holds more than the decisions, which must be solved for after each move."""
        return bool(len(self.states.rows) or self.scenarios)

    @property
    def scenario_variables(self) -> tuple[VarData, ...]:
        """Those that the user's model lacks."""
        return self.variables[len(self.decisions) + len(self.states.columns) :]

    @property
    def row_count(self) -> int:
        """Of the NLP."""
        repeated = sum(
            s.states.size + len(s.states) * (s.excess is not None) for s in self.scenarios.values()
        )
        return len(self.rows) - len(self.states.redundant) + len(self.limits) + repeated

    @cached_property
    def argument_columns(self) -> np.ndarray:
        return np.array(list(self.argument_states.values()), dtype=int)

    def full_point(self, point: np.ndarray, x: np.ndarray, unknowns: np.ndarray) -> np.ndarray:
        return np.concatenate([point, x[self.argument_columns], unknowns])

    def padded(self, points: np.ndarray) -> np.ndarray:
        """As full points, with NaN for what they lack."""
        if not self.has_inner_arguments:  # nothing reads past the point
            return points
        full = np.full((*points.shape[:-1], len(self.full_position)), np.nan)
        full[..., : points.shape[-1]] = points
        return full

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
        values = x[self.decision_columns].tolist()
        return self.spellings.aliased(dict(zip(self.decisions, values, strict=True)))

    @cached_property
    def places(self) -> tuple[Place, ...]:
        """Of each unknown."""
        found = {
            position: Place(number, site)
            for number, group in enumerate(self.groups)
            for site, position in enumerate(group.unknowns.tolist())
        }
        return tuple(found[position] for position in range(len(self.unknowns)))

    def place_of(self, unknown: str) -> Place:
        return self.places[self.unknown_position[unknown]]

    @cached_property
    def argument_positions(self) -> list[np.ndarray]:
        """For each unknown, in a full point."""
        return [self.groups[group].arguments[site] for group, site in self.places]

    def arguments_of(self, unknown: str, points: np.ndarray) -> np.ndarray:
        return self.padded(points)[:, self.argument_positions[self.unknown_position[unknown]]]

    def inner_arguments(self, unknown: str) -> list[str]:
        """Those that are states or unknowns."""
        return [name for name in self.unknowns[unknown].of if name not in self.position]

    def states_of(self, unknown: str, given: Collection[str] = ()) -> list[int]:
        """The columns of those in its arguments and its nominal model, without the arguments `given`."""
        own = self.unknowns[unknown]
        columns = {self.argument_states[name] for name in own.states}
        columns.update([] if own.nominal is None else self.states.within(own.nominal))
        return sorted(columns - {self.argument_states.get(name) for name in given})

    def unknowns_before(self, unknown: str, given: Collection[str] = ()) -> np.ndarray:
        """A mask of those that are its arguments, or that move its states."""
        is_argument = np.isin(list(self.unknowns), self.unknowns[unknown].of)
        return is_argument | self.states.behind[:, self.states_of(unknown, given)].any(axis=1)

    @cached_property
    def feeding(self) -> np.ndarray:
        """The positions of the unknowns that come before any."""
        return np.flatnonzero(np.any([self.unknowns_before(name) for name in self.unknowns], axis=0))

    @cached_property
    def has_inner_arguments(self) -> bool:
        return bool(self.argument_states) or bool(len(self.feeding))

    def causes_of(self, *unknowns: str, given: Collection[str] = ()) -> set[str]:
        """The decisions and inputs on which these unknowns depend, if the arguments `given` are known."""
        causes: set[str] = set()
        waiting, done = list(unknowns), set()
        has_states = False
        while waiting:
            unknown = self.unknowns[waiting.pop()]
            done.add(unknown.name)
            causes |= {*unknown.of, unknown.when or ""}
            causes |= set() if unknown.nominal is None else self.point_names_in(unknown.nominal)
            has_states |= bool(self.states_of(unknown.name, given))
            before = compress(self.unknowns, self.unknowns_before(unknown.name, given))
            waiting += set(before) - done - set(given)
        return (causes | (self._in_balances if has_states else set())) & self.position.keys()

    @cached_property
    def _in_balances(self) -> set[str]:
        return self.point_names_in(*(self.rows[i].expression for i in self.states.balances))


def describe(source: Declaration) -> Description:
    # The model may have been changed since its parts were declared, so they are checked again.
    check_decisions(source.decisions)
    check_bounds_in_parameters(source)
    check_discretized(source.model)
    own, externals = with_externals(_with_defaults(source.copied()), source)
    check_units(own)
    own = replace(own, limits=tuple(with_worse_sides(own, limit) for limit in own.limits))

    position = {name: i for i, name in enumerate((*own.decisions, *own.inputs))}
    variables = tuple(free_variables(own.model))
    column = {id(variable): i for i, variable in enumerate(variables)}
    rows = tuple(active_rows(own.model))
    states = checked_states(own, variables, rows)
    own = replace(own, limits=limits_with_routes(own, states.routes))
    argument_states = _argument_states(own, states)
    full_position = {name: i for i, name in enumerate((*position, *argument_states, *own.unknowns))}
    scenarios = add_scenario_variables(own, variables, states.routes)
    return Description(
        **{field.name: getattr(own, field.name) for field in fields(own)},
        source=source,
        position=position,
        full_position=full_position,
        unknown_position={name: i for i, name in enumerate(own.unknowns)},
        groups=tuple(_group(own, curve, full_position) for curve in own.curves.values()),
        variables=tuple(free_variables(own.model)) if scenarios else variables,
        decision_columns=np.array([column[id(variable)] for variable in own.decisions.values()]),
        rows=rows,
        states=states,
        argument_states=argument_states,
        scenarios=scenarios,
        units=units_of(own, rows),
        unit_of=units_by_name(own),
        drifts=any(unknown.prior.drift for unknown in own.unknowns.values()),
        externals=externals,
    )


def _argument_states(own: Declaration, states: States) -> dict[str, int]:
    found = {}
    for unknown in own.unknowns.values():
        for name, state in unknown.states.items():
            if state.fixed:
                raise UsageError(f"{unknown.name} depends on {name}, which has been fixed; make it an input")
            found[name] = states.column_of[id(state)]
    return found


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


def _group(own: Declaration, curve: Curve, position: Mapping[str, int]) -> Group:
    uses = {i: use for i, use in enumerate(own.unknowns.values()) if use.curve is curve}
    return Group(
        curve.name,
        curve.prior,
        unknowns=np.array(list(uses)),
        arguments=np.array([[position[argument] for argument in use.of] for use in uses.values()]),
        noises=np.array([own.meters[use.name].noise for use in uses.values()]),
        disturbed=_is_disturbed(own, {use.name for use in uses.values()}),
    )


def _is_disturbed(own: Declaration, unknowns: set[str]) -> bool:
    """A stated risk says that the plant is disturbed. Only limits that all have none keep a fixed curve."""
    own_limits = [limit for limit in own.limits if unknowns & limit.worse.keys()]
    return any(limit.risk is not None for limit in own_limits or own.limits)
