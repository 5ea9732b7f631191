"""The rounds of guided sampling as plain data, and from those that count to a probability with its error bar.

With a weight W for each stratum, and the link's chance p that the stratum's run passes::

    P = Σ_passing W,    variance = Σ W² p (1 − p) + the pools' own

Where it is more, ``Σ W² (passed − p)²`` takes the place of that sum. Whatever p is, that errs on the high side on
average, so a wrong link cannot narrow the error bar. And p is never below the share of `Outliers` that pass.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaincinv, ndtri

from telmops.helpers.arguments import Array
from telmops.helpers.runner import name_of
from telmops.methods.event import Event
from telmops.methods.guide.problem import GuideConstants
from telmops.methods.guide.springs import Constants
from telmops.methods.guide.training import TrainingRuns
from telmops.methods.sampling.estimates import OUTSIDE, Estimate, spanning
from telmops.methods.sampling.guided.link import BETAS, Link, tie_for_least
from telmops.methods.sampling.guided.pool import Ranks
from telmops.methods.sampling.runs import RUNAWAY, KeptRuns, Runs
from telmops.methods.sampling.subset import Rows

# A threshold that seems rarer than this is only bounded.
FLOOR = 1e-9
_LEAST_PAIRS = 16  # of a link
_POINTS = (np.arange(8) + 0.5) / 8  # within a stratum, over which its chance is averaged
# An outlier's true rank is above the guide's by so many of the guide's usual errors, and by so much in β.
_USUAL_ERRORS, _LEAST_LEAP = 8.0, 1.0
_MEDIAN_TO_SIGMA = 1.48  # of a normal variable's absolute value
_BY_CHANCE = 1e-3  # outliers belong to strong motions alone, if chance would seldomer put them all so high


@dataclass(frozen=True)
class Round:
    """A run for each stratum. The strata of one intensity lie together, the rarest first."""

    counts: bool
    ranks: list[Ranks]  # of each intensity's pool
    cases: Rows  # each run's intensity, by number
    edges: Array  # (runs, 2): the guide's probabilities between which each stratum lies
    guide_scores: Array
    ceiling: float  # a score above it is a collapse
    # Of its runs, once they are made.
    true_scores: Array = field(default_factory=lambda: np.empty(0))
    governing: Rows = field(default_factory=lambda: np.empty(0, np.intp))
    failed: NDArray[np.bool_] = field(default_factory=lambda: np.empty(0, bool))
    # Of each run, if a hazard curve draws them.
    intensities: Array = field(default_factory=lambda: np.empty(0))
    # An unresolved run's true score is that of a collapse. This is its sure score, by its number.
    reached: dict[int, float] = field(default_factory=dict)
    runs: Runs | None = None
    kept: KeptRuns = field(default_factory=KeptRuns)
    training: list[TrainingRuns] = field(default_factory=list)  # those that a later guide is fitted to
    # How it was drawn.
    variables: Array | None = None  # only until its runs are made
    scales: Array = field(default_factory=lambda: np.empty(0))  # on each run's motion
    constants: Constants | None = None
    guide: GuideConstants | None = None
    aims: str = ""  # a digest of the thresholds and the budget
    hazard: Array | None = None  # the intensities and the rates of the curve
    # On each run's weight, under another hazard curve than that.
    factors: Array | None = None

    @property
    def name(self) -> str:
        """In a checkpoint, the rounds after it are found by it."""
        return name_of(len(self.cases), self.guide_scores)

    @property
    def sure_scores(self) -> Array:
        scores = self.true_scores.copy()
        scores[list(self.reached)] = list(self.reached.values())
        return scores

    @property
    def weights(self) -> Array:
        widths = self.edges[:, 1] - self.edges[:, 0]
        return widths if self.factors is None else widths * self.factors

    def with_runs(self, runs: Runs, event: Event) -> Round:
        part_scores, sure_scores = event.part_scores(runs.outlines), event.sure_scores(runs.outlines)
        scores = part_scores.max(axis=1)
        return replace(
            self,
            true_scores=scores,
            governing=part_scores.argmax(axis=1),
            failed=runs.outcomes > 0,
            reached={k: float(sure_scores[k]) for k in np.flatnonzero(sure_scores < scores).tolist()},
            runs=runs,
            variables=None,
        )

    def links_to(self, ranks: list[Ranks]) -> list[Link]:
        """One for each intensity. If that has few runs, it borrows the likest from the others."""
        links = []
        for case, curve in enumerate(ranks):
            outside = np.abs(self.guide_scores - np.clip(self.guide_scores, *curve.scores[[0, -1]]))
            own = self.cases == case
            likeness = np.lexsort((np.abs(self.cases - case), outside, ~own))
            near = np.sort(likeness[: max(own.sum(), _LEAST_PAIRS)])
            scores = self.guide_scores[near], self.true_scores[near]
            links.append(Link(curve, *scores, self.ceiling))
        return links

    @cached_property
    def links(self) -> list[Link]:
        return self.links_to(self.ranks)

    def in_ranks(self, scores: Array, true: bool) -> Array:
        """Of a score for each run, by the guide or a ``true`` one, at that run's intensity."""
        found = np.empty(len(self.cases))
        for case, (curve, link) in enumerate(zip(self.ranks, self.links, strict=True)):
            found[self.cases == case] = (link.ranks_of if true else curve.of)(scores[self.cases == case])
        return found

    @cached_property
    def guide_ranks(self) -> Array:
        return self.in_ranks(self.guide_scores, true=False)

    @cached_property
    def are_outliers(self) -> NDArray[np.bool_]:
        """By the guide's own ranks, since the link matches scores by their order, which shrinks a leap."""
        errors = self.in_ranks(np.minimum(self.sure_scores, self.ceiling), true=False) - self.guide_ranks
        moved = ~tie_for_least(self.sure_scores)
        if not moved.any():
            return moved
        errors -= np.median(errors[moved])
        usual = _MEDIAN_TO_SIGMA * np.median(np.abs(errors[moved]))
        return moved & (errors > max(_USUAL_ERRORS * usual, _LEAST_LEAP))


class Outliers(NamedTuple):
    """Runs that went far beyond the guide's forecast, in a way that any motion might, for all that is known."""

    scores: Array
    among: int

    @classmethod
    def of(cls, rounds: Sequence[Round]) -> Outliers:
        """There are none if the milder runs have shown that only strong motions leap, as at the edge of a collapse."""
        forecasts, scores, leapt = (
            np.concatenate([getattr(each, name) for each in rounds])
            for name in ("guide_scores", "sure_scores", "are_outliers")
        )
        count, stronger = leapt.sum(), (forecasts >= forecasts[leapt].min(initial=math.inf)).sum()
        is_hidden = count > 1 and math.comb(stronger, count) / math.comb(len(leapt), count) > _BY_CHANCE
        return cls(scores[leapt & is_hidden], len(leapt))

    def share_passing(self, score: float) -> float:
        return float((self.scores > score).sum() / self.among)


def counted(rounds: Sequence[Round]) -> list[Round]:
    return [each for each in rounds if each.counts]


def runs_of(rounds: Sequence[Round]) -> int:
    return sum(len(each.cases) for each in rounds)


def kept_of(rounds: Sequence[Round]) -> KeptRuns:
    """The first runs knew no ceiling."""
    ceiling = rounds[-1].ceiling
    kept = (each.kept for each in rounds)
    return sum((replace(k, severity=RUNAWAY) if k.severity > ceiling else k for k in kept), KeptRuns())


def shares(rounds: Sequence[Round]) -> Array:
    """Of each round in an estimate. They go by size, and not by the results, which would bias it."""
    sizes = np.array([len(each.cases) for each in rounds])
    return sizes / sizes.sum()


def _shares_at(rounds: Sequence[Round], chances: list[Array], case: int) -> Array:
    """Rounds of a later call may have aimed at other thresholds, and those after `Outliers` at ordinary motions.

    So those of each aim count by the precision that is expected of them here. That also bounds the weights: a run in
    a wide stratum of one round weighs little, if others have many runs there.
    """
    by_size = shares(rounds)
    calls = np.unique([each.aims for each in rounds], return_inverse=True)[1]
    if not calls.any():
        return by_size
    weights = [each.weights[each.cases == case] for each in rounds]
    probability = by_size @ [w @ p for w, p in zip(weights, chances, strict=True)]
    variances = np.array([w**2 @ (p * (1 - p)) for w, p in zip(weights, chances, strict=True)])
    variances += probability**2 * _pool_variances(rounds, probability, case)
    within = by_size / np.bincount(calls, by_size)[calls]
    precisions = 1 / np.maximum(np.bincount(calls, within**2 * variances), 1e-300)
    return within * (precisions / precisions.sum())[calls]


def _pool_variances(rounds: Sequence[Round], probability: float, case: int) -> Array:
    """Relative ones."""
    rank = -ndtri(min(probability, 1.0))
    return np.array([np.interp(rank, each.ranks[case].betas, each.ranks[case].variances) for each in rounds])


def estimate(rounds: Sequence[Round], score: float, case: int = 0) -> Estimate:
    sure = _estimate(rounds, score, case, weighted(rounds)[1])
    if not any(each.reached for each in rounds):
        return sure
    return spanning(
        sure, _estimate(rounds, score, case, np.concatenate([each.true_scores for each in rounds]))
    )


def _estimate(rounds: Sequence[Round], score: float, case: int, true_scores: Array) -> Estimate:
    own = np.concatenate([each.cases == case for each in rounds])
    by_links = [_chances(each, score, case) for each in rounds]
    least = Outliers.of(rounds).share_passing(score)
    chances = [np.maximum(each, least) for each in by_links]
    share = _shares_at(rounds, chances, case)
    weights = np.concatenate([part * each.weights for part, each in zip(share, rounds, strict=True)])
    w, hits, p = weights[own], true_scores[own] > score, np.concatenate(chances)
    probability = min(float(w @ hits), 1.0)
    # The rarer of passing and not passing sets the error.
    rarer = float(w @ ~hits) if probability > 0.5 else probability
    of_pools = probability**2 * share**2 @ _pool_variances(rounds, probability, case)
    of_pools += share**2 @ [_variance_of_factors(each, score) for each in rounds]
    variance, without_outliers = (
        float(max(w**2 @ (each * (1 - each)), w**2 @ (hits - each) ** 2) + of_pools)
        for each in (p, np.concatenate(by_links))
    )
    doubt = w * p * (1 - p)
    one_more = float(w @ doubt / doubt.sum()) if doubt.sum() > 1e-300 else float(w.max())
    low, high = _interval(rarer, variance, one_more)
    if probability <= 0.5:  # outliers that were missed could only raise it
        low = max(low, _interval(rarer, without_outliers, one_more)[0])
    low, high = (1 - high, 1 - low) if probability > 0.5 else (low, high)
    cov = math.sqrt(variance) / probability if probability else math.inf
    return Estimate(probability, cov, max(low, 0.0), min(high, 1.0))


def _variance_of_factors(sampled: Round, score: float) -> float:
    """Within the strata that pass, as the differences between neighbours show it."""
    if sampled.factors is None:
        return 0.0
    widths = np.diff(sampled.edges)[:, 0] * (sampled.true_scores > score)
    return float(widths[1:] * widths[:-1] @ np.diff(sampled.factors) ** 2 / 2)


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
