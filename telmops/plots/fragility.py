"""The figure of fragility curves, whichever method made them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from telmops.plots.style import (
    event_label,
    figure_of,
    legend_below,
    literal,
    panels,
    some_thresholds,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_CURVES = 5
_SMALL = 0.01  # a probability below this needs the logarithmic panel to be seen
_LEAST = 1e-9  # that it shows
# For each method on a panel in turn: the marker of its points, and the line of its lognormal fits.
_LOOKS = (("o", "-"), ("s", "--"), ("D", "-."), ("^", (0, (5, 1, 1, 1, 1, 1))))
_METHOD = "a fragility's method"  # marks the entries of the legend that have taken a look


def curves(results: Sequence[pd.DataFrame], provenance: dict[str, Any], ax: Axes | None) -> Figure:
    """Of the estimates of one result or several, against the same intensity."""
    points = pd.concat(map(_points, results))
    has_small = ((points["value"] > 0) & (points["value"] < _SMALL)).any()
    _, axes = panels(1, 1 + has_small, height=4.8, ax=ax)
    for panel in axes:
        for estimates in results:
            _result(panel, estimates, provenance["unit"])
        panel.set(
            xlabel=provenance["intensity_label"], ylabel=event_label("first_passage", provenance["settings"])
        )
        panel.set_xlim(0, 1.03 * panel.dataLim.x1)
    axes[0].set(title=f"Fragility: {literal(provenance['response'])}", ylim=(-0.02, 1.02))
    if has_small:
        least = max(points["value"][points["value"] > 0].min(), _LEAST)
        axes[1].set(title="The small probabilities", yscale="log", ylim=(least / 10, 1.5))
    legend_below(axes[0])
    return figure_of(axes[0])


def _points(estimates: pd.DataFrame) -> pd.DataFrame:
    return estimates[estimates["quantity"].isin(["first_passage", "collapse"])]


def _result(axes: Axes, estimates: pd.DataFrame, unit: str) -> None:
    """A few of its thresholds, and collapse, which has none."""
    by_threshold = estimates.dropna(subset="threshold")
    curves = {style["label"]: rows for rows, style in some_thresholds(by_threshold, unit, _MOST_CURVES)}
    if (estimates["quantity"] == "collapse").any():
        curves["collapse"] = estimates[estimates["threshold"].isna()]
    colors = {label: _color(axes, label) for label in curves}
    points = _points(estimates)
    grid = np.linspace(0, 1.03 * points["intensity"].max(), 300)[1:]
    for method, own in points.groupby("method", sort=False):
        marker, line = _look(axes, str(method), has_errors=own["high"].notna().any())
        for label, rows in curves.items():
            _curve(axes, rows[rows["method"] == method], grid, colors[label], marker, line)
    if (estimates["quantity"] == "dispersion_motion").any():
        axes.plot([], [], ":", color="grey", linewidth=0.8, label="the motion's dispersion alone")


def _color(axes: Axes, label: str) -> Any:
    """A threshold that the axes have already keeps its colour."""
    known = {line.get_label(): line.get_color() for line in axes.lines}
    return known[label] if label in known else axes.plot([], [], linewidth=3, label=label)[0].get_color()


def _look(axes: Axes, method: str, has_errors: bool) -> tuple[str, Any]:
    """The next one, with its entry in the legend."""
    taken = sum(line.get_gid() == _METHOD for line in axes.lines)
    marker, line = _LOOKS[taken % len(_LOOKS)]
    marker = marker if has_errors else "."
    label = f"{method}, 95 %, and its fit" if has_errors else f"{method}, and its fit"
    axes.plot([], [], color="grey", marker=marker, markersize=4, linestyle=line, label=label, gid=_METHOD)
    return marker, line


def _curve(axes: Axes, rows: pd.DataFrame, grid: Any, color: Any, marker: str, line: Any) -> None:
    """Of one threshold and method."""
    points = _points(rows)
    axes.vlines(points["intensity"], points["low"], points["high"], color, alpha=0.4, linewidth=1)
    axes.plot(points["intensity"], points["value"], marker, color=color, markersize=4)
    fit = dict(zip(rows["quantity"], rows["value"], strict=True))
    for dispersion, style, width in (("dispersion", line, 1.2), ("dispersion_motion", ":", 0.8)):
        if dispersion in fit:
            fitted = ndtr(np.log(grid / fit["median"]) / fit[dispersion])
            axes.plot(grid, fitted, linestyle=style, color=color, linewidth=width)
