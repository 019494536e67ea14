"""Two structures that are to be as light as their limits allow."""

from __future__ import annotations

from arteo.case_studies.plants.published.black_box import BlackBox, Quantities, Setpoints

_COMPLIANCES = (61, 37, 19, 7, 1)  # of the segments, from the wall to the tip


def _beam(heights: Setpoints) -> Quantities:
    deflection = sum(own / height**3 for own, height in zip(_COMPLIANCES, heights, strict=True))
    return {"weight": 0.0624 * sum(heights), "deflection": deflection}


# The cantilever of Svanberg, International Journal for Numerical Methods in Engineering 24 (1987) 359.
# The bounds and the start are not his.
CANTILEVER = BlackBox(
    bounds=[(4, 8), (4, 8), (3, 7), (3, 7), (2, 6)],
    start=[7.5, 7.5, 6.5, 6.5, 5.5],
    equations=_beam,
    cost=lambda _, measured: measured["weight"],
    limits={"deflection": (None, 1.0)},
)


def _gearbox(setpoints: Setpoints) -> Quantities:
    face, module, teeth, length_1, length_2, shaft_1, shaft_2 = setpoints
    pinion = module * teeth
    gears = 0.7854 * face * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
    bores = 1.508 * face * (shaft_1**2 + shaft_2**2)
    shafts = 7.4777 * (shaft_1**3 + shaft_2**3) + 0.7854 * (length_1 * shaft_1**2 + length_2 * shaft_2**2)
    return {
        "weight": gears - bores + shafts,
        "stress_1": ((745 * length_1 / pinion) ** 2 + 16.9e6) ** 0.5 / (110 * shaft_1**3),
        "stress_2": ((745 * length_2 / pinion) ** 2 + 157.5e6) ** 0.5 / (85 * shaft_2**3),
        "narrowness": 5 * module / face,
        "fit_2": (1.1 * shaft_2 + 1.9) / length_2,
    }


# Golinski's speed reducer, with the teeth as a real number. Of its eleven limits these are the four that bind
# at the optimum. The upper bound of the face (3.6 there) and the start are not his.
SPEED_REDUCER = BlackBox(
    bounds=[(2.6, 4.4), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5.0, 5.5)],
    start=[4.2, 0.75, 24, 8.0, 8.2, 3.7, 5.42],
    equations=_gearbox,
    cost=lambda _, measured: measured["weight"],
    limits=dict.fromkeys(("stress_1", "stress_2", "narrowness", "fit_2"), (None, 1.0)),
)
