"""Decides which number in a date is the day."""

import datetime
import re

import numpy as np

from arteo.rto.data.reading.cells import number_readings
from arteo.rto.data.reading.notes import Notes
from arteo.rto.data.table import TableError, Undecided

EXCEL_EPOCH = datetime.datetime(1899, 12, 30)
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_OPEN = re.compile(r"\d\d?[-/.]\d\d?[-/.]\d+")
_ONLY_READING = "the only reading that fits"
_DAY = np.timedelta64(1, "D")


def read_dates(rows: dict[str, int], serials: dict[str, str], given: str | None, notes: Notes) -> np.ndarray:
    """The days that the keys of `rows` stand for. Its values are where each first occurs."""
    open_dates = [text for text in rows if _OPEN.fullmatch(text)]
    order = given or "ymd"
    if open_dates:
        reason = "as given"
        if given is None:
            order, reason = _infer_order(open_dates, rows, serials)
            if reason != _ONLY_READING:
                notes.shown["date_order"] = order
        notes.add(f"dates are {_ORDERS[order]}, {reason}")
    days = []
    for text, row in rows.items():
        day = _date(text, order)
        if day is None:
            how = f" with --date-order {order}" if _OPEN.fullmatch(text) else ""
            raise TableError(f"row {row}: {text!r} is not a date{how}")
        days.append(day)
    return np.array(days, dtype="datetime64[D]")


def _date(text: str, order: str) -> datetime.date | None:
    parts = re.findall(r"\d+|[^\W\d]+", text.lower())
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "ymd"
    elif not parts[0].isdigit():
        order = "mdy"
    elif not parts[1].isdigit():
        order = "dmy"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    try:
        century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
        number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
        date = datetime.date(century + int(year), number, int(day))
        # Years such as 0001 and 9999 stand for "no date".
        return date if len(year) > 1 and 1900 <= date.year < 2200 else None
    except ValueError:
        return None


def _infer_order(texts: list[str], rows: dict[str, int], serials: dict[str, str]) -> tuple[str, str]:
    readings = {order: [_date(text, order) for text in texts] for order in _ORDERS}
    refuted = {order: texts[days.index(None)] for order, days in readings.items() if None in days}
    possible = {order: days for order, days in readings.items() if order not in refuted}
    if not possible:
        first, second = refuted["dmy"], refuted["mdy"]
        if first == second:
            raise TableError(f"row {rows[first]}: {first!r} is not a date")
        raise TableError(
            f"{first!r} (row {rows[first]}) cannot be day first and {second!r} (row {rows[second]}) "
            "cannot be month first; no --date-order fits both, so correct the dates"
        )
    if "ymd" in possible and len(texts) > 1:
        # With two-digit years: an export does not consist of the same day in a series of years.
        years = {order: len({day.year for day in days if day}) for order, days in possible.items()}
        possible = {order: days for order, days in possible.items() if years[order] == min(years.values())}
    order, days = next(iter(possible.items()))
    if all(other == days for other in possible.values()):
        proof = refuted.get({"dmy": "mdy", "mdy": "dmy"}.get(order, ""))
        return order, f"as {proof!r} shows" if proof else _ONLY_READING

    agreeing = [
        order
        for order, days in possible.items()
        if all(_agrees(day, serials.get(text, "")) for text, day in zip(texts, days, strict=True))
    ]
    if len(agreeing) == 1:
        return agreeing[0], "as the column of serial times shows"
    i = next(i for i in range(len(texts)) if len({days[i] for days in possible.values()}) > 1)
    choices = " or ".join(f"--date-order {order} ({days[i]:%d %B %Y})" for order, days in possible.items())
    raise Undecided(f"row {rows[texts[i]]}: the date {texts[i]!r} is ambiguous; give {choices}")


def _agrees(day: datetime.date | None, serial: str) -> bool:
    # WinCC's Time_ms is a spreadsheet's day number times a million.
    return day is not None and any(
        abs(value / scale - (day - EXCEL_EPOCH.date()).days - 0.5) < 1
        for value in number_readings(serial).values()
        for scale in (1, 1e6)
    )


def repair_swapped(
    days: np.ndarray, texts: list[str], several_a_day: bool, swap: bool | None, notes: Notes
) -> np.ndarray:
    """Undo a spreadsheet's opening of an export under the wrong locale.

    It turns the dates up to the 12th into date cells with day and month swapped, and leaves the later
    ones as text. `days` are in file order; a date cell's text is ISO.
    """
    stored = np.array([bool(re.match(r"\d{4}-", text)) for text in texts])
    if swap is False or not stored.any():
        return days
    dates = days[stored].tolist()
    if late := [day for day in dates if day.day > 12]:
        if swap:
            raise TableError(f"--swap-dates cannot apply: the date cell {late[0]} has no month {late[0].day}")
        return days
    swapped = days.copy()
    swapped[stored] = [day.replace(month=day.day, day=day.month) for day in dates]
    changed = np.flatnonzero(swapped != days)
    if not len(changed):
        return days
    example = f"{days[changed[0]]} for {swapped[changed[0]]}"
    if swap is None:
        if np.abs(np.diff(swapped)).sum() >= np.abs(np.diff(days)).sum():
            return days
        if stored.all() and not several_a_day:
            notes.warn(f"the date cells are months apart; if they are swapped ({example}), give --swap-dates")
            return days
        steps = np.diff(swapped) / _DAY
        if stored.all() or not ((steps >= 0).all() or (steps <= 0).all()):
            raise TableError(
                f"the date cells may have day and month swapped ({example}); "
                "give --swap-dates to swap them back, or --no-swap-dates"
            )
    notes.warn(
        f"date cells of {len(changed)} days had day and month swapped ({example}) and were put right; "
        "--no-swap-dates keeps them as stored"
    )
    return swapped
