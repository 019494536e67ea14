"""Chiller staging against the fixed start order and against the true optimum, on true values."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from arteo.case_studies.plants import staging_plant as true
from arteo.case_studies.plants.chillers_plant import (
    CHILLERS,
    FIRST_DAY,
    LOADS,
    MAX_POWER,
    POWERS,
    RATED,
    curves,
)
from arteo.case_studies.plants.staging_plant import SWITCHES

if TYPE_CHECKING:
    from arteo.case_studies.closed_loop.study import Study
    from arteo.case_studies.reports.page import Section

_FIXED, _OWN, _BEST = "fixed start order", "controller", "true optimum"
RESULT_UNITS = dict.fromkeys(
    (
        "highest_true_power",
        "mean_power_with_the_fixed_start_order",
        "mean_power",
        "mean_power_at_the_true_optimum",
    ),
    "kW",
)


def _hours(steps: pd.DataFrame, scores: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """For the controller and each reference: the loads, power and cooling at each step of each run."""
    conditions = list(zip(steps["demand"], steps["condenser_temperature"], strict=True))
    quadratics = {each: curves(each[1], 0.0, fouling=False) for each in set(conditions)}
    references = {
        _FIXED: {each: true.fixed_order_loads(each[0]) for each in quadratics},
        _BEST: {each: true.best_loads(quadratics[each], each[0]) for each in quadratics},
    }
    tables = {_OWN: steps[LOADS].assign(power=steps[[f"{name}_true" for name in POWERS]].sum(axis=1))}
    for label, loads in references.items():
        power = [true.power(quadratics[each], loads[each]).sum() for each in conditions]
        table = pd.DataFrame([loads[each] for each in conditions], index=steps.index, columns=LOADS)
        tables[label] = table.assign(power=power)
    shared = {"seed": scores["seed"], "time": scores["time"]}
    return {
        label: table.assign(cooling=table[LOADS].sum(axis=1), **shared) for label, table in tables.items()
    }


def _starts(hours: pd.DataFrame) -> float:
    """In a run, on average."""
    changes = (hours[LOADS] > 0).astype(int).groupby(hours["seed"]).diff()
    return float((changes > 0).sum().sum() / hours["seed"].nunique())


def shortest_spells(steps: pd.DataFrame, times: pd.Series) -> tuple[float, float]:
    """The shortest run and the shortest rest of any chiller, from one of its switches to the next."""
    shortest = {0.0: math.nan, 1.0: math.nan}
    for _, run in steps.groupby("seed"):
        for name in SWITCHES:
            switches = run[name][run[name] != run[name].shift(fill_value=1.0)]  # in the seeds all run
            for state, hours in zip(switches, np.diff(times[switches.index]), strict=False):
                shortest[state] = float(np.fmin(shortest[state], hours))
    return shortest[1.0], shortest[0.0]


def results(steps: pd.DataFrame, scores: pd.DataFrame) -> dict[str, float]:
    """Power, cooling and savings count from the second day on."""
    hours = _hours(steps, scores)
    later = scores["time"] >= FIRST_DAY
    fixed, own, best = (hours[label][later] for label in (_FIXED, _OWN, _BEST))
    # Serving less would pass for a saving, so the controller is charged for it at its own kW for each kW.
    charged = own["power"] * (best["cooling"] / own["cooling"]).clip(lower=1)
    shortest_run, shortest_rest = shortest_spells(steps, scores["time"])
    return {
        "highest_true_power": hours[_OWN]["power"].max(),
        "mean_power_with_the_fixed_start_order": fixed["power"].mean(),
        "mean_power": own["power"].mean(),
        "mean_power_at_the_true_optimum": best["power"].mean(),
        "percent_of_possible_saving": _percent(fixed["power"] - charged, fixed["power"] - best["power"]),
        "percent_of_optimal_cooling": _percent(own["cooling"], best["cooling"]),
        "starts_in_a_run": _starts(hours[_OWN]),
        "shortest_run_in_hours": shortest_run,
        "shortest_rest_in_hours": shortest_rest,
    }


def left_out(study: Study) -> str:
    return "the cost of starts; and from the means and percentages the first day, in which it explores"


def _percent(part: pd.Series, whole: pd.Series) -> float:
    return 100 * part.sum(skipna=False) / whole.sum() if whole.sum() else math.nan


def report(study: Study) -> list[Section]:
    from arteo.case_studies.reports.page import BLUE, GREEN, GREY, RED, Section, legend, panels

    run = study.runs[0]
    hours = _hours(run.steps, run.scores)
    figure, (power, cooling, saving) = panels(3, height=2.3, sharex=True)
    power.axhline(MAX_POWER, color=RED, linestyle="--", label="cap")
    for label, colour in ((_FIXED, GREY), (_BEST, GREEN), (_OWN, BLUE)):
        table = hours[label]
        power.plot(table["time"], table["power"], color=colour, linewidth=1.2, label=label)
        cooling.plot(table["time"], run.steps["demand"] - table["cooling"], color=colour, linewidth=1.2)
        saving.plot(table["time"], (hours[_FIXED]["power"] - table["power"]).cumsum(), color=colour)
    power.set_ylabel("power (kW)")
    cooling.set_ylabel("unmet demand (kW)")
    saving.set(xlabel="hour", ylabel="saved so far (kWh)")
    legend(power)
    text = f"True values in the run with seed {run.seed}. The fixed start order ignores the cap."
    return [
        _which_ran("Which chillers ran", {label: hours[label] for label in (_FIXED, _OWN, _BEST)}),
        Section("Power, cooling and saving", text, figure),
    ]


def _which_ran(title: str, hours: dict[str, pd.DataFrame]) -> Section:
    from arteo.case_studies.reports.page import Section, panels

    figure, axes = panels(len(hours), height=1.7, sharex=True)
    for axis, (label, table) in zip(axes, hours.items(), strict=True):
        shares = (100 * table[LOADS] / RATED).where(table[LOADS] > 0).to_numpy().T
        axis.grid(False)
        mesh = axis.pcolormesh(table["time"], list(CHILLERS), shares, cmap="Blues", vmin=0, vmax=90)
        axis.set(ylabel="chiller", yticks=list(CHILLERS))
        axis.set_title(f"{label}: {_starts(table):.0f} starts", loc="left", fontsize=10)
    axes[-1].set_xlabel("hour")
    figure.colorbar(mesh, ax=axes, label="load (% of rating)", aspect=30)
    return Section(
        title, "In the first run. White is off. The true optimum ignores the cost of starts.", figure
    )


def comparison(free: Study, gentle: Study) -> tuple[list[tuple[str, str]], list[Section]]:
    """Free switching beside a start cost and minimum times: rows for the terminal, and report sections."""
    from arteo.case_studies.reports.page import Section, shown
    from arteo.case_studies.reports.units import labelled

    both = {"Free switching": free, "With a start cost and minimum times": gentle}
    figures = {
        label: {"steps_over_the_cap": study.summary["violations"], **study.summary["results"]}
        for label, study in both.items()
    }
    without, with_rules = figures.values()
    saved = without["starts_in_a_run"] - with_rules["starts_in_a_run"]
    price = with_rules["mean_power"] - without["mean_power"]
    spells = (shown(with_rules[f"shortest_{spell}_in_hours"]) for spell in ("run", "rest"))
    rows = [
        ("With rules: steps over the cap", shown(with_rules["steps_over_the_cap"])),
        ("With rules: starts saved in a run", f"{saved:.1f} of {without['starts_in_a_run']:.1f}"),
        ("With rules: their price in mean power", f"{shown(price)} kW"),
        ("With rules: percent of optimal cooling", shown(with_rules["percent_of_optimal_cooling"])),
        ("With rules: shortest run and rest", " and ".join(spells) + " hours"),
        *((f"With rules: seed {seed} failed", reason) for seed, reason in gentle.failures.items()),
    ]
    table = pd.DataFrame(figures).rename(
        index=lambda name: labelled(name.replace("_", " ").capitalize(), RESULT_UNITS.get(name, ""))
    )
    text = (
        f"On the same seeds and noise, a start cost and minimum run and rest times save {saved:.1f} starts "
        f"in a run, and change the mean power by {price:+.1f} kW. "
        "Power and cooling count from the second day."
    )
    first_runs = {"free switching": free.runs[0], "with rules": gentle.runs[0]}
    hours = {label: _hours(run.steps, run.scores)[_OWN] for label, run in first_runs.items()}
    return rows, [
        Section("Starts saved, and their price", text, table=table.reset_index(names="")),
        _which_ran("Which chillers ran, with and without rules", hours),
    ]
