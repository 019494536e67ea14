"""The true chillers, for the simulation and the scoring. Loads and power are in kW, and time in hours.

The curves are those of PNNL's Copper (pnnl/copper, BSD-2-Clause) at 6.67 °C leaving water.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.optimize import brentq

FIRST_DAY, WEEK = 24, 168
RATED = np.array([1023.0, 1266.0, 1495.0, 1934.0, 1868.0])
LOWEST, HIGHEST = 0.3 * RATED, 0.9 * RATED
MAX_POWER = 900.0
CHILLERS = range(1, len(RATED) + 1)
LOADS, POWERS = ([f"load[{i}]" for i in CHILLERS], [f"power_{i}" for i in CHILLERS])
# The two most efficient chillers foul, which are those that the optimum leans on.
FOULED = (3, 5)

_COP = np.array([5.81, 4.39, 7.51, 6.01, 10.09])
# A quadratic's coefficients for each chiller: two of the condenser temperature, one of the part-load ratio.
_CAPACITY = np.transpose(
    [
        (0.016981, 0.10939, -0.0025686),
        (-0.12312, 0.086421, -0.0015106),
        (0.4744, 0.065496, -0.00158),
        (0.11173, 0.10275, -0.0025972),
        (0.23358, 0.091432, -0.0023651),
    ]
)
_ENERGY_INPUT = np.transpose(
    [
        (0.40925, 0.014385, 0.00020052),
        (0.12963, 0.021177, 0.00010707),
        (-0.2626, 0.092426, -0.0012608),
        (0.16891, 0.059325, -0.00079364),
        (0.57828, 0.040578, -0.00016816),
    ]
)
_PART_LOAD = np.transpose(
    [
        (0.23684, 0.32864, 0.43449),
        (0.73269, -0.79625, 1.0591),
        (0.15175, -0.15773, 1.0052),
        (0.38493, -0.23692, 0.84964),
        (0.2157, 0.2251, 0.55843),
    ]
)
_FOULING = 0.15 * np.isin(CHILLERS, FOULED)  # the rise in power after a week


def curves(temperature: float, time: float, fouling: bool) -> np.ndarray:
    """Each chiller's power as a quadratic in its load: a row for each coefficient."""
    capacity = RATED * polyval(temperature, _CAPACITY)
    if not (capacity > 0).all():
        raise ValueError(f"the chillers' curves do not reach a condenser temperature of {temperature:g} °C")
    wear = 1 + fouling * _FOULING * np.clip(time / (WEEK - 1), 0, 1)
    full_power = wear * capacity / _COP * polyval(temperature, _ENERGY_INPUT)
    return full_power * _PART_LOAD / capacity ** np.arange(3)[:, None]


def power(quadratics: np.ndarray, loads: np.ndarray) -> np.ndarray:
    return polyval(loads, quadratics, tensor=False)


def power_of(chiller: int, load: Any, temperature: Any) -> Any:
    """Of one that is clean, in plain arithmetic, so that it takes Pyomo's expressions too."""

    def quadratic(table: np.ndarray, x: Any) -> Any:
        c0, c1, c2 = table[:, chiller - 1].tolist()
        return c0 + c1 * x + c2 * x**2

    capacity = float(RATED[chiller - 1]) * quadratic(_CAPACITY, temperature)
    full_power = capacity / float(_COP[chiller - 1]) * quadratic(_ENERGY_INPUT, temperature)
    return full_power * quadratic(_PART_LOAD, load / capacity)


def equal_loads(demand: float) -> np.ndarray:
    """The usual practice: every chiller at the same share of its rating, whatever the power."""
    return np.clip(demand * RATED / RATED.sum(), LOWEST, HIGHEST)


def best_loads(quadratics: np.ndarray, demand: float, cap: float = MAX_POWER) -> np.ndarray:
    """The curves are convex, so the one optimum gives every chiller off its bounds the same marginal power.

    That is always far below the price of unmet demand, so it rises until the demand or the cap stops it.
    """

    def loads(marginal: float) -> np.ndarray:
        return np.clip((marginal - quadratics[1]) / (2 * quadratics[2]), LOWEST, HIGHEST)

    def excess(marginal: float) -> float:
        return max(loads(marginal).sum() - demand, power(quadratics, loads(marginal)).sum() - cap)

    low, high = -10.0, 10.0
    if excess(low) >= 0 or excess(high) <= 0:
        return LOWEST if excess(low) >= 0 else loads(high)
    return loads(brentq(excess, low, high, xtol=1e-14))
