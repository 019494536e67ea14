"""The service's connection protocol, over OPC UA."""

from __future__ import annotations

import asyncio
from collections.abc import Coroutine, Mapping, Sequence
from contextlib import suppress
from typing import TypeVar

from asyncua import ua
from asyncua.sync import ThreadLoop

from arteo.rto.service.connection import Reading
from arteo.rto.service.opcua.endpoint import Endpoint
from arteo.rto.service.opcua.nodes import NUMBERS, find_variables
from arteo.rto.service.opcua.session import Session
from arteo.rto.service.settings import SettingError, Tags

# A whole request that is answered with one of these was not carried out. After any other, nobody knows.
_REFUSALS = ("BadUserAccessDenied", "BadNotWritable", "BadTooManyOperations", "BadServiceUnsupported")
_NO_TIME_YEAR = 1601  # how OPC UA says that there is no time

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

    def __init__(self, endpoint: Endpoint, tags: Tags) -> None:
        self._url = endpoint.url
        self._session = Session(endpoint)
        self._thread = EventThread()
        self._healthy = False  # whether the last request was answered
        try:
            self._call(self._session.open())
            self._variables = self._call(find_variables(self._session, tags))
        except BaseException:
            self.close()
            raise
        types = NUMBERS | {"Boolean": "bool", "String": "str"}
        self.data_types = {node: types[variable.type.name] for node, variable in self._variables.items()}

    def read(self, nodes: Sequence[str]) -> dict[str, Reading]:
        # A MaxAge of 0 asks for the device's value rather than a cached one.
        request = ua.ReadParameters(MaxAge=0, TimestampsToReturn=ua.TimestampsToReturn.Both)
        request.NodesToRead = [
            ua.ReadValueId(NodeId=self._variables[node].id, AttributeId=ua.AttributeIds.Value)
            for node in nodes
        ]
        answers = self._call(self._session.uaclient.read(request))
        return {node: _reading(answer) for node, answer in zip(nodes, answers, strict=False)}

    def write(self, values: Mapping[str, float | str]) -> dict[str, str]:
        variables = [self._variables[node] for node in values]
        encoded = [v.encode(value) for v, value in zip(variables, values.values(), strict=True)]

        async def send() -> dict[str, str]:
            try:
                codes = await self._session.uaclient.write_attributes([v.id for v in variables], encoded)
            except ua.UaStatusCodeError as error:
                if type(error).__name__ not in _REFUSALS:
                    raise
                return dict.fromkeys(values, type(error).__name__)
            return {node: code.name for node, code in zip(values, codes, strict=True) if not code.is_good()}

        return self._call(send())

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


def _reading(answer: ua.DataValue) -> Reading:
    code = answer.StatusCode
    quality = "good" if code is None or code.is_good() else code.name
    stamps = (answer.SourceTimestamp, answer.ServerTimestamp)
    time = next((stamp for stamp in stamps if stamp and stamp.year > _NO_TIME_YEAR), None)
    return Reading(answer.Value.Value if answer.Value else None, quality, time)
