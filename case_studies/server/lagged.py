"""A case's plant in real time, with its own dynamics in hours, or else with one lag of first order."""

from __future__ import annotations

import logging
import math
from collections.abc import Collection, Mapping
from datetime import UTC, datetime

import pandas as pd

from arteo.case_studies.case import Case, PlantError
from arteo.case_studies.closed_loop.disturbance import Disturbance
from arteo.case_studies.closed_loop.forecasts import series_of
from arteo.case_studies.closed_loop.scoring import Scorer
from arteo.case_studies.closed_loop.simulation import Simulation
from arteo.rto.problem.numbers import column
from arteo.rto.problem.times import SECONDS_AN_HOUR

logger = logging.getLogger(__name__)

SAMPLES_PER_LAG = 5
SETTLING_LAGS = 7
_LOOKED_AHEAD = 1000  # steps, to tell which meters are read always, and which at all


class LaggedPlant:
    """Each row of inputs lasts `period` seconds, and the last one stays. A sample comes every `tick` seconds.

    A disturbance takes a step each period.
    `violations` counts the samples at which true values broke a limit. `least_margins` is by limit.
    """

    def __init__(
        self,
        case: Case,
        *,
        seed: int = 0,
        lag: float = 0.5,
        period: float | None = None,
        steps: int | None = None,
        inputs: pd.DataFrame | None = None,
        disturbance: Disturbance | None = None,
    ) -> None:
        self.name, self.problem = case.name, (problem := case.problem())
        self.lag, self.tick, self.period = lag, lag / SAMPLES_PER_LAG, period or 20 * lag
        self._simulation, self._scorer = Simulation(case, problem, seed, disturbance), Scorer(problem)
        self.noise = self._simulation.noise
        self._rows = self._simulation.inputs(steps, inputs)[0].to_numpy().tolist()
        self._told = self._simulation.told
        self._applied: list[dict[str, float]] = []  # at each sample of this period
        self.seeds = self._seeds()
        self.samples = self.violations = self._row = self._periods = 0
        self.least_margins = dict.fromkeys(problem.limits, math.inf)
        self._broken: list[str] = []
        self.point = self._start() | dict(zip(problem.inputs, self._rows[0], strict=True))
        self._simulation.next_step()
        self._target = self._simulation.true_values(self.point, 0.0)
        self.true = self._simulation.disturbed(self.point, self._target)
        self._target_of: tuple[int, dict[str, float]] = (0, self.point)
        self._simulation.start(self.point, 0.0)
        steps_read = [set(self._simulation.metered(step)) for step in range(1, _LOOKED_AHEAD)]
        self.metered = [name for name in self.noise if any(name in read for read in steps_read)]
        self.rare = {name for name in self.metered if not all(name in read for read in steps_read)}
        self.measured = self._read(self.metered)
        self._tests_due: set[str] = set()  # as on a site, a test waits until the setpoints have rested
        self._rested = 0  # samples
        self._warn_of_slow_lags()

    @property
    def _hours(self) -> float:
        return self.samples * self.tick / SECONDS_AN_HOUR

    @property
    def finished(self) -> bool:
        return self.samples * self.tick >= len(self._rows) * self.period * (1 - 1e-12)

    @property
    def forecasts(self) -> dict[str, float | list[float]]:
        """What the controller is told: each series as a whole, and each other input that is forecast."""
        told = {name: float(value) for name, value in self._told.iloc[self._row].items()}
        series = series_of(self.problem)
        members = {name for own in series.values() for name in own}
        singly = {name: told[name] for name in self._simulation.forecast if name not in members}
        return {**singly, **{name: [told[member] for member in own] for name, own in series.items()}}

    def advance(self, given: Mapping[str, float]) -> None:
        """Run for a tick at these decisions and inputs. `point` then has the next tick's inputs."""
        has_moved = any(
            given.get(name, self.point[name]) != self.point[name] for name in self.problem.decisions
        )
        self._rested = 0 if has_moved else self._rested + 1
        self.point, hours = self.point | dict(given), self._hours
        if self._target_of != (self._row, self.point):
            self._target_of = self._row, self.point
            try:
                # A prior's drift is per hour of real time, so the plant ages at that pace too.
                self._target = self._simulation.true_values(self.point, hours)
            except ValueError as error:
                logger.warning("the plant keeps its last steady state: %s", error)
        share = 1 - math.exp(-1 / SAMPLES_PER_LAG)
        target = self._simulation.disturbed(self.point, self._target)
        self.true = {name: x + share * (target[name] - x) for name, x in self.true.items()}
        self.samples += 1
        if self._simulation.is_dynamic:
            self.true = self._simulation.running(self.point, self._hours)
        self.measured = self.measured | self._read(set(self.metered) - self.rare)
        self._score()

        periods = int(self.samples * self.tick / self.period + 1e-9)
        self._applied.append(self.point)
        carried: dict[str, float] = {}
        if periods > self._periods:
            self._tests_due |= self.rare & set(self._simulation.metered(periods)) if self.rare else set()
            self._simulation.next_step()
            on_average = pd.DataFrame(self._applied).mean().to_dict()
            carried, self._applied = self._simulation.next_inputs(on_average, hours), []
        if self._tests_due and self._rested > SETTLING_LAGS * SAMPLES_PER_LAG + 1:
            self.measured, self._tests_due = self.measured | self._read(self._tests_due), set()
        self._periods, row = periods, min(periods, len(self._rows) - 1)
        # Only a change is applied, so that a value which a user has written stays until then.
        pairs = zip(self.problem.inputs, self._rows[self._row], self._rows[row], strict=True)
        self.point, self._row = (
            self.point | {name: new for name, old, new in pairs if new != old} | carried,
            row,
        )

    def _warn_of_slow_lags(self) -> None:
        for name, meter in self.problem.declared.meters.items():
            if (seconds := SECONDS_AN_HOUR * (meter.lag + meter.delay)) > self.period:
                logger.warning(
                    "%s takes %.0f s to respond, since lags are in hours and this plant runs in real time. "
                    "For a quick rehearsal, state a lag of seconds, such as lag=3 / 3600",
                    name,
                    seconds,
                )

    def _read(self, names: Collection[str]) -> dict[str, float]:
        return {name: value for name, value in self._simulation.measured(self.true).items() if name in names}

    def _score(self) -> None:
        try:
            margins = self._scorer.score(self.point, self.true)[1]
        except ValueError:  # an input was written that the model does not allow
            margins = dict.fromkeys(self.least_margins, math.nan)
        broken = [name for name, margin in margins.items() if not margin >= 0]
        self.violations += bool(broken)
        for name, margin in margins.items():
            self.least_margins[name] = min(self.least_margins[name], margin)
            if name in broken and name not in self._broken:
                logger.warning("true violation: %s is exceeded by %.4g", name, -margin)
            elif name in self._broken and name not in broken:
                logger.info("%s holds again", name)
        self._broken = broken

    def _seeds(self) -> pd.DataFrame:
        """If an unknown drifts their age counts, so the last is dated now."""
        seeds = self._simulation.seeds()
        if not len(seeds):
            raise PlantError(f"{self.name}: seeds() gives no rows")
        if not any(unknown.prior.drift for unknown in self.problem.declared.unknowns.values()):
            return seeds.drop(columns="time", errors="ignore").reset_index(drop=True)
        times = seeds.get("time", seeds.index)
        if pd.api.types.is_numeric_dtype(times):
            times = pd.to_timedelta(times, unit="h")
        # A table has one row at a time. Rows of the same moment go as far apart as any lag remembers.
        apart = pd.Timedelta(milliseconds=1) + pd.Timedelta(hours=self.problem.describe().memory)
        ages = pd.TimedeltaIndex(times.max() - times) + apart * pd.Index(range(len(seeds), 0, -1))
        return seeds.assign(time=datetime.now(UTC) - ages).reset_index(drop=True)

    def _start(self) -> dict[str, float]:
        """The decisions of the last seed row that is truly safe at the first inputs, or else of the last."""
        names, inputs = self.problem.decisions, dict(zip(self.problem.inputs, self._rows[0], strict=True))
        rows = pd.DataFrame({name: column(self.seeds, name, "the seeds") for name in names}).to_dict(
            "records"
        )
        for row in reversed(rows):
            margins = self._scorer.score(row | inputs, self._simulation.true_values(row | inputs, 0.0))[1]
            if all(margin >= 0 for margin in margins.values()):
                return row
        return rows[-1]
