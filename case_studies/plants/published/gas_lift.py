"""Gas-lifted wells behind one separator, of which only the total oil and the total gas are metered.

The well, its prices and the first six reservoirs are those of Dinesh Krishnamoorthy's Industrial-Symbiosis
repository, here at steady state. The other reservoirs, the bounds, the gas limit and the start are not his.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import newton
from scipy.stats import qmc

from arteo.case_studies.plants.published.black_box import BlackBox, Quantities, Setpoints

_GRAVITY, _BAR = 9.81, 1e5
_GAS_CONSTANT = 8.314 * 305 / 0.02  # RT/M in J/kg
_DIAMETER = 0.121  # m
_AREA = math.pi * _DIAMETER**2 / 4
_TUBING_LENGTH, _TUBING_HEIGHT, _BELOW_INJECTION = 1500.0, 1000.0, 500.0  # m
_FRICTION = 128 * 0.001 / (3.14 * _DIAMETER**4)  # laminar, in Pa for each m and each m³/s
_CHOKE = 2e-3  # m²
_MANIFOLD = 20 * _BAR
_PRODUCTIVITY = 3.5e-6  # kg/s of oil for each Pa of drawdown
_GAS_PRICE = 0.25  # in kg of oil

# Oil density in kg/m³, gas-oil ratio, and reservoir pressure in bar.
_PUBLISHED = [
    (800, 0.1, 150),
    (800, 0.12, 155),
    (790, 0.09, 155),
    (800, 0.108, 160),
    (820, 0.115, 155),
    (805, 0.102, 155),
]
_FURTHER = qmc.scale(qmc.Halton(3, scramble=False).random(15)[1:], (780, 0.05, 140), (830, 0.15, 165))
_RESERVOIRS = np.vstack([_PUBLISHED, _FURTHER])


def wells(count: int, most_gas: float) -> BlackBox:
    """The decisions are each well's lift gas. All flows are in kg/s."""
    return BlackBox(
        bounds=[(0.2, 3.0)] * count,
        start=np.resize([0.3, 0.4, 0.5], count).tolist(),
        equations=_totals,
        cost=lambda lifts, measured: _GAS_PRICE * sum(lifts) - measured["oil"],
        limits={"gas": (None, most_gas)},
    )


def _totals(setpoints: Setpoints) -> Quantities:
    lift = np.transpose(setpoints)
    density, ratio, reservoir = _RESERVOIRS[: len(setpoints)].T

    def imbalance(oil: np.ndarray) -> np.ndarray:
        drawdown = reservoir * _BAR - _bottom_pressure(oil, lift + ratio * oil, density)
        return oil - _PRODUCTIVITY * drawdown

    oil = newton(imbalance, np.full(lift.shape, 25.0), tol=1e-11)
    return {"oil": oil.sum(axis=-1), "gas": (lift + ratio * oil).sum(axis=-1)}


def _bottom_pressure(oil: np.ndarray, gas: np.ndarray, density: np.ndarray) -> np.ndarray:
    """What it takes to push these flows up the tubing and through the choke."""
    flow = oil + gas
    # At a pressure p, a kg of the mixture fills liquid + vapour / p.
    liquid, vapour = oil / flow / density, gas / flow * _GAS_CONSTANT
    squeeze = (flow / _CHOKE) ** 2
    head = _positive_root(1.0, -_MANIFOLD - squeeze * liquid, -squeeze * vapour)

    # The gas in the well is at the wellhead's pressure plus half of the column's weight.
    volume = _AREA * (_TUBING_LENGTH + _BELOW_INJECTION)
    pressure_of_a_kg = _GRAVITY * _TUBING_HEIGHT / (_AREA * _TUBING_LENGTH)
    half = pressure_of_a_kg / 2
    held_up = _positive_root(half * liquid, vapour + head * liquid - half * volume, -head * volume)

    in_the_tubing = np.maximum(held_up - density * _AREA * _BELOW_INJECTION, 0.0)
    tubing = pressure_of_a_kg * in_the_tubing + _FRICTION * _TUBING_LENGTH * flow * (liquid + vapour / head)
    below = _BELOW_INJECTION * (density * _GRAVITY + _FRICTION * oil / density)
    return head + tubing + below


def _positive_root(square: np.ndarray | float, linear: np.ndarray, constant: np.ndarray) -> np.ndarray:
    return (np.sqrt(linear**2 - 4 * square * constant) - linear) / (2 * square)
