"""The components of shaking that an intensity may be measured on, and how they compare in real earthquakes.

Each horizontal one is a factor times the geometric mean of a pair. A single component also scatters about that.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from telmops.helpers.arguments import Array, one_of
from telmops.interface.problem import BaseProblem
from telmops.motion.base import of_ground

# By the words of the argument `component`.
IN_WORDS = {
    "rotd50": "RotD50",
    "geometric_mean": "the geometric mean of two horizontal components",
    "rotd100": "RotD100",
    "arbitrary": "one horizontal component",
    "vertical": "the vertical component",
}

# Each is periods in seconds, and its values at them. `validation/components.py` sets them beside real recordings.
# RotD50 over the geometric mean (Boore and Kishida 2017).
_ROTD50 = ([0.09, 0.58, 4.59, 8.93], [1.009, 1.028, 1.042, 1.077])
# RotD100 over RotD50 (Shahi and Baker 2014).
_ROTD100 = ([0.1, 0.2, 0.4, 1.0, 3.0, 5.0, 10.0], [1.188, 1.206, 1.229, 1.241, 1.247, 1.265, 1.294])
# The standard deviation of ln(one component over the geometric mean) (Campbell and Bozorgnia 2008).
_SCATTER = (
    [0.02, 0.075, 0.1, 0.2, 0.4, 0.5, 0.75, 1.0, 3.0, 5.0, 10.0],
    [0.166, 0.158, 0.170, 0.186, 0.206, 0.208, 0.221, 0.225, 0.229, 0.237, 0.290],
)
# That logarithm's correlation at two periods is 1/(1 + this × |ln(T₁/T₂)|), by the records of validation/components.py.
_DECORRELATION = 1.7
_SHORTEST = 0.01  # s, which stands for the peak ground acceleration


def checked(component: Any) -> str:
    """Its word, from a spelling such as ``"RotD50"`` or ``"geometric mean"``."""
    return one_of("component", str(component).strip().lower().replace(" ", "_"), IN_WORDS)


def of_shaking(directions: Sequence[int], dimensions: int, up: int | None) -> str:
    """The one that the intensity of a motion in these directions is measured on."""
    horizontal = sum(each <= dimensions and each != up for each in directions)
    return {0: "vertical", 1: "arbitrary"}.get(horizontal, "geometric_mean")


def of_problem(problem: BaseProblem) -> str:
    return of_shaking(
        of_ground(problem.shaking.motion.directions), problem.shaking.dimensions, problem.up_direction
    )


def factor(component: str, periods: Array) -> float:
    """The median of a horizontal component's Sa over the geometric mean's. Several periods are an average Sa."""
    tables = {"rotd50": [_ROTD50], "rotd100": [_ROTD50, _ROTD100]}.get(component, [])
    return math.exp(sum(np.log(_at(table, periods)).mean() for table in tables))


def scatter(component: str, periods: Array) -> float:
    """The standard deviation of the logarithm of that ratio. Averaging over periods lessens it."""
    if component != "arbitrary":
        return 0.0
    return math.sqrt(scatter_covariance(periods).mean())


def scatter_covariance(periods: Array) -> Array:
    """Of ln(one component over the geometric mean), at every two periods."""
    logarithms, deviations = np.log(np.maximum(periods, _SHORTEST)), _at(_SCATTER, periods)
    return np.outer(deviations, deviations) / (1 + _DECORRELATION * np.abs(logarithms[:, None] - logarithms))


def _at(table: tuple[list[float], list[float]], periods: Array) -> Array:
    return np.interp(np.log(np.maximum(periods, _SHORTEST)), np.log(table[0]), table[1])
