"""The lognormal curve that is nearest to a fragility, and the errors of its constants."""

from __future__ import annotations

import math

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


def fit_lognormal(intensities: Array, probabilities: Array, weights: Array | None = None) -> dict[str, float]:
    """``Φ(ln(intensity/median)/dispersion)`` by greatest binomial likelihood (Baker 2015).

    It is NaN unless two intensities have probabilities between 0.01 and 0.99 to fix the curve.
    With ``weights``, each entry is one run at its own intensity, and its probability is whether it passed.
    The fit is then NaN unless some run passed at a lower intensity than one that did not.
    """
    from scipy.optimize import minimize

    probabilities = np.asarray(probabilities, dtype=float)
    if weights is None:
        weights = np.ones(len(intensities))
        is_telling = (probabilities > 0.01) & (probabilities < 0.99)
    else:
        weakest_pass = intensities[(probabilities > 0) & (weights > 0)].min(initial=math.inf)
        strongest_miss = intensities[(probabilities < 1) & (weights > 0)].max(initial=0.0)
        is_telling = (intensities >= weakest_pass) & (intensities <= strongest_miss)
    telling = np.unique(intensities[is_telling])
    if len(telling) < 2:
        return {"median": math.nan, "dispersion": math.nan}
    weights = weights / weights.mean()  # the search's tolerance is absolute

    def negative_log_likelihood(logarithms: Array) -> float:
        z = (np.log(intensities) - logarithms[0]) / np.exp(logarithms[1])
        return -float(weights @ (probabilities * log_ndtr(z) + (1 - probabilities) * log_ndtr(-z)))

    start = [np.log(telling).mean(), math.log(_TYPICAL_DISPERSION)]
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
            rows.append(_with_errors(fit, np.abs(_by_probabilities(intensities, **fit)) @ error, math.inf))
        else:
            rows.append({})
    return pd.DataFrame(rows, columns=FIT_COLUMNS, dtype=float)


def is_fitted(fits: pd.DataFrame) -> NDArray[np.bool_]:
    return (fits["dispersion"] < FLAT).to_numpy()


def fit_with_errors(intensities: Array, passed: NDArray[np.bool_]) -> dict[str, float]:
    """From ``(intensities, records)``: the fit, with each constant's cov and 95 % interval, and their correlation."""
    fit = fit_lognormal(intensities, passed.mean(axis=1))
    if not fit["dispersion"] < FLAT:
        return dict.fromkeys(FIT_COLUMNS, math.nan)
    covariance = _covariance(intensities, passed, **fit)
    covs = np.sqrt(np.diag(covariance))
    correlation = covariance[0, 1] / max(covs.prod(), 1e-300)
    return _with_errors(fit, covs, passed.shape[1] - 1) | {"correlation": correlation}


def _with_errors(fit: dict[str, float], covs: Array, freedom: float) -> dict[str, float]:
    """``covs`` are the standard errors of the constants' logarithms, with so many degrees of freedom."""
    errors: dict[str, float] = {}
    for (name, value), cov in zip(fit.items(), covs, strict=True):
        reach = math.exp(min(stdtrit(freedom, 1 - OUTSIDE) * cov, 700.0))
        errors |= {f"{name}_cov": cov, f"{name}_low": value / reach, f"{name}_high": value * reach}
    return fit | errors


def fit_spanning(
    intensities: Array, passed: NDArray[np.bool_], may_pass: NDArray[np.bool_]
) -> dict[str, float]:
    """`fit_with_errors`, with errors that reach to the fit in which the unresolved runs pass too."""
    fit = fit_with_errors(intensities, passed)
    if (passed == may_pass).all() or math.isnan(fit["median"]):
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


def _by_probabilities(intensities: Array, median: float, dispersion: float) -> Array:
    """``(2, intensities)``: how the logarithms of the fitted constants move with each intensity's probability."""
    z = np.log(intensities / median) / dispersion
    log_density = -(z**2) / 2 - math.log(2 * math.pi) / 2
    if_passed = np.exp(log_density - log_ndtr(z))
    if_not = np.exp(log_density - log_ndtr(-z))
    z_by_constants = -np.column_stack([np.full(len(z), 1 / dispersion), z])
    curvature = z_by_constants.T @ ((if_passed * if_not)[:, None] * z_by_constants)
    return np.linalg.solve(curvature, z_by_constants.T * (if_passed + if_not))


def _covariance(intensities: Array, passed: NDArray[np.bool_], median: float, dispersion: float) -> Array:
    """Of the logarithms of the fitted median and dispersion. ``passed`` is ``(intensities, records)``.

    A record that is severe at one intensity is severe at the next, so the likelihood's own curvature H would
    flatter the fit. This is the sandwich ``H⁻¹ V H⁻¹``, where V is the covariance of one record's whole gradient.
    Few records tend to miss the extremes that make V large. So each variance is at least what it would be if
    every record had a capacity from the fitted lognormal.
    """
    records = passed.shape[1]
    p = ndtr(np.log(intensities / median) / dispersion)
    by_fractions = _by_probabilities(intensities, median, dispersion)
    misses = by_fractions @ (passed - p[:, None])
    seen = misses @ misses.T / (records * (records - 1))
    expected = by_fractions @ (np.minimum.outer(p, p) - np.outer(p, p)) @ by_fractions.T / (records - 1)
    return seen + np.diag(np.maximum(np.diag(expected - seen), 0.0))
