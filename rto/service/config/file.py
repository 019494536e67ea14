"""Reads the TOML file of `arteo serve`. Every error names its key."""

from __future__ import annotations

import os
import re
import tomllib
from collections.abc import Callable, Collection, Mapping
from dataclasses import MISSING, dataclass, fields
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar

from arteo.rto.service.config.seed_table import SEED_KEYS, SeedTable
from arteo.rto.service.opcua.endpoint import FILES, Endpoint
from arteo.rto.service.settings import (
    TAG_KEYS,
    Policy,
    SettingError,
    Tag,
    Tags,
    Timing,
    check_number,
    check_text,
)
from arteo.solvers.registry import resolve

VERSION = 1
_MAX_BYTES = 1_000_000
_REQUIRED = ("version", "journal", "server", "timing", "tags")
_UTF16_MARKS = (b"\xff\xfe", b"\xfe\xff")
_CONTROLLER_KEYS = ("delta", "beta", "solver", "time_limit", "max_move")

T = TypeVar("T")
TomlTable = dict[str, Any]  # its values are checked by whatever is built from it


@dataclass(frozen=True)
class Config:
    """`controller` holds keyword arguments for the Controller."""

    journal: Path
    server: Endpoint
    timing: Timing
    tags: Tags
    seeds: SeedTable | None
    controller: Mapping[str, Any]
    policy: Policy


def read_config(path: str | os.PathLike[str]) -> Config:
    path = Path(path)
    try:
        return _config(_parse(path), path.absolute().parent)
    except SettingError as error:
        raise SettingError(f"{path}: {error}") from None


def _parse(path: Path) -> TomlTable:
    try:
        with path.open("rb") as stream:
            raw = stream.read(_MAX_BYTES + 1)
    except OSError as error:
        raise SettingError(f"cannot be read: {error.strerror}") from None
    if len(raw) > _MAX_BYTES:
        raise SettingError(f"a config file has at most {_MAX_BYTES:,} bytes")
    try:
        text = raw.decode("utf-16" if raw[:2] in _UTF16_MARKS else "utf-8-sig")
        return tomllib.loads(re.sub(r"\r+\n?", "\n", text))
    except UnicodeError:
        raise SettingError("is not UTF-8 text; save it in that encoding") from None
    except (ValueError, RecursionError) as error:
        hint = "; put a Windows path in 'single quotes'" if re.search("Unescaped|hex", str(error)) else ""
        raise SettingError(f"is not valid TOML: {error}{hint}") from None


def _config(top: TomlTable, folder: Path) -> Config:
    version = top.get("version", VERSION)
    if type(version) is not int:
        raise SettingError(f"version must be a whole number without quotes, not {version!r}")
    if version != VERSION:  # first, since another version has other keys
        raise SettingError(f"version is {version!r}, but this arteo reads version {VERSION}")
    _table("", top, (*_REQUIRED, "seeds", "controller", "policy"), _REQUIRED)

    def path(key: str, given: object) -> Path:
        check_text(key, given)
        value = str(given)
        if re.search(r"[\x00-\x1f]", value):  # "D:\new" holds a line break
            raise SettingError(f"{key} holds a control character; put a Windows path in 'single quotes'")
        return folder / os.path.expanduser(value)

    server = _fields("server", top["server"], Endpoint)
    server |= {key: path(f"server.{key}", server[key]) for key in FILES if key in server}
    seeds = None
    if "seeds" in top:
        given = _table("seeds", top["seeds"], SEED_KEYS, ["file"])
        names = given["file"] if isinstance(given["file"], list) and given["file"] else [given["file"]]
        seeds = _build("seeds", SeedTable.of, given | {"file": [path("seeds.file", name) for name in names]})
    return Config(
        journal=path("journal", top["journal"]),
        server=_build("server", Endpoint, server),
        timing=_build("timing", Timing, _fields("timing", top["timing"], Timing)),
        tags=_tags(_fields("tags", top["tags"], Tags), path),
        seeds=seeds,
        controller=_controller(_table("controller", top.get("controller", {}), _CONTROLLER_KEYS)),
        policy=_build("policy", Policy, _fields("policy", top.get("policy", {}), Policy)),
    )


def _tags(table: TomlTable, path: Callable[[str, object], Path]) -> Tags:
    for group, keys in TAG_KEYS.items():
        tags = table[group] = _table(f"tags.{group}", table.get(group, {}))
        for name, entry in tags.items():
            where = f"tags.{group}.{name}"
            given = entry if isinstance(entry, dict) else {"node": entry}
            if "index" in given and group == "decisions":
                raise SettingError(f"{where}.index: a setpoint needs a node of its own, since it is written")
            given = _table(where, given, keys, required=[] if "file" in given else ["node"])
            file = {"file": str(path(f"{where}.file", given["file"]))} if "file" in given else {}
            tags[name] = _build(where, Tag, given | file)
    return _build("tags", Tags, table)


def _controller(table: TomlTable) -> TomlTable:
    for key, value in table.items():
        if key == "solver":
            check_text("controller.solver", value)
            try:
                resolve(value)
            except ValueError as error:
                raise SettingError(f"controller.solver: {error}") from None
        elif key == "max_move":
            for name, step in _table("controller.max_move", value).items():
                check_number(f"controller.max_move.{name}", step, zero=True)
        else:
            check_number(f"controller.{key}", value, zero=key == "beta")
    if table.get("delta", 0) >= 1:
        raise SettingError(f"controller.delta must be below 1, not {table['delta']}")
    return table


def _fields(where: str, table: object, kind: type) -> TomlTable:
    """A table whose keys are the fields of the dataclass `kind`."""
    required = [f.name for f in fields(kind) if f.default is MISSING and f.default_factory is MISSING]
    return _table(where, table, [f.name for f in fields(kind)], required)


def _table(
    where: str, table: object, known: Collection[str] | None = None, required: Collection[str] = ()
) -> TomlTable:
    if not isinstance(table, dict):
        raise SettingError(f"{where} must be a table, as in [{where}]")
    prefix = where and f"{where}."
    for key in table:
        if known is not None and key not in known:
            raise SettingError(f"{prefix}{key} is not a key; {_hint(key, known)}")
    if missing := [key for key in required if key not in table]:
        raise SettingError(f"{prefix}{missing[0]} is missing")
    return dict(table)


def _hint(key: str, known: Collection[str]) -> str:
    if key.endswith("password"):
        return "secrets come from the environment, through the variable in server.password_env"
    if close := get_close_matches(key.lower(), known, n=1):
        return f"did you mean {close[0]}?"
    return f"the keys here are {', '.join(known)}"


def _build(where: str, kind: Callable[..., T], arguments: TomlTable) -> T:
    try:
        return kind(**arguments)
    except SettingError as error:
        raise SettingError(f"{where}.{error}") from None
