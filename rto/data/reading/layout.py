"""Gives each column a name and a role."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace

from arteo.rto.data.names import find_column, fold
from arteo.rto.data.reading.cells import is_number, is_status, is_time, is_unit, mostly
from arteo.rto.data.reading.header import Header, Row
from arteo.rto.data.reading.notes import Notes
from arteo.rto.data.reading.quality import looks_like_quality
from arteo.rto.data.reading.status_columns import may_hold_flags
from arteo.rto.data.reading.time_columns import time_columns
from arteo.rto.data.table import ReadOptions, TableError

_TAG = re.compile(
    r"(tag|point|var|variable|item|signal|sensor|parameter|channel|metric|node)(name|id|path)?"
    r"|name|messstelle|field"
)
_VALUE = re.compile(r"(var|tag|num|numeric|float)?(value|val)|reading|(mess)?wert|valor|valeur|waarde")
_QUALITY = re.compile(r"(opc|data)?(quality|validity|valid|questionable|status|qualität|flag)(code)?")
_UNIT = re.compile(r"(eng|engineering)?units?|uom|einheit")
_SERIAL = re.compile(r"timems|(time|date)?serial")


@dataclass(frozen=True)
class Layout:
    """Column numbers by role. The table is long if it has a `tag`, and plain if it has no `time`."""

    names: list[str]
    time: tuple[int, ...]  # one column, or date and time of day
    values: list[int]
    quality: int | None = None  # of the whole row
    suspects: tuple[int, ...] = ()  # those among `values` that may turn out to hold quality flags
    more_quality: tuple[int, ...] = ()  # a long table's further flags, such as whether a value is substituted
    units: dict[int, str] = field(default_factory=dict)
    tag: int | None = None
    qualifiers: tuple[int, ...] = ()  # what tells series of one tag apart, such as the machine
    unit: int | None = None
    serial: int | None = None  # the time once more, as a spreadsheet's day number


def sample_columns(sample: list[Row], width: int) -> list[list[str]]:
    return [[row[i] for row in sample if i < len(row) and row[i].strip()] for i in range(width)]


def find_layout(header: Header, sample: list[Row], options: ReadOptions, notes: Notes) -> Layout:
    names = [name or f"column {i + 1}" for i, name in enumerate(header.names)]
    columns = sample_columns(sample, len(names))
    time = () if options.layout == "plain" else time_columns(names, columns, options)
    rest = [i for i in range(len(names)) if i not in time]
    if time:
        notes.add("times in " + " and ".join(repr(names[i]) for i in time))
        repeated = [i for i in rest if mostly(columns[i], is_time) and not _kept(names[i], options)]
        if repeated:
            notes.warn("other columns of times are left out: " + ", ".join(repr(names[i]) for i in repeated))
        rest = [i for i in rest if i not in repeated]
    elif options.layout in ("wide", "long") or options.tag_column:
        raise TableError(
            "no column holds dates in a known form; describe one with --time-column and --time-format, "
            "or give --layout plain"
        )

    if time and options.layout != "wide" and (long := find_long(names, columns, time, rest, options, notes)):
        return long

    quality = options.quality_column and find_column(options.quality_column, names)
    flag = names.index(quality) if quality else None
    values = [i for i in rest if i != flag]
    as_text = {fold(name) for name in options.text_columns}
    suspects = tuple(
        i for i in values if time and fold(names[i]) not in as_text and may_hold_flags(names[i], columns[i])
    )
    serial = next(iter(_named(names, rest, _SERIAL)), None)
    names = distinct_names(names, header, [i for i in values if i not in suspects], options, notes)
    units = {i: unit for i in values if (unit := header.units[i] or _unit_in_name(names[i]))}
    notes.add("wide layout: a column for each tag" if time else "no times: rows stay in the file's order")
    return Layout(names, time, values, flag, suspects, units=units, serial=serial)


def _named(names: list[str], among: list[int], pattern: re.Pattern[str]) -> list[int]:
    return [i for i in among if pattern.fullmatch(re.sub(r"[_.-]", "", fold(names[i])))]


def find_long(
    names: list[str],
    columns: list[list[str]],
    time: tuple[int, ...],
    rest: list[int],
    options: ReadOptions,
    notes: Notes,
) -> Layout | None:
    """The layout with a row for each tag and time, if the table has it."""
    numeric = {i for i in rest if mostly(columns[i], is_number)}

    def role(given: str | None, pattern: re.Pattern[str], numbers: bool = False) -> int | None:
        if given is not None:
            return names.index(find_column(given, names))
        # Of "TagID" and "TagName", the one with words is the more useful.
        return min(_named(names, rest, pattern), key=lambda i: (i in numeric) != numbers, default=None)

    tag, value = role(options.tag_column, _TAG), role(options.value_column, _VALUE, numbers=True)
    quality, unit, serial = role(options.quality_column, _QUALITY), role(None, _UNIT), role(None, _SERIAL)
    others = [i for i in rest if i not in (tag, value, quality, unit, serial) and columns[i]]
    asked = options.layout == "long" or options.tag_column or options.value_column
    if not asked and (options.text_columns or options.keep_text):
        return None
    if not asked and tag is not None and not columns[tag]:
        return None  # a measurement of such a name that has no values yet
    if not asked and tag in numeric and not fold(names[tag]).endswith("id"):
        return None  # a measurement that is called "Signal" or the like
    flags = [] if options.quality_column else [i for i in others if _holds_flags(names[i], columns[i])]
    others = [i for i in others if i not in flags]
    if quality is None and flags:
        quality = flags.pop(0)
    # One of the two may have any name, if only one column can play its part.
    numbers, words = [i for i in others if i in numeric], [i for i in others if i not in numeric]
    if value is None and tag is not None and len(numbers) == 1:
        value = numbers[0]
    elif (
        tag is None and len(others) == len(words) == 1 and _may_hold_tags(names[words[0]], columns[words[0]])
    ):
        tag = words[0]
    if tag is None or value is None:
        if asked:
            raise TableError("name the long layout's columns with --tag-column and --value-column")
        return None
    notes.add(f"long layout: tags in {names[tag]!r}, values in {names[value]!r}")
    others = [i for i in others if i not in (tag, value)]
    if unit is not None and _names_machines(columns[unit], names[tag]):
        others, unit = [*others, unit], None
    # A time-series database has the same fields for each machine. Elsewhere only a clash shows that.
    words = [i for i in others if i not in numeric]
    is_field = fold(names[tag]).strip("_") == "field"
    clash = _repeats(columns, [*time, tag]) and not _repeats(columns, [*time, tag, *words])
    qualifiers = tuple(words) if is_field or (clash and not options.duplicate_times) else ()
    if unused := [repr(names[i]) for i in others if i not in qualifiers]:
        advice = "" if is_field or _repeats(columns, [*time]) else "; --layout wide keeps every column"
        notes.warn(f"the long layout leaves out {', '.join(unused)}{advice}")
    roles = Layout(names, time, [value], quality, tag=tag, qualifiers=qualifiers, unit=unit, serial=serial)
    return replace(roles, more_quality=tuple(flags))


def _repeats(columns: list[list[str]], key: list[int]) -> bool:
    rows = list(zip(*(columns[i] for i in key), strict=False))
    return len(set(rows)) < len(rows)


def _names_machines(cells: list[str], tag_name: str) -> bool:
    """Whether a column called "unit" holds the likes of CH1, and not of kW."""
    if not cells or any(is_unit(cell.strip()) for cell in cells):
        return False
    return "field" in fold(tag_name) or all(re.fullmatch(r"[^\W\d]{2,}[ _-]?\d+", cell) for cell in cells)


def _may_hold_tags(name: str, cells: list[str]) -> bool:
    return not any(map(is_status, cells)) and not may_hold_flags(name, cells)


def _holds_flags(name: str, cells: list[str]) -> bool:
    return (may_hold_flags(name, cells) or fold(name) in ("good", "isgood")) and looks_like_quality(
        name, cells
    )


def _kept(name: str, options: ReadOptions) -> bool:
    return options.keep_text or fold(name) in map(fold, options.text_columns)


def distinct_names(
    names: list[str], header: Header, values: list[int], options: ReadOptions, notes: Notes
) -> list[str]:
    counts = Counter(names[i] for i in values)
    repeated = [i for i in values if counts[names[i]] > 1]
    if not repeated:
        return names
    grouped = list(names)
    for i in repeated:
        grouped[i] = f"{header.groups[i]} {names[i]}".strip()
    if len({grouped[i] for i in values}) == len(values):
        notes.add("repeated names are prefixed with the row above them")
        return grouped
    if not options.number_duplicates:
        name = names[repeated[0]]
        where = " and ".join(str(i + 1) for i in repeated if names[i] == name)
        raise TableError(f"columns {where} are each called {name!r}; rename them or give --number-duplicates")
    numbered, taken = list(names), set(names)
    seen: Counter[str] = Counter()
    for i in repeated:
        while numbered[i] in taken:
            seen[names[i]] += 1
            numbered[i] = f"{names[i]} #{seen[names[i]]}"
    notes.add("repeated names are numbered from the left")
    return numbered


def _unit_in_name(name: str) -> str:
    # Brackets straight after a name are an index, as in x[A].
    match = re.search(r"(?:\(| \[)([^()\[\]]+)[)\]](\.\d+)?$", name)
    return match[1] if match and is_unit(match[1]) else ""
