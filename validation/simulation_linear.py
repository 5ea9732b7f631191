"""Rare-event simulation against the exact probabilities of a linear oscillator, in 1,000 variables."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path

import telmops as tm
from validation._linear import Linear
from validation.rows import Row, sampled

TITLE = "Simulation of a linear oscillator, down to 1e-8"


def run(quick: bool, figures: Path) -> Iterator[Row]:
    linear, probabilities = Linear(1000, 0.01), (1e-2, 1e-4, 1e-6, 1e-8)
    cases = {"tail": {linear.tail_threshold(p): (p, 0.0) for p in probabilities}}
    if not quick:
        cases["first_passage"] = {x: linear.first_passage(x) for x in (1.05, 1.4, 1.7, 1.92)}
    for event, exact in cases.items():
        for method in (tm.importance_sampling, tm.subset_simulation):
            samples = 4000 if quick else 20_000
            table = method(linear.problem, list(exact), samples=samples, seed=1, event=event).table
            for (x, (reference, error)), ours, cov in zip(
                exact.items(), *table.iloc[:, 1:3].T.values, strict=True
            ):
                what = f"{method.__name__}: {event} at {x:.3g} m"
                yield sampled(what, reference, ours, math.hypot(error, cov * min(ours, reference)))
