"""The one way tables are written."""

import os
import re
from typing import TextIO

import numpy as np
import pandas as pd

from arteo.rto.data.formulas import escape

_BLOCK_CELLS = 200_000
# Other separators are quoted too: a spreadsheet or our reader might otherwise split on them.
_NEEDS_QUOTES = re.compile(r'[,;|"\t\r\n]')
_NEGATIVE = re.compile(r"-\d+(\.\d+)?([eE][+-]?\d+)?")


def write_table(frame: pd.DataFrame, target: str | os.PathLike[str] | TextIO) -> None:
    """Write `frame` as UTF-8 CSV to a path or a text stream.

    A DatetimeIndex or a named index comes first; any other index is left out. Times are ISO 8601,
    numbers keep every digit, and text that a spreadsheet would run gets a leading apostrophe.
    """
    if isinstance(target, str | os.PathLike):
        with open(target, "w", encoding="utf-8", newline="") as stream:
            write_table(frame, stream)
        return

    timed = isinstance(frame.index, pd.DatetimeIndex)
    if timed and frame.index.name is None:
        frame = frame.rename_axis("time")
    if any(name is not None for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)

    # A tag called 101 needs no mark where a time column shows which row is the header.
    names = [escape(name, header=not (timed and name.isdigit())) for name in map(str, frame)]
    target.write(",".join(map(_quote, names)) + "\n")
    step = max(1, _BLOCK_CELLS // max(1, len(names)))
    for start in range(0, len(frame), step):
        columns = [_format(column) for _, column in frame.iloc[start : start + step].items()]
        # A row of nothing would be taken for padding.
        rows = (row if any(row) else ["NaN"] * len(row) for row in zip(*columns, strict=True))
        target.writelines(",".join(row) + "\n" for row in rows)


def _format(column: pd.Series) -> list[str]:
    plain = isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiub"
    cells = list(map(str if plain else _format_cell, column.tolist()))
    for row in np.flatnonzero(column.isna()):
        cells[row] = ""
    return cells


def _format_cell(value: object) -> str:
    if hasattr(value, "isoformat"):
        return str(value.isoformat())
    text = str(value)
    return text if _NEGATIVE.fullmatch(text) else _quote(escape(text))


def _quote(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
