"""One move of the setpoints, and how far the plant shows it to have come."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from arteo.rto.data.status_codes import CLAMPED, Outcome, meaning_of
from arteo.rto.service.connection import is_refusal
from arteo.rto.service.reading.quality import Sample
from arteo.rto.service.settings import Tags
from arteo.rto.service.status import Status

Values = Mapping[str, float]


@dataclass(eq=False)
class Move:
    """`steps` are the requests still to send, and `sent` is what the earlier ones asked for.

    A move that takes back another has `undoes`, the alarm that gave cause for it.
    """

    tags: Tags
    before: Values
    steps: list[Values]
    undoes: Status | None = None
    sent: dict[str, float] = field(default_factory=dict)
    causes: Mapping[str, str] = field(default_factory=dict)  # for what the last request did not simply do
    answered: bool = True  # False if the last request was cut off
    tries: int = 1
    changed_at: float = 0.0  # when a request last went out, or a setpoint last changed
    reached: set[str] = field(default_factory=set)  # seen at its new value since it was last sent
    overdue: set[str] = field(default_factory=set)  # an earlier move's write to it may yet show

    def __post_init__(self) -> None:
        self.target = {name: value for step in self.steps for name, value in step.items()}
        self.goal = dict(self.target)  # whatever clamps and held loops make of it
        self.shown = dict(self.before)  # as of each one's last change
        self._values = self.before
        # Any value in its span may be this move's doing, as on a ramp.
        self.spans = {name: [value, self.target.get(name, value)] for name, value in self.before.items()}

    def replaces(self, earlier: Move) -> None:
        """What the earlier move has asked for can still arrive."""
        for name in self.spans.keys() & earlier.spans.keys():
            self.spans[name] += earlier.spans[name]
        self.overdue = (earlier.overdue | set(earlier.in_flight)) & set(self.target)

    def look(self, sample: Sample, now: float) -> None:
        for name, value in self.sent.items():
            low, high = sample.ranges[name]
            if not self._differs(name, sample.values[name], clamped := min(max(value, low), high)):
                self.end_at(name, clamped)
        if changed := self.tags.moved(sample.values, self.shown):
            self.changed_at = now
            self.overdue -= set(changed)
            self.shown |= {name: sample.values[name] for name in changed}
        self._values = sample.values
        self.reached |= self.sent.keys() - self.missed - self.overdue

    def end_at(self, name: str, value: float) -> None:
        self.sent[name] = self.target[name] = value
        self.spans[name].append(value)

    def forget(self, name: str) -> None:
        """Its loop has been taken out of our hands, and its setpoint may now track the process."""
        self.before = {other: value for other, value in self.before.items() if other != name}
        self.steps = []
        for values in (self.sent, self.target, self.shown, self.spans):
            values.pop(name, None)
        self.reached.discard(name)
        self.overdue.discard(name)

    @property
    def refused(self) -> dict[str, str]:
        return {name: cause for name, cause in self.causes.items() if is_refusal(cause)}

    @property
    def clamped(self) -> list[str]:
        return [name for name in self.missed if self.causes.get(name) == CLAMPED]

    @property
    def in_flight(self) -> list[str]:
        """Not shown and not refused, so it may yet arrive, whatever the answer was."""
        return [name for name in self.unmoved if name not in self.refused]

    @property
    def touched(self) -> list[str]:
        """What an undo must write."""
        return [name for name in self.sent if name in self.left or name in self.in_flight]

    @property
    def in_doubt(self) -> list[str]:
        """In flight, and such as the server never claimed to have done."""
        return [
            n for n in self.in_flight if meaning_of(self.causes.get(n, "Good")).write is Outcome.NOT_KNOWN
        ]

    @property
    def missed(self) -> list[str]:
        """Sent, and not at the new value."""
        return self.tags.moved(self._values, self.sent)

    @property
    def left(self) -> list[str]:
        """No longer at the old value."""
        return self.tags.moved(self._values, self.before)

    @property
    def unmoved(self) -> list[str]:
        return [name for name in self.missed if name not in self.left]

    @property
    def midway(self) -> list[str]:
        return [name for name in self.missed if name in self.left]

    @property
    def reset(self) -> list[str]:
        """Seen at the new value, and now back at the old."""
        return [name for name in self.unmoved if name in self.reached]

    @property
    def foreign(self) -> list[str]:
        """At a value that no write of ours explains."""
        strayed = [name for name in self.midway if name in self.reached]
        return strayed + [name for name in self.spans if name not in strayed and self._outside_span(name)]

    def showing(self, names: list[str]) -> str:
        values, asked = self._values, {**self.before, **self.sent}
        lines = {name: f"{name} reads back as {values[name]:g}, not {asked[name]:g}" for name in names}
        for name in lines.keys() & self.causes.keys():
            lines[name] += f", after the answer {self.causes[name]}"
        return "; ".join(lines.values())

    def _outside_span(self, name: str) -> bool:
        value, span = self._values[name], self.spans[name]
        return self._differs(name, value, min(max(value, min(span)), max(span)))

    def _differs(self, name: str, value: float, other: float) -> bool:
        return self.tags.decisions[name].differs(value, other)
