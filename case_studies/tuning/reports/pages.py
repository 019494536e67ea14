"""The reports of `arteo tune`."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator

from arteo.case_studies.closed_loop.simulation import Simulation
from arteo.case_studies.reports.page import (
    BLUE,
    GREY,
    ORANGE,
    RED,
    Section,
    legend,
    panels,
    shown,
    write_page,
)
from arteo.case_studies.reports.units import Units, labelled
from arteo.case_studies.tuning.bayes import WIDTH, Search
from arteo.case_studies.tuning.constant import Constant
from arteo.case_studies.tuning.offline import Tuning
from arteo.case_studies.tuning.online.study import OnlineStudy
from arteo.case_studies.tuning.reports.findings import Rows, headline, online_headline, signed
from arteo.case_studies.tuning.trials import Bench, Trial
from arteo.rto.errors import listed

_MOST_PANELS = 6


def write_report(tuning: Tuning, path: Path) -> None:
    ran = next(seed for trial in tuning.trials.values() for seed in trial.outcomes)
    sections = [_summary(headline(tuning)), *_inputs(tuning.bench, ran)]
    sections += [_grid(tuning)] if tuning.grid else []
    sections += [_bayes(tuning, tuning.search)] if tuning.search else []
    sections += [*_constant(tuning.constant), _trials(tuning)]
    write_page(path, f"Tuning z on {tuning.bench.case.name}", sections)


def write_online_report(study: OnlineStudy, path: Path) -> None:
    figure, (weights, regret) = panels(2, 2, 3.4)
    for seed, run in list(study.runs.items())[:_MOST_PANELS]:
        steps = np.arange(1, len(run.weights) + 1)
        weights.step(steps, run.weights, where="post", alpha=0.6, label=f"seed {seed}")
    weights.set(xlabel="step", ylabel="z")
    regret.set(xlabel="step", ylabel=labelled("cumulative regret", Units.of(study.bench.case).regret))
    _cumulative(regret, study.online, color=BLUE, label="online")
    _cumulative(regret, study.fixed, color=GREY, linestyle="--", label=f"z = {study.first:g}")
    legend(weights)
    legend(regret)
    text = "The tuner sees only the measurements. Regret is on true values, and the mean over the seeds."
    seed, run = next(iter(study.runs.items()))
    rows = [
        {"After step": r.step, "Chosen": r.weight}
        | {f"z = {z:g}": r.costs[z] - min(r.costs.values()) for z in r.costs}
        | {f"z = {z:g}": "ruled out" for z in r.ruled_out}
        for r in run.rounds[-50:]
    ]
    note = f"Seed {seed}: how much worse than the best each z did in the replay, in the objective's units."
    sections = [
        _summary(online_headline(study)),
        *_inputs(study.bench, seed),
        Section("z and regret", text, figure),
    ]
    sections.append(Section("Rounds", note, table=pd.DataFrame(rows)))
    write_page(path, f"Tuning z online on {study.bench.case.name}", sections)


def _summary(rows: Rows) -> Section:
    return Section("Summary", table=pd.DataFrame(rows, columns=["", "Result"]))


def _inputs(bench: Bench, seed: int) -> list[Section]:
    simulation = Simulation(bench.case, bench.case.problem(), seed)
    inputs = simulation.inputs(bench.settings.steps, bench.settings.inputs)[0].iloc[:, :_MOST_PANELS]
    if not len(inputs.columns):
        return []
    figure, axes = panels(len(inputs.columns), min(len(inputs.columns), 2), 2.2)
    units = Units.of(bench.case)
    for axis, name in zip(axes, inputs, strict=True):
        axis.step(inputs.index + 1, inputs[name], where="mid", color=GREY, linewidth=1)
        axis.set(xlabel="step", ylabel=units.label(name))
    return [Section("Inputs", f"Those of seed {seed}, which every z meets.", figure)]


def _styles(weights: Iterable[float]) -> dict[float, dict[str, Any]]:
    above = sorted(set(weights) - {0})
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(above)))
    styles = {z: {"color": colour, "label": f"z = {z:g}"} for z, colour in zip(above, colours, strict=True)}
    return {0.0: {"color": GREY, "linestyle": "--", "label": "z = 0"}} | styles


def _cumulative(axis: Axes, trial: Trial, **style: Any) -> None:
    if trial.outcomes:
        mean = np.mean([outcome.regret for outcome in trial.outcomes.values()], axis=0)
        axis.plot(np.arange(1, len(mean) + 1), mean, **style)


def _logarithmic(axis: Axes) -> None:
    axis.set_yscale("log", nonpositive="mask")
    low, high = axis.get_ylim()
    axis.yaxis.set_major_locator(LogLocator(subs=(1,) if high > 300 * low else (1, 2, 5)))
    axis.yaxis.set_major_formatter("{x:g}")
    axis.set_yticks([], minor=True)


def _grid(tuning: Tuning) -> Section:
    figure, (curves, seeds) = panels(2, 2, 3.6)
    styles, unit = _styles(tuning.grid), Units.of(tuning.bench.case).regret
    curves.set(xlabel="step", ylabel=labelled("cumulative regret", unit))
    for z, style in styles.items():
        _cumulative(curves, tuning.trials[z], **style)
    if curves.lines and all(np.asarray(line.get_ydata())[-1] > 0 for line in curves.lines):
        _logarithmic(curves)
    curves.legend(frameon=False, ncols=2)
    totals = pd.DataFrame(
        [{seed: run.regret[-1] for seed, run in tuning.trials[z].outcomes.items()} for z in styles]
    )
    for i, seed in enumerate(totals.columns[:50]):
        seeds.plot(totals[seed], ".-", color=GREY, alpha=0.4, linewidth=0.7, label=None if i else "a seed")
    seeds.plot(totals.mean(axis=1), "o-", color=BLUE, label="mean")
    seeds.set_xticks(totals.index, [f"{z:g}" + "\nruled out" * (z in tuning.faults) for z in styles])
    seeds.set(xlabel="z", ylabel=labelled("final cumulative regret", unit))
    legend(seeds)
    return Section("Grid", "The first plot has the mean over the seeds. Regret is on true values.", figure)


def _bayes(tuning: Tuning, search: Search) -> Section:
    figure, [axis] = panels(height=3.6)
    mean, half_width = search.surrogate["mean"], WIDTH * search.surrogate["std"]
    if search.best is not None:
        axis.fill_between(
            mean.index, mean - half_width, mean + half_width, color=BLUE, alpha=0.2, label="95 % band"
        )
        axis.plot(mean, color=BLUE, label="surrogate")
        axis.axvline(search.best, color=GREY, linestyle=":", label=f"choice, z = {search.best:g}")
    for ruled_out, marker, colour, label in (
        (False, "o", ORANGE, "evaluated"),
        (True, "x", RED, "ruled out"),
    ):
        if chosen := [z for z in search.tried if (z in tuning.faults) == ruled_out]:
            axis.plot(chosen, [tuning.trials[z].regret for z in chosen], marker, color=colour, label=label)
    axis.set(
        xscale="log",
        xlabel="z",
        ylabel=labelled("mean cumulative regret", Units.of(tuning.bench.case).regret),
    )
    axis.set_xticks(ticks := [z for z in tuning.constant.trials if z], [f"{z:g}" for z in ticks])
    axis.set_xticks([], minor=True)
    legend(axis)
    text = (
        f"{len(search.tried)} evaluations, guided by the band's lower edge. The band is the "
        "surrogate's doubt about these seeds' mean; it does not include the spread between seeds."
    )
    return Section("Bayesian optimization", text, figure)


def _constant(constant: Constant) -> list[Section]:
    styles = {z: style for z, style in _styles(constant.trials).items() if constant.trials[z].outcomes}
    if not styles:
        return []
    held = listed(f"{name} = {shown(value)}" for name, value in constant.inputs.items())
    text = f"With {held}, the most typical row of the inputs." if held else "This plant has no inputs."
    paths, axes = panels(len(styles), min(len(styles), 3), 2.2, sharey=True)
    for axis, z in zip(axes, styles, strict=True):
        seed = next(iter(constant.trials[z].outcomes))
        for name, path in list(constant.runs(z)[0].setpoints.items())[:_MOST_PANELS]:
            axis.step(path.index, path, where="mid", linewidth=1, label=name if axis is axes[0] else None)
        axis.set(title=f"z = {z:g}, seed {seed}", xlabel="step", ylim=(-0.03, 1.03))
    paths.supylabel("share of the decision's range", fontsize="medium")
    paths.legend(loc="outside upper left", ncols=6, frameon=False)

    figure, (falling, final, moves) = panels(3, 3, 3.2)
    for z, style in styles.items():
        total = np.mean([run.uncertainty for run in constant.runs(z)], axis=0)
        falling.plot(np.arange(1, len(total) + 1), total, **style)
    falling.set(xlabel="step", ylabel="total uncertainty")
    _logarithmic(falling)
    figure.legend(loc="outside upper left", ncols=6, frameon=False)
    table = constant.table().set_index("z").loc[list(styles)]
    for axis, name in ((final, "final_uncertainty"), (moves, "movement")):
        axis.bar([f"{z:g}" for z in styles], table[name], color=[s["color"] for s in styles.values()])
        axis.set(xlabel="z", ylabel=name.replace("_", " "))
    note = (
        "Means over the seeds. Total uncertainty is the sum of the unknowns' standard deviations, averaged "
        "over the decisions' range. Movement is the sum of all moves, each as a share of that range."
    )
    return [
        Section("Setpoints at constant inputs", text, paths),
        Section("Uncertainty and movement at constant inputs", note, figure),
    ]


def _trials(tuning: Tuning) -> Section:
    rows = [
        (
            f"{z:g}",
            trial.regret,
            signed(*tuning.against_none(z)) if z else "",
            trial.count("explored"),
            tuning.faults.get(z) or ("yes" if z in tuning.within_noise else "no"),
        )
        for z, trial in sorted(tuning.trials.items())
    ]
    regret = labelled("Mean cumulative regret", Units.of(tuning.bench.case).regret)
    names = ["z", regret, "Against z = 0", "Steps exploring", "Could be the best"]
    text = (
        "An interval is the 95 % one for that comparison alone, paired by seed. "
        "The last column allows for the number of comparisons, and so rules out less."
    )
    return Section("Every z tried", text, table=pd.DataFrame(rows, columns=names))
