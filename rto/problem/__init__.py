"""The builder that users know, and the frozen, checked description that all the rest reads."""

from arteo.rto.problem.builder import Problem

__all__ = ["Problem"]
