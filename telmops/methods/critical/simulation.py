"""Monte Carlo statistics of the responses to the critical motion."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from telmops.helpers import parallel
from telmops.helpers.progress import progress
from telmops.interface.failures import are_unresolved
from telmops.interface.problem import BaseProblem
from telmops.methods.critical.peak import task_size
from telmops.methods.event import Event
from telmops.methods.sampling.estimates import Estimate, counted
from telmops.methods.sampling.runs import normals, pieces


class SimulatedResponses(NamedTuple):
    first_passage: Estimate  # of the first response; a collapse counts as a passage
    failed: int
    unresolved: int
    statistics: pd.DataFrame  # a row for each response
    moments: pd.DataFrame  # a row for each response and instant


def _block(problem: BaseProblem, seed: int, samples: range) -> tuple[NDArray[Any], ...]:
    """Each run's peaks, sure score and whether it is unresolved; then the finished runs' sums, and sums of squares."""
    histories = problem.histories(normals((seed,), samples, problem.n_variables))
    finished = histories[np.isfinite(histories[:, -1]).all(axis=1)]
    scores, sums = Event().sure_scores(histories[..., 0]), (finished.sum(axis=0), (finished**2).sum(axis=0))
    return abs(histories).max(axis=1), scores, are_unresolved(histories), *sums


def simulate(problem: BaseProblem, threshold: float, samples: int, seed: int) -> SimulatedResponses:
    blocks, sums = [], np.zeros((2, problem.steps + 1, len(problem.labels)))
    with progress("Simulating the critical motion", samples, problem.seconds_for(samples)) as advance:
        tasks = pieces(range(samples), task_size(problem))
        for *block, total, squares in parallel.ordered_map(partial(_block, problem, seed), tasks):
            blocks.append(block)
            sums += [total, squares]
            advance(len(block[0]))
    peaks, scores, unresolved = map(np.concatenate, zip(*blocks, strict=True))
    finished = pd.DataFrame(peaks).dropna()
    count = len(finished) if len(finished) > 1 else np.nan
    mean = sums[0] / count
    std = np.sqrt(np.maximum(sums[1] / count - mean**2, 0) * count / (count - 1))
    names = {"response": problem.labels, "unit": problem.response_units}
    statistics = {
        "largest_mean": abs(mean).max(axis=0),
        "mean_error": std.max(axis=0) / np.sqrt(count),
        "largest_std": std.max(axis=0),
        "peak_mean": finished.mean().to_numpy(),
        "peak_std": finished.std().to_numpy(),
    }
    moments = {name: np.repeat(values, len(mean)) for name, values in names.items()}
    moments["time"] = np.tile(problem.dt * np.arange(len(mean)), len(problem.labels))
    moments |= {"mean": mean.T.ravel(), "std": std.T.ravel()}
    passages = counted((scores > threshold).sum(), (scores[unresolved] <= threshold).sum(), samples)
    failed = samples - len(finished)
    return SimulatedResponses(
        passages, failed, int(unresolved.sum()), pd.DataFrame(names | statistics), pd.DataFrame(moments)
    )
