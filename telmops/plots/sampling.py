"""The figures of a simulation."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from telmops.plots.style import literal, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PROBABILITY = {"tail": "tail_probability", "first_passage": "first_passage"}
_TITLES = {"tail": "At the last instant", "first_passage": "Over the duration"}
_MOST_CURVES = 5


def _event_label(event: str, settings: dict[str, Any]) -> str:
    lower = settings["tail"] == "lower"
    if event == "tail":
        return "P(X < x)" if lower else "P(X > x)"
    if settings["barrier"] == "double":
        return "P(max |X| > x)"
    return "P(min X < x)" if lower else "P(max X > x)"


def _error_bars(axes: Axes, x: pd.Series, table: pd.DataFrame, event: str, **style: Any) -> None:
    """A row with no event shows as its upper bound."""
    value, low, high = table[_PROBABILITY[event]], table[f"{event}_low"], table[f"{event}_high"]
    seen = value > 0
    # An interval that reaches down to nothing would stretch the axis without end.
    reach = np.maximum([(value - np.maximum(low, value / 100))[seen], (high - value)[seen]], 0)
    bars = axes.errorbar(x[seen], value[seen], reach, markersize=3.5, capsize=2, linewidth=1, **style)
    if not seen.all():
        label = None if "upper bound" in axes.get_legend_handles_labels()[1] else "upper bound"
        axes.plot(x[~seen], high[~seen], "v", color=bars[0].get_color(), fillstyle="none", label=label)
    axes.set_yscale("log")


def curves(
    table: pd.DataFrame,
    response: str,
    settings: dict[str, Any],
    method: str,
    curve: pd.DataFrame | None = None,
) -> Figure:
    events = [event for event in _PROBABILITY if f"{event}_cov" in table]
    figure, axes = panels(1, len(events), height=3.8)
    table = table.sort_values("threshold")
    for panel, event in zip(axes, events, strict=True):
        if curve is not None:
            seen = curve[curve[_PROBABILITY[event]] > 0]
            value = seen[_PROBABILITY[event]]
            panel.plot(seen["threshold"], value, color="C0", linewidth=1)
            low = np.maximum(seen[f"{event}_low"], value / 100)
            panel.fill_between(seen["threshold"], low, seen[f"{event}_high"], color="C0", alpha=0.15)
        line = "o-" if curve is None else "o"
        _error_bars(
            panel, table["threshold"], table, event, fmt=line, color="C0", label=f"{method}, 95 % interval"
        )
        panel.set(
            title=_TITLES[event], xlabel=f"x: {literal(response)}", ylabel=_event_label(event, settings)
        )
        panel.legend(frameon=False)
    return figure


def check(table: pd.DataFrame, response: str, settings: dict[str, Any]) -> Figure:
    events = table["event"].unique()
    figure, axes = panels(2, len(events), height=3.0)
    for event, above, below in zip(events, axes, axes[len(events) :], strict=False):
        rows = table[table["event"] == event].sort_values("threshold")
        x, simulated = rows["threshold"], rows["simulated"]
        names = {"simulated": _PROBABILITY[event], "low": f"{event}_low", "high": f"{event}_high"}
        _error_bars(above, x, rows.rename(columns=names), event, fmt="o", color="k", label="simulation, 95 %")
        below.axhspan(0.5, 2, color="0.9", label="within a factor 2")
        lines = (
            {"ratio": "TELM"}
            if event == "tail"
            else {"ratio": "TELM, Vanmarcke", "ratio_refined": "TELM, refined"}
        )
        for colour, (column, label) in zip(("C0", "C1"), lines.items(), strict=False):
            claimed = rows["telm"] if column == "ratio" else rows[column] * simulated
            above.plot(x, claimed, color=colour, label=label)
            below.plot(x, rows[column], "o-", color=colour, markersize=3)
            widest = claimed / np.maximum(rows["low"], simulated / 100).where(simulated > 0)
            below.fill_between(x, claimed / rows["high"], widest, color=colour, alpha=0.2, linewidth=0)
        above.set(title=_TITLES[event], ylabel=_event_label(event, settings))
        below.set(xlabel=f"x: {literal(response)}", ylabel="TELM / simulation")
        below.set_yscale("log", base=2)
        below.yaxis.set_major_formatter("{x:g}")
        above.legend(frameon=False)
        below.legend(frameon=False)
    return figure


def _some_thresholds(table: pd.DataFrame, unit: str) -> list[tuple[pd.DataFrame, dict[str, Any]]]:
    from matplotlib import colormaps

    levels = np.unique(table["threshold"])
    chosen = levels[np.unique(np.linspace(0, len(levels) - 1, _MOST_CURVES).round().astype(int))]
    return [
        (
            table[table["threshold"] == x],
            {"color": colormaps["viridis"](shade), "label": f"x = {x:.3g} {unit}"},
        )
        for x, shade in zip(chosen, np.linspace(0.8, 0.05, len(chosen)), strict=True)
    ]


def fragility(table: pd.DataFrame, fits: pd.DataFrame, provenance: dict[str, Any]) -> Figure:
    figure, (linear, logarithmic) = panels(1, 2, height=3.8)
    grid = np.linspace(table["intensity"].min(), table["intensity"].max(), 200)
    for rows, style in _some_thresholds(table.sort_values("intensity"), provenance["unit"]):
        _error_bars(linear, rows["intensity"], rows, "first_passage", fmt="o", **style)
        _error_bars(logarithmic, rows["intensity"], rows, "first_passage", fmt="o-", color=style["color"])
        fit = fits[fits["threshold"] == rows["threshold"].iloc[0]].iloc[0]
        linear.plot(
            grid, ndtr(np.log(grid / fit["median"]) / fit["dispersion"]), color=style["color"], linewidth=1
        )
    linear.set(yscale="linear", ylim=(-0.03, 1.03), title="Simulation, 95 % intervals, and lognormal fits")
    logarithmic.set(title="The small probabilities")
    for axes in (linear, logarithmic):
        axes.set(
            xlabel=provenance["intensity_label"], ylabel=_event_label("first_passage", provenance["settings"])
        )
    figure.legend(*linear.get_legend_handles_labels(), frameon=False, loc="outside right upper")
    return figure


def rates(table: pd.DataFrame, unit: str) -> Figure:
    figure, (axes,) = panels()
    crossed = table.groupby("threshold")["upcrossing_rate"].transform("max") > 0
    for rows, style in _some_thresholds(table[crossed], unit):
        rate = rows["upcrossing_rate"].where(rows["upcrossing_rate"] > 0)
        axes.plot((rows["start"] + rows["end"]) / 2, rate, "o-", markersize=3, linewidth=1, **style)
    axes.set(title="Simulated crossing rate", xlabel="time [s]", ylabel="crossings [1/s]", yscale="log")
    figure.legend(frameon=False, loc="outside right upper")
    return figure
