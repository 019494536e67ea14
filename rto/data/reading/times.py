"""Collects a time column, parsing each distinct cell once."""

import datetime
from array import array
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from arteo.rto.data.reading import limits
from arteo.rto.data.reading.cells import Stamp, number_readings, parse_stamp
from arteo.rto.data.reading.dates import EXCEL_EPOCH, read_dates, repair_swapped
from arteo.rto.data.reading.notes import Notes
from arteo.rto.data.reading.zone_names import offset_of_name, parse_offset
from arteo.rto.data.table import ReadOptions, TableError

NO_OFFSET = 9999
_UNIX_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)


def numeric_time(cell: str) -> tuple[datetime.datetime, str] | None:
    """The time and its kind, for a number that gives a date from about 1990 to 2060 in a common scheme."""
    text = cell.strip()
    if text.isdigit() and len(text) in (8, 12, 14) and text.startswith(("19", "20")):
        try:
            return datetime.datetime.strptime(text.ljust(14, "0"), "%Y%m%d%H%M%S"), "YYYYMMDDhhmmss"
        except ValueError:
            return None
    for value in number_readings(text).values():
        if 32_874 <= value < 58_441:
            # Exports round the fraction of a day, so finer digits are noise.
            return EXCEL_EPOCH + datetime.timedelta(seconds=round(value * 86_400)), "spreadsheet day numbers"
        for scale, unit in (
            (1, "seconds"),
            (1e3, "milliseconds"),
            (1e6, "microseconds"),
            (1e9, "nanoseconds"),
        ):
            if 6.3e8 <= value / scale < 2.9e9:
                return _UNIX_EPOCH + datetime.timedelta(seconds=value / scale), f"Unix {unit}"
    return None


@dataclass(frozen=True)
class Times:
    """Each distinct time as the clock showed it, and its offset from UTC in minutes."""

    clock: np.ndarray
    offsets: np.ndarray
    region: str | None = None  # such as Europe/Madrid, if the file names one for those without an offset

    @property
    def lack_zone(self) -> bool:
        return self.region is None and bool((self.offsets == NO_OFFSET).all())

    def in_zone(self, zone: str | None) -> "Times":
        if zone is None or "/" in zone:
            return replace(self, region=zone)
        return replace(self, offsets=np.full_like(self.offsets, parse_offset(zone)))


class TimeColumn:
    """Numbers the distinct times. A long table repeats each one for every tag."""

    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self._codes: dict[str, int] = {}
        self._dates: dict[str, int] = {}
        self._date_rows: dict[str, int] = {}
        self._serials: dict[str, str] = {}
        self._date, self._microseconds, self._offset, self.rows = (array("q") for _ in range(4))
        self._as_text = False
        self._numeric_kind = ""
        self._zones: dict[str, array[int]] = {}  # the times that bear each name

    def __len__(self) -> int:
        return len(self.rows)

    def encode(self, cells: np.ndarray, rows: np.ndarray, serials: np.ndarray | None) -> np.ndarray:
        """A number for each cell's time, or -1 where it holds none."""
        local, distinct = pd.factorize(cells)
        codes = np.array([self._codes.get(text, -1) for text in distinct], dtype=np.int32)
        first = np.unique(local, return_index=True)[1].tolist()
        for i in np.flatnonzero(codes < 0).tolist():
            stamp = self._parse(distinct[i])
            if stamp is None:
                continue
            row = rows[first[i]]
            if stamp.date not in self._dates:
                self._dates[stamp.date] = len(self._dates)
                self._date_rows[stamp.date] = row
                self._serials[stamp.date] = "" if serials is None else serials[first[i]]
            codes[i] = self._codes[distinct[i]] = len(self.rows)
            if stamp.zone:
                name = stamp.zone if "/" in stamp.zone else stamp.zone.upper()
                self._zones.setdefault(name, array("q")).append(len(self.rows))
            self._date.append(self._dates[stamp.date])
            self._microseconds.append(stamp.microseconds)
            self._offset.append(NO_OFFSET if stamp.offset_minutes is None else stamp.offset_minutes)
            self.rows.append(row)
        limits.check(len(self), limits.TIMES, "distinct times")
        return codes[local]

    def _parse(self, text: str) -> Stamp | None:
        if self._options.time_format:
            try:
                moment = datetime.datetime.strptime(text.strip(), self._options.time_format)
            except ValueError:
                return None
            except Exception as error:  # a repeated directive fails inside `re`
                raise TableError(f"--time-format is not valid: {error}") from None
            return parse_stamp(moment.isoformat())
        if stamp := parse_stamp(text):
            self._as_text = True
            return stamp
        number, _, clock = text.strip().partition(" ")
        # Among dates, a lone number is more likely the stump of a row than a time.
        if not self._as_text and (numeric := numeric_time(number)):
            moment, self._numeric_kind = numeric
            return parse_stamp(f"{moment.date()} {clock}" if clock else moment.isoformat())
        return None

    def finish(self, spreadsheet: bool, notes: Notes) -> Times:
        self._codes.clear()
        if self._numeric_kind:
            notes.warn(f"the times are numbers, taken as {self._numeric_kind}; --layout plain keeps them")
        days = read_dates(self._date_rows, self._serials, self._options.date_order, notes)
        swap = self._options.swap_dates
        if spreadsheet or swap:
            days = repair_swapped(days, list(self._dates), len(self) > len(days), swap, notes)
        clock = days[np.asarray(self._date)] + np.asarray(self._microseconds).astype("timedelta64[us]")
        return self._with_named_zones(clock, notes)

    def _with_named_zones(self, clock: np.ndarray, notes: Notes) -> Times:
        offsets = np.array(self._offset)
        regions = sorted(name for name in self._zones if "/" in name)
        if len(regions) > 1:
            raise TableError(f"the times are in both {regions[0]} and {regions[1]}; export them in one zone")
        given = self._options.timezone
        for name, codes in self._zones.items():
            if name in regions:
                continue
            first = codes[0]
            offset = offset_of_name(name, set(self._zones), clock[first], self.rows[first], given, notes)
            if offset is not None:
                offsets[np.asarray(codes)] = offset
        return Times(clock, offsets, regions[0] if regions else None)
