"""Reads any number of nodes, in requests as large as the server allows."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime

from asyncua import Client, ua
from asyncua.ua.uaerrors import BadTooManyOperations

from arteo.rto.data.status_codes import is_constant, limit_of, meaning_of
from arteo.rto.service.connection import Reading, batches

_NO_TIME_YEAR = 1601  # how OPC UA says that there is no time


class Reader:
    def __init__(self, client: Client) -> None:
        self.client = client
        self.most: int | None = None  # nodes in a request

    async def operation_limit(self, name: str) -> int | None:
        """None if the server states none, which it may do by a 0."""
        node = ua.NodeId(getattr(ua.ObjectIds, f"Server_ServerCapabilities_OperationLimits_{name}"))
        [answer] = await self.read([node])
        limit = reading_of(answer).value
        return limit if isinstance(limit, int) and limit > 0 else None

    async def read(
        self, ids: Sequence[ua.NodeId], attribute: ua.AttributeIds = ua.AttributeIds.Value
    ) -> list[ua.DataValue]:
        answers = []
        for batch in batches(ids, self.most):
            # A MaxAge of 0 asks for the device's value rather than a cached one.
            request = ua.ReadParameters(MaxAge=0, TimestampsToReturn=ua.TimestampsToReturn.Both)
            request.NodesToRead = [ua.ReadValueId(NodeId=node, AttributeId=attribute) for node in batch]
            try:
                answers += await self.client.uaclient.read(request)
            except BadTooManyOperations:  # a limit that the server did not state
                if len(batch) == 1:
                    raise
                self.most = len(batch) // 2
                return await self.read(ids, attribute)
        if len(answers) != len(ids):
            raise ConnectionError(f"{len(answers)} answers came for {len(ids)} nodes")
        return answers


def is_time(stamp: datetime | None) -> bool:
    return stamp is not None and stamp.year > _NO_TIME_YEAR


def name_of(code: ua.StatusCode) -> str:
    """Less its info bits. A code that asyncua does not know must not pass for plain Good."""
    number = code.value & 0xFFFF0000
    name = ua.StatusCode(ua.UInt32(number)).name
    return name if getattr(ua.StatusCodes, name, None) == number else f"{name}Code{number:08X}"


def reading_of(answer: ua.DataValue) -> Reading:
    code = answer.StatusCode or ua.StatusCode()
    name, meaning = name_of(code), meaning_of(code.value)
    doubt = limit_of(code.value) if meaning.measured else f"is substituted: it has quality {name}"
    local = "" if meaning.remote else f"takes no remote setpoint: it has quality {name}"
    if is_constant(code.value):
        local = limit_of(code.value)
    time = next(filter(is_time, (answer.SourceTimestamp, answer.ServerTimestamp)), None)
    value = answer.Value.Value if answer.Value else None
    return Reading(value, "good" if code.is_good() else name, time, doubt, local)
