"""The likelihood of a Gaussian mixture on a histogram, and its maximum.

Each row of the parameters is a component, or a mirrored pair of them::

    gate coefficients | for each variable: mean, log of the standard deviation

At the scale s, ``P(cell) = Σ_k α_k(s) Π_variables [Φ((upper − μ_k)/σ_k) − Φ((lower − μ_k)/σ_k)]``, where
``α(s)`` is the softmax of ``gates[s] @ coefficients``. That is exact for cells of any width.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.special import ndtr, softmax

from telmops.helpers.arguments import Array
from telmops.methods.gm_elm.histogram import Histogram
from telmops.methods.vibration import normal_density

MOST_ITERATIONS = 1000
# A fit ends when a Newton step gains less than this in the log-likelihood of all the samples together.
TOLERANCE = 1e-3
# The standard deviations of a weak normal prior. It keeps a component from fitting one cycle of one run, and
# its weight from jumping between intensities.
_GATE_PRIOR, _VARIABLE_PRIOR = (5.0, 2.0, 2.0), (1.0, 1.0)
# Levenberg-Marquardt damping: it rises faster than it falls, and at the most a step is lost in round-off.
_RAISE, _LOWER, _LEAST_DAMPING, _MOST_DAMPING = 4, 3, 0.1, 1e12


class Fit(NamedTuple):
    parameters: Array
    centred: bool  # whether the first row is one component at the origin, among mirrored pairs
    converged: bool


def _masses(ends: Array, mean: Array, log_deviation: Array) -> Array:
    """``(3, components, intervals)``: the probability of each interval, and its two derivatives."""
    deviation = np.exp(log_deviation)[:, None]
    lower, upper = (ends[:, None] - mean[:, None]) / deviation
    # From the nearer tail, so that a far interval is not lost to round-off.
    mass = np.where(lower > 0, ndtr(-lower) - ndtr(-upper), ndtr(upper) - ndtr(lower))
    below, above = normal_density(lower), normal_density(upper)
    return np.array([mass, (below - above) / deviation, lower * below - upper * above])


class Likelihood:
    """Of one set of parameters. ``probabilities`` are the cells'."""

    def __init__(self, histogram: Histogram, parameters: Array) -> None:
        self._histogram, terms = histogram, histogram.gates.shape[1]
        by_scale = softmax(parameters[:, :terms] @ histogram.gates.T, axis=0)
        self._weights = by_scale.take(histogram.scale_index, 1)
        means, log_deviations = parameters.T[terms::2], parameters.T[terms + 1 :: 2]
        self._images = {
            sign: list(map(_masses, histogram.intervals, sign * means, log_deviations))
            for sign in ((1, -1) if histogram.symmetric else (1,))
        }
        self._shares = np.zeros_like(self._weights)
        for tables in self._images.values():
            share = self._weights.copy()
            for table, cells in zip(tables, histogram.cells, strict=True):
                share *= table[0].take(cells, 1)
            self._shares += share
        self.probabilities = self._shares.sum(axis=0) + 1e-300

    def scores(self) -> Array:
        """``(parameters.size, cells)``: the derivatives of each cell's log-probability."""
        histogram, terms = self._histogram, self._histogram.gates.shape[1]
        scores = np.zeros((len(self._weights), terms + 2 * len(histogram.cells), len(self.probabilities)))
        responsibilities = self._shares / self.probabilities
        scores[:, :terms] = (responsibilities - self._weights)[:, None] * histogram.gates[
            histogram.scale_index
        ].T
        weights = self._weights / self.probabilities
        for sign, tables in self._images.items():
            factors = [table.take(cells, 2) for table, cells in zip(tables, histogram.cells, strict=True)]
            for k, (_, by_mean, by_deviation) in enumerate(factors):
                rest = weights * factors[1 - k][0] if len(factors) == 2 else weights
                scores[:, terms + 2 * k] += sign * rest * by_mean
                scores[:, terms + 2 * k + 1] += rest * by_deviation
        return scores.reshape(-1, len(self.probabilities))


def _precision(histogram: Histogram, rows: int) -> Array:
    deviations = _GATE_PRIOR[: histogram.gates.shape[1]] + _VARIABLE_PRIOR * len(histogram.cells)
    return np.tile(deviations, rows) ** -2.0


def _information(scores: Array, totals: Array, precision: Array) -> Array:
    """The outer product of the scores, which stands for the Hessian (Berndt et al. 1974)."""
    weighted = scores * np.sqrt(totals)
    # Products of smaller numbers would be subnormal, which is many times slower.
    weighted[np.abs(weighted) < 1e-100] = 0.0
    return weighted @ weighted.T + np.diag(precision)


def maximise(
    histogram: Histogram, totals: Array, start: Array, centred: bool, tolerance: float = TOLERANCE
) -> Fit:
    """By damped Newton steps, which move a light component in the tail as fast as a heavy one. EM does not."""
    precision, free = _precision(histogram, len(start)), np.ones(start.shape, dtype=bool)
    free[0, histogram.gates.shape[1] :: 2] = not centred
    moving = free.ravel()

    def log_posterior(point: Array) -> tuple[float, Likelihood]:
        likelihood = Likelihood(histogram, point.reshape(start.shape))
        return totals @ np.log(likelihood.probabilities) - precision @ point**2 / 2, likelihood

    point, damping = start.ravel(), 1.0
    value, likelihood = log_posterior(point)
    for _ in range(MOST_ITERATIONS):
        scores = likelihood.scores()
        scores[~moving] = 0.0
        gradient = scores @ totals - precision * point
        hessian = _information(scores, totals, precision)
        while True:
            step = cho_solve(cho_factor(hessian + damping * np.eye(len(point))), gradient)
            step /= max(1.0, np.abs(step).max())
            trial_value, trial_likelihood = log_posterior(point + step)
            if trial_value >= value or damping > _MOST_DAMPING:
                break
            damping = _RAISE * max(damping, _LEAST_DAMPING)
        gain = trial_value - value
        if gain >= 0:
            point, value, likelihood = point + step, trial_value, trial_likelihood
        if gain < tolerance and gradient @ step < 2 * tolerance:
            return Fit(point.reshape(start.shape), centred, True)
        damping /= _LOWER
    return Fit(point.reshape(start.shape), centred, False)


def left_out_likelihoods(histogram: Histogram, fit: Fit) -> Array:
    """Each run's log-likelihood if it had been left out of the fit: ``ln L − sᵀ H⁻¹ s``, to first order.

    Their sum is Takeuchi's (1976) criterion. Unlike AIC and BIC, it does not take the samples of a run to be
    independent.
    """
    likelihood = Likelihood(histogram, fit.parameters)
    scores = likelihood.scores()
    hessian = _information(scores, histogram.totals(), _precision(histogram, len(fit.parameters)))
    by_run = histogram.counts @ scores.T
    by_run -= by_run.mean(axis=0)
    optimism = np.einsum("rp,pr->r", by_run, np.linalg.solve(hessian, by_run.T))
    return histogram.counts @ np.log(likelihood.probabilities) - optimism
