"""How many standard deviations a band needs in order to hold the true curve. docs/method.md derives it."""

import math


def guaranteed_width(rkhs_bound: float, gain: float, delta: float) -> float:
    """The beta for which mean ± beta std holds the curve everywhere and always, with probability 1 − delta.

    `gain` is the data's information gain, ½ log det(I + K / noise²).
    """
    return math.sqrt(rkhs_bound**2 + 2 * gain + 2 * math.log(1 / delta))
