"""The account of a table that `arteo inspect` prints."""

from collections.abc import Collection, Iterable, Sequence

import pandas as pd

from arteo.rto.data.table import Table

_HEADINGS = ["tag", "unit", "values", "missing", "min", "median", "max", "in place of values"]
_LEFT_ALIGNED = (0, 1, 7)


def summarise(table: Table) -> str:
    frame = table.frame
    lines = [f"{len(frame):,} rows, {len(frame.columns):,} tags"]
    if isinstance(frame.index, pd.DatetimeIndex) and len(frame):
        lines.append(f"from {frame.index[0].isoformat()} to {frame.index[-1].isoformat()}")
        if len(frame) > 1:
            steps = frame.index[1:] - frame.index[:-1]
            usual, longest = steps.median().to_pytimedelta(), steps.max().to_pytimedelta()
            lines.append(f"median step {usual}, longest {longest}")
    lines += ["", "How it was read:", *(f"  {_printable(note)}" for note in table.notes), ""]

    rows = [_HEADINGS, *(_describe(table, name) for name in frame.columns)]
    return "\n".join(lines + aligned(rows, _LEFT_ALIGNED))


def aligned(rows: Iterable[Sequence[str]], left: Collection[int] = (0,)) -> list[str]:
    """Lines for a terminal, with the columns in `left` flush left and the others flush right."""
    table = [[_printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    padded = (
        [c.ljust(widths[i]) if i in left else c.rjust(widths[i]) for i, c in enumerate(r)] for r in table
    )
    return ["  ".join(cells).rstrip() for cells in padded]


def _describe(table: Table, name: str) -> list[str]:
    column = table.frame[name]
    reasons = [f"{word[:30]} ×{count:,}" for word, count in table.status_counts.get(name, {}).items()]
    reasons = reasons if len(reasons) <= 5 else [*reasons[:4], f"{len(reasons) - 4} more kinds"]
    if name in table.bad_quality:
        reasons.insert(0, f"bad quality ×{table.bad_quality[name]:,}")
    if pd.api.types.is_numeric_dtype(column):
        present = column.dropna()
        spread = (
            [f"{x:.6g}" for x in (present.min(), present.median(), present.max())] if len(present) else []
        )
        unit = table.units.get(name, "")
    else:
        present, spread, unit = column[column != ""], [], "(text)"
    counts = [f"{len(present):,}", f"{len(column) - len(present):,}"]
    return [name, unit, *counts, *(spread or ["-"] * 3), ", ".join(reasons)]


def _printable(text: str) -> str:
    """A file's control characters must not reach the terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)
