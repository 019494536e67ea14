"""The true plant of the flowsheet case, in plain numbers and apart from IDAES. Units are SI.

Mixing limits its reaction, the more so the faster that is. The controller's model has the kinetics alone.
"""

from __future__ import annotations

import math
from typing import NamedTuple, TypeAlias

from pyomo.core.expr.numvalue import NumericValue
from scipy.optimize import brentq, minimize

FEED = {"H2O": 55388.0, "NaOH": 100.0, "EthylAcetate": 100.0, "SodiumAcetate": 0.0, "Ethanol": 0.0}  # mol/m³
RETURNED = {"H2O": 0.3, "NaOH": 0.7, "EthylAcetate": 0.7, "SodiumAcetate": 0.3, "Ethanol": 0.3}
FEED_TEMPERATURE = 301.0
VOLUME = 3e-4
FEEDS, DUTIES = (0.3e-3, 1.5e-3), (0.0, 8e4)
MOST_ESTER, HOTTEST = 18.0, 312.0

# Those of IDAES's saponification example.
_HEAT_CAPACITY = 55388 * 75.327  # J/m³/K
_HEAT_OF_REACTION = 49_000.0
_ARRHENIUS, _ACTIVATION = 3.132e6, 43_000 / 8.314462618
_MIXING = 30.0  # 1/s

Quantity: TypeAlias = float | NumericValue  # a number in the plant, an expression in the model


class SteadyState(NamedTuple):
    rate_constant: float
    temperature: float
    ester: float  # in the product
    profit: float


def profit(feed: Quantity, duty: Quantity, ethanol: Quantity) -> Quantity:
    """An hour's, from the ethanol made in mol/s."""
    return 1500 * ethanol - 40_000 * feed - 2e-4 * duty


def steady_state(feed: float, duty: float, feed_temperature: float) -> SteadyState:
    """Ester and caustic are fed and returned alike, so one extent of reaction gives all the rest."""
    fed = feed * FEED["EthylAcetate"]
    through_reactor = feed / (1 - RETURNED["H2O"])

    def at(extent: float) -> tuple[float, float, float]:
        inside = (fed - extent) / (1 - RETURNED["EthylAcetate"]) / through_reactor
        temperature = feed_temperature + (duty + _HEAT_OF_REACTION * extent) / (feed * _HEAT_CAPACITY)
        kinetic = _ARRHENIUS * math.exp(-_ACTIVATION / temperature)
        return kinetic / (1 + kinetic * inside / _MIXING), temperature, inside

    def imbalance(extent: float) -> float:
        rate_constant, _, inside = at(extent)
        return VOLUME * rate_constant * inside**2 - extent

    extent = brentq(imbalance, 0, fed, xtol=1e-15)
    rate_constant, temperature, _ = at(extent)
    return SteadyState(rate_constant, temperature, (fed - extent) / feed, profit(feed, duty, extent))


def best_setpoints(feed_temperature: float) -> dict[str, float]:
    def state(shares: list[float]) -> SteadyState:
        return steady_state(shares[0] * FEEDS[1], shares[1] * DUTIES[1], feed_temperature)

    def room(shares: list[float]) -> list[float]:
        return [MOST_ESTER - state(shares).ester, HOTTEST - state(shares).temperature]

    found = minimize(
        lambda shares: -state(shares).profit,
        [0.4, 0.2],
        method="SLSQP",
        bounds=[(FEEDS[0] / FEEDS[1], 1), (0, 1)],
        constraints={"type": "ineq", "fun": room},
        tol=1e-10,
    )
    return {"feed": float(found.x[0] * FEEDS[1]), "duty": float(found.x[1] * DUTIES[1])}
