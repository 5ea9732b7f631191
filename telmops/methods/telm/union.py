"""The union of events that are each linear in the variables: a series system, to first order.

Part ``i`` exceeds when ``Zᵢ > βᵢ``, where the standard normal ``Z`` have the correlations of the design points.
It then lies ``σᵢ (Zᵢ − βᵢ)`` beyond the threshold, and the part that lies furthest governs. Exactly one does, so::

    P(any exceeds) = Σ Φ(−βᵢ) P(i governs | i exceeds)

The conditional probabilities are not small, so a fixed set of points gives them to about 1 % however rare the event.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from telmops.helpers.arguments import Array

_POINTS = 2**14
# Margins closer than this share of σ are a tie, which the first part wins. A part may be given twice.
_TIE = 1e-6


class Overlap(NamedTuple):
    """For each part."""

    governs: Array  # P(it lies furthest beyond the threshold | it exceeds)
    alone: Array  # P(no other exceeds | it is at the threshold)


def overlap(betas: Array, gradients: Array) -> Overlap:
    """``gradients`` is ``(parts, n_variables)``, of each part's score. Its length is that part's σ."""
    sigma = np.linalg.norm(gradients, axis=1)
    directions = gradients / sigma[:, None]
    correlation = directions @ directions.T
    values, vectors = np.linalg.eigh(correlation)
    normals = np.random.default_rng(0).standard_normal((_POINTS, len(betas)))
    free = normals * np.sqrt(np.maximum(values, 0)) @ vectors.T
    quantiles = np.log((np.arange(_POINTS) + 0.5) / _POINTS)
    handicap = _TIE * sigma.max() * np.arange(len(betas))

    def share_in_front(part: int, z: Array | float) -> float:
        given = free + np.outer(z - free[:, part], correlation[part])
        return float(np.mean((sigma * (given - betas) - handicap).argmax(axis=1) == part))

    beyond = [-ndtri_exp(quantiles + log_ndtr(-beta)) for beta in betas]
    return Overlap(*(np.array([share_in_front(*each) for each in enumerate(z)]) for z in (beyond, betas)))
