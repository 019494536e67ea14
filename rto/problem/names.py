"""A flowsheet's variable has several names: its own, a Reference's, a Port's."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NoReturn, TypeVar

import pandas as pd
import pyomo.environ as pyo
from pyomo.core.base.component_namer import index_repr
from pyomo.network import Port

from arteo.rto.errors import UsageError
from arteo.solvers.components import Leaf

_Given = TypeVar("_Given")
_Key = TypeVar("_Key", bound=Hashable)
_BY_NAME = (dict, Mapping, pd.DataFrame, pd.Series)


class AliasedDict(dict):
    """Holds each value once, and finds it under an alias of its key too. `aliases` maps those to the keys."""

    def __init__(self, values: Iterable = (), aliases: Mapping[str, str] | None = None) -> None:
        super().__init__(values)
        self.aliases: Mapping[str, str] = aliases or (
            values.aliases if isinstance(values, AliasedDict) else {}
        )

    def __missing__(self, key: str) -> Any:
        if key not in self:
            raise KeyError(key)
        return self[self.aliases[key]]

    def __contains__(self, key: Any) -> bool:
        return super().__contains__(key) or super().__contains__(self.aliases.get(key, key))

    def get(self, key: str, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401 (this is get)


class FrozenDict(AliasedDict):
    """Read-only, and still a dict for `json`, `pickle` and pandas."""

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise TypeError("a decision cannot be changed; copy the mapping with dict(...)")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[type, tuple[dict, Mapping[str, str]]]:
        return FrozenDict, (dict(self), self.aliases)


def name_among(named: Mapping[str, Leaf], item: Leaf) -> str | None:
    return next((name for name, own in named.items() if own is item), None)


def names_of_members(
    component: Leaf, members: Mapping[Hashable, Leaf], stated: str | None = None
) -> list[str]:
    """As the user reached them. A `stated` name takes no index if there is one member alone."""
    if stated is not None and len(members) == 1:
        return [stated]
    stem = stated or _name_of_reference(component)
    if stem is None:
        return [member.name for member in members.values()]
    return [stem if key is None else stem + index_repr(key) for key in members]


def _name_of_reference(component: Leaf) -> str | None:
    block = component.parent_block()
    if block is None or not component.is_indexed() or not component.is_reference():
        return None
    if component.local_name.startswith("_"):  # IDAES hides those that it makes for a Port
        for port in block.component_data_objects(Port, descend_into=False):
            if member := name_among(port.vars, component):
                return f"{port.name}.{member}"
    return component.name


class Spellings:
    """Takes any name that the model has for one of the `named` variables as that variable's name.

    `aliases` maps a variable's own name to the one that it goes by, where the two differ.
    """

    def __init__(self, model: pyo.ConcreteModel, named: Mapping[str, Leaf], others: Iterable[str]) -> None:
        self._model = model
        self._name_of = {item.name: name for name, item in named.items()}
        self._in_use = {*named, *others}
        self.aliases = {own: name for own, name in self._name_of.items() if own not in self._in_use}

    def aliased(self, values: Mapping[str, float]) -> dict[str, float]:
        """A copy that answers under the variables' own names too."""
        return AliasedDict(values, self.aliases)

    def respelt(self, given: _Given) -> _Given:
        """A mapping by name, or a frame. Anything else is left for its reader to refuse."""
        if not isinstance(given, _BY_NAME) or self._in_use.issuperset(given.keys()):
            return given
        names = {key: self.name_for(key) for key in given.keys()}  # noqa: SIM118 (a Series gives values)
        first: dict[Hashable, Hashable] = {}
        for key, name in names.items():
            if first.setdefault(name, key) != key:
                raise UsageError(f"{first[name]} and {key} are the same variable; give it once")
        if isinstance(given, pd.DataFrame):
            return given.rename(columns=names)
        return {names[key]: value for key, value in given.items()}  # type: ignore[return-value]

    def name_for(self, key: _Key) -> _Key | str:
        if key in self._in_use or not isinstance(key, str):
            return key
        try:
            found = self._model.find_component(key)
            if found is not None and found.is_indexed() and len(found) == 1:
                found = next(iter(found.values()))
            return key if found is None else self._name_of.get(found.name, key)
        except Exception:  # a column's name may be any text, and Pyomo's parser raises errors of many kinds
            return key
