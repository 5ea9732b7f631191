"""GM-ELM from 700 runs of the benchmark oscillator, against simulation, on many seeds."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import telmops as tm
from validation import rows
from validation.benchmark_values import OSCILLATOR, SIGMA_0, UPCROSSING_RATES

TITLE = "GM-ELM on the benchmark oscillator"
FACTORS = {1.0: 1.5, 2.0: 1.5, 2.5: 1.5, 3.0: 2.0}


def run(quick: bool, figures: Path) -> Iterator[rows.Row]:
    problem, levels = rows.example_problem("oscillator"), list(UPCROSSING_RATES)
    seeds, thresholds = range(3 if quick else 20), SIGMA_0 * np.array(levels)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tm.TelmopsWarning)  # 3.5 σ₀ is beyond the runs, on purpose
        results = [tm.gm_elm(problem, thresholds, seed=seed, resamples=0 if quick else 50) for seed in seeds]
        others = (
            []
            if quick
            else [tm.gm_elm(problem, thresholds, seed=s, resamples=0, form="univariate") for s in seeds]
        )
    passages = OSCILLATOR.set_index("threshold_over_sigma0")["first_passage"]
    for name, column, truths, found in (
        ("rate", "upcrossing_rate", UPCROSSING_RATES, results),
        ("first passage", "first_passage", passages, results),
        ("Poisson first passage", "first_passage_poisson", passages, results),
        ("univariate rate", "upcrossing_rate", UPCROSSING_RATES, others),
    ):
        for k, level in enumerate(levels if found else ()):
            values, truth = np.array([result.table[column][k] for result in found]), truths[level]
            quantity = f"{name} at {level:g} σ₀, worst of {len(seeds)} seeds"
            remark = f"{values.min() / truth:.2f} to {values.max() / truth:.2f} times the simulated value"
            if name == "rate" and level in FACTORS:
                yield rows.factor(quantity, truth, rows.worst(truth, values), FACTORS[level], remark)
            else:
                yield rows.probability(quantity, truth, rows.worst(truth, values), remark, rows.SEEDED)
    if not quick:
        for k, level in enumerate(levels):
            scatters = [
                result.table.loc[k, ["first_passage_low", "first_passage_high"]] for result in results
            ]
            held = np.mean([low <= passages[level] <= high for low, high in scatters])
            quantity = f"share of resampling scatters that hold first passage at {level:g} σ₀"
            yield rows.approximate(
                quantity, 0.9, held, rows.SHARE, "the scatter leaves out the method's bias"
            )
    rows.save(results[0].plot(), figures / "gm_elm_benchmark.png")
