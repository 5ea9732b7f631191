"""The figures of recorded motions and of annual rates."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from telmops.plots.style import (
    error_bars,
    figure_of,
    legend_below,
    literal,
    next_color,
    panels,
    plain_ticks,
    some_thresholds,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_CURVES = 4
_RUNAWAY = 3.0  # times the highest threshold: a peak beyond it is drawn at the edge


def stripes(peaks: pd.DataFrame, thresholds: pd.Series, response: str, provenance: dict[str, Any]) -> Figure:
    """Intensity against response, with a line for each record. Collapses are counted at the edge."""
    figure, (axes,) = panels(height=4.8)
    sign = (
        -1
        if provenance["settings"]["barrier"] == "single" and provenance["settings"]["tail"] == "lower"
        else 1
    )
    runs = peaks.assign(peak=(sign * peaks["peak"]).where(~peaks["failed"], np.inf)).sort_values("intensity")
    finite = runs["peak"][np.isfinite(runs["peak"])]
    edge = 1.05 * min(finite.abs().max(), _RUNAWAY * thresholds.abs().max())
    shown = runs.assign(peak=sign * runs["peak"].where(runs["peak"] < edge))
    for _, rows in shown.groupby("record"):
        axes.plot(rows["peak"], rows["intensity"], color="0.85", linewidth=0.6)
    axes.plot(shown["peak"], shown["intensity"], ".", color="C0", markersize=4, label="a record")
    by_stripe = runs.groupby("intensity")["peak"]
    for level, line, label in ((0.5, "-", "median"), (0.16, "--", "16 and 84 %"), (0.84, "--", None)):
        curve = by_stripe.apply(np.quantile, level, method="inverted_cdf")
        axes.plot(sign * curve.where(curve < edge), curve.index, line, color="k", linewidth=1.1, label=label)
    beyond = by_stripe.apply(lambda each: (each >= edge).sum()).loc[lambda counts: counts > 0]
    if len(beyond):
        axes.plot(
            [sign * edge] * len(beyond), beyond.index, "x", color="crimson", label="failed, or off the scale"
        )
    for intensity, count in beyond.items():
        axes.annotate(
            str(count), (sign * edge, intensity), (6, -3), textcoords="offset points", color="crimson"
        )
    for k, x in enumerate(thresholds[thresholds.abs() < 2 * edge]):
        axes.axvline(x, color="0.4", linewidth=0.8, linestyle=":", label=None if k else "thresholds")
    axes.set(xlabel=literal(response), ylabel=provenance["intensity_label"], ylim=(0, None))
    figure.legend(frameon=False, loc="outside lower center", ncols=3)
    return figure


def _bounds(axes: Axes, rows: pd.DataFrame, color: Any) -> None:
    """Of the rates that have no estimate. A triangle points to where the rate lies."""
    x, low, high = rows["threshold"], rows["annual_rate_low"], rows["annual_rate_high"]
    has_low, has_high = low > 0, np.isfinite(high)
    both = has_low & has_high
    axes.vlines(x[both], low[both], high[both], color, ":", linewidth=1)
    for end, known, marker, label in (
        (low, has_low, "^", "lower bound"),
        (high, has_high, "v", "upper bound"),
    ):
        if known.any():
            axes.plot(x[known], end[known], marker, color=color, fillstyle="none", label=label)


def rates(
    table: pd.DataFrame,
    contributions: pd.DataFrame,
    hazard: pd.DataFrame,
    response: str,
    provenance: dict[str, Any],
    ax: Axes | None,
) -> Figure:
    figure, (result, site, shares) = panels(1, 3, height=3.9, ax=ax)
    figure.set_figwidth(11.5)
    rows = table.dropna(subset="annual_rate").sort_values("threshold")
    interval = rows["annual_rate_low"], rows["annual_rate_high"]
    color = next_color(result)
    label = None if ax is None else f"from {provenance['source']}"
    error_bars(result, rows["threshold"], rows["annual_rate"], *interval, fmt="o-", color=color, label=label)
    _bounds(result, table[table["annual_rate"].isna()], color)
    if result.get_legend_handles_labels()[1]:
        legend_below(result)
    result.set(title="Annual rate, with its 95 % interval", xlabel=f"x: {literal(response)}", yscale="log")
    result.locator_params(axis="x", nbins=4)
    result.set_ylabel("rate of passing x [1/year]")

    site.loglog(hazard["intensity"], hazard["annual_rate"], color="k", linewidth=1.2)
    site.set(title="Hazard curve", ylabel="rate of exceeding [1/year]")
    for own, style in (
        some_thresholds(contributions, provenance["unit"], _MOST_CURVES) if len(contributions) else ()
    ):
        edges = np.union1d(own["intensity_from"], own["intensity_to"])
        heights = own.set_index("intensity_from")["share"].reindex(edges[:-1], fill_value=0.0)
        shares.stairs(heights, edges, **style)
        shares.stairs(heights, edges, fill=True, color=style["color"], alpha=0.15)
    if not len(contributions):
        shares.set(xlim=site.get_xlim(), yticks=[])
        shares.text(0.5, 0.5, "no rate is known in full", ha="center", transform=shares.transAxes)
    shares.set(title="Which intensities contribute", ylabel="share of the rate", xscale="log")
    for axes in (site, shares):
        axes.set_xlabel(provenance["intensity_label"])
        plain_ticks(axes.xaxis)
    if len(contributions):
        figure.legend(
            *shares.get_legend_handles_labels(), frameon=False, loc="outside lower center", ncols=_MOST_CURVES
        )
    return figure_of(result)
