"""Where a plant file finds `Priors`, for the Safe-UCB baseline."""

from arteo.case_studies.closed_loop.safe_ucb import Priors

__all__ = ["Priors"]
