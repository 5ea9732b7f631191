"""Annual rates against closed forms and brute-force sums, and the error bar of a fit to records."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

import telmops as tm
from telmops.cli.start import examples
from telmops.helpers.parallel import ordered_map
from telmops.methods.sampling.lognormal import fit_with_errors
from validation._buildings import STOREY, earthquake, largest_drift, model, script
from validation.rows import Row, at_least, relative, sampled, save

TITLE = "Annual rates and fits to records"
G = 9.80665
LEVELS = np.geomspace(0.02, 10.0, 40)  # g


def site_rate(intensity: np.ndarray) -> np.ndarray:
    """It bends as real curves do: 0.38 g in 475 years, and 0.87 g in 2,475."""
    return 3e-4 * intensity**-2.2 * np.exp(-0.2 * np.log(intensity) ** 2)


def linear_oscillator() -> None:
    """A period of 1 s, and 5 % damping."""
    import openseespy.opensees as ops

    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(0, 0.0)
    ops.node(1, 0.0, "-mass", 1.0)
    ops.fix(0, 1)
    ops.uniaxialMaterial("Elastic", 1, (2 * math.pi) ** 2, 2 * 0.05 * 2 * math.pi)
    ops.element("zeroLength", 1, 0, 1, "-mat", 1, "-dir", 1)


def leaning_oscillator() -> None:
    """It yields at 0.08 m, and P-Delta topples it beyond 0.16 m."""
    import openseespy.opensees as ops

    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(0, 0.0)
    ops.node(1, 0.0, "-mass", 1.0)
    ops.fix(0, 1)
    ops.uniaxialMaterial("Steel01", 1, 8.0, 100.0, 0.0)
    ops.uniaxialMaterial("Elastic", 2, -50.0, 0.7)
    ops.element("zeroLength", 1, 0, 1, "-mat", 1, 2, "-dir", 1, 1)


def brute_force(
    problem: tm.Problem, period: float, thresholds: Sequence[float], intensities: np.ndarray, motions: int
) -> tuple[np.ndarray, np.ndarray]:
    """Every motion at every intensity: the rates, and their standard errors. It shares no code with `annual_rates`.

    A motion's peak is interpolated between the intensities, which must span all that contribute.
    """
    edges = np.geomspace(intensities[0], intensities[-1], 4000)
    slices = -np.diff(site_rate(edges), append=0.0)

    def rates(seed: int) -> np.ndarray:
        ground = problem.ground_motion(np.random.default_rng([1, seed]).standard_normal(problem.n_variables))
        scales = intensities * G / tm.response_spectrum(ground[:, 0], problem.dt, period)
        peaks = np.abs(problem.shake(scales[:, None, None] * ground)).max(axis=(1, 2))
        peaks = np.where(np.isfinite(peaks), peaks, 10 * max(thresholds))
        between = np.interp(np.log(edges), np.log(intensities), np.log(peaks))
        return (between > np.log(thresholds)[:, None]) @ slices

    each = np.array(list(ordered_map(rates, range(motions))))
    return each.mean(axis=0), each.std(axis=0, ddof=1) / math.sqrt(motions)


def closed_forms() -> Iterator[Row]:
    levels = np.geomspace(1e-3, 100.0, 21)
    for slope, median, dispersion in ((2.0, 0.5, 0.3), (3.0, 1.0, 0.5), (4.0, 1.5, 0.7)):
        exact = 1e-4 * median**-slope * math.exp(slope**2 * dispersion**2 / 2)
        ours = tm.HazardCurve(levels, 1e-4 * levels**-slope, measure="pga").rate_of(median, dispersion)
        yield relative(f"lognormal of dispersion {dispersion} under a slope of {slope}", exact, ours, 0.01)


def fit_coverage(repeats: int) -> Iterator[Row]:
    """Records whose capacities are truly lognormal, so that each passes every stripe above its own."""
    rng, intensities = np.random.default_rng(0), np.geomspace(0.4, 2.5, 8)
    capacities = np.exp(0.4 * rng.standard_normal((repeats, 20)))
    fits = [fit_with_errors(intensities, intensities[:, None] > each) for each in capacities]
    for name, true in (("median", 1.0), ("dispersion", 0.4)):
        held = np.mean([fit[f"{name}_low"] <= true <= fit[f"{name}_high"] for fit in fits])
        yield at_least(f"20 records: share of 95 % intervals that hold the {name}", 0.9, held)


def hazard_back() -> Iterator[Row]:
    problem = tm.Problem(model(linear_oscillator), {1: earthquake(0.01)}, tm.Displacement(1, 1), 12.0, 0.01)
    levels, hazard = np.array([0.1, 0.4, 1.2, 3.5]), tm.HazardCurve(LEVELS, site_rate(LEVELS), period=1.0)
    found = tm.annual_rates(problem, levels * G / (2 * math.pi) ** 2, hazard=hazard).table
    for level, rate in zip(levels, found["annual_rate"], strict=True):
        yield relative(f"linear oscillator: the hazard curve at {level} g", site_rate(level), rate, 0.03)


def building(
    name: str,
    problem: tm.Problem,
    period: float,
    drifts: list[float],
    brute: tuple[np.ndarray, int],
    seeds: int,
    figures: Path,
) -> Iterator[Row]:
    reference, errors = brute_force(problem, period, drifts, *brute)
    hazard = tm.HazardCurve(LEVELS, site_rate(LEVELS), period=period)
    for seed in range(seeds):
        result = tm.annual_rates(problem, drifts, hazard=hazard, seed=seed)
        for row, true, error in zip(result.table.itertuples(), reference, errors, strict=True):
            quantity = f"{name}, seed {seed}: drift of {row.threshold:g}"
            own = row.annual_rate * row.annual_rate_cov
            remark = f"cov {row.annual_rate_cov:.3f}, the sum's {error / true:.3f}; {result.failed_runs} runs failed"
            yield relative(quantity, true, row.annual_rate, 0.2, remark)
            yield sampled(f"{quantity}, by its error", true, row.annual_rate, math.hypot(own, error))
    save(result.plot(), figures / f"risk_{name.replace(' ', '_')}.png")


def run(quick: bool, figures: Path) -> Iterator[Row]:
    yield from closed_forms()
    yield from fit_coverage(300 if quick else 2000)
    if quick:
        return
    yield from hazard_back()
    six = largest_drift(tm.Model.from_script(examples()["six_storey"].with_suffix(".py")), 0.01, STOREY)
    yield from building(
        "six storeys", six, 0.576, [0.003, 0.006, 0.012, 0.024, 0.036], (LEVELS, 2000), 3, figures
    )
    leaning = tm.Problem(model(leaning_oscillator), {1: earthquake(0.01)}, tm.Displacement(1, 1), 12.0, 0.02)
    brute = np.geomspace(0.05, 3.0, 200), 1000
    yield from building("leaning oscillator", leaning, 0.9, [0.1, 1.0], brute, 5, figures)
    frame = largest_drift(script("rc_frame"), 0.012)
    yield from building(
        "fibre frame",
        frame,
        0.5,
        [0.005, 0.01, 0.02, 0.04, 0.06],
        (np.geomspace(0.15, 7.0, 9), 60),
        1,
        figures,
    )
