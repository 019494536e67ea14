"""Keeps text from running as a formula when a spreadsheet opens a table that we wrote."""

import re

from arteo.rto.data.reading.cells import is_value

# Apostrophes that are already there get one more, so that `unescape` undoes `escape` exactly.
_FORMULA = re.compile(r"'*(?:\s*[=+\-@＝＋－＠]|[\t\r])")


def _needs_mark(text: str, header: bool) -> bool:
    return bool(_FORMULA.match(text)) or (header and is_value(text.lstrip("'")))


def escape(text: str, *, header: bool = False) -> str:
    """Put a spreadsheet's text mark before a formula, and before a `header` that would pass for data."""
    return "'" + text if _needs_mark(text, header) else text


def unescape(text: str, *, header: bool = False) -> str:
    return text[1:] if text.startswith("'") and _needs_mark(text, header) else text
