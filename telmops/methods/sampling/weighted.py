"""Weighted samples, and the audit that decides whether to believe them.

Importance sampling that misses a way of failing is wrong and looks precise, and nothing in its own weights
shows it. So a small subset simulation, which knows no design point, draws samples of the event itself. The
share of them that weigh more than any weighted sample did is the share of the probability that was missed.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import betaincinv

from telmops.helpers.arguments import Array
from telmops.interface.problem import BaseProblem
from telmops.methods.event import Event
from telmops.methods.governing import governing_weights
from telmops.methods.sampling import estimates, runs, subset
from telmops.methods.sampling.chains import Chains, SubsetRun
from telmops.methods.sampling.estimates import Estimate
from telmops.methods.sampling.kept import KeptRuns
from telmops.methods.sampling.mixture import Mixture
from telmops.methods.sampling.uncertain_mixture import UncertainMixture
from telmops.storage.checkpoint import Checkpoint

IMPORTANCE, UNAUDITED, SUBSET = "importance", "importance, unaudited", "subset"
# An estimate is not believed if it rests on fewer effective samples, or has missed a greater share.
_LEAST_EFFECTIVE, _MOST_MISSED = 10, 1 / 3
# With one or two ancestors the bound on the missed share is all but 1, which says nothing.
_LEAST_SEEN = 0.1
_ROUND_OFF = 1e-13


@dataclass(frozen=True)
class WeightSums:
    """``sums`` is ``(2, 2, thresholds)``: samples that passed, and that did not; weights, and their squares."""

    sums: Array
    samples: int = 0
    kept: KeptRuns = field(default_factory=KeptRuns)
    # The weights that passed, by the part that was largest: (thresholds, parts).
    governing: Array | float = 0.0
    # The share of ``sums[0]`` that is of unresolved runs which had not passed.
    unresolved: Array | float = 0.0

    def __add__(self, other: WeightSums) -> WeightSums:
        return WeightSums(**{name: each + vars(other)[name] for name, each in vars(self).items()})


@dataclass(frozen=True)
class Weighted:
    """A task: from a range of the mixture's samples to their sums."""

    title, blocks = "Importance sampling", 8

    problem: BaseProblem
    mixture: Mixture | UncertainMixture
    event: Event
    threshold_scores: Array
    key: runs.Key

    def __call__(self, samples: range) -> WeightSums:
        total = self.no_samples()
        for block in runs.pieces(samples, runs.BLOCK):
            u = self.mixture.draw((*self.key, 0), block)
            histories, weights = runs.run(self.problem, u), self.mixture.weights(u)
            part_scores = runs.scored(self.event, histories)
            scores = part_scores.max(axis=1)
            hits = scores[:, None] > self.threshold_scores
            sums = np.einsum("hsl,ps->hpl", np.array([hits, ~hits], dtype=float), [weights, weights**2])
            governing = (
                governing_weights(part_scores, self.threshold_scores, weights)
                if self.problem.largest
                else 0.0
            )
            kept = KeptRuns().including(u, histories, scores)
            total += WeightSums(sums, len(u), kept, governing)
            if kept.unresolved:
                doubtful = hits & (self.event.sure_scores(histories)[:, None] <= self.threshold_scores)
                total = replace(
                    total, unresolved=total.unresolved + np.array([weights, weights**2]) @ doubtful
                )
        return total

    def no_samples(self) -> WeightSums:
        return WeightSums(np.zeros((2, 2, len(self.threshold_scores))))

    def audit(self, count: int, checkpoint: Checkpoint, stage: str, budget: float = math.inf) -> SubsetRun:
        """A subset simulation of ``count`` chains, which records the weight that each of its samples would have."""
        chains = Chains(self.problem, self.event, (*self.key, 1, count), count, self.mixture.weights)
        return chains.simulate(self.threshold_scores.max(), checkpoint, stage, budget)

    def judge(self, total: WeightSums, audit: SubsetRun) -> list[tuple[Estimate, str]]:
        """Each threshold's estimate and its method. Where the weights fail, it is the audit's own."""
        rows, sure = [], total.sums[0] - total.unresolved
        for k, score in enumerate(self.threshold_scores):
            row, method = self._judge(total.sums[..., k], total.samples, audit, score)
            if method != SUBSET and sure[0, k] < total.sums[0, 0, k]:
                row = estimates.spanning(_of_sure_runs(sure[:, k], total.sums[0, :, k], total.samples), row)
            rows.append((row, method))
        return rows

    def _judge(self, sums: Array, samples: int, audit: SubsetRun, score: float) -> tuple[Estimate, str]:
        (weight, squares), check = sums[0], subset.estimate(audit, score)
        if weight > samples / 2:
            return self._likely(sums[1, 0], sums[1, 1], samples), IMPORTANCE
        if not squares:
            return check, SUBSET
        effective = float(weight**2 / squares)  # number of samples
        cov = math.sqrt(max(1 / effective - 1 / samples, 0.0))
        level = subset.levels_below(audit, score)[-1]
        hits = np.array(level.scores) > score
        own = estimates.lognormal(float(weight / samples), cov, effective - 1)
        if not hits.any():
            return own, UNAUDITED
        # No weighted sample can have weighed more than the root of their squares.
        missed = float((np.array(level.weights)[hits] > math.sqrt(squares)).mean())
        if effective < _LEAST_EFFECTIVE or missed > _MOST_MISSED:
            return check, SUBSET
        # That share is as uncertain as one found from a sample for each independent ancestor.
        count = subset.effective_ancestors(level, hits)
        most = betaincinv(missed * count, (1 - missed) * count, 1 - estimates.OUTSIDE) if missed else 0.0
        high = min(own.high / max(1 - most, _LEAST_SEEN), 1.0)
        return own._replace(cov=math.hypot(cov, missed / (1 - missed)), high=float(high)), IMPORTANCE

    def _likely(self, weight: float, squares: float, samples: int) -> Estimate:
        """Above one half, it is better to weigh the samples that did not pass."""
        # Over their bound the weights lie between 0 and 1, so they vary no more than coin tosses do.
        share, weight = self.mixture.defensive, min(weight, samples / 2)
        rest = estimates.binomial(share * weight, share * samples)
        error = math.sqrt(max(squares - weight**2 / samples, 0.0)) / samples
        return Estimate(1 - rest.probability, error / (1 - rest.probability), 1 - rest.high, 1 - rest.low)


def _of_sure_runs(sure: Array, passed: Array, samples: int) -> Estimate:
    """Each holds a sum of weights, and of their squares."""
    if (sure <= _ROUND_OFF * passed).any():
        return Estimate(0.0, math.inf, 0.0, 0.0)
    effective = float(sure[0] ** 2 / sure[1])
    cov = math.sqrt(max(1 / effective - 1 / samples, 0.0))
    return estimates.lognormal(float(sure[0] / samples), cov, effective - 1)


def unaudited(methods: list[str]) -> list[str]:
    count = methods.count(UNAUDITED)
    said = (
        f"The audit did not reach {count} of the estimates, so their intervals hold only if the "
        "structure has no other way of failing than its design points: allow more runs."
    )
    return [said] if count else []
