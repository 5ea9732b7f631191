"""Conventional equivalent linearisation beside TELM, on the benchmark oscillator."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.special import ndtri

import telmops as tm
from telmops.plots.style import panels
from validation.benchmark_values import OSCILLATOR
from validation.rows import METHOD, Row, example_problem, factor, reported, save

TITLE = "Conventional linearisation and the refined crossing rate, on the benchmark oscillator"


def run(quick: bool, figures: Path) -> Iterator[Row]:
    problem, reference = example_problem("oscillator"), OSCILLATOR.dropna()
    thresholds = reference["threshold_m"]
    elm, telm = tm.elm(problem, thresholds), tm.telm(problem, thresholds, check=False).table
    motions = np.random.default_rng(0).standard_normal((20, 96 if quick else 960, problem.n_variables))
    last = [problem.histories(batch)[:, -1] for batch in motions]
    ours = elm.history["standard_deviation"].iloc[-1]
    yield reported(
        "ELM: standard deviation at 10 s [m]", np.std(last), ours, METHOD, f"{np.size(last)} samples"
    )
    for k, ratio in reference["threshold_over_sigma0"].loc[3:].items():
        true, passage = -ndtri(reference["tail_probability"][k]), reference["first_passage"][k]
        for name, table in (("ELM", elm.table), ("TELM", telm)):
            yield reported(f"{name}: β at {ratio} σ₀", true, table["beta"][k], METHOD, "beside simulation")
        for name, table in (("ELM", elm.table), ("TELM", telm)):
            found = table["first_passage"][k]
            yield reported(
                f"{name}: first_passage at {ratio} σ₀", passage, found, METHOD, f"ratio {found / passage:.2g}"
            )
        if ratio >= 2.5:
            yield factor(
                f"TELM: first_passage_refined at {ratio} σ₀", passage, telm["first_passage_refined"][k], 1.4
            )
    figure, axes = panels(1, 2, height=4.0)
    for panel, column, refined in zip(
        axes, ("tail_probability", "first_passage"), ("", "_refined"), strict=True
    ):
        panel.semilogy(thresholds, elm.table[column], "--", label="ELM")
        panel.semilogy(thresholds, telm[column + refined], label="TELM")
        panel.semilogy(thresholds, reference[column], "ko", markersize=4, label="20,480,000 simulations")
        panel.set(xlabel="x [m]", ylabel="P(max |X| > x)" if refined else "P(X > x)", ylim=(1e-9, 2))
    axes[0].legend(frameon=False)
    save(figure, figures / "linearisation.png")
