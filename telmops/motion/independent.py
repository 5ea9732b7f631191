"""Ground motions made of parts that share no variables."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from telmops.helpers.arguments import Array
from telmops.motion.base import ComplexArray, Direction, GroundMotion, Signal, place_of


class OneDirection(GroundMotion):
    def __init__(self, direction: Direction, signal: Signal, steps: int, dt: float) -> None:
        super().__init__([direction], steps, dt)
        self.n_variables, self.stationary = signal.n_variables, signal.stationary
        self.signal = signal

    def apply(self, u: Array) -> Array:
        return self.signal.apply(u)[..., None]

    def transpose(self, g: Array) -> Array:
        return self.signal.transpose(g[..., 0])

    def cross_density(self, omega: Array, time: float) -> ComplexArray:
        return self.signal.density(np.atleast_1d(omega), time).astype(complex)[:, None, None]

    def variance(self) -> Array:
        return self.signal.variance()[:, None]


class Independent(GroundMotion):
    """The parts side by side, with their variables in the order of their lowest directions."""

    def __init__(self, parts: Sequence[GroundMotion]) -> None:
        self.parts = sorted(parts, key=lambda part: place_of(part.directions[0]))
        super().__init__([d for part in parts for d in part.directions], parts[0].steps, parts[0].dt)
        self.stationary = all(part.stationary for part in parts)
        self.is_linear = all(part.is_linear for part in parts)
        ends = list(accumulate((part.n_variables for part in self.parts), initial=0))
        self.n_variables = ends[-1]
        self._variables = [slice(start, end) for start, end in pairwise(ends)]
        self._columns = [[self.directions.index(d) for d in part.directions] for part in self.parts]

    def apply(self, u: Array) -> Array:
        acceleration = np.empty((*u.shape[:-1], self.steps + 1, len(self.directions)))
        for part, variables, columns in zip(self.parts, self._variables, self._columns, strict=True):
            motion = part.apply(u[..., variables])
            for source, column in enumerate(columns):
                acceleration[..., column] = motion[..., source]
        return acceleration

    def transpose(self, g: Array) -> Array:
        return np.concatenate([part.transpose(own) for part, own in self._split(g)], axis=-1)

    def cross_density(self, omega: Array, time: float) -> ComplexArray:
        density = np.zeros((np.size(omega), len(self.directions), len(self.directions)), dtype=complex)
        for part, columns in zip(self.parts, self._columns, strict=True):
            density[:, np.array(columns)[:, None], columns] = part.cross_density(omega, time)
        return density

    def variance(self) -> Array:
        variance = np.empty((self.steps + 1, len(self.directions)))
        for part, columns in zip(self.parts, self._columns, strict=True):
            variance[:, columns] = part.variance()
        return variance

    @property
    def axes(self) -> tuple[str, ...]:
        return tuple(axis for part in self.parts for axis in part.axes)

    def along_axes(self, h: Array) -> Array:
        return np.concatenate([part.along_axes(own) for part, own in self._split(h)], axis=-1)

    def _split(self, g: Array) -> list[tuple[GroundMotion, Array]]:
        """Each part with its own columns: a view for a single column, which spares a copy."""
        return [
            (part, g[..., columns[0], None] if len(columns) == 1 else g[..., columns])
            for part, columns in zip(self.parts, self._columns, strict=True)
        ]
