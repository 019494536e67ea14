"""Lays out a chart for the page's template, which draws it as SVG."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import groupby
from typing import TypeVar

WIDTH, HEIGHT = 360, 160  # as wide as a phone, so that its text is not made smaller there
LEFT, RIGHT, TOP, BOTTOM = 50, 352, 8, 138
_TICKS = 3  # at the least
_PAD = 0.08  # of the values' range
_DAY = 86400
_TIME_STEPS = (1, 2, 5, 15, 30, 60, 120, 300, 900, 1800, 3600, 7200, 10800, 21600, 43200, _DAY)

Point = tuple[float, float]
Range = tuple[float, float]
Slice = tuple[float, float, float]  # of a band: x, the lower and the upper edge
Drawn = TypeVar("Drawn", Point, Slice)


@dataclass(frozen=True)
class Series:
    """The mappings go by the class that styles them. NaN breaks a line or a band.

    `shades` are ranges of x, and `levels` horizontal lines with a label. Without an `x_label`, x is a date.
    """

    title: str
    unit: str = ""
    lines: Mapping[str, Sequence[Point]] = field(default_factory=dict)
    bands: Mapping[str, Sequence[Slice]] = field(default_factory=dict)
    shades: Mapping[str, Sequence[Range]] = field(default_factory=dict)
    dots: Sequence[Point] = ()
    levels: Sequence[tuple[str, float]] = ()
    x_label: str = ""
    x_range: Range | None = None


@dataclass(frozen=True)
class Chart:
    """In the units of the SVG's view box. `paths` has a class and an outline for each, from back to front."""

    title: str
    unit: str
    x_label: str
    paths: list[tuple[str, str]] = field(default_factory=list)
    labels: list[tuple[str, float]] = field(default_factory=list)
    x_ticks: list[tuple[str, float]] = field(default_factory=list)
    y_ticks: list[tuple[str, float]] = field(default_factory=list)


def chart(series: Series) -> Chart:
    lines = {kind: _pieces(points) for kind, points in series.lines.items()}
    bands = {kind: _pieces(slices) for kind, slices in series.bands.items()}
    dots = [dot for piece in _pieces(series.dots) for dot in piece]
    points = dots + [point for pieces in lines.values() for piece in pieces for point in piece]
    if not points:
        return Chart(series.title, series.unit, series.x_label)
    xs, ys = [x for x, _ in points], [y for _, y in points] + [level for _, level in series.levels]
    ys += [y for piece in bands.get("range", ()) for _, *edges in piece for y in edges]
    low, high = min(ys), max(ys)
    # The model's band may be very wide where nothing was measured, and must not squeeze the rest flat.
    reach = (high - low) / 2 or math.inf
    edges = [y for piece in bands.get("band", ()) for _, *edges in piece for y in edges]
    low, high = max(min([low, *edges]), low - reach), min(max([high, *edges]), high + reach)
    first, last = series.x_range or (min(xs), max(xs))
    x_range, y_range = (first, last) if last > first else (first - 1, last + 1), _padded(low, high)
    to_x, to_y = _scale(x_range, LEFT, RIGHT), _scale(y_range, BOTTOM, TOP)

    def through(points: Sequence[Point]) -> str:
        """A point within a level stretch is left out. One alone still shows, by its round end."""
        at = [(to_x(x), to_y(y)) for x, y in points]
        kept = [
            p for i, p in enumerate(at) if i in (0, len(at) - 1) or not at[i - 1][1] == p[1] == at[i + 1][1]
        ]
        return "M" + " ".join(f"{x:g},{y:g}" for x, y in kept) + "h0"

    def around(slices: Sequence[Slice]) -> str:
        return through([(x, y) for x, _, y in slices] + [(x, y) for x, y, _ in reversed(slices)]) + "z"

    def over(start: float, end: float) -> str:
        return f"M{to_x(start):g},{TOP}H{to_x(end):g}V{BOTTOM}H{to_x(start):g}z"

    paths = [(kind, "".join(over(*each) for each in ranges)) for kind, ranges in series.shades.items()]
    paths += [(kind, "".join(map(around, pieces))) for kind, pieces in bands.items()]
    paths += [(kind, "".join(map(through, pieces))) for kind, pieces in lines.items()]
    paths.append(("dots", "".join(through([dot]) for dot in dots)))
    paths.append(("level", "".join(f"M{LEFT},{to_y(level):g}H{RIGHT}" for _, level in series.levels)))
    return Chart(
        series.title,
        series.unit,
        series.x_label,
        paths=[(kind, outline) for kind, outline in paths if outline],
        labels=[(label, to_y(level)) for label, level in series.levels],
        x_ticks=[(label, to_x(x)) for label, x in (_ticks if series.x_label else _time_ticks)(*x_range)],
        y_ticks=[(label, to_y(y)) for label, y in _ticks(*y_range)],
    )


def _pieces(points: Sequence[Drawn]) -> list[list[Drawn]]:
    runs = groupby(points, key=lambda point: all(map(math.isfinite, point)))
    return [list(run) for is_finite, run in runs if is_finite]


def _padded(low: float, high: float) -> tuple[float, float]:
    if high - low <= 1e-6 * abs(high):
        pad = 0.05 * abs(high) or 1.0
        return low - pad, high + pad
    return low - _PAD * (high - low), high + _PAD * (high - low)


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
    step = next((step for step in _TIME_STEPS if span / step <= _TICKS + 0.9), None)
    step = step or _DAY * math.ceil(span / _DAY / (_TICKS + 1))
    form = "%H:%M:%S" if step < 60 else "%H:%M" if span < _DAY else "%d %b %H:%M" if step < _DAY else "%d %b"
    return [(datetime.fromtimestamp(t, UTC).strftime(form), t) for t in _multiples(low, high, step)]
