"""The figure of fragility curves."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from telmops.plots.style import literal, panels
from telmops.plots.telm import simulated_points, some_thresholds

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOTION_ALONE: dict[str, Any] = {"linestyle": "--", "linewidth": 0.8}
MOTION_LABEL = "the motion's dispersion alone"


def without_structure(axes: Axes, rows: pd.DataFrame, fits: pd.DataFrame, color: Any) -> None:
    """For one threshold's rows: its lognormal with only the motion's part of the dispersion, if it has parts."""
    if "dispersion_motion" in fits:
        fit = fits[fits["threshold"] == rows["threshold"].iloc[0]].iloc[0]
        grid = np.linspace(rows["intensity"].min(), rows["intensity"].max(), 200)
        curve = ndtr(np.log(grid / fit["median"]) / fit["dispersion_motion"])
        axes.plot(grid, curve, color=color, **MOTION_ALONE)


def curves(
    table: pd.DataFrame, provenance: dict[str, Any], check: pd.DataFrame | None, fits: pd.DataFrame
) -> Figure:
    figure, (axes,) = panels(height=4.0)
    for rows, style in some_thresholds(table.sort_values("intensity"), provenance["unit"], most=6):
        marker = "o" if len(rows) < 15 else ""
        axes.plot(rows["intensity"], rows["first_passage_refined"], marker=marker, **style)
        axes.plot(rows["intensity"], rows["lognormal"], ":", color=style["color"])
        without_structure(axes, rows, fits, style["color"])
        if check is not None:
            own = check[check["threshold"] == rows["threshold"].iloc[0]]
            simulated_points(axes, own["intensity"], own, color=style["color"])
    axes.plot([], [], ":", color="grey", label="lognormal fit")
    if "dispersion_motion" in fits:
        axes.plot([], [], color="grey", label=MOTION_LABEL, **MOTION_ALONE)
    if check is not None:
        axes.plot([], [], "s", color="grey", markersize=3.5, label="simulation, 95 %")
    axes.set(title=f"Fragility: {literal(provenance['response'])}", xlabel=provenance["intensity_label"])
    axes.set(ylabel="probability of passing x", xlim=(0, None), ylim=(0, 1.02))
    figure.set_figwidth(8.4)
    figure.legend(frameon=False, loc="outside right upper")
    return figure
