"""Where the runs go. The guide's ranks are cut into strata, and each stratum gets one run.

A stratum weighs what the pool says that it does, so the weighted runs are unbiased for any guide and any cut.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from telmops.helpers.arguments import Array
from telmops.methods.sampling.guided.link import BETAS, MASSES, Link

# Whatever the link says, these shares of the runs go to motions as they come, and evenly over the ranks.
_ORDINARY, _EVEN = 0.08, 0.10
_AFTER_OUTLIERS = 0.75  # the share of all the runs that then go to motions as they come
_COMMONEST = -2.0  # the rank from which runs are spread evenly
# The link's scatter is trusted only so far: the cut allows for this many times as much.
_WIDENING = 1.5
_DOUBT = 0.5  # beyond the runs, as where a hinge first yields, even a sharp guide may be far off
_LEAST_RUNS = 2  # at each intensity


def even(rarest: float, first_rank: float = _COMMONEST) -> Array:
    """A density of runs over `BETAS` that is the same at all ranks down to that probability."""
    density = (max(first_rank, _COMMONEST) <= BETAS) & (max(-ndtri(rarest), 1.0) >= BETAS)
    return density / density.sum()


def wanted(link: Link, ranks: Array, rarest: float) -> Array:
    """Neyman's density, ``φ(b) sqrt(Σ p (1 − p)/P²)``, which makes the sum of the squared covs least.

    Thresholds that seem rarer than ``rarest`` get only the few runs that it takes to bound them.
    """
    expected = link.probabilities(ranks)
    own, aimed = ranks[expected >= rarest], expected[expected >= rarest]
    chances, doubted = link.chances(own, _WIDENING), link.chances(own, _WIDENING, _DOUBT)
    # Partly by the widened link, so that a threshold is not given runs for an error that they cannot mend.
    squares = aimed * (chances @ MASSES)
    # Doubt spreads a threshold's runs, and gives it no more of them.
    sure, spread = (MASSES * np.sqrt(p * (1 - p) / squares[:, None]) for p in (chances, doubted))
    shares = sure.sum(axis=1) / np.maximum(spread.sum(axis=1), 1e-300)
    density = np.linalg.norm(shares[:, None] * spread, axis=0)
    return density + _EVEN * max(density.sum(), 1.0) * even(rarest) * (len(aimed) < len(ranks))


def reach(density: Array) -> float:
    """The guide's probability beyond which a density has next to no runs."""
    if not density.any():
        return 0.1
    return float(ndtr(-BETAS[np.searchsorted(np.cumsum(density), 0.98 * density.sum())]))


def defended(densities: Sequence[Array]) -> Array:
    """``(intensities, BETAS)``, with the runs that go where the guide sees no danger.

    An intensity's share goes by the root of what it wants, or the rarest events would take the common ones' runs.
    """
    defence = [_ORDINARY * MASSES + _EVEN * even(reach(each)) for each in densities]
    aimed = np.array([each / (np.sqrt(each.sum()) or 1.0) for each in densities])
    return np.array(defence) / len(densities) + (1 - _ORDINARY - _EVEN) * aimed / (aimed.sum() or 1.0)


def mostly_ordinary(densities: Array) -> Array:
    """To learn whether ordinary motions fail as some outliers did, and how often."""
    return (1 - _AFTER_OUTLIERS) * densities + _AFTER_OUTLIERS * MASSES / len(densities)


def cut(densities: Array, runs: int) -> list[Array]:
    """For each intensity, the edges of its strata as the guide's probabilities, from 0 to 1."""
    least = min(_LEAST_RUNS, runs // len(densities))
    shares = np.cumsum(densities.sum(axis=1)) / densities.sum()
    counts = least + np.diff(np.rint(shares * (runs - least * len(densities))), prepend=0).astype(int)
    edges = []
    for density, count in zip(densities, counts, strict=True):
        inner = np.interp(np.arange(count - 1, 0, -1) / count, np.cumsum(density) / density.sum(), BETAS)
        edges.append(np.concatenate([[0.0], ndtr(-inner), [1.0]]) if count else np.zeros(1))
    return edges
