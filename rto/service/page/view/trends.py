"""The page's charts: each quantity over the chosen period, and the learned curves."""

from __future__ import annotations

import math
from collections import defaultdict
from itertools import pairwise
from typing import Any

from arteo.rto.journal.excerpt import date_of
from arteo.rto.service.page.snapshot import Estimate, Limit, Quantity, Setpoint
from arteo.rto.service.page.trend import BUCKETS, PERIODS, Bucket, signal, signals_of
from arteo.rto.service.page.view.chart import Chart, Point, Range, Series, Slice, chart
from arteo.rto.service.page.view.past import LOWER, MEAN, UPPER, signals_in
from arteo.rto.service.page.view.source import Source

_MOST_CHARTS = 40  # of each kind
_FAR = 20.0  # a bound that is this many times a setpoint's size is only a large number
_BREAK = (math.nan, math.nan)


class Trends:
    """The service's buckets, and before the first of them the journal's records."""

    def __init__(self, source: Source) -> None:
        self._source, self._snapshot, self._excerpt = source, source.snapshot, source.excerpt
        self._buckets = list(source.buckets)
        if source.is_kept:  # the last bucket is stored only now and then
            self._buckets.append(Bucket(self._snapshot.time, self._snapshot.time, {}))
            self._buckets[-1].add(self._snapshot.time, signals_of(self._snapshot))
        self._step = PERIODS[source.ring] / BUCKETS

        records = self._excerpt.trend
        # A controller that was told plain numbers for times has its trends over those.
        self._is_undated = not source.is_kept and all(
            b["time"] is not None and not b["dated"] for _, b in records
        )
        until = self._buckets[0].first if self._buckets else math.inf
        self._past: dict[str, list[Point]] = defaultdict(list)
        for kind, body in records:
            if date_of(body) < until:
                time = body["time"] if self._is_undated else date_of(body)
                for key, value in signals_in(kind, body, self._excerpt):
                    self._past[key].append((time, value))
        self._gaps = self._silences()
        self._shades = {"gap": self._gaps, "idle": self._where(signal("control"), is_on=False)}

    def charts(self) -> dict[str, list[Chart]]:
        """Under their headings."""
        snapshot = self._snapshot
        gain = self._over_time(Quantity("benefit", snapshot.gain.unit), signal("gain"))
        groups = {
            "Limits": [self._of_a_limit(each) for each in snapshot.limits[:_MOST_CHARTS]],
            "Setpoints": [self._of_a_setpoint(each) for each in snapshot.setpoints[:_MOST_CHARTS]],
            "Inputs": [
                self._over_time(each, signal("value", "inputs", each.name))
                for each in snapshot.inputs[:_MOST_CHARTS]
            ],
            "Meters": [self._of_an_estimate(each, "meters") for each in snapshot.meters[:_MOST_CHARTS]],
            "Parameters": [
                self._of_an_estimate(each, "parameters") for each in snapshot.parameters[:_MOST_CHARTS]
            ],
            "Benefit": [gain] if any("gain" in bucket.signals for bucket in self._buckets) else [],
        }
        return {heading: [chart(series) for series in group] for heading, group in groups.items() if group}

    def curves(self) -> list[Chart]:
        """Of the unknowns that move with something."""
        stored = self._excerpt.digest.get("curves", {})
        names = [name for name, of in self._excerpt.problem["unknowns"].items() if of or name in stored]
        return [chart(self._curve(name)) for name in names[:_MOST_CHARTS]]

    def plans(self) -> list[Chart]:
        """Each value holds for its step."""
        charts = []
        for name, values in list(self._excerpt.digest.get("plan", {}).items())[:_MOST_CHARTS]:
            line = [(float(x), value) for step, value in enumerate(values) for x in (step, step + 1)]
            unit = self._excerpt.units.get(name, "")
            charts.append(chart(Series(name, unit, {"advised": line}, x_label="steps from the last advice")))
        return charts

    def _of_a_limit(self, limit: Limit) -> Series:
        if not self._source.is_kept:
            room = {"advised": self._line(signal("advised_room", "limits", limit.name))}
            return self._over_time(
                Quantity(f"room to {limit.name}", limit.unit), "", room, levels=[("limit", 0.0)]
            )
        ends = [
            *self._line(signal("low", "limits", limit.name)),
            _BREAK,
            *self._line(signal("high", "limits", limit.name)),
        ]
        return self._over_time(limit, signal("value", "limits", limit.name), {"limit": ends})

    def _of_a_setpoint(self, setpoint: Setpoint) -> Series:
        low, high, advised = (
            self._line(signal(key, "setpoints", setpoint.name)) for key in ("low", "high", "advised")
        )
        far = _FAR * max(setpoint.size, abs(setpoint.value))
        bounds = [_BREAK if abs(y) > far else (x, y) for x, y in (*low, _BREAK, *high)]
        return self._over_time(
            setpoint, signal("value", "setpoints", setpoint.name), {"bound": bounds, "advised": advised}
        )

    def _of_an_estimate(self, estimate: Estimate, group: str) -> Series:
        lower, upper = (self._line(signal(key, group, estimate.name)) for key in ("lower", "upper"))
        return self._over_time(
            estimate,
            signal("value", group, estimate.name),
            {"model": self._line(signal("expected", group, estimate.name))},
            band=[(x, low, high) for (x, low), (_, high) in zip(lower, upper, strict=False)],
            aside=self._where(signal("set_aside", group, estimate.name), is_on=True),
            levels=self._levels(estimate.name),
        )

    def _over_time(
        self, of: Quantity, key: str, lines: dict[str, list[Point]] | None = None, **more: Any
    ) -> Series:
        measured = self._slices(key)
        return Series(
            of.name,
            of.unit,
            lines={**(lines or {}), "value": [(x, mean) for x, _, mean, _ in measured]},
            bands={"band": more.get("band", ()), "range": [(x, low, high) for x, low, _, high in measured]},
            shades={**self._shades, "aside": more.get("aside", ())},
            dots=self._past.get(key, ()),
            levels=more.get("levels", ()),
            x_label="time" if self._is_undated else "",
            x_range=None if self._is_undated else (self._source.start, self._source.end),
        )

    def _line(self, key: str) -> list[Point]:
        """In the records, a value holds until the next."""
        past = sorted(self._past.get(key, ()))
        steps = [(x, y) for (start, y), (end, _) in pairwise(past + past[-1:]) for x in (start, end)]
        return [*steps, _BREAK, *((x, mean) for x, _, mean, _ in self._slices(key))]

    def _slices(self, key: str) -> list[tuple[float, float, float, float]]:
        """The time, the least, the mean and the greatest value of each bucket, with NaN for a gap."""
        slices: list[tuple[float, float, float, float]] = []
        after_a_gap = {end for _, end in self._gaps}
        for bucket in self._buckets:
            if bucket.first in after_a_gap or key not in bucket.signals:
                slices.append((math.nan,) * 4)
            if key in bucket.signals:
                least, most, total, count = bucket.signals[key]
                slices.append(((bucket.first + bucket.last) / 2, least, total / count, most))
        return slices

    def _silences(self) -> list[Range]:
        """Where the service took no snapshot."""
        source, buckets = self._source, self._buckets
        longest = max(source.patience, self._step)
        # The last stored bucket may lack its latest values, which is no gap.
        between = [(before.last, after.first) for before, after in pairwise(buckets[:-1])]
        gaps = [(start, end) for start, end in between if end - start > longest]
        return gaps + ([(buckets[-1].last, source.end)] if buckets and not source.is_alive else [])

    def _where(self, key: str, *, is_on: bool) -> list[Range]:
        """The stretches in which a flag was mostly on, or mostly off."""
        ranges: list[Range] = []
        gap_starts = {start for start, _ in self._gaps}
        for bucket, after in pairwise(self._buckets):
            _, _, total, count = bucket.signals.get(key) or (0, 0, not is_on, 1)
            if (total / count > 0.5) == is_on:
                start = ranges.pop()[0] if ranges and ranges[-1][1] == bucket.first else bucket.first
                ranges.append((start, bucket.last if bucket.last in gap_starts else after.first))
        return ranges

    def _curve(self, name: str) -> Series:
        """Without a stored curve, the bands of past decisions trace one."""
        excerpt = self._excerpt
        curve, arguments = excerpt.digest.get("curves", {}).get(name), excerpt.problem["unknowns"][name]
        argument = curve["argument"] if curve else next(iter(arguments), "")
        records = [(body["point"].get(argument, math.nan), body) for _, body in excerpt.trend]
        is_a_slice = bool(curve) and arguments != [argument]  # off which the measurements were taken
        dots = (
            []
            if is_a_slice
            else [(x, body["values"][name]) for x, body in records if name in body.get("values", ())]
        )
        band: list[Slice]
        if curve:
            line = list(zip(curve["x"], curve["mean"], strict=True))
            band = list(zip(curve["x"], curve["lower"], curve["upper"], strict=True))
        else:
            past = sorted(
                (x, body["predictions"][name]) for x, body in records if name in body.get("predictions", ())
            )
            past = past if len(arguments) == 1 else []
            line, band = [(x, p[MEAN]) for x, p in past], [(x, p[LOWER], p[UPPER]) for x, p in past]
        unit = f" ({excerpt.units[argument]})" if argument in excerpt.units else ""
        label = argument + unit + (", the others as they are now" if is_a_slice else "")
        return Series(
            name,
            excerpt.units.get(name, ""),
            {"model": line},
            {"band": band},
            {},
            dots,
            self._levels(name),
            label,
        )

    def _levels(self, name: str) -> list[tuple[str, float]]:
        limits = self._excerpt.digest.get("limits", {}).items()
        return [(limit, level) for limit, entry in limits for of, level in entry["levels"] if of == name]
