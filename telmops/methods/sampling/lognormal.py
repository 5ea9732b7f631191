"""The lognormal curve that is nearest to a fragility, and the errors of its constants."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.special import log_ndtr, ndtr, stdtrit

from telmops.helpers.arguments import Array
from telmops.methods.result import FLAT
from telmops.methods.sampling.estimates import OUTSIDE

_TYPICAL_DISPERSION = 0.3  # where the fit starts

# The one form of a fit. In a result's ``lognormal`` they follow the threshold, and a method's own come after.
FIT_COLUMNS = (
    *("median", "dispersion", "median_cov", "median_low", "median_high"),
    *("dispersion_cov", "dispersion_low", "dispersion_high", "correlation"),
)


def fit_lognormal(intensities: Array, probabilities: Array, counts: Array | float = 1.0) -> dict[str, float]:
    """``Φ(ln(intensity/median)/dispersion)`` by greatest binomial likelihood (Baker 2015).

    It is NaN unless two intensities have probabilities between 0.01 and 0.99 to fix the curve.
    ``counts`` are the runs behind each, if they differ.
    """
    probabilities = np.asarray(probabilities, dtype=float)
    telling = np.unique(intensities[(probabilities > 0.01) & (probabilities < 0.99)])
    if len(telling) < 2:
        return {"median": math.nan, "dispersion": math.nan}
    return _likeliest(intensities, probabilities, counts * np.ones(len(intensities)), np.log(telling).mean())


def fit_weighted_runs(intensities: Array, passed: NDArray[np.bool_], weights: Array) -> dict[str, float]:
    """As `fit_with_errors`, from weighted runs that each have an intensity of their own.

    It is NaN unless some run passed at a lower intensity than one that did not.
    """
    overlap = intensities[passed].min(initial=math.inf), intensities[~passed].max(initial=0.0)
    if overlap[0] >= overlap[1]:
        return dict.fromkeys(FIT_COLUMNS, math.nan)
    fit = _likeliest(intensities, passed.astype(float), weights, np.log(overlap).mean())
    if not fit["dispersion"] < FLAT:
        return dict.fromkeys(FIT_COLUMNS, math.nan)
    z = np.log(intensities / fit["median"]) / fit["dispersion"]
    by_runs = _by_probabilities(intensities, weights, **fit)
    # A heavy run draws the curve to itself, so each miss is taken as if the fit had left that run out.
    leverages = (
        -np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi) * (by_runs[0] / fit["dispersion"] + by_runs[1] * z)
    )
    misses = by_runs * (passed - ndtr(z)) / np.maximum(1 - leverages, 0.1)
    return with_covariance(fit, misses @ misses.T, max(min(passed.sum(), (~passed).sum()) - 1, 1))


def _likeliest(
    intensities: Array, probabilities: Array, weights: Array, log_median: float
) -> dict[str, float]:
    from scipy.optimize import minimize

    weights = weights / weights.mean()  # the search's tolerance is absolute

    def negative_log_likelihood(logarithms: Array) -> float:
        z = (np.log(intensities) - logarithms[0]) / np.exp(logarithms[1])
        return -float(weights @ (probabilities * log_ndtr(z) + (1 - probabilities) * log_ndtr(-z)))

    start = [log_median, math.log(_TYPICAL_DISPERSION)]
    median, dispersion = np.exp(minimize(negative_log_likelihood, start, method="Nelder-Mead", tol=1e-9).x)
    return {"median": float(median), "dispersion": float(dispersion)}


def fit_lognormals(
    intensities: Array, probabilities: ArrayLike, covs: ArrayLike | None = None
) -> pd.DataFrame:
    """A row for each column of ``probabilities``, which is ``(intensities, thresholds)``.

    With their ``covs``, the fits have errors. The intensities may share their motions, so those are the largest
    that any correlation between the probabilities could give, and the constants' own correlation is not known.
    """
    columns = np.transpose(probabilities)
    fits = [fit_lognormal(intensities, each) for each in columns]
    if covs is None:
        return pd.DataFrame(fits)
    errors = columns * np.where(columns > 0, np.transpose(covs), 0.0)
    rows = []
    for fit, error in zip(fits, errors, strict=True):
        if fit["dispersion"] < FLAT:
            rows.append(
                _with_errors(fit, np.abs(_by_probabilities(intensities, 1.0, **fit)) @ error, math.inf)
            )
        else:
            rows.append({})
    return pd.DataFrame(rows, columns=FIT_COLUMNS, dtype=float)


def fit_counts(intensities: Array, probabilities: Array, counts: Array) -> dict[str, float]:
    """As `fit_with_errors`, from fractions that are independent, each worth so many runs."""
    fit = fit_lognormal(intensities, probabilities, counts)
    if not fit["dispersion"] < FLAT:
        return dict.fromkeys(FIT_COLUMNS, math.nan)
    p = ndtr(np.log(intensities / fit["median"]) / fit["dispersion"])
    by_fractions = _by_probabilities(intensities, counts, **fit)
    return with_covariance(fit, by_fractions * (p * (1 - p) / counts) @ by_fractions.T, math.inf)


def is_fitted(fits: pd.DataFrame) -> NDArray[np.bool_]:
    return (fits["dispersion"] < FLAT).to_numpy()


def fit_with_errors(intensities: Array, passed: Array) -> dict[str, float]:
    """From ``(intensities, records)``: the fit, with each constant's cov and 95 % interval, and their correlation.

    ``passed`` is NaN where a record was not run at that intensity.
    """
    counts = np.isfinite(passed).sum(axis=1)
    fit = fit_lognormal(intensities, np.nanmean(passed, axis=1), counts)
    if not fit["dispersion"] < FLAT:
        return dict.fromkeys(FIT_COLUMNS, math.nan)
    return with_covariance(fit, _covariance(intensities, passed, **fit), passed.shape[1] - 1)


def with_covariance(fit: dict[str, float], covariance: Array, freedom: float) -> dict[str, float]:
    covs = np.sqrt(np.diag(covariance))
    return _with_errors(fit, covs, freedom) | {"correlation": covariance[0, 1] / max(covs.prod(), 1e-300)}


def meeting_rate(
    fit: dict[str, float], median_of: Callable[[float, float], float], rate: float, cov: float, freedom: float
) -> dict[str, float]:
    """With the median at which the fit gives that rate, which the runs fix far better than they do the median.

    ``median_of`` takes an annual rate and a dispersion.
    """
    dispersion, spread = fit["dispersion"], fit["dispersion_cov"]
    median = median_of(rate, dispersion)
    by_rate = math.log(median_of(rate * (1 + cov), dispersion) / median)
    by_dispersion = math.log(median_of(rate, dispersion * (1 + spread)) / median)
    shared = by_dispersion * spread
    covariance = np.array([[by_rate**2 + by_dispersion**2, shared], [shared, spread**2]])
    return with_covariance({"median": median, "dispersion": dispersion}, covariance, freedom)


def _with_errors(fit: dict[str, float], covs: Array, freedom: float) -> dict[str, float]:
    """``covs`` are the standard errors of the constants' logarithms, with so many degrees of freedom."""
    errors: dict[str, float] = {}
    for (name, value), cov in zip(fit.items(), covs, strict=True):
        reach = math.exp(min(stdtrit(freedom, 1 - OUTSIDE) * cov, 700.0))
        errors |= {f"{name}_cov": cov, f"{name}_low": value / reach, f"{name}_high": value * reach}
    return fit | errors


def fit_spanning(intensities: Array, passed: Array, may_pass: Array) -> dict[str, float]:
    """`fit_with_errors`, with errors that reach to the fit in which the unresolved runs pass too."""
    fit = fit_with_errors(intensities, passed)
    if np.array_equal(passed, may_pass, equal_nan=True) or math.isnan(fit["median"]):
        return fit
    most = fit_with_errors(intensities, may_pass)
    for name in ("median", "dispersion"):
        cov, low, high = f"{name}_cov", f"{name}_low", f"{name}_high"
        if math.isnan(most[name]):
            fit |= {cov: math.inf, low: 0.0, high: math.inf}
        else:
            fit[cov] = math.hypot(fit[cov], math.log(most[name] / fit[name]))
            fit |= {low: min(fit[low], most[low]), high: max(fit[high], most[high])}
    return fit


def _by_probabilities(intensities: Array, weights: Array | float, median: float, dispersion: float) -> Array:
    """``(2, intensities)``: how the logarithms of the fitted constants move with each intensity's probability."""
    z = np.log(intensities / median) / dispersion
    log_density = -(z**2) / 2 - math.log(2 * math.pi) / 2
    if_passed = np.exp(log_density - log_ndtr(z))
    if_not = np.exp(log_density - log_ndtr(-z))
    z_by_constants = -np.column_stack([np.full(len(z), 1 / dispersion), z])
    curvature = z_by_constants.T @ ((weights * if_passed * if_not)[:, None] * z_by_constants)
    return np.linalg.solve(curvature, z_by_constants.T * weights * (if_passed + if_not))


def _covariance(intensities: Array, passed: Array, median: float, dispersion: float) -> Array:
    """Of the logarithms of the fitted median and dispersion. ``passed`` is ``(intensities, records)``.

    A record that is severe at one intensity is severe at the next, so the likelihood's own curvature H would
    flatter the fit. This is the sandwich ``H⁻¹ V H⁻¹``, where V is the covariance of one record's whole gradient.
    Few records tend to miss the extremes that make V large. So each variance is at least what it would be if
    every record had a capacity from the fitted lognormal.
    """
    was_run = np.isfinite(passed)
    counts = was_run.sum(axis=1)
    p = ndtr(np.log(intensities / median) / dispersion)
    by_runs = _by_probabilities(intensities, counts, median, dispersion) / counts
    misses = by_runs @ np.nan_to_num(passed - p[:, None])
    in_common = was_run.astype(float) @ was_run.T
    unbiased = passed.shape[1] / (passed.shape[1] - 1)
    seen = unbiased * misses @ misses.T
    expected = unbiased * by_runs @ ((np.minimum.outer(p, p) - np.outer(p, p)) * in_common) @ by_runs.T
    return seen + np.diag(np.maximum(np.diag(expected - seen), 0.0))
