"""The lognormal curves that are nearest to simulated fragilities."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import log_ndtr

from telmops.helpers import parallel
from telmops.helpers.arguments import Array
from telmops.interface.problem import BaseProblem
from telmops.methods.event import KINDS, Event
from telmops.methods.sampling.monte_carlo import Crude

_TYPICAL_DISPERSION = 0.3  # where the fit starts
_GUIDE_SCALES, _GUIDE_SAMPLES = 16, 2000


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


def motion_shares(guide: BaseProblem, event: Event, thresholds: Array, scales: Array) -> Array:
    """For each threshold, by plain samples of a guide: the median structure's dispersion over the uncertain one's."""
    scales = np.geomspace(scales.min() / 2, 2 * scales.max(), _GUIDE_SCALES)

    def dispersions(problem: BaseProblem) -> Array:
        def probabilities(scale: float) -> Array:
            tally = Crude(problem.scaled(scale), event, thresholds, 0)(range(_GUIDE_SAMPLES))
            return tally.hits[KINDS.index(event.kind)] / _GUIDE_SAMPLES

        with parallel.locally():
            return fit_lognormals(scales, list(parallel.ordered_map(probabilities, scales)))[
                "dispersion"
            ].to_numpy()

    return dispersions(guide.at_median()) / dispersions(guide)
