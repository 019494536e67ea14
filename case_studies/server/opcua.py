"""Serves a lagged plant over OPC UA. It has no security, and so listens on loopback alone."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence

from asyncua import Server, ua

from arteo.case_studies.server.address_space import AddressSpace
from arteo.case_studies.server.control_system import ControlSystem
from arteo.case_studies.server.faults import Fault
from arteo.case_studies.server.lagged import LaggedPlant
from arteo.rto.service.opcua.client import EventThread

HOST = "127.0.0.1"


class PlantServer:
    """A node's id is its folder and name, as in `ns=2;s=setpoint.flow[1]`. Port 0 takes a free one."""

    def __init__(self, plant: LaggedPlant, port: int = 0, faults: Sequence[Fault] = ()) -> None:
        self.plant, self._thread = plant, EventThread()
        self.control = ControlSystem(plant, faults)
        self.nodes = AddressSpace(self.control)
        try:
            self.port = self._thread.post(self._start(port))
        except OSError as error:
            self._thread.stop()
            raise OSError(
                f"cannot listen on port {port}; choose another with --port ({error.strerror})"
            ) from None
        self.url = f"opc.tcp://{HOST}:{self.port}"

    def node(self, folder: str, name: str) -> str:
        return self.nodes.id_of(folder, name).to_string()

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
        server.iserver.disabled_clock = True  # the address space tells the time
        await self.nodes.build(server)
        await server.start()
        assert server.bserver is not None
        return server.bserver.port

    async def _step(self) -> None:
        await self.nodes.scan()
        if self.nodes.needs_restart:
            await self._server.stop()
            await self._start(self.port)
