"""The look that all plots share, and the pieces that several are made of."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from telmops.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

_LABELS_DEPTH = 0.52  # inches that the ticks and the label take beneath a panel


def panels(
    rows: int = 1, columns: int = 1, *, height: float = 3.4, ax: Axes | None = None, main: int = 0
) -> tuple[Figure, list[Axes]]:
    """A figure with a grid of axes, listed row by row.

    It is made by pyplot, so that notebooks and ``plt.show()`` display it. Whoever saves it closes it.
    The user's ``ax`` takes the place of the ``main`` panel. The figure and its other panels are then never shown,
    so a plot that takes ``ax`` returns `figure_of` its main panel.
    """
    import matplotlib.pyplot as plt
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    if ax is not None:
        if not isinstance(ax, Axes):
            raise InputError(
                f"ax is a {type(ax).__name__}: give one Axes, as from figure, ax = plt.subplots()."
            )
        unseen = Figure()
        axes = list(unseen.subplots(rows, columns, squeeze=False).flat)
        axes[main] = ax
        return unseen, axes
    width = 6.4 if columns == 1 else 4.8 * columns
    figure, grid = plt.subplots(
        rows, columns, figsize=(width, height * rows), layout="constrained", squeeze=False
    )
    for axes in grid.flat:
        axes.grid(True, alpha=0.25)
        axes.locator_params(axis="x", nbins=6)  # more would overlap where thresholds are small numbers
        axes.spines[["top", "right"]].set_visible(False)
    return figure, list(grid.flat)


def figure_of(axes: Axes) -> Figure:
    return axes.figure.figure  # the first may be a subfigure


def next_color(axes: Axes) -> Any:
    """Of the axes' own cycle, so that results which share them differ."""
    (line,) = axes.plot([], [])
    line.remove()
    return line.get_color()


def legend_below(axes: Axes, columns: int = 2) -> None:
    """Beneath the panel, since no place inside it is free for all data. Call it again after adding curves."""
    from matplotlib.transforms import ScaledTranslation

    if not figure_of(axes).get_constrained_layout():  # a user's figure, which makes no room there
        axes.legend(frameon=False, fontsize="small")
        return
    beneath = axes.transAxes + ScaledTranslation(0, -_LABELS_DEPTH, axes.figure.dpi_scale_trans)
    axes.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=beneath,
        borderaxespad=0,
        ncols=columns,
        frameon=False,
        fontsize="small",
    )


def plain_ticks(axis: Axis) -> None:
    """Numbers such as 0.2 and 0.5 on a logarithmic axis, where it is short enough for them."""
    from matplotlib.ticker import LogLocator, NullFormatter

    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def literal(name: str) -> str:
    """A name from the user's files, safe from being read as mathematics."""
    return name.replace("$", r"\$")


def threshold_label(x: float, unit: str) -> str:
    return f"x = {x:.3g}" if unit in ("ratio", "index", "model units") else f"x = {x:.3g} {unit}"


def some_thresholds(table: pd.DataFrame, unit: str, most: int = 4) -> Iterator[tuple[pd.DataFrame, dict]]:
    """The rows of a few thresholds from the lowest to the highest, each with its line's style."""
    from matplotlib import colormaps

    distinct = np.unique(table["threshold"])
    chosen = distinct[np.unique(np.linspace(0, len(distinct) - 1, most).round().astype(int))]
    for x, shade in zip(chosen, np.linspace(0.8, 0.05, len(chosen) + 1)[1:], strict=True):
        style = {"color": colormaps["viridis"](shade), "label": threshold_label(x, unit), "linewidth": 1.2}
        yield table[table["threshold"] == x], style


def label_event(axes: Axes, event: str, settings: dict[str, Any]) -> None:
    """Say on a panel which probability it shows."""
    title = "At the last instant" if event == "tail" else "Over the duration"
    axes.set(title=title, ylabel=event_label(event, settings))


def event_label(event: str, settings: dict[str, Any]) -> str:
    lower = settings["tail"] == "lower"
    if event == "tail":
        return "P(X < x)" if lower else "P(X > x)"
    single = "P(min X < x)" if lower else "P(max X > x)"
    return "P(max |X| > x)" if settings["barrier"] == "double" else single


def shown_low(value: pd.Series, low: pd.Series) -> pd.Series:
    """An interval that reaches down to nothing would stretch the axis without end."""
    return np.maximum(low, value / 100)


def error_bars(
    axes: Axes, x: pd.Series, value: pd.Series, low: pd.Series, high: pd.Series, **style: Any
) -> None:
    """A row with no event shows as its upper bound."""
    seen = value > 0
    reach = np.maximum([(value - shown_low(value, low))[seen], (high - value)[seen]], 0)
    style["linewidth"] = 1
    bars = axes.errorbar(x[seen], value[seen], reach, markersize=3.5, capsize=2, **style)
    if not seen.all():
        label = None if "upper bound" in axes.get_legend_handles_labels()[1] else "upper bound"
        axes.plot(x[~seen], high[~seen], "v", color=bars[0].get_color(), fillstyle="none", label=label)
