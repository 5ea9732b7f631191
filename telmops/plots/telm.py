"""The figures of TELM and of what goes with it: the time-step check, sensitivities, and conventional ELM."""

from __future__ import annotations

from collections.abc import Sequence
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
    some_thresholds,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_THRESHOLDS = 8  # in a bar chart


def curves(
    table: pd.DataFrame, response: str, settings: dict[str, Any], check: pd.DataFrame | None, ax: Axes | None
) -> Figure:
    """The table of a Largest has bounds, and gets the band between them."""
    events = [settings["event"]] if settings["event"] else ["tail", "first_passage"]
    _, panel_axes = panels(1, len(events), height=4.4, ax=ax, main=-1)
    table = table.sort_values("threshold")
    x = table["threshold"]
    for event, axes in zip(events, panel_axes, strict=True):
        color = next_color(axes)
        claimed = table["tail_probability" if event == "tail" else "first_passage_refined"]
        label = "TELM" if event == "tail" else "TELM, refined"
        axes.semilogy(x, claimed, "o-", color=color, markersize=4, label=label)
        if event == "first_passage":
            axes.plot(x, table["first_passage"], "--", color=color, linewidth=0.9, label="TELM, Vanmarcke")
            axes.plot(
                x, table["first_passage_poisson"], ":", color=color, linewidth=0.9, label="TELM, Poisson"
            )
        if f"{event}_lower_bound" in table:
            bounds = table[f"{event}_lower_bound"], table[f"{event}_upper_bound"]
            axes.fill_between(x, *bounds, color=color, alpha=0.15, label="greatest part to sum")
        if check is not None:
            _check(axes, check[check["event"] == event])
        for k, failed in enumerate(x[claimed.isna()]):
            axes.axvline(failed, color="crimson", linewidth=0.8, label=None if k else "not converged")
        label_event(axes, event, settings)
        axes.set_xlabel(f"x: {literal(response)}")
        legend_below(axes)
    return figure_of(panel_axes[-1])


def _check(axes: Axes, rows: pd.DataFrame) -> None:
    points = rows["threshold"], rows["simulated"], rows["low"], rows["high"]
    error_bars(axes, *points, fmt="s", color="k", label="simulation, 95 %")
    if len(off := rows[rows["verdict"] == "off"]):
        style: dict[str, Any] = {"color": "crimson", "markersize": 9, "fillstyle": "none"}
        axes.plot(off["threshold"], off["recommended"], "o", label="off by over a factor 2", **style)


def design_points(table: pd.DataFrame, provenance: dict[str, Any]) -> Figure:
    grounds, unit = (
        [column for column in table if column.startswith(("ground_", "force_"))],
        provenance["unit"],
    )
    figure, axes = panels(len(grounds) + 1, height=2.4)
    for rows, style in some_thresholds(table, unit):
        for panel, column in zip(axes, [*grounds, "response"], strict=True):
            panel.plot(rows["time"], rows[column], **style)
    _show_activity(axes, table["time"], table[grounds])
    for panel, column in zip(axes, grounds, strict=False):
        kind, number = column.split("_")
        length = "rad" if int(number) in provenance["rotations"] else provenance["length_unit"]
        of_ground = f"ground, direction {number}\n[{length}/s²]"
        panel.set_ylabel(of_ground if kind == "ground" else f"force {number}\n[its component's unit]")
    axes[0].set_title("The likeliest motion that reaches each threshold")
    axes[-1].set(xlabel="time [s]", ylabel=f"response [{unit}]")
    legend_below(axes[-1], 4)
    return figure


def _show_activity(axes: Sequence[Axes], time: pd.Series, values: pd.DataFrame) -> None:
    """Of a long storm, only the last minute or so has any."""
    active = time[(values.abs() > 0.01 * values.abs().max()).any(axis=1)]
    if 0 < active.max() - active.min() < time.max() / 4:
        for panel in axes:
            panel.set_xlim(active.min(), active.max() + 0.02 * (active.max() - active.min()))


def linear_systems(impulse: pd.DataFrame, frequency: pd.DataFrame, provenance: dict[str, Any]) -> Figure:
    inputs, unit, length_unit = impulse["input"].unique(), provenance["unit"], provenance["length_unit"]
    figure, axes = panels(len(inputs), 2, height=3.7)
    per = "" if unit == length_unit else f" {unit}/{length_unit}"
    for name, by_lag, by_hz in zip(inputs, axes[::2], axes[1::2], strict=True):
        for rows, style in some_thresholds(impulse[impulse["input"] == name], unit):
            by_lag.plot(rows["time"], rows["impulse_response"], **style)
        _show_activity([by_lag], impulse["time"], impulse[["impulse_response"]])
        gains = frequency[frequency["input"] == name]
        highest = gains["frequency"][gains["amplitude"] >= 0.02 * gains["amplitude"].max()].max()
        for rows, style in some_thresholds(gains[gains["frequency"] <= highest], unit):
            by_hz.plot(rows["frequency"], rows["amplitude"], **style)
        of_h, of_gain = (
            (f"{unit}/s per unit", f"{unit} per unit") if "force" in name else (f"s{per}", f"s²{per}")
        )
        by_lag.set(title=f"Impulse response, {name}", xlabel="lag [s]", ylabel=f"h [{of_h}]")
        by_hz.set(title=f"Frequency response, {name}", xlabel="frequency [Hz]", ylabel=f"|H| [{of_gain}]")
    legend_below(axes[-1])
    return figure


def rates(table: pd.DataFrame, unit: str) -> Figure:
    figure, (axes,) = panels(height=3.7)
    peaks = []
    for rows, style in some_thresholds(table, unit):
        axes.plot(rows["time"], rows["upcrossing_rate_refined"], **style)
        peaks.append(max(rows["upcrossing_rate_refined"].max(), 1e-300))
    axes.set(ylim=(min(peaks) * 1e-3, max(peaks) * 3), yscale="log")
    axes.set(title="Refined crossing rate", xlabel="time [s]", ylabel="crossings [1/s]")
    legend_below(axes, 4)
    return figure


def time_step(table: pd.DataFrame, response: str, dt: float, ax: Axes | None) -> Figure:
    _, (index, change) = panels(1, 2, height=4.1, ax=ax)
    table = table.sort_values("threshold")
    index.plot(table["threshold"], table["beta"], "o-", markersize=4, label=f"dt = {dt:g} s")
    index.plot(table["threshold"], table["beta_half_step"], "x--", label=f"dt = {dt / 2:g} s")
    index.set(title="Reliability index", xlabel=f"threshold: {literal(response)}", ylabel="β [-]")
    legend_below(index)
    change.plot(table["threshold"], 100 * table["change"], "o-", markersize=4)
    change.axhline(0, color="grey", linewidth=0.8)
    change.set(title="When dt is halved", xlabel=f"threshold: {literal(response)}", ylabel="change of β [%]")
    return figure_of(index)


def elm(table: pd.DataFrame, history: pd.DataFrame, response: str, unit: str, ax: Axes | None) -> Figure:
    _, (spread, tail) = panels(1, 2, height=4.1, ax=ax, main=1)
    spread.plot(history["time"], history["standard_deviation"])
    spread.set(title="Build-up from rest", xlabel="time [s]", ylabel=f"standard deviation [{unit}]")
    table = table.sort_values("threshold")
    x, label = table["threshold"], f"threshold: {literal(response)}"
    tail.semilogy(x, table["tail_probability"], "o-", markersize=4, label="ELM, at the last instant")
    tail.semilogy(x, table["first_passage"], "s--", markersize=4, label="ELM, first passage")
    tail.set(title="If the response were Gaussian", xlabel=label, ylabel="probability")
    legend_below(tail)
    return figure_of(tail)


def importances(table: pd.DataFrame, response: str, parameters: dict[str, Any], ax: Axes | None) -> Figure:
    """The shares of β² if any parameter is random, and the change of β for a tenth more of each."""
    table = table.drop_duplicates(["threshold", "parameter"]).sort_values("threshold", kind="stable")
    thresholds = table["threshold"].unique()
    thresholds = thresholds[
        np.unique(np.linspace(0, len(thresholds) - 1, _MOST_THRESHOLDS).round().astype(int))
    ]
    table, places = table[table["threshold"].isin(thresholds)], np.arange(len(thresholds))
    any_random = any(isinstance(each, dict) for each in parameters.values())
    _, all_axes = panels(1, 1 + any_random, height=4.3, ax=ax)
    shares, changes = all_axes[0], all_axes[-1]
    bottom, width = np.zeros(len(thresholds)), 0.8 / len(parameters)
    for k, (name, given) in enumerate(parameters.items()):
        rows, mean = table[table["parameter"] == name], given["mean"] if isinstance(given, dict) else given
        change = 0.1 * (np.nan if mean is None else mean) * rows["dbeta_dmean"]
        changes.bar(places - 0.4 + (k + 0.5) * width, change, width, color=f"C{k}", label=literal(name))
        if isinstance(given, dict):
            shares.bar(
                places, 100 * rows["importance"], 0.6, bottom=bottom, color=f"C{k}", label=literal(name)
            )
            bottom += 100 * rows["importance"].to_numpy()
    if any_random:
        shares.bar(places, 100 - bottom, 0.6, bottom=bottom, color="0.82", label="the motion")
        shares.set(title="Importance", ylabel="share of β² [%]", ylim=(0, 100))
    changes.axhline(0, color="black", linewidth=0.8)
    changes.set(title="With 10 % more, on average", ylabel="change of β")
    for axes in all_axes:
        axes.set_xticks(places, [f"{x:.3g}" for x in thresholds])
        axes.set(xlabel=f"threshold: {literal(response)}", axisbelow=True)
        legend_below(axes, 3)
    return figure_of(shares)
