"""Keeps each node in the namespace that its number meant at the first connection.

A server may number its namespaces anew at each start, and `ns=2` may then be another unit.
"""

from __future__ import annotations

import logging
from collections.abc import Collection, Mapping

from asyncua import ua

from arteo.rto.journal.audit import AuditTrail
from arteo.rto.service.settings import SettingError

logger = logging.getLogger(__name__)

_BY_URI = 'name its namespace in full, as in "nsu=URI;s=Name"'


class Namespaces:
    """A pin belongs to one node of the config as it is spelt, so an edited node is pinned anew."""

    def __init__(self, audit: AuditTrail) -> None:
        self._audit = audit
        self._pins: dict[str, str] = audit.settings("namespaces")
        self._found: dict[str, str] = {}

    def node_ids(self, nodes: Mapping[str, str], uris: list[str]) -> dict[str, ua.NodeId]:
        """By key, on a server whose namespaces are now `uris`."""
        ids: dict[str, ua.NodeId] = {}
        meanings: dict[int, str] = {}
        self._found = {}
        for key, text in nodes.items():
            parsed = _parsed(key, text)
            uri, number = getattr(parsed, "NamespaceUri", None), int(parsed.NamespaceIndex)
            if uri is None and number:
                uri = self._found[f"{key}: {text}"] = self._meaning(key, text, number, uris, nodes)
                if meanings.setdefault(number, uri) != uri:
                    raise SettingError(
                        f"tags.{key}: ns={number} has meant both {meanings[number]} and {uri}; {_BY_URI}"
                    )
            if uri is not None and uri not in uris:
                raise SettingError(f"tags.{key}: the server has no namespace {uri}")
            index = 0 if uri is None else uris.index(uri)
            ids[key] = ua.NodeId(parsed.Identifier, ua.Int16(index), parsed.NodeIdType)
        for number, uri in meanings.items():
            if uris.index(uri) != number:
                logger.warning("the config's ns=%d is %s, which is now ns=%d", number, uri, uris.index(uri))
        return ids

    def pin(self) -> None:
        """Stores what the numbers meant, once the nodes have been found under them."""
        self._pins = self._found
        self._audit.update("namespaces", self._pins)
        self._audit.flush()

    def _meaning(self, key: str, text: str, number: int, uris: list[str], keys: Collection[str]) -> str:
        pinned = self._pins.get(f"{key}: {text}")
        for pin, uri in self._pins.items():
            old_key = pin.removesuffix(f": {text}")
            if pinned is None and old_key != pin and old_key not in keys:  # it was renamed
                pinned = uri
        if pinned is None and number >= len(uris):
            raise SettingError(f"tags.{key}: the server has no variable {text}: it has no ns={number}")
        if pinned is not None and pinned not in uris:
            raise SettingError(
                f"tags.{key}: the server has no namespace {pinned}, which ns={number} was at first; "
                f"if the node has moved, {_BY_URI}"
            )
        return pinned or uris[number]


def _parsed(key: str, text: str) -> ua.NodeId:
    try:
        parsed = ua.NodeId.from_string(text)
        ua.NodeId(parsed.Identifier, parsed.NamespaceIndex, parsed.NodeIdType).to_binary()  # checks ranges
    except Exception:
        raise SettingError(f'tags.{key}: {text!r} is not a node id such as "ns=2;s=Pump1.Flow"') from None
    return parsed
