"""Numbers, times and messages as an operator reads them."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from datetime import UTC, datetime

from arteo.rto.service.page.snapshot import Quantity
from arteo.rto.service.page.trend import DAY, HOUR

UNKNOWN = "–"
_DIGITS = 4  # of a quantity's size
_MOST_DIGITS = 7  # of a value that is far above that
_PLAIN = (1e-5, 1e12)  # the sizes that are written without an exponent
_NUMBER = r"-?\d+(?:\.\d+)?(?:e[+-]?\d+)?"
_BY = re.compile(rf"(?:(?<=exceeded by )|(?<=missed by )){_NUMBER}")
# A decision without a safe point names its faults, and then in brackets what the solver said.
_SOLVERS_WORDS = re.compile(r"(?<=\d) \([\w+-]+: (?:[^()]|\([^()]*\))*\)")


def number(value: float, size: float = 0.0) -> str:
    """With the decimals that suit `size`, so that a column lines up and a solver's rounding shows as zero."""
    if not math.isfinite(value):
        return UNKNOWN
    if not (size > 0 and math.isfinite(size)):
        size = abs(value)
    if not size:
        return "0"
    size = max(size, abs(value) / 10 ** (_MOST_DIGITS - _DIGITS))
    decimals = _DIGITS - 1 - math.floor(math.log10(size))
    if not _PLAIN[0] <= size < _PLAIN[1]:
        return f"{round(value, decimals) + 0.0:.{_DIGITS}g}"
    decimals = max(decimals, 0)
    return f"{round(value, decimals) + 0.0:{',' if abs(value) >= 1e4 else ''}.{decimals}f}"


def digits(value: float, of: Quantity) -> str:
    return number(value, 10.0**_DIGITS if of.whole else of.size)


def with_unit(text: str, unit: str) -> str:
    return f"{text} {unit}" if unit and text != UNKNOWN else text


def measure(value: float, of: Quantity) -> str:
    return with_unit(digits(value, of), of.unit)


def plus_minus(value: float, uncertainty: float, unit: str) -> str:
    """No decimals beyond the second digit of the uncertainty."""
    size = max(abs(value), 100 * uncertainty)
    return with_unit(f"{number(value, size)} ± {number(uncertainty, size)}", unit) if size else "0"


def percent(share: float) -> str:
    """Neither 0 nor 100 unless it is."""
    if math.isnan(share):
        return UNKNOWN
    shown = min(max(100 * share, 0.1), 99.9) if 1e-9 < share < 1 - 1e-9 else round(100 * share)
    return f"{shown:.1f} %".replace(".0 ", " ")


def duration(seconds: float) -> str:
    seconds = max(seconds, 0.0)
    if seconds < 120:
        return f"{seconds:.0f} s"
    if seconds < 2 * HOUR:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / HOUR:.1f} h" if seconds < 10 * DAY else f"{seconds / DAY:.1f} days"


def moment(seconds: float, today: float | None = None) -> str:
    """In UTC. The date is left out if it is that of `today`."""
    is_today = today is not None and seconds // DAY == today // DAY
    return datetime.fromtimestamp(seconds, UTC).strftime("%H:%M:%S" if is_today else "%Y-%m-%d %H:%M:%S")


def tidy(message: str, quantities: Mapping[str, Quantity]) -> str:
    """With the digits and the unit of each "name = value" as in the tables, and without a solver's words."""
    message = _BY.sub(lambda found: number(float(found[0])), _SOLVERS_WORDS.sub("", message))
    if not quantities or " = " not in message:
        return message
    pattern = rf"(?<!\w)({'|'.join(map(re.escape, quantities))}) = ({_NUMBER})"
    return re.sub(pattern, lambda m: f"{m[1]} = {measure(float(m[2]), quantities[m[1]])}", message)


def sentence(text: str) -> str:
    return text if not text or text.endswith((".", "?", "…")) else f"{text}."
