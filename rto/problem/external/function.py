"""A function as the user gave it, and one controller's memory of what it has returned."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from arteo.rto.errors import UsageError, listed
from arteo.rto.problem.numbers import LARGEST
from arteo.solvers.calls import Taylor

Key = tuple[float, ...]
# From a point and an order: the one output's value, its slopes and its curvatures, or None beyond that order.
Derivatives = Callable[[Sequence[float], int], tuple[Any, Any, Any]]

_DIGITS = 12  # arguments that agree in these are the same, in whatever order they were added up
_REMEMBERED = 4000  # results
_LONGEST_MESSAGE = 200
# Before any call has worked, these show a mistake in the function, and not a hard place for a simulator.
_MISTAKES = (TypeError, NameError, AttributeError, ImportError)


@dataclass(frozen=True, eq=False)
class Function:
    """`run` takes `arity` floats. Without `outputs` it returns one, and else a mapping with those keys."""

    name: str
    run: Callable[..., Any]
    arity: int
    outputs: tuple[str, ...] | None = None
    version: str = ""
    order: int = 0  # of its highest `derivatives`
    derivatives: Derivatives | None = None

    def __post_init__(self) -> None:
        if not callable(self.run):
            raise UsageError(f"the function of {self.name} must be callable, not {type(self.run).__name__}")
        try:
            inspect.signature(self.run).bind(*range(self.arity))
        except ValueError:  # compiled code need not have a signature
            pass
        except TypeError as error:
            raise UsageError(
                f"function {self.name} cannot take the {self.arity} number(s) in its `of`: {error}"
            ) from None

    @property
    def count(self) -> int:
        return len(self.outputs) if self.outputs else 1

    def __deepcopy__(self, _memo: dict) -> Function:
        return self  # a simulator can seldom be copied


class Failure(NamedTuple):
    """`what` follows the function's name in a sentence."""

    what: str
    is_mistake: bool = False


class Memory:
    """Calls the function where it has not been called. Past the `deadline`, it calls no more.

    A failure may pass, as when a licence server is down, so `failures` are cleared at each trigger.
    """

    def __init__(self, function: Function) -> None:
        self.function = function
        self.calls = 0
        self.deadline = math.inf
        self.results: dict[Key, np.ndarray] = {}  # the last used comes last
        self.failures: dict[Key, Failure] = {}
        self.recalled: dict[Key, np.ndarray] = {}  # from a journal, while it is resumed
        self.unsaved: dict[Key, np.ndarray] | None = None  # for a journal, if there is one

    def at(self, point: np.ndarray) -> np.ndarray | Failure:
        key = key_of(point)
        if key in self.results:
            self.results[key] = self.results.pop(key)
            return self.results[key]
        if key in self.recalled:
            return self.recalled[key]
        if key in self.failures:
            return self.failures[key]
        found = self.run(point)
        if isinstance(found, Failure):
            return found if perf_counter() > self.deadline else self.failures.setdefault(key, found)
        self.remember([(key, found)])
        if self.unsaved is not None:
            self.unsaved[key] = found
        return found

    def run(self, point: np.ndarray) -> np.ndarray | Failure:
        """A call that is not remembered."""
        if perf_counter() > self.deadline:
            return Failure("was not called, since the time limit had passed")
        self.calls += 1
        try:
            returned = self.function.run(*point.tolist())
        except Exception as error:
            words = " ".join(str(error).split())[:_LONGEST_MESSAGE]
            return Failure(f"raised {type(error).__name__}: {words}", isinstance(error, _MISTAKES))
        return _outputs_in(returned, self.function.outputs)

    def derivatives(self, point: np.ndarray, order: int) -> Taylor | None:
        """Up to `order`, or else of the first order with zero curvatures, or else None."""
        function = self.function
        for own in range(min(order, function.order), 0, -1):
            if perf_counter() > self.deadline or not function.derivatives:
                break
            self.calls += 1
            with suppress(Exception):  # a plain call will say what is wrong
                value, slopes, curvatures = function.derivatives(point.tolist(), own)
                curvatures = np.zeros((len(point), len(point))) if own == 1 else curvatures
                found = Taylor(*(np.array([part], dtype=float) for part in (value, slopes, curvatures)))
                if all(np.isfinite(part).all() for part in found):
                    return found
        return None

    def remember(self, results: Iterable[tuple[Key, np.ndarray]]) -> None:
        self.results.update(results)
        for key in list(islice(self.results, max(len(self.results) - _REMEMBERED, 0))):
            del self.results[key]


def described(name: str, point: Sequence[float]) -> str:
    return f"function {name}({', '.join(f'{value:.6g}' for value in point)})"


def key_of(point: np.ndarray) -> Key:
    return tuple(float(f"{value:.{_DIGITS}g}") for value in point.tolist())


def _outputs_in(returned: Any, names: tuple[str, ...] | None) -> np.ndarray | Failure:
    kind = type(returned).__name__
    if names is None:
        given = {"": returned}
    elif not hasattr(returned, "keys"):
        if _as_float(returned) is not None and math.isnan(returned):
            return Failure("returned nan")
        return Failure(
            f"returned a {kind}, not a mapping with {listed(names)}", is_mistake=returned is not None
        )
    elif missing := [name for name in names if name not in returned]:
        return Failure(f"returned {listed(returned.keys()) or 'nothing'}, and no {listed(missing)}", True)
    else:
        given = {f" for {name}": returned[name] for name in names}
    values = []
    for which, value in given.items():
        number = _as_float(value)
        if number is None:
            hint = "; name its outputs with outputs=" if hasattr(value, "keys") else ""
            return Failure(f"returned a {type(value).__name__}{which}, not a number{hint}", value is not None)
        if not abs(number) <= LARGEST:
            return Failure(f"returned {number:g}{which}")
        values.append(number)
    return np.array(values)


def _as_float(value: Any) -> float | None:
    """An array of one number counts, since SciPy's interpolators return one."""
    try:
        numbers = np.asarray(value)
    except (TypeError, ValueError):
        return None
    return float(numbers.item()) if numbers.size == 1 and numbers.dtype.kind in "fiub" else None
