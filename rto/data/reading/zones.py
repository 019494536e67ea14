"""Turns clock readings into instants: offsets, time zones and the hour that comes twice."""

import datetime
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from arteo.rto.data.reading.notes import Notes
from arteo.rto.data.reading.times import NO_OFFSET
from arteo.rto.data.reading.zone_names import find_zone
from arteo.rto.data.table import ReadOptions, TableError

_HOUR = np.timedelta64(1, "h")
_ROWS_AROUND = 5  # on each side of a night, which show whether the file runs in order of time there


class _Night(NamedTuple):
    rows: np.ndarray  # of one tag, from the older end of the file
    clock_went_back: bool  # and not just the file's order


def place_times(
    clock: np.ndarray,
    offsets: np.ndarray,
    first_rows: np.ndarray,
    codes: np.ndarray,
    tags: np.ndarray,
    options: ReadOptions,
    notes: Notes,
) -> tuple[pd.DatetimeIndex, np.ndarray]:
    """The sorted distinct instants, and each row's position among them (-1 if it cannot be placed).

    The first three arrays describe the distinct times; `codes` and `tags` have an entry for each row.
    """
    zone = find_zone(options.timezone)
    local = offsets == NO_OFFSET
    if zone is None and local.all():
        if options.duplicate_times is None:
            _refuse_clock_change(clock, first_rows, codes, tags)
        notes.add("times have no offset and stay as the clock showed them")
        instants = clock
    else:
        instants = clock - np.where(local, 0, offsets).astype("timedelta64[m]")
        if zone is None:
            zone = _zone_of_offsets(offsets, first_rows, notes)
        else:
            notes.add(f"times are in {options.timezone}")
            early, late = (_localize(clock, zone, summer) for summer in (True, False))
            if (skipped := np.flatnonzero(local & np.isnat(early))).size:
                raise TableError(
                    f"row {first_rows[skipped[0]]}: {pd.Timestamp(clock[skipped[0]])} does not exist in "
                    f"{zone}; if the clock ignores daylight saving, give --timezone as an offset like +01:00"
                )
            early, late = np.minimum(early, late), np.maximum(early, late)
            instants = np.concatenate([np.where(local, early, instants), late])
            codes = _tell_passes_apart(clock, local & (early != late), codes, tags, notes)

    used = np.zeros(len(instants) + 1, dtype=bool)
    used[codes] = True
    distinct, inverse = np.unique(instants[used[:-1]], return_inverse=True)
    positions = np.full(len(used), -1, dtype=np.int32)
    positions[:-1][used[:-1]] = inverse
    index = pd.DatetimeIndex(distinct, name="time")
    return index if zone is None else index.tz_localize("UTC").tz_convert(zone), positions[codes]


def _zone_of_offsets(offsets: np.ndarray, first_rows: np.ndarray, notes: Notes) -> datetime.tzinfo:
    local = offsets == NO_OFFSET
    if local.any():
        raise TableError(
            f"the time in row {first_rows[local.argmin()]} has an offset from UTC and the one in row "
            f"{first_rows[local.argmax()]} has none; give the latter's zone with --timezone"
        )
    if (wrong := np.abs(offsets) > 18 * 60).any():
        raise TableError(f"row {first_rows[wrong.argmax()]}: the time's offset from UTC is over 18 hours")
    if (offsets != offsets[0]).any():
        notes.add("the offset from UTC changes, so times are in UTC; --timezone shows them in a zone")
        return datetime.UTC
    zone = datetime.timezone(datetime.timedelta(minutes=int(offsets[0])))
    notes.add(f"times are in {zone}")
    return zone


def _localize(clock: np.ndarray, zone: datetime.tzinfo, summer: bool) -> np.ndarray:
    index = pd.DatetimeIndex(clock).tz_localize(
        zone, ambiguous=np.full(len(clock), summer), nonexistent="NaT"
    )
    return index.tz_convert(None).to_numpy()


def _nights(clock: np.ndarray, chosen: np.ndarray, codes: np.ndarray, tags: np.ndarray) -> Iterator[_Night]:
    """The rows at the chosen times, for each tag and date."""
    rows = np.flatnonzero(chosen[codes])
    if not len(rows):
        return
    steps = np.diff(clock)
    forward = -1 if (steps < np.timedelta64(0)).sum() > (steps > np.timedelta64(0)).sum() else 1
    keys = clock[codes[rows]].astype("datetime64[D]").astype(np.int64) * (int(tags.max()) + 1) + tags[rows]
    order = np.argsort(keys, kind="stable")
    for night in np.split(rows[order], np.flatnonzero(np.diff(keys[order])) + 1):
        goes_back = (np.diff(clock[codes[night[::forward]]]) <= np.timedelta64(0)).any()
        yield _Night(night[::forward], goes_back and _is_as_logged(night, clock, codes, tags, forward))


def _is_as_logged(
    night: np.ndarray, clock: np.ndarray, codes: np.ndarray, tags: np.ndarray, forward: int
) -> bool:
    """A log never goes back by an hour or more. A file that is sorted by something else does."""
    own = np.flatnonzero(tags == tags[night[0]])
    first, last = np.searchsorted(own, night[[0, -1]])
    around = own[max(first - _ROWS_AROUND, 0) : last + _ROWS_AROUND + 1]
    return bool((np.diff(clock[codes[around[::forward]]]) > -_HOUR).all())


def _tell_passes_apart(
    clock: np.ndarray, twice: np.ndarray, codes: np.ndarray, tags: np.ndarray, notes: Notes
) -> np.ndarray:
    """Codes in which the second pass through a repeated hour points past the end of `clock`."""
    placed = codes.copy()
    lost = []
    for rows, clock_went_back in _nights(clock, twice, codes, tags):
        times = clock[codes[rows]]
        back = np.flatnonzero(times[1:] <= times[:-1])
        if clock_went_back and len(back) == 1:
            placed[rows[back[0] + 1 :]] += len(clock)
        elif clock_went_back and (np.unique(times, return_counts=True)[1] == 2).all():  # sorted by the clock
            placed[rows[pd.Index(times).duplicated()]] += len(clock)
        else:
            placed[rows] = -1
            lost.extend(times)
    if lost:
        notes.warn(
            f"{len(lost):,} rows from {pd.Timestamp(min(lost))} on are left out: they lie in an hour that "
            "came twice, and nothing shows in which pass. If the clock ignores daylight saving, "
            "give --timezone as an offset like +01:00"
        )
    return placed


def _refuse_clock_change(
    clock: np.ndarray, first_rows: np.ndarray, codes: np.ndarray, tags: np.ndarray
) -> None:
    """Sorting would shuffle the two passes together, even where no time repeats exactly."""
    index = pd.DatetimeIndex(clock)
    # Nearly everywhere, clocks go back in the small hours of a Sunday in one of these months.
    suspect = index.month.isin([3, 4, 10, 11]) & (index.day_of_week == 6) & index.hour.isin([1, 2, 3])
    for rows, clock_went_back in _nights(clock, np.asarray(suspect), codes, tags):
        if clock_went_back:
            back = np.diff(clock[codes[rows]]) <= np.timedelta64(0)
            code = codes[rows[back.argmax() + 1]]
            raise TableError(
                f"the clock repeats or goes back at {index[code]} (near row {first_rows[code]}), as when "
                "daylight saving ends; give --timezone, like Europe/Madrid, or else --duplicate-times"
            )
