"""Serves a lagged plant over OPC UA. It has no security, and so listens on loopback alone."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from typing import Any

from asyncua import Node, Server, ua

from arteo.case_studies.server.lagged import LaggedPlant
from arteo.rto.problem.numbers import LARGEST
from arteo.rto.service.opcua.client import EventThread

HOST = "127.0.0.1"
_NAMESPACE = "urn:arteo:simulation"
_TYPES = {
    float: ua.VariantType.Double,
    int: ua.VariantType.UInt32,
    bool: ua.VariantType.Boolean,
    str: ua.VariantType.String,
}
_OPERATOR = {"enable": True, "status": "stopped", "code": 0, "message": "", "alarm": False, "heartbeat": 0}


class PlantServer:
    """A node's id is its folder and name, as in `ns=2;s=setpoint.flow[1]`. Port 0 takes a free one."""

    def __init__(self, plant: LaggedPlant, port: int = 0) -> None:
        self.plant, self._thread = plant, EventThread()
        self._nodes: dict[str, Node] = {}
        try:
            self.port = self._thread.post(self._start(port))
        except OSError as error:
            self._thread.stop()
            raise OSError(
                f"cannot listen on port {port}; choose another with --port ({error.strerror})"
            ) from None
        self.url = f"opc.tcp://{HOST}:{self.port}"

    def node(self, folder: str, name: str) -> str:
        return self._nodes[f"{folder}.{name}"].nodeid.to_string()

    def step(self) -> None:
        self._thread.post(self._step())

    def run(self, stop: Callable[[], bool]) -> None:
        due = time.monotonic()
        while not stop():
            if (wait := due - time.monotonic()) > 0:
                time.sleep(min(wait, 0.1))
                continue
            self.step()
            # After a stall the plant goes on from where it was: catching up would outrun the service.
            due = max(due + self.plant.tick, time.monotonic())

    def close(self) -> None:
        self._thread.post(self._server.stop())
        self._thread.stop()

    async def _start(self, port: int) -> int:
        self._server = server = Server()
        await server.init()
        server.set_endpoint(f"opc.tcp://{HOST}:{port}")
        server.set_server_name(f"arteo simulation of {self.plant.name}")
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        server.set_identity_tokens([ua.AnonymousIdentityToken])
        index = ua.Int16(await server.register_namespace(_NAMESPACE))
        plant, problem = self.plant, self.plant.problem
        setpoints = {name: plant.point[name] for name in problem.decisions}
        inputs = {name: plant.point[name] for name in problem.inputs}
        writable: dict[str, Mapping[str, object]] = {
            "setpoint": setpoints,
            "advice": setpoints,
            "input": inputs,
        }
        writable["rto"] = _OPERATOR
        for folder, values in (writable | self._outputs()).items():
            parent = await server.nodes.objects.add_folder(index, folder)
            for name, value in values.items():
                key = ua.String(f"{folder}.{name}")
                self._nodes[key] = node = await parent.add_variable(
                    ua.NodeId(key, index), ua.QualifiedName(name, index), value, _TYPES[type(value)]
                )
                await node.set_writable(folder in writable)
        await server.start()
        assert server.bserver is not None
        return server.bserver.port

    def _outputs(self) -> dict[str, Mapping[str, object]]:
        plant = self.plant
        return {"measured": plant.measured, "true": plant.true, "score": {"violations": plant.violations}}

    async def _step(self) -> None:
        plant, problem = self.plant, self.plant.problem
        given = {}
        for folder, names in (("setpoint", problem.decisions), ("input", problem.inputs)):
            for name in names:
                held = self._server.read_attribute_value(self._nodes[f"{folder}.{name}"].nodeid)
                value = held.Value.Value if held.Value else None
                if isinstance(value, float) and abs(value) <= LARGEST:
                    given[name] = value
        before = plant.point | given
        plant.advance(given)
        inputs = {name: plant.point[name] for name in problem.inputs if plant.point[name] != before[name]}
        now: Any = datetime.now(UTC)
        for folder, values in ({"input": inputs} | self._outputs()).items():
            for name, value in values.items():
                sample = ua.DataValue(ua.Variant(value, _TYPES[type(value)]), SourceTimestamp=now)
                await self._server.write_attribute_value(self._nodes[f"{folder}.{name}"].nodeid, sample)
