"""A prior as versioned JSON."""

from __future__ import annotations

import json
import logging
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import MISSING, asdict, fields, is_dataclass, replace
from functools import reduce
from operator import add
from pathlib import Path
from typing import TypeVar, cast

import numpy as np

from arteo.models.coverage import Coverage, Ranges
from arteo.models.kernels import Additive, Constant, Kernel, Linear, Matern, SquaredExponential
from arteo.models.prior import Prior

logger = logging.getLogger(__name__)

_FORMAT = "arteo-prior"
_VERSION = 3  # version 2 lacks the kernel "additive" and an "origin", and 1 also "covered" and "ranges"
_TYPED_DIGITS = 8  # a number with more was computed, not typed
_MAX_BYTES = 1_000_000
_LARGEST = 1e300  # JSON holds whole numbers that no float does
_Storable = SquaredExponential | Matern | Additive | Linear | Constant
_KERNELS: dict[str, type[_Storable]] = {
    "squared-exponential": SquaredExponential,
    "matern": Matern,
    "additive": Additive,
    "linear": Linear,
    "constant": Constant,
}
_Pairs = TypeVar("_Pairs", Coverage, Ranges)
_Built = TypeVar("_Built", bound=Prior | _Storable)


def save_prior(prior: Prior, path: str | os.PathLike[str], fit: Mapping[str, object] | None = None) -> None:
    """`fit` records where the prior came from. Of it, loading heeds only `of` and `trusted`."""
    names: dict[type, str] = {kind: name for name, kind in _KERNELS.items()}
    parts = prior.kernel.summands
    if foreign := [type(part).__name__ for part in parts if type(part) not in names]:
        raise ValueError(f"only arteo's own kernels can be saved, and {foreign[0]} is not one")
    content: dict[str, object] = {"format": _FORMAT, "format_version": _VERSION}
    content |= {field.name: getattr(prior, field.name) for field in fields(prior) if field.name != "names"}
    content["kernel"] = [{"type": names[type(part)], **_numbers(part)} for part in parts]
    content["covered"] = prior.covered and asdict(prior.covered)
    content["ranges"] = prior.ranges and asdict(prior.ranges)
    if fit is not None or prior.names:
        content["fit"] = fit or {"of": prior.names}
    text = json.dumps(content, indent=2, allow_nan=False, default=lambda number: number.item())
    Path(path).write_text(text + "\n", encoding="utf-8")


def _numbers(kernel: Kernel) -> dict[str, float | tuple[float, ...]]:
    assert is_dataclass(kernel)
    return asdict(kernel)


def load_prior(path: str | os.PathLike[str]) -> Prior:
    with open(path, "rb") as stream:
        raw = stream.read(_MAX_BYTES + 1)
    try:
        if len(raw) > _MAX_BYTES:
            raise ValueError(f"a prior's file is at most {_MAX_BYTES:,} bytes")
        version, content = _parse(raw)
        fit = content.pop("fit", None)
        parts = content.get("kernel")
        if not isinstance(parts, list) or not parts:
            raise ValueError('"kernel" must be a list of one or more kernels')
        if version > 1 and "covered" not in content:
            raise ValueError("'covered' is missing")
        covered = _pairs(Coverage, "covered", content)
        ranges = _pairs(Ranges, "ranges", content)
        if version > 2 and any(map(_lacks_its_origin, parts)):
            raise ValueError("'origin' is missing")
        kernel = reduce(add, map(_kernel, parts))
        prior = _build(Prior, content, kernel=kernel, covered=covered, ranges=ranges)
        if version == 1 and covered is None and (fit is not None or _looks_fitted(prior)):
            prior = replace(prior, covered=Coverage())
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if isinstance(fit, dict) and fit.get("trusted") is False:
        logger.warning(
            "%s: this prior's band failed its forward test, so limits that rest on it may not hold", path
        )
    return replace(prior, names=fit.get("of")) if isinstance(fit, dict) else prior


def _parse(raw: bytes) -> tuple[int, dict[str, object]]:
    try:
        content = json.loads(raw, object_pairs_hook=_without_repeats)
    except (json.JSONDecodeError, UnicodeError, RecursionError) as error:
        raise ValueError(f"this is not JSON in UTF-8 or UTF-16: {error}") from None
    if not isinstance(content, dict) or content.pop("format", None) != _FORMAT:
        raise ValueError(f'this is not a prior: it lacks "format": "{_FORMAT}"')
    version = content.pop("format_version", None)
    if version not in range(1, _VERSION + 1) or isinstance(version, bool):
        raise ValueError(f"its format_version is {version!r}, and this arteo reads 1 to {_VERSION}")
    return int(version), content


def _looks_fitted(prior: Prior) -> bool:
    """Version 1 does not say so, but a fit leaves all the digits of a float. A false yes only costs width."""
    scales = [scale for part in prior.kernel.summands for scale in _numbers(part).values()]
    numbers = np.hstack([prior.noise, prior.mean, *scales]).tolist()
    as_typed = {number: float(f"{number:.{_TYPED_DIGITS}g}") for number in numbers}
    return any(not math.isclose(number, typed, rel_tol=1e-14) for number, typed in as_typed.items())


def _pairs(kind: type[_Pairs], key: str, content: dict[str, object]) -> _Pairs | None:
    given = content.get(key)
    if given is None:
        return None
    if not isinstance(given, dict) or given.keys() != {"arguments", "values"}:
        raise ValueError(f'"{key}" must be null, or have the keys "arguments" and "values"')
    return kind(**given)


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    found: dict[str, object] = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f"{key!r} is given twice")
        found[key] = value
    return found


def _kernel(part: object) -> Kernel:
    given = dict(part) if isinstance(part, dict) else {}
    name = given.pop("type", None)
    if not isinstance(name, str) or name not in _KERNELS:
        raise ValueError(f'a kernel\'s "type" must be one of {", ".join(_KERNELS)}, not {name!r}')
    return _build(_KERNELS[name], given)


def _lacks_its_origin(part: object) -> bool:
    return isinstance(part, dict) and part.get("type") == "linear" and "origin" not in part


def _is_number(item: object) -> bool:
    return isinstance(item, int | float) and not isinstance(item, bool) and abs(item) < _LARGEST


def _build(kind: type[_Built], given: dict[str, object], **built: object) -> _Built:
    """A misspelt or lost key must not fall back to a default, which would change the band unseen."""
    known = {field.name: field.default for field in fields(kind) if field.name != "names"}
    for key, value in given.items():
        if key not in known:
            raise ValueError(f"{key!r} is not a key here; there are {', '.join(known)}")
        items = value if key in ("length_scale", "origin") and isinstance(value, list) else [value]
        plain = all(map(_is_number, items))
        if not (plain or key in built or (value is None and known[key] is None)):
            raise ValueError(f"{key} must be a finite number, not {value!r}")
    # Only what is switched off by default may be left out.
    absent = known.keys() - given.keys()
    if lost := [key for key in absent if known[key] is MISSING or known[key] or key == "mean"]:
        raise ValueError(f"{min(lost)!r} is missing")
    return cast(Callable[..., _Built], kind)(**(given | built))
