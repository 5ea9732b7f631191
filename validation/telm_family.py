"""Whether TELM warns where it is off, and only there, over a seeded family of oscillators and shear buildings."""

from __future__ import annotations

import functools
import itertools
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import telmops as tm
from telmops.methods.sampling.estimates import names
from validation import _telm
from validation._buildings import stick
from validation.rows import RAREST, SEEDED, SHARE, Row, approximate, at_most, probability, self_check

TITLE = "TELM's errors and warnings on 40 oscillators and shear buildings"
LAWS = ("bilinear", "Bouc-Wen", "pinching", "degrading")
MOTIONS = ("stationary", "fading")
STOREYS = (1, 1, 1, 2, 3)
HARDENINGS = (0.0, 0.02, 0.05, 0.1, 0.2)
# Near these first-passage probabilities lie the thresholds. A warning is promised for rows above COMMON.
PROBABILITIES, SAMPLES, COMMON = (0.1, 1e-2, 1e-3), 300_000, 1e-4
DURATION, DT, MASS = 8.0, 0.02, 100.0


def _material(law: str, stiffness: float, yields: float, hardening: float) -> tuple[Any, ...]:
    if law == "bilinear":
        return ("Steel01", stiffness * yields, stiffness, hardening)
    shape = 0.5 / yields**2
    smooth = (hardening, stiffness, 2.0, shape, shape, 1.0)
    energy = stiffness * yields**2
    if law == "pinching":
        # A narrower pinch gives the implicit step several roots, and then only OpenSees may run it.
        pinch = (0.1, 0.8, 0.5 / energy, 0.4 * yields, 0.001 * yields / energy, 0.5)
        return ("BWBN", *smooth, *pinch, 1e-10, 100)
    degradation = 0.02 / energy if law == "degrading" else 0.0
    return ("BoucWen", *smooth, 0.0, degradation, degradation)


def structure(law: str, motion: str, storeys: int, hardening: float, rng: np.random.Generator) -> tm.Problem:
    """The roof's displacement. The period is 0.4 to 1.2 s, and the strength 8 to 20 % of the weight."""
    omega, strength = 2 * np.pi / rng.uniform(0.4, 1.2), 9.81 * rng.uniform(0.08, 0.2)
    # These stiffnesses make the first mode a straight line.
    stiffnesses = MASS * omega**2 * np.cumsum(np.arange(storeys, 0, -1))[::-1]
    yields = strength * storeys * MASS / stiffnesses[0]
    materials = [[_material(law, float(each), float(yields), hardening)] for each in stiffnesses]
    model = tm.Model.from_function(functools.partial(stick, [MASS] * storeys, materials))
    envelope = tm.HsuBernard(2.0) if motion == "fading" else None
    shaking = tm.TimeDomain(tm.CloughPenzien(0.01, 15.7, 0.6, 1.57, 0.6), envelope)
    return tm.Problem(model, {1: shaking}, tm.Displacement(storeys, 1), DURATION, DT)


def family() -> Iterator[tuple[dict[str, Any], tm.Problem]]:
    rng = np.random.default_rng(0)
    for law, motion in itertools.product(LAWS, MOTIONS):
        for storeys, hardening in zip(STOREYS, rng.permutation(HARDENINGS).tolist(), strict=True):
            kind = {"law": law, "motion": motion, "storeys": storeys, "hardening": hardening}
            yield kind, structure(**kind, rng=rng)


def judged(problem: tm.Problem) -> pd.DataFrame:
    """The rows of TELM's own check, each with its probability by simulation of other motions."""
    with warnings.catch_warnings(action="ignore", category=tm.TelmopsWarning):
        curve = tm.subset_simulation(problem, 10.0, samples=200, seed=99).curve.query("first_passage > 0")
        found = np.interp(-np.log(PROBABILITIES), -np.log(curve["first_passage"]), curve["threshold"])
        thresholds = [float(f"{x:.3g}") for x in found]
        plain = _telm.simulate(problem, thresholds, SAMPLES, seed=100).set_index("threshold")
        check = tm.telm(problem, thresholds).check
    truth = [
        plain.loc[x, names(event)[0]] for event, x in zip(check["event"], check["threshold"], strict=True)
    ]
    near = check["threshold"].map(dict(zip(thresholds, PROBABILITIES, strict=True)))
    return check.assign(near=near, truth=truth, over_truth=check["recommended"] / truth)


def run(quick: bool, figures: Path) -> Iterator[Row]:
    members = itertools.islice(family(), 11, 12) if quick else family()
    rows = pd.concat([judged(problem).assign(**kind) for kind, problem in members], ignore_index=True)
    rows.to_csv(figures / "telm_family.csv", index=False)
    for row in rows.itertuples():
        kind = f"{row.law}, {row.motion}, {row.storeys} storeys, hardening {row.hardening:g}"
        remark = f"its own check: {row.verdict}"
        yield probability(
            f"{kind}: {row.event}, near {row.near:g}", row.truth, row.recommended, remark, SEEDED
        )
    yield from _warnings(rows)


def _warnings(rows: pd.DataFrame) -> Iterator[Row]:
    ours, truth = (rows[name].clip(lower=RAREST) for name in ("recommended", "truth"))
    error = np.exp(np.abs(np.log(ours / truth))).mask((ours == RAREST) & (truth == RAREST))
    common, warned = rows["truth"] > COMMON, rows["verdict"] == "off"
    yield self_check(at_most("rows above 1e-4 with no answer", 0, rows["recommended"][common].isna().sum()))
    wrong, right = error > 3, error < 1.5
    yield at_most(
        "rows above 1e-4, off by more than 3, with no warning",
        0,
        (wrong & common & ~warned).sum(),
        f"of {(wrong & common).sum()}",
    )
    if (rare := wrong & ~common).any():
        yield approximate(
            "rarer rows off by more than 3: the share warned of",
            1,
            warned[rare].mean(),
            SHARE,
            f"of {rare.sum()}",
        )
    yield at_most(
        "rows within 1.5: the share warned of",
        0.1,
        warned[right].sum() / max(right.sum(), 1),
        f"of {right.sum()}",
    )
