"""The service's connection protocol, over OPC UA."""

from __future__ import annotations

import asyncio
from collections.abc import Coroutine, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from itertools import chain
from typing import TypeVar

from asyncua import ua
from asyncua.sync import ThreadLoop

from arteo.rto.service.clock import Clock
from arteo.rto.service.connection import Reading, is_refusal
from arteo.rto.service.opcua.endpoint import Endpoint
from arteo.rto.service.opcua.namespaces import Namespaces
from arteo.rto.service.opcua.nodes import NUMBERS, find_ranges, find_variables, range_of
from arteo.rto.service.opcua.reader import Reader, is_time, name_of, reading_of
from arteo.rto.service.opcua.session import Session
from arteo.rto.service.settings import SettingError, Tags

_CLOCK = ua.NodeId(ua.Int32(ua.ObjectIds.Server_ServerStatus_CurrentTime))
_STATE = ua.NodeId(ua.Int32(ua.ObjectIds.Server_ServerStatus_State))
# In any other, inputs may be simulated and outputs cut off. In the second, each node tells its own fault.
_LIVE_STATES = (ua.ServerState.Running, ua.ServerState.CommunicationFault)

T = TypeVar("T")


class EventThread(ThreadLoop):
    """An event loop beside the caller's thread, which leaves no task behind."""

    def __init__(self) -> None:
        super().__init__(timeout=None)
        self.daemon = True
        self.start()

    def stop(self) -> None:
        async def cancel_others() -> None:
            tasks = asyncio.all_tasks() - {asyncio.current_task()}
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

        if self.is_alive():
            self.post(cancel_others())
            super().stop()


class OpcUaConnection:
    """One session. It is not used again after a failure."""

    def __init__(
        self, endpoint: Endpoint, tags: Tags, namespaces: Namespaces, clock: Clock | None = None
    ) -> None:
        self._url, self._clock = endpoint.url, clock or Clock()
        self._session = Session(endpoint)
        self._reader = Reader(self._session)
        self._thread = EventThread()
        self._healthy = False  # whether the last request was answered
        self._range_ids: dict[str, list[ua.NodeId]] = {}
        self._stated: dict[ua.NodeId, object] = {}
        self.fault = ""
        self.ranges: dict[str, tuple[float, float]] = {}
        self.max_write: int | None = None
        self.skew = 0.0
        try:
            self._call(self._open(tags, namespaces))
            namespaces.pin()
        except BaseException:
            self.close()
            raise
        types = NUMBERS | {"Boolean": "bool", "String": "str"}
        self.data_types = {node: types[variable.type.name] for node, variable in self._variables.items()}

    async def _open(self, tags: Tags, namespaces: Namespaces) -> None:
        await self._session.open()
        self._reader.most = await self._reader.operation_limit("MaxNodesPerRead")
        self.max_write = await self._reader.operation_limit("MaxNodesPerWrite")
        self._variables = await find_variables(self._reader, tags, namespaces)
        for tag in tags.decisions.values():
            if tag.node_range is not False:
                self._range_ids[tag.node] = await find_ranges(self._session, self._variables[tag.node])

    def read(self, nodes: Sequence[str]) -> dict[str, Reading]:
        own = [_CLOCK, _STATE, *chain.from_iterable(self._range_ids.values())]
        ids = [*own, *(self._variables[node].id for node in nodes)]
        answers = list(map(reading_of, self._call(self._reader.read(ids))))
        clock, state, *ranges = answers[: len(own)]
        if clock.quality == "good" and isinstance(clock.value, datetime) and is_time(clock.value):
            self.skew = (clock.value - self._clock.date()).total_seconds()
        self.fault = _fault_of(state)
        # A range that cannot be read now is as it last was.
        self._stated |= {
            key: got.value for key, got in zip(own[2:], ranges, strict=True) if got.quality == "good"
        }
        self.ranges = {node: range_of(map(self._stated.get, keys)) for node, keys in self._range_ids.items()}
        return dict(zip(nodes, answers[len(own) :], strict=True))

    def write(self, values: Mapping[str, float | str]) -> dict[str, str]:
        return self._call(self._write(values))

    async def _write(self, values: Mapping[str, float | str]) -> dict[str, str]:
        ids = [self._variables[node].id for node in values]
        encoded = [self._variables[node].encode(value) for node, value in values.items()]
        try:
            codes = await self._session.uaclient.write_attributes(ids, encoded)
        except ua.UaStatusCodeError as error:
            if not is_refusal(cause := name_of(ua.StatusCode(error.code))):
                raise  # the session is in doubt too
            if cause == "BadTooManyOperations":  # a limit that the server did not state
                self.max_write = max(1, len(values) // 2)
            return dict.fromkeys(values, cause)
        names = dict(zip(values, map(name_of, codes), strict=True))
        return {node: name for node, name in names.items() if name != "Good"}

    def close(self) -> None:
        async def leave() -> None:
            with suppress(Exception):
                if self._healthy:
                    await self._session.disconnect()
            with suppress(Exception):
                self._session.disconnect_socket()

        if self._thread.is_alive():
            self._thread.post(leave())
            self._thread.stop()

    def _call(self, request: Coroutine[object, object, T]) -> T:
        try:
            answer = self._thread.post(request)
        except SettingError:
            raise
        except Exception as error:  # asyncua raises many kinds, some of them bare
            self._healthy = False
            cause = "no answer in time" if isinstance(error, TimeoutError) else str(error)
            raise ConnectionError(f"{self._url}: {cause or type(error).__name__}") from None
        self._healthy = True
        return answer


def _fault_of(state: Reading) -> str:
    if state.quality != "good":
        return f"the server's state has quality {state.quality}"
    if state.value in _LIVE_STATES:
        return ""
    name = next((known.name for known in ua.ServerState if known == state.value), repr(state.value))
    return f"the server is in the state {name}, not Running"
