"""What a zone's name or abbreviation means, in a cell or above the column of times."""

import datetime
import re
import zoneinfo

import numpy as np
import pandas as pd

from arteo.rto.data.reading.notes import Notes
from arteo.rto.data.table import TableError

# The tz database has dropped many abbreviations that exports still use. By hours from UTC.
_ABBREVIATIONS = {
    -10: "HST",
    -9: "AKST HDT",
    -8: "PST AKDT",
    -7: "MST PDT",
    -6: "CST MDT",
    -5: "EST CDT COT PET ECT ACT",
    -4: "EDT AST CLT BOT VET PYT AMT",
    -3.5: "NST",
    -3: "ADT ART BRT CLST UYT PYST",
    -2.5: "NDT",
    -2: "BRST GST",
    0: "WET",
    1: "CET MEZ MET WEST WAT BST IST",
    2: "CEST MESZ MEST EET SAST CAT IST ECT",
    3: "EEST MSK EAT TRT IDT AST",
    3.5: "IRST",
    4: "GST AZT AMT",
    5: "PKT UZT",
    5.5: "IST",
    5.75: "NPT",
    6: "BST",
    6.5: "MMT",
    7: "ICT WIB",
    8: "SGT HKT MYT PHT AWST WITA BNT CST PST MST SST",
    9: "JST KST WIT",
    9.5: "ACST ACT CST",
    10: "AEST PGT EST",
    10.5: "ACDT",
    11: "AEDT",
    12: "NZST FJT",
    13: "NZDT",
    -11: "SST",
}
# In minutes, from the west.
MEANINGS: dict[str, list[int]] = {}
for _hours, _names in sorted(_ABBREVIATIONS.items()):
    for _name in _names.split():
        MEANINGS.setdefault(_name, []).append(round(60 * _hours))
# These nearly always mean North America, and are taken so with a warning.
_AMERICAN = {"EST", "CST", "MST", "PST"}
# The other half of the year shows which is meant.
_PARTNERS = {("BST", "GMT"): 60, ("AST", "ADT"): -240, ("IST", "IDT"): 120, ("IST", "GMT"): 60}

OFFSET = r"(?:utc|gmt)?\s*[+\u2212-]\s?\d\d?(?::?\d\d)?"
REGION = r"(?:Africa|America|Antarctica|Asia|Atlantic|Australia|Europe|Indian|Pacific|Etc|US)/[\w/+-]+"
_IN_TEXT = re.compile(
    rf"(?<![a-z])(?P<offset>(?=utc|gmt){OFFSET}|[+-]\d\d:\d\d|utc|gmt|zulu)(?![a-z\d])"
    rf"|(?-i:(?P<name>{REGION}|(?<=[ _(\[])(?:{'|'.join(MEANINGS)})(?=[)\]]|$)))",
    re.IGNORECASE,
)
# What is left of an offset that has lost its sign or has decimals, as in GMT 05:00 and UTC+5.5.
_MORE_DIGITS = re.compile(r"[\s_\u2013\u2014]+\d|(?<=\d)[.,]\d")


def parse_offset(text: str) -> int:
    """In minutes. UTC and Z have no digits, and are 0."""
    match = re.search(r"([+\u2212-])\s?(\d\d?):?(\d\d)?$", text)
    if not match:
        return 0
    minutes = int(match[2]) * 60 + int(match[3] or 0)
    return minutes if match[1] == "+" else -minutes


def find_zone(name: str | None) -> datetime.tzinfo | None:
    if name is None:
        return None
    try:
        if re.fullmatch(r"(UTC|GMT)?([+-]\d\d?(:?\d\d)?)?", name, re.IGNORECASE) and name:
            return datetime.timezone(datetime.timedelta(minutes=parse_offset(name)))
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise TableError(f"--timezone {name!r} is not known; write it like Europe/Madrid or +01:00") from None


def offset_text(minutes: int) -> str:
    return f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"


def zone_in_heading(text: str, given: str | None, notes: Notes) -> str | None:
    """The zone that a heading like "Time (GMT-05:00)" states, in the form that --timezone takes.

    A name yields to the zone that is `given`: people write CET all year round.
    """
    match = _IN_TEXT.search(text)
    if match is None:
        return None
    name = match["name"]
    if name is None and _MORE_DIGITS.match(text, match.end()):
        notes.warn(
            f"the offset in {text!r} is unclear, so the times stay as the clock showed them; "
            "--timezone places them"
        )
        return None
    if name is None:
        return offset_text(parse_offset(match["offset"]))
    if given:
        return None
    if "/" in name:
        return name if name in zoneinfo.available_timezones() else None
    if len(MEANINGS[name]) > 1 and name not in _AMERICAN:
        notes.warn(f"{_ambiguity(name)}, so the times stay as the clock showed them; --timezone places them")
        return None
    offset = offset_text(MEANINGS[name][0])
    notes.warn(f"{text!r} is taken to mean UTC{offset} all year; if the clock is another, give --timezone")
    return offset


def _ambiguity(name: str) -> str:
    return f"the zone {name!r} is ambiguous ({' or '.join('UTC' + offset_text(m) for m in MEANINGS[name])})"


def offset_of_name(
    name: str, others: set[str], clock: np.datetime64, row: int, given: str | None, notes: Notes
) -> int | None:
    """Minutes from UTC of an abbreviation, first seen at `clock`. None if the zone `given` must tell.

    `others` are the file's other abbreviations.
    """
    if name in ("UTC", "GMT"):
        return 0
    meanings = MEANINGS.get(name, [])
    if len(meanings) == 1:
        return meanings[0]
    if zone := find_zone(given):
        first = pd.Timestamp(clock).to_pydatetime()
        shown = [first.replace(tzinfo=zone, fold=fold).utcoffset() for fold in (0, 1)]
        if fitting := [m for m in meanings if datetime.timedelta(minutes=m) in shown]:
            return fitting[0]
        if not meanings:
            return None
    if partnered := [_PARTNERS[name, other] for other in sorted(others) if (name, other) in _PARTNERS]:
        return partnered[0]
    if name in _AMERICAN:
        notes.warn(
            f"{name!r} is taken to be at UTC{meanings[0] / 60:+g}, as in North America; "
            "if it is another zone of that name, give --timezone"
        )
        return meanings[0]
    cause = _ambiguity(name) if meanings else f"the zone {name!r} is not known"
    example = offset_text(meanings[-1]) if meanings else "+01:00"
    raise TableError(f"row {row}: {cause}; say which is meant with --timezone, like {example}")
