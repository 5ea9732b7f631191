"""TELM's probabilities when the motion is scaled.

Scaling the motion by s scales ``u`` by 1/s: β becomes β/s, and the tail-equivalent system stays the same.
An uncertain structure is not scaled, so there that holds only for each structure of its `profile`.
"""

from __future__ import annotations

import copy
import functools
import math

import numpy as np
from scipy.special import ndtr, ndtri

from telmops.helpers.arguments import Array
from telmops.interface.problem import BaseProblem
from telmops.methods.event import KINDS
from telmops.methods.telm import passage, profile
from telmops.methods.telm.analysis import analyse
from telmops.methods.telm.result import TelmResult

COLUMNS = ("tail_probability", "first_passage", "first_passage_refined")
# Modified TELM is repeated at the powers of this.
RATIO = 2**0.5
_MOST_POWERS = 60  # a scale of 1e9 either way, so that a curve which never gets there ends the search


def scaled(result: TelmResult, row: int, scale: float, median: bool = False) -> Array:
    """`COLUMNS` for one row of a result. With ``median``, first passage is of the median structure alone."""
    found = result.table.iloc[row]
    barriers = result.barriers[result.barriers["threshold"] == found["threshold"]]
    of_tail, of_passage = (result.profiles.get((kind, found["threshold"])) for kind in KINDS)
    # With no barriers, the threshold is passed at rest or its search failed, and no scale changes that.
    if len(barriers) and np.isfinite(found["first_passage"]):
        stationary = result.provenance["stationary"]
        if median or of_passage is None:
            found = found.to_dict() | passage.first_passages(barriers, stationary, scale)
        else:
            found = found.to_dict() | profile.first_passages(barriers, stationary, of_passage, scale)
    beta = found["beta"]
    beta = beta / scale if of_tail is None or np.isnan(beta) else profile.scaled_beta(beta, of_tail, scale)
    return np.array([ndtr(-beta), *(found[name] for name in COLUMNS[1:])], dtype=float)


class Curves:
    """``(row, scale) -> COLUMNS``.

    Modified TELM is not scale-invariant, since a stronger motion dissipates more energy. It is repeated
    with the energy of the two nearest powers of `RATIO`, and their forecasts are blended as normal quantiles.
    """

    def __init__(self, problem: BaseProblem, result: TelmResult) -> None:
        self._problem, self.results = problem, {0: result}
        self.modified: bool = result.provenance["settings"]["modified"]
        self._median = False

    def of_median_structure(self) -> Curves:
        other = copy.copy(self)
        other._median = True
        return other

    def __call__(self, row: int, scale: float) -> Array:
        if not self.modified:
            return scaled(self.results[0], row, scale, self._median)
        position = round(math.log(scale, RATIO), 9)
        below, share = math.floor(position), position % 1
        quantiles = [
            weight * ndtri(np.clip(scaled(self._at(power), row, scale, self._median), 1e-300, 1 - 1e-16))
            for power, weight in ((below, 1 - share), (below + 1, share))
            if weight
        ]
        return ndtr(np.sum(quantiles, axis=0))

    def _at(self, power: int) -> TelmResult:
        if power not in self.results:
            first = self.results[0]
            thresholds, settings = first.table["threshold"].to_numpy(), first.provenance["settings"]
            self.results[power] = analyse(self._problem, thresholds, settings, [], RATIO**power)
        return self.results[power]

    def scale_at(self, row: int, probability: float) -> float:
        """Where the refined first-passage probability is this. NaN if there is no such scale."""
        from scipy.optimize import brentq

        @functools.cache  # the root's search begins at the two powers that were tried last
        def excess(power: float) -> float:
            return float(self(row, RATIO**power)[-1]) - probability

        first = self.results[0]
        if not (first.barriers["threshold"] == first.table["threshold"][row]).any():
            return math.nan
        way = 1 if excess(0) < 0 else -1
        for power in range(way, _MOST_POWERS * way, way):
            if math.isnan(beyond := way * excess(power)):
                break
            if beyond >= 0:
                return RATIO ** brentq(excess, power - way, power, xtol=1e-6)
        return math.nan
