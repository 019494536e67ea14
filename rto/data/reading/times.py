"""Collects a time column, parsing each distinct cell once."""

import datetime
from array import array

import numpy as np
import pandas as pd

from arteo.rto.data.reading import limits
from arteo.rto.data.reading.cells import Stamp, number_readings, parse_stamp
from arteo.rto.data.reading.dates import EXCEL_EPOCH, read_dates, repair_swapped
from arteo.rto.data.reading.notes import Notes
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
        for scale, unit in ((1, "seconds"), (1000, "milliseconds")):
            if 6.3e8 <= value / scale < 2.9e9:
                return _UNIX_EPOCH + datetime.timedelta(seconds=value / scale), f"Unix {unit}"
    return None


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
        self._numeric_kind = self._zone_name = ""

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
            if stamp.offset_minutes and text.rstrip()[-1].isalpha():
                self._zone_name = f"{text.strip()!r} is taken to be at UTC{stamp.offset_minutes / 60:+g}"
            return stamp
        number, _, clock = text.strip().partition(" ")
        # Among dates, a lone number is more likely the stump of a row than a time.
        if not self._as_text and (numeric := numeric_time(number)):
            moment, self._numeric_kind = numeric
            return parse_stamp(f"{moment.date()} {clock}" if clock else moment.isoformat())
        return None

    def finish(self, workbook: bool, notes: Notes) -> tuple[np.ndarray, np.ndarray]:
        """Each numbered time as the clock showed it, and its offset from UTC in minutes."""
        self._codes.clear()
        if self._numeric_kind:
            notes.warn(f"the times are numbers, taken as {self._numeric_kind}; --layout plain keeps them")
        if self._zone_name:  # CST is also China's, and PST the Philippines'
            notes.warn(f"the times name their zone, and such names are not unique: {self._zone_name}")
        days = read_dates(self._date_rows, self._serials, self._options.date_order, notes)
        swap = self._options.swap_dates
        if workbook or swap:
            days = repair_swapped(days, list(self._dates), len(self) > len(days), swap, notes)
        clock = days[np.asarray(self._date)] + np.asarray(self._microseconds).astype("timedelta64[us]")
        return clock, np.asarray(self._offset)
