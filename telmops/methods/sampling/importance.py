"""Importance sampling around the design points, and the audit that decides whether to believe it.

Importance sampling that misses a way of failing is wrong and looks precise, and nothing in its own weights
shows it. So a small subset simulation, which knows no design point, draws samples of the event itself. The
share of them that weigh more than any weighted sample did is the share of the probability that was missed.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import betaincinv

from telmops.errors import InputError
from telmops.helpers.arguments import Array, whole
from telmops.interface.problem import BaseProblem, require_linear
from telmops.methods import sizes
from telmops.methods.event import Event
from telmops.methods.governing import governing_weights
from telmops.methods.sampling import design_points, estimates, subset
from telmops.methods.sampling.estimates import Estimate
from telmops.methods.sampling.mixture import Mixture, UncertainMixture, mixture_for
from telmops.methods.sampling.result import ImportanceResult
from telmops.methods.sampling.runs import (
    BLOCK,
    MOST_ROWS,
    Experiment,
    KeptRuns,
    Key,
    Runs,
    accumulate,
    pieces,
)
from telmops.methods.sampling.sample import Answer, Sample, highest_standing
from telmops.methods.sampling.simulation import Simulation
from telmops.methods.sampling.subset import Chains, SubsetRun
from telmops.storage.archive import PathLike
from telmops.storage.checkpoint import Checkpoint

IMPORTANCE, UNAUDITED, SUBSET = "importance", "importance, unaudited", "subset"

# The audit has a chain for so many samples, within bounds: enough to see a miss, and a small part of the cost.
_PER_CHAIN, _FEWEST_CHAINS, _MOST_CHAINS = 64, 32, 256
# An estimate is not believed if it rests on fewer effective samples, or has missed a greater share.
_LEAST_EFFECTIVE, _MOST_MISSED = 10, 1 / 3
# With one or two ancestors the bound on the missed share is all but 1, which says nothing.
_LEAST_SEEN = 0.1
_ROUND_OFF = 1e-13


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
    collapse: Any = None,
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
        With ``"exceed"``, a run that collapses passes every threshold, and the interval spans both outcomes of one
        that is unresolved. With ``"survive"``, each passes only those that it had passed by then.
    collapse
        The storey drift ratio at which a run stops as a collapse, or a pair ``(response, limit)``. By default it is
        0.1, or the highest threshold if that is more. A model with no storeys has no such limit.
    checkpoint
        A file that keeps every run. A later call makes only those that it lacks.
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
    require_linear(problem, "importance_sampling", "subset_simulation")
    samples = whole("samples", samples, 20)
    settings = {"samples": samples, "seed": seed, "event": event}
    simulation = Simulation(problem, thresholds, Event(event, barrier, tail, failures), settings, collapse)
    sizes.require_design_points(problem, len(np.unique(simulation.thresholds)))
    with simulation.running("importance_sampling", checkpoint, executor) as saved:
        aims, points = design_points.covering(simulation, simulation.event, saved, "design points")
        mixture = mixture_for(problem, points, event)
        experiment = simulation.experiment
        is_listed = samples * experiment.parts <= MOST_ROWS
        weighted = Weighted(
            experiment, mixture, simulation.event, simulation.thresholds, (simulation.seed,), is_listed
        )
        total = accumulate(weighted, samples, saved, f"weights for {aims}")
        chains = min(max(samples // _PER_CHAIN, _FEWEST_CHAINS), _MOST_CHAINS)
        audit = weighted.audit(chains, saved, f"audit for {aims}")
        simulation.count(total.samples + audit.runs, total.kept + audit.kept)
        sample = WeightedSample(
            question=simulation.question,
            runs=simulation.runs,
            total=total,
            audit=audit,
            defensive=mixture.defensive,
        )
        return simulation.result(ImportanceResult, sample)


@dataclass(frozen=True)
class WeightSums:
    """``sums`` is ``(2, 2, thresholds)``: samples that passed, and that did not; weights, and their squares."""

    sums: Array
    samples: int = 0
    kept: KeptRuns = field(default_factory=KeptRuns)
    # The weights that passed, by the part that was largest: (thresholds, parts).
    governing: Array | float = 0.0
    # The share of ``sums[0]`` that is of unresolved runs which had not passed.
    unresolved: Array | float = 0.0
    thresholds: Array = field(default_factory=lambda: np.empty(0))
    # Unless they are too many.
    runs: tuple[Runs, ...] = ()
    weights: tuple[Array, ...] = ()

    @classmethod
    def of(cls, runs: Runs, weights: Array, event: Event, thresholds: Array) -> WeightSums:
        scores = event.score(thresholds)
        part_scores = event.part_scores(runs.outlines)
        hits = part_scores.max(axis=1)[:, None] > scores
        doubtful = hits & (event.sure_scores(runs.outlines)[:, None] <= scores)
        powers = np.array([weights, weights**2])
        return cls(
            sums=np.array([powers @ hits, powers @ ~hits]),
            samples=len(runs),
            governing=governing_weights(part_scores, scores, weights),
            unresolved=powers @ doubtful,
            thresholds=thresholds,
            runs=(runs,),
            weights=(weights,),
        )

    @property
    def is_listed(self) -> bool:
        return sum(map(len, self.runs)) == self.samples

    def at(self, event: Event, thresholds: Array) -> WeightSums | None:
        """None if that needs runs which it has not kept."""
        if np.array_equal(thresholds, self.thresholds):
            return self
        if not self.is_listed:
            return None
        counted = WeightSums.of(Runs.joined(self.runs), np.concatenate(self.weights), event, thresholds)
        return replace(counted, kept=self.kept)

    def __add__(self, other: WeightSums) -> WeightSums:
        added = {name: each + vars(other)[name] for name, each in vars(self).items() if name != "thresholds"}
        return WeightSums(**added, thresholds=self.thresholds)


@dataclass(frozen=True)
class Weighted:
    """A task: from a range of the mixture's samples to their sums."""

    title, blocks = "Importance sampling", 8

    experiment: Experiment
    mixture: Mixture | UncertainMixture
    event: Event
    thresholds: Array
    key: Key
    is_listed: bool = False  # whether the sums keep their runs

    def __call__(self, samples: range) -> WeightSums:
        blocks = [self.mixture.draw((*self.key, 0), block) for block in pieces(samples, BLOCK)]
        runs = Runs.joined([self.experiment.run(u) for u in blocks])
        weights = np.concatenate([self.mixture.weights(u) for u in blocks])
        total = WeightSums.of(runs, weights, self.event, self.thresholds)
        kept = KeptRuns().including(np.concatenate(blocks), runs, self.event.history_scores(runs.outlines))
        return replace(total, kept=kept) if self.is_listed else replace(total, kept=kept, runs=(), weights=())

    def adapted(self, stored: WeightSums) -> WeightSums | None:
        return stored.at(self.event, self.thresholds)

    def audit(self, count: int, checkpoint: Checkpoint, stage: str, budget: float = math.inf) -> SubsetRun:
        """A subset simulation of ``count`` chains, which records the weight that each of its samples would have."""
        chains = Chains(self.experiment, self.event, (*self.key, 1, count), count, self.mixture.weights)
        return chains.simulate(self.event.score(self.thresholds).max(), checkpoint, stage, budget)

    def judge(self, total: WeightSums, audit: SubsetRun) -> list[tuple[Estimate, str]]:
        return judged(total, audit, self.event, self.mixture.defensive)


@dataclass(frozen=True, kw_only=True)
class WeightedSample(Sample):
    total: WeightSums
    audit: SubsetRun
    defensive: float  # the mixture's share of plain samples

    def _at(self, thresholds: Array) -> WeightSums:
        if (total := self.total.at(self.question.event, thresholds)) is None:
            raise InputError(
                "This result keeps only the sums of its samples, at its own thresholds: repeat its call."
            )
        return total

    def _judged(self, thresholds: Array) -> list[tuple[Estimate, str]]:
        return judged(self._at(thresholds), self.audit, self.question.event, self.defensive)

    def rows(self, thresholds: Array) -> list[Estimate]:
        return [row for row, _ in self._judged(thresholds)]

    def governing(self, thresholds: Array) -> Array:
        by_audit = np.array([method == SUBSET for _, method in self._judged(thresholds)])
        scores = self.question.event.score(thresholds)
        counts = subset.governing_counts(self.audit, scores, len(self.question.part_of))
        return np.where(by_audit[:, None], counts, self._at(thresholds).governing)

    def collapse(self) -> Estimate | None:
        if not self.total.is_listed:
            return None
        event = self.question.event
        scores = [event.sure_scores(each.outlines) for each in self.total.runs]
        scores += [level.sure_scores.ravel() for level in self.audit.levels]
        return self.rows(np.array([event.value(highest_standing(np.concatenate(scores)))]))[0]

    def frame(self) -> pd.DataFrame | None:
        """Of the weighted samples, without the search and the audit."""
        if not self.total.is_listed:
            return None
        weights = np.concatenate(self.total.weights) / self.total.samples
        return self.question.frame(Runs.joined(self.total.runs), weight=weights)

    def answer(self, thresholds: Array) -> Answer:
        sample = replace(self, total=self._at(thresholds))
        rows, methods = map(list, zip(*sample._judged(thresholds), strict=True))
        warnings = unaudited(methods)
        if replaced := [f"{x:g}" for x, method in zip(thresholds, methods, strict=True) if method == SUBSET]:
            warnings.append(
                f"At {', '.join(replaced)} the samples around the design points were too few or missed much "
                "of the event, so the audit's rough estimate stands: use more samples, or subset_simulation."
            )
        columns = estimates.columns(self.question.event.kind, rows) | {"method": methods}
        return Answer(sample._fields(thresholds, columns), warnings)


def judged(total: WeightSums, audit: SubsetRun, event: Event, defensive: float) -> list[tuple[Estimate, str]]:
    """Each threshold's estimate and its method. Where the weights fail, it is the audit's own."""
    rows, sure = [], total.sums[0] - total.unresolved
    for k, score in enumerate(event.score(total.thresholds)):
        row, method = _judge(total.sums[..., k], total.samples, audit, score, defensive)
        if method != SUBSET and sure[0, k] < total.sums[0, 0, k]:
            row = estimates.spanning(_of_sure_runs(sure[:, k], total.sums[0, :, k], total.samples), row)
        rows.append((row, method))
    return rows


def _judge(
    sums: Array, samples: int, audit: SubsetRun, score: float, defensive: float
) -> tuple[Estimate, str]:
    (weight, squares), check = sums[0], subset.estimate(audit, score)
    if weight > samples / 2:
        return _likely(sums[1, 0], sums[1, 1], samples, defensive), IMPORTANCE
    if not squares:
        return check, SUBSET
    effective = float(weight**2 / squares)  # number of samples
    cov = math.sqrt(max(1 / effective - 1 / samples, 0.0))
    level = subset.levels_below(audit, score)[-1]
    hits = np.array(level.scores) > score
    own = estimates.lognormal(float(weight / samples), cov, effective - 1)
    if not hits.any():
        return own, UNAUDITED
    # No weighted sample can have weighed more than the root of their squares.
    missed = float((np.array(level.weights)[hits] > math.sqrt(squares)).mean())
    if effective < _LEAST_EFFECTIVE or missed > _MOST_MISSED:
        return check, SUBSET
    # That share is as uncertain as one found from a sample for each independent ancestor.
    count = subset.effective_ancestors(level, hits)
    most = betaincinv(missed * count, (1 - missed) * count, 1 - estimates.OUTSIDE) if missed else 0.0
    high = min(own.high / max(1 - most, _LEAST_SEEN), 1.0)
    return own._replace(cov=math.hypot(cov, missed / (1 - missed)), high=float(high)), IMPORTANCE


def _likely(weight: float, squares: float, samples: int, defensive: float) -> Estimate:
    """Above one half, it is better to weigh the samples that did not pass."""
    # Over their bound the weights lie between 0 and 1, so they vary no more than coin tosses do.
    weight = min(weight, samples / 2)
    rest = estimates.binomial(defensive * weight, defensive * samples)
    error = math.sqrt(max(squares - weight**2 / samples, 0.0)) / samples
    return Estimate(1 - rest.probability, error / (1 - rest.probability), 1 - rest.high, 1 - rest.low)


def _of_sure_runs(sure: Array, passed: Array, samples: int) -> Estimate:
    """Each holds a sum of weights, and of their squares."""
    if (sure <= _ROUND_OFF * passed).any():
        return Estimate(0.0, math.inf, 0.0, 0.0)
    effective = float(sure[0] ** 2 / sure[1])
    cov = math.sqrt(max(1 / effective - 1 / samples, 0.0))
    return estimates.lognormal(float(sure[0] / samples), cov, effective - 1)


def unaudited(methods: list[str]) -> list[str]:
    count = methods.count(UNAUDITED)
    said = (
        f"The audit did not reach {count} of the estimates, so their intervals hold only if the "
        "structure has no other way of failing than its design points: allow more runs."
    )
    return [said] if count else []
