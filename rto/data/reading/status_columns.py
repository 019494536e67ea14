"""Finds a wide table's columns of quality flags, and the values for which each speaks."""

import re
from collections.abc import Mapping
from itertools import groupby

from arteo.rto.data.names import fold
from arteo.rto.data.reading.notes import Notes
from arteo.rto.data.reading.quality import (
    YES_IS_BAD,
    are_flags,
    is_among,
    looks_like_quality,
    says_bad,
    says_good,
)
from arteo.rto.data.table import ReadOptions

_KIND = (
    rf"(?:quality|qualität|status|validity|reliability|{YES_IS_BAD}|flags?|zustand"
    r"|(?<![a-z])(?:state|valid|health|qual|stat|qc|qf|q)(?![a-z]))(?:[ _]?(?:code|flags?))?"
)
_AFTER_TAG = re.compile(rf"(?P<tag>.*?)[\s._:(\[-]*{_KIND}[)\]]?(?P<number>[ ._#]*\d+)?", re.IGNORECASE)
_BEFORE_TAG = re.compile(rf"{_KIND}[\s._:(\[-]+(?P<tag>.+?)[)\]]?", re.IGNORECASE)
_NO_TAG = re.compile(r"|data|opc(ua|da)?|trend|record|row|point|sensor|signal|value|tag|log|comms?")


def _tag_of(name: str) -> str | None:
    """What a name like "FI 101 Status" is the status of: "" if it does not say, None for another name."""
    match = _AFTER_TAG.fullmatch(name) or _BEFORE_TAG.fullmatch(name)
    return fold(match["tag"]) if match else None


def may_hold_flags(name: str, first_cells: list[str]) -> bool:
    """The whole column decides, since the first bad flag may come late."""
    return _tag_of(name) is not None or says_good(set(first_cells[:20])) or are_flags(first_cells[:20])


def assign_flags(
    names: list[str], values: list[int], flags: Mapping[int, list[str]], options: ReadOptions, notes: Notes
) -> dict[int, list[int]]:
    """For each column of flags, the columns that it judges. `flags` holds each candidate's distinct cells."""
    found = [i for i, cells in flags.items() if _holds_flags(names[i], cells, names, options)]
    values = [i for i in values if i not in found]
    judged: dict[int, list[int]] = {}
    unnamed = []
    for i in found:
        tag = _tag_of(names[i]) or ""
        if owners := _owners(tag, i, names, values):
            judged[i] = owners
        elif _NO_TAG.fullmatch(tag) or are_flags(flags[i]):
            unnamed.append(i)
    judged |= _by_position(unnamed, values)
    for i in sorted(flags.keys() - judged.keys()):
        _warn_if_in_doubt(names[i], flags[i], [names[j] for j in values if j != i], notes)
    return judged


def _holds_flags(name: str, cells: list[str], names: list[str], options: ReadOptions) -> bool:
    if _tag_of(name) is None:
        return are_flags(cells)
    if options.good_quality and fold(name).endswith("quality"):
        return True
    is_named_good = any(is_among(cell, options.good_quality) for cell in cells)
    return looks_like_quality(name, cells) or (is_named_good and _has_owner(name, names))


def _has_owner(name: str, names: list[str]) -> bool:
    """Whether this is the status of the whole row or of just one tag. A lone Q is a flow."""
    tag = _tag_of(name)
    if tag is None or fold(name) == "q":
        return False
    return (
        not tag or tag in (fold(re.sub(r"[(\[].*", "", other)) for other in names) or tag in map(fold, names)
    )


def _owners(tag: str, column: int, names: list[str], values: list[int]) -> list[int]:
    if not tag:
        return []
    same = [i for i in values if fold(names[i]) == tag]
    # "TI 1 Status" speaks for "TI 1 (°C)" and not for "TI 10".
    alike = [i for i in values if re.match(rf"{re.escape(tag)}(?!\d)", fold(names[i]))]
    beside = [i for i in alike if i == column - 1]
    return same or beside or alike


def _by_position(flags: list[int], values: list[int]) -> dict[int, list[int]]:
    """Flags in one place speak for the whole row. In several, each speaks for the values beside it."""
    runs = [list(run) for _, run in groupby(sorted([*flags, *values]), key=set(flags).__contains__)]
    places = [k for k, run in enumerate(runs) if run[0] in flags]
    if len(places) <= 1:
        return dict.fromkeys(flags, values) if values else {}
    side = 1 if places[0] == 0 else -1
    return {i: runs[k + side] if k + side < len(runs) else values for k in places for i in runs[k]}


def _warn_if_in_doubt(name: str, cells: list[str], others: list[str], notes: Notes) -> None:
    """A machine's state looks much like a value's quality, so this is left to the user."""
    distinct = sorted({cell.strip() for cell in cells} - {""})
    has_owner = _has_owner(name, others)
    few_codes = 1 < len(distinct) <= 8 and not any(re.search(r"[.,]\d*[1-9]", cell) for cell in distinct)
    if not others or not (any(map(says_bad, distinct)) or (has_owner and few_codes)):
        return
    held = ", ".join(repr(cell[:20]) for cell in distinct[:5])
    option = "" if has_owner else " give it as --quality-column, and"
    notes.warn(
        f"{name!r} holds {held}, and is not used to judge values; "
        f"if it is their quality,{option} name each good flag with --good-quality"
    )
