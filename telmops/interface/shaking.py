"""A random ground motion in a model's units and directions."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from telmops.helpers.arguments import Array
from telmops.motion.base import GroundMotion, Pattern, of_ground


@dataclass(frozen=True)
class Shaking:
    """The map from standard normal variables to the accelerations that the structure feels."""

    motion: GroundMotion
    units: Array  # for each direction: model units per metre, or 1 for a rotation or a force
    dimensions: int = 3  # the directions after these are rotations
    units_per_metre: float = 1.0
    # If there is one, each motion is first scaled to a unit of this measure: from motions in SI to their intensities.
    intensity_of: Callable[[Array], Array] | None = None

    @classmethod
    def of(cls, motion: GroundMotion, dimensions: int, units_per_metre: float) -> Shaking:
        units = [units_per_metre if each in range(dimensions + 1) else 1.0 for each in motion.directions]
        return cls(motion, np.array(units), dimensions, units_per_metre)

    @property
    def rotations(self) -> list[int]:
        return [direction for direction in of_ground(self.motion.directions) if direction > self.dimensions]

    @property
    def has_forces(self) -> bool:
        return isinstance(self.motion.directions[-1], Pattern)

    @functools.cached_property
    def _in_si(self) -> bool:
        return set(self.units.tolist()) == {1.0}

    def apply(self, u: Array) -> Array:
        """``(..., variables) -> (..., steps + 1, directions)``. Any after the motion's own are the structure's."""
        return self.from_gaussian(self.gaussian(u))

    def gaussian(self, u: Array) -> Array:
        """As much of `apply` as is linear, which may be none of it. A Markov chain can move that in the place of u."""
        own = u[..., : self.motion.n_variables]
        if not self.motion.is_linear:
            return own
        ground = self.motion.apply(own)
        return ground if self._in_si or self.intensity_of else ground * self.units

    def from_gaussian(self, state: Array) -> Array:
        """The rest of `apply`."""
        if self.motion.is_linear and not self.intensity_of:
            return state
        ground = state if self.motion.is_linear else self.motion.apply(state)
        if self.intensity_of:
            return ground * (self.units / self.intensity_of(ground)[..., None, None]).astype(ground.dtype)
        return ground * self.units

    def transpose(self, g: Array) -> Array:
        """From a derivative by the accelerations to that by the variables. ``g`` may stop early."""
        if g.shape[-2] > self.motion.steps:
            return self.motion.transpose(g if self._in_si else g * self.units)
        padded = np.zeros((*g.shape[:-2], self.motion.steps + 1, len(self.units)))
        padded[..., : g.shape[-2], :] = g * self.units
        return self.motion.transpose(padded)
