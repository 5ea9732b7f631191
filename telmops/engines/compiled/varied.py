"""The compiled engine for any draw of a model's parameters.

Reading a structure from OpenSees costs as much as hundreds of compiled runs. So it is read at a few draws, and its
numbers are interpolated between them. The mass, damping and stiffness are interpolated apart, and summed
afterwards: in a step's matrix the stiffness is a thousandth of the whole, and would drown in the fit's error.
"""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from telmops.engines import checks
from telmops.engines.base import Setup, Unsupported
from telmops.engines.compiled.algebra import Sparse
from telmops.engines.compiled.engine import CompiledEngine, newmark_rule
from telmops.engines.compiled.memory import indices
from telmops.engines.compiled.structure import Structure
from telmops.engines.compiled.support import require_support
from telmops.engines.compiled.system import Packed, pattern_of
from telmops.engines.variation import Values
from telmops.errors import InputError
from telmops.helpers import parallel
from telmops.helpers.arguments import Array
from telmops.interface.checks import RESPONSE_LIMIT
from telmops.interface.uncertainty import Uncertainty

# Many numbers at once, as smooth functions of a few parameters, from their values at some draws.
#
# What a script derives is mostly a product of powers of its parameters, or a sum of their multiples. So each number
# is fitted twice, as a polynomial of the parameters and as one of logarithms, and the closer fit is kept. Those two
# kinds are then exact at the first degree.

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
        plain = (values - self._medians) / (self._high - self._low)
        sizes = self._uncertainty.sizes
        logarithms = plain.copy()
        spans = np.log(self._high[sizes] / self._low[sizes])
        logarithms[:, sizes] = np.log(values[:, sizes] / self._medians[sizes]) / spans
        return 2 * plain, 2 * logarithms


def terms(parameters: int, degree: int) -> int:
    return math.comb(parameters + degree, degree)


class Interpolant:
    """``numbers`` is ``(nodes, numbers)``."""

    def __init__(self, span: Range, nodes: Array, numbers: Array, degree: int) -> None:
        self._span = span
        columns = range(nodes.shape[1] + 1)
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
        self._sums = np.flatnonzero(varies & ~products)
        self._products = np.flatnonzero(products)
        self._by_sum = by_sum[:, self._sums]
        self._by_product = by_product[:, products]
        self._constant = numbers[0]
        self._signs = signs[products]

    def _bases(self, values: Array) -> list[Array]:
        padded = (np.column_stack([each, np.ones(len(values))]) for each in self._span.coordinates(values))
        return [each[:, self._factors].prod(axis=2) for each in padded]

    def __call__(self, values: Array) -> Array:
        (plain, logarithmic) = self._bases(values)
        numbers = np.tile(self._constant, (len(values), 1))
        # No sum goes through BLAS, whose rounding may depend on its number of threads.
        numbers[:, self._sums] = np.einsum("st,tn->sn", plain, self._by_sum)
        numbers[:, self._products] = self._signs * np.exp(
            np.einsum("st,tn->sn", logarithmic, self._by_product)
        )
        return numbers


# The compiled engine for any draw of a model's parameters.

# An array's name, and the row and column of one of its numbers.
Key: TypeAlias = tuple[str, int, int]

_MATRICES = ("mass", "damping", "stiffness")
_DENSE = ("start", "constants", "matrix")
_SPARSE = ("strains", "load", "resistance", "outputs", "stiffening")
# Draws that a fit has not seen judge it, by a stricter limit than the proof against OpenSees that follows.
_UNSEEN = 4
_LIMIT = RESPONSE_LIMIT / 3
_NODES_PER_TERM = 1.5
_MOST_NODES = 400
_MOST_DEGREE = 12
_PATIENCE = 3  # degrees in a row that do not halve the error


class VariedEngine:
    """``setup_of`` gives the setup of a draw, and ``probe`` is a motion that makes the structure yield."""

    def __init__(self, uncertainty: Uncertainty, setup_of: Callable[[Values], Setup], probe: Array) -> None:
        self._uncertainty = uncertainty
        self._span = Range(uncertainty)
        read: list[_Node] = []
        numbers: list[dict[Key, float]] = []
        errors: list[float] = []
        for degree in range(1, _MOST_DEGREE + 1):
            count = max(round(_NODES_PER_TERM * terms(uncertainty.count, degree)), 2 * uncertainty.count + 2)
            if count > _MOST_NODES:
                break
            nodes = self._span.nodes(count + _UNSEEN)
            with parallel.locally():
                read += parallel.ordered_map(
                    lambda row: _Node(setup_of, uncertainty.named(row)), nodes[len(read) :]
                )
            if degree == 1:
                pattern = sum(pattern_of(each.structure, each.rule) for each in read)
                self._template = CompiledEngine(
                    read[0].setup, Packed(read[0].structure, read[0].rule, pattern)
                )
            numbers += [each.numbers(self._template.packed, pattern) for each in read[len(numbers) :]]
            self._fit(nodes[:count], numbers[:count], degree)
            unseen = zip(nodes[count:], read[count:], strict=True)
            errors.append(
                max(
                    each.error(self.engine(uncertainty.named(row), each.setup), probe) for row, each in unseen
                )
            )
            if errors[-1] < _LIMIT:
                return
            if len(errors) > _PATIENCE and not min(errors[-_PATIENCE:]) < min(errors[:-_PATIENCE]) / 2:
                break
        raise Unsupported(
            "the model's numbers do not follow its parameters smoothly enough to be interpolated"
        )

    def covers(self, draws: list[Values]) -> Any:
        """Which lie between the nodes, with the fixed parameters as they were."""
        kept = [self._uncertainty.keeps_fixed(each) for each in draws]
        return self._span.holds(self._uncertainty.rows(draws)) & np.array(kept)

    def _fit(self, nodes: Array, numbers: list[dict[Key, float]], degree: int) -> None:
        """The `_assembly` takes the interpolated numbers to one flat vector of all the system's arrays."""
        keys = sorted(set().union(*numbers))
        packed = self._template.packed
        table = np.array([[each.get(key, 0.0) for key in keys] for each in numbers])
        self._interpolant = Interpolant(self._span, nodes, table, degree)
        shares = [(target, k, share) for k, key in enumerate(keys) for target, share in _targets(key, packed)]
        dense = [key for key, _ in _entries(packed) if key[0] in _DENSE]
        others = sorted({target for target, _, _ in shares} - set(dense))
        places = {key: k for k, key in enumerate(dense + others)}
        targets, sources, factors = zip(*shares, strict=True)
        entries = (factors, ([places[each] for each in targets], sources))
        self._assembly = sparse.csr_array(entries, shape=(len(places), len(keys)))
        self._slices: dict[str, tuple[slice, Any]] = {}
        for name in {key[0] for key in places}:
            own = [key for key in places if key[0] == name]
            rows_and_columns = indices(np.transpose([key[1:] for key in own]))
            self._slices[name] = slice(places[own[0]], places[own[-1]] + 1), rows_and_columns

    def _vectors(self, draws: list[Values]) -> Array:
        return np.ascontiguousarray((self._assembly @ self._interpolant(self._uncertainty.rows(draws)).T).T)

    def _viewing(self, vector: Array, setup: Setup) -> CompiledEngine:
        """An engine whose arrays are views of the vector."""
        packed = copy.copy(self._template.packed)
        arrays = dict[str, Any]()
        for name, (part, (rows, columns)) in self._slices.items():
            if name in _DENSE:
                arrays[name] = vector[part].reshape(getattr(packed.system, name).shape)
            else:
                arrays[name] = Sparse(rows, columns, vector[part])
        packed.system = packed.system._replace(**arrays)
        return CompiledEngine(setup, packed)

    def engine(self, values: Values, setup: Setup) -> CompiledEngine:
        return self._viewing(self._vectors([values])[0], setup)

    def histories(self, grounds: Array, draws: list[Values]) -> Array:
        """Each motion on its own structure, so they cannot run abreast."""
        vectors = self._vectors(draws)
        grounds = np.ascontiguousarray(grounds)
        current = np.empty(vectors.shape[1])
        engine = self._viewing(current, self._template.setup)
        histories = np.empty((*grounds.shape[:2], len(engine.setup.outputs)))
        for k, vector in enumerate(vectors):
            current[:] = vector
            engine.sweep(grounds[k : k + 1], histories[k : k + 1])
        return histories


class _Node:
    """A draw's structure, as OpenSees gives it."""

    def __init__(self, setup_of: Callable[[Values], Setup], values: Values) -> None:
        try:
            self.setup = setup_of(values)
        except InputError as error:
            raise Unsupported(f"it needs rare draws too. {str(error).rstrip('.')}") from None
        require_support(self.setup.model)
        self.rule = newmark_rule(self.setup)
        self.structure = Structure(self.setup, self.rule)

    def numbers(self, template: Packed, pattern: Any) -> dict[Key, float]:
        """The three matrices, and the system's arrays without them."""
        bare = copy.copy(self.structure)
        bare.mass = bare.damping = bare.stiffness = sparse.csr_array((bare.size, bare.size))
        if (
            bare.size != template.system.size
            or pattern_of(bare, self.rule).toarray()[pattern.toarray() == 0].any()
        ):
            raise Unsupported("its parameters change how the model is connected")
        packed = Packed(bare, self.rule, pattern)
        if packed.signatures != template.signatures:
            raise Unsupported("its parameters change the kinds of the model's materials")
        found = dict(_entries(packed))
        for name in _MATRICES:
            entries = Sparse.of(getattr(self.structure, name).multiply(pattern != 0))
            found |= _keyed(name, entries)
        return found

    def error(self, engine: CompiledEngine, probe: Array) -> float:
        return checks.drawn_error(
            engine, probe, CompiledEngine(self.setup, Packed(self.structure, self.rule))
        )


def _keyed(name: str, matrix: Sparse) -> dict[Key, float]:
    return {(name, i, j): value for i, j, value in zip(*(each.tolist() for each in matrix), strict=True)}


def _entries(packed: Packed) -> Iterator[tuple[Key, float]]:
    for name in (*_DENSE, *_SPARSE):
        if isinstance(array := getattr(packed.system, name), Sparse):
            yield from _keyed(name, array).items()
        else:
            yield from (((name, k, 0), value) for k, value in enumerate(array.ravel().tolist()))


def _targets(key: Key, packed: Packed) -> Iterator[tuple[Key, float]]:
    """The system's numbers that this one is a part of, with its factors there, by Newmark's rule."""
    (name, row, column) = key
    rule = packed.system.rule
    size = packed.system.size
    if name not in _MATRICES:
        yield key, 1.0
        return
    # The factor on the new displacement in what the matrix multiplies, and the block of rows that holds the rest.
    from_step, block = {
        "mass": (rule.a_from_step, 2),
        "damping": (rule.v_from_step, 1),
        "stiffness": (1.0, 0),
    }[name]
    i = int(packed.place[row])
    j = int(packed.place[column])
    yield ("matrix", int(packed.slot(row, column)), 0), from_step
    yield ("resistance", i, j), -from_step
    if block:
        yield ("load", i, block * size + j), -1.0
