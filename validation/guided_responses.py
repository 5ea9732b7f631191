"""Guided sampling of other structures and responses, beside plain simulation, and its gain over subset simulation."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import telmops as tm
from validation import _buildings as buildings
from validation._repeats import repeat
from validation.rows import SEEDED, Aim, Row, approximate, probability, sampled, self_check, worst

TITLE = "Guided sampling in three dimensions, and of accelerations, forces and residual drift"
SEEDS, PLAIN, PER_LEVEL = 4, 50_000, 4000
# Plain simulation judges the first three, and subset simulation the last.
PROBABILITIES = (1e-1, 1e-2, 1e-3, 1e-5)
# A gain is the square of a ratio of two covs, each of them rough.
GAIN = Aim(1.0, margin=4.0, at_least=True)


def _rows(name: str, problem: tm.Problem, thresholds: list[float]) -> Iterator[Row]:
    found = repeat(problem, thresholds, SEEDS)
    plain = tm.monte_carlo(problem, thresholds[:-1], samples=PLAIN, seed=100).table
    subsets = [
        tm.subset_simulation(problem, x, samples=PER_LEVEL, seed=100).table.iloc[0] for x in thresholds[-2:]
    ]
    explained = np.mean([each.explained for each in found.results])
    references = [*(row for _, row in plain.iterrows()), subsets[-1]]
    for k, (near, row) in enumerate(zip(PROBABILITIES, references, strict=True)):
        # Where guided sampling saw nothing, its upper bound stands for its error.
        spread = np.where(
            found.values[k] > 0, np.nan_to_num(found.covs[k], posinf=0) * found.values[k], found.highs[k] / 2
        )
        what, true = f"{name}, near {near:g}", row["first_passage"]
        error = math.hypot(true * row["first_passage_cov"], np.linalg.norm(spread) / SEEDS)
        remark = f"cov {found.cov[k]:.2f}; scatter {found.scatter[k]:.2f}; explained {explained:.3f}"
        yield sampled(f"{what}: mean of {SEEDS} seeds", true, found.mean[k], error, remark)
        yield probability(f"{what}: worst of {SEEDS} seeds", true, worst(true, found.values[k]), aim=SEEDED)
    for near, row, cov in zip(PROBABILITIES[-2:], subsets, found.cov[-2:], strict=True):
        needed = row["runs"] * (row["first_passage_cov"] / cov) ** 2
        what = f"{name}, near {near:g}: runs of subset simulation for that cov"
        yield self_check(approximate(what, 500, needed, GAIN, f"a gain of {needed / 500:.2g}"))


def _thresholds(problem: tm.Problem) -> list[float]:
    """Near `PROBABILITIES`, by a rough simulation of their own."""
    far = 100 * tm.monte_carlo(problem, 0.0, samples=32).peaks["mean"]
    curve = tm.subset_simulation(problem, far, samples=500, seed=99).curve.query("first_passage > 0")
    found = np.interp(-np.log(PROBABILITIES), -np.log(curve["first_passage"]), curve["threshold"])
    return [float(f"{x:.3g}") for x in found]


def run(quick: bool, figures: Path) -> Iterator[Row]:
    frame = buildings.script("steel_frame_kip_inch")
    brief = tm.Problem(frame, {1: buildings.earthquake(0.03)}, tm.BaseShear(1), 4.0, 0.02)
    guided = tm.guided_sampling(brief, runs=200, down_to=1e-2).table.iloc[-1]
    plain = tm.monte_carlo(brief, guided["threshold"], samples=10_000, seed=100).table.iloc[0]
    error = math.hypot(*(row["first_passage"] * row["first_passage_cov"] for row in (guided, plain)))
    yield sampled(
        "base shear within 4 s, from 200 runs", plain["first_passage"], guided["first_passage"], error
    )
    if quick:
        return
    responses = {
        "roof acceleration": tm.AbsoluteAcceleration(31, 1),
        "base shear": tm.BaseShear(1),
        "hinge moment": tm.ElementForce(111, 3),
        "residual drift": tm.Residual(buildings.main_line_drifts(frame), after=8.0),
    }
    problems = {"eccentric building": buildings.corner_drift(0.01)}
    for name, response in responses.items():
        problems[name] = tm.Problem(frame, {1: buildings.earthquake(0.03)}, response, 12.0, 0.02)
    for name, problem in problems.items():
        yield from _rows(name, problem, _thresholds(problem))
