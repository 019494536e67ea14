"""Six generators meet a demand at the least cost. Only the total cost and the power delivered are metered.

The costs, the bounds, the demand and the upper triangle of the losses are those of "Economic dispatch by
quadratic programming", MATLAB File Exchange 19538. The start is not.
"""

from __future__ import annotations

import numpy as np

from arteo.case_studies.plants.published.black_box import BlackBox, Quantities, Setpoints

_BOUNDS = [(100, 500), (50, 200), (80, 300), (50, 150), (50, 200), (50, 120)]  # MW
_FIXED, _LINEAR, _SQUARE = 1200, np.array([7, 10, 8.5, 11, 10.5, 12]), np.array([7, 9.5, 9, 9, 8, 7.5]) / 1000
_TRIANGLE = 1e-6 * np.array(
    [
        [14, 17, 15, 19, 26, 22],
        [0, 60, 13, 16, 15, 20],
        [0, 0, 65, 17, 24, 19],
        [0, 0, 0, 71, 30, 25],
        [0, 0, 0, 0, 69, 32],
        [0, 0, 0, 0, 0, 85],
    ]
)
_LOSSES = _TRIANGLE + np.triu(_TRIANGLE, 1).T


def _totals(setpoints: Setpoints) -> Quantities:
    power = np.transpose(setpoints)
    return {
        "cost": _FIXED + power @ _LINEAR + power**2 @ _SQUARE,
        "delivered": power.sum(axis=-1) - np.vecdot(power @ _LOSSES, power),
    }


DISPATCH = BlackBox(
    bounds=_BOUNDS,
    start=np.mean(_BOUNDS, axis=1).tolist(),
    equations=_totals,
    cost=lambda _, measured: measured["cost"],
    limits={"delivered": (700, None)},
)
