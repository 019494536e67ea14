"""The simulator's nodes, and what becomes of a client's reads and writes."""

from __future__ import annotations

import math
from datetime import UTC, datetime, timedelta
from typing import Any

from asyncua import Server, ua
from asyncua.common.utils import ServiceError

from arteo.case_studies.server.control_system import ControlSystem
from arteo.rto.problem.numbers import LARGEST

_OWN, _OTHER = "urn:arteo:simulation", "urn:arteo:other-unit"
_TYPES = {
    float: ua.VariantType.Double,
    int: ua.VariantType.Int32,
    bool: ua.VariantType.Boolean,
    str: ua.VariantType.String,
    list: ua.VariantType.Double,
}
_OPERATOR = {"enable": True, "accept": False, "status": "stopped", "code": 0, "message": ""}
_OPERATOR |= {"alarm": False, "heartbeat": 0}
_WRITABLE = ("setpoint", "advice", "input", "rto")
_CODES = {"": 0, "substituted": ua.StatusCodes.GoodLocalOverride, "limit-bit": 0x0600}  # Good, high limit
_CLOCK = ua.ObjectIds.Server_ServerStatus_CurrentTime
_STATE = ua.ObjectIds.Server_ServerStatus_State
_SLOW = timedelta(minutes=7)
_FEW_READS, _FEW_WRITES = 3, 1  # nodes in a request

Folders = dict[str, dict[str, Any]]


class AddressSpace:
    """`stray_writes` counts the writes to another unit, whose nodes have the same names as the plant's."""

    def __init__(self, control: ControlSystem) -> None:
        self._control = control
        # A node has its variable's own name, so that a config outlives a change in what the problem calls it.
        aliases = control.plant.problem.declared.spellings.aliases
        self._own_names = {name: own for own, name in aliases.items()}
        self._swapped = False
        self._server: Server | None = None
        self.stray_writes = 0

    @property
    def needs_restart(self) -> bool:
        return self._swapped != self._control.has("namespaces")

    def id_of(self, folder: str, name: str, *, own: bool = True) -> ua.NodeId:
        name = name if folder == "rto" else self._own_names.get(name, name)
        return ua.NodeId(ua.String(f"{folder}.{name}"), ua.Int16(3 if own == self._swapped else 2))

    def get(self, folder: str, name: str) -> Any:
        held = self._slot(self.id_of(folder, name)).value
        return held.Value.Value if held.Value else None

    def put(self, folder: str, name: str, value: object, mark: str = "") -> None:
        self._put(self.id_of(folder, name), ua.Variant(value, _TYPES[type(value)]), _CODES[mark])

    async def build(self, server: Server) -> None:
        """On a server that has not yet started. After a restart, the operator's switches are as they were."""
        control, plant = self._control, self._control.plant
        folders = self._outputs() | {"input": {name: plant.point[name] for name in plant.problem.inputs}}
        folders["rto"] = {key: self.get("rto", key) for key in _OPERATOR} if self._server else _OPERATOR
        folders["advice"] = folders["setpoint"]
        self._server, self._swapped = server, control.has("namespaces")
        for uri in (_OTHER, _OWN) if self._swapped else (_OWN, _OTHER):
            await server.register_namespace(uri)
        await self._add_unit(server, folders, own=True)
        if any(fault.kind == "namespaces" for fault in control.faults):
            await self._add_unit(server, folders, own=False)
        self._intercept(server.iserver.attribute_service)
        self._publish()

    async def scan(self) -> None:
        plant = self._control.plant
        held = {name: self.get("input", name) for name in plant.problem.inputs}
        given = {name: value for name, value in held.items() if _is_number(value)}
        before = plant.point | given
        self._control.scan(given)
        for name in plant.problem.inputs:
            if plant.point[name] != before[name]:
                self.put("input", name, float(plant.point[name]))
        self._publish()
        assert self._server
        for folder, values in self._outputs().items():  # for clients that subscribe
            for node in (self.id_of(folder, name) for name in values):
                await self._server.write_attribute_value(node, self._slot(node).value)

    async def _add_unit(self, server: Server, folders: Folders, *, own: bool) -> None:
        for folder, values in folders.items():
            index = self.id_of(folder, "", own=own).NamespaceIndex
            parent = await server.nodes.objects.add_folder(index, folder)
            for name, value in values.items():
                key, label = self.id_of(folder, name, own=own), ua.QualifiedName(name, index)
                node = await parent.add_variable(key, label, value, _TYPES[type(value)])
                await node.set_writable(folder in _WRITABLE)
                if folder == "setpoint":
                    key = self.id_of("range", name, own=own)
                    await node.add_property(key, ua.QualifiedName("EURange", ua.Int16(0)), ua.Range())

    def _outputs(self) -> Folders:
        control, plant = self._control, self._control.plant
        return {
            "setpoint": {name: self._typed(name, value) for name, value in control.setpoints.items()},
            "mode": {name: not control.has("manual", name) for name in control.setpoints},
            "actual": {name: float(plant.point[name]) for name in control.setpoints},
            "measured": plant.measured,
            "true": plant.true,
            **({"forecast": forecasts} if (forecasts := plant.forecasts) else {}),
            "score": {"violations": plant.violations},
        }

    def _publish(self) -> None:
        control = self._control
        for folder, values in self._outputs().items():
            for name, value in values.items():
                if folder == "measured" and name in control.plant.rare and self.get(folder, name) == value:
                    continue  # its timestamp stays that of the test
                self.put(folder, name, *(control.measurement(name) if folder == "measured" else [value]))
        for name in control.setpoints:
            low, high = control.limits(name)
            stated = ua.Range(ua.Double(low), ua.Double(high)) if math.isfinite(low) else ua.Range()
            self._put(self.id_of("range", name), ua.Variant(stated))
        for kind, most in (("Read", _FEW_READS), ("Write", _FEW_WRITES)):
            node = getattr(ua.ObjectIds, f"Server_ServerCapabilities_OperationLimits_MaxNodesPer{kind}")
            self._put(ua.NodeId(node), ua.Variant(most * control.has("node-limit"), ua.VariantType.UInt32))

    def _intercept(self, service: Any) -> None:
        control, read, write = self._control, service.read, service.write
        setpoints = {self.id_of("setpoint", name): name for name in control.setpoints}

        def check_size(items: list[Any], most: int) -> None:
            if control.has("node-limit") and len(items) > most:
                raise ServiceError(ua.StatusCodes.BadTooManyOperations)

        def on_read(request: ua.ReadParameters) -> list[ua.DataValue]:
            check_size(request.NodesToRead, _FEW_READS)
            if any(item.NodeId in setpoints for item in request.NodesToRead):
                control.start_clock()
            self._put(ua.NodeId(ua.Int32(_CLOCK)), ua.Variant(self._now(), ua.VariantType.DateTime))
            state = ua.ServerState.Test if control.has("test-mode") else ua.ServerState.Running
            self._put(ua.NodeId(ua.Int32(_STATE)), ua.Variant(int(state), ua.VariantType.Int32))
            return read(request)

        async def on_write(request: ua.WriteParameters, **who: Any) -> list[ua.StatusCode]:
            check_size(request.NodesToWrite, _FEW_WRITES)
            codes = await write(request, **who)
            for i, (item, code) in enumerate(zip(request.NodesToWrite, codes, strict=True)):
                self.stray_writes += (
                    item.NodeId.NamespaceIndex == self.id_of("", "", own=False).NamespaceIndex
                )
                if (name := setpoints.get(item.NodeId)) and code.is_good():
                    if _is_number(value := self.get("setpoint", name)):
                        control.write(name, float(value))
                    self.put("setpoint", name, self._typed(name, control.setpoints[name]))
                    if control.has("timeout", name):
                        codes[i] = ua.StatusCode(ua.UInt32(ua.StatusCodes.BadTimeout))
            return codes

        service.read, service.write = on_read, on_write

    def _typed(self, name: str, value: float) -> float:
        variable = self._control.plant.problem.declared.decisions[name]
        if variable.is_integer():
            return bool(round(value)) if variable.is_binary() else round(value)
        return float(value)

    def _put(self, node: ua.NodeId, value: ua.Variant, code: int = 0) -> None:
        now: Any = self._now()
        self._slot(node).value = ua.DataValue(value, ua.StatusCode(ua.UInt32(code)), SourceTimestamp=now)

    def _slot(self, node: ua.NodeId) -> Any:
        assert self._server
        return self._server.iserver.aspace[node].attributes[ua.AttributeIds.Value]

    def _now(self) -> datetime:
        return datetime.now(UTC) - _SLOW * self._control.has("slow-clock")


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and abs(value) <= LARGEST
