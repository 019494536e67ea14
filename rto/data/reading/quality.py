"""Which quality flags mean that a value can be used."""

import re
from collections.abc import Collection

from arteo.rto.data.names import fold
from arteo.rto.data.reading.notes import Notes
from arteo.rto.data.table import TableError

_GOOD = re.compile(r"good.*|ok(ay)?|valid|normal|gut|gültig|healthy|online|reliable|no(fault|error).*")
_BAD = re.compile(
    r"(bad|uncertain|questionable|doubtful|suspect|invalid|unreliable|not(good|ok|valid|connected)|err"
    r"|stale|comm|down|offline|disabled|disconnected|null|missing|no(data|sensor|comm)|outofserv"
    r"|schlecht|ungültig|gestört|störung).*|nok|.*(fault|fail|error|timeout|fehler).*"
)
# These tell of the process or of the log. A reading in alarm is true, and the last one to throw away.
_REMARK = re.compile(r"(in|unacked|high|low|hi|lo)?alarm|overridden|override|start|none|")
# A set of flags, perhaps with the priority at which the point was written: {down,stale} @ 8
_FLAG_SET = re.compile(r"[{\[(](.*)[}\])](@\w+)?")

_DA_GOOD = range(192, 220)
_DA_CODES = {*range(0, 36, 4), 64, 68, 80, 84, 88, 192, 216}  # less the two bits that tell of a limit
_UA_GOOD = range(1 << 30)  # the two top bits say uncertain and bad


def _code(flag: str) -> int | None:
    if re.fullmatch(r"0x[0-9a-f]{1,8}", flag):
        return int(flag, 16)
    match = re.fullmatch(r"(-?\d{1,12})([.,]0+)?", flag)
    return int(match[1]) if match else {"true": 1, "false": 0}.get(flag)


def _words(flag: str) -> list[str]:
    flag = fold(flag)
    if flag_set := _FLAG_SET.fullmatch(flag):
        flag = flag_set[1]
    return [re.sub(r"[_-]", "", word) for word in re.split(r"[,;|+]", flag)]


def _verdict(flag: str) -> bool | None:
    """Whether a flag in words is good, or None if that is not known."""
    words = _words(flag)
    if words[0].startswith("good"):  # what follows only says in which way
        return True
    others = [word for word in words if not _GOOD.fullmatch(word) and not _REMARK.fullmatch(word)]
    if any(map(_BAD.fullmatch, others)):
        return False
    return None if others else True


def says_good(flags: Collection[str]) -> bool:
    return any(_GOOD.fullmatch(word) for flag in flags for word in _words(flag))


def says_bad(flag: str) -> bool:
    return _verdict(flag) is False


def are_flags(cells: Collection[str]) -> bool:
    """Whether these could be nothing but quality flags, whatever their column is called."""
    flags = {fold(cell) for cell in cells} - {""}
    if not flags or any(re.match(r"[-+]?\d", flag) for flag in flags):
        return False
    in_braces = all(flag.startswith("{") for flag in flags) and any(_verdict(f) is not None for f in flags)
    return in_braces or any(flag.startswith("good") for flag in flags)


def looks_like_quality(name: str, cells: Collection[str]) -> bool:
    """Tells flags from a measurement that happens to be called "Steam Quality" or "Pump Status"."""
    flags = {fold(cell) for cell in cells} - {""}
    codes = [code for code in map(_code, flags) if code is not None]
    if codes and len(codes) == len(flags):
        good_codes = _good_codes(name, codes)
        if good_codes == _DA_GOOD:
            return all(code - code % 4 in _DA_CODES for code in codes)
        if good_codes is None or not any(code in good_codes for code in codes):
            return False
        return good_codes == _UA_GOOD or set(codes) <= {0, 1}
    if not flags or any(re.match(r"[-+]?\d", flag) for flag in flags):
        return False
    if says_good(flags) or any(flag.startswith(("bad", "uncertain")) for flag in flags):
        return True
    # Some systems leave the flag of a good value blank.
    return are_flags(flags) or all(map(says_bad, flags))


def _good_codes(column: str, codes: Collection[int]) -> range | None:
    if fold(column).endswith(("validity", "valid")) and not fold(column).endswith("invalid"):
        return range(1, 2)
    if fold(column).endswith("questionable"):
        return range(0, 1)
    if 192 in codes:
        return _DA_GOOD
    if any(1 << 30 <= code < 1 << 32 and code % (1 << 16) == 0 for code in codes) and min(codes) >= 0:
        return _UA_GOOD
    return None


def is_among(flag: str, given: Collection[str]) -> bool:
    accepted = {fold(other) for other in given}
    return fold(flag) in accepted or _code(fold(flag)) in {_code(other) for other in accepted} - {None}


def good_flags(flags: list[str], column: str, given: tuple[str, ...], notes: Notes) -> list[bool]:
    """For each of a column's distinct flags, whether it is good. A blank flag raises no objection."""
    # The flags that are named may be meant for another column.
    only_remarks = all(flag.strip().startswith("{") and _verdict(flag) for flag in flags if flag.strip())
    if given and (any(is_among(flag, given) for flag in flags) or not only_remarks):
        return [not "".join(_words(flag)) or is_among(flag, given) for flag in flags]

    codes = [_code(fold(flag)) for flag in flags]
    good_codes = _good_codes(column, [code for code in codes if code is not None])
    verdicts = [
        _verdict(flag) if code is None or good_codes is None else code in good_codes
        for flag, code in zip(flags, codes, strict=True)
    ]
    unknown = [flag.strip() for flag, verdict in zip(flags, verdicts, strict=True) if verdict is None]
    # 0 is good in OPC UA and PI, and bad in OPC DA and WinCC.
    has_codes = any(_code(fold(flag)) is not None for flag in unknown)
    if unknown and (has_codes or not (says_good(flags) or are_flags(flags))):
        seen = ", ".join(repr(other.strip()) for other in flags[:8])
        raise TableError(
            f"cannot tell whether {unknown[0]!r} in column {column!r} means good or bad "
            f"(it holds {seen}); name each good flag with --good-quality"
        )
    if unknown:
        notes.warn(
            f"the flag {unknown[0][:40]!r} in {column!r} is not known, and counts as bad; "
            "if it is good, name every good flag with --good-quality"
        )
    return [bool(verdict) for verdict in verdicts]
