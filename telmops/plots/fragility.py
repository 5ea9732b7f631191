"""The figure of fragility curves."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from telmops.plots.style import literal, panels
from telmops.plots.telm import simulated_points, some_thresholds

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def curves(table: pd.DataFrame, provenance: dict[str, Any], check: pd.DataFrame | None) -> Figure:
    figure, (axes,) = panels(height=4.0)
    for rows, style in some_thresholds(table.sort_values("intensity"), provenance["unit"], most=6):
        marker = "o" if len(rows) < 15 else ""
        axes.plot(rows["intensity"], rows["first_passage_refined"], marker=marker, **style)
        axes.plot(rows["intensity"], rows["lognormal"], ":", color=style["color"])
        if check is not None:
            own = check[check["threshold"] == rows["threshold"].iloc[0]]
            simulated_points(axes, own["intensity"], own, color=style["color"])
    axes.plot([], [], ":", color="grey", label="lognormal fit")
    if check is not None:
        axes.plot([], [], "s", color="grey", markersize=3.5, label="simulation, 95 %")
    axes.set(title=f"Fragility: {literal(provenance['response'])}", xlabel=provenance["intensity_label"])
    axes.set(ylabel="probability of passing x", xlim=(0, None), ylim=(0, 1.02))
    axes.legend(frameon=False)
    return figure
