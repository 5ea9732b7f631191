"""Random forces: a closed form, the benchmark under the force −m a(t), and the mast in wind."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path

import telmops as tm
from validation import _linear as linear
from validation.benchmark_values import OSCILLATOR
from validation.rows import Row, example_problem, probability, relative, sampled

TITLE = "Random forces"
ENGINES = ("compiled", "opensees-ddm", "opensees-fd")
INTENSITY = 4e9  # of the force's white noise, in N² s


def _deviation(time: float) -> float:
    """Of the linear oscillator, from rest (Caughey and Stumpf 1961)."""
    omega = math.sqrt(linear.STIFFNESS / linear.MASS)
    decay = linear.DAMPING / linear.MASS / 2
    damped = math.sqrt(omega**2 - decay**2)
    swing = 2 * (decay / damped * math.sin(damped * time)) ** 2 + decay / damped * math.sin(2 * damped * time)
    stationary = math.pi * INTENSITY / (linear.DAMPING * linear.STIFFNESS)
    return math.sqrt(stationary * (1 - math.exp(-2 * decay * time) * (1 + swing)))


def _closed_form(duration: float) -> Iterator[Row]:
    force, threshold = tm.Forces({(2, 1): 1.0}, tm.TimeDomain(tm.WhiteNoise(INTENSITY))), 0.15
    for engine in ENGINES:
        problem = tm.Problem(linear.model(), force, tm.Displacement(2, 1), duration, 0.005, engine)
        (beta,) = tm.telm(problem, threshold, event="tail", check=False).table["beta"]
        yield relative(f"linear, {duration:g} s: β, {engine}", threshold / _deviation(duration), beta, 0.005)


def run(quick: bool, figures: Path) -> Iterator[Row]:
    yield from _closed_form(1.0 if quick else 10.0)
    inertia = tm.Forces({(2, 1): -linear.MASS}, tm.TimeDomain(tm.WhiteNoise(1.0)))
    reference = OSCILLATOR[5::4] if quick else OSCILLATOR
    for engine in ENGINES[:1] if quick else ENGINES:
        problem = example_problem("oscillator").replace(excitation=inertia, engine=engine)
        found = tm.telm(problem, reference["threshold_m"], event="tail", check=False).table["beta"]
        for level, true, beta in zip(
            reference["threshold_over_sigma0"], reference["beta"], found, strict=True
        ):
            yield relative(
                f"benchmark: β at {level:g} σ₀, {engine}", true, beta, 0.005 if engine == "compiled" else 0.01
            )
    if quick:
        return
    mast, thresholds = example_problem("mast"), [0.0021, 0.0025, 0.003]
    plain = tm.monte_carlo(mast, thresholds, samples=20_000, barrier="single").table
    by_telm = tm.telm(mast, thresholds, event="first_passage", barrier="single", check=False).table
    guided = tm.guided_sampling(mast.replace(duration=60.0), thresholds[:2], runs=300, barrier="single").table
    brief = tm.monte_carlo(
        mast.replace(duration=60.0), thresholds[:2], samples=100_000, barrier="single"
    ).table
    for x, true, ours in zip(
        thresholds, plain["first_passage"], by_telm["first_passage_refined"], strict=True
    ):
        yield probability(f"mast: first passage of {x:g} by TELM", true, ours)
    for (_, true), (_, ours) in zip(brief.iterrows(), guided.iterrows(), strict=True):
        error = math.hypot(*(each["first_passage"] * each["first_passage_cov"] for each in (true, ours)))
        what = f"mast, one minute: {true['threshold']:g} by guided sampling"
        yield sampled(
            what, true["first_passage"], ours["first_passage"], error, f"cov {ours['first_passage_cov']:.2f}"
        )
