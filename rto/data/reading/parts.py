"""Reads the several tables of one file, which share its way of writing numbers and dates."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from arteo.rto.data.reading.joining import Part
from arteo.rto.data.reading.notes import Notes
from arteo.rto.data.table import ReadOptions, Table, TableError, Undecided

Reading = Callable[[ReadOptions, Notes], Table]


def read_parts(readings: Mapping[str, Reading], options: ReadOptions, notes: Notes) -> list[Part]:
    tables: dict[str, Table] = {}
    shown: dict[str, set[str]] = {}
    for source, reading in readings.items():
        own = Notes()
        try:
            tables[source] = _read(reading, source, options, own)
            notes.take(own, source)
        except Undecided:
            pass
        for option, value in own.shown.items():
            shown.setdefault(option, set()).add(value)
    agreed: dict[str, Any] = {option: min(values) for option, values in shown.items() if len(values) == 1}
    for source in [source for source in readings if source not in tables]:
        own = Notes()
        tables[source] = _read(readings[source], source, replace(options, **agreed), own)
        notes.take(own, source)
    return [Part(source, tables[source]) for source in readings]


def _read(reading: Reading, source: str, options: ReadOptions, notes: Notes) -> Table:
    try:
        return reading(options, notes)
    except TableError as error:
        raise type(error)(f"{source}: {error}") from None
