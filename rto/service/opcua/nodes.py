"""Finds the configured nodes on a server, and checks that each can do its job."""

from __future__ import annotations

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from asyncua import Client, ua
from asyncua.common.ua_utils import data_type_to_variant_type

from arteo.rto.service.opcua.namespaces import Namespaces
from arteo.rto.service.opcua.reader import Reader
from arteo.rto.service.settings import SettingError, Tags, check_distinct

NUMBERS = {"Double": "float64", "Float": "float32", "SByte": "int8", "Byte": "uint8"}
NUMBERS |= {name: name.lower() for bits in (16, 32, 64) for name in (f"Int{bits}", f"UInt{bits}")}
_PYTHON_TYPES: dict[str, type] = {"String": str, "Boolean": bool, "Double": float, "Float": float}


@dataclass(frozen=True)
class Variable:
    id: ua.NodeId
    type: ua.VariantType

    def encode(self, value: float | str) -> ua.DataValue:
        """In the node's own type, and bare: many servers refuse a write that has a timestamp or a status."""
        python_type = _PYTHON_TYPES.get(self.type.name, int)
        return ua.DataValue(ua.Variant(python_type(value), self.type), None)


async def find_variables(reader: Reader, tags: Tags, namespaces: Namespaces) -> dict[str, Variable]:
    """Each node of `tags`, by the text that names it."""
    client, nodes = reader.client, tags.nodes()
    ids = namespaces.node_ids(nodes, await client.get_namespace_array())
    check_distinct((f"tags.{key}", node_id) for key, node_id in ids.items())  # a node has several spellings
    declared: Any = await reader.read(list(ids.values()), ua.AttributeIds.DataType)
    types: dict[ua.NodeId, ua.VariantType] = {}
    found = {}
    for (key, node_id), answer in zip(ids.items(), declared, strict=True):
        if answer.StatusCode and not answer.StatusCode.is_good():
            raise SettingError(
                f"tags.{key}: the server has no variable {nodes[key]} ({answer.StatusCode.name})"
            )
        type_id = answer.Value.Value
        if type_id not in types:
            types[type_id] = await data_type_to_variant_type(client.get_node(type_id))
        kind = types[type_id]
        if kind == ua.VariantType.Variant:  # declared as any number or any value, so go by what it holds
            [held] = await client.uaclient.read_attributes([node_id], ua.AttributeIds.Value)
            kind = held.Value.VariantType if held.Value else ua.VariantType.Null
        _check_type(key, nodes[key], kind)
        found[nodes[key]] = Variable(node_id, kind)
    return found


def _check_type(key: str, node: str, kind: ua.VariantType) -> None:
    group = key.partition(".")[0]
    if key in ("status", "message"):
        allowed, needed = ["String"], "a String"
    elif group == "sampled":
        allowed, needed = ["DateTime"], "a DateTime"
    elif group == "mode":
        allowed, needed = ["Boolean", "String", *NUMBERS], "a Boolean, number or String"
    elif group in ("enable", "accept", "alarm", "heartbeat", "decisions", "inputs", "advice", "actual"):
        allowed, needed = ["Boolean", *NUMBERS], "a Boolean or number"
    else:
        allowed, needed = list(NUMBERS), "a number"
    if kind.name not in allowed:
        raise SettingError(f"tags.{key}: {node} has type {kind.name}, but must be {needed}")


async def find_ranges(client: Client, variable: Variable) -> list[ua.NodeId]:
    """The properties in which the server states the variable's range, the preferred one first."""
    found = []
    for name in ("EURange", "InstrumentRange"):
        with suppress(ua.UaStatusCodeError):
            found.append((await client.get_node(variable.id).get_child(f"0:{name}")).nodeid)
    return found


def range_of(stated: Iterable[object]) -> tuple[float, float]:
    """Each end from the first that states it. An end that is not known is NaN; an empty range is 0 to 0."""
    low, high = -math.inf, math.inf
    for each in stated:
        if not isinstance(each, ua.Range) or each.Low == each.High:
            continue
        ends = (each.High, each.Low) if each.High < each.Low else (each.Low, each.High)
        if math.isinf(low) and math.isfinite(ends[0]):
            low = ends[0]
        if math.isinf(high) and math.isfinite(ends[1]):
            high = ends[1]
    return low, high
