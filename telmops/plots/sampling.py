"""The figures of a simulation."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from telmops.plots.style import (
    error_bars,
    figure_of,
    label_event,
    legend_below,
    literal,
    next_color,
    panels,
    shown_low,
    some_thresholds,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PROBABILITY = {"tail": "tail_probability", "first_passage": "first_passage"}
_MOST_CURVES = 5
_RATIOS = {"ratio_refined": "TELM, refined", "ratio": "TELM, Vanmarcke"}


def curves(
    estimates: pd.DataFrame,
    response: str,
    settings: dict[str, Any],
    curve: pd.DataFrame | None,
    ax: Axes | None,
) -> Figure:
    events = [event for event in _PROBABILITY if (estimates["quantity"] == event).any()]
    _, axes = panels(1, len(events), height=4.1, ax=ax, main=-1)
    for panel, event in zip(axes, events, strict=True):
        rows = estimates[estimates["quantity"] == event].sort_values("threshold")
        color = next_color(panel)
        if curve is not None:
            seen = curve[curve[_PROBABILITY[event]] > 0]
            value = seen[_PROBABILITY[event]]
            panel.plot(seen["threshold"], value, color=color, linewidth=1)
            low = shown_low(value, seen[f"{event}_low"])
            panel.fill_between(seen["threshold"], low, seen[f"{event}_high"], color=color, alpha=0.15)
        points = rows["threshold"], rows["value"], rows["low"], rows["high"]
        label = f"{rows['method'].iloc[0]}, 95 % interval"
        error_bars(panel, *points, fmt="o-" if curve is None else "o", color=color, label=label)
        label_event(panel, event, settings)
        panel.set(xlabel=f"x: {literal(response)}", yscale="log")
        legend_below(panel)
    return figure_of(axes[-1])


def guide(samples: pd.DataFrame, thresholds: pd.Series, response: str) -> Figure:
    """A run that failed or ran away is drawn at the edge."""
    figure, (axes,) = panels(height=5.0)
    values = samples[["guide", "true"]]
    usual = np.append(np.nanquantile(values.where(np.isfinite(values)), [0.01, 0.5]), thresholds)
    margin = 0.25 * np.ptp(usual)
    low, high = values.min(axis=None), values.max(axis=None)
    ends = max(low, usual.min() - 2 * margin), min(high, usual.max() + 2 * margin)
    shown, beyond = values.clip(*ends), (values != values.clip(*ends)).any(axis=1)
    axes.plot(ends, ends, color="0.4", linewidth=0.8, label="a perfect guide")
    for k, x in enumerate(thresholds[thresholds.between(*ends)]):
        axes.axhline(x, color="0.7", linewidth=0.6, linestyle=":", label=None if k else "thresholds")
    axes.plot(*shown[~beyond].T.to_numpy(), ".", markersize=3.5, label="runs that it had not seen")
    if beyond.any():
        axes.plot(
            *shown[beyond].T.to_numpy(), "x", color="crimson", markersize=4, label="failed, or off the scale"
        )
    axes.set(title=literal(response), xlabel="by the guide", ylabel="by the model")
    figure.legend(frameon=False, loc="outside lower center", ncols=2)
    return figure


def check(table: pd.DataFrame, response: str, settings: dict[str, Any], ax: Axes | None) -> Figure:
    events = table["event"].unique()
    main = len(events) - 1
    _, axes = panels(2, len(events), height=3.5, ax=ax, main=main)
    for event, above, below in zip(events, axes, axes[len(events) :], strict=False):
        rows = table[table["event"] == event].sort_values("threshold")
        x, simulated = rows["threshold"], rows["simulated"]
        error_bars(
            above, x, simulated, rows["low"], rows["high"], fmt="o", color="k", label="simulation, 95 %"
        )
        below.axhspan(0.5, 2, color="0.9", label="within a factor 2")
        lines = {"ratio": "TELM"} if event == "tail" else _RATIOS
        for column, label in lines.items():
            colour = next_color(above)
            claimed = rows["telm"] if column == "ratio" else rows[column] * simulated
            above.plot(x, claimed, color=colour, label=label)
            below.plot(x, rows[column], "o-", color=colour, markersize=3)
            widest = claimed / shown_low(simulated, rows["low"]).where(simulated > 0)
            below.fill_between(x, claimed / rows["high"], widest, color=colour, alpha=0.2, linewidth=0)
        label_event(above, event, settings)
        above.set(xlabel=f"x: {literal(response)}", yscale="log")
        below.set(xlabel=f"x: {literal(response)}", ylabel="TELM / simulation")
        below.set_yscale("log", base=2)
        below.yaxis.set_major_formatter("{x:g}")
        legend_below(above)
        legend_below(below)
    return figure_of(axes[main])


def rates(table: pd.DataFrame, unit: str) -> Figure:
    figure, (axes,) = panels()
    crossed = table.groupby("threshold")["upcrossing_rate"].transform("max") > 0
    for rows, style in some_thresholds(table[crossed], unit, _MOST_CURVES):
        rate = rows["upcrossing_rate"].where(rows["upcrossing_rate"] > 0)
        axes.plot((rows["start"] + rows["end"]) / 2, rate, "o-", markersize=3, **style)
    axes.set(title="Simulated crossing rate", xlabel="time [s]", ylabel="crossings [1/s]", yscale="log")
    figure.legend(frameon=False, loc="outside right upper")
    return figure
