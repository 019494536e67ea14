"""Lays out a chart for the page's template, which draws it as SVG."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime

WIDTH, HEIGHT = 480, 190
LEFT, RIGHT, TOP, BOTTOM = 56, 470, 8, 166
_TICKS = 4  # at the least
_PAD = 0.06  # of the values' range
_DAY = 86400
_TIME_STEPS = (1, 2, 5, 15, 30, 60, 120, 300, 900, 1800, 3600, 7200, 21600, 43200, _DAY)

Point = tuple[float, float]


@dataclass(frozen=True)
class Series:
    """Over time unless there is an `x_label`. With `steps`, a value holds until the next."""

    title: str
    line: Sequence[Point] = ()
    lower: Sequence[Point] = ()
    upper: Sequence[Point] = ()
    dots: Sequence[Point] = ()
    levels: Sequence[tuple[str, float]] = ()
    x_label: str = ""
    steps: bool = False
    dated: bool = True


@dataclass(frozen=True)
class Chart:
    """In the units of the SVG's view box."""

    title: str
    x_label: str
    line: str = ""
    band: str = ""
    dots: list[Point] = field(default_factory=list)
    levels: list[tuple[str, float]] = field(default_factory=list)
    x_ticks: list[tuple[str, float]] = field(default_factory=list)
    y_ticks: list[tuple[str, float]] = field(default_factory=list)


def chart(series: Series) -> Chart:
    line, lower, upper, dots = map(_finite, (series.line, series.lower, series.upper, series.dots))
    if not line and not dots:
        return Chart(series.title, series.x_label)
    xs = [x for x, _ in line + dots]
    ys = [y for _, y in line + dots] + [level for _, level in series.levels]
    # A band may be very wide where nothing was measured, and must not squeeze the rest flat.
    reach = (max(ys) - min(ys)) / 2 or math.inf
    ys += [min(max(y, min(ys) - reach), max(ys) + reach) for y in _extremes(lower + upper)]
    x_range, y_range = _padded(min(xs), max(xs), 0), _padded(min(ys), max(ys), _PAD)
    to_x, to_y = _scale(x_range, LEFT, RIGHT), _scale(y_range, BOTTOM, TOP)

    def path(points: list[Point]) -> list[str]:
        if series.steps:
            ends = [x for x, _ in points[1:]] + [x_range[1]]
            points = [(x, y) for (start, y), end in zip(points, ends, strict=False) for x in (start, end)]
        return [f"{to_x(x)},{to_y(y)}" for x, y in points]

    timed = series.dated and not series.x_label
    return Chart(
        series.title,
        series.x_label,
        line=" ".join(path(line)),
        band=" ".join(path(upper) + path(lower)[::-1]),
        dots=[(to_x(x), to_y(y)) for x, y in dots],
        levels=[(label, to_y(level)) for label, level in series.levels],
        x_ticks=[(label, to_x(x)) for label, x in (_time_ticks if timed else _ticks)(*x_range)],
        y_ticks=[(label, to_y(y)) for label, y in _ticks(*y_range)],
    )


def _finite(points: Sequence[Point]) -> list[Point]:
    return [(x, y) for x, y in points if math.isfinite(x) and math.isfinite(y)]


def _extremes(points: list[Point]) -> list[float]:
    return [pick(y for _, y in points) for pick in (min, max)] if points else []


def _padded(low: float, high: float, share: float) -> tuple[float, float]:
    if high - low <= 1e-12 * abs(high):
        pad = max(1.0, 1e-9 * abs(high))
        return low - pad, high + pad
    return low - share * (high - low), high + share * (high - low)


def _scale(values: tuple[float, float], start: float, end: float) -> Callable[[float], float]:
    low, high = values
    return lambda value: round(start + (end - start) * min(max((value - low) / (high - low), 0), 1), 1)


def _round_step(span: float) -> float:
    power = 10.0 ** math.floor(math.log10(span / _TICKS))
    return max(factor * power for factor in (1, 2, 5) if factor == 1 or factor * power <= span / _TICKS)


def _multiples(low: float, high: float, step: float) -> list[float]:
    return [step * i for i in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _ticks(low: float, high: float) -> list[tuple[str, float]]:
    return [(f"{value:.7g}", value) for value in _multiples(low, high, _round_step(high - low))]


def _time_ticks(low: float, high: float) -> list[tuple[str, float]]:
    span = high - low
    step = next((step for step in _TIME_STEPS if span / step <= _TICKS + 1), None)
    step = step or _DAY * math.ceil(span / _DAY / (_TICKS + 1))
    form = (
        "%H:%M:%S" if step < 60 else "%H:%M" if span < _DAY else "%d %b %H:%M" if step < _DAY else "%d %b %y"
    )
    return [(datetime.fromtimestamp(t, UTC).strftime(form), t) for t in _multiples(low, high, step)]
