"""A service on a plant in memory, a poll a second."""

from datetime import UTC, datetime, timedelta

from arteo.rto.service import Reading, Service, Tags, Timing
from arteo.rto.service.clock import Clock

_START = datetime(2026, 1, 1, tzinfo=UTC)


class Bench:
    """`advance(values, seconds)` gives the nodes that have changed, as numbers or as Readings."""

    def __init__(self, controller, values, advance, tags, **timing):
        self.values, self._advance, self.now, self.states = values | {"enable": True}, advance, 0.0, []
        self.controller, self.writes = controller, []
        own = {name: name for name in controller.description.decisions}
        self.service = Service(
            controller,
            lambda: self,
            Tags(**{"decisions": own, "enable": "enable"} | tags),
            Timing(**{"window": 3, "read_back": 0} | timing),
            closed_loop=True,
            clock=Clock(lambda: self.now, self.date),
        )

    def date(self, ago=0.0):
        return _START + timedelta(seconds=self.now - ago)

    def read(self, nodes):
        found = {node: self.values[node] for node in nodes if node in self.values}
        return {n: v if isinstance(v, Reading) else Reading(v, time=self.date()) for n, v in found.items()}

    def write(self, values):
        self.values |= values
        self.writes.append(self.now)

    def close(self):
        pass

    def run(self, polls):
        for _ in range(polls):
            self.now += 1
            self.values |= self._advance(self.values, self.now)
            self.states.append(self.service.step())
        return {status.state for status in self.states[-polls:]}
