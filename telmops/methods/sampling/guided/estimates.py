"""From the counted rounds to a probability with its error bar.

With a weight W for each stratum, and the link's chance p that the stratum's run passes::

    P = Σ_passing W,    variance = Σ W² p (1 − p) + the pools' own

Where the runs scatter more than the link expects, ``Σ W² (passed − p)²`` takes the place of that sum. And if
runs pass where the guide sees no danger, p is at least their share of such runs.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import gammaincinv, ndtri

from telmops.helpers.arguments import Array
from telmops.methods.sampling.estimates import OUTSIDE, Estimate, spanning
from telmops.methods.sampling.guided.link import BETAS
from telmops.methods.sampling.guided.rounds import FLOOR, Round

_POINTS = (np.arange(8) + 0.5) / 8  # within a stratum, over which its chance is averaged
_FURTHER = 1.0  # in β: a way of failing that the guide misses may reach this far below where it was seen


def shares(rounds: Sequence[Round]) -> Array:
    """Of each round in the estimate. They go by size, and not by the results, which would bias it."""
    sizes = np.array([len(each.cases) for each in rounds])
    return sizes / sizes.sum()


def estimate(rounds: Sequence[Round], score: float, case: int = 0) -> Estimate:
    sure = _estimate(rounds, score, case, weighted(rounds)[1])
    if not any(each.reached for each in rounds):
        return sure
    return spanning(
        sure, _estimate(rounds, score, case, np.concatenate([each.true_scores for each in rounds]))
    )


def _estimate(rounds: Sequence[Round], score: float, case: int, true_scores: Array) -> Estimate:
    own = np.concatenate([each.cases == case for each in rounds])
    weights = weighted(rounds)[0]
    w, hits = weights[own], true_scores[own] > score
    p = np.concatenate([_chances(each, score, case) for each in rounds])
    safe = np.concatenate([each.seem_safe(score) for each in rounds])[own]
    if (safe & hits).any():
        ranks = np.concatenate([each.guide_ranks for each in rounds])[own]
        doubtful = safe & (ranks > ranks[safe & hits].min() - _FURTHER)
        p = np.maximum(p, doubtful * hits[doubtful].mean())
    probability = min(float(w @ hits), 1.0)
    # The rarer of passing and not passing sets the error.
    rarer = float(w @ ~hits) if probability > 0.5 else probability
    pools = [
        np.interp(-ndtri(probability), each.ranks[case].betas, each.ranks[case].variances) for each in rounds
    ]
    variance = (
        max(w**2 @ (p * (1 - p)), w**2 @ (hits - p) ** 2) + probability**2 * shares(rounds) ** 2 @ pools
    )
    doubt = w * p * (1 - p)
    one_more = float(w @ doubt / doubt.sum()) if doubt.sum() > 1e-300 else float(w.max())
    low, high = _interval(rarer, float(variance), one_more)
    low, high = (1 - high, 1 - low) if probability > 0.5 else (low, high)
    cov = math.sqrt(variance) / probability if probability else math.inf
    return Estimate(probability, cov, max(low, 0.0), min(high, 1.0))


def too_rough(rounds: Sequence[Round], scores: Array, target_cov: float) -> int:
    """How many of the estimates more runs must mend. They would not mend one that is only bounded."""
    (link,), rows = rounds[-1].links, [estimate(rounds, score) for score in scores]
    aimed = link.probabilities(link.ranks_of(scores)) >= FLOOR
    return sum(row.cov > target_cov for row, each in zip(rows, aimed, strict=True) if each or row.probability)


def weighted(rounds: Sequence[Round]) -> tuple[Array, Array]:
    """The weights and the sure scores of all the runs."""
    weights = [share * each.weights for share, each in zip(shares(rounds), rounds, strict=True)]
    return np.concatenate(weights), np.concatenate([each.sure_scores for each in rounds])


def scores_at(rounds: Sequence[Round], probabilities: Array) -> Array:
    """The least scores that are passed with no more than these probabilities, but short of the highest run's."""
    weights, scores = weighted(rounds)
    order = np.argsort(-scores, kind="stable")
    places = np.searchsorted(np.cumsum(weights[order]), probabilities, side="right")
    return scores[order][np.clip(places, 2, len(scores) - 1)]


def governing_weights(rounds: Sequence[Round], scores: Array, parts: int, case: int = 0) -> Array:
    """``(scores, parts)``: the probability of passing each score with each part the largest."""
    (weights, true_scores), governing = weighted(rounds), np.concatenate([each.governing for each in rounds])
    weights = weights * np.concatenate([each.cases == case for each in rounds])
    return np.array([np.bincount(governing, weights * (true_scores > score), parts) for score in scores])


def _chances(sampled: Round, score: float, case: int) -> Array:
    """That each stratum's run passes. A threshold beyond all the runs is taken to lie at the last."""
    own, link = sampled.cases == case, sampled.links[case]
    edges, seen = sampled.edges[own], sampled.guide_ranks[own]
    rank = np.clip(link.ranks_of(np.array([score])), seen.min(), seen.max())
    ranks = -ndtri(edges[:, :1] + _POINTS * np.diff(edges))
    return np.interp(ranks, BETAS, link.chances(rank)[0]).mean(axis=1)


def _interval(total: float, variance: float, one_more: float) -> tuple[float, float]:
    """A sum of few, unequal weights is skewed like a gamma variable. Its upper end allows for one more run.

    With equal weights this is the exact interval of a Poisson count.
    """

    def quantile(mean: float, variance: float, level: float) -> float:
        return float(gammaincinv(mean**2 / variance, level) * variance / mean) if mean and variance else mean

    upper = (total + one_more, (variance if total else 0.0) + one_more**2)
    return quantile(total, variance, OUTSIDE), quantile(*upper, 1 - OUTSIDE)
