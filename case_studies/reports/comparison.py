"""The reports of `arteo compare`, and their tables, which the terminal shows too."""

from __future__ import annotations

from itertools import cycle
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from arteo.case_studies.comparison.algorithms import AlgorithmComparison
from arteo.case_studies.comparison.solvers import SolverComparison
from arteo.case_studies.comparison.triggers import STARTS
from arteo.case_studies.reports.page import RED, Section, legend, panels, shown, write_page
from arteo.case_studies.reports.study import COLOURS, TITLES, spread
from arteo.case_studies.reports.units import Units, labelled

_LINES = {"warm": "-", "cold": "--"}
_LABELS = {
    "runs": "Runs",
    "steps": "Steps a run",
    "mean_regret": "Cumulative regret, mean",
    "std_regret": "Cumulative regret, standard deviation",
    "median_regret": "Cumulative regret, median",
    "violations": "Steps over a limit (true values)",
    "runs_with_violation": "Runs with such a step",
    "largest_violation": "Largest excess",
    "no_safe_point": "Steps with no safe point",
    "median_seconds": "Median decision (s)",
}


def solver_tables(comparison: SolverComparison) -> list[Section]:
    table, warm, units = comparison.table, comparison.warm_starts, Units.of(comparison.case)
    columns = {
        "Solver": table["solver"],
        "Mode": table["mode"],
        "Success": table["success"].map(_share),
        labelled("Median gap", units.objective): table["median_gap"].map(_brief),
        labelled("Max gap", units.objective): table["max_gap"].map(_brief),
        labelled("Violation", units.shared(comparison.case.problem().limits)): table["max_violation"].map(
            _brief
        ),
        "Iterations": table["mean_iterations"].round(1),
        "Median ms": 1e3 * table["median_seconds"],
        "p99 ms": 1e3 * table["p99_seconds"],
        labelled("Regret", units.regret): table["mean_regret"],
    }
    text = (
        f"Every solver gets the same {table['triggers'].max()} recorded triggers, and one try at each. "
        "A warm solve starts as the controller does; a cold one at the first safe point, without "
        "multipliers. Success is convergence to a point that passes the check. The gap is to the best "
        "such point that any solver found, in the objective's units. The violation is the largest, on the "
        "confidence bounds. Gaps and mean iterations count successes only.\n"
        "In closed loop each solver drives the plant itself, and may try again. Success is the status "
        "optimal, times are of whole decisions, and violation and cumulative regret are on true values."
    )
    sections = [Section("Solvers", text, table=pd.DataFrame(columns))]
    if len(warm):
        columns = {
            "Solver": warm["solver"],
            "Warm": warm["warm_iterations"].round(1),
            "Cold": warm["cold_iterations"].round(1),
            "Warm needs": np.sign(warm["warm_iterations"] - warm["cold_iterations"]).map(
                {-1: "fewer", 0: "as many", 1: "more"}
            ),
            "Triggers with fewer": warm["warm_fewer"].map(_share),
            "With more": warm["warm_more"].map(_share),
        }
        text = "Mean iterations, on the triggers that the solver solved from both starts."
        sections.append(Section("Iterations from warm and cold starts", text, table=pd.DataFrame(columns)))
    return sections + _failures(comparison.failures)


def _share(value: float) -> str:
    """One failure in ten thousand must not read as none."""
    return f"{np.floor(round(1000 * value, 6)) / 10:g} %"


def _brief(value: float) -> str:
    return shown(float(f"{value:.2g}"))


def _failures(failures: dict[str, str]) -> list[Section]:
    table = pd.DataFrame(failures.items(), columns=["Run", "Cause"])
    return [Section("Failed runs", "They count in no figure.", table=table)] if failures else []


def performance_ratios(solves: pd.DataFrame, cost: str) -> pd.DataFrame:
    """Each cost over the least on its trigger, by solver and mode. A failure's is infinite."""
    costs = solves.assign(cost=solves[cost].where(solves["success"], np.inf))
    table = costs.pivot(index=["seed", "step"], columns=["solver", "mode"], values="cost")
    return table.div(table.min(axis=1), axis=0).fillna(np.inf)


def write_solver_report(comparison: SolverComparison, path: Path) -> None:
    solves = comparison.solves[comparison.solves["mode"].isin(STARTS)]
    colours = dict(zip(comparison.solvers, cycle(COLOURS)))
    sections = solver_tables(comparison)
    if len(solves):
        figure, (time, iterations) = panels(2, 2, 4.2)
        _profile(time, performance_ratios(solves, "seconds"), 1, colours, "time, as a multiple of the least")
        counted = solves[solves.groupby("solver")["iterations"].transform("count") > 0]
        if len(counted):  # a start that is optimal already takes no iteration, and counts as one
            ratios = performance_ratios(
                counted.assign(iterations=counted["iterations"].clip(1)), "iterations"
            )
            _profile(iterations, ratios, 1, colours, "iterations, as a multiple of the least")
        _key(figure, time)
        text = (
            "The share of triggers that a solver solved within a multiple of the least cost on the same "
            "trigger. Higher and further left is better, and a curve ends at the solver's share of successes."
        )
        sections.append(Section("Performance profiles", text, figure))
        gaps = solves.fillna({"gap": np.inf}).pivot(
            index=["seed", "step"], columns=["solver", "mode"], values="gap"
        )
        largest = solves["gap"].max()
        figure, [axis] = panels(height=4.2)
        _profile(
            axis,
            gaps,
            1e-10 * (largest if largest > 0 else 1),
            colours,
            labelled("gap to the best objective found", Units.of(comparison.case).objective),
        )
        _key(figure, axis)
        text = "The share of triggers solved to within this gap. A large gap is another local optimum."
        sections.append(Section("Quality of the answers", text, figure))
    write_page(path, f"Solvers on {comparison.case.name}", sections)


def _profile(axis: Axes, table: pd.DataFrame, least: float, colours: dict[str, str], label: str) -> None:
    values = table.to_numpy(dtype=float)
    end = 2 * values[np.isfinite(values)].max(initial=least)
    for solver, mode in [(s, m) for s in colours for m in STARTS if (s, m) in table]:
        own = np.sort(table[solver, mode].to_numpy(dtype=float))
        x = np.array([least, *own[(own > least) & (own < end)], end])
        shares = np.searchsorted(own, x, side="right") / len(own)
        axis.step(x, shares, _LINES[mode], where="post", color=colours[solver], label=f"{solver}, {mode}")
    axis.set(xscale="log", xlim=(least, end), ylim=(0, 1.02), xlabel=label, ylabel="share of triggers")
    plain = FuncFormatter(lambda value, _: f"{value:g}")
    axis.xaxis.set(major_formatter=plain, minor_formatter=plain if end < 10 * least else NullFormatter())


def _key(figure: Figure, axis: Axes) -> None:
    figure.legend(*axis.get_legend_handles_labels(), loc="outside upper left", ncols=3, frameon=False)


def algorithm_tables(comparison: AlgorithmComparison) -> list[Section]:
    rows = comparison.table.to_dict("records")
    names = [name for name in rows[0] if name != "algorithm"]
    units = Units.of(comparison.case)
    unit_of = dict.fromkeys(("mean_regret", "std_regret", "median_regret"), units.regret) | dict(
        units.results
    )
    unit_of["largest_violation"] = units.shared(comparison.case.problem().limits)
    words = {name: _LABELS.get(name, str(name).replace("_", " ").capitalize()) for name in names}
    columns = {"": [labelled(words[name], unit_of.get(name, "")) for name in names]}
    columns |= {TITLES[row["algorithm"]]: [shown(row[name]) for name in names] for row in rows}
    text = "For each seed, every algorithm gets the same seed rows, inputs and measurement noise."
    if (beta := next(iter(comparison.studies.values())).settings.beta) is not None:
        text += f" The confidence width is fixed at {beta:g}, which carries no guarantee."
    return [Section("Algorithms", text, table=pd.DataFrame(columns)), *_failures(comparison.failures)]


def write_algorithm_report(comparison: AlgorithmComparison, path: Path) -> None:
    case, studies = comparison.case, comparison.studies
    own = case.call("report", *studies.values()) if case.get("safe_ucb_priors") and case.path is None else []
    figure, (regret, margin) = panels(2, 2, 3.4)
    for (name, study), colour in zip(studies.items(), COLOURS, strict=False):
        scores = study.scores
        spread(regret, scores.groupby("seed")["regret"].cumsum(), scores["step"], colour, TITLES[name])
        margin.plot(scores.filter(regex=r"^margin\[").min(axis=1).groupby(scores["step"]).min(), color=colour)
    units = Units.of(case)
    regret.set_ylabel(labelled("cumulative regret", units.regret))
    margin.axhline(0, color=RED, linestyle="--")
    margin.set(
        xlabel="step",
        ylabel=labelled("least margin to a limit,\nworst run", units.shared(case.problem().limits)),
    )
    legend(regret)
    text = "On true values. Regret shows the median run, and the middle 90 % of runs."
    sections = [*algorithm_tables(comparison), *own, Section("Regret and violations", text, figure)]
    write_page(path, f"{' and '.join(TITLES[name] for name in studies)} on {case.name}", sections)
