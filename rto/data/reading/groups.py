"""Cuts apart tables that stand side by side, each with its own times."""

import pickle
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import islice, pairwise
from tempfile import TemporaryFile

from arteo.rto.data.names import fold
from arteo.rto.data.reading.cells import is_clock, is_time, mostly
from arteo.rto.data.reading.header import Header, Row
from arteo.rto.data.reading.layout import distinct_names, find_long, sample_columns
from arteo.rto.data.reading.notes import Notes
from arteo.rto.data.reading.preamble import extent
from arteo.rto.data.reading.time_columns import OTHER_MOMENT, TIME_WORD, numbers_as_times
from arteo.rto.data.table import ReadOptions

_BLOCK_CELLS = 200_000


def find_groups(header: Header, sample: list[Row], options: ReadOptions) -> list[slice]:
    """The columns of each table, or nothing if there is only one."""
    if options.time_column is not None or options.layout == "plain":
        return []
    names = header.cells
    columns = sample_columns(sample, len(names))
    as_text = {fold(name) for name in options.text_columns}
    times = [
        i
        for i, name in enumerate(names)
        if fold(name) not in as_text and _holds_times(name, columns[i], options)
    ]
    if len(times) < 2:
        return []
    clocks = {i + 1 for i in times if i + 1 < len(names) and mostly(columns[i + 1], is_clock)}
    # A column such as "Last service" repeats its dates, and gives no value its time.
    if any(2 * len(set(columns[i])) <= len(columns[i]) and i + 1 not in clocks for i in times) and (
        len({re.sub(r"[\W\d]", "", names[i]) for i in times}) > 1
    ):
        return []
    blank = [i for i in range(len(names)) if not names[i] and not columns[i]]
    cuts = [0]
    for left, right in pairwise(times):
        gap = [i for i in blank if left < i < right]
        if gap:
            cuts.append(gap[-1] + 1)
        elif names[right - times[0] : right] == names[: times[0]] and right - times[0] > left:
            cuts.append(right - times[0])  # the same columns stand before each time
        else:
            cuts.append(left + 1 if times[0] > 0 and times[-1] == len(names) - 1 else right)
    groups = [slice(start, stop) for start, stop in pairwise([*cuts, len(names)])]
    no_values = {*times, *clocks, *blank}
    return groups if all(set(range(group.start, group.stop)) - no_values for group in groups) else []


def _holds_times(name: str, cells: list[str], options: ReadOptions) -> bool:
    if OTHER_MOMENT.search(name):
        return False
    if options.time_format:
        return bool(TIME_WORD.search(name)) and bool(cells) and ":" in cells[0]
    return mostly(cells, is_time) or numbers_as_times(name, cells)


def group_headers(
    header: Header, groups: list[slice], sample: list[Row], options: ReadOptions, notes: Notes
) -> list[Header]:
    """A header for each table, with names that no other has."""
    names = list(header.cells)
    columns = sample_columns(sample, len(names))
    above = list(header.groups)
    values = []
    for group in groups:
        members = range(group.start, group.stop)
        time = next(i for i in members if _holds_times(names[i], columns[i], options))
        rest = [i for i in members if i != time and columns[i] and not mostly(columns[i], is_clock)]
        # The tag's name may stand over its times, or over the two columns together.
        title = names[time] if not TIME_WORD.search(names[time]) else ""
        if len(rest) == 1 and (title or above[rest[0]]) and not names[rest[0]]:
            names[rest[0]] = title or above[rest[0]]
        if not find_long(names, columns, (time,), rest, options, Notes()):
            values += [i for i in rest if names[i] and not _is_bare_status(names[i])]
    names = distinct_names(names, header, values, options, notes)
    for i in (i for i in range(len(names)) if not names[i] and columns[i]):
        names[i] = f"column {i + 1}"
    return [
        replace(
            header,
            cells=names[group],
            groups=above[group],
            units=header.units[group],
            least_cells=min(extent(names[group]), max(header.least_cells - group.start, 0)),
        )
        for group in groups
    ]


def _is_bare_status(name: str) -> bool:
    return fold(name) in ("status", "quality", "state", "flag", "flags")


@contextmanager
def split_rows(rows: Iterator[Row], groups: list[slice]) -> Iterator[list[Callable[[], Iterator[Row]]]]:
    """For each table, what gives its rows. They wait on disk, so that the file is parsed only once."""
    groups = [*groups[:-1], slice(groups[-1].start, None)]  # a row that is too long must show
    places: list[list[int]] = [[] for _ in groups]
    with TemporaryFile() as store:
        while block := list(islice(rows, max(_BLOCK_CELLS // groups[-1].start, 50))):
            for group, own in zip(groups, places, strict=True):
                own.append(store.tell())
                pickle.dump([row[group] for row in block], store)

        def stored(own: list[int]) -> Iterator[Row]:
            for place in own:
                store.seek(place)
                yield from pickle.load(store)

        yield [partial(stored, own) for own in places]
