"""Safe real-time optimization: state a problem, then decide and observe."""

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
