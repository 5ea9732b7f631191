"""Raoofi and Ghafory-Ashtiany, example 1. Its columns and its plan are assumed."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

import telmops as tm
from telmops.cli.start import examples
from telmops.study.study import load_study
from validation import _telm
from validation.rows import ASSUMED, Row, at_least, at_most, differs, save, self_check

TITLE = "Four biaxial columns under motion at an angle (Raoofi and Ghafory-Ashtiany, example 1)"
SIGMA_0 = 0.129  # m


def building(angle: float, *, n: float = 2, alpha: float = 0.1) -> tm.Problem:
    """The study's problem. The columns yield at σ₀ whatever n is."""
    study, shape = load_study(examples()["biaxial_building"]), 1 / (2 * SIGMA_0**n)
    columns = [replace(column, n=n, alpha=alpha, beta=shape, gamma=shape) for column in study.model.biaxial]
    model = tm.Model.from_script(study.model.script).attach(*columns)
    shaking = tm.PrincipalAxes(*(tm.TimeDomain(tm.WhiteNoise(s)) for s in (1.0, 0.5)), angle=angle)
    return tm.Problem(model, shaking, study.response, study.problem.duration, study.problem.dt)


def run(quick: bool, figures: Path) -> Iterator[Row]:
    thresholds = SIGMA_0 * (np.array([4.0]) if quick else np.arange(1, 21) / 4)
    problems = {"0°": building(0), "30°": building(30)}
    results = {name: tm.telm(problem, thresholds, check=False) for name, problem in problems.items()}
    ratios = results["30°"].table["tail_probability"] / results["0°"].table["tail_probability"]
    yield self_check(at_most("largest ratio of the tail at 30° to that at 0°", 1.0, ratios.max()))
    if quick:
        return
    linear = tm.telm(building(0, alpha=1.0), thresholds, check=False)
    sigma = thresholds[0] / linear.table["beta"][0]
    yield differs("σ₀ of the linear building [m]", SIGMA_0, sigma, ASSUMED, "the columns are not published")
    simulated = {name: _telm.simulate(problem, thresholds) for name, problem in problems.items()}
    for name, result in results.items():
        yield from _telm.tails(name, result.table, simulated[name])
        yield from _telm.passages(name, result.table, simulated[name])
    systems = {"linear": linear.tels(3 * SIGMA_0)}
    systems |= {
        f"n = {n}": tm.telm(building(0, n=n), 3 * SIGMA_0, check=False).tels(3 * SIGMA_0) for n in (1, 2, 7)
    }
    peak, low_end = _telm.peak_and_low_end(systems["linear"])
    for name in list(systems)[1:]:
        own_peak, own_low_end = _telm.peak_and_low_end(systems[name])
        yield self_check(at_most(f"peak of |H| with {name}, against linear", peak, own_peak))
        yield self_check(at_least(f"low end with {name}, against linear", low_end, own_low_end))
    at_angles = {name: result.tels(4 * SIGMA_0) for name, result in results.items()}
    save(_telm.gains(at_angles, 5.0), figures / "raoofi_2_incidence.png")
    save(_telm.gains(systems, 5.0), figures / "raoofi_3_yield_surface.png")
    curves = {name: result.table for name, result in results.items()} | {"linear, 0°": linear.table}
    save(_telm.distributions(curves, simulated), figures / "raoofi_4_tail.png")
