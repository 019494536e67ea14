"""A fed batch of cyanobacteria that make phycocyanin for 240 hours.

The kinetics and the two limits on nitrate are those of Bradford, Imsland, Zhang and del Rio Chanona,
Computers & Chemical Engineering 139 (2020) 106844. Their limit on the product's share of the biomass is left
out. The periods, the highest feed (40 there) and the start are not theirs.
"""

from __future__ import annotations

from arteo.case_studies.plants.published.black_box import BlackBox, Quantities, Quantity, Setpoints

_HOURS, _STEP = 240, 3
_INITIAL = (1.0, 150.0, 0.0)  # biomass in g/l, nitrate in mg/l, product
_LIGHT, _FEED = (120.0, 400.0), (0.0, 25.0)  # µmol/m²/s, and mg/l/h of nitrate


def photobioreactor(periods: int) -> BlackBox:
    """The decisions are the light in each period, and then the feed in each."""
    return BlackBox(
        bounds=[_LIGHT] * periods + [_FEED] * periods,
        start=[260.0] * periods + [10.0] * periods,
        equations=_batch,
        cost=lambda _, measured: -measured["product"],
        limits={"peak_nitrate": (None, 800), "final_nitrate": (None, 150)},
    )


def _batch(setpoints: Setpoints) -> Quantities:
    periods = len(setpoints) // 2
    state: Setpoints = _INITIAL
    peak = state[1]
    for hour in range(0, _HOURS, _STEP):
        period = hour * periods // _HOURS
        state = _runge_kutta(state, setpoints[period], setpoints[periods + period])
        peak = (peak + state[1] + abs(peak - state[1])) / 2  # the larger, of numbers or of arrays
    _, nitrate, product = state
    return {"product": product, "peak_nitrate": peak, "final_nitrate": nitrate}


def _rates(state: Setpoints, light: Quantity, feed: Quantity) -> Setpoints:
    biomass, nitrate, product = state
    growth = 0.0572 * _inhibited(light, 178.9, 447.1) * biomass * nitrate / (nitrate + 393.1)
    made = 0.00016 * _inhibited(light, 23.51, 800.0) * biomass
    consumed = 0.281 * product / (nitrate + 16.89)
    return growth, feed - 504.5 * growth, made - consumed


def _inhibited(light: Quantity, saturation: float, inhibition: float) -> Quantity:
    return light / (saturation + light + light**2 / inhibition)


def _runge_kutta(state: Setpoints, light: Quantity, feed: Quantity) -> Setpoints:
    def after(hours: float, rates: Setpoints) -> Setpoints:
        return [value + hours * rate for value, rate in zip(state, rates, strict=True)]

    stages = [_rates(state, light, feed)]
    for share in (0.5, 0.5, 1.0):
        stages.append(_rates(after(share * _STEP, stages[-1]), light, feed))
    return after(_STEP, [(a + 2 * b + 2 * c + d) / 6 for a, b, c, d in zip(*stages, strict=True)])
