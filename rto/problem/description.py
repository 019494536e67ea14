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

from arteo.rto.errors import UsageError
from arteo.rto.problem.arguments import check_bounds_in_parameters, check_decisions, check_expression
from arteo.rto.problem.declaration import CURVE, MAXIMIZE, METER, MINIMIZE, Declaration, Use
from arteo.rto.problem.dimensions import check_units
from arteo.rto.problem.directions import linear_slopes, with_worse_sides
from arteo.rto.problem.dynamics import check_discretized
from arteo.rto.problem.evaluation import evaluate
from arteo.rto.problem.external.externals import Externals, with_externals
from arteo.rto.problem.groups import Group, groups_of, tied_together
from arteo.rto.problem.horizon import Horizon, with_horizon
from arteo.rto.problem.lags import Lag, Way, lags_of, ways_of
from arteo.rto.problem.measures import units_by_name
from arteo.rto.problem.parameters import with_symbols_for_parameters
from arteo.rto.problem.scenarios import ScenarioColumns, add_scenario_variables
from arteo.rto.problem.structure import Route, States, checked_states, limits_with_routes
from arteo.rto.problem.units import Units, units_of
from arteo.solvers.components import Row, active_rows, free_variables


class Place(NamedTuple):
    """Of an unknown."""

    group: int
    site: int


@dataclass(frozen=True, eq=False)
class Description(Declaration):
    """Two kinds of array recur. A `point` is the decisions, then the inputs: all that the plant is given.

    `x` is the model's free `variables`, decisions and states: all that a solver may move. The states of
    the `scenarios` follow them. A full point is a point, the `argument_previous`, the `argument_states`, and
    the unknowns.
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
    argument_previous: Mapping[
        str, int
    ]  # the previous setpoints in some `of`, with their decisions' positions
    argument_states: Mapping[str, int]  # those in some `of`, with their columns
    scenarios: Mapping[int, ScenarioColumns]  # for the limits' ends that have a route
    units: Units  # those that switch on and off
    unit_of: Mapping[str, str]  # units of measure, by name and for "objective", where they are known
    drifts: bool
    lags: Mapping[int, Lag]  # by position, of the unknowns whose readings have one
    ways: tuple[Way, ...]
    externals: Externals
    horizon: Horizon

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
        return len(self.rows) - len(self.states.redundant) + len(self.limits) + len(self.ways) + repeated

    @cached_property
    def argument_columns(self) -> np.ndarray:
        return np.array(list(self.argument_states.values()), dtype=int)

    @cached_property
    def previous_positions(self) -> np.ndarray:
        return np.array(list(self.argument_previous.values()), dtype=int)

    @property
    def given_arguments(self) -> tuple[str, ...]:
        """Those that an observation may state beside its point and its readings."""
        return (*self.argument_previous, *self.argument_states)

    @cached_property
    def reading_moves(self) -> set[str]:
        """The unknowns that have a previous setpoint as an argument."""
        return {name for name, use in self.unknowns.items() if self.argument_previous.keys() & use.of}

    @cached_property
    def discrete(self) -> np.ndarray:
        """A mask over a point, of what takes whole values alone."""
        items = (*self.decisions.values(), *self.inputs.values())
        domains = (
            item.domain if item.is_variable_type() else item.parent_component().domain for item in items
        )
        whole = np.array([domain.isdiscrete() for domain in domains], dtype=bool)
        whole[self.units.switches] = True
        return whole

    @cached_property
    def causes(self) -> np.ndarray:
        """For each unknown, a mask over a point of what it depends on."""
        return np.array([np.isin(self.point_names, list(self.causes_of(name))) for name in self.unknowns])

    def full_point(
        self, point: np.ndarray, x: np.ndarray, unknowns: np.ndarray, previous: np.ndarray | None = None
    ) -> np.ndarray:
        """`previous` is the point from which the plant came. By default it has been at `point` all along."""
        before = (point if previous is None else previous)[self.previous_positions]
        return np.concatenate([point, before, x[self.argument_columns], unknowns])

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
        values = x[self.decision_columns[: len(self.applied)]].tolist()
        return self.spellings.aliased(dict(zip(self.applied, values, strict=True)))

    def plan(self, x: np.ndarray) -> dict[str, float]:
        values = x[self.decision_columns[len(self.applied) :]].tolist()
        return self.spellings.aliased(dict(zip(self.planned, values, strict=True)))

    @property
    def plan_positions(self) -> slice:
        """In a point."""
        return slice(len(self.applied), len(self.decisions))

    @cached_property
    def given_names(self) -> tuple[str, ...]:
        """Those of a point that the plant is given, and so without the planned ones."""
        return (*self.applied, *self.inputs)

    @cached_property
    def first_plan(self) -> dict[str, float]:
        """The model's own values, or else the middle of the bounds, or an integer's highest."""
        found = {}
        for name, variable in ((name, self.source.decisions[name]) for name in self.planned):
            low, high = evaluate(variable.lower), evaluate(variable.upper)
            usual = high if variable.is_integer() else (low + high) / 2
            found[name] = float(np.nan_to_num(usual)) if variable.value is None else variable.value
        return found

    @cached_property
    def places(self) -> tuple[Place, ...]:
        """Of each unknown."""
        found = {
            position: Place(number, site)
            for number, group in enumerate(self.groups)
            for site, position in enumerate(group.unknowns.tolist())
        }
        return tuple(found[position] for position in range(len(self.unknowns)))

    @cached_property
    def curve_uses(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each curve, the positions of its uses, and of their arguments in a full point.

        Parameters come first. So each curve comes after all that its arguments and nominal models hold.
        """
        uses = list(self.unknowns.values())
        curves = sorted(self.curves.values(), key=lambda curve: curve.name not in self.parameters)
        members = [[i for i, use in enumerate(uses) if use.curve is curve] for curve in curves]
        return [(np.array(own), np.array([self.argument_positions[i] for i in own], int)) for own in members]

    @cached_property
    def tied_groups(self) -> list[Group]:
        return [group for group in self.groups if group.tie]

    @cached_property
    def slow_groups(self) -> list[Group]:
        """Those in which some reading has a lag."""
        return [group for group in self.groups if self.lags.keys() & set(group.unknowns.tolist())]

    @cached_property
    def memory(self) -> float:
        """No reading shows what is older."""
        return max((lag.memory for lag in self.lags.values()), default=0.0)

    @cached_property
    def is_tied(self) -> np.ndarray:
        """A mask of the unknowns."""
        return np.array([self.groups[group].tie is not None for group, _ in self.places], dtype=bool)

    @property
    def always_metered(self) -> tuple[str, ...]:
        """The unknowns of which only their own meters tell, so that seeds and a service need those."""
        return tuple(name for name in compress(self.unknowns, ~self.is_tied) if name in self.present_unknowns)

    @cached_property
    def joint_ends(self) -> dict[int, Group]:
        """The limits' ends that hold on a joint band."""
        return {end: group for group in self.groups if group.tie for end in group.tie.ends}

    def group_of(self, unknown: str) -> Group:
        return self.groups[self.place_of(unknown).group]

    def place_of(self, unknown: str) -> Place:
        return self.places[self.unknown_position[unknown]]

    @cached_property
    def argument_positions(self) -> list[np.ndarray]:
        """For each unknown, in a full point."""
        return [np.array([self.full_position[n] for n in use.of], int) for use in self.unknowns.values()]

    def arguments_of(self, unknown: str, points: np.ndarray) -> np.ndarray:
        return self.padded(points)[:, self.argument_positions[self.unknown_position[unknown]]]

    def inner_arguments(self, unknown: str) -> list[str]:
        """Those that are states, previous setpoints or unknowns."""
        return [name for name in self.unknowns[unknown].of if name not in self.position]

    def states_of(self, unknown: str, given: Collection[str] = ()) -> list[int]:
        """The columns of those in its arguments and its nominal model, without the arguments `given`."""
        own = self.unknowns[unknown]
        columns = {self.argument_states[name] for name in own.states}
        columns.update([] if own.nominal is None else self.states.within(own.nominal))
        return sorted(columns - {self.argument_states.get(name) for name in given})

    def unknowns_before(self, unknown: str, given: Collection[str] = ()) -> np.ndarray:
        """A mask of those that are its arguments, stand in its nominal model, or move its states."""
        return self._within[unknown] | self.states.behind[:, self.states_of(unknown, given)].any(axis=1)

    @cached_property
    def _within(self) -> dict[str, np.ndarray]:
        found = {}
        for name, use in self.unknowns.items():
            in_nominal = (
                [] if use.nominal is None else [each.index() for each in self.symbols_in(use.nominal)]
            )
            found[name] = np.isin(list(self.unknowns), [*use.of, *in_nominal])
        return found

    @cached_property
    def feeding(self) -> np.ndarray:
        """The positions of the unknowns that come before the use of a curve."""
        return np.flatnonzero(np.any([self.unknowns_before(name) for name in self.named(CURVE)], axis=0))

    @cached_property
    def has_inner_arguments(self) -> bool:
        return bool(self.given_arguments) or bool(len(self.feeding))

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
        return self.point_names_in(
            *(self.rows[i].expression for i in self.states.balances if i not in self.horizon.rows)
        )


def describe(source: Declaration) -> Description:
    # The model may have been changed since its parts were declared, so they are checked again.
    check_decisions(source.decisions)
    check_bounds_in_parameters(source)
    check_discretized(source.model)
    own, horizon = with_horizon(source.copied())
    own = _with_defaults(own)
    check_units(own)
    unit_of = units_by_name(own)
    own, externals = with_externals(with_symbols_for_parameters(own), source)
    own = replace(own, limits=tuple(with_worse_sides(own, limit) for limit in own.limits))

    position = {name: i for i, name in enumerate((*own.decisions, *own.inputs))}
    variables = tuple(free_variables(own.model))
    column = {id(variable): i for i, variable in enumerate(variables)}
    rows = tuple(active_rows(own.model))
    states = checked_states(own, variables, rows, horizon.goals)
    own = replace(own, limits=limits_with_routes(own, states.routes))
    argument_states = _argument_states(own, states)
    arguments = {name for use in own.unknowns.values() for name in use.of}
    previous = {
        name: position[decision] for name, decision in own.previous_names.items() if name in arguments
    }
    full_position = {
        name: i for i, name in enumerate((*position, *previous, *argument_states, *own.unknowns))
    }
    ties = tied_together(own, states.upstream)
    groups = groups_of(own, ties, full_position, _acting_indirectly(own, states))
    joint = {end: group.tie for group in groups if group.tie for end in group.tie.ends}
    states = replace(states, routes={**_routes_of_bent_limits(own, joint), **states.routes})
    scenarios = add_scenario_variables(own, variables, states.routes, joint)
    lags = lags_of(own, states.upstream, np.isin(range(len(own.unknowns)), [i for tie in ties for i in tie]))
    return Description(
        **{field.name: getattr(own, field.name) for field in fields(own)},
        source=source,
        position=position,
        full_position=full_position,
        unknown_position={name: i for i, name in enumerate(own.unknowns)},
        groups=groups,
        variables=tuple(free_variables(own.model)) if scenarios else variables,
        decision_columns=np.array([column[id(variable)] for variable in own.decisions.values()]),
        rows=rows,
        states=states,
        argument_previous=previous,
        argument_states=argument_states,
        lags=lags,
        ways=ways_of(own, states, lags),
        scenarios=scenarios,
        units=units_of(own, rows),
        unit_of=unit_of,
        drifts=any(unknown.prior.drift for unknown in own.unknowns.values()),
        externals=externals,
        horizon=horizon,
    )


def _acting_indirectly(own: Declaration, states: States) -> np.ndarray:
    """A mask of the unknowns that move a state which matters, or the use of another curve."""
    is_curve = np.isin(list(own.unknowns), own.named(CURVE))
    before = states.upstream & ~np.eye(len(is_curve), dtype=bool)
    return states.behind[:, list(states.relied_on)].any(axis=1) | before[is_curve].any(axis=0)


def _routes_of_bent_limits(own: Declaration, ends: Collection[int]) -> dict[int, Route]:
    """A limit that is not linear in its tie is treated as one behind equations, of which it has none."""
    none, names = np.empty(0, dtype=int), list(own.unknowns)
    bent = [end for end in ends if linear_slopes(own, own.limits[end].excess) is None]
    return {end: Route(none, none, np.array(sorted(map(names.index, own.limits[end].worse)))) for end in bent}


def _argument_states(own: Declaration, states: States) -> dict[str, int]:
    found = {}
    for unknown in own.unknowns.values():
        for name, state in unknown.states.items():
            if state.fixed:
                raise UsageError(f"{unknown.name} depends on {name}, which has been fixed; make it an input")
            found[name] = states.column_of[id(state)]
    return found


def _with_defaults(own: Declaration) -> Declaration:
    """The model's objective stands in for one not declared, and the sum of stds for the uncertainty."""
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
        own = replace(own, uncertainty=sum(unknown.std_symbol for unknown in _read_as_a_whole(own)))
    return own


def _read_as_a_whole(own: Declaration) -> list[Use]:
    """No move tells the parts of a total apart, so the total counts in their place."""
    shared = [own.unknowns[name] for name in own.named(METER)]
    parts = {symbol.index() for meter in shared for symbol in own.symbols_in(meter.nominal)}
    return [own.unknowns[name] for name in own.measured if name not in parts]
