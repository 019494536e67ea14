"""Seeds, decisions and observations as JSON objects. Values go by name, so their order may change."""

from __future__ import annotations

import math
import time as clock
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from arteo.rto.decision import Decision, Prediction
from arteo.rto.learning.readings.clocks import Clocks
from arteo.rto.learning.readings.ledger import Ledger
from arteo.rto.learning.readings.observation import Observation
from arteo.rto.learning.readings.seeds import Seeds
from arteo.rto.problem.description import Description
from arteo.rto.problem.times import SECONDS_AN_HOUR, Dated, Moment
from arteo.rto.state import State

Body = dict[str, Any]
_OPTIONAL = ("retreat", "gain_left", "exploration_cost")
_STORED_APART = ("setpoints", "predictions", "safe", "calls", "plan", *_OPTIONAL)
_NO_BAND = (math.nan,) * 4  # of an unknown that was added later
_AS_THEY_ARE = [f.name for f in fields(Decision) if f.name not in _STORED_APART]


class _PastDecision(Decision):
    """As it is on record. `safe` repeats the verdict of its time, and no controller returns one."""

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "safe", self.status != "no_safe_point")


class Entries:
    """`stand_ins` are for the decisions and inputs that early records lack."""

    def __init__(self, description: Description, stand_ins: Mapping[str, float] | None = None) -> None:
        self._description = description
        self._stand_ins = description.first_plan | dict(stand_ins or {})

    def problem(self) -> Body:
        description = self._description
        unknowns = {
            unknown.name: list(unknown.of) for unknown in description.unknowns.values() if not unknown.later
        }
        return {
            "decisions": list(description.applied),
            "inputs": list(description.inputs),
            "unknowns": unknowns,
        }

    def _head(self, point: np.ndarray, time: float | None) -> Body:
        description = self._description
        named = dict(
            zip(description.given_names, np.delete(point, description.plan_positions).tolist(), strict=True)
        )
        return {"time": time, "dated": isinstance(time, Dated), "stored": clock.time(), "point": named}

    def of_observation(self, seen: Observation, flags: Mapping[str, str]) -> Body:
        names = self._description.unknowns
        values = _by_name(names, seen.values)
        repeats = {} if seen.repeats is None else {"repeats": _by_name(names, seen.repeats)}
        late = {"late": seen.late_step} if seen.late else {}
        unapplied = {} if seen.applied else {"applied": False}
        states = {"states": dict(seen.states)} if seen.states else {}
        head = self._head(seen.point, seen.time)
        return head | {"values": values, "flags": dict(flags)} | late | unapplied | states | repeats

    def of_seeds(self, seeds: Seeds) -> Iterator[Body]:
        for i in range(len(seeds.points)):
            yield self.of_observation(seeds.row(i), {})

    def of_decision(self, state: State, decision: Decision) -> Body:
        optional = {name: value for name in _OPTIONAL if (value := getattr(decision, name)) is not None}
        return self._head(state.point, state.time) | {
            **optional,
            **({"calls": decision.calls} if decision.calls else {}),
            **({"plan": decision.plan} if decision.plan else {}),
            **self._of_ledger(state.ledger),
            "decision": {name: getattr(decision, name) for name in _AS_THEY_ARE},
            "predictions": {
                name: [p.mean, p.std, p.lower, p.upper] for name, p in decision.predictions.items()
            },
            **self._of_clocks(state.clocks),
            "x": state.x.tolist(),
            "multipliers": state.multipliers and [part.tolist() for part in state.multipliers],
        }

    def _of_ledger(self, ledger: Ledger) -> Body:
        """Nothing, while every unknown is read at every trigger and exploring has cost nothing."""
        is_plain = not ledger.spent and max([1, *ledger.unread_for.values(), *ledger.last_gap.values()]) == 1
        return {} if is_plain else {"ledger": asdict(ledger)}

    def ledger(self, body: Body) -> Ledger:
        if "ledger" in body:
            return Ledger(**body["ledger"])
        return Ledger().decided(self._description, self.point(body), 0.0)

    def _of_clocks(self, clocks: Clocks) -> Body:
        names = self._description.applied
        parts = {
            part: {names[i]: when for i, when in moments.items() if i < len(names)}
            for part, moments in vars(clocks).items()
        }
        return {"clocks": parts} if clocks.switched else {}

    def clocks(self, body: Body) -> Clocks:
        position = self._description.position
        parts = body.get("clocks", {}).items()
        return Clocks(
            **{part: {position[n]: when and Moment(*when) for n, when in by.items()} for part, by in parts}
        )

    def point(self, body: Body) -> np.ndarray:
        point = self._stand_ins | body.get("plan", {}) | body["point"]
        return np.array([point[name] for name in self._description.point_names])

    def time(self, body: Body) -> float | None:
        """The clock's time stands in where drift was declared only later."""
        if body["time"] is None and self._description.drifts:
            return Dated(body["stored"] / SECONDS_AN_HOUR)
        return Dated(body["time"]) if body["dated"] else body["time"]

    def observation(self, body: Body) -> Observation:
        names = self._description.unknowns
        values = np.array([body["values"].get(name, math.nan) for name in names])
        return Observation(
            self.point(body),
            values,
            self.time(body),
            body.get("late"),
            body.get("applied", True),
            body.get("states", {}),
            np.array([body["repeats"].get(name, math.nan) for name in names]) if "repeats" in body else None,
        )

    def seeds(self, bodies: list[Body]) -> Seeds:
        seen = [self.observation(body) for body in bodies]
        times = np.array([s.time for s in seen], dtype=float)
        return Seeds(
            np.array([s.point for s in seen]),
            np.array([s.values for s in seen]),
            times,
            isinstance(seen[-1].time, Dated),
            {
                name: np.array([s.states.get(name, math.nan) for s in seen])
                for name in self._description.given_arguments
            },
        )

    def decision(self, body: Body) -> Decision:
        point, bands = self._stand_ins | body["point"], body["predictions"]
        aliased = self._description.spellings.aliased
        setpoints = aliased({name: point[name] for name in self._description.applied})
        predictions = {name: Prediction(*bands.get(name, _NO_BAND)) for name in self._description.unknowns}
        retreat = aliased(body["retreat"]) if "retreat" in body else None
        optional: Body = {name: body.get(name) for name in _OPTIONAL} | {"retreat": retreat}
        optional["calls"] = body.get("calls", 0)
        optional["plan"] = aliased(body.get("plan", {}))
        return _PastDecision(setpoints=setpoints, predictions=predictions, **optional, **body["decision"])


def _by_name(names: Iterable[str], values: np.ndarray) -> dict[str, float]:
    return {name: value for name, value in zip(names, values.tolist(), strict=True) if not math.isnan(value)}
