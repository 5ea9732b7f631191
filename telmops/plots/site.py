"""The figures of a site, and of a structure's risk there."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from telmops.helpers.arguments import Array
from telmops.plots.style import figure_of, legend_below, literal, next_color, panels, plain_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_COLUMNS, _MOST_PERIODS, _MOST_SPECTRA = 3, 6, 40
_SHOWN_RATES = (1e-5, 5e-2)
_WIDTH = 11.5  # inches, of three panels


def _shades(count: int) -> list[Any]:
    from matplotlib import colormaps

    return [colormaps["viridis"](shade) for shade in np.linspace(0.8, 0.05, count)]


def _grid(count: int, height: float, ax: Axes | None = None) -> tuple[Figure, list[Axes]]:
    columns = min(count, _MOST_COLUMNS)
    figure, axes = panels(-(-count // columns), columns, height=height, ax=ax)
    figure.set_figwidth(min(figure.get_figwidth(), _WIDTH))
    for spare in axes[count:]:
        spare.set_axis_off()
    return figure, axes[:count]


def site(
    periods: Sequence[float],
    given: Sequence[pd.DataFrame],
    fitted: Sequence[pd.DataFrame],
    shares: pd.DataFrame,
    of: tuple[float, float],
    ax: Axes | None,
) -> Figure:
    """``shares`` are ``of`` a return period and a period."""
    _, (curves, sources) = panels(1, 2, height=4.6, ax=ax)
    some = np.unique(np.linspace(0, len(periods) - 1, _MOST_PERIODS).round().astype(int))
    for k, color in zip(some, _shades(len(some)), strict=True):
        own = fitted[k][fitted[k]["annual_rate"] > 1e-6]
        curves.loglog(own["intensity"], own["annual_rate"], color=color, label=_measure(periods[k]))
        if given:
            points = given[k][given[k]["annual_rate"].between(1e-6, own["annual_rate"].max())]
            curves.plot(points["intensity"], points["annual_rate"], "o", color=color, markersize=3)
    title = "The given curves (points), and the fit" if given else "Hazard curves"
    curves.set(title=title, xlabel="intensity [g]", ylabel="rate of exceeding [1/year]")
    plain_ticks(curves.xaxis)
    legend_below(curves, 3)
    _earthquakes(sources, shares, f"What exceeds the {_measure(of[1])} of {of[0]:,.0f} years")
    return figure_of(curves)


def _measure(period: float) -> str:
    return f"Sa({period:g} s)" if period else "PGA"


def earthquakes(shares: pd.DataFrame, title: str) -> Figure:
    figure, (axes,) = panels(height=4.2)
    _earthquakes(axes, shares, literal(title))
    return figure


def _earthquakes(axes: Axes, shares: pd.DataFrame, title: str) -> None:
    km = np.maximum(shares["distance"], 1.0)
    axes.scatter(km, shares["magnitude"], 2500 * shares["share"], alpha=0.45, linewidths=0)
    for x, row in zip(km, shares.itertuples(), strict=True):
        if row.share >= 0.05:
            axes.text(
                x, row.magnitude, f"{100 * row.share:.0f} %", ha="center", va="center", fontsize="small"
            )
    axes.set(title=title, xlabel="distance [km]", ylabel="magnitude", xscale="log", xlim=(0.6, 400))
    axes.set_ylim(min(shares["magnitude"].min(), 5.25) - 0.4, max(shares["magnitude"].max(), 8.25) + 0.4)
    plain_ticks(axes.xaxis)


def rate_curves(curves: Mapping[str, pd.DataFrame], collapse: Mapping[str, float], ax: Axes | None) -> Figure:
    """A panel for each demand, by its label."""
    _, axes = _grid(len(curves), 4.2, ax)
    for panel, (label, table) in zip(axes, curves.items(), strict=True):
        rows = table[table["annual_rate"] > _SHOWN_RATES[0] / 2]
        rows = rows[rows["threshold"] > rows["threshold"].max() / 200]
        color = next_color(panel)
        panel.loglog(rows["threshold"], rows["annual_rate"], color=color, label="with its 95 % interval")
        interval = rows["annual_rate_low"], rows["annual_rate_high"]
        panel.fill_between(rows["threshold"], *interval, color=color, alpha=0.2, linewidth=0)
        if collapse["annual_rate"] > 0:
            panel.axhline(
                collapse["annual_rate"], color="crimson", linestyle="--", linewidth=1, label="collapse"
            )
        panel.set(
            xlabel=literal(label),
            ylim=(min(_SHOWN_RATES[0], collapse["annual_rate"] / 2 or 1), _SHOWN_RATES[1]),
        )
        plain_ticks(panel.xaxis)
    axes[0].set_ylabel("rate of passing [1/year]")
    legend_below(axes[0])
    return figure_of(axes[0])


def up_the_height(demands: pd.DataFrame, labels: Mapping[str, str]) -> Figure:
    """A panel for each kind of demand and direction, with a line for each return period."""
    groups = demands.groupby(["direction", "part_of"], sort=False)
    kinds, directions = demands["part_of"].unique(), np.sort(demands["direction"].unique())
    figure, axes = panels(len(directions), len(kinds), height=4.2 if len(directions) == 1 else 3.4)
    figure.set_figwidth(min(figure.get_figwidth(), _WIDTH))
    periods = demands["return_period"].unique()
    for panel, key in zip(axes, ((way, kind) for way in directions for kind in kinds), strict=True):
        if key not in groups.groups:
            panel.set_axis_off()
            continue
        own = groups.get_group(key)
        for years, color in zip(periods, _shades(len(periods)), strict=True):
            _profile(panel, own[own["return_period"] == years], color, f"once in {years:,.0f} years")
        way = f", direction {'xy'[int(key[0]) - 1]}" if len(directions) > 1 else ""
        panel.set(
            xlabel=labels[key[1]] + way, ylabel="floor", xlim=(0, None), ylim=(0, demands["level"].max())
        )
        panel.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
        panel.locator_params(axis="x", nbins=4)
    figure.legend(
        *axes[0].get_legend_handles_labels(), frameon=False, loc="outside lower center", ncols=len(periods)
    )
    return figure


def _profile(axes: Axes, rows: pd.DataFrame, color: Any, label: str) -> None:
    """A floor's demand is a point, and a storey's spans from the floor below."""
    level = rows["level"].to_numpy()
    value, low, high = rows[["value", "low", "high"]].replace(np.inf, np.nan).to_numpy().T
    if np.isinf(rows["value"]).all():
        label += ": collapse"
    if level.min() > 0 and not rows["part_of"].iloc[0].startswith("acceleration"):
        level = np.column_stack([level - 1, level]).ravel()
        value, low, high = np.repeat([value, low, high], 2, axis=1)
    axes.plot(value, level, color=color, label=label)
    axes.fill_betweenx(level, low, high, color=color, alpha=0.2, linewidth=0)


def motions(
    periods: Array,
    spectra: Array,
    weights: Array,
    target: pd.DataFrame,
    of: tuple[float, float],
    check: pd.DataFrame,
) -> Figure:
    """``spectra`` and ``target`` are logarithms, given the Sa ``of`` a return period and a period."""
    figure, (shapes, hazard) = panels(1, 2, height=4.8)
    # By weight, since the pool holds rare shapes far more often than the site does.
    shown = np.unique(
        np.searchsorted(np.cumsum(weights) / weights.sum(), np.arange(0.5, _MOST_SPECTRA) / _MOST_SPECTRA)
    )
    shapes.loglog(periods, np.exp(spectra[shown].T), color="0.8", linewidth=0.5)
    mean = np.average(spectra, axis=0, weights=weights)
    spread = np.sqrt(np.average((spectra - mean) ** 2, axis=0, weights=weights))
    pairs = (
        (target["period"], target["mean"], target["spread"], "k", "target"),
        (periods, mean, spread, "C1", "motions"),
    )
    for x, middle, deviation, color, name in pairs:
        shapes.plot(x, np.exp(middle), color=color, label=f"{name}: median")
        shapes.plot(
            x, np.exp(middle - deviation), "--", color=color, linewidth=1, label=f"{name}: 16 and 84 %"
        )
        shapes.plot(x, np.exp(middle + deviation), "--", color=color, linewidth=1)
    shapes.set(
        title=f"Spectra, given the {_measure(of[1])} of {of[0]:,.0f} years",
        xlabel="period [s]",
        ylabel="Sa [g]",
    )
    plain_ticks(shapes.yaxis)

    groups = check[check["period"] > 0].groupby("return_period")
    hazard.axhspan(1 / 1.15, 1.15, color="0.92", label="within 15 %")
    for (years, rows), color in zip(groups, _shades(len(groups)), strict=True):
        hazard.plot(
            rows["period"],
            rows["ratio"],
            "o-",
            color=color,
            markersize=3,
            linewidth=1,
            label=f"{years:,} years",
        )
    hazard.set(
        title="The motions' hazard, over the site's",
        xlabel="period [s]",
        ylabel="ratio of rates",
        xscale="log",
    )
    hazard.set_ylim(0, max(1.6, 1.05 * check["ratio"].max()))
    for axes in (shapes, hazard):
        plain_ticks(axes.xaxis)
    legend_below(shapes)
    legend_below(hazard, 3)
    return figure
