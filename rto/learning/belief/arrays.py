"""Nested frozen records as named arrays and back, for the journal's snapshot. A prior is not stored."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from typing import TypeVar, cast

import numpy as np

from arteo.models.prior import Prior

_Record = TypeVar("_Record")


def flattened(record: object, path: str = "") -> dict[str, np.ndarray]:
    if isinstance(record, Prior):
        return {}
    parts = _parts(record)
    if parts is None:
        return {path: np.asarray(record)}
    of_each = [flattened(part, f"{path}/{name}") for name, part in parts.items()]
    return {key: array for arrays in of_each for key, array in arrays.items()}


def rebuilt(template: _Record, arrays: Mapping[str, np.ndarray], path: str = "") -> _Record:
    """A record with the `template`'s types and priors, and the numbers in `arrays`."""
    if isinstance(template, Prior):
        return template
    parts = _parts(template)
    if parts is None:
        return cast(_Record, arrays[path] if isinstance(template, np.ndarray) else arrays[path].item())
    new = {name: rebuilt(part, arrays, f"{path}/{name}") for name, part in parts.items()}
    if is_dataclass(template) and not isinstance(template, type):
        return replace(template, **new)
    is_named = type(template) is not tuple
    return type(template)(*new.values()) if is_named else cast(_Record, tuple(new.values()))


def _parts(record: object) -> dict[str, object] | None:
    if is_dataclass(record):
        return {field.name: getattr(record, field.name) for field in fields(record)}
    if isinstance(record, tuple):
        return {str(i): part for i, part in enumerate(record)}
    return None
