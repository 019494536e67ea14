"""The controller, as the service uses it: in wall-clock time, and from the plant's actual setpoints."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from datetime import UTC, datetime

from arteo.rto.controller import Controller
from arteo.rto.errors import UsageError
from arteo.rto.service.connection import Connection, data_type
from arteo.rto.service.rounding import Grid, rounded
from arteo.rto.service.settings import Tags

logger = logging.getLogger(__name__)

Values = Mapping[str, float]


class Adviser:
    """`causes` are the decisions, and the inputs on which an unknown depends."""

    def __init__(self, controller: Controller, tags: Tags) -> None:
        self._controller = controller
        self._tags = tags
        description = controller.description
        self.causes = {*description.decisions, *description.causes_of(*description.unknowns)}
        self.noise = {name: unknown.prior.noise for name, unknown in description.unknowns.items()}
        self._unstored: tuple[Values, datetime] | None = None

    def learn(self, values: Values) -> None:
        self._unstored = values, datetime.now(UTC)
        self.store()

    def store(self) -> None:
        """A sample that the journal could not take is kept, and goes in before anything else."""
        if self._unstored:
            try:
                self._controller.observe(self._unstored[0], time=self._unstored[1])
            except UsageError:
                self._unstored = None
                raise
            self._unstored = None

    def is_safe(self, values: Values) -> bool:
        """Whether the decisions among `values` pass the check at the inputs among them."""
        try:
            return not self._faults(values, values)
        except UsageError:
            return False

    def advise(self, values: Values, connection: Connection, *, told: bool) -> tuple[Values | None, str]:
        """Safe setpoints that the nodes can hold, or None, and a line about them.

        `told` says that the controller has just observed these values.
        """
        controller, tags, now = self._controller, self._tags, datetime.now(UTC)
        present, inputs = ({name: values[name] for name in group} for group in (tags.decisions, tags.inputs))
        if not told:  # it would start from its last advice, which the plant may not have followed
            controller.observe(present | inputs, time=now)
        decision = controller.decide(inputs, time=now)
        if not decision.safe:
            return None, decision.reason
        grids = {name: self._grid(name, value, connection) for name, value in present.items()}
        setpoints = rounded(decision.setpoints, present, grids, lambda x: self._faults(x, inputs, now))
        if setpoints is None:
            return None, "no values near the optimum that the setpoint nodes can hold pass the check"
        shown = ", ".join(f"{name} = {value:.6g}" for name, value in setpoints.items())
        if setpoints == present and tags.moved(decision.setpoints, present):
            return setpoints, f"held, since no rounding of the optimum is both safe and a move: {shown}"
        return setpoints, f"{decision.status}: {shown}"

    def _faults(self, setpoints: Values, inputs: Values, now: datetime | None = None) -> list[str]:
        return self._controller.check(
            {name: setpoints[name] for name in self._tags.decisions},
            {name: inputs[name] for name in self._tags.inputs},
            time=now or datetime.now(UTC),
        )

    def _grid(self, name: str, present: float, connection: Connection) -> Grid:
        tag, move = self._tags.decisions[name], self._controller.max_move[name]
        kinds = [data_type(connection, node) for node in (tag.node, tag.advice) if node]
        coarsest = min(kinds, key=lambda kind: (kind.kind == "f", kind.itemsize))
        low, high = self._controller.bounds_of(name)
        # Outside the tag's own range, a setpoint would read back as bad.
        low = max(low, present - move, low if tag.low is None else tag.low)
        high = min(high, present + move, high if tag.high is None else tag.high)
        return Grid(coarsest, tag.resolution, low, high)
