"""Published and random curves of 4 to 20 arguments on the unit cube, for the benchmarks of priors."""

import numpy as np
from priors_curves import RANDOM, on

ARGUMENTS = (4, 6, 10, 20)


def _borehole(well, influence, upper, upper_head, lower, lower_head, length, conductivity):
    reach = np.log(influence / well)
    resistance = 1 + 2 * length * upper / (reach * well**2 * conductivity) + upper / lower
    return upper * (upper_head - lower_head) / (reach * resistance)


def _circuit(base_1, base_2, feedback, collector_1, collector_2, gain):
    load = gain * (collector_2 + 9)
    base = 12 * base_2 / (base_1 + base_2) + 0.74
    return (base * load + 11.35 * feedback + 0.74 * feedback * load / collector_1) / (load + feedback)


def _piston(mass, area, volume, spring, pressure, ambient, filling):
    force = pressure * area + 19.62 * mass - spring * volume / area
    gas = pressure * volume * ambient / filling
    swept = area / (2 * spring) * (np.sqrt(force**2 + 4 * spring * gas) - force)
    return np.sqrt(mass / (spring + area**2 * gas / swept**2))


def _wing(area, fuel, aspect, sweep, pressure, taper, thickness, load, weight, paint):
    cosine = np.cos(np.radians(sweep))
    shape = (aspect / cosine**2) ** 0.6 * taper**0.04 * (100 * thickness / cosine) ** -0.3
    size = area**0.758 * fuel**0.0035 * pressure**0.006 * (load * weight) ** 0.49
    return 0.036 * shape * size + area * paint


def _friedman(a, b, c, d, e, *_):
    return 10 * np.sin(np.pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e


def _dette_pepelyshev(*x):
    curved = 4 * (x[0] - 2 + 8 * x[1] - 8 * x[1] ** 2) ** 2 + (3 - 4 * x[1]) ** 2
    rest = sum((i + 1) * np.log1p(sum(x[2 : i + 1])) for i in range(3, 8))
    return curved + 16 * np.sqrt(x[2] + 1) * (2 * x[2] - 1) ** 2 + rest


def _rosenbrock(*x):
    return sum(100 * (b - a**2) ** 2 + (1 - a) ** 2 for a, b in zip(x, x[1:], strict=False))


def _ackley(*x):
    return -20 * np.exp(-0.2 * np.sqrt(np.mean(np.square(x), 0))) - np.exp(
        np.cos(2 * np.pi * np.array(x)).mean(0)
    )


def _arm(*x):
    return np.abs((np.array(x[:4]) * np.exp(1j * np.cumsum(x[4:], axis=0))).sum(axis=0))


_BOREHOLE = (0.05, 0.15), (100, 5e4), (63070, 115600), (990, 1110), (63.1, 116), (700, 820), (1120, 1680)
_PISTON = (30, 60), (0.005, 0.02), (0.002, 0.01), (1000, 5000), (9e4, 1.1e5), (290, 296), (340, 360)
_WING = (150, 200), (220, 300), (6, 10), (-10, 10), (16, 45), (0.5, 1), (0.08, 0.18), (2.5, 6), (1700, 2500)

PUBLISHED = {
    "borehole": on(*_BOREHOLE, (9855, 12045))(_borehole),
    "OTL circuit": on((50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (0.25, 1.2), (50, 300))(_circuit),
    "piston": on(*_PISTON)(_piston),
    "wing weight": on(*_WING, (0.025, 0.08))(_wing),
    "Friedman, of 5": on(*[(0, 1)] * 5)(_friedman),
    "Friedman, 5 of 15": on(*[(0, 1)] * 15)(_friedman),
    "Dette-Pepelyshev": on(*[(0, 1)] * 8)(_dette_pepelyshev),
    "Rosenbrock": on(*[(-2, 2)] * 6)(_rosenbrock),
    "Styblinski-Tang": on(*[(-5, 5)] * 6)(lambda *x: sum(v**4 - 16 * v**2 + 5 * v for v in x)),
    "Ackley": on(*[(-5, 5)] * 6)(_ackley),
    "robot arm": on(*[(0, 1)] * 4, *[(0, 2 * np.pi)] * 4)(_arm),
}


def _units(rng, count, sizes):
    """Each argument drives a unit of its own, which saturates, steepens or has a best point."""
    kinds, bends = rng.integers(3, size=count), rng.uniform(1, 4, count)

    def curve(unit):
        shapes = np.expm1(-bends * unit) / np.expm1(-bends), unit**bends, (2 * unit - bends / 2.5) ** 2 / 2
        return np.choose(kinds, shapes) @ sizes

    return curve


def _of_a_few(rng, count, name):
    """A curve of two of the arguments, to which the others add a gentle slope."""
    few, slopes = RANDOM[name](rng, 2), rng.normal(0, 0.3 / count, count)
    size = np.ptp(few(rng.random((200, 2))))
    return lambda unit: few(unit[:, :2]) / size + unit @ slopes


def _of_a_blend(rng, count, shape):
    """A bend in a weighted sum of all the arguments, which runs from -1 to 1."""
    weights = rng.normal(size=count)
    return lambda unit: shape((2 * unit - 1) @ weights / np.abs(weights).sum())


def _largest(rng, count):
    slopes = rng.normal(size=(count, 3))
    return lambda unit: ((unit - 0.5) @ slopes).max(axis=1)


def _power_law(rng, count):
    starts, powers = rng.uniform(0.5, 3, count), rng.uniform(-1, 2, count) * min(1, 6 / count)
    return lambda unit: ((starts + unit) ** powers).prod(axis=1)


def _waves(rng, count):
    waves = rng.normal(size=(count, 20)) / (rng.uniform(0.4, 0.8) * np.sqrt(count / 2))
    phases = rng.uniform(0, 2 * np.pi, 20)
    return lambda unit: np.cos(unit @ waves + phases).sum(axis=1)


# Each takes a random generator and a number of arguments.
RANDOM_KINDS = {
    "units of like size": lambda rng, n: _units(rng, n, rng.uniform(0.5, 1.5, n)),
    "units of unlike size": lambda rng, n: _units(rng, n, rng.lognormal(0, 1.2, n)),
    "quadratics": RANDOM["quadratics"],
    "quartics": RANDOM["quartics"],
    "power laws": _power_law,
    "smooth waves in all": _waves,
    "a quadratic of two": lambda rng, n: _of_a_few(rng, n, "quadratics"),
    "bumps of two, 0.3 to 0.8": lambda rng, n: _of_a_few(rng, n, "smooth, length 0.3 to 0.8"),
    "bumps of two, 0.15 to 0.3": lambda rng, n: _of_a_few(rng, n, "smooth, length 0.15 to 0.3"),
    "a blend, 30-fold": lambda rng, n: _of_a_blend(rng, n, lambda blend: np.exp(1.7 * blend)),
    "a blend that saturates": lambda rng, n: _of_a_blend(rng, n, lambda blend: np.tanh(3 * blend)),
    "a blend with a step": lambda rng, n: _of_a_blend(rng, n, lambda blend: np.tanh(15 * blend)),
    "the largest of three planes": _largest,
}
