"""A page of text, tables and figures that needs no other file and runs no script."""

from __future__ import annotations

import base64
import io
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files
from numbers import Real
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from arteo.case_studies.reports.phone import narrow

# Okabe and Ito's colours, which the colour-blind can tell apart.
BLUE, ORANGE, GREEN, RED, GREY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#555555"


@dataclass(frozen=True, eq=False)
class Section:
    """Every string is shown as text, never as markup. A table's index is left out."""

    title: str
    text: str = ""
    figure: Figure | None = None
    table: pd.DataFrame | None = None


def panels(
    count: int = 1, columns: int = 1, height: float = 3.0, **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """A figure as wide as the page, and its `count` axes, row by row."""
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(10, height * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for spare in axes[count:]:
        spare.remove()
    for axis in axes:
        axis.grid(alpha=0.25)
        # A multiplier above the axis would lie under the legend.
        axis.ticklabel_format(scilimits=(-7, 10), useOffset=False)
        axis.spines[["top", "right"]].set_visible(False)
    return figure, axes[:count]


def legend(axis: Axes) -> None:
    """Above the axes, where it hides no data."""
    axis.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=6, frameon=False, borderaxespad=0.1)


def shown(value: object) -> str:
    if value is None or (isinstance(value, Real) and math.isnan(value)):
        return "–"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.4g}"
    return str(value)


def write_page(path: Path, title: str, sections: Sequence[Section]) -> None:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {"pictures": _pictures, "shown": shown}
    template = environment.from_string(files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    path.write_text(template.render(title=title, sections=sections), encoding="utf-8")


def _pictures(figure: Figure) -> tuple[str, str]:
    """For a wide screen, and for a phone."""
    wide = _png(figure, dpi=110)
    narrow(figure)
    return wide, _png(figure, dpi=170)


def _png(figure: Figure, dpi: int) -> str:
    for text in figure.findobj(Text):
        if "$" in text.get_text() and "$\\mathdefault" not in text.get_text():  # a log axis's own labels
            text.set_parse_math(False)  # a tag's name may hold dollar signs
    stream = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(stream, format="png", dpi=dpi)
    return base64.b64encode(stream.getvalue()).decode()
