"""Size limits. A year of one-minute data for 100 tags is 525,600 times and 52.6 million values."""

from arteo.rto.data.table import TableError

FILE_BYTES = 8_000_000_000  # of a text file, or of a workbook once unpacked
VALUES = 100_000_000
TIMES = 10_000_000
COLUMNS = 16_384
LINE_CHARACTERS = 4_000_000
# A workbook's strings and styles are held in memory whole; only its sheets are streamed.
WORKBOOK_PART_BYTES = 200_000_000
# Sheets of measurements pack 5 to 30 times.
PACKING_RATIO = 100


def check(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise TableError(f"over the limit of {limit:,} {what}; export fewer tags or a shorter period")
