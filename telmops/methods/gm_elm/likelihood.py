"""The likelihood of a Gaussian mixture on a histogram, and its maximum.

Each row of the parameters is a component, or a mirrored pair of them::

    gate coefficients | for each variable: mean, log of the standard deviation

At the level s, ``P(cell) = Σ_k α_k(s) Π_variables [Φ((upper − μ_k)/σ_k) − Φ((lower − μ_k)/σ_k)]``, where
``α(s)`` is the softmax of ``gates[s] @ coefficients``. That is exact for cells of any width.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.special import ndtr, softmax

from telmops.arguments import Array
from telmops.methods.gm_elm.histogram import Histogram
from telmops.vibration import normal_density

MOST_ITERATIONS = 1000
# The fit ends when a Newton step gains less than this in the log-likelihood of all the samples together.
TOLERANCE = 1e-3
# The standard deviations of a weak normal prior, which keeps a component from fitting one run's one swing.
_GATE_PRIOR, _MEAN_PRIOR, _LOG_DEVIATION_PRIOR = 5.0, 1.0, 1.0


class Fit(NamedTuple):
    parameters: Array
    centred: bool  # whether the first row is one component at the origin, among mirrored pairs
    log_likelihood: float
    converged: bool


def _masses(edges: Array, mean: Array, log_deviation: Array) -> tuple[Array, Array, Array]:
    """``(intervals, components)``: the probability of each interval, and its two derivatives."""
    deviation = np.exp(log_deviation)
    z = (edges[:, None] - mean) / deviation
    # From the nearer tail, so that a far interval is not lost to round-off.
    mass = np.where(z[:-1] > 0, -np.diff(ndtr(-z), axis=0), np.diff(ndtr(z), axis=0))
    density = normal_density(z)
    return mass, -np.diff(density, axis=0) / deviation, -np.diff(z * density, axis=0)


def cell_probabilities(histogram: Histogram, parameters: Array) -> tuple[Array, Array]:
    """Each cell's probability, and its logarithm's derivatives, ``(cells, parameters.size)``."""
    terms = histogram.gates.shape[1]
    weights = softmax(histogram.gates @ parameters[:, :terms].T, axis=1)[histogram.levels]
    slopes = np.zeros((parameters.shape[1], *weights.shape))
    shares = np.zeros_like(weights)
    for sign in (1, -1) if histogram.symmetric else (1,):
        factors = [
            [each[cells] for each in _masses(edges, sign * mean, log_deviation)]
            for edges, cells, mean, log_deviation in zip(
                histogram.edges,
                histogram.cells,
                parameters.T[terms::2],
                parameters.T[terms + 1 :: 2],
                strict=True,
            )
        ]
        for k, (mass, by_mean, by_deviation) in enumerate(factors):
            rest = weights * factors[1 - k][0] if len(factors) == 2 else weights
            slopes[terms + 2 * k] += sign * rest * by_mean
            slopes[terms + 2 * k + 1] += rest * by_deviation
        shares += rest * mass
    probability = shares.sum(axis=1) + 1e-300
    slopes[:terms] = histogram.gates[histogram.levels].T[:, :, None] * (
        shares - weights * probability[:, None]
    )
    slopes /= probability[:, None]
    return probability, slopes.transpose(1, 2, 0).reshape(len(probability), -1)


def _precision(histogram: Histogram, rows: int) -> Array:
    row = [_GATE_PRIOR] * histogram.gates.shape[1] + [_MEAN_PRIOR, _LOG_DEVIATION_PRIOR] * len(
        histogram.edges
    )
    return np.tile(row, rows) ** -2.0


def maximise(
    histogram: Histogram, totals: Array, start: Array, centred: bool, tolerance: float = TOLERANCE
) -> Fit:
    """Damped Newton steps, with the outer product of the scores as the Hessian (Berndt et al. 1974).

    Newton's method moves a light component in the tail as fast as a heavy one, which EM does not.
    """
    precision, free = _precision(histogram, len(start)), np.ones(start.shape, dtype=bool)
    free[0, histogram.gates.shape[1] :: 2] = not centred
    moving = free.ravel()

    def judge(point: Array) -> tuple[float, float, Array]:
        probability, scores = cell_probabilities(histogram, point.reshape(start.shape))
        log_likelihood = float(totals @ np.log(probability))
        return log_likelihood - precision @ point**2 / 2, log_likelihood, scores

    point, damping = start.ravel(), 1.0
    value, log_likelihood, scores = judge(point)
    for _ in range(MOST_ITERATIONS):
        gradient = (totals @ scores - precision * point) * moving
        weighted = scores * np.sqrt(totals)[:, None]
        hessian = (weighted.T @ weighted) * np.outer(moving, moving) + np.diag(precision)
        while True:
            step = cho_solve(cho_factor(hessian + damping * np.eye(len(point))), gradient)
            step /= max(1.0, np.abs(step).max())
            trial = judge(point + step)
            if trial[0] >= value or damping > 1e12:
                break
            damping = 4 * max(damping, 0.1)
        gain = trial[0] - value
        if gain >= 0:
            point, (value, log_likelihood, scores) = point + step, trial
        if gain < tolerance and gradient @ step < 2 * tolerance:
            return Fit(point.reshape(start.shape), centred, log_likelihood, True)
        damping /= 3
    return Fit(point.reshape(start.shape), centred, log_likelihood, False)


def takeuchi_score(histogram: Histogram, fit: Fit) -> float:
    """``ln L − tr(H⁻¹ J)``, where J is the covariance of whole runs' scores (Takeuchi 1976).

    It estimates the log-likelihood of new runs, as leaving out one run at a time would. Unlike AIC and BIC it
    does not take the samples of a run to be independent.
    """
    scores = cell_probabilities(histogram, fit.parameters)[1]
    hessian = (scores.T * histogram.totals()) @ scores + np.diag(_precision(histogram, len(fit.parameters)))
    by_run = histogram.counts @ scores
    by_run -= by_run.mean(axis=0)
    return fit.log_likelihood - float(np.trace(np.linalg.solve(hessian, by_run.T @ by_run)))
