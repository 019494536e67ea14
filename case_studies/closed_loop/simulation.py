"""A case's simulated plant. Only this and the scoring see its true values."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from arteo.case_studies.case import Case, PlantError
from arteo.case_studies.closed_loop.disturbance import Disturbance
from arteo.case_studies.closed_loop.dynamics import DynamicPlant, Lagging, responses_of
from arteo.case_studies.closed_loop.forecasts import by_trigger, rows_ahead
from arteo.case_studies.closed_loop.scoring import Scorer
from arteo.rto import Problem
from arteo.rto.errors import listed, not_one_of
from arteo.rto.problem.declaration import METER
from arteo.rto.problem.evaluation import evaluate
from arteo.rto.problem.numbers import column, number, numbers

_SAMPLES = 4  # in each step of a plant with dynamics


class Sample(NamedTuple):
    time: float
    true: dict[str, float]
    measured: dict[str, float]


class Simulation:
    """Seeds, inputs, noise and disturbance each have a random stream, so a change to one leaves the rest."""

    def __init__(
        self, case: Case, problem: Problem, seed: int, disturbance: Disturbance | None = None
    ) -> None:
        self._case, self._problem = case, problem
        self.told = pd.DataFrame()
        self.forecast: list[str] = []  # the inputs that are told otherwise than they come
        self._spellings = problem.declared.spellings
        streams = np.random.default_rng(seed).spawn(6)
        self._seed_rng, self._input_rng, self._seed_noise, self._noise_rng, offset_rng, plant_rng = streams
        declared = problem.declared
        self.noise = {name: declared.meters[name].noise for name in problem.meters}
        # A disturbance's size counts in the stated noise, which is in each unknown's units and never zero.
        disturbed = problem.unknowns or problem.meters
        self._units = np.array([self.noise[name] for name in disturbed])
        self._offsets = disturbance.offsets(len(disturbed), offset_rng) if disturbance else None
        self.offset = dict.fromkeys(disturbed, 0.0)
        self.noise |= numbers(case.get("NOISE"), self.noise, "an unknown or a meter, as NOISE needs")
        if wrong := [name for name, size in self.noise.items() if not size >= 0]:
            raise PlantError(f"{case.name}: NOISE of {wrong[0]} must be zero or positive")
        self._shared = declared.named(METER)
        self._scorer = Scorer(problem) if self._shared or problem.parameters else None
        self._moves = declared.previous_names
        self._of_moves = {name for name, use in declared.unknowns.items() if self._moves.keys() & use.of}
        self._responses = responses_of(case, problem)
        self._dynamic: DynamicPlant | None = None
        if case.get("dynamic_plant"):
            self._dynamic = case.call("dynamic_plant", plant_rng)
        elif self._responses:
            self._dynamic = Lagging(self.true_values, self._responses)
        self._ran_until = -math.inf

    @property
    def is_dynamic(self) -> bool:
        return self._dynamic is not None

    def after(self, before: Mapping[str, float], point: Mapping[str, float]) -> dict[str, float]:
        """The point with the previous setpoints that an unknown of a move takes."""
        return {
            **point,
            **{name: before[decision] for name, decision in self._moves.items() if self._of_moves},
        }

    def hold(self, point: Mapping[str, float], step: int, start: float, end: float) -> list[Sample]:
        """The samples of one step. A plant without dynamics has one, at rest, and takes no time."""
        self.next_step()
        if self._dynamic is None:
            true = self.output(point, start)
            return [Sample(start, true, self.measured(true, step))]
        count = self._case.get("SAMPLES", _SAMPLES)
        if not (isinstance(count, int) and count > 0 and end > start):
            raise PlantError(f"{self._case.name}: dynamics need rising times, and a whole number of SAMPLES")
        samples = []
        for time in np.linspace(start, end, count + 1)[1:].tolist():
            true = self.running(point, time)
            measured = self.measured(true, step)
            if time < end:  # a test, and what is of the whole move, is read once
                regular = set(self.metered(step + 1)) - self._of_moves
                measured = {name: value for name, value in measured.items() if name in regular}
            samples.append(Sample(time, true, measured))
        return samples

    def running(self, point: Mapping[str, float], until: float) -> dict[str, float]:
        """The true values after the plant has run at this point until then."""
        assert self._dynamic
        found = dict(self._dynamic.run(self._spellings.aliased(point), until))
        if isinstance(self._dynamic, Lagging) and self._responses.keys() & self._problem.unknowns:
            found |= dict.fromkeys(
                set(self._shared) - self._responses.keys(), math.nan
            )  # they follow their parts
        self._ran_until = until
        return self.disturbed(point, self._completed(found, point))

    def start(self, point: Mapping[str, float], time: float) -> None:
        """The plant stays at this point until the first trigger."""
        if self._dynamic and time > self._ran_until:
            self.running(self.after(point, point), time)

    def true_values(self, point: Mapping[str, float], time: float) -> dict[str, float]:
        """The unknowns, parameters and meters at these decisions and inputs, without noise or disturbance."""
        point = self.after(point, point) | dict(point)
        return self._completed(self._case.call("plant", self._spellings.aliased(point), time), point)

    def _completed(self, found: object, point: Mapping[str, float]) -> dict[str, float]:
        if not isinstance(found, Mapping):
            raise PlantError(f"{self._case.name}: plant() must return a dict of {listed(self.noise)}")
        names = self._problem.declared.present_unknowns
        values = {name: number(f"{name} from plant()", found.get(name)) for name in names}
        if self._scorer and any(math.isnan(values[name]) for name in self._shared):
            by_the_model = self._scorer.readings(point, values)
            values |= {name: value for name, value in by_the_model.items() if math.isnan(values[name])}
        missing = [name for name in self.noise if math.isnan(values[name])]
        untold = [name for name in self._problem.parameters if math.isnan(values[name])]
        if untold and self._scorer and not missing:
            objective, margins = self._scorer.at_each_end(point, values)
            missing = untold if np.isnan([objective, *margins]).any() else []
        if missing:
            raise PlantError(
                f"{self._case.name}: plant() gives no value of {listed(missing)} at {dict(point)}"
            )
        return values

    def next_step(self) -> None:
        """The disturbance moves on."""
        if self._offsets:
            self.offset = dict(zip(self.offset, (self._units * next(self._offsets)).tolist(), strict=True))

    def disturbed(self, point: Mapping[str, float], values: Mapping[str, float]) -> dict[str, float]:
        """What the plant does at this step, where its curves give `values`. A total moves with its parts."""
        moved = {name: value + self.offset.get(name, 0.0) for name, value in values.items()}
        if self._scorer and self._problem.unknowns and any(self.offset.values()):
            before, after = (self._scorer.readings(point, own) for own in (values, moved))
            moved |= {name: values[name] + np.nan_to_num(after[name] - before[name]) for name in self._shared}
        return moved

    def output(self, point: Mapping[str, float], time: float) -> dict[str, float]:
        return self.disturbed(point, self.true_values(point, time))

    def measured(
        self, true: Mapping[str, float], step: int | None = None, rng: np.random.Generator | None = None
    ) -> dict[str, float]:
        """Of the meters that are read at this step, or else of all. Seed rows count up to step 0."""
        errors = (rng or self._noise_rng).standard_normal(len(self.noise)).tolist()
        read = self.noise if step is None else self.metered(step)
        pairs = zip(self.noise.items(), errors, strict=True)
        return {name: true[name] + size * error for (name, size), error in pairs if name in read}

    def metered(self, step: int) -> Collection[str]:
        if not self._case.get("metered"):
            return self.noise
        found = self._case.call("metered", step)
        if isinstance(found, str) or not isinstance(found, Iterable):
            raise PlantError(f"{self._case.name}: metered() must return a list of names, not {found!r}")
        names = list(found)
        if wrong := [name for name in names if name not in self.noise]:
            raise PlantError(f"{self._case.name}: metered(): {not_one_of(wrong[0], self.noise, 'a meter')}")
        return names

    def seeds(self, given: pd.DataFrame | None = None) -> pd.DataFrame:
        """The seed rows. If they hold no unknown at all, they are measured on the simulated plant."""
        frame = self._frame("seeds", self._seed_rng) if given is None else given
        if not len(frame) or any(name in frame for name in self.noise):
            return frame
        frame = frame if "time" in frame else frame.assign(time=0.0)
        names = [*self._problem.decisions, *(name for name in self._problem.inputs if name in frame)]
        points = pd.DataFrame({name: column(frame, name, "the seeds") for name in names})
        rows = zip(points.to_dict("records"), column(frame, "time", "the seeds").tolist(), strict=True)
        measured, before = [], points.iloc[0].to_dict()
        is_a_history = self.is_dynamic and bool((np.diff(frame["time"]) > 0).all())
        for step, (point, time) in enumerate(rows, start=1 - len(frame)):
            self.next_step()
            true = self._seed_output(
                self.after(before, point), time, self.running if is_a_history else self.output
            )
            measured.append(self.measured(true, step, self._seed_noise))
            before = point
        return pd.concat([frame, pd.DataFrame(measured, index=frame.index)], axis=1)

    def _seed_output(
        self,
        point: Mapping[str, float],
        time: float,
        output: Callable[[Mapping[str, float], float], dict[str, float]],
    ) -> dict[str, float]:
        """Seeds may leave out an input, such as a price, but not one that plant() reads."""
        stand_ins = {name: evaluate(item) for name, item in self._problem.declared.inputs.items()}
        try:
            return output({**stand_ins, **point} if self._scorer else point, time)
        except PlantError as error:
            absent = [name for name in self._problem.inputs if name not in point]
            if absent and isinstance(error.__cause__, KeyError):
                raise PlantError(f"{error}; the seeds have no column for {listed(absent)}") from error
            raise

    def inputs(self, steps: int | None, given: pd.DataFrame | None = None) -> tuple[pd.DataFrame, np.ndarray]:
        """A row of true inputs for each trigger, and its time: `HOLD` apart, unless the rows have times.

        It sets `told`, which has the same rows as they are forecast.
        """
        problem, frame = self._problem, given
        if frame is None:
            steps = steps or self._case.get("STEPS", 50)
            has_inputs = problem.inputs or self._case.get("inputs")
            rows = steps + rows_ahead(problem)
            frame = (
                self._frame("inputs", self._input_rng, rows)
                if has_inputs
                else pd.DataFrame(index=range(steps))
            )
        ahead = rows_ahead(problem, frame)
        if len(frame) < (steps or 1) + ahead:
            beyond = f" and the {ahead} that the last plan looks ahead" if ahead else ""
            raise PlantError(f"the inputs have {len(frame)} rows, too few for {steps or 1} step(s){beyond}")
        steps = steps or len(frame) - ahead
        times = np.arange(len(frame)) * number("HOLD", self._case.get("HOLD", 1.0))
        if isinstance(frame.index, pd.DatetimeIndex):
            times = ((frame.index - frame.index[0]) / pd.Timedelta(hours=1)).to_numpy()
        else:
            frame = frame.set_axis(range(1, len(frame) + 1))  # so that an error names the step
            times = column(frame.iloc[:steps], "time", "the inputs") if "time" in frame else times
        self.told = by_trigger(problem, frame, steps, as_told=True)
        true = by_trigger(problem, frame, steps, as_told=False)
        self.forecast = [name for name in true if not true[name].equals(self.told[name])]
        return true, times[:steps]

    def next_inputs(self, point: Mapping[str, float], time: float) -> dict[str, float]:
        """Those that the plant carries from one step to the next, such as a tank's level."""
        if not self._case.get("next_inputs"):
            return {}
        found = self._spellings.respelt(self._case.call("next_inputs", self._spellings.aliased(point), time))
        return numbers(found, self._problem.inputs, "an input, as next_inputs() needs")

    def _frame(self, name: str, *arguments: object) -> pd.DataFrame:
        found = self._case.call(name, *arguments)
        try:
            frame = pd.DataFrame(found)
        except (TypeError, ValueError) as error:
            raise PlantError(f"{self._case.name}: {name}() must return a DataFrame: {error}") from None
        return self._spellings.respelt(frame)
