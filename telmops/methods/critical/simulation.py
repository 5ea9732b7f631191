"""Monte Carlo statistics of the responses to the critical motion."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from telmops.helpers import parallel
from telmops.helpers.arguments import Array
from telmops.helpers.progress import progress
from telmops.interface.problem import BaseProblem
from telmops.methods.critical.peak import task_size
from telmops.methods.event import Event
from telmops.methods.sampling.estimates import Estimate, binomial
from telmops.methods.sampling.runs import normals, pieces


class SimulatedResponses(NamedTuple):
    first_passage: Estimate  # of the first response; a failed run counts as a passage
    failed: int
    statistics: pd.DataFrame  # a row for each response
    moments: pd.DataFrame  # a row for each response and instant


def _block(problem: BaseProblem, seed: int, samples: range) -> tuple[Array, Array, Array]:
    """Every run's peaks; and over the runs that finished, the sums of the responses and of their squares."""
    histories = problem.histories(normals((seed,), samples, problem.n_variables))
    finished = histories[np.isfinite(histories[:, -1]).all(axis=1)]
    return abs(histories).max(axis=1), finished.sum(axis=0), (finished**2).sum(axis=0)


def simulate(problem: BaseProblem, threshold: float, samples: int, seed: int) -> SimulatedResponses:
    blocks, sums = [], np.zeros((2, problem.steps + 1, len(problem.labels)))
    with progress("Simulating the critical motion", samples, problem.seconds_for(samples)) as advance:
        tasks = pieces(range(samples), task_size(problem))
        for block, *its_sums in parallel.ordered_map(partial(_block, problem, seed), tasks):
            blocks.append(block)
            sums += its_sums
            advance(len(block))
    peaks = np.concatenate(blocks)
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
    passages = binomial(int((Event().history_scores(peaks[:, :1]) > threshold).sum()), samples)
    failed = samples - len(finished)
    return SimulatedResponses(passages, failed, pd.DataFrame(names | statistics), pd.DataFrame(moments))
