"""The figure of the parameters' importances and sensitivities."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from telmops.plots.style import literal, panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_THRESHOLDS = 8


def importances(table: pd.DataFrame, response: str, parameters: dict[str, Any]) -> Figure:
    """The shares of β² if any parameter is random, and the change of β for a tenth more of each."""
    table = table.drop_duplicates(["threshold", "parameter"]).sort_values("threshold", kind="stable")
    thresholds = table["threshold"].unique()
    thresholds = thresholds[
        np.unique(np.linspace(0, len(thresholds) - 1, _MOST_THRESHOLDS).round().astype(int))
    ]
    table, places = table[table["threshold"].isin(thresholds)], np.arange(len(thresholds))
    any_random = any(isinstance(each, dict) for each in parameters.values())
    figure, all_axes = panels(1, 1 + any_random, height=3.8)
    shares, changes = all_axes[0], all_axes[-1]
    bottom, width = np.zeros(len(thresholds)), 0.8 / len(parameters)
    for k, (name, given) in enumerate(parameters.items()):
        rows, mean = table[table["parameter"] == name], given["mean"] if isinstance(given, dict) else given
        change = 0.1 * (np.nan if mean is None else mean) * rows["dbeta_dmean"]
        changes.bar(places - 0.4 + (k + 0.5) * width, change, width, color=f"C{k}", label=literal(name))
        if isinstance(given, dict):
            shares.bar(places, 100 * rows["importance"], 0.6, bottom=bottom, color=f"C{k}")
            bottom += 100 * rows["importance"].to_numpy()
    if any_random:
        shares.bar(places, 100 - bottom, 0.6, bottom=bottom, color="0.82", label="the motion")
        shares.set(title="Importance", ylabel="share of β² [%]", ylim=(0, 100))
    changes.axhline(0, color="black", linewidth=0.8)
    changes.set(title="With 10 % more, on average", ylabel="change of β")
    for axes in all_axes:
        axes.set_xticks(places, [f"{x:.3g}" for x in thresholds])
        axes.set(xlabel=f"threshold: {literal(response)}", axisbelow=True)
    figure.legend(frameon=False, loc="outside right upper")
    return figure
