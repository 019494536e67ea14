"""One closed-loop run of a controller on a simulated plant."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from arteo.case_studies.case import Case
from arteo.case_studies.closed_loop.curves import Curves, curves_at, learned_curves
from arteo.case_studies.closed_loop.safe_ucb import SafeUcb, priors_of
from arteo.case_studies.closed_loop.scoring import Scorer
from arteo.case_studies.closed_loop.simulation import Simulation
from arteo.rto import Controller, Decision, ExploreOnTarget, Problem, Trigger
from arteo.solvers import Solver, SolverError
from arteo.solvers.session import resolve

ALGORITHMS = ("arteo", "safe-ucb")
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

    def __post_init__(self) -> None:
        if self.algorithm not in ALGORITHMS:
            raise ValueError(f"there is no algorithm {self.algorithm!r}; choose {' or '.join(ALGORITHMS)}")
        if self.algorithm == "safe-ucb" and (self.zeta, self.solver) != (None, None):
            raise ValueError("--zeta and --solver belong to the algorithm arteo; safe-ucb has neither")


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


def controller_options(case: Case, problem: Problem, settings: Settings) -> dict[str, Any]:
    options = case.controller_options(problem)
    options |= {
        name: getattr(settings, name) for name in ("beta", "solver") if getattr(settings, name) is not None
    }
    if isinstance(settings.solver, str):
        options["solver"] = parse_solver(settings.solver)
    if settings.zeta is not None:
        options["exploration"] = with_weight(options.get("exploration"), settings.zeta)
    return options


def parse_solver(text: str) -> Solver:
    """An installed solver from NAME, then any of +limited-memory and +OPTION=VALUE."""
    name, *parts = (part.strip() for part in re.split(r"\+(?=[A-Za-z_])", text))  # not the + of 1e+6
    hessian, options = "exact", dict[str, Any]()
    for part in parts:
        key, _, value = part.partition("=")
        if part in ("exact", "limited-memory"):
            hessian = part
        elif not value:
            raise SolverError(f"in {text!r}, {part!r} is neither limited-memory nor OPTION=VALUE")
        else:
            options[key] = {"True": True, "False": False}.get(value, value)
            with suppress(ValueError):
                options[key] = float(value)
                options[key] = int(value)
    return resolve(Solver(name, hessian, options))


def with_weight(rule: Callable[[Trigger], float] | None, weight: float) -> Callable[[Trigger], float]:
    """The rule with another z. Without a rule, every trigger explores."""
    if isinstance(rule, ExploreOnTarget):
        return replace(rule, weight=weight)
    return lambda trigger: weight if rule is None or rule(trigger) else 0.0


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
    case = replace(case)  # runs the file afresh, as a worker does, so that no state passes between runs
    problem = case.problem()
    simulation = Simulation(case, problem, seed)
    inputs, times = simulation.inputs(settings.steps, settings.inputs)
    seeds = simulation.seeds(settings.seeds)
    options = controller_options(case, problem, settings)
    controller: Controller | SafeUcb
    if settings.algorithm == "safe-ucb":
        # A cost needs its context, so seeds that have none are costed at the first trigger's inputs.
        costed = seeds.assign(**{name: inputs[name].iloc[0] for name in inputs if name not in seeds})
        shared = {name: options[name] for name in ("delta", "beta", "max_move") if name in options}
        controller = SafeUcb(problem, costed, priors_of(case, problem), **shared)
    else:
        controller = make(problem, seeds, **options)
    judge = _Judge(case, problem, simulation)
    steps, scores, drawn = [], [], {}
    for step, (row, time) in enumerate(zip(inputs.to_numpy().tolist(), times.tolist(), strict=True), 1):
        given = dict(zip(problem.inputs, row, strict=True))
        decision = controller.decide(given, time=time)
        point = given | dict(decision.setpoints)
        true = simulation.true_values(point, time)
        measured = simulation.measured(true)
        controller.observe(measured)
        steps.append({"seed": seed, "step": step} | _step(decision, point, measured, true))
        scores.append({"seed": seed, "step": step, "time": time} | judge(decision, point, true, time))
        if curves and step in (_EARLY, len(times)) and not isinstance(controller, SafeUcb):
            so_far = pd.concat([seeds, pd.DataFrame(steps)], ignore_index=True)
            truth = partial(simulation.true_values, time=time)
            drawn[step] = learned_curves(controller, problem, point, truth, so_far)
        if tick:
            tick(1 / len(times))
    frame = pd.DataFrame(steps)
    if isinstance(controller, SafeUcb):  # it has no model of the unknowns
        frame, uncertainty = frame.assign(**{f"{name}_flag": "" for name in problem.unknowns}), math.nan
    else:
        flags = controller.history[[f"{name}_flag" for name in problem.unknowns]]
        frame = frame.join(flags.set_axis(frame.index[len(frame) - len(flags) :]))
        last = curves_at(controller, problem, point)
        uncertainty = float(sum(curve["std"].mean() for curve in last.values()))
    return Run(seed, frame, pd.DataFrame(scores), seeds, uncertainty, decision.solver, drawn)


def _step(
    decision: Decision, point: dict[str, float], measured: dict[str, float], true: dict[str, float]
) -> dict[str, Any]:
    row = {"status": decision.status, "explored": decision.explored, "seconds": decision.seconds, **point}
    for name, band in decision.predictions.items():
        row |= {name: measured[name], f"{name}_true": true[name]}
        row |= {f"{name}_{part}": getattr(band, part) for part in ("mean", "std", "lower", "upper")}
    return row | {"cautious": decision.cautious}


class _Judge:
    """Scores a step on the plant's true values."""

    def __init__(self, case: Case, problem: Problem, simulation: Simulation) -> None:
        self._case, self._problem, self._simulation = case, problem, simulation
        self._scorer = Scorer(problem)
        self._best: dict[tuple[float, ...], float] = {}

    def __call__(
        self, decision: Decision, point: dict[str, float], true: dict[str, float], time: float
    ) -> dict[str, Any]:
        objective, margins = self._scorer.score(point, true)
        if self._case.get("regret"):
            regret = float(self._case.call("regret", point | true))
        else:
            regret = self._scorer.sense * (objective - self._optimum(point, time))
        # A limit that cannot be evaluated is not known to hold.
        violation = max([0.0, *(math.inf if math.isnan(m) else -m for m in margins.values())])
        row = {
            "objective": objective,
            "regret": regret,
            "violation": violation,
            "iterations": decision.iterations,
        }
        for name, margin in margins.items():
            row |= {f"margin[{name}]": margin, f"backoff[{name}]": decision.backoffs[name]}
            row[f"shadow_price[{name}]"] = decision.shadow_prices[name]
        return row

    def _optimum(self, point: dict[str, float], time: float) -> float:
        inputs = {name: point[name] for name in self._problem.inputs}
        if self._case.get("optimum"):
            best = inputs | dict(self._case.call("optimum", inputs, time))
            return self._scorer.score(best, self._simulation.true_values(best, time))[0]
        # A plant that answers as it did before, at the same inputs, has the same optimum.
        if not self._best:
            self._probe = point
        probe = self._simulation.true_values(self._probe | inputs, time)
        key = (*inputs.values(), *np.array(list(probe.values())).tolist())
        if key not in self._best:
            self._best[key] = self._scorer.best(lambda p: self._simulation.true_values(p, time), point)
        return self._best[key]
