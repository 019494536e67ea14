"""Runs the turbine guide's own commands, and draws its pictures.

    python benchmarks/turbine.py gas_turbine_2011.csv [FOLDER]

The commands write to FOLDER, by default out/turbine. It also prints the back-off of the fitted NOx curve on
the later rows, beside that of an exact GP with the same prior.
"""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from picture import BLUE, GREY, ORANGE, RED, save
from widths import exact_half_widths

from arteo.models import GaussianProcess

GUIDE = Path(__file__).resolve().parents[1] / "docs" / "guides" / "turbine.md"
HISTORY, CAUSES = "gas_turbine_2011.csv", ["TIT", "AT", "AH"]
LEARNED, LIMIT = 5187, 81.7  # as in the guide
INLETS = np.linspace(1030, 1100, 141)
AIRS, HUMIDITY = {5: BLUE, 15: GREY, 25: ORANGE}, 80  # at which the curve is drawn
NEAR = 1.5  # K: rows this close to an air temperature are shown with its curve


def follow_the_guide(folder: Path) -> None:
    blocks = re.findall(r"```(\w+)\n(.*?)```", GUIDE.read_text(encoding="utf-8"), re.S)
    for language, block in blocks:
        if language == "python":
            (folder / "turbine.py").write_text(block, encoding="utf-8")
        elif language == "sh":
            subprocess.run(["sh", "-evc", block], cwd=folder, check=True)


def print_back_offs(prior: GaussianProcess, rows: pd.DataFrame) -> None:
    earlier, later = rows[:LEARNED], rows[LEARNED:]
    posterior = prior.condition(earlier[CAUSES], earlier["NOX"])
    ours = posterior.width() * posterior.predict(later[CAUSES])[1]
    exact = exact_half_widths(posterior.prior, earlier[CAUSES].to_numpy(), later[CAUSES].to_numpy())
    print(
        f"\nmedian back-off on the later rows: {np.median(ours):.1f}; an exact GP's: {np.median(exact):.1f}"
    )


def draw_curves(prior: GaussianProcess, rows: pd.DataFrame) -> Figure:
    earlier = rows[:LEARNED]
    posterior = prior.condition(earlier[CAUSES], earlier["NOX"])
    figure = Figure(figsize=(10, 3.4), dpi=130, layout="constrained")
    for axis, (air, colour) in zip(figure.subplots(1, 3, sharey=True), AIRS.items(), strict=True):
        mean, std = posterior.predict([(inlet, air, HUMIDITY) for inlet in INLETS])
        half = posterior.width() * std
        axis.plot("TIT", "NOX", ".", data=earlier[abs(earlier["AT"] - air) < NEAR], color=colour, ms=2)
        axis.fill_between(INLETS, mean - half, mean + half, color=colour, alpha=0.2, lw=0)
        axis.plot(INLETS, mean, color=colour)
        axis.axhline(LIMIT, color=RED, lw=1.2, ls="--")
        axis.set(xlim=(INLETS[0], INLETS[-1] + 1), ylim=(40, 125), xlabel="inlet temperature, °C")
        axis.set_title(f"Air at {air} °C", loc="left", weight="bold")
    figure.axes[0].set_ylabel("NOx, mg/m³")
    return figure


def draw_replay(table: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(10, 4.6), dpi=130, layout="constrained")
    inlet, nox = figure.subplots(2, 1, sharex=True)
    stuck = table.loc[table["status"] == "no_safe_point", "row"]
    inlet.plot(table["row"], table["TIT"], ".", color=GREY, ms=3, label="as run and measured")
    inlet.plot(table["row"], table["TIT_advised"], ".", color=ORANGE, ms=3, label="advised, with its bound")
    inlet.plot(stuck, np.full(len(stuck), 1010), "|", color=RED, label="no safe point")
    inlet.set(ylim=(1005, 1105), ylabel="inlet temperature, °C")
    nox.plot(table["row"], table["NOX"], ".", color=GREY, ms=3)
    nox.plot(table["row"], LIMIT - table["margin_advised[nox]"], ".", color=ORANGE, ms=3)
    nox.axhline(LIMIT, color=RED, lw=1.2, ls="--", label="limit")
    nox.set(xlabel="row (hour)", ylabel="NOx, mg/m³")
    figure.legend(loc="outside lower center", ncols=4, frameon=False, markerscale=2)
    return figure


def report(folder: Path) -> None:
    rows = pd.read_csv(folder / HISTORY)
    prior = GaussianProcess.load(folder / "nox" / "prior.json")
    print_back_offs(prior, rows)
    save(draw_curves(prior, rows), GUIDE.with_name("turbine-curves.png"))
    save(draw_replay(pd.read_csv(folder / "replay" / "replay.csv")), GUIDE.with_name("turbine-replay.png"))


if __name__ == "__main__":
    folder = Path(sys.argv[2] if sys.argv[2:] else "out/turbine")
    folder.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(sys.argv[1], folder / HISTORY)
    follow_the_guide(folder)
    report(folder)
