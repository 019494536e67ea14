"""Lays a figure out anew for a phone, on which one as wide as a page would be too small to read."""

from __future__ import annotations

from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.ticker import AutoLocator, MaxNLocator

WIDTH = 3.7  # inches, at which a phone shows text at about its own size
_TALLEST_PANEL = 2.6
_LEGEND_ROW = 0.25
_LEGEND_LETTERS = 34  # that fit into a row
_TICKS = 4


def narrow(figure: Figure) -> None:
    """Puts the panels below each other, and folds the legends. The figure is changed for good."""
    panels = [axis for axis in figure.axes if axis.get_subplotspec()]
    rows = max((spec.get_gridspec().nrows for axis in panels if (spec := axis.get_subplotspec())), default=1)
    height = min(figure.get_figheight() / rows, _TALLEST_PANEL) * len(panels)
    if len(panels) > rows:
        grid = figure.add_gridspec(len(panels), 1)
        for row, axis in enumerate(panels):
            axis.set_subplotspec(grid[row])
            axis.tick_params(labelleft=True)
    for axis in panels:
        if isinstance(axis.xaxis.get_major_locator(), AutoLocator):
            axis.xaxis.set_major_locator(MaxNLocator(_TICKS, steps=[1, 2, 5, 10]))
        for text in (axis.xaxis.label, axis.title):
            text.set_wrap(True)
        if old := axis.get_legend():
            entries, columns, lines = _folded(old)
            axis.legend(
                *entries,
                ncols=columns,
                loc="lower left",
                bbox_to_anchor=(-0.15, 1),
                frameon=False,
                borderaxespad=0.1,
                columnspacing=1,
                handlelength=1.4,
            )
            height += lines * _LEGEND_ROW
    for old in list(figure.legends):
        entries, columns, lines = _folded(old)
        old.remove()
        figure.legend(*entries, ncols=columns, loc="outside upper left", frameon=False, columnspacing=1)
        height += lines * _LEGEND_ROW
    figure.set_size_inches(WIDTH, height)


def _folded(legend: Legend) -> tuple[tuple[list, list[str]], int, int]:
    """Its handles and labels, and the columns and lines that they take."""
    labels = [text.get_text() for text in legend.get_texts()]
    columns = max(_LEGEND_LETTERS // (max(map(len, labels), default=0) + 4), 1)
    return (legend.legend_handles, labels), columns, -(-len(labels) // columns)
