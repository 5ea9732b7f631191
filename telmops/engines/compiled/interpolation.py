"""Many numbers at once, as smooth functions of a few parameters, from their values at some draws.

What a script derives is mostly a product of powers of its parameters, or a sum of their multiples. So each number
is fitted twice, as a polynomial of the parameters and as one of logarithms, and the closer fit is kept. Those two
kinds are then exact at the first degree.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from telmops.helpers.arguments import Array
from telmops.interface.uncertainty import Uncertainty

# The normal score out to which the draws go. One in ten million lies beyond.
REACH = 5.3
_LEAST_SIZE = 0.1  # of its median: a size stays clear of zero, where a structure may not exist


class Range:
    """Of each random parameter's values."""

    def __init__(self, uncertainty: Uncertainty) -> None:
        self._uncertainty = uncertainty
        low, self._medians, high = uncertainty.at_scores([-REACH, 0.0, REACH])
        least = _LEAST_SIZE * self._medians
        self._low = np.where(uncertainty.sizes & (least > 0), np.maximum(low, least), low)
        self._high = np.where(uncertainty.sizes & (least < 0), np.minimum(high, least), high)

    def holds(self, values: Array) -> Array:
        return ((values >= self._low) & (values <= self._high)).all(axis=-1)

    def nodes(self, count: int) -> Array:
        """Each end of each parameter alone, and then draws far out in all directions. More only add to them."""
        size = self._uncertainty.count
        directions = np.random.default_rng(0).standard_normal((count, size))
        radii = REACH * np.random.default_rng(1).uniform(0.05**size, 1, (count, 1)) ** (1 / max(size, 2))
        z = radii * directions / np.linalg.norm(directions, axis=1, keepdims=True)
        scores = np.vstack([REACH * np.eye(size), -REACH * np.eye(size), self._uncertainty.scores(z)])
        return np.clip(self._uncertainty.quantiles(scores[:count]), self._low, self._high)

    def coordinates(self, values: Array) -> tuple[Array, Array]:
        """Of about unit size: the values themselves, and with the sizes as logarithms."""
        plain, sizes = (values - self._medians) / (self._high - self._low), self._uncertainty.sizes
        logarithms = plain.copy()
        spans = np.log(self._high[sizes] / self._low[sizes])
        logarithms[:, sizes] = np.log(values[:, sizes] / self._medians[sizes]) / spans
        return 2 * plain, 2 * logarithms


def terms(parameters: int, degree: int) -> int:
    return math.comb(parameters + degree, degree)


class Interpolant:
    """``numbers`` is ``(nodes, numbers)``."""

    def __init__(self, span: Range, nodes: Array, numbers: Array, degree: int) -> None:
        self._span, columns = span, range(nodes.shape[1] + 1)
        # Each term is a product of so many columns, the last of which is all ones.
        self._factors = np.array(list(itertools.combinations_with_replacement(columns, degree)))
        plain, logarithmic = self._bases(nodes)
        signs = np.where((numbers * numbers[0] > 0).all(axis=0), np.sign(numbers[0]), 0.0)
        by_sum = np.linalg.lstsq(plain, numbers)[0]
        by_product = np.linalg.lstsq(logarithmic, np.log(np.where(signs, np.abs(numbers), 1.0)))[0]
        misses = [
            np.abs(fit - numbers).max(axis=0)
            for fit in (plain @ by_sum, signs * np.exp(logarithmic @ by_product))
        ]
        varies = np.ptp(numbers, axis=0) > 0
        products = varies & (signs != 0) & (misses[1] < misses[0])
        self._sums, self._products = np.flatnonzero(varies & ~products), np.flatnonzero(products)
        self._by_sum, self._by_product = by_sum[:, self._sums], by_product[:, products]
        self._constant, self._signs = numbers[0], signs[products]

    def _bases(self, values: Array) -> list[Array]:
        padded = (np.column_stack([each, np.ones(len(values))]) for each in self._span.coordinates(values))
        return [each[:, self._factors].prod(axis=2) for each in padded]

    def __call__(self, values: Array) -> Array:
        (plain, logarithmic), numbers = self._bases(values), np.tile(self._constant, (len(values), 1))
        # No sum goes through BLAS, whose rounding may depend on its number of threads.
        numbers[:, self._sums] = np.einsum("st,tn->sn", plain, self._by_sum)
        numbers[:, self._products] = self._signs * np.exp(
            np.einsum("st,tn->sn", logarithmic, self._by_product)
        )
        return numbers
