"""Which motions of the pool to run next: those whose outcome is most in doubt, beside the rates that they bear on.

Each motion has one uniform number for good, and is run once its chance of being drawn has risen above that. So a larger
budget only adds runs, and every run has one known chance, whichever round drew it (Duffield et al. 2007).
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from telmops.helpers.arguments import Array
from telmops.methods.site.link import NOTHING, Chances
from telmops.methods.site.pool import Rows

FIRST_RUNS, TRAINING_RUNS = 10, 20
# A year: the rates that the runs are aimed at, and how much each counts.
_AIMED_RATES, _AIMS = (
    np.array([2e-2, 5e-3, 1.5e-3, 4e-4, 1e-4, 3e-5]),
    np.array([0.5, 1.0, 1.0, 1.0, 1.6, 0.1]),
)
RAREST_AIM = 2e-5  # a collapse that is rarer is looked for only as if it had this rate
_COLLAPSE_AIM = 2.0
_PARTS_AIM = 0.25  # all the storeys together, beside the largest
_MOST_PARTS = 8
_RESIDUAL_AIM = 0.4  # it scatters so much that it would take all the runs
_SPREAD = 0.15  # the share of the runs that ignore the doubts, in case those are wrong
SLIGHT = 0.01  # a residual below this share of the greatest matters to nobody, and is not aimed at
_GRID = 40
# A year: few runs go to shaking that is commoner. That of the training is at least so many times that of collapse.
_COMMONEST, _COMMONEST_TRAINING, _TRAINING_SPAN = 0.05, 0.01, 10.0


def round_ends() -> Iterator[int]:
    """The count of runs after each round. They do not depend on the budget."""
    yield from (TRAINING_RUNS, 40, 70, 100, 150, 200, 250, 300, 400, 500, 600, 800, 1000)
    yield from itertools.count(1500, 500)


def _rates_of(weights: Array, severities: Array) -> Array:
    """At which each motion's severity is exceeded."""
    order = np.argsort(-severities)
    rates = np.empty(len(weights))
    rates[order] = np.cumsum(weights[order])
    return rates


def _evenly(weights: Array, severities: Array, rarest: float, commonest: float) -> Array:
    """Sizes that spread the runs evenly over the logarithm of those rates."""
    rates = _rates_of(weights, severities)
    sizes = weights / (rates + max(rarest, RAREST_AIM)) / (1 + (rates / commonest) ** 2)
    return sizes / sizes.sum()


def training_sizes(weights: Array, intensities: Array, rows: Rows, collapses: int) -> Array:
    """From common shaking to collapse, as the runs so far place that. A guide learns little from a quick one."""
    rates = np.sort(_rates_of(weights, intensities)[rows])
    rarest = rates[collapses - 1] if collapses else 0.0
    return _evenly(weights, intensities, rarest, max(_COMMONEST_TRAINING, _TRAINING_SPAN * rarest))


def sizes_for(chances: Chances, weights: Array, demands: Sequence) -> Array:
    """``w sqrt(Σ p(1 − p)/λ²)`` over the aims, which minimises the sum of their squared relative errors."""
    collapse = chances.collapse.astype(float)
    doubts = _COLLAPSE_AIM * collapse * (1 - collapse) / max(weights @ collapse, RAREST_AIM) ** 2
    for k, aim in _aims(demands).items():
        if chances.sizes[k] <= NOTHING:
            continue
        p = chances.of_passing(k, _thresholds(chances, weights, k))
        doubts += aim * (p * (1 - p)) @ (_AIMS / np.maximum(weights @ p, _AIMED_RATES) ** 2)
    sizes = weights * np.sqrt(doubts)
    spread = _evenly(weights, chances.centres[:, 0], weights @ collapse, _COMMONEST)
    return (1 - _SPREAD) * sizes / max(sizes.sum(), 1e-300) + _SPREAD * spread


def _aims(demands: Sequence) -> dict[int, float]:
    aims = {}
    for k, demand in enumerate(demands):
        if k and not demand.part_of:
            aims[k] = _RESIDUAL_AIM if demand.is_residual else 1.0
            parts = [j for j, each in enumerate(demands) if each.part_of == demand.name]
            some = parts[:: 1 + len(parts) // _MOST_PARTS]
            aims |= {j: aims[k] * _PARTS_AIM / len(some) for j in some}
    return aims


def _thresholds(chances: Chances, weights: Array, demand: int) -> Array:
    """Those that are passed at the aimed rates."""
    least = SLIGHT if chances.powers[demand] else 1e-3
    grid = np.log(chances.sizes[demand]) + np.linspace(math.log(least), 1.0, _GRID)
    rates = weights @ chances.of_passing(demand, np.exp(grid))
    return np.exp(np.interp(-np.log(_AIMED_RATES), -np.log(rates + 1e-300), grid))


class Draw:
    """The motions that were drawn so far, in order, and each motion's chance of being among them."""

    def __init__(self, size: int, seed: int) -> None:
        self._uniforms = np.random.default_rng([seed, 1]).random(size)
        self.rows: Rows = np.empty(0, np.intp)
        self.chances = np.zeros(size)

    def extend(self, sizes: Array, total: int) -> Rows:
        """Draw until there are so many. Returns the new ones."""
        keys = self._uniforms / np.maximum(sizes, 1e-300)
        keys[self.rows] = np.inf
        count = min(total, len(keys)) - len(self.rows)
        order = np.argsort(keys, kind="stable")
        new = order[:count]
        # A motion is drawn if its key is below that of the first which is not.
        bar = keys[order[count]] if total < len(keys) else np.inf
        self.chances = np.maximum(self.chances, np.minimum(bar * np.maximum(sizes, 1e-300), 1.0))
        self.rows = np.append(self.rows, new)
        return new
