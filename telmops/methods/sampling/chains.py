"""The Markov chains of subset simulation: adaptive conditional sampling (Papaioannou et al. 2015).

A candidate is ``v = sqrt(1 − s²) u + s ξ`` with ``ξ`` standard normal. That leaves the normal density
unchanged in any number of dimensions, so a candidate is accepted if only its score passes the level's bound.
All chains step together, and between steps the spread ``s`` moves towards an acceptance rate of 0.44.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numba
import numpy as np
from numpy.typing import NDArray

from telmops.helpers import parallel
from telmops.helpers.arguments import Array
from telmops.helpers.compiling import cached
from telmops.helpers.progress import announce, progress
from telmops.interface.problem import BaseProblem
from telmops.methods import sizes
from telmops.methods.event import Event
from telmops.methods.sampling import runs
from telmops.methods.sampling.kept import KeptRuns
from telmops.storage.checkpoint import Checkpoint

Rows = NDArray[np.intp]

# A chain's states. A tenth of each level's samples seed the next.
LENGTH = 10
# No level goes below this probability, so that a threshold out of reach ends the run.
FLOOR = 1e-14
_ACCEPTANCE, FIRST_SPREAD = 0.44, 0.6  # the rate to steer for, and s at the start, as in the paper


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
        for name in ("u", "scores", "weights", "ancestors"):
            getattr(self, name)[rows] = getattr(other, name)[others]
        if self.parts is not None and other.parts is not None:
            self.parts[rows] = other.parts[others]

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
    reached: dict[int, Array] = field(
        default_factory=dict
    )  # those of `Samples`, for the steps that have them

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
    finished: bool = False
    runs: int = 0
    kept: KeptRuns = field(default_factory=KeptRuns)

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


@dataclass(frozen=True)
class Chains:
    """``count`` chains that step together. An audit gives ``weigh``, to record each sample's importance weight."""

    problem: BaseProblem
    event: Event
    key: runs.Key
    count: int
    weigh: Callable[[Array], Array] | None = None

    def simulate(self, highest: float, saved: Checkpoint, stage: str, budget: float = math.inf) -> SubsetRun:
        """Add levels until a tenth of the last passes ``highest``, or the next would overrun ``budget``."""
        samples = LENGTH * self.count
        sizes.require_chains(self.problem, samples, self.count)
        run = saved.get(stage) or SubsetRun()
        if not run.finished:
            work = f"Subset simulation: {samples:,} runs for each factor of ten in the probability"
            announce(work, self.problem.seconds_for(samples))
        with progress("Subset simulation", None) as advance:
            while not run.finished:
                if len(run.levels[-1].scores) < LENGTH:
                    self._step(run)
                    advance(self.count)
                else:
                    affordable = run.runs + (LENGTH - 1) * self.count <= budget
                    above_floor = run.levels[-1].probability > FLOOR
                    if not (affordable and above_floor and self._next_level(run, highest)):
                        run.finished, run.states, run.best = True, None, None
                saved.put(stage, run)
        return run

    def _step(self, run: SubsetRun) -> None:
        """Add a sample to each chain of the last level. On the first level they are independent."""
        depth, level = len(run.levels) - 1, run.levels[-1]
        step, states = len(level.scores), run.states if depth else None
        tasks = runs.pieces(range(self.count), runs.task_size(self.problem, 4))
        items = ((rows, None if states is None else states.u[rows.start : rows.stop]) for rows in tasks)
        move = partial(self._move, (depth, step), run.spread, level.bound)
        moves = list(parallel.ordered_map(move, items))
        if states is None:
            u = np.empty((self.count, self.problem.n_variables))
            ancestors = step * self.count + np.arange(self.count)
            parts = np.empty_like(ancestors) if self.problem.largest else None
            states = Samples(u, np.empty(self.count), np.empty(self.count), ancestors, parts)
        for rows, u, part_scores, sure_scores, weights, kept in moves:
            states.put_reached(rows, part_scores.max(axis=1), sure_scores)
            states.u[rows], states.scores[rows], states.weights[rows] = u, part_scores.max(axis=1), weights
            if states.parts is not None:
                states.parts[rows] = part_scores.argmax(axis=1)
            run.kept += kept
        if depth:
            acceptance = sum(len(rows) for rows, *_ in moves) / self.count
            run.spread = adapted_spread(run.spread, acceptance, step)
        run.runs += self.count
        run.record(states)

    def _move(
        self, stream: runs.Key, spread: float, bound: float, item: tuple[range, Array | None]
    ) -> tuple[Rows, Array, Array, Array, Array, KeptRuns]:
        """The chains that moved, with their new variables, parts' scores, sure scores and weights."""
        rows, states = item
        moves, kept = [], KeptRuns()
        for block in runs.pieces(rows, runs.BLOCK):
            u = runs.normals((*self.key, *stream), block, self.problem.n_variables)
            if states is not None:
                _propose(u, states[block.start - rows.start : block.stop - rows.start], spread)
            histories = runs.run(self.problem, u)
            part_scores = runs.scored(self.event, histories)
            scores = part_scores.max(axis=1)
            kept = kept.including(u, histories, scores)
            moved = np.arange(len(u)) if states is None else np.flatnonzero(scores > bound)
            sure_scores = self.event.sure_scores(histories) if kept.unresolved else scores
            moves.append((block.start + moved, u[moved], part_scores[moved], sure_scores[moved]))
        moved, u, part_scores, sure_scores = (np.concatenate(each) for each in zip(*moves, strict=True))
        weights = self.weigh(u) if self.weigh and len(u) else np.zeros(len(u))
        return moved, u, part_scores, sure_scores, weights, kept

    def _next_level(self, run: SubsetRun, highest: float) -> bool:
        """Seed a new level with the best tenth, unless that passes ``highest`` or is all one score."""
        level, best = run.levels[-1], run.best
        assert best is not None
        scores = np.sort(np.concatenate(level.scores))
        bound = float(scores[-self.count - 1])
        seeds = np.flatnonzero(best.scores > bound)
        if bound >= highest or not len(seeds):
            return False
        # A rejected candidate repeats a score. Ties at the bound leave fewer seeds, so some serve twice.
        order = runs.generator((*self.key, len(run.levels))).permutation(seeds)
        run.levels.append(Level(bound, level.probability * len(seeds) / len(scores)))
        run.record(best.take(np.resize(order, self.count)))
        return True
