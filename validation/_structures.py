"""Seven structures whose truth is cheap, on which the guide is judged. Units: kN, m, s, but for the steel frame.

The isolated one had no part in choosing the guide's law or any constant of the sampling. The pinching one had none
in the law, or in the sampling at a site.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

import telmops as tm
from validation._buildings import STOREY, eccentric, model, script

_G = 9.81


def storeys(masses: Sequence[float], laws: Sequence[tuple[Any, ...]], damping: tuple[float, float]) -> None:
    """A shear building. Each storey has its law, and the negative stiffness of the weight above it."""
    import openseespy.opensees as ops

    ops.model("basic", "-ndm", 2, "-ndf", 3)
    ops.node(0, 0.0, 0.0)
    ops.fix(0, 1, 1, 1)
    for floor, (mass, (kind, *constants)) in enumerate(zip(masses, laws, strict=True), start=1):
        ops.node(floor, 0.0, STOREY * floor, "-mass", mass, 0.0, 0.0)
        ops.fix(floor, 0, 1, 1)
        ops.uniaxialMaterial(kind, floor, *constants)
        ops.uniaxialMaterial("Elastic", 100 + floor, -_G * sum(masses[floor - 1 :]) / STOREY)
        for tag in (floor, 100 + floor):
            ops.element("twoNodeLink", tag, floor - 1, floor, "-mat", tag, "-dir", 2, "-doRayleigh")
    ops.rayleigh(damping[0], 0.0, damping[1], 0.0)


def pinching() -> None:
    """Four storeys that pinch, soften and lose stiffness."""
    laws = []
    for strength, stiffness in [(1100, 9e4), (1000, 8e4), (800, 7e4), (500, 5e4)]:
        yields = strength / stiffness
        backbone = [strength, yields, 1.15 * strength, 4 * yields, 0.6 * strength, 14 * yields]
        laws.append(("Hysteretic", *backbone, *(-x for x in backbone), 0.6, 0.3, 0.0, 0.0, 0.3))
    storeys([100.0] * 4, laws, (0.5, 0.002))


def imk() -> None:
    """One storey of the Ibarra-Medina-Krawinkler law: a cap at 4 % drift, and deterioration by energy."""
    both_ways = [each for value in (0.07, 0.3, 0.3, 0.6) for each in (value, value)]
    law = ("Bilin", 6500.0, 0.05, 0.05, 330.0, -330.0, *[1.5] * 4, *[1.0] * 4, *both_ways, 1.0, 1.0)
    storeys([100.0], [law], (0.45, 0.0))


def tall() -> None:
    """Twelve storeys of steel, with a period of 1.8 s."""
    above = np.arange(12, 0, -1)
    shears = np.cumsum(np.arange(12, 0, -1))[::-1] / 78
    laws = [
        ("Steel02", 1900 * (0.15 + 0.85 * shear), 9e4 * (0.25 + 0.75 * shear) + 330.0 * floors, 0.03)
        for shear, floors in zip(shears.tolist(), above.tolist(), strict=True)
    ]
    storeys([100.0] * 12, [(*each, 18.0, 0.925, 0.15) for each in laws], (0.15, 0.002))


def isolated() -> None:
    """Three steel storeys on a storey of lead-rubber bearings, with a period of 2.7 s once those yield."""
    above = [
        ("Steel02", *each, 0.02, 18.0, 0.925, 0.15) for each in [(620.0, 9e4), (480.0, 8e4), (270.0, 6e4)]
    ]
    storeys([100.0] * 4, [("Steel01", 330.0, 3.5e4, 0.1), *above], (0.0, 0.002))


_BUILT = {each.__name__: each for each in (pinching, imk, tall, isolated, eccentric)}
_SCRIPTS = {"steel": "steel_frame_kip_inch", "toppling": "toppling_storey"}
NAMES = ("steel", "toppling", "imk", "tall", "eccentric", "pinching", "isolated")


@functools.cache
def structure(name: str) -> tuple[tm.Model, Any]:
    """With its largest drift ratio. That of the isolated one is of the storeys above the bearings."""
    built = model(_BUILT[name]) if name in _BUILT else script(_SCRIPTS[name])
    if name == "toppling":
        return built, tm.Drift(top=1, bottom=0, dof=1, height=2 * STOREY)
    drifts = [each for dof in directions(name) for each in tm.storey_drifts(built, dof)]
    return built, tm.Largest(drifts[name == "isolated" :])


def directions(name: str) -> tuple[int, ...]:
    return (1, 2) if name == "eccentric" else (1,)


# The intensities of a fixed motion. Under them the toppling, IMK and pinching structures collapse, if seldom.
_INTENSITIES = dict(zip(NAMES, (0.03, 0.025, 0.022, 0.015, 0.03, 0.025, 0.025), strict=True))


@functools.cache
def problem(name: str) -> tm.Problem:
    built, drift = structure(name)
    spectrum = tm.CloughPenzien(_INTENSITIES[name], 15.7, 0.6, 1.57, 0.6)
    shaking = {each: tm.TimeDomain(spectrum, tm.HsuBernard(2.0)) for each in directions(name)}
    return tm.Problem(built, shaking, drift, 8.0, 0.02)
