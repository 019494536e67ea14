"""Published and random curves on the unit cube, for the benchmarks of priors."""

from collections.abc import Callable

import numpy as np

from arteo.models import Matern, SquaredExponential

Curve = Callable[[np.ndarray], np.ndarray]


def on(*ranges):
    """Turns a formula over these ranges into its number of arguments and a curve on the unit cube."""
    low, high = np.transpose(ranges)
    return lambda formula: (len(ranges), lambda unit: formula(*(low + (high - low) * unit).T))


def _branin(x, y):
    valley = y - 5.1 * x**2 / (4 * np.pi**2) + 5 * x / np.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x) + 10


def _camel(x, y):
    return (4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + 4 * (y**2 - 1) * y**2


def _intermediate(kelvin, time):
    """The yield of B in A → B → C, in a stirred tank."""
    first, second = (rate * np.exp(heat * (1 / 350 - 1 / kelvin)) for rate, heat in ((1, 6000), (0.2, 9000)))
    return first * time / ((1 + first * time) * (1 + second * time))


PUBLISHED = {
    "pump power, cubic in speed": on((0.3, 1))(lambda speed: speed**3),
    "pump efficiency": on((0.2, 1.4), (0.7, 1))(lambda flow, speed: flow / speed * (2 - flow / speed)),
    "valve, equal percentage 50:1": on((0, 1))(lambda lift: 50 ** (lift - 1)),
    "valve, installed": on((0, 1))(lambda lift: (0.7 + 0.3 * 50 ** (2 - 2 * lift)) ** -0.5),
    "orifice, square root over 10:1": on((0.1, 1))(np.sqrt),
    "Arrhenius, 30-fold": on((320, 370))(lambda kelvin: np.exp(-8000 / kelvin)),
    "Arrhenius, 1000-fold": on((300, 400))(lambda kelvin: np.exp(-8300 / kelvin)),
    "Monod, up to 5 K": on((0, 5))(lambda s: s / (1 + s)),
    "Monod, up to 20 K": on((0, 20))(lambda s: s / (1 + s)),
    "Haldane": on((0, 6))(lambda s: s / (1 + s + s**2 / 3)),
    "saturation over half the range": on((-3, 3))(np.tanh),
    "saturation over a tenth": on((-15, 15))(np.tanh),
    "exchanger effectiveness": on((0.5, 4), (0.2, 0.9))(
        lambda ntu, ratio: np.expm1(-ntu * (1 - ratio)) / (ratio * np.exp(-ntu * (1 - ratio)) - 1)
    ),
    "yield of an intermediate": on((320, 380), (0.5, 5))(_intermediate),
    "compressor power": on((0.5, 1), (1.5, 5), (270, 320))(lambda m, ratio, t: m * t * (ratio**0.286 - 1)),
    "Branin": on((-5, 10), (0, 15))(_branin),
    "Rosenbrock": on((-2, 2), (-1, 3))(lambda x, y: 100 * (y - x**2) ** 2 + (1 - x) ** 2),
    "six-hump camel": on((-2, 2), (-1, 1))(_camel),
    "Himmelblau": on((-5, 5), (-5, 5))(lambda x, y: (x**2 + y - 11) ** 2 + (x + y**2 - 7) ** 2),
    "Styblinski-Tang": on((-5, 5), (-5, 5))(lambda *x: sum(v**4 - 16 * v**2 + 5 * v for v in x)),
    "one period of a sine": on((0, 2 * np.pi))(np.sin),
    "two periods of a sine": on((0, 4 * np.pi))(np.sin),
    "a kink": on((-0.6, 0.4))(lambda x: np.maximum(x, 0)),
}


def _polynomial(rng, count, degree):
    directions, offsets = rng.normal(size=(count, 6)), rng.normal(0, 0.3, 6)
    weights, powers = rng.normal(size=6), rng.integers(1, degree + 1, 6)
    return lambda unit: ((unit - 0.5) @ directions + offsets) ** powers @ weights


def _power_law(rng, count):
    starts, powers = rng.uniform(0.3, 2, count), rng.uniform(-1, 3, count)
    return lambda unit: ((starts + unit) ** powers).prod(axis=1)


def _bumps(rng, count, kernel):
    centres, weights = rng.uniform(-0.2, 1.2, (12, count)), rng.normal(size=12)
    return lambda unit: kernel(unit, centres) @ weights


# Each takes a random generator and a number of arguments.
RANDOM = {
    "quadratics": lambda rng, count: _polynomial(rng, count, 2),
    "quartics": lambda rng, count: _polynomial(rng, count, 4),
    "power laws": _power_law,
    "smooth, length 0.3 to 0.8": lambda rng, n: _bumps(rng, n, SquaredExponential(rng.uniform(0.3, 0.8))),
    "smooth, length 0.15 to 0.3": lambda rng, n: _bumps(rng, n, SquaredExponential(rng.uniform(0.15, 0.3))),
    "Matérn 2.5, length 0.3 to 0.8": lambda rng, n: _bumps(rng, n, Matern(rng.uniform(0.3, 0.8))),
    "Matérn 1.5, length 0.3 to 0.8": lambda rng, n: _bumps(rng, n, Matern(rng.uniform(0.3, 0.8), nu=1.5)),
}
