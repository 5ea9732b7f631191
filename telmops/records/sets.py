"""A set of records as a random motion."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr

from telmops.errors import InputError
from telmops.helpers.arguments import Array
from telmops.motion.axes import check_direction
from telmops.motion.base import ComplexArray, GroundMotion, MultiDirection
from telmops.records.components import motion_list

_ROUND_OFF = 1e-6
_NEAR = 0.5  # s, each way: over which the strength at an instant is averaged


class Records(MultiDirection):
    """One of these records, each as likely as any other, and then still ground.

    Give it as a problem's whole excitation, whose duration must hold the longest record and the peak after it.
    `monte_carlo` and `simulated_fragility` then draw records, together with any random parameters. To run each
    record once at each intensity, use `stripes`.

    Parameters
    ----------
    records
        A list of `Record`, or of pairs of them for two components.
    directions
        The OpenSees direction of each component. By default 1, or 1 and 2.

    Examples
    --------
    >>> import telmops as tm
    >>> pulses = tm.Records([tm.Record([0.0, 1.0, 0.0], 0.01), tm.Record([0.0, 2.0, 0.0], 0.01)])
    >>> motions = tm.sample_motions(pulses, duration=1.0, dt=0.01, samples=20, seed=0)
    >>> sorted(set(motions.max(axis=1).ravel().tolist()))
    [1.0, 2.0]
    """

    def __init__(self, records: Any, directions: Sequence[int] | int | None = None) -> None:
        self.motions = motion_list(records)
        components = self.motions[0].acceleration.shape[1]
        listed = range(1, components + 1) if directions is None else np.ravel(directions).tolist()
        self.directions = tuple(check_direction("directions", each) for each in listed)
        if not len(set(self.directions)) == len(self.directions) == components:
            raise InputError(
                f"directions is {directions!r}: give one for each of the {components} component(s), all different."
            )

    def __repr__(self) -> str:
        digest = hashlib.sha256("".join(each.digest for each in self.motions).encode()).hexdigest()[:16]
        return f"Records({len(self.motions)} motions {digest}, directions={self.directions})"

    def discretise(self, steps: int, dt: float) -> GroundMotion:
        accelerations = np.zeros((len(self.motions), steps + 1, len(self.directions)))
        times = dt * np.arange(steps + 1)
        for whole, motion in zip(accelerations, self.motions, strict=True):
            if motion.duration > times[-1] * (1 + _ROUND_OFF):
                raise InputError(f"{motion.name} lasts {motion.duration:g} s: give a duration that holds it.")
            if dt > motion.dt * (1 + _ROUND_OFF):
                raise InputError(
                    f"dt = {dt:g} s would skip samples of {motion.name}: give {motion.dt:g} s or less."
                )
            own = np.arange(len(motion.acceleration))
            for column, component in enumerate(np.argsort(self.directions)):
                whole[:, column] = np.interp(
                    np.round(times / motion.dt, 6), own, motion.acceleration[:, component], right=0.0
                )
        return _OneOf(accelerations, self.directions, dt)


class _OneOf(GroundMotion):
    is_linear = False
    stationary = False
    n_variables = 1

    def __init__(self, accelerations: Array, directions: Sequence[int], dt: float) -> None:
        super().__init__(directions, accelerations.shape[1] - 1, dt)
        self._accelerations = accelerations

    def apply(self, u: Array) -> Array:
        count = len(self._accelerations)
        return self._accelerations[np.minimum(count * ndtr(u[..., 0]), count - 1).astype(int)].copy()

    def variance(self) -> Array:
        return np.mean(self._accelerations**2, axis=0)

    def cross_density(self, omega: Array, time: float) -> ComplexArray:
        """The mean periodogram of each direction, in proportion to the mean square near that time."""
        transforms = np.fft.rfft(self._accelerations, axis=1)
        periodogram = np.mean(np.abs(transforms) ** 2, axis=0) * self.dt / (2 * np.pi * (self.steps + 1))
        own = 2 * np.pi * np.fft.rfftfreq(self.steps + 1, self.dt)
        density = np.column_stack([np.interp(np.abs(omega), own, each, right=0.0) for each in periodogram.T])
        variance = self.variance()
        near = np.abs(self.dt * np.arange(self.steps + 1) - time) <= max(_NEAR, self.dt)
        density *= variance[near].mean(axis=0) / np.maximum(variance.mean(axis=0), 1e-300)
        return density[..., None] * np.eye(len(self.directions), dtype=complex)
