"""What a single cell holds: a number, a time, a unit or a status word."""

import re
from collections.abc import Callable
from typing import NamedTuple

from arteo.rto.data.reading.zone_names import MEANINGS, OFFSET, REGION, parse_offset


class NumberCell(str):
    """A workbook cell stored as a number. Its point is a decimal point whatever the text cells use."""


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    # The middle groups may have two digits, as in India.
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} ']\d{{2,3}})*[{thousands} ']\d{{3}}"
    return re.compile(rf"[+-]?(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?")


_NUMBERS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TYPOGRAPHY = str.maketrans("\u2212\u2013－．，\u00a0\u202f\u2009\u2019", "---.,   '")
_DIGITS_ONLY = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}
_BOOLEANS = {"true": 1.0, "false": 0.0}
# What keeps a spreadsheet from taking a cell for a formula or reformatting it: '-1.5, '1.5' and ="1.5"
_GUARDED = re.compile(r"""['’‘`]+\s*(.+?)['’`]?|="(.+)\"""")


def unguard(cell: str) -> str:
    text = cell.strip()
    match = _GUARDED.fullmatch(text) if text[:1] in "'’‘`=" else None
    return (match[1] or match[2]).strip() if match else text


def number_readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark for which it is a number."""
    text = unguard(cell).translate(_TYPOGRAPHY).strip()
    if text.lower() in _BOOLEANS:
        return dict.fromkeys(_NUMBERS, _BOOLEANS[text.lower()])
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    return {
        mark: float(text.translate(_DIGITS_ONLY[mark]))
        for mark, pattern in _NUMBERS.items()
        if pattern.fullmatch(text)
    }


# A zone's abbreviation that we do not know is still told from other words by its form.
_ZONE = rf"{REGION}|utc|gmt|{'|'.join(MEANINGS)}|(?-i:[A-Z]{{1,4}}T)"
_CLOCK = (
    r"(?P<hour>\d\d?)[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,:](?P<fraction>\d{1,9}))?)?"
    r"\s*(?:(?P<half>[ap])\.?\s?m\.?)?"
    # After an offset, a name says nothing new.
    rf"\s*(?:(?P<offset>{OFFSET}|z)(?:\s*[(\[].+[)\]]| [a-z][\w/]+)?|[(\[]?(?P<zone>{_ZONE})[)\]]?)?"
)
_DATE = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?"
    r"(?P<date>\d{4}(?P<a>[-/.])\d\d?(?P=a)\d\d?|\d\d?(?P<b>[-/.])\d\d?(?P=b)(?:\d{4}|\d\d)"
    r"|\d\d?\.?[-/ ]?{month}[-/ ]?(?:\d{4}|\d\d)|{month} \d\d?,? \d{4}|\d{4}[-/ ]{month}[-/ ]\d\d?)"
).replace("{month}", r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?")
_STAMP = re.compile(rf"{_DATE}(?:(?:t|,?\s+|[_:]){_CLOCK})?", re.IGNORECASE)
_CLOCK_ONLY = re.compile(_CLOCK, re.IGNORECASE)


class Stamp(NamedTuple):
    """A time whose date stays text: which number is the day depends on the whole column."""

    date: str
    microseconds: int
    offset_minutes: int | None
    zone: str | None = None  # a name in place of an offset


def parse_stamp(cell: str) -> Stamp | None:
    match = _STAMP.fullmatch(unguard(cell))
    if not match:
        return None
    date, hours, minutes, seconds, fraction, half, offset = match.group(
        "date", "hour", "minute", "second", "fraction", "half", "offset"
    )
    if hours is None:
        return Stamp(date, 0, None)
    hour, minute, second = int(hours), int(minutes), int(seconds or 0)
    if half:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if half in "pP" else 0)
    total = hour * 3600 + minute * 60 + second
    if minute > 59 or second > 59 or total > 86_400:  # 24:00 is the end of the day
        return None
    microseconds = total * 1_000_000 + (int(fraction[:6].ljust(6, "0")) if fraction else 0)
    return Stamp(date, microseconds, parse_offset(offset) if offset else None, match["zone"])


def is_time(cell: str) -> bool:
    return bool(_STAMP.fullmatch(unguard(cell)))


def is_clock(cell: str) -> bool:
    return bool(_CLOCK_ONLY.fullmatch(cell.strip())) and not is_number(cell)


def is_number(cell: str) -> bool:
    return bool(number_readings(cell))


def is_value(cell: str) -> bool:
    return is_number(cell) or is_time(cell) or is_clock(cell)


def mostly(cells: list[str], test: Callable[[str], object]) -> bool:
    return bool(cells) and 2 * sum(1 for cell in cells if test(cell)) >= len(cells)


_STATUS = re.compile(
    r"bad.*|n/?a|nan|null|none|[+-]?inf(inity)?|#\S+|[-?*]+|\?\?\?.*|error|no ?data|missing|configure"
    r"|comm fail|out of serv\w*|i/o timeout|shutdown|calc failed|scan off|pt created|(over|under) ?range",
    re.IGNORECASE,
)
_BASE_UNIT = (
    r"(?:[kMGmµuchd]?(?:Wh?|VAr?|V|A|Pa|bar[ag]?|g|m|[lL]|J|Hz|N\.?m?|s|S|mol|t)|[NS]m|°\s?[CFK]?|º[CF]"
    r"|(?i:deg\.? ?[CFK]?|psi[ag]?|rpm|gpm|cfm|mph|pp[mb]|ph|ntu|tons?|btu|lbs?|ft|in|gal|hr?|min|sec|pct"
    r"|percent|watts|amps|volts|kwh?|units?|celsius|kelvin|degrees|meters?|seconds|unitless)"
    r"|[$€£¥]|USD|EUR|GBP"
    r"|[CFKd]|(?:\w{0,3} ?)%(?: ?\w{0,3}))(?:\^?[23²³])?"
)
_UNIT = re.compile(rf"{_BASE_UNIT}(?:[/·*]{_BASE_UNIT})*")


def is_status(cell: str) -> bool:
    """Whether this is a well-known status word. Among data, any other text counts as one too."""
    return bool(_STATUS.fullmatch(cell.strip()))


def is_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(text.removeprefix("1/"))) and not re.match(r"[\d.]+ ?%", text)
