"""What crude Monte Carlo remembers of its samples, in a fixed amount of memory."""

from __future__ import annotations

from dataclasses import dataclass, field

import numba
import numpy as np
import pandas as pd

from telmops.helpers.arguments import Array
from telmops.helpers.compiling import cached
from telmops.methods.event import KINDS
from telmops.methods.sampling.estimates import Estimate, counted
from telmops.methods.sampling.kept import KeptRuns

WINDOWS = 20
QUANTILES = (0.05, 0.16, 0.5, 0.84, 0.95, 0.99)
# Peaks are counted in bins of this relative width, from 1e-15 to 1e15 above the static response.
_WIDTH, _HALF = 1e-3, 35_000


def window_edges(steps: int) -> Array:
    return np.unique(np.linspace(0, steps, WINDOWS + 1).round().astype(np.int64))


@cached(numba.njit, nogil=True)
def scan(histories: Array, sign: float, padded: Array, edges: Array, sums: Array, outlines: Array) -> None:
    """Add each history's up-crossings, and their squares, to ``sums``: ``(2, thresholds, windows)``.

    ``padded`` is the thresholds times ``sign``, ascending, between −∞ and ∞. A NaN crosses nothing. ``outlines``
    gets each history's least, greatest and last value, which score as the whole history does.
    """
    counts = np.zeros(len(padded), np.int64)
    for sample in range(len(histories)):
        passed, least, greatest = 0, histories[sample, 0], histories[sample, 0]
        while sign * least > padded[passed + 1]:
            passed += 1
        below, above = padded[passed], padded[passed + 1]
        for window in range(len(edges) - 1):
            for step in range(edges[window] + 1, edges[window + 1] + 1):
                value = histories[sample, np.uintp(step)]
                least = value if value < least else least
                greatest = value if value > greatest else greatest
                if (sign * value > above) | (sign * value <= below):
                    while sign * value > padded[passed + 1]:
                        counts[passed] += 1
                        passed += 1
                    while passed > 0 and sign * value <= padded[passed]:
                        passed -= 1
                    below, above = padded[passed], padded[passed + 1]
            for k in range(len(padded) - 2):
                sums[0, k, window] += counts[k]
                sums[1, k, window] += counts[k] * counts[k]
                counts[k] = 0
        outlines[sample, 0], outlines[sample, 1], outlines[sample, 2] = least, greatest, histories[sample, -1]


@dataclass(frozen=True)
class Tally:
    """Sums over samples. Tallies add."""

    samples: int
    hits: Array  # (events, thresholds)
    crossings: Array  # as in `scan`
    peak_sums: Array  # of the finite peaks' rise over the static response: count, sum, sum of squares
    bins: Array  # those that hold a peak, ascending; the last possible one holds the infinite peaks
    bin_counts: Array
    kept: KeptRuns
    # Of a Largest's first passage: (thresholds, parts).
    governing: Array = field(default_factory=lambda: np.empty(0))
    # As `hits`: the unresolved runs that had not passed.
    unresolved: Array | float = 0.0

    def estimates(self, kind: str) -> list[Estimate]:
        """Of that kind of event, for each threshold."""
        row = KINDS.index(kind)
        pairs = zip(self.hits[row], np.broadcast_to(self.unresolved, self.hits.shape)[row], strict=True)
        return [counted(hits, unresolved, self.samples) for hits, unresolved in pairs]

    @classmethod
    def of(cls, hits: Array, crossings: Array, rises: Array, kept: KeptRuns) -> Tally:
        finite = rises[np.isfinite(rises)]
        with np.errstate(over="ignore"):  # a structure that collapses can run away
            sums = np.array([len(finite), finite.sum(), (finite**2).sum()])
        places = np.clip(np.rint(np.log(np.maximum(rises, 1e-300)) / _WIDTH), -_HALF, _HALF)
        bins, counts = np.unique(places, return_counts=True)
        return cls(len(rises), hits, crossings, sums, bins, counts.astype(float), kept)

    def __add__(self, other: Tally) -> Tally:
        bins, places = np.unique(np.append(self.bins, other.bins), return_inverse=True)
        return Tally(
            self.samples + other.samples,
            self.hits + other.hits,
            self.crossings + other.crossings,
            self.peak_sums + other.peak_sums,
            bins,
            np.bincount(places, np.append(self.bin_counts, other.bin_counts)).astype(float),
            self.kept + other.kept,
            self.governing + other.governing,
            self.unresolved + other.unresolved,
        )

    def rates(self, thresholds: Array, times: Array) -> pd.DataFrame:
        """``thresholds`` in the order of `scan`, and ``times`` at the edges of the windows."""
        total, squares = self.crossings
        with np.errstate(divide="ignore", invalid="ignore"):
            cov = np.sqrt(np.maximum(squares / total**2 - 1 / self.samples, 0))
        windows = pd.DataFrame({"start": times[:-1], "end": times[1:]})
        table = pd.DataFrame({"threshold": thresholds}).merge(windows, how="cross")
        table["upcrossing_rate"] = (total / (self.samples * np.diff(times))).ravel()
        table["upcrossing_rate_cov"] = np.where(total > 0, cov, np.inf).ravel()
        return table

    def peaks(self, static: float, sign: float) -> dict[str, float]:
        """``static`` is the score at rest, and ``sign`` turns a score back into a response."""
        count, total, squares = self.peak_sums.tolist()
        mean = total / count if count else np.nan
        deviation = np.sqrt(max(squares - total * mean, 0) / (count - 1)) if count > 1 else np.nan
        statistics = {"mean": sign * (static + mean), "standard_deviation": deviation}
        statistics["standard_error"] = deviation / np.sqrt(max(count, 1))
        shares = np.cumsum(self.bin_counts) / self.samples
        for quantile in QUANTILES:
            place = self.bins[np.searchsorted(shares, quantile if sign > 0 else 1 - quantile)]
            rise = np.inf if place == _HALF else 0.0 if place == -_HALF else np.exp(_WIDTH * place)
            statistics[f"quantile_{100 * quantile:02.0f}"] = sign * (static + rise)
        return {name: float(value) for name, value in statistics.items()}
