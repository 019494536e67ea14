"""A plant file, built in or a user's: finds it, runs it, and checks what it defines."""

from __future__ import annotations

import sys
import traceback
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cached_property
from hashlib import sha256
from importlib import import_module
from importlib.util import decode_source
from inspect import isfunction, signature
from pathlib import Path
from types import ModuleType
from typing import Any

from arteo.rto import Controller, Problem, UsageError

PUBLISHED = (
    "photo4",
    "g04",
    "wells6",
    "photo10",
    "wells20",
    "dispatch6",
    "impact7",
    "g19",
    "beam5",
    "gearbox7",
    "g07",
)
BUILT_IN = (
    "motor",
    "williams-otto",
    "chillers",
    "staging",
    "cold-store",
    "concave",
    "flowsheet",
    "wells",
    "tennessee-eastman",
    *PUBLISHED,
)
_MAX_SOURCE_BYTES = 10_000_000
_MOST_WELLS = 1000

_HINTS = {
    "loop of ufunc does not support": "NumPy was given a Pyomo expression; use pyo.exp and the like",
    "Cannot convert non-constant Pyomo expression": "a Pyomo expression was used as a condition; "
    "for a range, write pyo.inequality(low, expression, high)",
}


class PlantError(ValueError):
    """A plant file is missing, incomplete, or failed."""


@dataclass(frozen=True)
class Case:
    """It pickles as text, so that a worker on another machine can run a user's file.

    `variant` holds arguments for those of the file's functions that take them.
    `risk` is stated for each limit on an unknown, in place of the file's.
    """

    name: str
    path: Path | None = None
    source: str | None = field(default=None, repr=False)
    variant: Mapping[str, object] = field(default_factory=dict)
    risk: float | None = None

    def __reduce__(self) -> tuple[object, ...]:
        return Case, (self.name, self.path, self.source, self.variant, self.risk)

    @cached_property
    def _module(self) -> ModuleType:
        if self.path is None and self.name in PUBLISHED:
            return import_module("arteo.case_studies.plants.published").PLANTS[self.name]
        if self.path is None or self.source is None:
            return import_module(f"arteo.case_studies.plants.{self.name.replace('-', '_')}")
        module = ModuleType("arteo_plant_" + sha256(self.source.encode()).hexdigest()[:12])
        module.__file__ = str(self.path)
        sys.modules[module.__name__] = module  # dataclasses look their module up
        # Last on the path: the file may import its neighbours, and they cannot shadow a library.
        if str(self.path.parent) not in sys.path:
            sys.path.append(str(self.path.parent))
        try:
            exec(compile(self.source, str(self.path), "exec"), vars(module))
        except (Exception, SystemExit) as error:
            raise self._blame(error) from error
        # Overlooking this one would drop a site's move limits without a word.
        functions = [name for name, value in vars(module).items() if isfunction(value) and name[0] != "_"]
        close = get_close_matches("controller_options", functions, n=1, cutoff=0.8)
        if close and close[0] != "controller_options":
            raise PlantError(f"{self.name} defines {close[0]}(); did you mean controller_options()?")
        return module

    def get(self, name: str, default: Any = None) -> Any:
        return getattr(self._module, name, default)

    def call(self, name: str, *arguments: object) -> Any:
        function = self.get(name)
        if not callable(function):
            raise PlantError(f"{self.name} defines no function {name}(); `arteo new` writes an example")
        accepted = signature(function).parameters if self.variant else ()
        try:
            return function(*arguments, **{k: v for k, v in self.variant.items() if k in accepted})
        except Exception as error:
            if self.path is None:
                raise
            raise self._blame(error, f", {name}()") from error

    def for_run(self, seed: int) -> Case:
        """The file run afresh, as a worker does. If its problem() takes `run_seed`, each seed has a plant."""
        function = self.get("problem")
        is_drawn = callable(function) and "run_seed" in signature(function).parameters
        return replace(self, variant={**self.variant, "run_seed": seed} if is_drawn else self.variant)

    def problem(self) -> Problem:
        problem = self.call("problem")
        if self.variant.get("ranges") and "ranges" not in signature(self.get("problem")).parameters:
            raise PlantError(f"{self.name} has no priors from ranges: its problem() takes no argument ranges")
        if not isinstance(problem, Problem):
            raise PlantError(f"{self.name}: problem() must return a Problem, not {type(problem).__name__}")
        if self.risk is not None:
            problem.set_risk(self.risk)
        return problem

    def controller_options(self, problem: Problem) -> dict[str, Any]:
        """The file's keyword arguments for a Controller of `problem`."""
        options = self.call("controller_options", problem) if self.get("controller_options") else {}
        if not isinstance(options, Mapping):
            raise PlantError(f"{self.name}: controller_options() must return a dict")
        # A study must never write to a site's journal, so that is no option here.
        known = sorted(signature(Controller).parameters.keys() - {"problem", "seeds", "journal"})
        if wrong := [name for name in options if name not in known]:
            raise PlantError(
                f"{self.name}: controller_options() gives {wrong[0]!r}; choose from {', '.join(known)}"
            )
        return dict(options)

    def _blame(self, error: BaseException, where: str = "") -> PlantError:
        """The error with its line in the user's file, which stands in for a traceback."""
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == str(self.path)]
        where = f", line {frames[-1].lineno}" if frames else where
        kind = "" if isinstance(error, UsageError) else f"{type(error).__name__}: "
        hints = (hint for sign, hint in _HINTS.items() if sign in str(error))
        return PlantError(f"{self.name}{where}: {kind}{next(hints, error)}")


def load_case(plant: str | Path, *, risk: float | None = None, **variant: object) -> Case:
    """A built-in case by name, or a `.py` file that defines `problem()`."""
    if plant in BUILT_IN:
        return Case(str(plant), variant=variant, risk=risk)
    if str(plant).startswith("wells:"):
        count = str(plant).removeprefix("wells:")
        if not count.isdecimal() or not 1 <= int(count) <= _MOST_WELLS:
            raise PlantError(f"wells:N needs a whole number of wells from 1 to {_MOST_WELLS}, not {count!r}")
        return Case("wells", variant={**variant, "wells": int(count)}, risk=risk)
    if plant == "bids":
        raise PlantError("bids is a market, not a simulated plant, and works with `arteo run` only")
    path = Path(plant)
    if path.suffix.lower() != ".py":
        close = get_close_matches(str(plant), [*BUILT_IN, "bids"], n=1)
        hint = f"did you mean {close[0]}?" if close else f"choose {', '.join(BUILT_IN)} or a .py file"
        raise PlantError(f"there is no plant {str(plant)!r}; {hint}")
    try:
        if path.stat().st_size > _MAX_SOURCE_BYTES:
            raise ValueError(f"it is larger than {_MAX_SOURCE_BYTES:,} bytes")
        raw = path.read_bytes()
        source = raw.decode("utf-16") if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else decode_source(raw)
    except (OSError, ValueError, SyntaxError) as error:
        raise PlantError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from None
    return Case(path.name, path.resolve(), source, variant, risk)
