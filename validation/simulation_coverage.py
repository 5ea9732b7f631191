"""How often the 95 % intervals hold the true probability, over 100 seeds."""

from __future__ import annotations

import dataclasses
import functools
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import telmops as tm
from validation._linear import Linear, Rectified
from validation.benchmark_values import OSCILLATOR
from validation.rows import Row, at_least, example_problem

TITLE = "Coverage of the simulations' intervals"
SEEDS, LEAST = 100, 88


def _covered(
    name: str,
    method: Callable[..., Any],
    problem: tm.Problem,
    event: str,
    exact: dict[float, float],
    samples: int,
) -> Iterator[Row]:
    """``exact`` has the probability of each threshold. The remark shows that the intervals are not merely wide."""
    options = {} if method is tm.monte_carlo else {"event": event}
    with warnings.catch_warnings(action="ignore", category=tm.TelmopsWarning):
        tables = [
            method(problem, list(exact), samples=samples, seed=seed, **options).table for seed in range(SEEDS)
        ]
    columns = [
        "tail_probability" if event == "tail" else event,
        *(f"{event}_{x}" for x in ("cov", "low", "high")),
    ]
    by_threshold = np.transpose([table[columns].to_numpy() for table in tables], (1, 2, 0))
    for truth, (value, cov, low, high) in zip(exact.values(), by_threshold, strict=True):
        remark = (
            f"mean over truth {value.mean() / truth:.2f}; scatter {value.std() / truth:.2f}; "
            f"median reported cov {np.median(cov):.2f}"
        )
        what = f"{name}, {method.__name__}: {event} of {truth:.1e}"
        yield at_least(what, LEAST, ((low <= truth) & (truth <= high)).sum(), remark)


def verify(problem: tm.Problem, thresholds: list[float], *, samples: int, seed: int, event: str) -> Any:
    """As `_covered` calls a method. This one decides for itself when to stop, which could bias it."""
    result = tm.verify(
        problem, _telm(problem, *thresholds), target_cov=0.2, max_runs=samples, seed=seed, event=event
    )
    names = {"simulated": event} | {name: f"{event}_{name}" for name in ("cov", "low", "high")}
    return dataclasses.replace(result, table=result.table.rename(columns=names))


@functools.cache
def _telm(problem: tm.Problem, *thresholds: float) -> Any:
    return tm.telm(problem, thresholds, check=False)


def run(quick: bool, figures: Path) -> Iterator[Row]:
    short = Linear(50, 0.04)
    for method, probability in (
        (tm.monte_carlo, 1e-2),
        (tm.importance_sampling, 1e-3),
        (tm.subset_simulation, 1e-3),
    ):
        exact = {short.tail_threshold(probability): probability}
        if not (quick and method is tm.importance_sampling):
            yield from _covered("50 steps", method, short.problem, "tail", exact, 320)
    if quick:
        return
    linear, benchmark = Linear(1000, 0.01), example_problem("oscillator")
    tails = {linear.tail_threshold(p): p for p in (1e-4, 1e-6, 1e-8)}
    passages = {x: linear.first_passage(x)[0] for x in (1.4, 1.7, 1.92)}
    # Only where the reference is itself within 2 %.
    known = OSCILLATOR.set_index("threshold_m")
    yielding = {
        "tail": known["tail_probability"].iloc[[4, 5]],
        "first_passage": known["first_passage"].iloc[[6, 7]],
    }
    passages_known = yielding["first_passage"].to_dict()
    yield from _covered("Bouc-Wen", verify, benchmark, "first_passage", passages_known, 10_000)
    # |X| has a second design point opposite the first, which the search does not find.
    rectified = Linear(50, 0.04, Rectified).problem
    exact = {short.tail_threshold(1e-6): 2e-6}
    yield from _covered("half unseen", tm.importance_sampling, rectified, "tail", exact, 5000)
    for method, samples in ((tm.importance_sampling, 1500), (tm.subset_simulation, 960)):
        for event, exact in (("tail", tails), ("first_passage", passages)):
            yield from _covered("linear", method, linear.problem, event, exact, samples)
            yield from _covered("Bouc-Wen", method, benchmark, event, yielding[event].to_dict(), samples)
