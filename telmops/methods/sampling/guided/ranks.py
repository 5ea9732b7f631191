"""A guide's scores as ranks. The rank of a score y is ``β = −Φ⁻¹(P(Y > y))``.

Ranks mean the same for every guide, response and unit, and a collapse has a finite one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from telmops.helpers.arguments import Array

# How far beyond a pool's own ranks a score may be placed.
_BEYOND = 1.5


class Ranks(NamedTuple):
    """A pool's curve: ascending ranks, their scores, and the squared cov of the pool's probability there."""

    betas: Array
    scores: Array
    variances: Array

    def of(self, scores: Array) -> Array:
        ends = self.betas[[0, -1]]
        return np.clip(extended(scores, self.scores, self.betas), ends[0] - _BEYOND, ends[1] + _BEYOND)


def extended(x: Array, known: Array, values: Array) -> Array:
    """Interpolate a rising curve, and go on beyond each end with the slope of the quarter there."""
    known, firsts = np.unique(known, return_index=True)
    values, quarter = values[firsts], max(1, len(known) // 4)
    if len(known) < 2:
        return values[0] + x - known[0]
    low = (values[quarter] - values[0]) / (known[quarter] - known[0])
    high = (values[-1] - values[-1 - quarter]) / (known[-1] - known[-1 - quarter])
    with np.errstate(invalid="ignore"):
        beyond = low * np.minimum(x - known[0], 0) + high * np.maximum(x - known[-1], 0)
    return np.where(np.isfinite(x), np.interp(x, known, values) + beyond, x)
