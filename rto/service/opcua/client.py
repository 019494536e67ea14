"""The service's connection protocol, over OPC UA."""

from __future__ import annotations

import asyncio
import math
from collections.abc import Coroutine, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import TypeVar

from asyncua import ua
from asyncua.sync import ThreadLoop

from arteo.rto.service.connection import Reading
from arteo.rto.service.opcua.endpoint import Endpoint
from arteo.rto.service.opcua.namespaces import Namespaces
from arteo.rto.service.opcua.nodes import NUMBERS, find_range, find_variables
from arteo.rto.service.opcua.reader import Reader, is_time, reading_of
from arteo.rto.service.opcua.session import Session
from arteo.rto.service.settings import SettingError, Tags

# A whole request that is answered with one of these was not carried out. After any other, nobody knows.
_REFUSALS = ("BadUserAccessDenied", "BadNotWritable", "BadTooManyOperations", "BadServiceUnsupported")
_CLOCK = ua.NodeId(ua.Int32(ua.ObjectIds.Server_ServerStatus_CurrentTime))
_NO_RANGE = (-math.inf, math.inf)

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

    def __init__(self, endpoint: Endpoint, tags: Tags, namespaces: Namespaces) -> None:
        self._url = endpoint.url
        self._session = Session(endpoint)
        self._reader = Reader(self._session)
        self._thread = EventThread()
        self._healthy = False  # whether the last request was answered
        self._range_ids: dict[str, ua.NodeId] = {}
        self._clamps: dict[str, tuple[float, float]] = {}  # that the server has owned up to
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
            self._clamps[tag.node] = _NO_RANGE
            if found := await find_range(self._session, self._variables[tag.node]):
                self._range_ids[tag.node] = found

    def read(self, nodes: Sequence[str]) -> dict[str, Reading]:
        ids = [_CLOCK, *self._range_ids.values(), *(self._variables[node].id for node in nodes)]
        clock, *answers = map(reading_of, self._call(self._reader.read(ids)))
        if clock.quality == "good" and isinstance(clock.value, datetime) and is_time(clock.value):
            self.skew = (clock.value - datetime.now(UTC)).total_seconds()
        self.ranges = dict(self._clamps)
        for node, answer in zip(self._range_ids, answers, strict=False):
            stated, (low, high) = answer.value, self._clamps[node]
            if isinstance(stated, ua.Range) and stated.Low < stated.High:  # one never filled in is 0 to 0
                self.ranges[node] = max(low, stated.Low), min(high, stated.High)
        return dict(zip(nodes, answers[len(self._range_ids) :], strict=False))

    def write(self, values: Mapping[str, float | str]) -> dict[str, str]:
        return self._call(self._write(values))

    async def _write(self, values: Mapping[str, float | str]) -> dict[str, str]:
        ids = [self._variables[node].id for node in values]
        encoded = [self._variables[node].encode(value) for node, value in values.items()]
        try:
            codes = await self._session.uaclient.write_attributes(ids, encoded)
        except ua.UaStatusCodeError as error:
            if (cause := type(error).__name__) not in _REFUSALS:
                raise
            if cause == "BadTooManyOperations":  # a limit that the server did not state
                self.max_write = max(1, len(values) // 2)
            return dict.fromkeys(values, cause)
        answers = dict(zip(values, codes, strict=True))
        for node in self._clamps.keys() & values.keys():
            if answers[node].name == "GoodClamped":
                await self._learn_clamp(node, float(values[node]))
        return {node: code.name for node, code in answers.items() if not code.is_good()}

    async def _learn_clamp(self, node: str, written: float) -> None:
        [answer] = await self._reader.read([self._variables[node].id])
        held, (low, high) = reading_of(answer).value, self._clamps[node]
        if isinstance(held, int | float) and held != written:
            self._clamps[node] = (low, held) if held < written else (held, high)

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
