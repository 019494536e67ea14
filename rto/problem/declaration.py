"""What a user has declared of a problem, as frozen records."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property

import pyomo.environ as pyo
from pyomo.core.base.var import VarData
from pyomo.core.expr import identify_variables

from arteo.models import GaussianProcess
from arteo.rto.problem.names import Spellings
from arteo.rto.problem.switching import Switching
from arteo.solvers.components import Expression, Leaf, leaves

UPPER, LOWER = 1, -1  # an unknown's two confidence bounds
EITHER = 0  # which is worse is found at each point, since equations lie between the unknown and the limit
MINIMIZE, MAXIMIZE = 1, -1
CURVE, PARAMETER, METER = KINDS = "curve", "parameter", "meter"  # of unknowns, which stand in this order


def previous_name(decision: str) -> str:
    return f"previous({decision})"


@dataclass(frozen=True, eq=False)
class Curve:
    """A function that nobody knows exactly."""

    name: str
    prior: GaussianProcess


@dataclass(frozen=True, eq=False)
class Use:
    """An unknown as it stands in the model: `nominal` plus a curve at the arguments `of`.

    A parameter is a curve without arguments. What a shared meter reads is `nominal` alone.
    """

    name: str
    curve: Curve
    of: tuple[str, ...]
    nominal: Expression | None
    symbol: VarData  # stands for it in expressions
    std_symbol: VarData
    when: str | None = None  # the decision or input that is 0 while its unit is off
    states: Mapping[str, VarData] = field(default_factory=dict)  # those in `of`, by name
    kind: str = CURVE
    later: bool = False  # it depends on a planned variable, and so is never measured

    @property
    def prior(self) -> GaussianProcess:
        return self.curve.prior

    @property
    def what(self) -> str:
        """The name of `nominal` in a message."""
        return f"meter {self.name}" if self.kind == METER else f"nominal of {self.name}"


@dataclass(frozen=True, eq=False)
class Parameter:
    component: Leaf
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Meter:
    """Reads the unknown of its name, with an error of standard deviation `noise`. A parameter's is idle."""

    name: str
    noise: float
    lag: float = 0.0  # the time constant with which it follows the setpoints and inputs
    delay: float = 0.0  # the dead time before that


@dataclass(frozen=True, eq=False)
class Limit:
    """`excess` ≤ 0, with each unknown in it at its `worse` bound, UPPER, LOWER or EITHER.

    A range makes two.
    """

    name: str
    excess: Expression
    worse: Mapping[str, int]
    risk: float | None = None  # this end's share of the triggers at which a measurement may break it
    rank: int = 0  # a retreat serves the higher ranks first
    side: int = UPPER  # LOWER for the lower end of a range
    later: bool = False  # it depends on a planned variable, so no decision's safety rests on it


@dataclass(frozen=True, eq=False)
class Declaration:
    """The mappings go by name. `symbols` holds the unknowns' symbols, apart from the user's model.

    `decisions` are all that is chosen: those that are applied, and after them the `planned` ones.
    """

    model: pyo.ConcreteModel
    symbols: pyo.ConcreteModel
    decisions: Mapping[str, VarData]
    inputs: Mapping[str, Leaf]
    curves: Mapping[str, Curve]
    unknowns: Mapping[str, Use]
    meters: Mapping[str, Meter]
    parameters: Mapping[str, Parameter]
    limits: tuple[Limit, ...]
    objective: Expression | None
    sense: int
    uncertainty: Expression | None  # what exploration rewards
    switching: tuple[Switching, ...]
    stated_units: Mapping[str, str]
    planned: tuple[str, ...]

    @cached_property
    def applied(self) -> tuple[str, ...]:
        return tuple(self.decisions)[: len(self.decisions) - len(self.planned)]

    def named(self, *kinds: str) -> tuple[str, ...]:
        """The unknowns of these kinds."""
        return tuple(name for name, unknown in self.unknowns.items() if unknown.kind in kinds)

    @cached_property
    def present_unknowns(self) -> tuple[str, ...]:
        """Of every kind, without those at the later steps of a plan."""
        return tuple(name for name, unknown in self.unknowns.items() if not unknown.later)

    @cached_property
    def measured(self) -> tuple[str, ...]:
        """The names under which readings come."""
        return tuple(name for name in self.named(CURVE, METER) if not self.unknowns[name].later)

    def symbols_in(self, expression: Expression) -> list[VarData]:
        """Those of unknowns and of their standard deviations. A symbol's index is the unknown's name."""
        return [variable for variable in identify_variables(expression) if variable.model() is self.symbols]

    @property
    def previous_names(self) -> dict[str, str]:
        """The name of each previous setpoint as an argument, with that of its decision."""
        return {previous_name(decision): decision for decision in self.symbols.previous}

    def looks_back(self, expression: Expression) -> bool:
        """Whether it holds a previous setpoint."""
        return any(leaf.parent_component() is self.symbols.previous for leaf in leaves(expression))

    @cached_property
    def point_name_of(self) -> dict[int, str]:
        """By the id of a decision or input."""
        return {id(item): name for name, item in (*self.decisions.items(), *self.inputs.items())}

    @cached_property
    def spellings(self) -> Spellings:
        states = {name: state for each in self.unknowns.values() for name, state in each.states.items()}
        return Spellings(self.model, {**self.decisions, **self.inputs, **states}, others=self.unknowns)

    def point_names_in(self, *expressions: Expression) -> set[str]:
        """Those of the decisions and inputs in these expressions."""
        names = self.point_name_of
        return {names[id(leaf)] for each in expressions for leaf in leaves(each) if id(leaf) in names}

    def argument(self, unknown: Use, name: str) -> Leaf:
        """One of its `of`: a decision, an input, a state, a previous setpoint, or an unknown's symbol."""
        if name in self.previous_names:
            return self.symbols.previous[self.previous_names[name]]
        if name in self.unknowns:
            return self.unknowns[name].symbol
        return next(by[name] for by in (self.decisions, self.inputs, unknown.states) if name in by)

    def copied(self) -> Declaration:
        """The same on a copy of the model, which may then be changed."""
        return copy.deepcopy(Declaration(*(getattr(self, each.name) for each in fields(Declaration))))

    def continuous_copy(self) -> Declaration:
        """A copy in which integer decisions may take any value within their bounds."""
        own = self.copied()
        for variable in own.decisions.values():
            if variable.is_integer():
                variable.bounds = variable.lower, variable.upper  # the domain's are among them
                variable.domain = pyo.Reals
        return own
