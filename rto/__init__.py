"""Safe real-time optimization: state a problem, then decide and observe."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from arteo.rto.controller import Controller
    from arteo.rto.decision import Decision, Prediction
    from arteo.rto.errors import UsageError
    from arteo.rto.journal import JournalError
    from arteo.rto.optimization.exploration import ExploreOnTarget, Trigger
    from arteo.rto.problem import Problem
    from arteo.rto.screen.screen import Screen

__all__ = [
    "Controller",
    "Decision",
    "ExploreOnTarget",
    "JournalError",
    "Prediction",
    "Problem",
    "Screen",
    "Trigger",
    "UsageError",
]

# Each name is imported at its first use, so that reading a table does not wait for Pyomo and SciPy.
_MODULES = {
    "Controller": "controller",
    "Decision": "decision",
    "ExploreOnTarget": "optimization.exploration",
    "JournalError": "journal",
    "Prediction": "decision",
    "Problem": "problem",
    "Screen": "screen.screen",
    "Trigger": "optimization.exploration",
    "UsageError": "errors",
}

if not TYPE_CHECKING:  # or a type checker would pass any misspelt name

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
