"""How a quantile of a distribution moves with its mean and its standard deviation."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

_SPACING = 1e-5
# These start at zero, and have one shape that sets their coefficient of variation.
_FROM_ZERO = ("lognorm", "gamma", "weibull_min", "invweibull", "invgauss", "invgamma", "fisk")


def value_by_moments(distribution: Any, value: float) -> tuple[float, float]:
    """The derivatives of the value that keeps this one's probability. NaN if the moments are infinite.

    A lognormal and its like keep their origin, and change their shape. Any other is moved and stretched.
    """
    mean, deviation = float(distribution.mean()), float(distribution.std())
    if not math.isfinite(deviation):
        return math.nan, math.nan
    family = distribution.dist
    if family.name not in _FROM_ZERO:
        return 1.0, (value - mean) / deviation
    given = dict(zip((family.shapes, "loc", "scale"), distribution.args, strict=False)) | distribution.kwds
    given = {"scale": 1.0} | given
    below, above, changes = distribution.cdf(value), distribution.sf(value), []
    for name in (family.shapes, "scale"):
        sides = [family(**given | {name: given[name] * (1 + side * _SPACING)}) for side in (-1, 1)]
        found = [
            (each.mean(), each.std(), each.ppf(below) if below < above else each.isf(above)) for each in sides
        ]
        changes.append(np.subtract(found[1], found[0]))
    by_mean, by_deviation = np.linalg.solve(np.array(changes)[:, :2], np.array(changes)[:, 2])
    return float(by_mean), float(by_deviation)
