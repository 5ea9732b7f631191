"""Three scripts written as users write them, unedited: TELM, plain OpenSees at its design points, and simulation."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from scipy.stats import norm

import telmops as tm
from validation._buildings import SCRIPTS, script
from validation.rows import METHOD, Row, at_least, at_most, relative, reported, save

TITLE = "Users' scripts: an oscillator, a steel frame and a concrete portal"
# By searches of 461 runs a threshold with no guide, in the directions of the linear structure.
PORTAL_BETAS = (1.48, 1.97, 2.39, 2.88)


def _problem(model: tm.Model, intensity: float, node: int, duration: float) -> tm.Problem:
    shaking = {1: tm.TimeDomain(tm.WhiteNoise(intensity))}
    return tm.Problem(model, shaking, tm.Displacement(node, 1), duration, 0.01)


def steel_frame(duration: float) -> tm.Problem:
    return _problem(script("steel_frame_kip_inch"), 0.02, 31, duration)


def _rows(
    name: str, problem: tm.Problem, thresholds: list[float], samples: int, figures: Path
) -> Iterator[Row]:
    result, plain = tm.telm(problem, thresholds, check=False), problem.replace(engine="opensees-fd")
    simulated = tm.monte_carlo(problem, thresholds, samples=samples, seed=1).table
    yield at_least(
        f"{name}: thresholds converged, on {result.engine_name}",
        len(thresholds),
        result.table["converged"].sum(),
    )
    if result.engine_name != "compiled":
        yield at_most(
            f"{name}: OpenSees runs a threshold", 100, result.searches["runs"].sum() / len(thresholds)
        )
        for x, long, beta in zip(thresholds, PORTAL_BETAS, result.table["beta"], strict=True):
            yield at_most(f"{name}: β at {x:g}, over that of a long search", 1.03, beta / long)
    for k, x in enumerate(thresholds):
        yield relative(
            f"{name}: plain OpenSees at the design point of {x:g}",
            x,
            plain.response(result.design_points[k]),
            1e-3,
        )
        remark = f"beside {samples:,} simulations, c.o.v. {simulated['tail_cov'][k]:.2f}"
        index = norm.isf(simulated["tail_probability"][k])
        yield reported(f"{name}: β at {x:g}", index, result.table["beta"][k], METHOD, remark)
        passages = simulated["first_passage"][k], result.table["first_passage_refined"][k]
        yield reported(
            f"{name}: refined first passage at {x:g}", *passages, METHOD, f"beside {samples:,} simulations"
        )
    save(result.plot(), figures / f"scripts_{name.replace(' ', '_')}.png")


def run(quick: bool, figures: Path) -> Iterator[Row]:
    oscillator = _problem(script("oscillator"), 1.0, 2, 10.0)
    yield from _rows("oscillator", oscillator, [0.45, 0.6, 0.75], 20_000 if quick else 200_000, figures)
    if not quick:
        yield from _rows("steel frame", steel_frame(8.0), [8.0, 11.0, 14.0], 30_000, figures)
        portal = _problem(tm.Model.from_script(SCRIPTS / "rc_portal" / "shake.py", "mm"), 0.02, 3, 5.0)
        yield from _rows("concrete portal", portal, [20.0, 26.6, 33.0, 41.0], 6000, figures)
