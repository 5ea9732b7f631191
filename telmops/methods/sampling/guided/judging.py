"""What the true runs say of the guide, and when the user must hear of it."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from telmops.helpers.arguments import Array
from telmops.methods.event import Event
from telmops.methods.sampling.guided.link import BETAS
from telmops.methods.sampling.guided.rounds import Outliers, Round, shares

# Below this share of the variance, runs save little over subset simulation, and their weights grow uneven.
_LITTLE = 0.8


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
        slopes.append(np.interp(link.guide_ranks, BETAS, np.gradient(link.mean, BETAS))[link.measured])
        variances.append(np.interp(link.guide_ranks, BETAS, link.scatter**2)[link.measured])
    slope, variance = max(np.concatenate(slopes).mean(), 0.0), np.concatenate(variances).mean()
    return float(slope**2 / (slope**2 + variance))


def warnings(rounds: Sequence[Round], scores: Array) -> list[str]:
    found, outliers = [], Outliers.of(rounds)
    if outliers.share_passing(scores.min()):
        found.append(
            f"{len(outliers.scores)} of {outliers.among} runs went far beyond the guide's forecast, so the structure "
            "has a way of failing that the guide misses. The intervals allow that any motion may fail so: to narrow "
            "them, use more runs."
        )
    if (share := explained(rounds)) < _LITTLE:
        found.append(
            f"The guide explains only {math.floor(100 * share)} % of the response's variance. The estimates are "
            "unbiased, but small ones will mostly be low, and only their upper bounds can be relied on: use more "
            "runs, or subset_simulation."
        )
    return found
