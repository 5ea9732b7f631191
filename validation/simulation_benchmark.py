"""Each simulation method against independent simulation of the benchmark oscillator."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import telmops as tm
from validation.benchmark_values import OSCILLATOR, SIGMA_0, UPCROSSING_RATES
from validation.rows import Row, example_problem, sampled, save

TITLE = "Simulation of the benchmark oscillator"
COLUMNS = {"tail": "tail_probability", "first_passage": "first_passage"}


def _rows(method: str, event: str, table: pd.DataFrame) -> Iterator[Row]:
    """Wherever there is a reference."""
    value, cov = COLUMNS[event], f"{event}_cov"
    for (_, known), (_, ours) in zip(OSCILLATOR.iterrows(), table.iterrows(), strict=True):
        if (true := known[value]) > 0:
            if method == "monte_carlo":  # it may have seen no event, so its error is taken from the truth
                own = math.sqrt((true * (1 - true) + 1 / ours["runs"]) / ours["runs"])
            else:
                # A low estimate has a low standard error too. Where all samples passed, only the interval has any.
                own = true * ours[cov] or (ours[f"{event}_high"] - ours[f"{event}_low"]) / 2
            what = f"{method}: {event} at {known['threshold_over_sigma0']:g} σ₀"
            # The reference has five figures.
            yield sampled(what, true, ours[value], math.hypot(true * known[cov], 2e-5 * true, own))


def run(quick: bool, figures: Path) -> Iterator[Row]:
    problem, thresholds = example_problem("oscillator"), OSCILLATOR["threshold_m"]
    crude = tm.monte_carlo(problem, thresholds, samples=30_000 if quick else 500_000, seed=1)
    for event in COLUMNS:
        yield from _rows("monte_carlo", event, crude.table)
    for multiple, known in UPCROSSING_RATES.items():
        windows = crude.rates().query(f"start > 4.99 and abs(threshold - {multiple * SIGMA_0}) < 1e-6")
        rate = windows["upcrossing_rate"].mean()
        # Crossings come in clumps of fewer than two, and the reference has three figures or two.
        error = math.hypot(math.sqrt(2 * known / (5 * crude.runs)), 0.002 * known)
        yield sampled(f"monte_carlo: crossings of {multiple:g} σ₀ each second", known, rate, error)
    for event in ["first_passage"] if quick else COLUMNS:
        for method in (tm.importance_sampling, tm.subset_simulation):
            result = method(problem, thresholds, samples=4000 if quick else 20_000, seed=1, event=event)
            yield from _rows(method.__name__, event, result.table)
    if not quick:
        save(
            tm.verify(problem, tm.telm(problem, thresholds, check=False)).plot(),
            figures / "simulation_benchmark.png",
        )
