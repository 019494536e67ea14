"""Chooses rows by conditions such as `Tons > 50`."""

import operator
import re
from collections.abc import Iterable

import pandas as pd

from arteo.rto.data.names import find_column, fold, unquote
from arteo.rto.data.table import TableError

_OPERATORS = {
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
    "=": operator.eq,
}
# The last operator counts, since a tag's name may hold such signs too.
_CONDITION = re.compile(r"(.+?)(<=|>=|==|!=|<|>|=)([^<>=]+)")


def rows_where(frame: pd.DataFrame, conditions: str | Iterable[str]) -> pd.Series:
    """For each row, whether it meets every condition. A missing value meets none.

    A condition is `COLUMN OPERATOR VALUE`. The value is a number, another column, text for a text
    column, or an ISO time for `time`.
    """
    chosen = pd.Series(True, index=frame.index)
    for condition in [conditions] if isinstance(conditions, str) else conditions:
        try:
            chosen &= _evaluate(frame, condition)
        except TableError as error:
            raise TableError(f"--where {condition!r}: {error}") from None
    return chosen


def named_in(conditions: Iterable[str]) -> set[str]:
    """Both sides of each condition, folded."""
    matches = filter(None, (_CONDITION.fullmatch(condition.strip()) for condition in conditions))
    return {fold(unquote(side)) for match in matches for side in (match[1], match[3])}


def _evaluate(frame: pd.DataFrame, condition: str) -> pd.Series:
    match = _CONDITION.fullmatch(condition.strip())
    if not match:
        raise TableError('write COLUMN OPERATOR VALUE, like "Tons > 50", with one of < <= > >= == !=')
    name, sign, text = unquote(match[1]), match[2], unquote(match[3])
    known = fold(name) in {fold(str(column)) for column in frame.columns}
    if not known and re.search("[<>=]", name):
        raise TableError("give one comparison at a time, with one of < <= > >= == !=, and repeat --where")
    compare = _OPERATORS[sign]
    if not known and fold(name) == "time" and isinstance(frame.index, pd.DatetimeIndex):
        return pd.Series(compare(frame.index, _time(text, frame.index)), index=frame.index)

    column = frame[find_column(name, frame.columns)]
    if not pd.api.types.is_numeric_dtype(column):
        if compare not in (operator.eq, operator.ne):
            raise TableError(f"{column.name!r} holds text, which takes only == or !=")
        return compare(column.map(fold, na_action="ignore"), fold(text)) & column.notna() & (column != "")
    value = _number_or_column(text, frame)
    return compare(column, value) & column.notna() & pd.notna(value)


def _number_or_column(text: str, frame: pd.DataFrame) -> float | pd.Series:
    if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", text):
        return float(text)
    for name, column in frame.items():
        if fold(str(name)) == fold(text) and pd.api.types.is_numeric_dtype(column):
            return frame[find_column(text, frame.columns)]
    raise TableError(
        f"{text!r} is neither a number, with a decimal point, nor a column of numbers; "
        "to compare words, keep their column with --text-column"
    )


def _time(text: str, index: pd.DatetimeIndex) -> pd.Timestamp:
    try:
        if not re.match(r"\d{4}-\d\d-\d\d", text):
            raise ValueError(text)
        time = pd.Timestamp(text)
    except ValueError:
        raise TableError(f"{text!r} is not an ISO time like 2024-03-01 or 2024-03-01T06:00") from None
    if time.tz is not None and index.tz is None:
        raise TableError("the table's times have no offset; leave it out here too, or give --timezone")
    return time if time.tz else time.tz_localize(index.tz, ambiguous=True, nonexistent="shift_forward")
