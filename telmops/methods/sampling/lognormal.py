"""The lognormal curves that are nearest to simulated fragilities."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.special import log_ndtr, ndtr, stdtrit

from telmops.helpers.arguments import Array
from telmops.methods.sampling.estimates import OUTSIDE

_TYPICAL_DISPERSION = 0.3  # where the fit starts
_FLAT = 3.0  # a greater dispersion comes of points that do not rise, which no lognormal fits


def fit_lognormal(intensities: Array, probabilities: Array) -> dict[str, float]:
    """``Φ(ln(intensity/median)/dispersion)`` by greatest binomial likelihood (Baker 2015).

    It is NaN unless two intensities have probabilities between 0.01 and 0.99 to fix the curve.
    """
    from scipy.optimize import minimize

    informative = np.unique(intensities[(probabilities > 0.01) & (probabilities < 0.99)])
    if len(informative) < 2:
        return {"median": math.nan, "dispersion": math.nan}

    def negative_log_likelihood(logarithms: Array) -> float:
        z = (np.log(intensities) - logarithms[0]) / np.exp(logarithms[1])
        return -float(probabilities @ log_ndtr(z) + (1 - probabilities) @ log_ndtr(-z))

    start = [np.log(informative).mean(), math.log(_TYPICAL_DISPERSION)]
    median, dispersion = np.exp(minimize(negative_log_likelihood, start, method="Nelder-Mead", tol=1e-9).x)
    return {"median": float(median), "dispersion": float(dispersion)}


def fit_lognormals(intensities: Array, probabilities: ArrayLike) -> pd.DataFrame:
    """A row for each column of ``probabilities``, which is ``(intensities, thresholds)``."""
    return pd.DataFrame([fit_lognormal(intensities, each) for each in np.transpose(probabilities)])


def is_fitted(fits: pd.DataFrame) -> NDArray[np.bool_]:
    return (fits["dispersion"] < _FLAT).to_numpy()


def fit_with_errors(intensities: Array, passed: NDArray[np.bool_]) -> dict[str, float]:
    """From ``(intensities, records)``: the fit, with each constant's cov and 95 % interval, and their correlation."""
    fit, covariance = fit_lognormal(intensities, passed.mean(axis=1)), np.full((2, 2), math.nan)
    if fit["dispersion"] < _FLAT:
        covariance = _covariance(intensities, passed, **fit)
    else:
        fit = dict.fromkeys(fit, math.nan)
    covs = np.sqrt(np.diag(covariance))
    for (name, value), cov in zip(list(fit.items()), covs, strict=True):
        reach = math.exp(min(stdtrit(passed.shape[1] - 1, 1 - OUTSIDE) * cov, 700.0))
        fit |= {f"{name}_cov": cov, f"{name}_low": value / reach, f"{name}_high": value * reach}
    return fit | {"correlation": covariance[0, 1] / max(covs.prod(), 1e-300)}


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


def _covariance(intensities: Array, passed: NDArray[np.bool_], median: float, dispersion: float) -> Array:
    """Of the logarithms of the fitted median and dispersion. ``passed`` is ``(intensities, records)``.

    A record that is severe at one intensity is severe at the next, so the likelihood's own curvature H would
    flatter the fit. This is the sandwich ``H⁻¹ V H⁻¹``, where V is the covariance of one record's whole gradient.
    Few records tend to miss the extremes that make V large. So each variance is at least what it would be if
    every record had a capacity from the fitted lognormal.
    """
    z, records = np.log(intensities / median) / dispersion, passed.shape[1]
    p, log_density = ndtr(z), -(z**2) / 2 - math.log(2 * math.pi) / 2
    if_passed, if_not = np.exp(log_density - log_ndtr(z)), np.exp(log_density - log_ndtr(-z))
    z_by_constants = -np.column_stack([np.full(len(z), 1 / dispersion), z])
    curvature = z_by_constants.T @ ((if_passed * if_not)[:, None] * z_by_constants)
    # How the constants move with each intensity's fraction.
    by_fractions = np.linalg.solve(curvature, z_by_constants.T * (if_passed + if_not))
    misses = by_fractions @ (passed - p[:, None])
    seen = misses @ misses.T / (records * (records - 1))
    expected = by_fractions @ (np.minimum.outer(p, p) - np.outer(p, p)) @ by_fractions.T / (records - 1)
    return seen + np.diag(np.maximum(np.diag(expected - seen), 0.0))
