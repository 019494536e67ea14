"""Which quality flags mean that a value can be used."""

import re
from collections.abc import Collection
from enum import Enum, auto

from arteo.rto.data.names import fold
from arteo.rto.data.reading.notes import Notes
from arteo.rto.data.status_codes import from_da, is_good_code, is_measured
from arteo.rto.data.table import TableError

_GOOD = re.compile(r"good.*|ok(ay)?|valid|normal|gut|gültig|healthy|online|reliable|no(fault|error).*")
_BAD = re.compile(
    r"(bad|uncertain|questionable|doubtful|suspect|invalid|unreliable|not(good|ok|valid|connected)|err"
    r"|stale|comm|down|offline|disabled|disconnected|null|missing|no(data|sensor|comm)|outofserv"
    r"|forced|substit|simulat|clamped|schlecht|ungültig|gestört|störung|ersatzwert).*|nok"
    r"|.*(fault|fail|error|timeout|fehler|overrid|(?<!not)(?<!un)limited).*"
)
# These tell of the process or of the log. A reading in alarm is true, and the last one to throw away.
_REMARK = re.compile(r"(in|unacked|high|low|hi|lo)?alarm|start|none|")
# What may follow "Good" and takes nothing from it.
_STILL_GOOD = re.compile(
    r"nonspecific|unspecified|(not|un|non)limited|nolimit|raw|interpolated|calculated|quality|value|data|ok"
    r"|\W|(?<!\d)(192|0xc0|0x0+|0)(?!\d)"
)
# A set of flags, perhaps with the priority at which the point was written: {down,stale} @ 8
_FLAG_SET = re.compile(r"[{\[(](.*)[}\])](@\w+)?")

_DA_CODES = {*range(0, 36, 4), 64, 68, 80, 84, 88, 192, 216}  # less the two bits that tell of a limit
# Columns of yes and no, by the end of their names.
_YES_IS_GOOD = r"(?<!in)valid(ity)?|^(is)?good"
YES_IS_BAD = r"questionable|substituted|forced|overridden"


class _Scheme(Enum):
    """How a column's numbers are meant."""

    YES_IS_GOOD = auto()
    YES_IS_BAD = auto()
    OPC_DA = auto()
    OPC_UA = auto()

    def is_good(self, code: int) -> bool:
        if self in (_Scheme.OPC_DA, _Scheme.OPC_UA):
            return is_measured(from_da(code) if self is _Scheme.OPC_DA else code)
        return code == (1 if self is _Scheme.YES_IS_GOOD else 0)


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
    others = [word for word in words if not _REMARK.fullmatch(word)]
    if others and others[0].startswith("good"):  # what follows says in which way
        name = "".join(others)
        return is_measured(name) or is_measured(_STILL_GOOD.sub("", name))
    others = [word for word in others if not _GOOD.fullmatch(word)]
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
        scheme = _scheme(name, codes)
        if scheme is _Scheme.OPC_DA:
            return all(code - code % 4 in _DA_CODES for code in codes)
        if scheme is None or not any(map(scheme.is_good, codes)):
            return False
        return scheme is _Scheme.OPC_UA or set(codes) <= {0, 1}
    if not flags or any(re.match(r"[-+]?\d", flag) for flag in flags):
        return False
    if says_good(flags) or any(flag.startswith(("bad", "uncertain")) for flag in flags):
        return True
    # Some systems leave the flag of a good value blank.
    return are_flags(flags) or all(map(says_bad, flags))


def _scheme(column: str, codes: Collection[int]) -> _Scheme | None:
    if re.search(f"({_YES_IS_GOOD})$", fold(column)):
        return _Scheme.YES_IS_GOOD
    if re.search(f"({YES_IS_BAD})$", fold(column)):
        return _Scheme.YES_IS_BAD
    if 192 in codes:
        return _Scheme.OPC_DA
    # The two top bits say uncertain and bad. Plain Good is 0, which shows nothing.
    whole = [code for code in codes if 0 < code < 1 << 32 and code % (1 << 16) == 0]
    if any(code >= 1 << 30 or is_good_code(code) for code in whole) and min(codes) >= 0:
        return _Scheme.OPC_UA
    return None


def is_among(flag: str, given: Collection[str]) -> bool:
    accepted = {fold(other) for other in given}
    return fold(flag) in accepted or _code(fold(flag)) in {_code(other) for other in accepted} - {None}


def good_flags(flags: list[str], column: str, given: tuple[str, ...], notes: Notes) -> list[bool]:
    """For each of a column's distinct flags, whether it is good. A blank flag raises no objection."""
    # The flags that are named may be meant for another column.
    only_remarks = all(flag.strip().startswith("{") and _verdict(flag) for flag in flags if flag.strip())
    needs_none = only_remarks or _scheme(column, []) is not None
    if given and (any(is_among(flag, given) for flag in flags) or not needs_none):
        return [not "".join(_words(flag)) or is_among(flag, given) for flag in flags]

    codes = [_code(fold(flag)) for flag in flags]
    scheme = _scheme(column, [code for code in codes if code is not None])
    verdicts = [
        _verdict(flag) if code is None or scheme is None else scheme.is_good(code)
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
