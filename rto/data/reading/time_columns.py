"""Finds the column that gives each row its time."""

import re

from arteo.rto.data.names import find_column, fold
from arteo.rto.data.reading.cells import is_clock, is_number, is_time, mostly
from arteo.rto.data.reading.header import TIME_NAME
from arteo.rto.data.reading.times import numeric_time
from arteo.rto.data.table import ReadOptions, TableError

TIME_WORD = re.compile(r"time|date|stamp|zeit|datum|fecha|hora|heure|tijd", re.IGNORECASE)
# Names of times that say something about a row, and are not when it was measured.
OTHER_MOMENT = re.compile(
    r"(?<![a-z])(start|begin|stop|end|from|to|until|last|next|due|created|modified|updated|exported|received)"
    r"(?![a-z])|(start|stop|end)(time|date)",
    re.IGNORECASE,
)


def numbers_as_times(name: str, cells: list[str]) -> bool:
    return bool(TIME_NAME.fullmatch(name)) and mostly(cells, numeric_time)


def time_columns(names: list[str], columns: list[list[str]], options: ReadOptions) -> tuple[int, ...]:
    """One column, or those of the date and the time of day, or none."""
    free = [i for i, name in enumerate(names) if fold(name) not in map(fold, options.text_columns)]
    named = [i for i in free if TIME_NAME.fullmatch(names[i]) and columns[i]]
    clocks = [i for i in free if mostly(columns[i], is_clock)]
    if options.time_column is not None:
        dates = [names.index(find_column(options.time_column, names))]
    else:
        dates = [i for i in free if mostly(columns[i], is_time)]
        dates = dates or [i for i in free if numbers_as_times(names[i], columns[i])][:1]
        if options.time_format and not dates:
            dates = [i for i in named if i not in clocks][:1] or [0]
    if not dates:
        for i in named:
            if not mostly(columns[i], is_number):
                raise TableError(
                    f"{columns[i][0]!r} in column {names[i]!r} is not a date in a known form; "
                    "describe it with --time-format, or give --layout plain to go without times"
                )
        return ()

    date = _of_the_row(dates, names, columns)
    stamps = [cell.strip() for cell in columns[date] if options.time_format or is_time(cell)]  # not a footer
    if any(":" in stamp and not re.search(r"[ T]0?0:00(:00)?$", stamp) for stamp in stamps):
        return (date,)
    # Some locales write 13.30 for half past one, which only the column's name tells from a number.
    clocks += [i for i in named if all(re.fullmatch(r"\d\d?\.\d\d", cell) for cell in columns[i])]
    clocks = sorted((i for i in clocks if i != date), key=lambda i: (i not in named, abs(i - date)))
    return (date, *clocks[:1])


def _of_the_row(dates: list[int], names: list[str], columns: list[list[str]]) -> int:
    """A query's range, or the day of the export, may stand in every row beside its time."""
    own = [i for i in dates if not OTHER_MOMENT.search(names[i])]
    moving = [i for i in dates if len(set(columns[i])) > 1]
    if len(own) == 1 and TIME_NAME.fullmatch(names[own[0]]) and (own[0] in moving or not moving):
        return own[0]
    choices = moving or dates
    if any(columns[i] != columns[choices[0]] for i in choices):
        raise TableError(
            f"the columns {', '.join(repr(names[i]) for i in choices[:4])} hold different times; "
            "choose the one that applies to the whole row with --time-column"
        )
    return choices[0]
