"""The structure's parameters: fixed numbers, and distributions that standard normal variables draw from.

With z those variables and R the copula's correlation, a parameter is ``θᵢ = Fᵢ⁻¹(Φ(yᵢ))``, where ``y = R^½ z``.
The root is the symmetric one, so that ``zᵢ`` is as near to ``yᵢ`` as can be, whatever their order.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from telmops.errors import InputError
from telmops.helpers.arguments import Array, finite, finite_array, suggestion

# A parameter that has the other sign more rarely than this is a size, such as a strength, and acts as a factor.
_RARELY = 1e-3
_LEAST_FACTOR = 0.05  # on a size's median, in its feature
_SCORES = np.linspace(-9, 9, 1801)  # at which the features are tabulated
_SINGULAR = 1e-6  # an eigenvalue of the correlation


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Make one with `of`. Arrays have a column for each random parameter, in the order given."""

    given: dict[str, Any] = field(default_factory=dict)  # a frozen distribution or a number, by name
    root: Array = field(default_factory=lambda: np.empty((0, 0)))

    @classmethod
    def of(cls, parameters: Any, correlation: Any = None) -> Uncertainty:
        if not isinstance(parameters := {} if parameters is None else parameters, Mapping):
            raise InputError(f"parameters is {parameters!r}: give a dictionary, such as {{'FY': 460e3}}.")
        given = {str(name): _checked(name, each) for name, each in parameters.items()}
        return cls(given, _root(correlation, cls(given).names))

    @cached_property
    def names(self) -> list[str]:
        """Of the random ones."""
        return [name for name, each in self.given.items() if not isinstance(each, int | float)]

    @property
    def count(self) -> int:
        return len(self.names)

    @cached_property
    def medians(self) -> dict[str, float]:
        """Of all the parameters. A fixed number is its own."""
        return self.given | {name: float(self.given[name].median()) for name in self.names}

    def quantiles(self, scores: Array) -> Array:
        """The values that have these normal scores y."""
        values = np.empty(scores.shape)
        for k, name in enumerate(self.names):
            y, distribution = scores[..., k], self.given[name]
            values[..., k] = distribution.ppf(ndtr(y))
            if (y > 3).any():  # Φ(y) loses its digits there
                values[..., k] = np.where(y > 3, distribution.isf(ndtr(-y)), values[..., k])
        return values

    def at_scores(self, scores: ArrayLike) -> Array:
        """A row of values for each score, which all the parameters have."""
        return self.quantiles(np.outer(np.asarray(scores, float), np.ones(self.count)))

    def scores(self, z: Array) -> Array:
        return np.einsum("...j,ij->...i", z, self.root)

    def draws(self, z: Array) -> list[dict[str, float]]:
        """The values of all the parameters, for each row of variables."""
        return [self.named(row) for row in self.quantiles(self.scores(z))]

    def named(self, row: Array) -> dict[str, float]:
        return self.medians | dict(zip(self.names, row.tolist(), strict=True))

    def rows(self, draws: Sequence[Mapping[str, float]]) -> Array:
        return np.array([[each[name] for name in self.names] for each in draws])

    def draw(self, z: Array) -> dict[str, float]:
        return self.draws(z[None])[0]

    def keeps_fixed(self, values: Mapping[str, float]) -> bool:
        """Whether the fixed parameters have the numbers that they were given."""
        return all(values[name] == each for name, each in self.given.items() if name not in self.names)

    def either_side(self, values: Mapping[str, float], name: str, spacing: float) -> tuple[list[Any], float]:
        """The values with one of them lower and higher by that share of its size; and its change between the two."""
        size = abs(values[name]) or 1.0
        if name in self.names and not self.sizes[column := self.names.index(name)]:
            size = max(abs(values[name]), self.values_by_features(np.zeros(self.count))[column])
        return [
            {**values, name: values[name] + side * spacing * size} for side in (-1, 1)
        ], 2 * spacing * size

    def chance_of_other_sign(self, name: str) -> float:
        distribution = self.given[name]
        return float(min(distribution.cdf(0.0), distribution.sf(0.0)))

    @cached_property
    def sizes(self) -> Any:
        """Which of the random parameters all but keep their sign."""
        return np.array([self.chance_of_other_sign(name) < _RARELY for name in self.names], bool)

    @cached_property
    def _tables(self) -> tuple[Array, Array, Array]:
        """Against `_SCORES`: the features, their slopes, and the values' slopes by the features."""
        values = self.at_scores(_SCORES)
        features = self.features_of(values)
        return (
            features,
            np.gradient(features, _SCORES, axis=0),
            self._spreads * np.where(self.sizes, values, 1.0),
        )

    def _unscaled_features(self, values: Array) -> Array:
        medians = self.rows([self.medians])
        factors = np.maximum(values / np.where(self.sizes, medians, 1.0), _LEAST_FACTOR)
        return np.where(self.sizes, np.log(factors), values - medians)

    @cached_property
    def _spreads(self) -> Array:
        below, above = self._unscaled_features(self.at_scores([-1.0, 1.0]))
        return (above - below) / 2

    def features_of(self, values: Array) -> Array:
        return self._unscaled_features(values) / self._spreads

    def _looked_up(self, table: Array, z: Array) -> Array:
        scores = self.scores(z)
        return np.stack([np.interp(scores[..., k], _SCORES, table[:, k]) for k in range(self.count)], axis=-1)

    def features(self, z: Array) -> Array:
        """What a response is nearly log-linear in: a size's logarithm, or else the value itself.

        They are zero at the median, and scaled so that those of a lognormal parameter are its normal scores.
        """
        return self._looked_up(self._tables[0], z)

    def features_by_variables(self, z: Array) -> Array:
        """The Jacobian, at one point."""
        return self._looked_up(self._tables[1], z)[:, None] * self.root

    def values_by_features(self, z: Array) -> Array:
        """The derivative of each value by its own feature."""
        return self._looked_up(self._tables[2], z)

    def describe(self) -> dict[str, Any]:
        """In JSON's types."""
        described: dict[str, Any] = dict(self.given)
        for name in self.names:
            each = self.given[name]
            moments = {"median": each.median(), "mean": each.mean(), "standard_deviation": each.std()}
            described[name] = {"distribution": each.dist.name or type(each.dist).__name__} | {
                key: float(value) if math.isfinite(value) else None for key, value in moments.items()
            }
        return described

    @property
    def correlation(self) -> Array:
        return (self.root @ self.root).round(12) + 0.0

    @cached_property
    def signature(self) -> str:
        """Changes with any draw."""
        quantiles = self.at_scores([-4.0, -1.0, 0.0, 1.0, 4.0])
        return repr([self.names, [f"{x:.10g}" for x in quantiles.ravel()], self.correlation.tolist()])


def _checked(name: str, given: Any) -> Any:
    if isinstance(given, numbers.Real):
        value = finite(f"The parameter {name}", given)
        return int(value) if isinstance(given, numbers.Integral) else value
    example = "such as scipy.stats.lognorm(0.1, scale=460e3)"
    if not all(hasattr(given, each) for each in ("dist", "pdf", "ppf", "isf")):
        raise InputError(
            f"The parameter {name} is {given!r}: give a number, or a continuous SciPy distribution that is "
            f"frozen with its arguments, {example}."
        )
    with np.errstate(all="ignore"):
        low, high = np.asarray(given.ppf(0.1)), np.asarray(given.ppf(0.9))
    if low.ndim or not -math.inf < low < high < math.inf:
        raise InputError(
            f"The distribution of {name} has arguments that SciPy cannot use: give single numbers and a "
            f"positive scale, {example}. A parameter that does not vary is a plain number."
        )
    return given


def _root(correlation: Any, names: list[str]) -> Array:
    matrix = np.eye(len(names))
    if correlation is None:
        return matrix
    if isinstance(correlation, Mapping):
        for pair, coefficient in correlation.items():
            i, j = _places(pair, names)
            coefficient = finite(f"The correlation of {names[i]} and {names[j]}", coefficient)
            if matrix[i, j] not in (0.0, coefficient):
                raise InputError(f"The correlation of {names[i]} and {names[j]} is given twice: keep one.")
            matrix[i, j] = matrix[j, i] = coefficient
    else:
        matrix = finite_array("correlation", correlation)
        square = matrix.shape == (len(names),) * 2
        if not (square and np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)):
            raise InputError(
                "correlation must be a symmetric matrix with ones on its diagonal, and a row for each of the "
                f"{len(names)} random parameters. Or give pairs, such as {{('FY', 'E'): 0.5}}."
            )
    for i, j in np.argwhere(np.triu(np.abs(matrix) >= 1, 1)):
        raise InputError(
            f"The correlation of {names[i]} and {names[j]} is {matrix[i, j]:g}: give a number between -1 and 1. "
            "If they always move together, let the script derive one from the other."
        )
    values, vectors = np.linalg.eigh(matrix)
    if len(values) and values[0] < _SINGULAR:
        involved = [name for name, weight in zip(names, vectors[:, 0], strict=True) if abs(weight) > 0.05]
        raise InputError(
            f"No variables can have these correlations among {', '.join(involved)}, since their matrix is not "
            "positive definite: weaken them, or give the pairs that you left at zero."
        )
    return vectors * np.sqrt(values) @ vectors.T


def _places(pair: Any, names: list[str]) -> tuple[int, int]:
    if not (isinstance(pair, tuple) and len(pair) == 2 and pair[0] != pair[1]):
        raise InputError(f"correlation has the key {pair!r}: give two different names, such as ('FY', 'E').")
    for name in pair:
        if name not in names:
            mend = suggestion(str(name), names) if names else "give it a distribution."
            raise InputError(f"correlation names {name!r}, which is not a random parameter: {mend}")
    return names.index(pair[0]), names.index(pair[1])


CERTAIN = Uncertainty()
