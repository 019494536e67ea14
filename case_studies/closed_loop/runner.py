"""One closed-loop run of a controller on a simulated plant."""

from __future__ import annotations

import logging
import math
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from arteo.case_studies.case import Case
from arteo.case_studies.closed_loop.curves import Curves, curves_at, learned_curves, predictions_at
from arteo.case_studies.closed_loop.disturbance import Disturbance
from arteo.case_studies.closed_loop.forecasts import Plan, later_inputs
from arteo.case_studies.closed_loop.judge import Judge
from arteo.case_studies.closed_loop.regression import Regression
from arteo.case_studies.closed_loop.safe_ucb import SafeUcb, priors_of
from arteo.case_studies.closed_loop.simulation import Sample, Simulation
from arteo.case_studies.closed_loop.two_step import TwoStep
from arteo.rto import Controller, Decision, ExploreOnTarget, Problem, Trigger
from arteo.rto.problem.settings import AUTO
from arteo.solvers import Solver, SolverError
from arteo.solvers.registry import resolve

logger = logging.getLogger(__name__)

ALGORITHMS = ("arteo", "safe-ucb", "regression", "two-step")
Baseline = SafeUcb | Regression | TwoStep
_EARLY = 3  # the step after which the early curves are drawn


@dataclass(frozen=True, eq=False)
class Settings:
    """What a study changes from its plant file. None leaves the file's choice."""

    steps: int | None = None
    inputs: pd.DataFrame | None = None
    seeds: pd.DataFrame | None = None
    beta: float | None = None
    zeta: float | None = None
    solver: str | Solver | None = None
    algorithm: str = "arteo"
    disturbance: Disturbance | None = None
    auto: bool = False  # exploration="auto"

    def __post_init__(self) -> None:
        if self.algorithm not in ALGORITHMS:
            raise ValueError(f"there is no algorithm {self.algorithm!r}; choose {', '.join(ALGORITHMS)}")
        if self.algorithm != "arteo" and (self.zeta, self.solver) != (None, None):
            raise ValueError(
                f"--zeta and --solver belong to the algorithm arteo; {self.algorithm} has neither"
            )
        if self.auto and (self.algorithm != "arteo" or self.zeta is not None):
            raise ValueError("--auto explores by its own rule, and goes with neither --zeta nor a baseline")


@dataclass(frozen=True, eq=False)
class Run:
    """`steps` and `scores` have a row for each trigger. `uncertainty` is the total at the end."""

    seed: int
    steps: pd.DataFrame
    scores: pd.DataFrame
    seeds: pd.DataFrame
    uncertainty: float
    solver: str
    curves: dict[int, Curves]  # by step
    plans: dict[int, Plan] = field(default_factory=dict)  # the same


def controller_options(case: Case, problem: Problem, settings: Settings) -> dict[str, Any]:
    """The plant file's keywords for the Controller, with the study's changes."""
    options = case.controller_options(problem)
    if settings.beta is not None:
        options["beta"] = settings.beta
    if isinstance(settings.solver, str):
        options["solver"] = parse_solver(settings.solver)
    elif settings.solver is not None:
        options["solver"] = settings.solver
    if settings.auto:
        options["exploration"] = AUTO
    if settings.zeta is not None:
        options["exploration"] = with_weight(options.get("exploration"), settings.zeta)
    return options


def parse_solver(text: str) -> Solver:
    """An installed solver from NAME, then any of +limited-memory and +OPTION=VALUE."""
    name, *parts = (part.strip() for part in re.split(r"\+(?=[A-Za-z_])", text))  # not the + of 1e+6
    hessian = "exact"
    options: dict[str, object] = {}
    for part in parts:
        key, _, value = part.partition("=")
        if part in ("exact", "limited-memory"):
            hessian = part
        elif not value:
            raise SolverError(f"in {text!r}, {part!r} is neither limited-memory nor OPTION=VALUE")
        else:
            options[key] = _option_value(value)
    return resolve(Solver(name, hessian, options))


def _option_value(text: str) -> bool | int | float | str:
    if text in ("True", "False"):
        return text == "True"
    for number in (int, float):
        with suppress(ValueError):
            return number(text)
    return text


def with_weight(rule: Callable[[Trigger], float] | str | None, weight: float) -> Callable[[Trigger], float]:
    """The rule with another z. Without a rule that has one, every trigger explores."""
    if isinstance(rule, ExploreOnTarget):
        return replace(rule, weight=weight)
    return lambda trigger: weight if not callable(rule) or rule(trigger) else 0.0


def run_once(
    case: Case,
    settings: Settings,
    seed: int,
    *,
    curves: bool = False,
    tick: Callable[[float], None] | None = None,
    make: Callable[..., Controller] = Controller,
) -> Run:
    """`tick` is told each step's share of the run. `make` stands in for the class Controller."""
    case = case.for_run(seed)  # so that no state passes between runs
    problem = case.problem()
    simulation = Simulation(case, problem, seed, settings.disturbance)
    inputs, times = simulation.inputs(settings.steps, settings.inputs)
    seeds = simulation.seeds(settings.seeds)
    options = controller_options(case, problem, settings)
    controller: Controller | Baseline
    if problem.planned and settings.algorithm != "arteo":
        raise ValueError(f"{settings.algorithm} does not plan ahead, and this problem has planned variables")
    if settings.algorithm == "safe-ucb":
        controller = _safe_ucb(case, problem, seeds, inputs, options)
    elif settings.algorithm == "regression":
        own = case.call("regression_problem") if case.get("regression_problem") else problem
        controller = Regression(own, _in_context(seeds, inputs), seed, options.get("max_move"))
    elif settings.algorithm == "two-step":
        controller = TwoStep(case, problem, _in_context(seeds, inputs), options.get("max_move"))
    else:
        controller = make(problem, seeds, **options)
    judge = Judge(case, problem, simulation)
    counts_calls = isinstance(controller, Controller) and bool(controller.description.externals)

    forecasts, later = simulation.told.to_numpy().tolist(), later_inputs(problem)
    steps, scores, drawn, plans = [], [], {}, {}
    carried: dict[str, float] = {}
    applied = _in_context(seeds, inputs).iloc[-1][[*problem.decisions, *problem.inputs]].to_dict()
    simulation.start(applied, float(times[0]))
    ends = np.append(
        times[1:], times[-1] + (times[-1] - times[-2] if len(times) > 1 else case.get("HOLD", 1.0))
    )
    for step, (row, time) in enumerate(zip(inputs.to_numpy().tolist(), times.tolist(), strict=True), 1):
        given = dict(zip(problem.inputs, row, strict=True)) | carried
        told = dict(zip(problem.inputs, forecasts[step - 1], strict=True)) | carried
        previous = None if isinstance(controller, Baseline) else controller.state.point
        decision = controller.decide(told, time=time)
        retreat = dict(decision.retreat or {})
        point = given | dict(decision.setpoints) | retreat
        if retreat and not isinstance(controller, Baseline):
            decision = replace(
                decision, predictions={**decision.predictions, **predictions_at(controller, point)}
            )
        moved, applied = simulation.after(applied, point), point
        samples = simulation.hold(moved, step, time, float(ends[step - 1]))
        as_it_came = {name: own for name, own in given.items() if own != told[name] and name not in later}
        _observe(controller, samples, retreat | as_it_came, is_timed=simulation.is_dynamic)
        _, true, measured = samples[-1]
        if simulation.is_dynamic and case.get("plant"):  # a decision is about the steady state
            true = simulation.output(moved, time)
        carried = simulation.next_inputs(moved, time)

        present = {name: value for name, value in point.items() if name not in later}
        steps.append(
            {"seed": seed, "step": step, **_step_row(decision, present, measured, true, counts_calls)}
        )
        if curves and problem.planned:
            plans[step] = Plan.of(problem, decision, told)
        scored = judge.scores(decision, point, true, measured, time, previous)
        scored |= judge.on_the_way(point, samples, scored) if simulation.is_dynamic else {}
        scores.append({"seed": seed, "step": step, "time": time, **scored})
        if curves and step in (_EARLY, len(times)) and not isinstance(controller, Baseline):
            so_far = pd.concat([seeds, pd.DataFrame(steps)], ignore_index=True)
            truth = partial(simulation.output, time=time)
            drawn[step] = learned_curves(controller, problem, point, truth, so_far)
        if tick:
            tick(1 / len(times))

    return Run(
        seed=seed,
        steps=_with_flags(pd.DataFrame(steps), controller, problem),
        scores=pd.DataFrame(scores),
        seeds=seeds,
        uncertainty=_uncertainty(controller, problem, point),
        solver=decision.solver,
        curves=drawn,
        plans=plans,
    )


def _observe(
    controller: Controller | Baseline, samples: list[Sample], retreat: dict[str, float], *, is_timed: bool
) -> None:
    """It sees what was measured, and never what is true. What has no lag is read at the hold's end alone."""
    if isinstance(controller, Baseline) or not is_timed:
        controller.observe(samples[-1].measured | retreat)
        return
    description = controller.description
    slow = {name for name, i in description.unknown_position.items() if i in description.lags}
    for time, _, measured in samples[:-1] if slow else ():
        controller.observe({name: measured[name] for name in slow & measured.keys()} | retreat, time=time)
    controller.observe(samples[-1].measured | retreat, time=samples[-1].time)


def _safe_ucb(
    case: Case, problem: Problem, seeds: pd.DataFrame, inputs: pd.DataFrame, options: Mapping[str, Any]
) -> SafeUcb:
    declared = problem.declared
    if len(declared.symbols.previous) or any(each.is_integer() for each in declared.decisions.values()):
        raise ValueError("safe-ucb takes neither integer decisions nor previous setpoints")
    if problem.unknowns != tuple(declared.unknowns) or case.get("metered"):
        raise ValueError("safe-ucb needs a reading of each unknown at each step, and takes no parameters")
    if any(limit.risk is not None for limit in problem.declared.limits):
        logger.warning("safe-ucb follows no disturbance, and takes no account of a limit's stated risk")
    shared = {name: options[name] for name in ("delta", "beta", "max_move") if name in options}
    return SafeUcb(problem, _in_context(seeds, inputs), priors_of(case, problem), **shared)


def _in_context(seeds: pd.DataFrame, inputs: pd.DataFrame) -> pd.DataFrame:
    """A baseline needs every input, so seeds that lack one take that of the first trigger."""
    return seeds.assign(**{name: inputs[name].iloc[0] for name in inputs if name not in seeds})


def _step_row(
    decision: Decision,
    point: dict[str, float],
    measured: dict[str, float],
    true: dict[str, float],
    counts_calls: bool,
) -> dict[str, object]:
    """The step's columns of steps.csv."""
    row = {"status": decision.status, "explored": decision.explored, "seconds": decision.seconds, **point}
    for name, band in ((name, own) for name, own in decision.predictions.items() if name in true):
        row |= {name: measured.get(name, math.nan), f"{name}_true": true[name]}
        row |= {f"{name}_{part}": getattr(band, part) for part in ("mean", "std", "lower", "upper")}
    of_auto = {"gain_left": decision.gain_left, "exploration_cost": decision.exploration_cost}
    row |= {"calls": decision.calls} if counts_calls and "calls" not in row else {}
    return row | {"cautious": decision.cautious} | {name: n for name, n in of_auto.items() if n is not None}


def _with_flags(steps: pd.DataFrame, controller: Controller | Baseline, problem: Problem) -> pd.DataFrame:
    columns = [f"{name}_flag" for name in problem.declared.present_unknowns]
    if isinstance(controller, Baseline):  # it has no watch
        return steps.assign(**dict.fromkeys(columns, ""))
    history = controller.history  # it has a row for each sample, and a history_limit keeps only the last
    return steps.join(history.groupby("step")[columns].max(), on="step")


def _uncertainty(controller: Controller | Baseline, problem: Problem, point: dict[str, float]) -> float:
    """The sum of each curve's mean standard deviation."""
    if isinstance(controller, Baseline):  # it has no posteriors
        return math.nan
    return float(sum(curve["std"].mean() for curve in curves_at(controller, problem, point).values()))
