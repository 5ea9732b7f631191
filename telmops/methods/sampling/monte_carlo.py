"""Crude Monte Carlo."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from telmops.helpers.arguments import Array, whole
from telmops.interface.problem import BaseProblem
from telmops.methods import sizes
from telmops.methods.event import KINDS, Event
from telmops.methods.governing import governing_weights
from telmops.methods.sampling import estimates, runs
from telmops.methods.sampling.kept import KeptRuns
from telmops.methods.sampling.result import MonteCarloResult
from telmops.methods.sampling.simulation import Simulation
from telmops.methods.sampling.tally import Tally, scan, window_edges
from telmops.storage.archive import PathLike

_FIRST_COLUMNS = ["tail_probability", "tail_cov", "first_passage", "first_passage_cov"]
# The standard deviation of bell-shaped peaks is half the span of their middle 68 %. This many spans is a runaway.
_HEAVY = 10


def monte_carlo(
    problem: BaseProblem,
    thresholds: ArrayLike,
    *,
    samples: int = 10_000,
    seed: int = 0,
    barrier: str = "double",
    tail: str = "upper",
    failures: str = "exceed",
    checkpoint: PathLike | None = None,
    executor: Any = None,
) -> MonteCarloResult:
    """Tail and first-passage probabilities, crossing rates and peak statistics from independent samples.

    If k of N random motions pass a threshold::

        p = k/N,    cov = sqrt((1 − p)/(N p))

    The interval is the exact one of Clopper and Pearson (1934). Memory does not grow with N.

    Parameters
    ----------
    problem
        The structure, its shaking and its response.
    thresholds
        In the response's units, in any order. They include any static offset.
    samples
        N. A probability p needs 100/p for a coefficient of variation of 10 %.
    seed
        Of the random motions.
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
    MonteCarloResult
        Its ``table`` has a row for each threshold, with these columns:

        - ``threshold``.
        - ``tail_probability``, at ``t = duration``, with its coefficient of variation ``tail_cov`` and its 95 %
          interval from ``tail_low`` to ``tail_high``.
        - ``first_passage``, ``first_passage_cov``, ``first_passage_low``, ``first_passage_high``: the same over
          the whole duration. Where no sample passes, the estimate is 0 and the interval gives the bound.
        - ``runs``.

        ``rates()`` gives the crossing rates against time, and ``peaks`` the mean, standard deviation and
        quantiles of the peak response. For a `Largest`, ``governing`` has each part's share of the first passages.
        ``failed_runs``, ``failed_samples`` and ``failure_times`` tell of the analyses that failed.

    Raises
    ------
    AnalysisError
        If every analysis fails.

    Notes
    -----
    ``peaks`` describes ``max |X|``, or with a single barrier ``max X`` or ``min X``. Its keys are ``mean``,
    ``standard_deviation``, ``standard_error`` and ``quantile_05`` to ``quantile_99``. The quantiles are resolved to
    0.1 % of the rise above the static response. A collapse that counts as exceeding is an infinite peak in
    them, and is left out of the mean and the standard deviation. A softening structure can also run away while
    every step converges. If a few such peaks swamp those two, the result warns.

    Examples
    --------
    >>> import telmops as tm
    >>> from importlib.resources import files
    >>> model = tm.Model.from_script(files("telmops.models") / "oscillator.py")
    >>> noise = {1: tm.TimeDomain(tm.WhiteNoise(intensity=1.0))}
    >>> problem = tm.Problem(model, noise, tm.Displacement(node=2, dof=1), duration=10.0, dt=0.01)
    >>> result = tm.monte_carlo(problem, [0.6], samples=10_000)
    >>> result.table[["threshold", "first_passage", "first_passage_low", "first_passage_high"]].round(2)
       threshold  first_passage  first_passage_low  first_passage_high
    0        0.6           0.29               0.28                 0.3
    """
    samples, event = (
        whole("samples", samples),
        Event("first_passage", barrier, tail, failures),
    )
    simulation = Simulation(problem, thresholds, event, {"samples": samples, "seed": seed})
    crude = Crude(problem, event, simulation.thresholds, simulation.seed)
    with simulation.running("monte_carlo", checkpoint, executor) as saved:
        tally = runs.accumulate(crude, samples, saved, "tally")
    simulation.count(samples, tally.kept)
    columns: dict[str, Any] = dict.fromkeys(_FIRST_COLUMNS)
    for kind in KINDS:
        columns |= estimates.columns(kind, tally.estimates(kind))
    peaks = tally.peaks(crude.score_at_rest, event.value(1.0))
    rates = tally.rates(event.sign * crude.signed_thresholds, window_edges(problem.steps) * problem.dt)
    rates = rates.iloc[:0] if problem.free_steps else rates  # a residual is one value, and crosses nothing
    fields = {"peaks": peaks, "crossings": rates, "governing": simulation.governing(tally.governing)}
    return simulation.result(MonteCarloResult, simulation.table(columns), _runaway(peaks), **fields)


def _runaway(peaks: dict[str, float]) -> list[str]:
    """A softening structure can drift without bound while every step converges."""
    spread = abs(peaks["quantile_84"] - peaks["quantile_16"])
    if not 0 < spread < np.inf or peaks["standard_deviation"] <= _HEAVY * spread:
        return []
    return [
        "A few samples have huge peaks, as when a structure collapses. The mean and the standard deviation in "
        "peaks then say little: use its quantiles. The probabilities hold."
    ]


@dataclass(frozen=True)
class Crude:
    """A task: from a range of samples to their tally."""

    title, blocks = "Monte Carlo", 64

    problem: BaseProblem
    event: Event  # of first passage; its tail is counted too
    thresholds: Array
    seed: int

    def __post_init__(self) -> None:
        sizes.require_crossings(len(self.thresholds))

    @property
    def score_at_rest(self) -> float:
        return float(self.event.score(self.problem.static_responses).max())

    @property
    def signed_thresholds(self) -> Array:
        return np.unique(self.event.sign * self.thresholds)

    def __call__(self, samples: range) -> Tally:
        edges = window_edges(self.problem.steps)
        padded = np.concatenate([[-np.inf], self.signed_thresholds, [np.inf]])
        crossings = np.zeros((2, len(padded) - 2, len(edges) - 1))
        outlines, kept = [], KeptRuns()
        for block in runs.pieces(samples, runs.BLOCK):
            u = runs.normals((self.seed,), block, self.problem.n_variables)
            histories = runs.run(self.problem, u)
            outline = self._outline(histories, padded, edges, crossings)
            if self.problem.largest:
                kept = kept.including(u, histories, self.event.history_scores(outline))
            else:
                kept = kept.including(u, histories, outline[:, 1] - outline[:, 0])
            outlines.append(outline)
        return self._tally(np.concatenate(outlines), crossings, kept)

    def _outline(self, histories: Array, padded: Array, edges: Array, crossings: Array) -> Array:
        """Each history's least, greatest and last value. It adds to ``crossings`` too."""
        sign, outlines = self.event.sign, np.empty((len(histories), 3))
        if not self.problem.largest:
            scan(np.ascontiguousarray(histories), sign, padded, edges, crossings, outlines)
            return outlines
        # A Largest crosses when the first of its parts does.
        scan(sign * (sign * histories).max(axis=2), sign, padded, edges, crossings, outlines)
        extremes = np.fmin.reduce(histories, axis=1), np.fmax.reduce(histories, axis=1)
        return np.stack([*extremes, histories[:, -1]], axis=1)

    def _tally(self, outlines: Array, crossings: Array, kept: KeptRuns) -> Tally:
        events = [replace(self.event, kind=kind) for kind in KINDS]
        scores = {each.kind: each.sure_scores(outlines) for each in events}
        passed = np.array([scores[each.kind][:, None] > each.score(self.thresholds) for each in events])
        tally = Tally.of(passed.sum(axis=1), crossings, scores["first_passage"] - self.score_at_rest, kept)
        tally = replace(tally, unresolved=(~passed[:, self.event.unresolved(outlines)]).sum(axis=1))
        if self.problem.largest:
            governing = governing_weights(self.event.part_scores(outlines), self.event.score(self.thresholds))
            return replace(tally, governing=governing)
        return tally
