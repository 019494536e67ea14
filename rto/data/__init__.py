"""Plant data: reading historian exports, choosing from them, and writing tables."""

from arteo.rto.data.names import find_column, map_tags, parse_tags
from arteo.rto.data.reading.reader import read_table
from arteo.rto.data.table import ReadOptions, Table, TableError
from arteo.rto.data.writer import write_table

__all__ = [
    "ReadOptions",
    "Table",
    "TableError",
    "find_column",
    "map_tags",
    "parse_tags",
    "read_table",
    "write_table",
]
