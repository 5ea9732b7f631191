"""What the TELM cases share: rows and figures that put TELM beside simulation."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

import telmops as tm
from telmops.methods.sampling.estimates import names
from telmops.plots.style import panels
from validation.rows import INDEX, PROBABILITY, SEEDED, Aim, Row, approximate, probability

SAMPLES = 200_000
# With fewer hits than this, subset simulation gives the probability.
FEWEST, PER_LEVEL = 100, 10_000
# A reference with a greater coefficient of variation moves with the seed, and so does its β.
_ROUGH = 0.03
_SEEDED_INDEX = INDEX._replace(margin=1.1)


def simulate(problem: tm.Problem, thresholds: Any, samples: int = SAMPLES, seed: int = 0) -> pd.DataFrame:
    """Both events at every threshold, however rare."""
    table = tm.monte_carlo(problem, thresholds, samples=samples, seed=seed).to_frame()
    for event in ("tail", "first_passage"):
        columns = list(names(event)[:2])
        if (rare := table[columns[0]] * samples < FEWEST).any():
            table.loc[rare, columns] = rarely(problem, table["threshold"][rare], event)[columns].to_numpy()
    return table.assign(beta=-ndtri(table["tail_probability"]))


def rarely(problem: tm.Problem, thresholds: Any, event: str, samples: int = PER_LEVEL) -> pd.DataFrame:
    with warnings.catch_warnings(action="ignore", category=tm.TelmopsWarning):  # of those far beyond RAREST
        return tm.subset_simulation(problem, thresholds, samples=samples, seed=100, event=event).table


def _aim(cov: float) -> Aim:
    return SEEDED if cov > _ROUGH else PROBABILITY


def tails(name: str, ours: pd.DataFrame, simulated: pd.DataFrame) -> Iterator[Row]:
    """The probability at every threshold, and β from 2 to 3.5, where it has an aim of its own."""
    for found, true in zip(ours.itertuples(), simulated.itertuples(), strict=True):
        where, remark = f"at {found.threshold:.4g}", f"simulated with a cov of {true.tail_cov:.2f}"
        values = true.tail_probability, found.tail_probability
        yield probability(f"{name}: tail {where}", *values, remark, _aim(true.tail_cov))
        if 2 <= true.beta <= 3.5:
            aim = _SEEDED_INDEX if true.tail_cov > _ROUGH else INDEX
            yield approximate(f"{name}: β {where}", true.beta, found.beta, aim)


def passages(
    name: str,
    ours: pd.DataFrame,
    simulated: pd.DataFrame,
    column: str = "first_passage_refined",
    aim: Aim | None = None,
) -> Iterator[Row]:
    """Up to a probability of 0.5. Above it, a value cannot be too high by the aim's factor."""
    for found, true in zip(ours[column], simulated.itertuples(), strict=True):
        if true.first_passage <= 0.5:
            remark = f"simulated with a cov of {true.first_passage_cov:.2f}"
            what = f"{name}: {column} at {true.threshold:.4g}"
            yield probability(what, true.first_passage, found, remark, aim or _aim(true.first_passage_cov))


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
    tail.plot([], [], "o", markersize=4, color="grey", label="simulation")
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
