"""An uncertain structure as one random variable: its normal score t along the line to its design point.

A *profile* has three rows of factors at those structures, over the median's. The first is b(t)/b(0), of the motion's
index. The others are of the tail-equivalent system's mean rate and bandwidth: a soft, lightly damped structure moves
further, but crosses less often and in longer clumps.

A structure keeps its parameters through an earthquake. So first passage is found for each structure and then
averaged. One Poisson process with the mean rate would count a weak structure's many crossings as independent.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from telmops.helpers.arguments import Array
from telmops.methods.telm import passage

SCORES = np.arange(-5.0, 9.01, 0.125)
WEIGHTS = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()
_FINE = np.arange(SCORES[0], SCORES[-1], 0.002)


def first_passages(
    barriers: pd.DataFrame, stationary: bool, profile: Array, scale: float = 1.0
) -> dict[str, float]:
    """`passage.first_passages` of the median's barriers, averaged over the structures."""
    found = passage.first_passages_at(barriers, stationary, profile / [[scale], [1.0], [1.0]])
    return {name: float(each @ WEIGHTS) for name, each in zip(passage.FIRST_PASSAGES, found, strict=True)}


def rates(barrier: pd.DataFrame, profile: Array) -> Array:
    """Columns of β, and of the classical and the refined rate averaged over the structures, from the median's."""
    beta, mean_rate, speed, growth = barrier[["beta", "mean_rate", "speed", "lead"]].to_numpy().T[..., None]
    indices, mean_rate, speed, growth = (
        beta * profile[0],
        mean_rate * profile[1],
        speed * profile[1],
        growth / profile[1],
    )
    joint = np.where(beta[:, 0] < 1e11, np.hypot(indices, SCORES).min(axis=1), np.inf)
    classical, refined = (
        passage.classical_rate(indices, mean_rate),
        passage.refined_rate(indices, speed, growth),
    )
    return np.column_stack([joint, classical @ WEIGHTS, refined @ WEIGHTS])


def scaled_beta(beta: float, profile: Array, scale: float) -> float:
    """From β at a scale of one. Only the motion's part is divided by the scale: ``min (b(t)/s)² + t²``."""
    from scipy.interpolate import CubicSpline

    ratios, ahead = np.exp(CubicSpline(SCORES, np.log(profile[0]))(_FINE)), np.abs(_FINE) < abs(beta)
    # The median's index is the least for which no structure has a β below the given one.
    median = np.max(np.sqrt(beta**2 - _FINE[ahead] ** 2) / ratios[ahead], initial=0.0)
    return float(np.copysign(np.hypot(median * ratios / scale, _FINE).min(), beta))
