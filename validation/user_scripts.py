"""Three scripts written as users write them, unedited: TELM, plain OpenSees at its design points, and simulation."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from scipy.stats import norm

import telmops as tm
from validation import _telm
from validation._buildings import SCRIPTS, script
from validation.rows import SEEDED, Row, at_least, at_most, relative, save, self_check

TITLE = "Users' scripts: an oscillator, a steel frame and a concrete portal"
# By searches of 461 runs a threshold with no guide, in the directions of the linear structure.
# python -m validation.references portal
PORTAL_BETAS = (1.48, 1.97, 2.39, 2.88)


def _problem(model: tm.Model, intensity: float, node: int, duration: float) -> tm.Problem:
    shaking = {1: tm.TimeDomain(tm.WhiteNoise(intensity))}
    return tm.Problem(model, shaking, tm.Displacement(node, 1), duration, 0.01)


def steel_frame(duration: float) -> tm.Problem:
    return _problem(script("steel_frame_kip_inch"), 0.02, 31, duration)


def _searches(name: str, result: Any) -> Iterator[Row]:
    table = result.table
    yield at_least(
        f"{name}: thresholds converged, on {result.engine_name}", len(table), table["converged"].sum()
    )
    if result.engine_name != "compiled":
        yield at_most(f"{name}: OpenSees runs a threshold", 100, result.searches["runs"].sum() / len(table))
        for x, long, beta in zip(table["threshold"], PORTAL_BETAS, table["beta"], strict=True):
            yield at_most(f"{name}: β at {x:g}, over that of a long search", 1.03, beta / long)


def _rows(
    name: str, problem: tm.Problem, thresholds: list[float], samples: int, figures: Path
) -> Iterator[Row]:
    result, plain = tm.telm(problem, thresholds, check=False), problem.replace(engine="opensees-fd")
    simulated = tm.monte_carlo(problem, thresholds, samples=samples, seed=1).table
    simulated = simulated.assign(beta=norm.isf(simulated["tail_probability"]))
    yield from map(self_check, _searches(name, result))
    for x, point in zip(thresholds, result.design_points, strict=True):
        row = relative(f"{name}: plain OpenSees at the design point of {x:g}", x, plain.response(point), 1e-3)
        yield row if problem.is_fast else self_check(row)
    beside = f"{name}, beside {samples:,} samples"
    yield from _telm.tails(beside, result.table, simulated)
    yield from _telm.passages(beside, result.table, simulated, aim=None if problem.is_fast else SEEDED)
    save(result.plot(), figures / f"scripts_{name.replace(' ', '_')}.png")


def run(quick: bool, figures: Path) -> Iterator[Row]:
    oscillator = _problem(script("oscillator"), 1.0, 2, 10.0)
    yield from _rows("oscillator", oscillator, [0.45, 0.6, 0.75], 20_000 if quick else 200_000, figures)
    if not quick:
        yield from _rows("steel frame", steel_frame(8.0), [8.0, 11.0, 14.0], 30_000, figures)
        portal = _problem(tm.Model.from_script(SCRIPTS / "rc_portal" / "shake.py", "mm"), 0.02, 3, 5.0)
        yield from _rows("concrete portal", portal, [20.0, 26.6, 33.0, 41.0], 6000, figures)
