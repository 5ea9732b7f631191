"""Fitting a Gaussian mixture to the runs: their histogram, its likelihood, and the number of components."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve
from scipy.special import ndtr, softmax

from telmops.helpers.arguments import Array
from telmops.methods.vibration import normal_density

# ------------------------------------------------------------------------------------------------------------
# Every sample of every run, counted in cells, so that a fit costs the same for any number of runs.

Indices = NDArray[np.intp]

# Cells have these widths in asinh(value / rms), for the response and its velocity: the tails' are wider.
_WIDTHS = (0.125, 0.2)
# The share of the samples in each tail, and how many more times they count.
_TAIL = 0.01
_EMPHASIS = 5.0

_EVERYWHERE = 1e3  # in units of the rms: beyond any sample


@dataclass(frozen=True)
class Histogram:
    """The occupied cells of (scale, response, velocity), in units of ``spread``.

    If ``symmetric``, a cell also holds the samples of its mirror image through the origin.
    """

    intervals: tuple[Array, ...]  # (2, intervals): of the response and, if bivariate, its velocity
    cells: tuple[Indices, ...]  # each cell's place among those intervals
    scale_index: Indices  # each cell's scale, as a row of gates
    gates: Array  # (scales, terms): what the logarithm of a component's weight is linear in
    counts: sparse.csr_array  # (runs, cells), in independent samples
    spread: Array  # the root mean square of each variable
    symmetric: bool

    def totals(self, repeats: Array | None = None) -> Array:
        """The count in each cell, if each run is taken so many times."""
        return (np.ones(self.counts.shape[0]) if repeats is None else repeats) @ self.counts

    def draw(self, size: int, random: np.random.Generator) -> Array:
        """``(size, variables)``: points from the histogram's density."""
        totals = self.totals()
        chosen = random.choice(len(totals), size, p=totals / totals.sum())
        pairs = zip(self.intervals, self.cells, strict=True)
        return np.column_stack([random.uniform(*ends[:, cells[chosen]]) for ends, cells in pairs])


def count(variables: list[Array], scale_index: Indices, gates: Array, symmetric: bool) -> Histogram:
    """Each variable is ``(runs, samples)``, and ``scale_index`` gives each run's row of ``gates``."""
    runs, samples = variables[0].shape
    spread = np.array([np.sqrt(np.mean(np.square(each))) for each in variables])
    # Folding along the last variable halves the cells.
    side = np.where(variables[-1] < 0, -1.0, 1.0) if symmetric else 1.0
    intervals = []
    places = []
    for values, rms, width in zip(variables, spread, _WIDTHS, strict=False):
        place = np.floor(np.arcsinh(values * side / rms) / width).astype(np.intp)
        every = np.arange(place.min(), place.max() + 1)
        intervals.append(np.sinh(width * np.array([every, every + 1])))
        places.append(place - place.min())
    shape = (len(gates), *(each.shape[1] for each in intervals))
    flat = np.ravel_multi_index((scale_index[:, None], *places), shape).ravel()
    occupied = np.bincount(flat) > 0
    worth = np.full(flat.size, _independent_share(variables[0] / spread[0], scale_index))
    columns = (np.cumsum(occupied) - 1)[flat]  # each sample's place among the occupied cells
    counts = sparse.csr_array((worth, columns, samples * np.arange(runs + 1)))
    counts.sum_duplicates()
    cell_scales, *cells = np.unravel_index(occupied.nonzero()[0], shape)
    return Histogram(tuple(intervals), tuple(cells), cell_scales, gates, counts, spread, symmetric)


def _independent_share(values: Array, scale_index: Indices) -> float:
    """What one sample is worth: the variance of a mean of independent ``|x|``, over that of a run's mean."""
    size = np.abs(values)
    means = size.mean(axis=1)
    by_scale = np.bincount(scale_index, means) / np.maximum(np.bincount(scale_index), 1)
    between = np.mean(np.square(means - by_scale[scale_index]))
    return float(np.clip(size.var() / max(between, 1e-300), 1, size.shape[1]) / size.shape[1])


def with_tails_stressed(histogram: Histogram) -> Histogram:
    """Count every sample some more times, in a histogram that has one cell for all that lies between the tails.

    That adds a censored likelihood (Diks et al. 2011) to the plain one. The true distribution is still the
    maximum, but a mixture that cannot fit everywhere now fits the tails first.
    """
    totals = histogram.totals()
    scales = np.arange(len(histogram.gates))
    lower, upper = histogram.intervals[0][:, histogram.cells[0]]
    bulk = np.zeros(len(totals), dtype=bool)
    ends = []
    for scale in scales:
        own = histogram.scale_index == scale
        if histogram.symmetric:
            high = _quantile(np.maximum(-lower, upper)[own], totals[own], 1 - 2 * _TAIL)
            low = -high if len(histogram.cells) == 2 else 0.0
        else:
            low = _quantile(lower[own], totals[own], _TAIL)
            high = _quantile(upper[own], totals[own], 1 - _TAIL)
        bulk |= own & (lower >= low) & (upper <= high)
        ends.append((low, high))
    any_velocity = np.tile([[0.0 if histogram.symmetric else -_EVERYWHERE], [_EVERYWHERE]], len(scales))
    added = list(zip(histogram.intervals, histogram.cells, (np.transpose(ends), any_velocity), strict=False))
    lumped = histogram.counts @ (bulk[:, None] & (histogram.scale_index[:, None] == scales))
    return replace(
        histogram,
        intervals=tuple(np.hstack([intervals, wide]) for intervals, _, wide in added),
        cells=tuple(np.append(cells, intervals.shape[1] + scales) for intervals, cells, _ in added),
        scale_index=np.append(histogram.scale_index, scales),
        counts=sparse.hstack([histogram.counts * (1 + _EMPHASIS * ~bulk), _EMPHASIS * lumped], format="csr"),
    )


def _quantile(values: Array, weights: Array, share: float) -> float:
    return float(np.quantile(values, share, weights=weights, method="inverted_cdf"))


# ------------------------------------------------------------------------------------------------------------
# The likelihood of a Gaussian mixture on a histogram, and its maximum.
#
# Each row of the parameters is a component, or a mirrored pair of them:
#
#     gate coefficients | for each variable: mean, log of the standard deviation
#
# At the scale s, ``P(cell) = Σ_k α_k(s) Π_variables [Φ((upper − μ_k)/σ_k) − Φ((lower − μ_k)/σ_k)]``, where
# ``α(s)`` is the softmax of ``gates[s] @ coefficients``. That is exact for cells of any width.

MOST_ITERATIONS = 1000
# A fit ends when a Newton step gains less than this in the log-likelihood of all the samples together.
TOLERANCE = 1e-3
# The standard deviations of a weak normal prior. It keeps a component from fitting one cycle of one run, and
# its weight from jumping between intensities.
_GATE_PRIOR = (5.0, 2.0, 2.0)
_VARIABLE_PRIOR = (1.0, 1.0)
# Levenberg-Marquardt damping: it rises faster than it falls, and at the most a step is lost in round-off.
_RAISE = 4
_LOWER = 3
_LEAST_DAMPING = 0.1
_MOST_DAMPING = 1e12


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
    below = normal_density(lower)
    above = normal_density(upper)
    return np.array([mass, (below - above) / deviation, lower * below - upper * above])


class Likelihood:
    """Of one set of parameters. ``probabilities`` are the cells'."""

    def __init__(self, histogram: Histogram, parameters: Array) -> None:
        self._histogram = histogram
        terms = histogram.gates.shape[1]
        by_scale = softmax(parameters[:, :terms] @ histogram.gates.T, axis=0)
        self._weights = by_scale.take(histogram.scale_index, 1)
        means = parameters.T[terms::2]
        log_deviations = parameters.T[terms + 1 :: 2]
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
        histogram = self._histogram
        terms = self._histogram.gates.shape[1]
        scores = np.zeros((len(self._weights), terms + 2 * len(histogram.cells), len(self.probabilities)))
        responsibilities = self._shares / self.probabilities
        gates = histogram.gates[histogram.scale_index].T
        scores[:, :terms] = (responsibilities - self._weights)[:, None] * gates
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
    precision = _precision(histogram, len(start))
    free = np.ones(start.shape, dtype=bool)
    free[0, histogram.gates.shape[1] :: 2] = not centred
    moving = free.ravel()

    def log_posterior(point: Array) -> tuple[float, Likelihood]:
        likelihood = Likelihood(histogram, point.reshape(start.shape))
        return totals @ np.log(likelihood.probabilities) - precision @ point**2 / 2, likelihood

    point = start.ravel()
    damping = 1.0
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
            point = point + step
            value = trial_value
            likelihood = trial_likelihood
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


# ------------------------------------------------------------------------------------------------------------
# Starting a mixture, choosing its number of components, and fitting it again to resampled runs.

# Odd, so that a symmetric mixture has a component at its centre.
CANDIDATES = (1, 7, 13, 21, 31)
# In standard errors. A linear response's gain passes 1 by chance in about one analysis of twenty.
_NOT_GAUSSIAN = 2.5
# The least for EM, which need only come near the optimum.
_START_POINTS = 2000
_POINTS_PER_ROW = 20

_LEAST_VARIANCE = 1e-3  # of the mean square: it keeps EM from shrinking a component onto one point
# A resample's optimum lies several units of log-likelihood away, so this much is close enough to it.
_RESAMPLE_TOLERANCE = 0.2


def fit_mixture(histogram: Histogram, plain: Histogram, components: int, seed: int) -> Fit:
    """scikit-learn's EM on a subsample gives the start, and Newton's method on all the samples the optimum.

    ``plain`` is the histogram before its tails were stressed.
    """
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.mixture import GaussianMixture

    rows = (components + 1) // 2 if histogram.symmetric else components
    random = np.random.default_rng([seed, components])
    terms = histogram.gates.shape[1]
    options = {"covariance_type": "diag", "reg_covar": _LEAST_VARIANCE, "init_params": "k-means++"}
    rough = GaussianMixture(rows, random_state=random.integers(2**31), **options)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # it is only the start
        rough.fit(plain.draw(max(_START_POINTS, _POINTS_PER_ROW * rows), random))
    start = np.zeros((rows, terms + 2 * len(histogram.intervals)))
    start[:, 0] = np.log(rows * rough.weights_)
    start[:, terms::2] = rough.means_
    start[:, terms + 1 :: 2] = np.log(rough.covariances_) / 2
    start = start[np.argsort(np.square(rough.means_).sum(axis=1))]
    centred = histogram.symmetric and components % 2 == 1
    if centred:
        start[0, terms::2] = 0.0
    return maximise(histogram, histogram.totals(), start, centred)


def select(
    histogram: Histogram, plain: Histogram, candidates: list[int], seed: int
) -> tuple[Fit, list[dict[str, Any]]]:
    """The first candidate that does not beat the one before it by a standard error, and a record of all tried.

    The larger of those two is kept, because the far tail settles later than the criterion can tell. A single
    Gaussian is the exception: it stands unless a mixture beats it clearly.
    """
    fits: list[Fit] = []
    tried: list[dict[str, Any]] = []
    before = None
    kept = -1
    for components in candidates:
        fits.append(fit := fit_mixture(histogram, plain, components, seed))
        likelihoods = left_out_likelihoods(histogram, fit)
        gains = likelihoods - (math.nan if before is None else before)
        gain = gains.sum()
        error = gains.std() * math.sqrt(len(gains))
        tried.append(dict(components=components, gain=gain, standard_error=error, converged=fit.converged))
        beside_gaussian = len(tried) == 2 and candidates[0] == 1
        if gain < error * (_NOT_GAUSSIAN if beside_gaussian else 1):
            kept = 0 if beside_gaussian else -1
            break
        before = likelihoods
    return fits[kept], [row | {"chosen": row is tried[kept]} for row in tried]


def refit(histogram: Histogram, fit: Fit, repeats: Array) -> Fit:
    """To the same runs, each taken so many times."""
    return maximise(histogram, histogram.totals(repeats), fit.parameters, fit.centred, _RESAMPLE_TOLERANCE)


def unfold(histogram: Histogram, fit: Fit) -> tuple[Array, Array, Array]:
    """Every component's gate coefficients, means and standard deviations, in the variables' own units."""
    terms = histogram.gates.shape[1]
    gates = fit.parameters[:, :terms].copy()
    means = fit.parameters[:, terms::2] * histogram.spread
    deviations = np.exp(fit.parameters[:, terms + 1 :: 2]) * histogram.spread
    if histogram.symmetric:
        paired = slice(int(fit.centred), None)
        gates[paired, 0] -= np.log(2)  # each of a pair has half its weight
        gates = np.vstack([gates, gates[paired]])
        deviations = np.vstack([deviations, deviations[paired]])
        means = np.vstack([means, -means[paired]])
    return gates, means, deviations
