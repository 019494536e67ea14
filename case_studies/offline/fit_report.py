"""What `arteo fit` says and draws."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import norm

from arteo.case_studies.closed_loop.study import plain, write_json
from arteo.case_studies.offline.ahead_report import risk_rows, risk_section, risk_verdict
from arteo.case_studies.offline.forward import Fit
from arteo.case_studies.offline.history import row_name
from arteo.case_studies.offline.lag_report import lag_rows, lag_verdict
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
from arteo.case_studies.reports.units import labelled, with_unit
from arteo.models.prior_file import save_prior
from arteo.rto.data import write_table

_MOST_DOTS = 5000
_MOST_PANELS = 12


def _label(fit: Fit, name: str) -> str:
    return labelled(name, fit.units.get(name, ""))


def verdict(fit: Fit) -> list[str]:
    passed = "The band held on the later data. That says nothing of places or times that they do not cover."
    on_the_curve = ["THE BAND CANNOT BE TRUSTED.", *fit.reasons] if fit.reasons else [passed]
    ties = [f"Warning: {tie}." for tie in fit.ties]
    on_the_risk = risk_verdict(fit.ahead, fit.risk, curve_failed=bool(fit.reasons))
    return [*on_the_curve, *lag_verdict(fit), *ties, *on_the_risk, *fit.notes]


def headline(fit: Fit) -> list[tuple[str, str]]:
    scores, prior = fit.scores, fit.prior
    kernel: Any = prior.kernel
    unit = fit.units.get(fit.output, "")
    return [
        ("Rows", str(fit.rows)),
        ("Steady-state test", fit.rows.steady_test),
        *lag_rows(fit),
        (
            "Split",
            f"{fit.split:,} rows learned, {len(fit.errors):,} tested from {row_name(fit.data, fit.split)}",
        ),
        (
            "Length scales",
            ", ".join(f"{shown(s)} in {n}" for n, s in zip(fit.of, kernel.length_scale, strict=True)),
        ),
        ("Amplitude, noise, mean", ", ".join(map(shown, (kernel.amplitude, prior.noise, prior.mean)))),
        ("RKHS bound", f"{shown(prior.rkhs_bound)}, an estimate"),
        ("Forward error", f"RMSE {with_unit(scores['rmse'], unit)}, bias {with_unit(scores['bias'], unit)}"),
        ("A constant's error", f"RMSE {shown(scores['rmse_of_training_mean'])}"),
        ("Coverage", f"{100 * scores['coverage']:.1f} % of later measurements lie in the 95 % band"),
        *risk_rows(fit.ahead, fit.risk),
    ]


def write_fit(fit: Fit, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    summary = plain(fit.summary)
    origin = {key: summary[key] for key in ("output", "of", "rmse", "coverage", "trusted")}
    save_prior(fit.prior, folder / "prior.json", origin)
    write_json(summary, folder / "summary.json")
    write_table(fit.table, folder / "forward.csv")
    table = pd.DataFrame(headline(fit), columns=["", "Result"])
    sections = [
        Section("Summary", "\n".join(verdict(fit)), table=table),
        _curves(fit),
        _forward(fit),
        _coverage(fit),
        risk_section(fit.ahead, _label(fit, fit.output), fit.risk),
    ]
    write_page(folder / "report.html", f"A prior for {fit.output}", sections)


def thinned(frame: pd.DataFrame) -> pd.DataFrame:
    """No more rows than a plot can show."""
    return frame.iloc[:: len(frame) // _MOST_DOTS + 1]


def _curves(fit: Fit) -> Section:
    names, posterior = fit.of[:_MOST_PANELS], fit.posterior
    middle = fit.data[fit.of][: fit.split].median().to_numpy()
    figure, axes = panels(len(names), min(len(names), 2), 3.6)

    def along(i: int, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        points = np.tile(middle, (len(values), 1))
        points[:, i] = values
        return posterior.predict(points)

    for i, (axis, name) in enumerate(zip(axes, names, strict=True)):
        for rows, colour, label in (
            (slice(fit.split), GREY, "learned"),
            (slice(fit.split, None), ORANGE, "later"),
        ):
            x, predicted = thinned(fit.data[rows])[name].to_numpy(), thinned(fit.predicted[rows])
            moved = along(i, x)[0] + predicted["measured"] - predicted["mean"]
            axis.plot(x, moved, ".", color=colour, markersize=3, alpha=0.5, label=label)
        grid = np.linspace(fit.data[name].min(), fit.data[name].max(), 100)
        mean, std = along(i, grid)
        half_width = posterior.width() * std
        axis.plot(grid, mean, color=BLUE, label="mean")
        axis.fill_between(
            grid, mean - half_width, mean + half_width, color=BLUE, alpha=0.25, zorder=3, label="band"
        )
        label = _label(fit, name)
        axis.set(
            xlabel=f"{label}, through the lag" if fit.dynamics else label, ylabel=_label(fit, fit.output)
        )
    legend(axes[0])
    text = (
        "The band is the one that a controller's limits would use. It bounds the curve, not a measurement. "
        "Other arguments are held at their medians, and each measurement is moved there along the curve."
    )
    return Section("The curve", text, figure)


def _forward(fit: Fit) -> Section:
    later = thinned(fit.predicted[fit.split :].reset_index(drop=True))
    figure, (values, errors) = panels(2, 1, 2.8, sharex=True)
    inside = later["measured"].between(later["lower"], later["upper"])
    for axis, base in ((values, 0.0), (errors, later["mean"])):
        axis.fill_between(
            later.index,
            later["lower"] - base,
            later["upper"] - base,
            color=BLUE,
            alpha=0.2,
            label="95 % band",
        )
        axis.plot(later["mean"] - base, color=BLUE, linewidth=0.8, label="predicted")
        for chosen, colour, label in ((inside, GREY, "measured, inside"), (~inside, RED, "outside")):
            axis.plot((later["measured"] - base)[chosen], ".", color=colour, markersize=3, label=label)
    values.set(ylabel=_label(fit, fit.output))
    errors.set(
        ylabel=labelled("measured − predicted", fit.units.get(fit.output, "")),
        xlabel=f"later rows, {row_name(fit.data, fit.split)} to {row_name(fit.data, -1)}",
    )
    legend(values)
    return Section("Forward test", "Neither the prior nor the curve has seen any of these rows.", figure)


def _coverage(fit: Fit) -> Section:
    rows = [
        (
            f"{100 * level:g} %",
            f"{100 * np.mean(np.abs(fit.scaled_errors) <= norm.ppf((1 + level) / 2)):.1f} %",
        )
        for level in (0.5, 0.8, 0.95, 0.99)
    ]
    return Section("Coverage", table=pd.DataFrame(rows, columns=["The band should hold", "It held"]))
