"""Guided sampling over many seeds."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

import telmops as tm
from telmops.methods.sampling import estimates


class Repeats(NamedTuple):
    """The arrays are ``(thresholds, seeds)``."""

    values: np.ndarray
    covs: np.ndarray
    lows: np.ndarray
    highs: np.ndarray
    results: list[Any]

    @property
    def mean(self) -> np.ndarray:
        return self.values.mean(axis=1)

    @property
    def scatter(self) -> np.ndarray:
        """NaN from one seed, or where no seed saw an event."""
        if self.values.shape[1] == 1:
            return np.full(len(self.values), np.nan)
        return self.values.std(axis=1, ddof=1) / np.where(self.mean > 0, self.mean, np.nan)

    @property
    def cov(self) -> np.ndarray:
        """As the results report it."""
        return np.median(self.covs, axis=1)

    @property
    def guide_scatter(self) -> float:
        """Of ln X about the guide, on runs that it had not seen: half the span of the middle 68 %."""
        errors = np.concatenate(
            [np.log(each.samples["true"] / each.samples["guide"]) for each in self.results]
        )
        return float(np.ptp(np.quantile(errors, [0.16, 0.84])) / 2)


def repeat(
    problem: tm.Problem, thresholds: Sequence[float], seeds: int, runs: int = 500, **options: Any
) -> Repeats:
    with warnings.catch_warnings(action="ignore", category=tm.TelmopsWarning):
        results = [
            tm.guided_sampling(problem, thresholds, runs=runs, seed=seed, **options) for seed in range(seeds)
        ]
    columns = list(estimates.names(options.get("event", "first_passage")))
    return Repeats(*np.transpose([each.table[columns].to_numpy() for each in results]), results)
