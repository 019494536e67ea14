"""A forecast from an array or a dated file, as a value for each step from now on."""

from __future__ import annotations

import logging
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from arteo.rto.data import ReadOptions, TableError, read_table
from arteo.rto.data.names import find_column
from arteo.rto.service.connection import Reading
from arteo.rto.service.reading.signal import Signal, unix_time
from arteo.rto.service.settings import Tag

logger = logging.getLogger(__name__)

_OVERDUE = 1.5  # steps. Until then, the array's writer may only be a little late
_COVERED = 1 - 1e-6  # of a step


class Ahead(NamedTuple):
    """`fault` says why there are no `values`. `note` says in what way they are made up."""

    values: Mapping[str, float]
    fault: str = ""
    note: str = ""


class _Series(NamedTuple):
    """From the present step on. `trouble` is what is known to be wrong with its source."""

    values: Sequence[object]
    trouble: str = ""


def element(reading: Reading, index: int) -> Reading:
    """Of an array, with the array's quality and time."""
    if reading.quality != "good":
        return reading
    if not _is_array(reading.value):
        return replace(reading, quality="unfit: its node holds no array")
    values = list(reading.value)  # type: ignore[call-overload]
    if index >= len(values):
        return replace(reading, quality=f"unfit: its array has only {len(values)} element(s)")
    return replace(reading, value=values[index])


def _is_array(value: object) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim == 1)


class Forecast:
    """`members` are the inputs that it gives, by their step. The check of the present step rests on `needed`.

    A step that it lacks takes the value of the one before, unless that step is needed.
    """

    def __init__(self, name: str, tag: Tag, members: Mapping[int, str], needed: Collection[str]) -> None:
        assert tag.step
        self._name, self._tag, self._step = name, tag, tag.step
        self._members, self._needed, self._count = members, needed, max(members) + 1
        self._file = _DatedFile(tag, name) if tag.file else None
        self._signal = Signal(tag, measured=False)
        self._note = ""

    def read(self, readings: Mapping[str, Reading], date: float, skew: float) -> Ahead:
        """`date` is this machine's Unix time, and the server's is `skew` later."""
        if self._file:
            series = self._file.from_now(date, self._step, self._count)
        else:
            series = self._of_the_array(readings.get(self._tag.node), date + skew)
        ahead = self._filled(series)
        if ahead.note != self._note:
            self._note = ahead.note
            if ahead.note:
                logger.warning("%s", ahead.note)
        return ahead

    def _of_the_array(self, reading: Reading | None, server_time: float) -> _Series:
        """Its first element is the step that ran when it was written."""
        if reading is None or reading.quality != "good":
            return _Series([], f"has quality {reading.quality if reading else 'missing from the answer'}")
        if not _is_array(reading.value):
            return _Series([], f"is {reading.value!r:.40}, not an array")
        values, age = list(reading.value), server_time - unix_time(reading)  # type: ignore[call-overload]
        if age > (self._tag.max_age or math.inf):
            return _Series([], f"is stale: its timestamp is over {self._tag.max_age:g} s old (max_age)")
        if age > _OVERDUE * self._step:
            passed = math.floor(age / self._step)
            return _Series(values[passed:], f"is stale by {passed} step(s)")
        return _Series(values)

    def _filled(self, series: _Series) -> Ahead:
        given = [*series.values[: self._count], *[math.nan] * (self._count - len(series.values))]
        values, lacking, last = {}, [], math.nan
        for step, value in enumerate(given):
            fault = self._signal.fault(Reading(value))
            last = last if fault else float(value)  # type: ignore[arg-type]
            if name := self._members.get(step):
                values[name] = last
                lacking += [name] if fault else []
                if fault and (name in self._needed or math.isnan(last)):
                    is_absent = isinstance(value, float) and math.isnan(value)
                    what = f"has no value for {name}" if is_absent else f"has {name}, which {fault}"
                    return Ahead({}, self._sentence(series.trouble, what))
        if not (lacking or series.trouble):
            return Ahead(values)
        what = (
            f"lacks {len(lacking)} step(s) from {lacking[0]} on, which repeat the last value"
            if lacking
            else ""
        )
        return Ahead(values, note=self._sentence(series.trouble, what))

    def _sentence(self, *parts: str) -> str:
        return f"the forecast of {self._name} {', and '.join(filter(None, parts))}"


def forecasts_among(inputs: Mapping[str, Tag], needed: Collection[str]) -> list[Forecast]:
    """The members of one forecast have the same tag but for its index."""
    members: dict[tuple[str, Tag], dict[int, str]] = {}
    for name, tag in inputs.items():
        if tag.step:
            whole = name.rpartition("[")[0] or name, replace(tag, index=None)
            members.setdefault(whole, {})[tag.index or 0] = name
    return [Forecast(name, tag, own, needed) for (name, tag), own in members.items()]


class _DatedFile:
    """It is read again when it has been replaced. Until a new one can be read, the last serves on."""

    def __init__(self, tag: Tag, name: str) -> None:
        self._path, self._column = Path(tag.file or ""), tag.column or name
        self._options, self._max_age = ReadOptions(timezone=tag.timezone), tag.max_age or math.inf
        self._times, self._values = np.empty(0), np.empty(0)
        self._written = -math.inf  # when the file that was last read had been
        self._seen: tuple | None = None
        self._tried: tuple | None = None
        self._trouble = ""

    def from_now(self, date: float, step: float, count: int) -> _Series:
        """Each step's mean, with steps counted from the first row. A row lasts as long as rows lie apart."""
        self._refresh()
        if not len(self._times):
            return _Series([], self._trouble)
        if date - self._written > self._max_age:
            return _Series([], f"is stale: {self._path.name} is over {self._max_age:g} s old (max_age)")
        starts = self._times[0] + step * (np.arange(count) + math.floor((date - self._times[0]) / step))
        lasts = np.diff(self._times).min() if len(self._times) > 1 else step
        near = (self._times + lasts > starts[0]) & (self._times < starts[-1] + step) & ~np.isnan(self._values)
        times, starts = self._times[near], starts[:, None]
        shares = np.maximum(np.minimum(times + lasts, starts + step) - np.maximum(times, starts), 0.0) / step
        covered = shares.sum(axis=1)
        means = np.where(
            covered > _COVERED, shares @ self._values[near] / np.maximum(covered, _COVERED), math.nan
        )
        return _Series(means.tolist(), self._trouble)

    def _refresh(self) -> None:
        try:
            status = self._path.stat()
        except OSError as error:
            self._trouble, self._tried = f"cannot be read from {self._path.name} ({error.strerror})", None
            return
        mark = status.st_mtime_ns, status.st_size, status.st_ino
        # A file that has changed since the last poll may be half written.
        is_whole, self._seen = mark == self._seen or not len(self._times), mark
        if mark == self._tried or not is_whole:
            return
        self._tried = mark
        try:
            self._times, self._values = self._table()
            self._written, self._trouble = status.st_mtime, ""
        except (TableError, OSError) as error:
            self._trouble = f"cannot be read ({str(error).replace('--timezone', 'timezone')})"

    def _table(self) -> tuple[np.ndarray, np.ndarray]:
        frame = read_table(self._path, self._options).frame
        if not isinstance(frame.index, pd.DatetimeIndex) or not len(frame):
            raise TableError(f"{self._path.name} has no dated rows")
        if frame.index.tz is None:
            raise TableError(f"the times in {self._path.name} have no zone; give the tag a timezone")
        values = pd.to_numeric(frame[find_column(self._column, frame)], errors="coerce").sort_index()
        seconds = (values.index - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(seconds=1)
        return seconds.to_numpy(), values.to_numpy(dtype=float)
