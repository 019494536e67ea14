"""What the reader takes and what it gives back."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


class TableError(ValueError):
    """A table cannot be read or used as asked. The message names the cause."""


class Undecided(TableError):
    """A table does not show its decimal mark or its order of day and month. Another in the file may."""


_CHOICES = {
    "layout": ("wide", "long", "plain"),
    "decimal": (".", ","),
    "date_order": ("dmy", "mdy", "ymd"),
    "duplicate_times": ("first", "last", "mean"),
    "ragged_rows": ("skip", "pad"),
}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Settles what a file leaves open. Whatever is not given is worked out from the file.

    Messages spell a field as the command line does: `date_order` is `--date-order`.
    """

    encoding: str | None = None
    separator: str | None = None
    sheet: str | tuple[str, ...] | None = None
    header_row: int | None = None
    decimal: str | None = None
    missing: tuple[str, ...] = ()
    layout: str | None = None
    time_column: str | None = None
    time_format: str | None = None
    date_order: str | None = None
    swap_dates: bool | None = None
    timezone: str | None = None
    tag_column: str | None = None
    value_column: str | None = None
    quality_column: str | None = None
    good_quality: tuple[str, ...] = ()
    duplicate_times: str | None = None
    number_duplicates: bool = False
    trust_positions: bool = False
    ragged_rows: str | None = None
    text_columns: tuple[str, ...] = ()
    keep_text: bool = False

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            value = getattr(self, name)
            if value is not None and value not in choices:
                listed = " or ".join(map(repr, choices))
                raise TableError(f"--{name.replace('_', '-')} must be {listed}, not {value!r}")
        if isinstance(self.sheet, list):
            object.__setattr__(self, "sheet", tuple(map(str, self.sheet)))
        if self.header_row is not None and self.header_row < 1:
            raise TableError("--header-row counts from 1")
        for name in ("missing", "good_quality", "text_columns"):
            value = getattr(self, name)
            # A lone string would otherwise be taken letter by letter.
            object.__setattr__(self, name, (value,) if isinstance(value, str) else tuple(map(str, value)))


@dataclass(frozen=True, eq=False)
class Table:
    """A table as read.

    `frame` has a float column for each tag, with NaN where a value is missing. Its index is a sorted,
    unique DatetimeIndex named "time" when the file has times, and else a RangeIndex in file order.
    `status_counts` maps a tag to the words that stood in place of its values and how often each did;
    `bad_quality` to the number of its values that a quality column marked as not good.
    `notes` say how the file was read, and include every warning that was logged.
    `settled` is true of a journal, whose rows were each taken at steady state, unless a lag was stated.
    `descriptions` holds what a key above the table says of a tag.
    """

    frame: pd.DataFrame
    units: Mapping[str, str]
    status_counts: Mapping[str, Mapping[str, int]]
    bad_quality: Mapping[str, int]
    notes: tuple[str, ...]
    settled: bool = False
    descriptions: Mapping[str, str] = field(default_factory=dict)
