"""Subset simulation (Au and Beck 2001): a rare event as a product of conditional events that are not rare.

Its Markov chains move by adaptive conditional sampling (Papaioannou et al. 2015). A candidate is
``v = sqrt(1 − s²) u + s ξ`` with ``ξ`` standard normal. That leaves the normal density unchanged in any number of
dimensions, so a candidate is accepted if only its score passes the level's bound. All chains step together, and between
steps the spread ``s`` moves towards an acceptance rate of 0.44.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numba
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from telmops.helpers import parallel
from telmops.helpers.arguments import Array, whole
from telmops.helpers.compiling import cached
from telmops.helpers.progress import announce, progress
from telmops.interface.problem import BaseProblem
from telmops.methods import sizes
from telmops.methods.event import Event
from telmops.methods.sampling import estimates
from telmops.methods.sampling.estimates import Estimate
from telmops.methods.sampling.result import SubsetResult
from telmops.methods.sampling.runs import (
    BLOCK,
    MOST_ROWS,
    Experiment,
    KeptRuns,
    Key,
    Runs,
    generator,
    normals,
    pieces,
    task_size,
)
from telmops.methods.sampling.sample import Answer, Sample, highest_standing
from telmops.methods.sampling.simulation import Simulation
from telmops.storage.archive import PathLike
from telmops.storage.checkpoint import Checkpoint

Rows = NDArray[np.intp]

# A chain's states. A tenth of each level's samples seed the next.
LENGTH = 10
# No level goes below this probability, so that a threshold out of reach ends the run.
FLOOR = 1e-14
_ACCEPTANCE, FIRST_SPREAD = 0.44, 0.6  # the rate to steer for, and s at the start, as in the paper
_CURVE_POINTS = 6  # on each level
MOST_VARIANCE = 0.9  # with one ancestor v is all but 1, and v/(1 − v) would have no bound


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
    collapse: Any = None,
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
    simulation = Simulation(problem, thresholds, Event(event, barrier, tail, failures), settings, collapse)
    with simulation.running("subset_simulation", checkpoint, executor) as saved:
        chains = Chains(simulation.experiment, simulation.event, (simulation.seed,), count)
        run = chains.simulate(simulation.scores.max(), saved, "chains")
        simulation.count(run.runs, run.kept)
        sample = SubsetSample(question=simulation.question, runs=run.runs, chains=run)
        return simulation.result(SubsetResult, sample, curve=_curve(run, simulation.event))


# The chains.


def adapted_spread(spread: float, acceptance: float, step: int) -> float:
    """After the step of that number within a level, from 1."""
    return min(1.0, spread * math.exp((acceptance - _ACCEPTANCE) / math.sqrt(step)))


@cached(numba.njit, nogil=True)
def _propose(noise: Array, states: Array, spread: float) -> None:
    """Turn the noise into candidates in place. NumPy would take three passes and a copy."""
    memory = math.sqrt(1 - spread**2)
    for chain in range(noise.shape[0]):
        for k in range(noise.shape[1]):
            noise[chain, k] = spread * noise[chain, k] + memory * states[chain, k]


@dataclass
class Samples:
    u: Array
    scores: Array
    weights: Array  # of importance sampling, in an audit; otherwise zero
    ancestors: Rows  # the independent sample of the first level that each descends from
    parts: Rows | None = None  # of a Largest, the one that governs
    # An unresolved run scores as a collapse, so that the chains seek it. Once there is one, these are the sure scores.
    reached: Array | None = None
    numbers: Rows | None = None  # of the runs that made them

    @property
    def sure_scores(self) -> Array:
        return self.scores if self.reached is None else self.reached

    def take(self, rows: Rows) -> Samples:
        return Samples(**{name: None if each is None else each[rows] for name, each in vars(self).items()})  # type: ignore[arg-type]

    def put_reached(self, rows: Rows, scores: Array, sure_scores: Array) -> None:
        if self.reached is None and (sure_scores < scores).any():
            self.reached = self.scores.copy()
        if self.reached is not None:
            self.reached[rows] = sure_scores

    def put(self, rows: Rows, other: Samples, others: Rows) -> None:
        self.put_reached(rows, other.scores[others], other.sure_scores[others])
        for name in ("u", "scores", "weights", "ancestors", "parts", "numbers"):
            if getattr(self, name) is not None:
                getattr(self, name)[rows] = getattr(other, name)[others]

    def keep_best(self, other: Samples) -> None:
        size = len(self.scores)
        best = np.argsort(-np.append(self.scores, other.scores), kind="stable")[:size]
        self.put(np.setdiff1d(np.arange(size), best), other, best[best >= size] - size)


@dataclass
class Level:
    """Samples given ``score > bound``, which has that ``probability``. The lists have an array a step."""

    bound: float
    probability: float
    scores: list[Array] = field(default_factory=list)
    weights: list[Array] = field(default_factory=list)
    ancestors: list[Rows] = field(default_factory=list)
    parts: list[Rows] = field(default_factory=list)  # empty unless the response is a Largest
    # As in `Samples`, for the steps that have them.
    reached: dict[int, Array] = field(default_factory=dict)
    numbers: list[Rows] = field(default_factory=list)

    @property
    def sure_scores(self) -> Array:
        return np.array([self.reached.get(step, scores) for step, scores in enumerate(self.scores)])


@dataclass
class SubsetRun:
    """The state of a subset simulation. Only the chains' current states and the best tenth keep their variables."""

    levels: list[Level] = field(default_factory=lambda: [Level(-math.inf, 1.0)])
    states: Samples | None = None
    best: Samples | None = None
    spread: float = FIRST_SPREAD
    finished: bool = False  # whether it has dropped its variables, and so cannot go on
    runs: int = 0
    kept: KeptRuns = field(default_factory=KeptRuns)
    made: tuple[Runs, ...] = ()  # unless they are too many

    def record(self, states: Samples) -> None:
        level, self.states = self.levels[-1], states
        if level.scores and self.best is not None:
            self.best.keep_best(states)
        else:
            self.best = states.take(np.arange(len(states.scores)))
        if states.reached is not None:
            level.reached[len(level.scores)] = states.reached.copy()
        level.scores.append(states.scores.copy())
        level.weights.append(states.weights.copy())
        level.ancestors.append(states.ancestors.copy())
        if states.parts is not None:
            level.parts.append(states.parts.copy())
        if states.numbers is not None:
            level.numbers.append(states.numbers.copy())

    @property
    def is_between_levels(self) -> bool:
        return len(self.levels[-1].scores) == LENGTH

    @property
    def next_bound(self) -> float:
        """A tenth of the last level lies above it."""
        scores = np.sort(np.concatenate(self.levels[-1].scores))
        return float(scores[-len(scores) // LENGTH - 1])


@dataclass(frozen=True)
class Chains:
    """``count`` chains that step together. An audit gives ``weigh``, to record each sample's importance weight."""

    experiment: Experiment
    event: Event
    key: Key
    count: int
    weigh: Callable[[Array], Array] | None = None

    def simulate(self, highest: float, saved: Checkpoint, stage: str, budget: float = math.inf) -> SubsetRun:
        """Add levels until a tenth of the last passes ``highest``, or the next would overrun ``budget``."""
        problem, samples = self.experiment.problem, LENGTH * self.count
        sizes.require_chains(problem, samples, self.count)
        place = stage, self.experiment.key, self.count
        is_enough = partial(self._is_enough, highest, budget)
        stored = sorted(saved.get(*place), key=lambda each: each.runs)
        can_go_on = [each for each in stored if not each.finished]
        run = next(filter(is_enough, stored), can_go_on[-1] if can_go_on else SubsetRun())
        saved.count_reused(run.runs)
        if not is_enough(run):
            work = f"Subset simulation: {samples:,} runs for each factor of ten in the probability"
            announce(work, problem.seconds_for(samples))
        with progress("Subset simulation", None) as advance:
            while not is_enough(run):
                if run.is_between_levels:
                    self._begin_level(run)
                while not run.is_between_levels:
                    self._step(run)
                    advance(self.count)
                saved.put(replace(run, states=None), *place)
        return replace(run, finished=True, states=None, best=None)

    def _is_enough(self, highest: float, budget: float, run: SubsetRun) -> bool:
        if not run.is_between_levels:
            return False
        level, bound = run.levels[-1], run.next_bound
        is_too_dear = run.runs + (LENGTH - 1) * self.count > budget
        return bound >= highest or bound == np.max(level.scores) or is_too_dear or level.probability <= FLOOR

    def _begin_level(self, run: SubsetRun) -> None:
        """Its seeds are the best tenth of the last."""
        assert run.best is not None
        bound = run.next_bound
        seeds = np.flatnonzero(run.best.scores > bound)
        # A rejected candidate repeats a score. Ties at the bound leave fewer seeds, so some serve twice.
        order = generator((*self.key, len(run.levels))).permutation(seeds)
        run.levels.append(Level(bound, run.levels[-1].probability * len(seeds) / (LENGTH * self.count)))
        run.record(run.best.take(np.resize(order, self.count)))

    def _step(self, run: SubsetRun) -> None:
        """Add a sample to each chain of the last level. On the first level they are independent."""
        problem, level = self.experiment.problem, run.levels[-1]
        depth = len(run.levels) - 1
        step = len(level.scores)
        states = run.states if depth else None
        tasks = pieces(range(self.count), task_size(problem, 4))
        items = ((rows, None if states is None else states.u[rows.start : rows.stop]) for rows in tasks)
        moves = list(parallel.ordered_map(partial(self._move, (depth, step), run.spread, level.bound), items))

        is_listed = self.count * self.experiment.parts <= MOST_ROWS // 100
        if states is None:
            ancestors = step * self.count + np.arange(self.count)
            states = Samples(
                u=np.empty((self.count, problem.n_variables)),
                scores=np.empty(self.count),
                weights=np.empty(self.count),
                ancestors=ancestors,
                parts=np.empty_like(ancestors) if problem.largest else None,
                numbers=np.empty_like(ancestors) if is_listed else None,
            )
        for rows, moved, _, kept in moves:
            moved.ancestors = states.ancestors[rows]
            moved.numbers = run.runs + rows
            states.put(rows, moved, np.arange(len(rows)))
            run.kept += kept
        if is_listed:
            run.made += (Runs.joined([runs for _, _, runs, _ in moves]),)
        if depth:
            acceptance = sum(len(rows) for rows, *_ in moves) / self.count
            run.spread = adapted_spread(run.spread, acceptance, step)
        run.runs += self.count
        run.record(states)

    def _move(
        self, stream: Key, spread: float, bound: float, item: tuple[range, Array | None]
    ) -> tuple[Rows, Samples, Runs, KeptRuns]:
        """The chains that moved and their new states; and the runs of all the candidates."""
        rows, states = item
        candidates, made = [], []
        for block in pieces(rows, BLOCK):
            u = normals((*self.key, *stream), block, self.experiment.problem.n_variables)
            if states is not None:
                _propose(u, states[block.start - rows.start : block.stop - rows.start], spread)
            candidates.append(u)
            made.append(self.experiment.run(u))
        u, runs = np.concatenate(candidates), Runs.joined(made)
        part_scores = self.event.part_scores(runs.outlines)
        scores = part_scores.max(axis=1)
        kept = KeptRuns().including(u, runs, scores)
        moved = np.arange(len(u)) if states is None else np.flatnonzero(scores > bound)
        accepted = Samples(
            u=u[moved],
            scores=scores[moved],
            weights=self.weigh(u[moved]) if self.weigh and len(moved) else np.zeros(len(moved)),
            ancestors=moved,
            parts=part_scores[moved].argmax(axis=1),
            reached=self.event.sure_scores(runs.outlines)[moved] if kept.unresolved else None,
        )
        return rows.start + moved, accepted, runs, kept


# The estimates.


@dataclass(frozen=True, kw_only=True)
class SubsetSample(Sample):
    chains: SubsetRun

    def rows(self, thresholds: Array) -> list[Estimate]:
        return [estimate(self.chains, score) for score in self.question.event.score(thresholds)]

    def governing(self, thresholds: Array) -> Array:
        return governing_counts(
            self.chains, self.question.event.score(thresholds), len(self.question.part_of)
        )

    def collapse(self) -> Estimate:
        return estimate(self.chains, highest_standing([level.sure_scores for level in self.chains.levels]))

    def frame(self) -> pd.DataFrame | None:
        """A sample stands for its share of its level, unless the next level measures its score."""
        levels = self.chains.levels
        if not all(len(level.numbers) == LENGTH for level in levels):
            return None
        weights = np.zeros(self.chains.runs)
        for level, bound in zip(levels, [*(each.bound for each in levels[1:]), math.inf], strict=True):
            scores = np.array(level.scores)
            np.add.at(weights, np.array(level.numbers)[scores <= bound], level.probability / scores.size)
        return self.question.frame(Runs.joined(self.chains.made), weight=weights)

    def answer(self, thresholds: Array) -> Answer:
        rows = self.rows(thresholds)
        fields = self._fields(thresholds, estimates.columns(self.question.event.kind, rows))
        return Answer(fields, estimates.roughness(rows, "samples"))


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
    variance = min(1 / ancestors - 1 / hits.size, MOST_VARIANCE)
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
