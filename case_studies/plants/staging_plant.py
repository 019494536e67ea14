"""The true chillers when each may be off: the usual start order, and the best combination. Units are kW."""

from __future__ import annotations

from itertools import product

import numpy as np

from arteo.case_studies.plants import chillers_plant
from arteo.case_studies.plants.chillers_plant import CHILLERS, HIGHEST, LOWEST, MAX_POWER, RATED

SWITCHES = [f"on[{i}]" for i in CHILLERS]
SHORTFALL_PRICE = 10.0  # in kW of power for each kW of unmet demand

_COMBINATIONS = np.array(list(product([False, True], repeat=len(RATED))))
# Every chiller is at its lowest load at the one, and at its highest at the other.
_MARGINAL_POWERS = (-10.0, 10.0)
_HALVINGS = 60  # of that range, down to rounding


def power(quadratics: np.ndarray, loads: np.ndarray) -> np.ndarray:
    """A chiller without load is off, and draws nothing."""
    return (loads > 0) * chillers_plant.power(quadratics, loads)


def fixed_order_loads(demand: float) -> np.ndarray:
    """The usual practice: start 1 to 5 as needed, and run all at the same share of their rating."""
    running = np.cumsum(HIGHEST) - HIGHEST < demand
    return running * np.clip(demand * RATED / RATED[running].sum(), LOWEST, HIGHEST)


def best_loads(quadratics: np.ndarray, demand: float) -> np.ndarray:
    """The best of all combinations, whatever ran before.

    In each, the chillers off their bounds share one marginal power, which rises until the demand or the cap
    stops it.
    """

    def loads_at(marginal: np.ndarray) -> np.ndarray:
        return _COMBINATIONS * np.clip(
            (marginal[:, None] - quadratics[1]) / (2 * quadratics[2]), LOWEST, HIGHEST
        )

    def allowed(loads: np.ndarray) -> np.ndarray:
        return (loads.sum(axis=1) <= demand) & (power(quadratics, loads).sum(axis=1) <= MAX_POWER)

    low, high = (np.full(len(_COMBINATIONS), end) for end in _MARGINAL_POWERS)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        fits = allowed(loads_at(middle))
        low, high = np.where(fits, middle, low), np.where(fits, high, middle)
    loads = loads_at(low)
    cost = power(quadratics, loads).sum(axis=1) + SHORTFALL_PRICE * (demand - loads.sum(axis=1))
    return loads[np.argmin(np.where(allowed(loads), cost, np.inf))]
