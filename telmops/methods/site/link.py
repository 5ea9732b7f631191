"""From the guide's guesses to each motion's chance of passing a threshold, learnt from the runs so far.

The logarithm of a demand is a regression on the guesses and on the motion's own spectrum, with a normal scatter.
Collapse has a logistic regression of its own. A motion that was run gets the prediction that the *other* runs make,
so that its miss is as large as that of a motion which was not.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import boxcox, expit, ndtr

from telmops.helpers.arguments import Array
from telmops.methods.site.pool import Rows

NOTHING = 1e-30  # the size of a demand that was zero in every run
_RIDGES = (0.03, 0.3, 3.0, 30.0)  # of which the one that predicts best is taken
_NEIGHBOURS = 0.15  # the share of the runs over which the scatter is averaged
_SHARED_SCATTER = 2.0  # runs' worth of the mean scatter that each place gets besides
_LEAST_SCATTER = 0.004
_BEYOND = 1.5  # a guess may be so many times the greatest of a run that stood. More only means collapse
# A residual or an energy may be near zero, so its root scatters more evenly than its logarithm does.
_ROOT = 1 / 3
# The mean and standard deviation of the collapse regression's constant, its slope on the deciding demand, and others.
_CONSTANT, _SLOPE, _OTHER = (0.0, 3.0), (5.0, 3.0), (0.0, 0.7)


class Chances(NamedTuple):
    """A row for each motion of the pool."""

    centres: Array  # (motions, demands): of the `_transformed` demand, if the structure stands
    scales: Array  # its standard deviation
    powers: Array  # of each demand
    sizes: Array
    collapse: Array

    def of_passing(self, demand: int, thresholds: Array) -> Array:
        """``(motions, thresholds)``. A collapse passes every threshold."""
        levels = _transformed(thresholds, self.powers[demand], self.sizes[demand])
        standing = ndtr((self.centres[:, [demand]] - levels) / self.scales[:, [demand]])
        return standing + (1 - standing) * self.collapse[:, None]


def fit_chances(
    guesses: Array,
    traits: Array,
    rows: Rows,
    values: Array,
    stood: NDArray[np.bool_],
    collapsed: NDArray[np.bool_],
    may_vanish: list[bool],
    limit: float,
) -> Chances:
    """``traits`` are further predictors. The runs are of those ``rows`` of the pool. Demand 0 decides collapse."""
    known = rows[stood]
    powers, sizes = (
        np.where(may_vanish, _ROOT, 0.0),
        np.maximum(values[stood].max(axis=0), NOTHING),
    )
    guessed = _transformed(np.fmin(guesses, _BEYOND * sizes), powers, sizes)
    true = _transformed(values[stood], powers, sizes)
    severity = guessed[:, 0]
    shared = np.column_stack([_bent(severity, known), traits])

    centres, scales = np.empty((2, *guesses.shape), np.float32)
    for k in range(guesses.shape[1]):
        predictors = _standard(np.column_stack([_bent(guessed[:, k], known), shared]), known)
        centres[:, k] = guessed[:, k] + _ridge(predictors, known, true[:, k] - guessed[known, k])
        scales[:, k] = _scatter(centres[:, k], known, true[:, k] - centres[known, k])

    middle = math.log(min(limit / sizes[0], _BEYOND if collapsed.any() else math.inf))
    if math.isinf(middle):
        return Chances(centres, scales, powers, sizes, np.zeros(len(guesses), np.float32))
    settled = stood | collapsed
    others = _standard(np.column_stack([severity, traits]), rows)
    chances = _logistic(centres[:, 0] - middle, others, rows[settled], collapsed[settled])
    return Chances(centres, scales, powers, sizes, chances.astype(np.float32))


def _transformed(values: Array, powers: Array, sizes: Array) -> Array:
    """Box and Cox's, of the values over the greatest that was seen. With a power of 0 it is the logarithm."""
    return boxcox(np.maximum(values / sizes, 1e-6), powers)


def _bent(predictor: Array, rows: Rows) -> Array:
    """With two knees, since yielding bends a line."""
    knees = np.quantile(predictor[rows], [0.3, 0.7])
    return np.column_stack([predictor, np.maximum(predictor[:, None] - knees, 0.0)])


def _standard(predictors: Array, rows: Rows) -> Array:
    """Beyond the range that the runs cover, a predictor counts as at its end."""
    own = predictors[rows]
    return (np.clip(predictors, own.min(axis=0), own.max(axis=0)) - own.mean(axis=0)) / (
        own.std(axis=0) + 1e-9
    )


def _ridge(predictors: Array, rows: Rows, wanted: Array) -> Array:
    design = np.column_stack([np.ones(len(predictors)), predictors])
    own, fits = design[rows], []
    for ridge in _RIDGES:
        solver = np.linalg.solve(own.T @ own + np.diag([1e-3] + [ridge] * predictors.shape[1]), own.T)
        constants = solver @ wanted
        misses = (wanted - own @ constants) / (1 - np.einsum("ij,ji->i", own, solver))
        fits.append((np.abs(misses).mean(), constants, misses))
    _, constants, misses = min(fits, key=lambda fit: fit[0])
    predicted = design @ constants
    predicted[rows] = wanted - misses
    return predicted


def _scatter(centres: Array, rows: Rows, misses: Array) -> Array:
    """The root mean square of the nearby runs' misses."""
    order = np.argsort(centres[rows])
    squares = misses[order] ** 2
    ranks = np.arange(len(rows))
    kernel = np.exp(-0.5 * ((ranks[:, None] - ranks) / (_NEIGHBOURS * len(rows) + 1)) ** 2)
    sums = kernel @ squares + _SHARED_SCATTER * squares.mean()
    counts = kernel.sum(axis=1) + _SHARED_SCATTER
    variances = np.interp(centres, centres[rows][order], sums / counts)
    variances[rows[order]] = np.maximum(sums - squares, 0.0) / (counts - 1)
    return np.maximum(np.sqrt(variances), _LEAST_SCATTER)


def _logistic(nearness: Array, others: Array, rows: Rows, happened: NDArray[np.bool_]) -> Array:
    """By Newton's method, under a normal prior. One more step without a run gives that run's own prediction."""
    design = np.column_stack([np.ones(len(nearness)), nearness, others])
    prior, deviations = np.transpose([_CONSTANT, _SLOPE, *[_OTHER] * others.shape[1]])
    own, constants = design[rows], prior.copy()
    for _ in range(50):
        p = expit(own @ constants)
        curvature = own.T * (p * (1 - p)) @ own + np.diag(deviations**-2)
        step = np.linalg.solve(curvature, own.T @ (happened - p) - (constants - prior) / deviations**2)
        constants += step / max(np.abs(step).max(), 1.0)
        if np.abs(step).max() < 1e-8:
            break
    odds = design @ constants
    variances = np.einsum("ij,ji->i", own, np.linalg.solve(curvature, own.T))
    odds[rows] -= variances * (happened - p) / (1 - variances * p * (1 - p))
    return expit(odds)
