"""The pool: weighted motions from the commonest to the rarest, by subset simulation of the guide.

A pool of a hundred thousand motions would not fit in memory. So it keeps how each was made, as a chain of
moves ``u = sqrt(1 − s²) u_parent + s ξ``, and makes again the few that are drawn.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from telmops.helpers import parallel
from telmops.helpers.arguments import Array
from telmops.interface.problem import BaseProblem
from telmops.methods.event import Event
from telmops.methods.guide.stepping import LANES
from telmops.methods.sampling import runs
from telmops.methods.sampling.chains import FIRST_SPREAD, Rows, adapted_spread
from telmops.methods.sampling.guided.ranks import Ranks

# A fifth of each level seeds the next, with chains of five states.
_CHAINS, _LENGTH = 8 * LANES, 5
# Chains that share one noise ξ, with alternating signs. Making a noise costs more than running the guide.
_SHARING = 4
# Noises that come from one random stream. Few, so that one is soon made again.
_STREAM = 8
_GRID_STEP = 0.05  # of β, in a pool's `Ranks`
_MOST_VARIANCE = 0.9  # with one ancestor v is all but 1, and v/(1 − v) would have no bound


def _noises(key: runs.Key, first: int, count: int, n_variables: int) -> Array:
    """Of whole streams."""
    streams = range(first // _STREAM, (first + count) // _STREAM)
    return np.concatenate([runs.normals((*key, each), range(_STREAM), n_variables) for each in streams])


@dataclass(frozen=True)
class _Family:
    """One subset simulation. A motion's number is its place among the moves, and its parent's is lower."""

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


class _SubsetSimulation:
    """It moves the ground motions themselves, which are linear in the variables."""

    def __init__(self, guide: BaseProblem, event: Event, key: runs.Key) -> None:
        self.guide, self.event, self.key = guide, event, key
        self.moves: list[tuple[Rows, Rows, Array]] = []
        self.made = self.noises_used = 0
        self.spread = FIRST_SPREAD
        # The level's samples, as (state of the chain, chain).
        self.grounds: NDArray[np.float32] = np.empty(0, np.float32)
        self.scores = np.empty((_LENGTH, _CHAINS))
        self.motions, self.ancestors = np.empty((2, _LENGTH, _CHAINS), np.intp)

    def run(self, rarest: float, highest: float) -> _Family:
        """Add levels until one is as rare as ``rarest``, or its bound passes the score ``highest``."""
        self._first_level()
        members, probability = [], 1.0
        while True:
            scores, motions, ancestors = (
                each.flatten() for each in (self.scores, self.motions, self.ancestors)
            )
            bound, weight = np.sort(scores)[-_CHAINS - 1], probability / len(scores)
            seeds = np.flatnonzero(scores > bound)
            last = probability <= rarest or bound >= highest or not len(seeds)
            kept = np.full(len(scores), True) if last else scores <= bound
            members.append((motions[kept], scores[kept], np.full(kept.sum(), weight), ancestors[kept]))
            if last:
                columns = [
                    np.concatenate(each) for rows in (self.moves, members) for each in zip(*rows, strict=True)
                ]
                return _Family(self.key, *columns)
            probability = weight * len(seeds)
            # Ties at the bound leave fewer seeds, so some serve twice.
            order = runs.generator((*self.key, 0, len(members))).permutation(seeds)
            self._next_level(np.resize(order, _CHAINS), bound)

    def _noise(self, count: int) -> tuple[Rows, NDArray[np.float32]]:
        """New noises: their numbers, and their ground motions."""
        first, self.noises_used = self.noises_used, self.noises_used + count
        grounds = self.guide.grounds(_noises(self.key, first, count, self.guide.n_variables))
        return np.arange(first, first + count), grounds.astype(np.float32)

    def _score(self, grounds: NDArray[np.float32]) -> Array:
        return self.event.part_scores(self.guide.reported(self.guide.shake(grounds))).max(axis=1)  # type: ignore[arg-type]

    def _record(self, parents: Rows, noises: Rows, spreads: Array) -> Rows:
        self.moves.append((parents, noises, spreads))
        self.made += len(parents)
        return np.arange(self.made - len(parents), self.made)

    def _first_level(self) -> None:
        for state, first in np.ndindex(_LENGTH, _CHAINS // LANES):
            (noises, grounds), chains = self._noise(LANES), slice(first * LANES, (first + 1) * LANES)
            if not self.grounds.size:
                self.grounds = np.empty((_LENGTH, _CHAINS, *grounds.shape[1:]), np.float32)
            self.grounds[state, chains], self.scores[state, chains] = grounds, self._score(grounds)
            self.motions[state, chains] = self._record(np.full(LANES, -1), noises, np.ones(LANES))
        self.ancestors[:] = self.motions

    def _next_level(self, seeds: Rows, bound: float) -> None:
        places = np.divmod(seeds, _CHAINS)
        for each in (self.grounds, self.scores, self.motions, self.ancestors):
            each[0] = each[places]
        self.ancestors[1:] = self.ancestors[0]
        for state in range(1, _LENGTH):
            moved = sum(self._move(state, slice(k, k + LANES), bound) for k in range(0, _CHAINS, LANES))
            self.spread = adapted_spread(self.spread, moved / _CHAINS, state)

    def _move(self, state: int, chains: slice, bound: float) -> int:
        """Give these chains their next state. Returns how many moved."""
        noises, noise = self._noise(LANES // _SHARING)
        spreads = np.resize([self.spread, -self.spread], _SHARING)
        before = self.grounds[state - 1, chains]
        grounds = np.multiply(before, math.sqrt(1 - self.spread**2), out=self.grounds[state, chains])
        for some, spread in zip(np.split(grounds, _SHARING), spreads.tolist(), strict=True):
            some += spread * noise
        scores = self._score(grounds)
        moved, motions = scores > bound, self.motions[state - 1, chains].copy()
        motions[moved] = self._record(
            motions[moved], np.tile(noises, _SHARING)[moved], np.repeat(spreads, len(noises))[moved]
        )
        grounds[~moved] = before[~moved]
        self.scores[state, chains] = np.where(moved, scores, self.scores[state - 1, chains])
        self.motions[state, chains] = motions
        return int(moved.sum())


def build_pools(
    guides: Sequence[BaseProblem],
    event: Event,
    key: runs.Key,
    families: int,
    rarest: Sequence[float],
    highest: float,
) -> list[Pool]:
    """One for each guide, down to its probability in ``rarest`` or up to the score ``highest``."""

    def family(numbers: tuple[int, ...]) -> _Family:
        return _SubsetSimulation(guides[numbers[0]], event, (*key, *numbers)).run(rarest[numbers[0]], highest)

    with parallel.locally():
        made = list(parallel.ordered_map(family, np.ndindex(len(guides), families)))
    return [Pool(made[k * families : (k + 1) * families], each.n_variables) for k, each in enumerate(guides)]


class Pool:
    """Independent subset simulations, merged and sorted from the highest score down."""

    def __init__(self, families: list[_Family], n_variables: int) -> None:
        self._families, self._n_variables = families, n_variables
        sizes = [len(each.scores) for each in self._families]
        scores = np.concatenate([each.scores for each in self._families])
        order = np.argsort(-scores, kind="stable")
        self.scores = scores[order]
        self._weights = np.concatenate([each.weights for each in self._families])[order] / len(families)
        self._rarities = np.cumsum(self._weights)  # the guide's probability of each score or more
        self._family = np.repeat(np.arange(len(families)), sizes)[order]
        self._member = np.concatenate([np.arange(size) for size in sizes])[order]

    @property
    def rarest(self) -> float:
        """The guide's probability of the last level."""
        return float(self._rarities[_LENGTH * _CHAINS * len(self._families) - 1])

    def at(self, rarities: Array) -> Rows:
        """The places of the motions that hold these points of the axis from 0, the rarest, to 1."""
        return np.minimum(np.searchsorted(self._rarities, rarities), len(self.scores) - 1)

    def variables(self, places: Rows) -> Array:
        members = zip(self._family[places], self._member[places], strict=True)
        return np.reshape(
            [self._families[k].variables(each, self._n_variables) for k, each in members],
            (-1, self._n_variables),
        )

    @cached_property
    def ranks(self) -> Ranks:
        # The last twenty motions say too little to be a part of the curve.
        betas = np.arange(-3.0, -ndtri(self._rarities[20]), _GRID_STEP)
        places = self.at(ndtr(-betas))
        return Ranks(betas, self.scores[places], self._variances(places))

    def _variances(self, places: Rows) -> Array:
        """The squared cov of the probability down to each place, from the shares s of the first level's motions.

        Those are independent, so ``v = Σ s² − 1/N`` and ``cov² = v/(1 − v)``, as in subset simulation.
        """
        first_level = _LENGTH * _CHAINS
        starts = np.cumsum([0, *(len(each.scores) for each in self._families)])
        ancestors = np.concatenate([each.ancestors for each in self._families])[
            starts[self._family] + self._member
        ]
        ancestors = ancestors + first_level * self._family
        shares = (np.bincount(ancestors[: k + 1], self._weights[: k + 1]) / self._rarities[k] for k in places)
        v = np.array([each @ each for each in shares]) - 1 / (first_level * len(self._families))
        v = np.clip(v, 0.0, _MOST_VARIANCE)
        return v / (1 - v)
