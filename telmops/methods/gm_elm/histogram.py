"""Every sample of every run, counted in cells, so that a fit costs the same for any number of runs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from telmops.arguments import Array

Indices = NDArray[np.intp]

# Cells have these widths in asinh(value / rms), for the response and its rate of change: the tails' are wider.
_WIDTHS = (0.125, 0.2)


@dataclass(frozen=True)
class Histogram:
    """The occupied cells of (level of scale, response, rate of change), in units of ``spread``.

    If ``symmetric``, a cell also holds the samples of its mirror image through the origin.
    """

    edges: tuple[Array, ...]  # for the response and, if bivariate, its rate of change
    cells: tuple[Indices, ...]  # each cell's place among those edges
    levels: Indices  # each cell's level
    gates: Array  # (levels, terms): what the logarithm of a component's weight is linear in
    counts: sparse.csr_array  # (runs, cells), scaled to add up to the number of independent samples
    spread: Array  # the root mean square of each variable
    symmetric: bool

    def totals(self, repeats: Array | None = None) -> Array:
        """The count in each cell, if each run is taken so many times."""
        return (np.ones(self.counts.shape[0]) if repeats is None else repeats) @ self.counts

    def draw(self, size: int, random: np.random.Generator) -> Array:
        """``(size, variables)``: points from the histogram's density."""
        totals = self.totals()
        chosen = random.choice(len(totals), size, p=totals / totals.sum())
        pairs = zip(self.edges, self.cells, strict=True)
        return np.column_stack([random.uniform(e[c[chosen]], e[c[chosen] + 1]) for e, c in pairs])


def count(variables: list[Array], levels: Indices, gates: Array, symmetric: bool) -> Histogram:
    """Each variable is ``(runs, samples)``, and ``levels`` gives each run's row of ``gates``."""
    runs, samples = variables[0].shape
    spread = np.array([np.sqrt(np.mean(np.square(each))) for each in variables])
    # Folding along the last variable halves the cells.
    side = np.where(variables[-1] < 0, -1.0, 1.0) if symmetric else 1.0
    edges, places = [], []
    for values, rms, width in zip(variables, spread, _WIDTHS, strict=False):
        place = np.floor(np.arcsinh(values * side / rms) / width).astype(np.intp)
        edges.append(np.sinh(width * np.arange(place.min(), place.max() + 2)))
        places.append(place - place.min())
    shape = (len(gates), *(len(each) - 1 for each in edges))
    flat = np.ravel_multi_index((levels[:, None], *places), shape).ravel()
    occupied = np.bincount(flat) > 0
    worth = np.full(flat.size, _independent_share(variables[0] / spread[0], levels))
    columns = (np.cumsum(occupied) - 1)[flat]
    counts = sparse.csr_array((worth, columns, samples * np.arange(runs + 1)))
    counts.sum_duplicates()
    level, *cells = np.unravel_index(occupied.nonzero()[0], shape)
    return Histogram(tuple(edges), tuple(cells), level, gates, counts, spread, symmetric)


def _independent_share(values: Array, levels: Indices) -> float:
    """What one sample is worth: the variance of a mean of independent ``|x|``, over that of a run's mean."""
    size = np.abs(values)
    means = size.mean(axis=1)
    by_level = np.bincount(levels, means) / np.maximum(np.bincount(levels), 1)
    between = np.mean(np.square(means - by_level[levels]))
    return float(np.clip(size.var() / max(between, 1e-300), 1, size.shape[1]) / size.shape[1])
