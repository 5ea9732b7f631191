"""How the true score scatters about the guide's, learned from runs that the guide had not seen.

The link steers the runs and sizes the error bar. It never enters an estimate.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import erfcx, ndtr

from telmops.helpers.arguments import Array
from telmops.methods.sampling.guided.pool import Ranks, extended

# The ranks at which the link is tabulated, and the guide's probability of each.
BETAS = np.arange(-4.0, 8.0, 0.01)
MASSES = np.exp(-(BETAS**2) / 2) / np.exp(-(BETAS**2) / 2).sum()
_GROUP = 8  # runs to each point of the curve from true scores to the guide's
_BANDWIDTH = 0.8  # in β, of the window over a hundred runs or more
_LEAST_SCATTER = 0.01
# How far a run stays below this rank is of no account. A hinge that does not yield would seem a huge error.
_HARMLESS = -1.5
_IMPUTATIONS = 8


class Link:
    """Given a motion's rank b by the guide, the rank of its true score is normal: ``N(mean(b), scatter(b)²)``.

    Parameters
    ----------
    ranks
        The guide's.
    guide, true
        The scores of the runs. Of those that `tie_for_least`, it is known only that the rank is below the onset.
    ceiling
        Of a true score above it, it is known only that it is above. The size of a collapse means nothing.
    """

    def __init__(self, ranks: Ranks, guide: Array, true: Array, ceiling: float) -> None:
        self._ranks = ranks
        # A true score stands for the guide's score of the same order, which takes out the guide's bias. That also
        # tells at which of the guide's scores the structure collapses, whether the guide does so sooner or never.
        tied = tie_for_least(true)
        every = np.sort([true, guide], axis=1).T[max(tied.sum() - 1, 0) :]
        pairs = every[np.isfinite(every[:, 0]) & (every[:, 0] < ceiling)]
        groups = np.array_split(pairs, max(2, len(pairs) // _GROUP)) if len(pairs) > 1 else [np.zeros((1, 2))]
        if len(pairs) > 1 and (first := np.searchsorted(every[:, 0], ceiling)) < len(every):
            groups += [pairs[-1:], np.array([[ceiling, every[first, 1]]])]
        if tied.any():
            groups.insert(0, every[:1])
        self._known, self._matched = np.transpose([np.median(each, axis=0) for each in groups])
        self.guide_ranks, bounds = ranks.of(guide), self.ranks_of(np.minimum(true, ceiling))
        sides = np.where(true > ceiling, 1.0, -1.0 * (tied | (bounds < _HARMLESS)))
        self.measured = (sides == 0) | (sides != 0).all()
        bounds = np.where(sides < 0, np.maximum(bounds, _HARMLESS), bounds)
        self.mean, self.scatter = _regress(self.guide_ranks, bounds, sides)

    def ranks_of(self, scores: Array) -> Array:
        """Of true scores, such as the thresholds'."""
        return self._ranks.of(extended(scores, self._known, self._matched))

    def chances(self, ranks: Array, widening: float = 1.0, doubt: float = 0.0) -> Array:
        """``(thresholds, BETAS)``: that a motion of each rank by the guide passes thresholds of these ranks.

        The rank of one beyond all the runs is unsure, by the share ``doubt`` of its distance from them.
        """
        unsure = doubt * np.maximum(ranks[:, None] - self.guide_ranks.max(), 0.0)
        return ndtr((self.mean - ranks[:, None]) / np.hypot(widening * self.scatter, unsure))

    def probabilities(self, ranks: Array) -> Array:
        """That it expects of thresholds of these ranks."""
        return self.chances(ranks) @ MASSES

    def ranks_at(self, probabilities: Array) -> Array:
        """Of the thresholds that it expects to have these probabilities."""
        expected = np.maximum(self.probabilities(BETAS[::5]), 1e-300)
        return np.interp(-np.log(probabilities), -np.log(expected), BETAS[::5])


def tie_for_least(scores: Array) -> NDArray[np.bool_]:
    """As the energies do of all the runs in which nothing yields."""
    tied = np.isfinite(scores) & (scores == scores.min())
    return tied & (tied.sum() > 1)


def _regress(x: Array, bounds: Array, sides: Array) -> tuple[Array, Array]:
    """The mean and the standard deviation of y at each of `BETAS`.

    y is ``bounds``, or lies above them where ``sides`` is 1, and below where it is −1. There it takes its mean and
    variance given that, in turn with the regression (the EM algorithm).
    """
    y, variances = np.where(sides * (x - bounds) > 0, x, bounds), np.zeros(len(x))
    for _ in range(_IMPUTATIONS if sides.any() else 1):
        mean, scatter = _local_line(x, y, variances)
        centre, spread = np.interp(x, BETAS, mean), np.interp(x, BETAS, scatter)
        z = sides * (bounds - centre) / spread
        hazard = math.sqrt(2 / math.pi) / erfcx(np.maximum(z, -20) / math.sqrt(2))  # φ(z)/Φ(−z)
        y = np.where(sides, centre + sides * spread * hazard, bounds)
        variances = sides**2 * spread**2 * np.clip(1 + z * hazard - hazard**2, 0, 1)
    return mean, scatter


def _local_line(x: Array, y: Array, variances: Array) -> tuple[Array, Array]:
    """Local linear regression of the shift ``y − x``, and the local root mean square about it."""
    knots = np.linspace(x.min(), x.max() + 1e-9, 25)
    width = _BANDWIDTH * max(1.0, 100 / len(x)) ** 0.5
    weights = np.exp(-0.5 * ((x - knots[:, None]) / width) ** 2) + 1e-6
    weights /= weights.sum(axis=1, keepdims=True)
    centres = weights @ x
    offsets = x - centres[:, None]
    slopes = np.clip((weights * offsets) @ (y - x) / ((weights * offsets**2).sum(axis=1) + 1e-3), -1.0, 1.0)
    shifts = weights @ (y - x) + slopes * (knots - centres)
    scatters = np.sqrt(weights @ ((y - x - np.interp(x, knots, shifts)) ** 2 + variances))
    beyond = slopes[0] * np.minimum(BETAS - knots[0], 0) + slopes[-1] * np.maximum(BETAS - knots[-1], 0)
    mean = BETAS + np.interp(BETAS, knots, shifts) + beyond
    return mean, np.maximum(np.interp(BETAS, knots, scatters), _LEAST_SCATTER)
