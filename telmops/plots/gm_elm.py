"""The figures of a GM-ELM analysis. A response comes as its name, its unit and its rows of the main table."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from telmops.helpers.arguments import Array
from telmops.plots.style import (
    event_label,
    figure_of,
    legend_below,
    literal,
    next_color,
    panels,
    threshold_label,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Rows = tuple[str, str, pd.DataFrame]

# It leaves out the method's bias, so it is no confidence band.
SCATTER = "resampling scatter (5 to 95 %)"
_MOST_CURVES = 6  # in one panel, so that its legend fits
_LEAST_PROBABILITY = 1e-5  # far below what the runs can support


def _grid(count: int, ax: Axes | None = None) -> tuple[Figure, list[Axes]]:
    columns = min(count, 2 if count <= 4 else 3)
    figure, axes = panels(math.ceil(count / columns), columns, height=4.3, ax=ax)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def _curve(axes: Axes, rows: pd.DataFrame, x: str, y: str, **style: Any) -> None:
    """Solid where the runs support it and dotted beyond, on its resampling scatter."""
    rows, color = rows.sort_values(x), style["color"]
    axes.fill_between(rows[x], rows[f"{y}_low"], rows[f"{y}_high"], color=color, alpha=0.18, linewidth=0)
    hollow: dict[str, Any] = style | {"label": None, "markerfacecolor": "white"}
    axes.plot(rows[x], rows[y], ":", **hollow)
    axes.plot(rows[x], rows[y].where(rows["supported"]), **style)
    if (rows[y] > 0).any():
        axes.set_yscale("log")


def _explain(axes: Axes, settings: dict[str, Any]) -> None:
    axes.plot([], [], ":", color="grey", label="beyond the runs")
    if settings["resamples"]:
        axes.fill_between([], [], color="grey", alpha=0.18, linewidth=0, label=SCATTER)
    legend_below(axes)


def curves(responses: list[Rows], settings: dict[str, Any], ax: Axes | None) -> Figure:
    _, axes = panels(len(responses), 3, height=4.3, ax=ax, main=2)
    kinds = {
        "tail_probability": ("At one instant", event_label("tail", settings)),
        "upcrossing_rate": ("Crossing rate", "crossings [1/s]"),
        "first_passage": ("Over the duration", event_label("first_passage", settings)),
    }
    for k, (name, unit, rows) in enumerate(responses):
        for panel, (column, (title, label)) in zip(axes[3 * k :], kinds.items(), strict=False):
            color = next_color(panel)
            _curve(panel, rows, "threshold", column, color=color, marker="o", markersize=4, label="GM-ELM")
            panel.set(title=title, xlabel=f"x: {literal(name)} [{unit}]", ylabel=label)
        ordered = rows.sort_values("threshold")
        axes[3 * k + 2].plot(ordered["threshold"], ordered["first_passage_poisson"], "--", label="Poisson")
    _explain(axes[2], settings)
    return figure_of(axes[2])


def fragility(
    responses: list[Rows], settings: dict[str, Any], intensity: str, ax: Axes | None = None
) -> Figure:
    _, axes = _grid(len(responses), ax)
    for panel, (name, unit, rows) in zip(axes, responses, strict=True):
        thresholds = np.unique(rows["threshold"])
        drawn = np.unique(np.linspace(0, len(thresholds) - 1, _MOST_CURVES).astype(int))
        for x in thresholds[drawn]:
            own = rows[rows["threshold"] == x]
            _curve(
                panel,
                own,
                "intensity",
                "first_passage",
                color=next_color(panel),
                label=threshold_label(x, unit),
            )
        panel.set(title=literal(name), xlabel=intensity, ylabel=event_label("first_passage", settings))
        panel.set_ylim(max(_LEAST_PROBABILITY, panel.dataLim.y0 / 3), 1.5)
        _explain(panel, settings)
    return figure_of(axes[0])


def mixtures(responses: list[tuple[str, Array, Array, Array, Array]]) -> Figure:
    """Each response comes as its label, the runs' values and density, a grid and the components' densities."""
    figure, axes = _grid(len(responses))
    for panel, (label, values, density, grid, parts) in zip(axes, responses, strict=True):
        seen = density > 0
        panel.plot(grid, parts.T, color="grey", linewidth=0.6, alpha=0.7)[0].set_label("components")
        panel.plot(values[seen], density[seen], "o", color="C1", markersize=3, label="runs")
        panel.plot(grid, parts.sum(axis=0), color="C0", label="mixture")
        panel.set(yscale="log", ylim=(density[seen].min() / 10, density.max() * 3))
        panel.set(xlabel=literal(label), ylabel=f"density [1/{label.rpartition('[')[2]}")
        panel.locator_params(axis="x", nbins=5)
    legend_below(axes[0], 3)
    return figure
