"""One subset simulation of the guide, which gives a family of motions for the pool.

A hundred thousand motions would not fit in memory. So a family keeps how each was made, as a chain of moves
``u = sqrt(1 − s²) u_parent + s ξ``, and makes again the few that are drawn.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numba
import numpy as np

from telmops.helpers.arguments import Array
from telmops.helpers.compiling import cached
from telmops.interface.problem import BaseProblem
from telmops.methods.event import Event
from telmops.methods.guide.stepping import LANES, Floats, Single
from telmops.methods.sampling import runs
from telmops.methods.sampling.chains import FIRST_SPREAD, Rows, adapted_spread

# A fifth of each level seeds the next, with chains of five states.
_CHAINS, _LENGTH = 8 * LANES, 5
LEVEL = _CHAINS * _LENGTH
# Chains that share one noise ξ, with alternating signs. Making a noise costs more than running the guide.
_SHARING = 4
# Which of a move's noises each chain takes, and with what sign.
_BLOCK, _TURN, _PLACE = np.indices((_CHAINS // LANES, _SHARING, LANES // _SHARING)).reshape(3, -1)
_SHARED, _SIGNS = _BLOCK * (LANES // _SHARING) + _PLACE, (-1.0) ** _TURN
# Noises that come from one random stream. Few, so that one is soon made again.
_STREAM = 8
_TOGETHER = 4 * _STREAM  # noises that are turned into motions at once


def _noises(key: runs.Key, first: int, count: int, n_variables: int) -> Array:
    """Of whole streams."""
    streams = range(first // _STREAM, (first + count) // _STREAM)
    return np.concatenate([runs.normals((*key, each), range(_STREAM), n_variables) for each in streams])


@dataclass(frozen=True)
class Family:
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


class SubsetSimulation:
    """It moves the ground motions themselves, which are linear in the variables; and the structure's variables."""

    def __init__(self, guide: BaseProblem, event: Event, key: runs.Key) -> None:
        self.guide, self.event, self.key = guide, event, key
        self.moves: list[tuple[Rows, Rows, Array]] = []
        self.made = self.noises_used = 0
        self.spread = FIRST_SPREAD
        # The level's samples, as (state of the chain, chain).
        self.grounds: Single = np.empty(0, np.float32)
        self.z = np.empty((_LENGTH, _CHAINS, guide.uncertainty.count))
        self.scores = np.empty((_LENGTH, _CHAINS))
        self.motions, self.ancestors = np.empty((2, _LENGTH, _CHAINS), np.intp)

    def run(self, rarest: float, highest: float) -> Family:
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
                return Family(self.key, *columns)
            probability = weight * len(seeds)
            # Ties at the bound leave fewer seeds, so some serve twice.
            order = runs.generator((*self.key, 0, len(members))).permutation(seeds)
            self._next_level(np.resize(order, _CHAINS), bound)

    def _noise(self, count: int) -> tuple[Rows, Single, Array]:
        """New noises: their numbers, their ground motions, and their structure's variables."""
        numbers, grounds, z = np.arange(count) + self.noises_used, [], []
        self.noises_used += count
        for first in numbers[::_TOGETHER].tolist():
            u = _noises(self.key, first, _TOGETHER, self.guide.n_variables)
            grounds.append(self.guide.grounds(u).astype(np.float32))
            z.append(self.guide.structure_variables(u).copy())
        return numbers, np.concatenate(grounds), np.concatenate(z)

    def _score(self, grounds: Floats, z: Array) -> Array:
        return self.event.part_scores(self.guide.outlines(grounds, z)).max(axis=1)

    def _record(self, parents: Rows, noises: Rows, spreads: Array) -> Rows:
        self.moves.append((parents, noises, spreads))
        self.made += len(parents)
        return np.arange(self.made - len(parents), self.made)

    def _first_level(self) -> None:
        for state in range(_LENGTH):
            noises, grounds, z = self._noise(_CHAINS)
            if not self.grounds.size:
                self.grounds = np.empty((_LENGTH, *grounds.shape), np.float32)
            self.grounds[state], self.z[state], self.scores[state] = grounds, z, self._score(grounds, z)
            self.motions[state] = self._record(np.full(_CHAINS, -1), noises, np.ones(_CHAINS))
        self.ancestors[:] = self.motions

    def _next_level(self, seeds: Rows, bound: float) -> None:
        places = np.divmod(seeds, _CHAINS)
        for each in (self.grounds, self.z, self.scores, self.motions, self.ancestors):
            each[0] = each[places]
        self.ancestors[1:] = self.ancestors[0]
        for state in range(1, _LENGTH):
            self.spread = adapted_spread(self.spread, self._move(state, bound) / _CHAINS, state)

    def _move(self, state: int, bound: float) -> int:
        """Give the chains their next state. Returns how many moved."""
        noises, noise, z_noise = self._noise(_CHAINS // _SHARING)
        spreads, memory = self.spread * _SIGNS, math.sqrt(1 - self.spread**2)
        before, grounds = self.grounds[state - 1], self.grounds[state]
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
