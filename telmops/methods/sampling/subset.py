"""Subset simulation (Au and Beck 2001): a rare event as a product of conditional events that are not rare."""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from telmops.helpers.arguments import Array, whole
from telmops.interface.problem import BaseProblem
from telmops.methods.event import Event
from telmops.methods.sampling import estimates
from telmops.methods.sampling.chains import LENGTH, Chains, Level, SubsetRun
from telmops.methods.sampling.estimates import Estimate
from telmops.methods.sampling.result import SubsetResult
from telmops.methods.sampling.simulation import Simulation
from telmops.storage.archive import PathLike

_CURVE_POINTS = 6  # on each level
_MOST_VARIANCE = 0.9  # with one ancestor v is all but 1, and v/(1 − v) would have no bound


def subset_simulation(
    problem: BaseProblem,
    thresholds: ArrayLike,
    *,
    samples: int = 2000,
    seed: int = 0,
    event: str = "first_passage",
    barrier: str = "double",
    tail: str = "upper",
    failures: str = "exceed",
    checkpoint: PathLike | None = None,
    executor: Any = None,
) -> SubsetResult:
    """Small probabilities at all the thresholds from one run. It needs no gradient and no design point.

    A rare event is a product of events that are not rare (Au and Beck 2001). With Y the peak or last response::

        P(Y > x) = P(Y > b₁) P(Y > b₂ | Y > b₁) … P(Y > x | Y > bₘ)

    Each bound b leaves a tenth of its level's samples above it. They seed the Markov chains of the next level,
    which move by adaptive conditional sampling (Papaioannou et al. 2015). Levels end near 1e-14.

    Parameters
    ----------
    problem
        The structure, its shaking and its response.
    thresholds
        In the response's units, in any order. They include any static offset.
    samples
        On each level, rounded up to a multiple of ten. Each factor of ten in the probability takes a level.
    seed
        Of the random motions.
    event
        ``"first_passage"``, over the whole duration, or ``"tail"``, at its end.
    barrier
        First passage is of ``|X|`` if ``"double"``, and towards the chosen tail alone if ``"single"``.
    tail
        ``"upper"`` is ``X > x``, and ``"lower"`` is ``X < x``.
    failures
        With ``"exceed"``, a run that fails in a collapse passes every threshold, and the interval spans both outcomes
        of any other that fails. With ``"survive"``, each passes only those that it had passed by then.
    checkpoint
        A file that keeps the run's state. The same call goes on from it after an interruption.
    executor
        A ``concurrent.futures`` executor or Dask client for the runs. It does not change the numbers.

    Returns
    -------
    SubsetResult
        Its ``table`` has a row for each threshold, with these columns:

        - ``threshold``.
        - ``first_passage``, with its coefficient of variation ``first_passage_cov`` and its 95 % interval
          from ``first_passage_low`` to ``first_passage_high``. For the tail they are ``tail_probability``,
          ``tail_cov``, ``tail_low`` and ``tail_high``.
        - ``runs``.

        The error includes the correlation within chains and between levels. ``curve`` has the same estimates at
        six thresholds for each factor of ten. For a `Largest`, ``governing`` says how often each part is the largest.
        ``failed_runs``, ``failed_samples`` and ``failure_times`` tell of the analyses that failed.

    Raises
    ------
    AnalysisError
        If every analysis fails.

    Notes
    -----
    Each seed grows a chain of ten, and the chains do not slow down as variables are added. The cov traces each
    sample to its independent ancestor on the first level, and one above 0.7 gives a warning. The interval is
    lognormal, and wider when few ancestors remain. A threshold beyond the last level gets an upper bound. The
    method has a bias in proportion to ``1/samples``, which is small beside its cov.

    Examples
    --------
    >>> import telmops as tm
    >>> from importlib.resources import files
    >>> model = tm.Model.from_script(files("telmops.models") / "oscillator.py")
    >>> noise = {1: tm.TimeDomain(tm.WhiteNoise(intensity=1.0))}
    >>> problem = tm.Problem(model, noise, tm.Displacement(node=2, dof=1), duration=10.0, dt=0.01)
    >>> row = tm.subset_simulation(problem, [1.2], samples=2000).table.iloc[0]
    >>> print(f"{row.first_passage:.0e}, with a cov of {row.first_passage_cov:.1f}, from {row.runs:.0f} runs")
    2e-04, with a cov of 0.2, from 7400 runs
    """
    count = math.ceil(whole("samples", samples, 2 * LENGTH) / LENGTH)
    settings = {"samples": count * LENGTH, "seed": seed, "event": event}
    simulation = Simulation(problem, thresholds, Event(event, barrier, tail, failures), settings)
    with simulation.running("subset_simulation", checkpoint, executor) as saved:
        chains = Chains(problem, simulation.event, (simulation.seed,), count)
        run = chains.simulate(simulation.scores.max(), saved, "chains")
    simulation.count(run.runs, run.kept)
    rows = [estimate(run, score) for score in simulation.scores]
    table = simulation.table(estimates.columns(event, rows))
    governing = simulation.governing(governing_counts(run, simulation.scores, len(problem.labels)))
    curve = _curve(run, simulation.event)
    return simulation.result(
        SubsetResult, table, estimates.roughness(rows, "samples"), curve=curve, governing=governing
    )


def levels_below(run: SubsetRun, score: float) -> list[Level]:
    """The levels up to the one whose samples measure that score."""
    return [level for level in run.levels if level.bound <= score]


def estimate(run: SubsetRun, score: float) -> Estimate:
    """The probability of passing a score."""
    last = levels_below(run, score)[-1]
    most = _estimate(run, score, np.array(last.scores) > score)
    return estimates.spanning(_estimate(run, score, last.sure_scores > score), most) if last.reached else most


def _estimate(run: SubsetRun, score: float, hits: NDArray[np.bool_]) -> Estimate:
    """From the ``hits`` of the level that measures it.

    The usual variance, a sum over levels of the variance between chains, leaves out the correlation between
    levels. The first level's samples are independent, so the shares ``s`` of the estimate that descend from
    each give it all: ``v = Σ s² − 1/N`` and ``cov² = v/(1 − v)``. The greater of the two variances counts.
    """
    levels = levels_below(run, score)
    last = levels[-1]
    if len(levels) == 1:
        return estimates.binomial(hits.sum(), hits.size)
    if not hits.any():
        # Each chain is at least one independent trial.
        bound = estimate(run, last.bound).high * estimates.binomial(0, hits.shape[1]).high
        return Estimate(0.0, math.inf, 0.0, bound)
    seeds = [np.array(level.scores) > after.bound for level, after in itertools.pairwise(levels)]
    within = sum(map(_between_chains, [*seeds, hits]))
    ancestors = effective_ancestors(last, hits)
    variance = min(1 / ancestors - 1 / hits.size, _MOST_VARIANCE)
    cov = math.sqrt(max(within, variance / (1 - variance)))
    return estimates.lognormal(last.probability * float(hits.mean()), cov, 2 + 2 * ancestors)


def governing_counts(run: SubsetRun, scores: Array, parts: int) -> Array:
    """``(scores, parts)``: how many of the samples that measure each score pass it with that part the largest."""
    counts = np.zeros((len(scores), parts))
    for row, score in zip(counts, scores, strict=True):
        if (level := levels_below(run, score)[-1]).parts:
            row += np.bincount(np.array(level.parts)[np.array(level.scores) > score], minlength=parts)
    return counts


def effective_ancestors(level: Level, hits: NDArray[np.bool_]) -> float:
    """The effective number of independent samples from which the hits descend, ``1/Σ s²``."""
    return float(hits.sum() ** 2 / (np.bincount(np.array(level.ancestors)[hits]) ** 2).sum())


def _between_chains(hits: NDArray[np.bool_]) -> float:
    """The squared coefficient of variation of the share of hits, from ``(steps, chains)``."""
    shares = hits.mean(axis=0)
    return float(shares.var(ddof=1) / (len(shares) * shares.mean() ** 2))


def _curve(run: SubsetRun, event: Event) -> pd.DataFrame:
    """At scores that cut each level's probability into equal factors."""
    shares = 1 - np.geomspace(1, 1 / LENGTH, _CURVE_POINTS + 1)[1:]
    scores = np.unique([np.quantile(level.scores, shares, method="lower") for level in run.levels])
    scores = scores[np.isfinite(scores)]
    rows = [estimate(run, score) for score in scores]
    return pd.DataFrame({"threshold": event.value(scores)} | estimates.columns(event.kind, rows))
