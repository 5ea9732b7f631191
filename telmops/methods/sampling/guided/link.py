"""How the true score scatters about the guide's, learned from runs that the guide had not seen.

The link steers the runs and sizes the error bar. It never enters an estimate.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from telmops.helpers.arguments import Array
from telmops.methods.sampling.chains import Rows
from telmops.methods.sampling.guided.ranks import Ranks, extended

# The ranks at which the link is tabulated.
BETAS = np.arange(-4.0, 8.0, 0.01)
# The guide's probability of each of `BETAS`.
MASSES = np.exp(-(BETAS**2) / 2) / np.exp(-(BETAS**2) / 2).sum()
_GROUP = 8  # runs to each point of the curve from true scores to the guide's
_BANDWIDTH = 0.8  # in β, of the runs that say how large the scatter is at a rank
_LEAST_SCATTER = 0.01


class Link:
    """Given a motion's rank b by the guide, the rank of its true score is normal: ``N(mean(b), scatter(b)²)``.

    ``ranks`` has a curve for each intensity, and ``cases`` says which each run belongs to.
    """

    def __init__(self, ranks: Sequence[Ranks], cases: Rows, guide: Array, true: Array) -> None:
        self._ranks = ranks
        # A true score stands for the guide's score of the same order, which takes out the guide's bias.
        by_true, by_guide = np.lexsort((guide, true)), np.sort(guide)
        finite = np.flatnonzero(np.isfinite(true[by_true]))
        groups = np.array_split(finite, max(2, len(finite) // _GROUP)) if len(finite) > 1 else []
        points = [(np.median(true[by_true][each]), np.median(by_guide[each])) for each in groups]
        self._known, self._matched = np.transpose(points) if points else np.zeros((2, 1))
        matched = np.empty(len(true))
        matched[by_true] = by_guide
        matched = np.where(np.isfinite(true), extended(true, self._known, self._matched), matched)

        self.guide_ranks, self.true_ranks = np.empty((2, len(true)))
        for case, curve in enumerate(ranks):
            own = cases == case
            self.guide_ranks[own], self.true_ranks[own] = curve.of(guide[own]), curve.of(matched[own])
        self.mean, self.scatter = _regress(self.guide_ranks, self.true_ranks)

    def ranks_of(self, scores: Array, case: int) -> Array:
        """Of true scores, such as the thresholds'."""
        return self._ranks[case].of(extended(scores, self._known, self._matched))

    def probabilities(self, ranks: Array) -> Array:
        """That it expects of thresholds of these ranks."""
        return self.chances(ranks) @ MASSES

    def ranks_at(self, probabilities: Array) -> Array:
        """Of the thresholds that the link expects to have these probabilities."""
        ranks = BETAS[::5]
        expected = np.maximum(self.probabilities(ranks), 1e-300)
        return np.interp(-np.log(probabilities), -np.log(expected), ranks)

    def chances(self, ranks: Array, widening: float = 1.0) -> Array:
        """``(thresholds, BETAS)``: that a motion of each rank by the guide passes thresholds of these ranks."""
        return ndtr((self.mean - ranks[:, None]) / (widening * self.scatter))


def _regress(x: Array, y: Array) -> tuple[Array, Array]:
    """The mean and the standard deviation of y at each of `BETAS`, by local linear regression on x."""
    knots = np.linspace(x.min(), x.max() + 1e-9, 25)
    # Few runs need a wider window.
    width = _BANDWIDTH * max(1.0, 100 / len(x)) ** 0.5
    weights = np.exp(-0.5 * ((x - knots[:, None]) / width) ** 2) + 1e-6
    weights /= weights.sum(axis=1, keepdims=True)
    centres, shifts, offsets = weights @ x, weights @ (y - x), x - (weights @ x)[:, None]
    slopes = np.clip((weights * offsets) @ (y - x) / ((weights * offsets**2).sum(axis=1) + 1e-3), -1.0, 1.0)
    shifts = shifts + slopes * (knots - centres)
    scatters = np.sqrt(weights @ (y - x - np.interp(x, knots, shifts)) ** 2)
    beyond = slopes[0] * np.minimum(BETAS - knots[0], 0) + slopes[-1] * np.maximum(BETAS - knots[-1], 0)
    mean = BETAS + np.interp(BETAS, knots, shifts) + beyond
    return mean, np.maximum(np.interp(BETAS, knots, scatters), _LEAST_SCATTER)
