"""The lowest of several design points.

A spring that hardly hardens remembers every excursion as drift, so the pulse that does the damage can come at any
time, and each time has its own design point. The gradient at a random motion near the threshold leads to one of them.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from telmops.helpers.arguments import Array
from telmops.methods.telm.search import LimitState, Outcome, Search

# Two design points are distinct if they are further apart than this, in radians.
DISTINCT = 0.5
# One whose β is this much higher adds under a tenth of the probability.
_RIVAL = 0.8
_LOWER = 1e-3  # the fraction by which another point must lower β to take the place of the first
# A start is followed only until its β is known to this fraction. Most go no further.
_ROUGH = 2e-3


class Rivals(NamedTuple):
    """The other design points that matter."""

    number: int = 0
    gap: float = math.nan  # by how much the highest of their β is above the lowest's
    angle: float = math.nan  # from the lowest to the furthest, in radians


class Lowest(NamedTuple):
    outcome: Outcome
    iterations: int
    rivals: Rivals = Rivals()
    tried: tuple[Outcome, ...] = ()


def angle_between(one: Array, other: Array) -> float:
    return math.acos(np.clip(one @ other / (np.linalg.norm(one) * np.linalg.norm(other)), -1.0, 1.0))


def find_lowest(state: LimitState, target: float, scale: float, least: float = 0.0) -> Lowest:
    """It starts from rest, and draws its other starts from a fixed seed. So it depends on no other threshold.

    If the ``least`` starts all come back to the first point, there are no more.
    """
    first = Search(state, scale).find(target)
    if first.out_of_reach or not first.beta or not state.effort.starts:
        return Lowest(first, first.iterations, tried=(first,))
    rough = state.effort._replace(stable=max(_ROUGH, state.effort.stable), patience=2, restarts=0)
    rng, tried = np.random.default_rng(0), [first]
    for count in range(state.effort.starts):
        if count >= least and not first.failure and len(distinct(tried)) == 1:
            break
        noisy = state.evaluate(first.point.u + rng.standard_normal(len(first.point.u)))
        gradient = state.gradient(noisy) if math.isfinite(noisy.value) else np.zeros(1)
        if 0 < (length := np.linalg.norm(gradient)) < math.inf:
            start = state.retimed(state.evaluate(first.beta / length * gradient))
            tried.append(Search(state, scale, rough).starting_at(start, gradient).find(target))
    found = distinct(tried)
    if found and (first.failure or found[0].beta < (1 - _LOWER) * first.beta):
        search = Search(state, scale).starting_at(found[0].point, found[0].gradient)
        tried.append(search.find(target))
        found = distinct(tried)
    elif found:
        found = [first, *(each for each in found if angle_between(each.point.u, first.point.u) > DISTINCT)]
    best, *others = found or [first]
    return Lowest(best, sum(each.iterations for each in tried), _rivals(best, others), tuple(tried))


def _rivals(best: Outcome, others: list[Outcome]) -> Rivals:
    if not (near := [each for each in others if each.beta < best.beta + _RIVAL]):
        return Rivals()
    angle = max(angle_between(each.point.u, best.point.u) for each in near)
    return Rivals(len(near), max(near[-1].beta - best.beta, 0.0), angle)


def distinct(outcomes: Iterable[Outcome], angle: float = DISTINCT) -> list[Outcome]:
    """Of those that succeeded, the lowest first."""
    kept: list[Outcome] = []
    for each in sorted((each for each in outcomes if not each.failure), key=lambda each: each.beta):
        if all(angle_between(each.point.u, other.point.u) > angle for other in kept):
            kept.append(each)
    return kept
