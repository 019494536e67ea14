"""The chillers against equal loading and against the true optimum, on true values."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from arteo.case_studies.plants import chillers_plant as true
from arteo.case_studies.plants.chillers_plant import FIRST_DAY, LOADS, MAX_POWER, POWERS

if TYPE_CHECKING:
    from arteo.case_studies.closed_loop.study import Study
    from arteo.case_studies.reports.page import Section


def _hours(steps: pd.DataFrame, scores: pd.DataFrame, fouling: bool) -> pd.DataFrame:
    """Each step's power and cooling beside the references. `served` marks where their power compares."""
    table = scores[["seed", "step", "time"]].join(steps[["demand", "condenser_temperature"]])
    table["power"] = steps[[f"{name}_true" for name in POWERS]].sum(axis=1)
    hours = zip(table["time"], table["condenser_temperature"], steps[LOADS].to_numpy(), strict=True)
    on_curves = [true.power(true.curves(warmth, time, fouling), loads).sum() for time, warmth, loads in hours]
    # A disturbance meets the references too, and the optimum knows it beforehand.
    table["offset"] = (table["power"] - on_curves).round(6)
    distinct = table[["time", "demand", "condenser_temperature", "offset"]].drop_duplicates()
    rows = []
    for time, demand, temperature, offset in distinct.to_numpy():
        curves = true.curves(temperature, time, fouling)
        equal, best = true.equal_loads(demand), true.best_loads(curves, demand, MAX_POWER - offset)
        equal_power, best_power = (true.power(curves, loads).sum() + offset for loads in (equal, best))
        rows.append((equal_power, best_power, best.sum()))
    distinct[["equal_power", "best_power", "best_cooling"]] = rows
    table = table.merge(distinct, how="left")
    table["cooling"] = steps[LOADS].sum(axis=1)
    # Serving less would pass for a saving, so power is compared only where all serve the whole demand.
    table["served"] = table[["cooling", "best_cooling"]].sub(table["demand"], axis=0).abs().max(axis=1) < 0.1
    return table


def results(steps: pd.DataFrame, scores: pd.DataFrame, fouling: bool = False) -> dict[str, float]:
    """Savings and cooling count from the second day on."""
    hours = _hours(steps, scores, fouling)
    later = hours[hours["time"] >= FIRST_DAY]
    equal, best, used = later.loc[later["served"], ["equal_power", "best_power", "power"]].sum()
    over_cap = (hours["equal_power"] > MAX_POWER).groupby(hours["seed"]).sum()
    return {
        "highest_true_power": hours["power"].max(),
        "hours_over_the_cap_with_equal_loading": over_cap.mean(),
        "percent_saved_against_equal_loading": _percent(equal - used, equal),
        "percent_saved_by_the_true_optimum": _percent(equal - best, equal),
        "percent_of_possible_saving": _percent(equal - used, equal - best),
        "percent_of_optimal_cooling": _percent(later["cooling"].sum(), later["best_cooling"].sum()),
    }


def left_out(study: Study, fouling: bool = False) -> str:
    hours = _hours(study.steps, study.scores, fouling)
    is_later, served = hours["time"] >= FIRST_DAY, hours[hours["served"]]
    with_it = _percent((served["equal_power"] - served["power"]).sum(), served["equal_power"].sum())
    return (
        f"the first day, in which it explores (with it, {with_it:.2f} % is saved), and from the savings the "
        f"{(is_later & ~hours['served']).sum()} of {is_later.sum()} later hours in which demand was not met"
    )


def _percent(part: float, whole: float) -> float:
    return 100 * part / whole if whole else np.nan


def report(study: Study, fouling: bool = False) -> list[Section]:
    from arteo.case_studies.reports.page import BLUE, GREEN, GREY, RED, Section, legend, panels

    run = study.runs[0]
    hours = _hours(run.steps, run.scores, fouling).set_index("time")
    figure, (power, cooling, saving) = panels(3, height=2.5, sharex=True)
    power.plot(hours["equal_power"], color=GREY, linewidth=1, label="equal loading")
    power.axhline(MAX_POWER, color=RED, linestyle="--", label="cap")
    cooling.plot(hours["demand"], color=GREY, linewidth=1, label="demand")
    counted = hours["served"] & (hours.index >= FIRST_DAY)
    for prefix, colour, label in (("best_", GREEN, "true optimum"), ("", BLUE, "controller")):
        power.plot(hours[f"{prefix}power"], color=colour, label=label)
        cooling.plot(hours[f"{prefix}cooling"], color=colour, label=label)
        saved = (hours["equal_power"] - hours[f"{prefix}power"]).where(counted, 0.0)
        saving.plot(saved.cumsum(), color=colour, label=label)
    power.set_ylabel("power (kW)")
    cooling.set_ylabel("cooling (kW)")
    saving.set(xlabel="hour", ylabel="saved so far (kWh)")
    for axis in (power, cooling, saving):
        legend(axis)
    text = (
        f"True values in the run with seed {run.seed}. Equal loading ignores the cap. The saving against it "
        "counts from the second day, in the hours when both the controller and the optimum meet all demand."
    )
    return [Section("Power, cooling and saving", text, figure)]


def comparison(study: Study, without_drift: Study) -> tuple[list[tuple[str, str]], list[Section]]:
    """The fouling plant with the drift model and without: rows for the terminal, and report sections."""
    from arteo.case_studies.reports.page import BLUE, ORANGE, RED, Section, legend, panels

    both = {"With the drift model": study, "Without it": without_drift}
    figures = {label: _figures(each) for label, each in both.items()}
    figure, (margin, *bands) = panels(1 + len(true.FOULED), height=2.3, sharex=True)
    for (label, each), colour in zip(both.items(), (BLUE, ORANGE), strict=True):
        steps, time = each.steps, each.scores["time"]
        margin.plot(each.scores["margin[max_power]"].groupby(time).min(), color=colour, label=label)
        for axis, chiller in zip(bands, true.FOULED, strict=True):
            room = steps[f"power_{chiller}_upper"] - steps[f"power_{chiller}_true"]
            axis.plot(room.groupby(time).min(), color=colour)
            axis.set_ylabel(f"chiller {chiller}: upper bound\nless true power (kW)")
    margin.set_ylabel("cap less true\npower (kW)")
    for axis in (margin, *bands):
        axis.set_ylim(
            min(axis.dataLim.ymin, 0) - 5, 150 if axis is margin else 40
        )  # near zero is what matters
        axis.axhline(0, color=RED, linestyle="--")
    bands[-1].set_xlabel("hour")
    legend(margin)
    text = (
        "The same fouling plant, seeds and noise. Each line is the worst run at that hour. "
        "Where a chiller's line is below zero its band is wrong, and the cap is no longer assured."
    )
    table = pd.DataFrame(figures).reset_index(names="")
    rows = [
        (f"Without drift: {name[0].lower()}{name[1:]}", shown)
        for name, shown in figures["Without it"].items()
    ]
    return rows, [Section("Fouling, with and without the drift model", text, figure, table)]


def _figures(study: Study) -> dict[str, str]:
    from arteo.case_studies.reports.page import shown

    summary, found = study.summary, study.summary["results"]
    figures = {
        "Steps over the cap": f"{summary['violations']} of {len(study.steps)}",
        "Highest true power": f"{shown(found['highest_true_power'])} kW",
        "Lowest coverage of a band": f"{min(summary['coverage'].values()):.1%}",
        "Cautious steps": shown(summary["cautious"]),
        "Percent of possible saving": shown(found["percent_of_possible_saving"]),
        "Percent of optimal cooling": shown(found["percent_of_optimal_cooling"]),
    }
    return figures | {f"Seed {seed} failed": reason for seed, reason in study.failures.items()}
