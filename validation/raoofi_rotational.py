"""Raoofi and Ghafory-Ashtiany, example 3 and appendix B. Its frames' yield displacement and n are assumed."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path

import numpy as np
from scipy.linalg import eigh
from telmops.models.torsional_raoofi import ALPHA, SIGMA_0, build

import telmops as tm
from telmops.plots.style import panels
from validation import _telm
from validation.rows import Row, at_least, at_most, relative, save, self_check

TITLE = "Torsional building with the ground's rotation (Raoofi and Ghafory-Ashtiany, example 3)"

# Appendix B: ω², and each input's impulse response as a sum of the three modal ones.
SQUARES = np.array([228.7206, 560.0, 632.8179])
MODAL_SUMS = {"x": [0, 1, 0], "y": [-0.3195648, 0, 0.3198676], "θ": [0.0116964, 0, 0.0806404]}
INERTIA, DAMPING_OVER_STIFFNESS = 1300 / 12, 1.5 / 280


@cache
def _model(size: float, alpha: float) -> tm.Model:
    return tm.Model.from_function(partial(build, size, alpha))


def building(
    size: float = 1,
    shear_velocity: float | None = None,
    *,
    alpha: float = ALPHA,
    dt: float = 0.01,
    duration: float = 6.0,
) -> tm.Problem:
    noise = tm.TimeDomain(tm.WhiteNoise(1.0))
    rotation = {6: tm.Rotational(shear_velocity)} if shear_velocity else {}
    return tm.Problem(
        _model(size, alpha), {1: noise, 2: noise} | rotation, tm.Displacement(23, 1), duration, dt
    )


def modal_sums(lags: np.ndarray) -> np.ndarray:
    """``(lags, 3)``. The paper's are for unit forces, and a unit ground acceleration is minus the mass."""
    decay = DAMPING_OVER_STIFFNESS * SQUARES / 2
    damped = np.sqrt(SQUARES - decay**2)
    modes = np.exp(-decay * lags[:, None]) * np.sin(damped * lags[:, None]) / damped
    return -modes @ np.array(list(MODAL_SUMS.values())).T * [1.0, 1.0, INERTIA]


def _linear_rows() -> Iterator[Row]:
    problem = building(1, 200.0, alpha=1.0, dt=0.001, duration=2.0)
    system = problem.bouc_wen_system()
    for published, ours in zip(SQUARES, eigh(system.stiffness, system.mass, eigvals_only=True), strict=True):
        yield relative("ω² of the linear building", published, ours, 1e-6)
    impulse = tm.telm(problem, SIGMA_0, check=False).tels(SIGMA_0).impulse
    published = modal_sums(problem.dt * np.arange(len(impulse)))
    errors = np.abs(impulse - published).max(axis=0) / np.abs(published).max(axis=0)
    for name, error in zip(MODAL_SUMS, errors, strict=True):
        yield at_most(f"h_{name} against its modal sum: largest error over peak", 0.01, error, "dt = 0.001 s")


def _tails(size: float, shear_velocity: float | None, multiples: list[float]) -> np.ndarray:
    thresholds = SIGMA_0 * np.array(multiples)
    result = tm.telm(building(size, shear_velocity), thresholds, event="tail", check=False)
    return result.table["tail_probability"].to_numpy()


def run(quick: bool, figures: Path) -> Iterator[Row]:
    yield from _linear_rows()
    sizes, speeds = (1, 2, 3, 4), (100.0, 200.0, 400.0, 800.0, 1600.0)
    sites = [(1, 200.0), (4, 200.0), (4, 800.0)] if quick else list(itertools.product(sizes, speeds))
    multiples = [3.0] if quick else [1.0, 2.0, 3.0]
    without, tails = _tails(1, None, multiples), {site: _tails(*site, multiples) for site in sites}
    gain = {key: tail[-1] / without[-1] for key, tail in tails.items()}
    what = "rotation's factor on P(3 σ₀)"
    yield self_check(at_least(f"{what}: 4 times the plan, against 1", gain[1, 200], gain[4, 200]))
    yield self_check(at_least(f"{what}: 200 m/s, against 800", gain[4, 800], gain[4, 200]))
    if quick:
        return
    figure, axes = panels(1, 3)
    for k, panel in enumerate(axes):
        for size in sizes:
            panel.loglog(speeds, [tails[size, speed][k] for speed in speeds], "o-", label=f"plan × {size}")
        panel.axhline(without[k], color="grey", linestyle=":", label="no rotation")
        panel.set(xlabel="shear-wave velocity [m/s]", ylabel=f"P(X > {k + 1} σ₀)")
    axes[0].legend(frameon=False)
    save(figure, figures / "raoofi_9_soil_and_plan.png")

    cases = {"no rotation": (1, None), "plan × 1": (1, 200.0), "plan × 4": (4, 200.0)}
    thresholds = SIGMA_0 * np.arange(1, 21) / 4
    results = {name: tm.telm(building(*case), thresholds, check=False) for name, case in cases.items()}
    simulated = {name: _telm.simulate(building(*case), thresholds) for name, case in cases.items()}
    for name, result in results.items():
        yield from _telm.tails(name, result.table, simulated[name])
        yield from _telm.passages(name, result.table, simulated[name])
    linear = {
        name: tm.telm(building(*case, alpha=1.0), SIGMA_0, check=False).tels(SIGMA_0)
        for name, case in cases.items()
    }
    save(_telm.gains(linear, 7.0), figures / "raoofi_10_linear_gain.png")
    yielding = {name: result.tels(3 * SIGMA_0) for name, result in results.items()}
    save(_telm.gains(yielding, 7.0), figures / "raoofi_11_yielding_gain.png")
    curves = {name: result.table for name, result in results.items()}
    save(_telm.distributions(curves, simulated), figures / "raoofi_12_tail.png")
