"""Modified TELM (Raoofi and Ghafory-Ashtiany): a degrading spring is given its mean dissipated energy.

A design-point motion is quiet until its last few cycles, so it dissipates far less than the motions that
really pass the threshold. Plain TELM therefore sees a structure that has hardly degraded.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from telmops.errors import AnalysisError
from telmops.helpers import parallel
from telmops.helpers.arguments import Array
from telmops.helpers.progress import announce
from telmops.interface.problem import BaseProblem

_BATCH = 32


def energy_samples(problem: BaseProblem) -> int:
    """How many motions give the mean energy. With no degrading spring there are none."""
    return (2048 if problem.is_fast else 256) if problem.degrading_springs else 0


def _summed_energy(
    energies: Callable[[Array], list[Array]], size: int, seed: int, scale: float, batch: int
) -> Array:
    u = np.random.default_rng([seed, batch]).standard_normal((_BATCH, size))
    return np.array([energy.sum(axis=0) for energy in energies(scale * u)])


def with_mean_energy(problem: BaseProblem, seed: int, scale: float = 1.0) -> BaseProblem:
    """The problem with the mean energy of its own motion times ``scale`` prescribed. It is the median structure's."""
    samples, median = energy_samples(problem), problem.at_median()
    task = partial(_summed_energy, median.dissipated_energies(), median.n_variables, seed, scale)
    announce(f"The mean dissipated energy: {samples:,} runs", median.seconds_for(samples))
    mean = np.sum(list(parallel.ordered_map(task, range(samples // _BATCH))), axis=0) / samples
    if not np.isfinite(mean).all():
        raise AnalysisError(
            "Some analyses for the mean dissipated energy failed, so the structure may collapse under an "
            "ordinary motion: use simulation, or modified=False."
        )
    return problem.with_energies(mean)
