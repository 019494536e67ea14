"""The lightest side of a car that passes ten crash criteria, by the thicknesses of seven parts.

The response surfaces are those of pymoo's `Carside`, with the weight as the only objective. The start is not.
"""

from __future__ import annotations

from arteo.case_studies.plants.published.black_box import BlackBox, Quantities, Setpoints

_INNER, _FLOOR = 0.345, 0.192  # the two materials, which are fixed


def _crash(setpoints: Setpoints) -> Quantities:
    x1, x2, x3, x4, x5, x6, x7 = setpoints
    upper_chest = 0.261 - 0.0159 * x1 * x2 - 0.188 * _INNER * x1 - 0.019 * x2 * x7 + 0.0144 * x3 * x5
    middle_chest = 0.214 + 0.00817 * x5 - (0.131 * _INNER + 0.0704 * _FLOOR) * x1 - 0.00364 * x5 * x6
    middle_chest += (0.0208 * _INNER + 0.121 * _FLOOR) * x3 + x2 * (0.03099 * x6 - 0.018 * (x2 + x7))
    return {
        "weight": 1.98 + 4.9 * x1 + 6.67 * x2 + 6.98 * x3 + 4.01 * x4 + 1.78 * x5 + 1e-5 * x6 + 2.73 * x7,
        "abdomen": 1.16 - 0.3717 * x2 * x4 - 0.0092928 * x3,
        "upper_chest": upper_chest + 0.08045 * _FLOOR * x6,
        "middle_chest": middle_chest,
        "lower_chest": 0.74 - 0.61 * x2 + 0.227 * x2**2 - 0.031296 * x3 - 0.166 * _FLOOR * x7,
        "upper_rib": 28.98 + 3.818 * x3 - 4.2 * x1 * x2 + 6.63 * _FLOOR * x6 - 7.77 * _INNER * x7,
        "middle_rib": 33.86 + 2.95 * x3 - 5.057 * x1 * x2 + _INNER * (22 * _FLOOR - 11 * x2 - 9.98 * x7),
        "lower_rib": 46.36 - 9.9 * x2 - 12.9 * _INNER * x1,
        "pubic_force": 4.72 - 0.5 * x4 - 0.19 * x2 * x3,
        "pillar_speed": 10.58 - 0.674 * x1 * x2 - 1.95 * _INNER * x2,
        "door_speed": 16.45 - 0.489 * x3 * x7 - 0.843 * x5 * x6,
    }


_HIGHEST = {"abdomen": 1.0, "pubic_force": 4.0, "pillar_speed": 9.9, "door_speed": 15.7}
_HIGHEST |= {f"{place}_chest": 0.32 for place in ("upper", "middle", "lower")}
_HIGHEST |= {f"{place}_rib": 32.0 for place in ("upper", "middle", "lower")}
_BOUNDS = [(0.5, 1.5), (0.45, 1.35), (0.5, 1.5), (0.5, 1.5), (0.875, 2.625), (0.4, 1.2), (0.4, 1.2)]

SIDE_IMPACT = BlackBox(
    bounds=_BOUNDS,
    start=[low + 0.9 * (high - low) for low, high in _BOUNDS],
    equations=_crash,
    cost=lambda _, measured: measured["weight"],
    limits={name: (None, highest) for name, highest in _HIGHEST.items()},
)
