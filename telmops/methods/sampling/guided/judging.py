"""What the true runs say of the guide, and when the user must hear of it."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from telmops.helpers.arguments import Array
from telmops.methods.event import Event
from telmops.methods.sampling.guided.estimates import shares
from telmops.methods.sampling.guided.link import BETAS
from telmops.methods.sampling.guided.rounds import Round

# Below this share of the variance, runs save little over subset simulation, and their weights grow uneven.
_LITTLE = 0.8


def samples(rounds: Sequence[Round], event: Event) -> pd.DataFrame:
    """A row for each counted run."""
    tables = [
        pd.DataFrame(
            {
                "round": number,
                "weight": share * each.weights,
                "guide": event.value(each.guide_scores),
                "true": event.value(each.true_scores),
                "part": each.governing + 1,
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


def reservations(rounds: Sequence[Round], event: Event, scores: Array) -> list[str]:
    said = []
    surprises = np.hstack([[each.seem_safe(x) & (each.true_scores > x) for x in scores] for each in rounds])
    if count := int(surprises.any(axis=0).sum()):
        lowest = event.value(scores[surprises.any(axis=1)].min())
        said.append(
            f"{count} of the runs passed a threshold ({lowest:g} or beyond) where the guide saw no danger, so the "
            "structure has a way of failing that the guide misses. They are counted, but there the error bar "
            "rests on few runs: use more runs, or check with subset_simulation."
        )
    if (share := explained(rounds)) < _LITTLE:
        said.append(
            f"The guide explains only {math.floor(100 * share)} % of the response's variance. The estimates are "
            "unbiased, but small ones will mostly be low, and only their upper bounds can be relied on: use more "
            "runs, or subset_simulation."
        )
    return said
