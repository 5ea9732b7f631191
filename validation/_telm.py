"""What the TELM cases share: rows and figures that put TELM beside simulation."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

import telmops as tm
from telmops.plots.style import panels
from validation.rows import METHOD, Row, reported

SAMPLES = 200_000
AIM = 0.05
# Simulated probabilities with fewer hits than this are left out.
FEWEST = 25


def simulate(problem: tm.Problem, thresholds: Any) -> pd.DataFrame:
    table = tm.monte_carlo(problem, thresholds, samples=SAMPLES, seed=0).to_frame()
    for event in ("tail_probability", "first_passage"):
        table[event] = table[event].where(table[event] * SAMPLES >= FEWEST)
    return table.assign(beta=-ndtri(table["tail_probability"]))


def indices(name: str, ours: pd.DataFrame, simulated: pd.DataFrame) -> Iterator[Row]:
    """Where the simulated β is from 2 to 3.5."""
    for x, beta, true in zip(ours["threshold"], ours["beta"], simulated["beta"], strict=True):
        if 2 <= true <= 3.5:
            error = beta / true - 1
            remark = f"{100 * error:+.1f} %, {'within' if abs(error) <= AIM else 'outside'} the aim of 5 %"
            yield reported(f"{name}: β at {x:.4g} m", true, beta, METHOD, remark)


def passages(
    name: str, ours: pd.DataFrame, simulated: pd.DataFrame, column: str = "first_passage_refined"
) -> Iterator[Row]:
    """Where the simulated probability is from 0.001 to 0.5."""
    for x, found, true in zip(ours["threshold"], ours[column], simulated["first_passage"], strict=True):
        if 1e-3 <= true <= 0.5:
            yield reported(f"{name}: {column} at {x:.4g} m", true, found, METHOD, f"ratio {found / true:.2f}")


def distributions(curves: dict[str, pd.DataFrame], simulated: dict[str, pd.DataFrame]) -> Any:
    """The tail and the density. A simulation takes the colour of the curve with its name."""
    figure, (tail, density) = panels(1, 2, height=4.0)
    for name, table in curves.items():
        (line,) = tail.semilogy(table["threshold"], table["tail_probability"], label=name)
        density.semilogy(table["threshold"], table["pdf"], color=line.get_color())
        if name in simulated:
            x, p = (simulated[name][column].to_numpy() for column in ("threshold", "tail_probability"))
            style = {"marker": "o", "markersize": 4, "linestyle": "", "color": line.get_color()}
            tail.semilogy(x, p, **style)
            density.semilogy(x, -p * np.gradient(np.log(p), x), **style)
    tail.plot([], [], "o", markersize=4, color="grey", label=f"{SAMPLES:,} simulations")
    tail.set(xlabel="x [m]", ylabel="P(X > x)", ylim=(1e-7, 1))
    density.set(xlabel="x [m]", ylabel="density [1/m]", ylim=(1e-6, None))
    tail.legend(frameon=False)
    return figure


def gains(systems: dict[str, Any], highest: float) -> Any:
    """|H| of each input, up to a frequency in Hz."""
    frequencies = np.linspace(0, highest, 400)
    tables = {name: system.frequency_response(frequencies).abs() for name, system in systems.items()}
    inputs = next(iter(tables.values())).columns
    figure, axes = panels(1, len(inputs), height=3.8)
    for panel, column in zip(axes, inputs, strict=True):
        for name, table in tables.items():
            panel.plot(frequencies, table[column], label=name)
        panel.set(title=column, xlabel="frequency [Hz]", ylabel="|H| [s²]")
    axes[0].legend(frameon=False)
    return figure


def peak_and_low_end(system: Any) -> tuple[float, float]:
    """The first input's largest gain above 0.5 Hz, and its mean gain up to 0.3 Hz."""
    gain = system.frequency_response().iloc[:, 0].abs()
    return gain.loc[0.5:].max(), gain.loc[:0.3].mean()
