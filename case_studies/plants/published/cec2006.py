"""Constrained problems from the CEC 2006 collection of Liang and others. The starts are not theirs."""

from __future__ import annotations

from arteo.case_studies.plants.published.black_box import BlackBox, Quantities, Setpoints


def _g04(setpoints: Setpoints) -> Quantities:
    x1, x2, x3, x4, x5 = setpoints
    return {
        "cost": 5.3578547 * x3**2 + 0.8356891 * x1 * x5 + 37.293239 * x1 - 40792.141,
        "first": 85.334407 + 0.0056858 * x2 * x5 + 0.0006262 * x1 * x4 - 0.0022053 * x3 * x5,
        "second": 80.51249 + 0.0071317 * x2 * x5 + 0.0029955 * x1 * x2 + 0.0021813 * x3**2,
        "third": 9.300961 + 0.0047026 * x3 * x5 + 0.0012547 * x1 * x3 + 0.0019085 * x3 * x4,
    }


# Himmelblau's process design. The lower ends of its first two limits cannot bind within the bounds.
G04 = BlackBox(
    bounds=[(78, 102), (33, 45), (27, 45), (27, 45), (27, 45)],
    start=[90, 36, 40, 34, 32],
    equations=_g04,
    cost=lambda _, measured: measured["cost"],
    limits={"first": (None, 92), "second": (None, 110), "third": (20, 25)},
)
