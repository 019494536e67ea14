"""Rows of cells from a Parquet file."""

from __future__ import annotations

from collections.abc import Generator
from pathlib import Path
from typing import TYPE_CHECKING

from arteo.rto.data.reading import limits
from arteo.rto.data.reading.cells import NumberCell
from arteo.rto.data.reading.notes import Notes
from arteo.rto.data.table import TableError

if TYPE_CHECKING:
    import pyarrow

_BATCH_CELLS = 200_000
_UNNAMED_INDEX = "__index_level_0__"  # as pandas stores one


def is_parquet(path: Path) -> bool:
    with path.open("rb") as stream:
        start = stream.read(5)
    return (
        start[:4] == b"PAR1" and not start[4:].decode("latin-1").isprintable() and start[4:] not in b"\t\r\n"
    )


def parquet_rows(path: Path, notes: Notes) -> Generator[list[str], None, None]:
    """The names, then the rows. As text they pass the same checks and layouts as any other table."""
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise TableError('reading Parquet needs pyarrow: pip install "arteo[parquet]"') from None

    notes.add("Parquet")
    try:
        with pyarrow.parquet.ParquetFile(path) as file:
            fields = list(file.schema_arrow)
            limits.check(len(fields), limits.COLUMNS, "columns")
            limits.check(file.metadata.num_rows, limits.VALUES, "values")
            groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
            limits.check(sum(g.total_byte_size for g in groups), limits.FILE_BYTES, "bytes once unpacked")
            numeric = sum(pyarrow.types.is_floating(field.type) for field in fields)
            limits.check(file.metadata.num_rows * numeric, limits.VALUES, "values")
            if nested := [field.name for field in fields if pyarrow.types.is_nested(field.type)]:
                notes.warn(f"columns of lists or records are left out: {', '.join(map(repr, nested))}")
            kept = [
                i
                for i, field in enumerate(fields)
                if field.name not in nested
                and (field.name != _UNNAMED_INDEX or pyarrow.types.is_temporal(field.type))
            ]
            yield ["time" if fields[i].name == _UNNAMED_INDEX else fields[i].name for i in kept]
            for batch in file.iter_batches(max(_BATCH_CELLS // max(len(fields), 1), 50)):
                yield from map(list, zip(*(_as_text(batch.column(i)) for i in kept), strict=True))
    except (pyarrow.ArrowException, OSError) as error:
        raise TableError(f"this Parquet file is damaged or of an unknown kind ({error})") from error


def _as_text(column: pyarrow.Array) -> list[str]:
    from pyarrow import types

    kind = column.type
    if types.is_duration(kind):
        return ["" if span is None else NumberCell(span.total_seconds()) for span in column.to_pylist()]
    cells = column.cast("string").fill_null("").to_pylist()
    if types.is_floating(kind) or types.is_integer(kind) or types.is_decimal(kind):
        return [NumberCell(cell) if cell and cell != "nan" else "" for cell in cells]
    return cells
