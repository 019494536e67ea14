"""The error for wrong use, and the wording that its messages share."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches


class UsageError(ValueError):
    """Wrong use of a problem or controller. Nothing was changed."""


def listed(names: Iterable[object], most: int = 8) -> str:
    words = [str(name) for name in names]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def not_one_of(name: object, known: Collection[str], kind: str) -> UsageError:
    close = get_close_matches(str(name), known, n=1)
    hint = f"did you mean {close[0]!r}?" if close else f"the problem has: {listed(known) or 'none'}"
    return UsageError(f"{name!r} is not {kind}; {hint}")
