"""The pool: weighted motions from the commonest to the rarest, ranked by the guide.

They come from subset simulations of the guide. A hundred thousand motions would not fit in memory. So each keeps how it
was made, as a chain of moves ``u = sqrt(1 − s²) u_parent + s ξ``, and the few that are drawn are made again.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numba
import numpy as np
from scipy.special import ndtr, ndtri

from telmops.helpers import parallel
from telmops.helpers.arguments import Array
from telmops.helpers.compiling import cached
from telmops.interface.problem import BaseProblem
from telmops.methods.event import Event
from telmops.methods.guide.stepping import Floats, Single
from telmops.methods.sampling import runs
from telmops.methods.sampling.subset import FIRST_SPREAD, MOST_VARIANCE, Rows, adapted_spread

# A fifth of each level seeds the next, with chains of five states.
_CHAINS, _LENGTH = 512, 5
LEVEL = _CHAINS * _LENGTH
# Chains that share one noise ξ, with alternating signs. Making a noise costs more than running the guide.
_SHARING, _GROUP = 4, 64
# Which of a move's noises each chain takes, and with what sign.
_BLOCK, _TURN, _PLACE = np.indices((_CHAINS // _GROUP, _SHARING, _GROUP // _SHARING)).reshape(3, -1)
_SHARED, _SIGNS = _BLOCK * (_GROUP // _SHARING) + _PLACE, (-1.0) ** _TURN
# Noises that come from one random stream. Few, so that one is soon made again.
_STREAM = 8
_TOGETHER = 4 * _STREAM  # noises that are turned into motions at once


def _noises(key: runs.Key, first: int, count: int, n_variables: int) -> Array:
    """Of whole streams."""
    streams = range(first // _STREAM, (first + count) // _STREAM)
    return np.concatenate([runs.normals((*key, each), range(_STREAM), n_variables) for each in streams])


@dataclass(frozen=True)
class SubsetMotions:
    """Those of one subset simulation. A motion's number is its place among the moves, and its parent's is lower."""

    key: runs.Key
    # Of each move. A motion of the first level has no parent, and a spread of one.
    parents: Rows
    noises: Rows
    spreads: Array
    # Of each member of the pool.
    motions: Rows
    scores: Array
    weights: Array
    ancestors: Rows

    def variables(self, member: int, n_variables: int) -> Array:
        u, share, motion = np.zeros(n_variables), 1.0, self.motions[member]
        while motion >= 0:
            (stream, row), spread = divmod(int(self.noises[motion]), _STREAM), self.spreads[motion]
            u += share * spread * runs.normals((*self.key, stream), range(row, row + 1), n_variables)[0]
            share, motion = share * math.sqrt(1 - spread**2), self.parents[motion]
        return u

    def scale(self, member: int) -> float:
        return 1.0


class GuideChains:
    """Subset simulation of the guide, in batches that share their noise, since making one costs more than a run.

    It moves each motion's `Shaking.gaussian` state, which for a linear motion is the motion itself.
    """

    def __init__(self, guide: BaseProblem, event: Event, key: runs.Key) -> None:
        self.guide = guide
        self.event = event
        self.key = key
        self.moves: list[tuple[Rows, Rows, Array]] = []
        self.made = self.noises_used = 0
        self.spread = FIRST_SPREAD
        # The level's samples, as (state of the chain, chain).
        self.states: Single = np.empty(0, np.float32)
        self.z = np.empty((_LENGTH, _CHAINS, guide.uncertainty.count))
        self.scores = np.empty((_LENGTH, _CHAINS))
        self.motions, self.ancestors = np.empty((2, _LENGTH, _CHAINS), np.intp)

    def run(self, rarest: float, highest: float) -> SubsetMotions:
        """Add levels until one is as rare as ``rarest``, or its bound passes the score ``highest``."""
        self._first_level()
        members, probability = [], 1.0
        while True:
            scores, motions, ancestors = self.scores.ravel(), self.motions.ravel(), self.ancestors.ravel()
            bound, weight = np.sort(scores)[-_CHAINS - 1], probability / len(scores)
            seeds = np.flatnonzero(scores > bound)
            last = probability <= rarest or bound >= highest or not len(seeds)
            kept = np.full(len(scores), True) if last else scores <= bound
            members.append((motions[kept], scores[kept], np.full(kept.sum(), weight), ancestors[kept]))
            if last:
                columns = map(np.concatenate, [*zip(*self.moves, strict=True), *zip(*members, strict=True)])
                return SubsetMotions(self.key, *columns)
            probability = weight * len(seeds)
            # Ties at the bound leave fewer seeds, so some serve twice.
            order = runs.generator((*self.key, 0, len(members))).permutation(seeds)
            self._next_level(np.resize(order, _CHAINS), bound)

    def _noise(self, count: int) -> tuple[Rows, Single, Array]:
        """New noises: their numbers, their motions' states, and their structure's variables."""
        numbers, grounds, z = np.arange(count) + self.noises_used, [], []
        self.noises_used += count
        for first in numbers[::_TOGETHER].tolist():
            u = _noises(self.key, first, _TOGETHER, self.guide.n_variables)
            grounds.append(self.guide.shaking.gaussian(u).astype(np.float32))
            z.append(self.guide.structure_variables(u).copy())
        return numbers, np.concatenate(grounds), np.concatenate(z)

    def _score(self, states: Floats, z: Array) -> Array:
        grounds = self.guide.then_still(
            self.guide.shaking.from_gaussian(states).astype(np.float32, copy=False)
        )
        return self.event.part_scores(self.guide.outlines(grounds, z)).max(axis=1)

    def _record(self, parents: Rows, noises: Rows, spreads: Array) -> Rows:
        self.moves.append((parents, noises, spreads))
        self.made += len(parents)
        return np.arange(self.made - len(parents), self.made)

    def _first_level(self) -> None:
        for state in range(_LENGTH):
            noises, grounds, z = self._noise(_CHAINS)
            if not self.states.size:
                self.states = np.empty((_LENGTH, *grounds.shape), np.float32)
            self.states[state], self.z[state], self.scores[state] = grounds, z, self._score(grounds, z)
            self.motions[state] = self._record(np.full(_CHAINS, -1), noises, np.ones(_CHAINS))
        self.ancestors[:] = self.motions

    def _next_level(self, seeds: Rows, bound: float) -> None:
        places = np.divmod(seeds, _CHAINS)
        for each in (self.states, self.z, self.scores, self.motions, self.ancestors):
            each[0] = each[places]
        self.ancestors[1:] = self.ancestors[0]
        for state in range(1, _LENGTH):
            self.spread = adapted_spread(self.spread, self._move(state, bound) / _CHAINS, state)

    def _move(self, state: int, bound: float) -> int:
        """Give the chains their next state. Returns how many moved."""
        noises, noise, z_noise = self._noise(_CHAINS // _SHARING)
        spreads, memory = self.spread * _SIGNS, math.sqrt(1 - self.spread**2)
        before, grounds = self.states[state - 1], self.states[state]
        _propose(
            *(each.reshape(len(each), -1) for each in (before, noise, grounds)), _SHARED, memory, spreads
        )
        z = memory * self.z[state - 1] + spreads[:, None] * z_noise[_SHARED]
        scores = self._score(grounds, z)
        moved, motions = scores > bound, self.motions[state - 1].copy()
        motions[moved] = self._record(motions[moved], noises[_SHARED[moved]], spreads[moved])
        grounds[~moved] = before[~moved]
        self.z[state] = np.where(moved[:, None], z, self.z[state - 1])
        self.scores[state] = np.where(moved, scores, self.scores[state - 1])
        self.motions[state] = motions
        return int(moved.sum())


@cached(numba.njit, nogil=True)
def _propose(
    before: Single, noise: Single, after: Single, shared: Rows, memory: float, spreads: Array
) -> None:
    """NumPy would take four passes over arrays that are too large for the processor's cache."""
    for chain in range(len(before)):
        own, spread = noise[shared[chain]], np.float32(spreads[chain])
        for k in range(len(own)):
            after[chain, k] = np.float32(memory) * before[chain, k] + spread * own[k]


# How far beyond a pool's own ranks a score may be placed.
_BEYOND = 1.5


class Ranks(NamedTuple):
    """A pool's curve: ascending ranks, their scores, and the squared cov of the pool's probability there.

    The rank of a score y is ``β = −Φ⁻¹(P(Y > y))``. Ranks mean the same for every guide, response and unit, and a
    collapse has a finite one.
    """

    betas: Array
    scores: Array
    variances: Array

    def of(self, scores: Array) -> Array:
        ends = self.betas[[0, -1]]
        return np.clip(extended(scores, self.scores, self.betas), ends[0] - _BEYOND, ends[1] + _BEYOND)


def extended(x: Array, known: Array, values: Array) -> Array:
    """Interpolate a rising curve, and go on beyond each end with the slope of the quarter there."""
    known, firsts = np.unique(known, return_index=True)
    values, quarter = values[firsts], max(1, len(known) // 4)
    if len(known) < 2:
        return values[0] + x - known[0]
    low = (values[quarter] - values[0]) / (known[quarter] - known[0])
    high = (values[-1] - values[-1 - quarter]) / (known[-1] - known[-1 - quarter])
    with np.errstate(invalid="ignore"):
        beyond = low * np.minimum(x - known[0], 0) + high * np.maximum(x - known[-1], 0)
    return np.where(np.isfinite(x), np.interp(x, known, values) + beyond, x)


_GRID_STEP = 0.05  # of β, in a pool's `Ranks`


def build_pools(
    guides: Sequence[BaseProblem],
    event: Event,
    key: runs.Key,
    families: int,
    rarest: Sequence[float],
    highest: float,
) -> list[Pool]:
    """One for each guide, down to its probability in ``rarest`` or up to the score ``highest``."""

    def family(numbers: tuple[int, ...]) -> SubsetMotions:
        return GuideChains(guides[numbers[0]], event, (*key, *numbers)).run(rarest[numbers[0]], highest)

    with parallel.locally():
        made = list(parallel.ordered_map(family, np.ndindex(len(guides), families)))
    return [Pool(made[k * families : (k + 1) * families], each.n_variables) for k, each in enumerate(guides)]


class Members(Protocol):
    """Weighted motions, such as `SubsetMotions`. Each descends from one of `LEVEL` independent ancestors."""

    @property
    def scores(self) -> Array: ...

    @property
    def weights(self) -> Array: ...

    @property
    def ancestors(self) -> Rows: ...

    def variables(self, member: int, n_variables: int) -> Array: ...

    def scale(self, member: int) -> float:
        """On the motion of those variables."""


class Pool:
    """Independent families, merged and sorted from the highest score down."""

    def __init__(self, families: Sequence[Members], n_variables: int) -> None:
        self._families, self._n_variables = families, n_variables
        sizes = [len(each.scores) for each in self._families]
        scores = np.concatenate([each.scores for each in self._families])
        order = np.argsort(-scores, kind="stable")
        self.scores = scores[order]
        self._weights = np.concatenate([each.weights for each in self._families])[order] / len(families)
        self._probabilities = np.cumsum(self._weights)  # the guide's probability of each score or more
        self._family = np.repeat(np.arange(len(families)), sizes)[order]
        self._member = np.concatenate([np.arange(size) for size in sizes])[order]
        self._ancestors = np.concatenate([each.ancestors for each in families])[order] + LEVEL * self._family

    @property
    def rarest(self) -> float:
        """The guide's probability of the last level."""
        return float(self._probabilities[LEVEL * len(self._families) - 1])

    def at(self, probabilities: Array) -> Rows:
        """The places of the motions that hold these points of the axis from 0, the rarest, to 1."""
        return np.minimum(np.searchsorted(self._probabilities, probabilities), len(self.scores) - 1)

    def variables(self, places: Rows) -> Array:
        members = zip(self._family[places], self._member[places], strict=True)
        rows = [self._families[k].variables(each, self._n_variables) for k, each in members]
        return np.reshape(rows, (-1, self._n_variables))

    def scales(self, places: Rows) -> Array:
        members = zip(self._family[places], self._member[places], strict=True)
        return np.array([self._families[k].scale(each) for k, each in members])

    @cached_property
    def ranks(self) -> Ranks:
        # The last twenty motions say too little to be a part of the curve.
        betas = np.arange(-3.0, -ndtri(self._probabilities[20]), _GRID_STEP)
        places = self.at(ndtr(-betas))
        return Ranks(betas, self.scores[places], self._variances(places))

    def _variances(self, places: Rows) -> Array:
        """The squared cov of the probability down to each place, from the shares s of the first level's motions.

        Those are independent, so ``v = Σ s² − 1/N`` and ``cov² = v/(1 − v)``, as in subset simulation.
        """
        shares = (
            np.bincount(self._ancestors[: k + 1], self._weights[: k + 1]) / self._probabilities[k]
            for k in places
        )
        v = np.array([each @ each for each in shares]) - 1 / (LEVEL * len(self._families))
        v = np.clip(v, 0.0, MOST_VARIANCE)
        return v / (1 - v)
