"""How much each unknown matters to an optimum."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from arteo.rto.optimization.auto.aim import Aim, Hope
from arteo.rto.optimization.auto.probe import Probe
from arteo.solvers import Result


class Effects(NamedTuple):
    """What one noise's worth more of each unknown does to the best merit."""

    net: np.ndarray
    size: np.ndarray  # by way of the objective or of the limits, whichever is more, since they may cancel
    by_limits: np.ndarray  # whether it is the limits

    @property
    def noise(self) -> float:
        """The change in the best objective that one measurement's noise stands for."""
        return float(np.linalg.norm(self.size))


def prices_at(optimum: Result) -> np.ndarray:
    assert optimum.row_multipliers is not None  # a converged result has them
    return optimum.row_multipliers


def effects_at(probe: Probe, hope: Hope, optimum: Result) -> Effects:
    """From the Lagrangian, so that an unknown counts through the model's equations too."""
    is_limit, steps = probe.nlp.is_limit, np.diag(probe.noises)

    def lagrangian(step: np.ndarray) -> np.ndarray:
        merit, rows = probe.values(Aim(replace(hope, shift=hope.shift + step)), optimum.x[None])
        priced = prices_at(optimum) * rows[0]
        return np.array([merit[0] + priced[~is_limit].sum(), priced[is_limit].sum()])

    middle = lagrangian(np.zeros(len(steps)))
    up = np.nan_to_num([lagrangian(step) - middle for step in steps]).reshape(-1, 2)
    down = np.nan_to_num([lagrangian(-step) - middle for step in steps]).reshape(-1, 2)
    sizes = np.maximum(np.abs(up), np.abs(down))
    by_objective, by_limits = sizes.T
    return Effects((up - down).sum(axis=1) / 2, sizes.max(axis=1), by_limits > by_objective)
