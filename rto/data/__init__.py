"""Plant data: reading historian exports, choosing from them, and writing tables."""

from arteo.rto.data.conditions import rows_where
from arteo.rto.data.names import find_column, map_tags, parse_tags
from arteo.rto.data.reading.reader import read_table
from arteo.rto.data.steady import SteadyStateDetector, steady_rows
from arteo.rto.data.table import ReadOptions, Table, TableError
from arteo.rto.data.writer import write_table

__all__ = [
    "ReadOptions",
    "SteadyStateDetector",
    "Table",
    "TableError",
    "find_column",
    "map_tags",
    "parse_tags",
    "read_table",
    "rows_where",
    "steady_rows",
    "write_table",
]
