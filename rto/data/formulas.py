"""Keeps text from running as a formula when a spreadsheet opens a table that we wrote."""

import re

# Apostrophes that are already there get one more, so that `unescape` undoes `escape` exactly.
_FORMULA = re.compile(r"'*(?:\s*[=+\-@＝＋－＠]|[\t\r])")
_NUMERIC = re.compile(r"'*[\d.(]")


def escape(text: str, *, numeric_too: bool = False) -> str:
    """Put a spreadsheet's text mark before a formula and, if asked, before what starts like a number."""
    return "'" + text if _FORMULA.match(text) or (numeric_too and _NUMERIC.match(text)) else text


def unescape(text: str, *, numeric_too: bool = False) -> str:
    marked = text.startswith("'") and (_FORMULA.match(text) or (numeric_too and _NUMERIC.match(text)))
    return text[1:] if marked else text
