"""Importance sampling around the design points."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from telmops.helpers.arguments import whole
from telmops.interface.problem import BaseProblem, require_no_residual
from telmops.methods import sizes
from telmops.methods.event import Event
from telmops.methods.sampling import design_points, estimates, runs, subset
from telmops.methods.sampling.result import ImportanceResult
from telmops.methods.sampling.simulation import Simulation
from telmops.methods.sampling.uncertain_mixture import mixture_for
from telmops.methods.sampling.weighted import SUBSET, Weighted, unaudited
from telmops.storage.archive import PathLike

# The audit has a chain for so many samples, within bounds: enough to see a miss, and a small part of the cost.
_PER_CHAIN, _FEWEST_CHAINS, _MOST_CHAINS = 64, 32, 256


def importance_sampling(
    problem: BaseProblem,
    thresholds: ArrayLike,
    *,
    samples: int = 5000,
    seed: int = 0,
    event: str = "first_passage",
    barrier: str = "double",
    tail: str = "upper",
    failures: str = "exceed",
    checkpoint: PathLike | None = None,
    executor: Any = None,
) -> ImportanceResult:
    """Small probabilities from samples around the design points, which it finds first.

    It draws from a mixture q of unit normal densities, with centres c at the design points of all times and
    barriers, and weighs each sample that passes::

        q(u) = Σ π_j φ(u − c_j),    p = (1/N) Σ_passing φ(u)/q(u)

    One centre is the origin, which bounds the weights (Hesterberg 1995). A small subset simulation audits each
    estimate, and takes its place if the mixture has missed a way of failing. A `Largest` has the centres of all
    its parts, with more samples around the likelier.

    Parameters
    ----------
    problem
        The structure, its shaking and its response.
    thresholds
        In the response's units, in any order. They include any static offset.
    samples
        N, for all the thresholds together. The search and the audit add to them: see ``runs``.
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
    ImportanceResult
        Its ``table`` has a row for each threshold, with these columns:

        - ``threshold``.
        - ``first_passage``, with its coefficient of variation ``first_passage_cov`` and its 95 % interval
          from ``first_passage_low`` to ``first_passage_high``. For the tail they are ``tail_probability``,
          ``tail_cov``, ``tail_low`` and ``tail_high``.
        - ``method``: ``importance``; ``subset``, with a warning, if the audit's estimate stands; or
          ``importance, unaudited`` if the audit did not reach the threshold.
        - ``runs``.

        For a `Largest`, ``governing`` says how often each part is the largest.
        ``failed_runs``, ``failed_samples`` and ``failure_times`` tell of the analyses that failed.

    Raises
    ------
    InputError
        For a `Residual`, which has no design points: use `subset_simulation`.
    AnalysisError
        If every analysis fails.

    Notes
    -----
    **The centres** for first passage are each design point at all times and both barriers, in proportion to its
    probability there. For the tail they are the design points, and their blends with an earlier surge: a yielding
    structure often reaches a threshold in two goes, the first of which leaves a drift. The origin gets at least 15 %
    of the samples. With random parameters the structure is drawn first, and then a motion that is in tune with it.
    In OpenSees the search for the centres can cost more runs than the sampling.

    **The audit** draws samples of the event with no knowledge of the design points, and finds the share of them that
    the mixture was too thin to reach. That share raises the cov and the upper end of the interval. If it is above a
    third, or fewer than ten samples carry the weight, the audit's own estimate stands.

    Examples
    --------
    >>> import telmops as tm
    >>> from importlib.resources import files
    >>> model = tm.Model.from_script(files("telmops.models") / "oscillator.py")
    >>> noise = {1: tm.TimeDomain(tm.WhiteNoise(intensity=1.0))}
    >>> problem = tm.Problem(model, noise, tm.Displacement(node=2, dof=1), duration=10.0, dt=0.01)
    >>> row = tm.importance_sampling(problem, [0.9, 1.2]).table.iloc[0]
    >>> print(f"{row.first_passage:.0e}, with a cov of {row.first_passage_cov:.1f}, by {row.method}")
    1e-02, with a cov of 0.1, by importance
    """
    require_no_residual(problem, "importance_sampling", "subset_simulation")
    samples = whole("samples", samples, 20)
    settings = {"samples": samples, "seed": seed, "event": event}
    simulation = Simulation(problem, thresholds, Event(event, barrier, tail, failures), settings)
    sizes.require_design_points(problem, len(np.unique(simulation.thresholds)))
    with simulation.running("importance_sampling", checkpoint, executor) as saved:
        points = design_points.search_once(simulation, simulation.event, saved, "guides")
        mixture = mixture_for(problem, points, event)
        weighted = Weighted(problem, mixture, simulation.event, simulation.scores, (simulation.seed,))
        total = runs.accumulate(weighted, samples, saved, "weights")
        audit = weighted.audit(min(max(samples // _PER_CHAIN, _FEWEST_CHAINS), _MOST_CHAINS), saved, "audit")
    simulation.count(total.samples + audit.runs, total.kept + audit.kept)
    rows, methods = map(list, zip(*weighted.judge(total, audit), strict=True))
    reservations = unaudited(methods)
    by_audit = np.array(methods) == SUBSET
    if replaced := [f"{x:g}" for x in simulation.thresholds[by_audit]]:
        reservations.append(
            f"At {', '.join(replaced)} the samples around the design points were too few or missed much "
            "of the event, so the audit's rough estimate stands: use more samples, or subset_simulation."
        )
    table = simulation.table(estimates.columns(event, rows) | {"method": methods})
    counts = subset.governing_counts(audit, simulation.scores, len(problem.labels))
    governing = simulation.governing(np.where(by_audit[:, None], counts, total.governing))
    return simulation.result(ImportanceResult, table, reservations, governing=governing)
