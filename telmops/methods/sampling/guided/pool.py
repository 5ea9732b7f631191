"""The pool: weighted motions from the commonest to the rarest, ranked by the guide."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.special import ndtr, ndtri

from telmops.helpers import parallel
from telmops.helpers.arguments import Array
from telmops.interface.problem import BaseProblem
from telmops.methods.event import Event
from telmops.methods.sampling import runs
from telmops.methods.sampling.chains import Rows
from telmops.methods.sampling.guided.family import LEVEL, Family, SubsetSimulation
from telmops.methods.sampling.guided.ranks import Ranks

_GRID_STEP = 0.05  # of β, in a pool's `Ranks`
_MOST_VARIANCE = 0.9  # with one ancestor v is all but 1, and v/(1 − v) would have no bound


def build_pools(
    guides: Sequence[BaseProblem],
    event: Event,
    key: runs.Key,
    families: int,
    rarest: Sequence[float],
    highest: float,
) -> list[Pool]:
    """One for each guide, down to its probability in ``rarest`` or up to the score ``highest``."""

    def family(numbers: tuple[int, ...]) -> Family:
        return SubsetSimulation(guides[numbers[0]], event, (*key, *numbers)).run(rarest[numbers[0]], highest)

    with parallel.locally():
        made = list(parallel.ordered_map(family, np.ndindex(len(guides), families)))
    return [Pool(made[k * families : (k + 1) * families], each.n_variables) for k, each in enumerate(guides)]


class Members(Protocol):
    """Weighted motions, such as a `Family`. Each descends from one of `LEVEL` independent ancestors."""

    @property
    def scores(self) -> Array: ...

    @property
    def weights(self) -> Array: ...

    @property
    def ancestors(self) -> Rows: ...

    def variables(self, member: int, n_variables: int) -> Array: ...


class Pool:
    """Independent families, merged and sorted from the highest score down."""

    def __init__(self, families: Sequence[Members], n_variables: int) -> None:
        self._families, self._n_variables = families, n_variables
        sizes = [len(each.scores) for each in self._families]
        scores = np.concatenate([each.scores for each in self._families])
        order = np.argsort(-scores, kind="stable")
        self.scores = scores[order]
        self._weights = np.concatenate([each.weights for each in self._families])[order] / len(families)
        self._rarities = np.cumsum(self._weights)  # the guide's probability of each score or more
        self._family = np.repeat(np.arange(len(families)), sizes)[order]
        self._member = np.concatenate([np.arange(size) for size in sizes])[order]
        self._ancestors = np.concatenate([each.ancestors for each in families])[order] + LEVEL * self._family

    @property
    def rarest(self) -> float:
        """The guide's probability of the last level."""
        return float(self._rarities[LEVEL * len(self._families) - 1])

    def at(self, rarities: Array) -> Rows:
        """The places of the motions that hold these points of the axis from 0, the rarest, to 1."""
        return np.minimum(np.searchsorted(self._rarities, rarities), len(self.scores) - 1)

    def variables(self, places: Rows) -> Array:
        members = zip(self._family[places], self._member[places], strict=True)
        rows = [self._families[k].variables(each, self._n_variables) for k, each in members]
        return np.reshape(rows, (-1, self._n_variables))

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
        shares = (
            np.bincount(self._ancestors[: k + 1], self._weights[: k + 1]) / self._rarities[k] for k in places
        )
        v = np.array([each @ each for each in shares]) - 1 / (LEVEL * len(self._families))
        v = np.clip(v, 0.0, _MOST_VARIANCE)
        return v / (1 - v)
