"""Which quality flags mean that a value can be used."""

import re
from collections.abc import Iterable

from arteo.rto.data.names import fold
from arteo.rto.data.table import TableError

_GOOD = re.compile(r"good.*|ok|valid|normal|gut")
_BAD = re.compile(
    r"(bad|uncertain|questionable|doubtful|suspect|invalid|notgood|error|fault|fail|stale|comm|schlecht).*"
)


def _code(flag: str) -> int | None:
    if re.fullmatch(r"0x[0-9a-f]{1,8}", flag):
        return int(flag, 16)
    match = re.fullmatch(r"(-?\d{1,12})([.,]0+)?", flag)
    return int(match[1]) if match else {"true": 1, "false": 0}.get(flag)


def looks_like_quality(name: str, cells: Iterable[str]) -> bool:
    """Tells flags from a measurement that happens to be called "Steam Quality" or "Pump Status"."""
    flags = {fold(cell) for cell in cells} - {""}
    codes = {_code(flag) for flag in flags}
    if 192 in codes and "quality" in fold(name):
        return all(code is not None and 0 <= code <= 255 and code % 4 == 0 for code in codes)
    words = any(flag.startswith(("good", "bad", "uncertain")) for flag in flags)
    return words and not any(re.match(r"[-+\d]", flag) for flag in flags)


def good_flags(flags: list[str], column: str, given: tuple[str, ...]) -> list[bool]:
    """For each of a column's distinct flags, whether it is good. A blank flag raises no objection."""
    folded = [fold(flag) for flag in flags]
    if given:
        accepted = {fold(flag) for flag in given}
        codes = {_code(flag) for flag in accepted} - {None}
        return [not flag or flag in accepted or _code(flag) in codes for flag in folded]

    good_codes: range | None = None
    if fold(column) in ("validity", "valid"):
        good_codes = range(1, 2)
    elif fold(column) == "questionable":
        good_codes = range(0, 1)
    elif any(_code(flag) == 192 for flag in folded):
        good_codes = range(192, 220)  # OPC DA

    verdicts = []
    for flag, text in zip(folded, flags, strict=True):
        code = _code(flag)
        if code is not None and good_codes is not None:
            verdicts.append(code in good_codes)
        elif not flag or _GOOD.fullmatch(flag) or _BAD.fullmatch(flag):
            verdicts.append(not _BAD.fullmatch(flag))
        else:
            # 0 is good in OPC UA and PI, and bad in OPC DA and WinCC.
            seen = ", ".join(repr(other.strip()) for other in flags[:8])
            raise TableError(
                f"cannot tell whether {text.strip()!r} in column {column!r} means good or bad "
                f"(it holds {seen}); name each good flag with --good-quality"
            )
    return verdicts
