"""The config file's [seeds]: a table of measured rows, and how to read it."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import pandas as pd

from arteo.rto.data import ReadOptions, TableError, map_tags, read_table, rows_where
from arteo.rto.problem import Problem
from arteo.rto.service.settings import SettingError

_TYPES = {"columns": "dict", "where": "tuple"} | {f.name: str(f.type) for f in fields(ReadOptions)}
_KINDS = {
    "str": (str, "text in quotes"),
    "int": (int, "a whole number"),
    "bool": (bool, "true or false"),
    "tuple": (list, "a list"),
    "dict": (dict, "a table"),
}
SEED_KEYS = ("file", *_TYPES)


@dataclass(frozen=True)
class SeedTable:
    file: Path
    columns: Mapping[str, str]
    where: tuple[str, ...]
    options: ReadOptions
    more_files: tuple[Path, ...] = ()

    @classmethod
    def of(cls, file: list[Path], **keys: Any) -> SeedTable:
        for key, value in keys.items():
            kind, described = next(found for name, found in _KINDS.items() if _TYPES[key].startswith(name))
            if type(value) is not kind and not (key == "sheet" and type(value) is list):
                raise SettingError(f"{key} must be {described}, not {value!r}")
        columns = {name: str(column) for name, column in keys.pop("columns", {}).items()}
        where = tuple(map(str, keys.pop("where", ())))
        try:
            return cls(file[0], columns, where, ReadOptions(**keys), tuple(file[1:]))
        except TableError as error:
            raise SettingError(_in_keys(error).removeprefix("seeds.")) from None

    def read(self, problem: Problem) -> pd.DataFrame:
        try:
            frame = read_table([self.file, *self.more_files], self.options).frame
            frame = frame[rows_where(frame, self.where)]
            needed = problem.describe().always_metered
            optional = [*problem.inputs, *(name for name in problem.meters if name not in needed), "time"]
            spellings = problem.declared.spellings
            names, tags = problem.decisions + needed, spellings.respelt(self.columns)
            return map_tags(frame, names, tags, optional=optional, aliases=spellings.aliases)
        except (TableError, OSError) as error:
            raise SettingError(f"seeds.file: {_in_keys(error)}") from None


def _in_keys(error: Exception) -> str:
    """The reader's messages name command-line options, which here are keys."""

    def key(option: re.Match[str]) -> str:
        name = {"tag": "columns", "text-column": "text_columns"}.get(option[1], option[1].replace("-", "_"))
        return f"seeds.{name}" if name in _TYPES else option[0]

    return re.sub(r"--([a-z][a-z-]*)", key, str(error))
