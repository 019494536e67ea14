"""A Pyomo model, with what is unknown about the plant, what to optimize and what must hold."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.base.block import BlockData
from pyomo.core.expr import InequalityExpression, RangedExpression, identify_variables

from arteo.models import GaussianProcess
from arteo.rto.directions import worse_sides
from arteo.rto.names import UsageError, not_one_of

_COLUMNS = ("seed", "step", "status", "explored", "seconds", "cautious")
_SUFFIXES = ("", "_true", "_mean", "_std", "_lower", "_upper", "_flag")


@dataclass(frozen=True, eq=False)
class Unknown:
    """One measured quantity: `nominal` plus the Gaussian process named `process` at `of`."""

    name: str
    process: str
    of: tuple[str, ...]
    prior: GaussianProcess
    nominal: Any
    symbol: Any
    std_symbol: Any


@dataclass(frozen=True, eq=False)
class Limit:
    """`excess` ≤ 0, with each unknown at its upper (+1) or lower (−1) bound. A range makes two."""

    name: str
    excess: Any
    worse: Mapping[str, int]


class Problem:
    """`decisions` are bounded variables of `model`; `inputs` are its mutable parameters or fixed variables.

    The model itself is never changed.
    """

    def __init__(self, model: Any, decisions: Sequence[Any], inputs: Sequence[Any] = ()) -> None:
        if not isinstance(model, BlockData) or model.parent_block() is not None or not model.is_constructed():
            raise UsageError("model must be a Pyomo ConcreteModel")
        self._model = model
        self._decisions = {c.name: c for c in self._components(decisions, "decisions")}
        self._inputs = {c.name: c for c in self._components(inputs, "inputs")}
        self._unknowns: dict[str, Unknown] = {}
        self._limits: list[Limit] = []
        self._objective: Any = None
        self._sense = 1
        self._uncertainty: Any = None
        self._symbols = pyo.ConcreteModel("unknowns")
        self._symbols.unknown, self._symbols.std = (
            pyo.Var(pyo.Any, dense=False),
            pyo.Var(pyo.Any, dense=False),
        )
        self._taken = set(_COLUMNS)
        self._check_decisions()
        for name, item in self._inputs.items():
            mutable = item.is_parameter_type() and item.parent_component().mutable
            if not (mutable or (item.is_variable_type() and item.fixed)):
                raise UsageError(f"input {name} must be a mutable Param or a fixed Var")
        self._claim([*self._decisions, *self._inputs])

    def __getitem__(self, name: str) -> Any:
        """The unknown of this name, as `unknown` returned it."""
        if name not in self._unknowns:
            raise not_one_of(name, self._unknowns, "an unknown")
        return self._unknowns[name].symbol

    @property
    def model(self) -> Any:
        return self._model

    @property
    def decisions(self) -> tuple[str, ...]:
        return tuple(self._decisions)

    @property
    def inputs(self) -> tuple[str, ...]:
        return tuple(self._inputs)

    @property
    def unknowns(self) -> tuple[str, ...]:
        return tuple(self._unknowns)

    @property
    def limits(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(limit.name for limit in self._limits))

    def unknown(self, name: str, of: Any, prior: GaussianProcess, nominal: Any = None) -> Any:
        """Declare a measured quantity that depends on the decisions and inputs `of`, for use in expressions.

        With `nominal`, the Gaussian process learns the plant's difference from that expression.
        Where `of` maps keys to argument lists, one process serves them all: the result maps each key to
        an unknown named `name[key]`, and `nominal` maps the keys too.
        """
        if not isinstance(name, str) or not name:
            raise UsageError(f"an unknown's name must be text, not {name!r}")
        if not isinstance(prior, GaussianProcess):
            raise UsageError(f"the prior of {name} must be a GaussianProcess, not {type(prior).__name__}")
        if not isinstance(of, Mapping):
            return self._declare(name, prior, {name: (of, nominal)})[0]
        if nominal is not None and not (isinstance(nominal, Mapping) and nominal.keys() == of.keys()):
            raise UsageError(f"nominal of {name} must map the same keys as `of`")
        sites = {f"{name}[{key}]": (of[key], nominal and nominal[key]) for key in of}
        return dict(zip(of, self._declare(name, prior, sites), strict=True))

    def std(self, unknown: Any) -> Any:
        """An unknown's posterior standard deviation, for use in expressions."""
        found = self._unknowns.get(unknown.index()) if hasattr(unknown, "index") else None
        if found is None or found.symbol is not unknown:
            raise UsageError(f"{unknown} is not an unknown of this problem")
        return found.std_symbol

    def minimize(self, expression: Any) -> None:
        """Set the objective, in which each unknown is its posterior mean."""
        self._objective, self._sense = self._numeric(expression, "the objective"), 1

    def maximize(self, expression: Any) -> None:
        self._objective, self._sense = self._numeric(expression, "the objective"), -1

    def explore(self, expression: Any) -> None:
        """Set the uncertainty that exploration rewards. By default it is the sum of every `std`."""
        self._uncertainty = self._numeric(expression, "the uncertainty")

    def limit(self, name: str, inequality: Any, direction: Mapping[str, str] | None = None) -> None:
        """Require `inequality` with each unknown at whichever confidence bound is worse.

        Where that cannot be shown, `direction` maps the unknown's name to "upper" or "lower".
        """
        if not isinstance(name, str) or not name or name in self.limits:
            raise UsageError(f"a limit needs a name of its own, not {name!r}")
        if not isinstance(inequality, InequalityExpression | RangedExpression):
            raise UsageError(f"limit {name} must be a Pyomo inequality written with <= or >=")
        stated: dict[str, int] = {}
        for key, side in (direction or {}).items():
            sites = [u.name for u in self._unknowns.values() if key in (u.name, u.process)]
            if not sites:
                raise not_one_of(key, self._unknowns, "an unknown")
            if side not in ("upper", "lower"):
                raise UsageError(f"the direction of {key} must be 'upper' or 'lower', not {side!r}")
            stated |= dict.fromkeys(sites, 1 if side == "upper" else -1)
        *_, below, above = terms = inequality.args
        # In a range, a stated direction is that of the upper end.
        ends = [(below - above, stated)]
        if len(terms) == 3:
            ends.append((terms[0] - terms[1], {key: -side for key, side in stated.items()}))
        limits = []
        for excess, sides in ends:
            self._numeric(excess, f"limit {name}")
            limits.append(Limit(name, excess, worse_sides(self, name, excess, sides)))
        self._limits += limits

    def _declare(self, process: str, prior: GaussianProcess, sites: dict[str, tuple[Any, Any]]) -> list[Any]:
        if any(process in (u.process, u.name) for u in self._unknowns.values()):
            raise UsageError(f"there is already an unknown named {process}")
        names = {id(c): name for name, c in (self._decisions | self._inputs).items()}
        arguments = {}
        for name, (of, nominal) in sites.items():
            items = self._components(of, f"`of` of {name}")
            if foreign := [item.name for item in items if id(item) not in names]:
                raise UsageError(f"{name} depends on {foreign[0]}, which is neither a decision nor an input")
            arguments[name] = tuple(names[id(item)] for item in items)
            if nominal is not None and self._symbols_in(self._numeric(nominal, f"nominal of {name}")):
                raise UsageError(f"nominal of {name} must not contain an unknown")
        counts = {len(of) for of in arguments.values()}
        if len(counts) != 1 or 0 in counts:
            raise UsageError(f"{process} needs at least one argument, and as many at each use")
        try:
            prior.kernel.check_arguments(*counts)
        except ValueError as error:
            raise UsageError(f"{process}: {error}") from None
        self._claim([name + suffix for name in sites for suffix in _SUFFIXES])
        for name, of in arguments.items():
            symbols = self._symbols.unknown[name], self._symbols.std[name]
            self._unknowns[name] = Unknown(name, process, of, prior, sites[name][1], *symbols)
        return [self._unknowns[name].symbol for name in sites]

    def _claim(self, names: list[str]) -> None:
        """Names become columns of histories and studies, so they must not collide."""
        for name in names:
            if name in self._taken:
                raise UsageError(f"the name {name!r} is taken by another name or column; choose another")
        self._taken.update(names)

    def _check_decisions(self) -> None:
        if not self._decisions:
            raise UsageError("the problem needs at least one decision")
        for name, item in self._decisions.items():
            if not item.is_variable_type() or item.fixed:
                raise UsageError(f"decision {name} must be a Var that is not fixed")
            if not item.is_continuous():
                raise UsageError(f"decision {name} is an integer variable, which is not supported")
            for bound in (item.lower, item.upper):
                if bound is None or (pyo.is_constant(bound) and not math.isfinite(pyo.value(bound))):
                    raise UsageError(f"decision {name} needs finite lower and upper bounds")
            if pyo.is_constant(item.lower) and pyo.is_constant(item.upper) and item.lb > item.ub:
                raise UsageError(f"decision {name} has its lower bound above its upper bound")

    def _components(self, items: Any, what: str) -> list[Any]:
        if hasattr(items, "parent_component") or isinstance(items, str) or not hasattr(items, "__iter__"):
            items = [items]
        found = []
        for item in items:
            if getattr(item, "ctype", None) not in (pyo.Var, pyo.Param):
                raise UsageError(f"{what} must hold Pyomo variables or mutable parameters, not {item!s}")
            if item.model() is not self._model:
                raise UsageError(f"{what} holds {item.name}, which is not part of the model")
            if item.ctype is pyo.Param and not item.parent_component().mutable:
                raise UsageError(f"{what} holds {item.name}, a Param that needs mutable=True")
            finite = item.is_indexed() and item.index_set().isfinite()
            keys = item.index_set() if finite else item.keys() if item.is_indexed() else None
            found += [item] if keys is None else [item[key] for key in keys]
        return found

    def _numeric(self, expression: Any, what: str) -> Any:
        plain = type(expression) in native_numeric_types
        if not plain and not getattr(expression, "is_numeric_type", lambda: False)():
            raise UsageError(f"{what} must be a numeric Pyomo expression, not {expression!s}")
        for variable in identify_variables(expression):
            if variable.model() not in (self._model, self._symbols):
                raise UsageError(f"{what} uses {variable.name}, which belongs to another model or problem")
        return expression

    def _symbols_in(self, expression: Any) -> list[Any]:
        return [v for v in identify_variables(expression) if v.model() is self._symbols]
