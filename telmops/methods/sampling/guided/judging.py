"""What the true runs say of the guide, and when the user must hear of it."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from telmops.helpers.arguments import Array
from telmops.methods.event import Event
from telmops.methods.sampling.guided.link import BETAS
from telmops.methods.sampling.guided.rounds import Round, shares

# Below this share of the variance, runs save little over subset simulation, and their weights grow uneven.
_LITTLE = 0.8
# A run is well short of a threshold, by the guide, if it is so many of the guide's usual errors below it, and at
# least so much in β.
_ERRORS_SHORT, _LEAST_SHORT = 8.0, 0.25
_LEAST_LEAP = 1.0  # in β, from the guide's rank of a run to its true one
_MEDIAN_TO_SIGMA = 1.48  # of a normal variable's absolute value
_MAY_BE_FAR_HIGHER = (
    "the structure has a way of failing that the guide misses. If ordinary motions can fail in that way too, the "
    "probability is far higher: check with monte_carlo or subset_simulation."
)


def samples(rounds: Sequence[Round], event: Event, part_of: Sequence[int]) -> pd.DataFrame:
    """A row for each counted run. ``part_of`` gives the part that each response belongs to."""
    tables = [
        pd.DataFrame(
            {
                "round": number,
                "weight": share * each.weights,
                "guide": event.value(each.guide_scores),
                "true": event.value(each.true_scores),
                "part": np.take(part_of, each.governing) + 1,
            }
        )
        for number, (share, each) in enumerate(zip(shares(rounds), rounds, strict=True), start=1)
    ]
    return pd.concat(tables, ignore_index=True)


def explained(rounds: Sequence[Round]) -> float:
    """The share of the true rank's variance that the guide's rank explains, where the runs went.

    The guide's rank is standard normal, so that is ``b²/(b² + s²)`` for a link of slope b and scatter s.
    """
    slopes, variances = [], []
    for link in (link for each in rounds for link in each.links):
        slopes.append(
            np.interp(link.guide_ranks, BETAS, np.gradient(link.mean, BETAS))[link.short_of_collapse]
        )
        variances.append(np.interp(link.guide_ranks, BETAS, link.scatter**2)[link.short_of_collapse])
    slope, variance = max(np.concatenate(slopes).mean(), 0.0), np.concatenate(variances).mean()
    return float(slope**2 / (slope**2 + variance))


def _usual(errors: Array) -> float:
    """The guide's usual error is a median, which a few wild runs do not swell as they do the link's scatter."""
    return _MEDIAN_TO_SIGMA * float(np.median(np.abs(errors - np.median(errors))))


def _short_of(sampled: Round, score: float) -> Array:
    """How far below a score the guide ranks each run."""
    return sampled.in_ranks(np.full(len(sampled.cases), score), true=True) - sampled.guide_ranks


def _flukes(rounds: Sequence[Round], score: float) -> tuple[int, int]:
    """How many runs passed a score that the guide put them well short of, and how many it put so."""
    passed = []
    for each in rounds:
        errors = each.in_ranks(np.minimum(each.true_scores, each.ceiling), true=True) - each.guide_ranks
        well_short = _short_of(each, score) > max(_ERRORS_SHORT * _usual(errors), _LEAST_SHORT)
        passed += list(each.true_scores[well_short] > score)
    return int(sum(passed)), len(passed)


def _leaps(rounds: Sequence[Round], score: float) -> int:
    """How many runs leapt from just short of a score to far beyond it.

    A good guide puts nearly all runs close to the score, so that there may be no flukes to see.
    """
    count = 0
    for each in rounds:
        # By the guide's own ranks: the link matches scores by their order, which shrinks a leap.
        errors = each.in_ranks(np.minimum(each.true_scores, each.ceiling), true=False) - each.guide_ranks
        leapt = errors - np.median(errors) > max(_ERRORS_SHORT * _usual(errors), _LEAST_LEAP)
        short = _short_of(each, score) > 0
        # If most of the stronger runs leap too, this is the edge of a collapse, which the guide has found.
        if 2 * leapt[~short].sum() < (~short).sum():
            count += int((leapt & short & (each.true_scores > score)).sum())
    return count


def warnings(rounds: Sequence[Round], event: Event, scores: Array) -> list[str]:
    found = []
    surprises = np.hstack([[each.seem_safe(x) & (each.true_scores > x) for x in scores] for each in rounds])
    if count := int(surprises.any(axis=0).sum()):
        lowest = event.value(scores[surprises.any(axis=1)].min())
        found.append(
            f"{count} of the runs passed a threshold ({lowest:g} or beyond) where the guide saw no danger, so the "
            "structure has a way of failing that the guide misses. They are counted, but there the error bar "
            "rests on few runs: use more runs, or check with subset_simulation."
        )
    elif (flukes := max((*_flukes(rounds, x), x) for x in scores))[0]:
        count, short, score = flukes
        found.append(
            f"{count} of the {short} runs that the guide put well short of {event.value(np.array(score)):g} passed "
            f"it, so {_MAY_BE_FAR_HIGHER}"
        )
    elif (leaps := max((_leaps(rounds, x), x) for x in scores))[0]:
        count, score = leaps
        found.append(
            f"{count} of the runs that the guide put short of {event.value(np.array(score)):g} went far beyond it, "
            f"while most stronger ones did not, so {_MAY_BE_FAR_HIGHER}"
        )
    if (share := explained(rounds)) < _LITTLE:
        found.append(
            f"The guide explains only {math.floor(100 * share)} % of the response's variance. The estimates are "
            "unbiased, but small ones will mostly be low, and only their upper bounds can be relied on: use more "
            "runs, or subset_simulation."
        )
    return found
