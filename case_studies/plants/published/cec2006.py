"""Constrained problems from the CEC 2006 collection of Liang and others. The starts are not theirs."""

from __future__ import annotations

import numpy as np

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

_A = np.array(
    [
        [-16, 2, 0, 1, 0],
        [0, -2, 0, 0.4, 2],
        [-3.5, 0, 2, 0, 0],
        [0, -2, 0, -4, -1],
        [0, -9, -2, 1, -2.8],
        [2, 0, -4, 0, 0],
        [-1, -1, -1, -1, -1],
        [-1, -2, -3, -2, -1],
        [1, 2, 3, 4, 5],
        [1, 1, 1, 1, 1],
    ]
)
_B = np.array([-40, -2, -0.25, -4, -4, -1, -40, -60, 5, 1])
_C = np.array(
    [
        [30, -20, -10, 32, -10],
        [-20, 39, -6, -31, 32],
        [-10, -6, 10, -6, -10],
        [32, -31, -6, 39, -20],
        [-10, 32, -10, -20, 30],
    ]
)
_D = np.array([4, 8, 10, 6, 2])
_E = np.array([-15, -27, -36, -18, -12])
_SLACKS = [f"slack_{j}" for j in range(1, 6)]


def _g19(setpoints: Setpoints) -> Quantities:
    linear, curved = np.split(np.transpose(setpoints), [10], axis=-1)
    cost = np.vecdot(curved @ _C, curved) + 2 * curved**3 @ _D - linear @ _B
    slacks = 2 * curved @ _C + 3 * _D * curved**2 + _E - linear @ _A
    return {"cost": cost} | dict(zip(_SLACKS, slacks.T, strict=True))


# All five limits bind at the optimum.
G19 = BlackBox(
    bounds=[(0, 10)] * 15,
    start=[5] * 15,
    equations=_g19,
    cost=lambda _, measured: measured["cost"],
    limits=dict.fromkeys(_SLACKS, (0, None)),
)


def _g07(setpoints: Setpoints) -> Quantities:
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10 = setpoints
    cost = x1**2 + x2**2 + x1 * x2 - 14 * x1 - 16 * x2 + (x3 - 10) ** 2 + 4 * (x4 - 5) ** 2 + (x5 - 3) ** 2
    cost += 2 * (x6 - 1) ** 2 + 5 * x7**2 + 7 * (x8 - 11) ** 2 + 2 * (x9 - 10) ** 2 + (x10 - 7) ** 2 + 45
    return {
        "cost": cost,
        "excess_1": 4 * x1 + 5 * x2 - 3 * x7 + 9 * x8 - 105,
        "excess_2": 10 * x1 - 8 * x2 - 17 * x7 + 2 * x8,
        "excess_3": -8 * x1 + 2 * x2 + 5 * x9 - 2 * x10 - 12,
        "excess_4": 3 * (x1 - 2) ** 2 + 4 * (x2 - 3) ** 2 + 2 * x3**2 - 7 * x4 - 120,
        "excess_5": 5 * x1**2 + 8 * x2 + (x3 - 6) ** 2 - 2 * x4 - 40,
        "excess_6": x1**2 + 2 * (x2 - 2) ** 2 - 2 * x1 * x2 + 14 * x5 - 6 * x6,
        "excess_7": 0.5 * (x1 - 8) ** 2 + 2 * (x2 - 4) ** 2 + 3 * x5**2 - x6 - 30,
        "excess_8": -3 * x1 + 6 * x2 + 12 * (x9 - 8) ** 2 - 7 * x10,
    }


# Six of its eight limits bind at the optimum. The bounds are narrower than the published ones, of ±10.
G07 = BlackBox(
    bounds=[(0, 4), (0, 4), (4, 10), (4, 10), (-2, 2), (0, 10), (0, 10), (0, 10), (6, 10), (4, 10)],
    start=[2, 2, 6, 7, 0, 7, 6, 5, 7, 9],
    equations=_g07,
    cost=lambda _, measured: measured["cost"],
    limits={f"excess_{i}": (None, 0) for i in range(1, 9)},
)
