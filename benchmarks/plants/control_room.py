"""A case's plant and a service that take turns on a simulated clock, with an operator at the switches."""

from __future__ import annotations

from datetime import UTC, datetime, timedelta
from pathlib import Path

import pandas as pd

from arteo.case_studies.case import load_case
from arteo.case_studies.server.lagged import LaggedPlant
from arteo.rto import Controller
from arteo.rto.service import Reading, Service, Tag, Tags, Timing
from arteo.rto.service.clock import Clock


class ControlRoom:
    """It is the service's connection too. `nodes` has what an operator can set, by name.

    Those are the setpoints, "enable", and each loop's "NAME remote". `offsets` are added to the meters.
    """

    def __init__(
        self,
        case: str,
        journal: Path,
        *,
        lag: float,
        period: float | None = None,
        inputs: pd.DataFrame | None = None,
        seed: int = 0,
        start: datetime | None = None,
    ) -> None:
        self.case, self.journal, self.start = load_case(case), journal, start or datetime.now(UTC)
        self.plant = plant = LaggedPlant(self.case, seed=seed, lag=lag, period=period, inputs=inputs)
        problem = plant.problem
        self.nodes = {name: plant.point[name] for name in problem.decisions}
        self.nodes |= dict.fromkeys(["enable", *(f"{name} remote" for name in problem.decisions)], True)
        self.offsets: dict[str, float] = {}
        self._tags = Tags(
            decisions={
                name: Tag(name, mode=f"{name} remote", actual=f"{name} actual") for name in problem.decisions
            },
            inputs={name: name for name in problem.inputs},
            unknowns={name: name for name in problem.unknowns},
            enable="enable",
        )
        self._timing = Timing(
            every=10 * lag,
            settle=6 * lag,
            poll=plant.tick,
            window=3,
            read_back=0,
            stale_after=20 * lag,
            steady_timeout=20 * lag,
        )
        self.service: Service | None = None

    @property
    def seconds(self) -> float:
        return self.plant.samples * self.plant.tick

    def serve(self, *, closed_loop: bool = True) -> None:
        problem = self.case.problem()
        seeds = None if self.journal.exists() else self.plant.seeds
        options = self.case.controller_options(problem)
        self.controller = Controller(problem, seeds, journal=self.journal, history_limit=0, **options)
        clock = Clock(lambda: self.seconds, lambda: self.start + timedelta(seconds=self.seconds))
        self.service = Service(
            self.controller, lambda: self, self._tags, self._timing, closed_loop=closed_loop, clock=clock
        )

    def stop(self) -> None:
        if self.service:
            self.service.close()
            self.controller.close()
        self.service = None

    def step(self) -> str:
        """A poll, and then the plant runs until the next."""
        state = self.service.step().state if self.service else "stopped"
        self.plant.advance({name: self.nodes[name] for name in self.plant.problem.decisions})
        return state

    def run(self, seconds: float) -> set[str]:
        return {self.step() for _ in range(round(seconds / self.plant.tick))}

    def until(self, state: str, most_polls: int = 500) -> None:
        if not any(self.step() == state for _ in range(most_polls)):
            raise RuntimeError(f"the service is never {state}")

    def read(self, nodes: list[str]) -> dict[str, Reading]:
        plant = self.plant
        measured = {name: value + self.offsets.get(name, 0.0) for name, value in plant.measured.items()}
        values = plant.point | measured | self.nodes
        return {node: Reading(values[node.removesuffix(" actual")]) for node in nodes}

    def write(self, values: dict[str, float]) -> None:
        self.nodes |= values

    def close(self) -> None:
        pass
