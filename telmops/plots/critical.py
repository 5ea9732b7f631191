"""The figures of a critical power spectrum."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from telmops.plots.style import (
    figure_of,
    legend_below,
    literal,
    next_color,
    panels,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# A line with less than this part of the largest variance is not drawn.
_FAINTEST = 1e-5


def _by_frequency(axes: Axes, frequencies: pd.Series) -> None:
    from matplotlib.ticker import LogLocator, NullFormatter

    lowest = min(frequencies.min(), axes.dataLim.minposx)  # the axes may hold another result too
    highest = max(frequencies.max(), axes.dataLim.x1)
    axes.set(xscale="log", xlabel="frequency [Hz]", xlim=(lowest / 1.2, highest * 1.2))
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())


def spectra(table: pd.DataFrame, beta: float, ax: Axes | None) -> Figure:
    columns, frequency = [name for name in table if name.startswith("variance_")], table["frequency"]
    correlated = "coherency" in table and table["coherency"].any()
    figure, axes = panels(1 + correlated, len(columns), ax=ax)
    for panel, column in zip(axes, columns, strict=False):
        color = next_color(panel)
        top = table[column].max()
        lines = table[table[column] > _FAINTEST * top]
        panel.vlines(lines["frequency"], _FAINTEST * top, lines[column], color=color)
        panel.plot(lines["frequency"], lines[column], "o", markersize=4, color=color)
        title = f"Direction {column.removeprefix('variance_')}: most at {frequency[table[column].idxmax()]:.4g} Hz"
        ylim = panel.dataLim.y0, 2 * panel.dataLim.y1
        panel.set(yscale="log", ylim=ylim, ylabel="variance [m²/s⁴]", title=title)
    if correlated:
        shared = table[(table[columns] > _FAINTEST * table[columns].max()).all(axis=1)]
        axes[2].plot(shared["frequency"], shared["coherency"], "o", markersize=4, color="0.2")
        axes[2].set(ylim=(0, 1.05), ylabel="coherency", title="Where both have power")
        axes[3].plot(shared["frequency"], shared["phase"], "o", markersize=4, color="0.2")
        axes[3].set(ylim=(-3.4, 3.4), ylabel="phase [rad]", title="Lead of the first component")
    for panel in axes:
        _by_frequency(panel, frequency)
    figure.suptitle(f"Critical spectrum, β = {beta:.3f}")
    return figure_of(axes[0])


def check_point(table: pd.DataFrame, threshold: float, unit: str, length_unit: str) -> Figure:
    grounds = [column for column in table if column.startswith("ground_")]
    figure, axes = panels(len(grounds) + 1, height=2.4)
    for k, (panel, column) in enumerate(zip(axes, grounds, strict=False)):
        direction = int(column.removeprefix("ground_"))
        panel.plot(table["time"], table[column], linewidth=0.9, color=f"C{k}")
        panel.set_ylabel(f"ground, direction {direction}\n[{'rad' if direction > 3 else length_unit}/s²]")
    axes[0].set_title("The likeliest critical motion that reaches the threshold")
    axes[-1].plot(table["time"], table["response"], linewidth=0.9, color="0.2")
    for barrier in (threshold, -threshold):
        axes[-1].axhline(barrier, color="crimson", linewidth=0.8, linestyle="--")
    axes[-1].set(xlabel="time [s]", ylabel=f"response [{unit}]")
    return figure


def sensitivities(variables: pd.DataFrame, limits: pd.DataFrame) -> Figure:
    directions = variables["direction"].unique()
    figure, axes = panels(len(directions), 2, height=3.3)
    for direction, by_variable, by_limit in zip(directions, axes[::2], axes[1::2], strict=True):
        rows, own = variables[variables["direction"] == direction], limits[limits["direction"] == direction]
        for k, (term, marker) in enumerate((("cosine", "o"), ("sine", "s"))):
            values = rows[f"{term}_sensitivity"]
            by_variable.vlines(rows["frequency"], 0, values, color=f"C{k}", linewidth=0.8)
            by_variable.plot(rows["frequency"], values, marker, markersize=3.5, color=f"C{k}", label=term)
        by_variable.set(title=f"Direction {direction}: coefficients", ylabel="−σ ∂β/∂μ")
        _by_frequency(by_variable, rows["frequency"])
        legend_below(by_variable)
        by_limit.barh([name.replace("_", " ") for name in own["limit"]], own["elasticity"], color="0.45")
        by_limit.invert_yaxis()
        by_limit.locator_params(axis="x", nbins=4)
        by_limit.set(title=f"Direction {direction}: limits", xlabel="change of β for 1 % more [%]")
    return figure


def moments(table: pd.DataFrame, samples: int) -> Figure:
    groups = np.cumsum(table["time"] == 0)
    figure, axes = panels(int(groups.max()), height=2.4)
    for panel, (_, rows) in zip(axes, table.groupby(groups), strict=True):
        panel.plot(rows["time"], rows["std"], linewidth=0.9, label="standard deviation")
        panel.plot(rows["time"], rows["mean"], linewidth=0.9, label="mean")
        error = 2 * rows["std"] / np.sqrt(samples)
        band = rows["mean"] - error, rows["mean"] + error
        panel.fill_between(rows["time"], *band, color="C1", alpha=0.25, lw=0, label="± 2 standard errors")
        title = textwrap.shorten(literal(rows["response"].iloc[0]), 70)
        panel.set(title=f"Simulated {title}", ylabel=f"[{rows['unit'].iloc[0]}]")
    legend_below(axes[-1], 3)
    axes[-1].set_xlabel("time [s]")
    return figure


def fourier(table: pd.DataFrame) -> Figure:
    figure, (axes,) = panels(height=4.4)
    frequency = table["frequency"]
    for low, high, shade in ((10, 90, "0.88"), (25, 75, "0.75")):
        band = table[f"records_{low}"], table[f"records_{high}"]
        axes.fill_between(frequency, *band, color=shade, linewidth=0, label=f"records, {low} to {high} %")
    axes.plot(frequency, table["records_50"], color="0.3", linewidth=1, label="records, median")
    axes.plot(frequency, table["critical"], color="crimson", linewidth=1.2, label="critical motion, median")
    axes.set(yscale="log", ylabel="Fourier amplitude / peak acceleration [s]")
    _by_frequency(axes, frequency)
    legend_below(axes)
    return figure
