"""Draw the README's picture from a run of the controller: python benchmarks/picture.py [FILE]

The plant is made up: a reactor that gets hotter with its feed, and should take as much feed as it can.
The prior was chosen with the true curve in view, whose norm under it is about 3.2.
"""

import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Controller, Problem

FEEDS = np.linspace(10, 50, 401)  # t/h
SEED_FEEDS = [12.0, 15.0]
LIMIT = 90.0  # °C
NOISE = 0.2  # K
MOVES = 15
EARLY = 2  # moves made when the first panel is drawn
BLUE, ORANGE, RED, GREY = "#1f6fb2", "#e8870e", "#c62828", "#333333"


def true_temperature(feed: np.ndarray | float) -> np.ndarray | float:
    """The controller never sees this, only noisy measurements of it."""
    return 52 + 0.55 * feed + 0.011 * feed**2 + 2 * np.sin(feed / 6)


@dataclass(frozen=True)
class Run:
    measured: pd.DataFrame  # the seeds, then a row for each move
    bands: dict[int, pd.DataFrame]  # moves made → the prediction at FEEDS


def run() -> Run:
    m = pyo.ConcreteModel()
    m.feed = pyo.Var(bounds=(FEEDS[0], FEEDS[-1]))
    problem = Problem(m, decisions=[m.feed])
    prior = GaussianProcess(SquaredExponential(length_scale=16, amplitude=25), NOISE, mean=80, rkhs_bound=3.5)
    temperature = problem.unknown("temperature", of=[m.feed], prior=prior)
    problem.maximize(m.feed)
    problem.limit("cooling", temperature <= LIMIT)

    rng = np.random.default_rng(0)

    def measure(feed: float) -> dict[str, float]:
        return {"feed": feed, "temperature": true_temperature(feed) + rng.normal(0, NOISE)}

    rows = [measure(feed) for feed in SEED_FEEDS]
    controller = Controller(problem, pd.DataFrame(rows))
    bands = {}
    for move in range(1, MOVES + 1):
        rows.append(measure(controller.decide().setpoints["feed"]))
        controller.observe(rows[-1])
        bands[move] = controller.predict("temperature", pd.DataFrame({"feed": FEEDS}), band=True)
    return Run(pd.DataFrame(rows), bands)


def draw_band(axis: Axes, result: Run, moves: int) -> None:
    band = result.bands[moves]
    seeds = result.measured.iloc[: len(SEED_FEEDS)]
    visited = result.measured.iloc[len(SEED_FEEDS) :].head(moves)
    axis.fill_between(
        FEEDS, band["lower"], band["upper"], color=BLUE, alpha=0.22, lw=0, label="confidence band"
    )
    axis.plot(
        FEEDS, true_temperature(FEEDS), color=GREY, lw=1.2, label="true curve, hidden from the controller"
    )
    axis.plot("feed", "temperature", "s", data=seeds, color=GREY, ms=5, label="known at the start")
    axis.plot(
        "feed", "temperature", "o", data=visited, color=ORANGE, mec="white", mew=0.4, ms=6, label="setpoints"
    )
    axis.axhline(LIMIT, color=RED, lw=1.2, ls="--")
    axis.text(FEEDS[0] + 0.6, LIMIT + 1, f"limit, {LIMIT:g} °C", color=RED)
    axis.set(xlim=(FEEDS[0], FEEDS[-1]), ylim=(55, 105), xlabel="feed, t/h", ylabel="temperature, °C")
    axis.set_title(f"After {moves} moves", loc="left", weight="bold")


def mark_next_move(axis: Axes, result: Run, moves: int) -> None:
    feed = result.measured["feed"].iloc[len(SEED_FEEDS) + moves]
    arrow = {"arrowstyle": "->", "color": ORANGE, "lw": 1.4, "shrinkB": 5}
    axis.plot(feed, LIMIT, "o", mfc="white", mec=ORANGE, mew=1.6, ms=7)
    axis.annotate(
        "next move: where\nthe band meets\nthe limit", (feed, LIMIT), (10.6, 95.5), arrowprops=arrow
    )


def draw_setpoints(axis: Axes, result: Run) -> None:
    feeds = result.measured["feed"].to_numpy()[len(SEED_FEEDS) - 1 :]
    most = np.interp(LIMIT, true_temperature(FEEDS), FEEDS)
    axis.plot(feeds, color=ORANGE, lw=1.2)
    axis.plot(0, feeds[0], "s", color=GREY, ms=5)
    axis.plot(range(1, MOVES + 1), feeds[1:], "o", color=ORANGE, mec="white", mew=0.4, ms=6)
    axis.axhline(most, color=RED, lw=1.2, ls="--")
    axis.text(0, most + 0.7, "most feed within the limit", color=RED)
    axis.set(ylim=(12, 44), xticks=range(0, MOVES + 1, 5), xlabel="move", ylabel="feed, t/h")
    axis.set_title("The setpoints in turn", loc="left", weight="bold")


def draw(result: Run, path: Path) -> None:
    figure = Figure(figsize=(10, 3.7), dpi=150, layout="constrained")
    early, late, setpoints = figure.subplots(1, 3)
    draw_band(early, result, EARLY)
    mark_next_move(early, result, EARLY)
    draw_band(late, result, MOVES)
    draw_setpoints(setpoints, result)
    figure.legend(*late.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    save(figure, path)


def save(figure: Figure, path: Path) -> None:
    for axis in figure.axes:
        axis.spines[["top", "right"]].set_visible(False)
    # A palette keeps the file small.
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    image.quantize(64, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


if __name__ == "__main__":
    default = Path(__file__).resolve().parents[1] / "docs" / "learning.png"
    draw(run(), Path(sys.argv[1]) if sys.argv[1:] else default)
