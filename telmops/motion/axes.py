"""Motions whose directions combine the inputs: principal axes, and the ground's rotation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from telmops.errors import InputError
from telmops.helpers.arguments import Array, finite, positive, whole
from telmops.motion.base import ComplexArray, Component, GroundMotion, MultiDirection
from telmops.motion.fields import check_fields, check_kind
from telmops.motion.independent import Independent, OneDirection


def check_direction(name: str, value: Any) -> int:
    if whole(name, value) > 6:
        raise InputError(f"{name} is {value!r}: give an OpenSees direction, from 1 to 6.")
    return int(value)


def check_pair(name: str, value: Any) -> tuple[int, int]:
    if isinstance(value, str) or not isinstance(value, Sequence) or len(value) != 2 or value[0] == value[1]:
        raise InputError(f"{name} is {value!r}: give two different OpenSees directions, such as (1, 2).")
    return check_direction(name, value[0]), check_direction(name, value[1])


def check_component(name: str, value: Any) -> Component:
    check_kind(name, value, Component, "a component, such as TimeDomain(WhiteNoise(intensity=1.0))")
    if value.is_acceleration is False:
        raise InputError(
            f"{name} has the spectrum of a force or a gust, not of the ground: give it to Forces."
        )
    return value


@dataclass(frozen=True)
class PrincipalAxes(MultiDirection):
    """Two independent horizontal components along axes at an angle to the model's (Penzien and Watabe 1975).

    ``a_x = a_major cos θ − a_minor sin θ`` and ``a_y = a_major sin θ + a_minor cos θ``.

    It names its own directions: give it as the ``excitation`` itself, or in a list with other components.

    Parameters
    ----------
    major, minor : TimeDomain, FrequencyDomain or Rezaeian
        The components along the principal axes. The major one's variables come first.
    angle : float
        θ, in degrees, from the x axis towards the y axis.
    directions : (int, int)
        The OpenSees directions of x and y.

    Examples
    --------
    >>> import telmops as tm
    >>> major, minor = tm.TimeDomain(tm.WhiteNoise(0.03)), tm.TimeDomain(tm.WhiteNoise(0.01))
    >>> excitation = tm.PrincipalAxes(major, minor, angle=45.0)
    >>> motions = tm.sample_motions(excitation, duration=10.0, dt=0.01, samples=100, seed=0)
    >>> x, y = motions[..., 0], motions[..., 1]
    >>> print(((x * y).mean() / (x.std() * y.std())).round(1))  # (0.03 − 0.01)/(0.03 + 0.01)
    0.5
    """

    major: Component
    minor: Component
    _: KW_ONLY
    angle: float
    directions: tuple[int, int] = (1, 2)

    def __post_init__(self) -> None:
        check_fields(self, check_component, "major", "minor")
        check_fields(self, finite, "angle")
        check_fields(self, check_pair, "directions")

    def discretise(self, steps: int, dt: float) -> GroundMotion:
        components = enumerate((self.major, self.minor))
        inputs = Independent([OneDirection(i, c.discretise(steps, dt), steps, dt) for i, c in components])
        cos, sin = math.cos(math.radians(self.angle)), math.sin(math.radians(self.angle))
        rotation_matrix = np.array([[cos, -sin], [sin, cos]])
        return _RotatedAxes(inputs, rotation_matrix, self.directions)


class _RotatedAxes(GroundMotion):
    def __init__(self, inputs: GroundMotion, rotation_matrix: Array, directions: tuple[int, int]) -> None:
        super().__init__(directions, inputs.steps, inputs.dt)
        self.n_variables, self.stationary = inputs.n_variables, inputs.stationary
        self._inputs = inputs
        self._matrix = rotation_matrix[np.argsort(directions)]

    def apply(self, u: Array) -> Array:
        return self._inputs.apply(u) @ self._matrix.T

    def transpose(self, g: Array) -> Array:
        return self._inputs.transpose(self.along_axes(g))

    def cross_density(self, omega: Array, time: float) -> ComplexArray:
        return self._matrix @ self._inputs.cross_density(omega, time) @ self._matrix.T

    def variance(self) -> Array:
        return self._inputs.variance() @ self._matrix.T**2

    @property
    def axes(self) -> tuple[str, ...]:
        return ("major", "minor")

    def along_axes(self, h: Array) -> Array:
        return h @ self._matrix


@dataclass(frozen=True)
class Rotational:
    """The ground's rotation about the vertical, which follows from the two horizontal components.

    ``θ'' = d/dt (a_x − a_y) / (2 v_s)``, in rad/s², by backward difference (Newmark 1969, as Eq. 6 of
    Raoofi and Ghafory-Ashtiany). It adds no variables. Give it in the ``excitation`` under the direction of
    the rotation, beside both horizontal components.

    Parameters
    ----------
    shear_velocity : float
        v_s, the soil's shear-wave velocity, in m/s.
    horizontals : (int, int)
        The OpenSees directions of x and y.

    Examples
    --------
    >>> import telmops as tm
    >>> horizontal = tm.TimeDomain(tm.KanaiTajimi(intensity=0.02, omega_g=15.0, zeta_g=0.6))
    >>> excitation = {1: horizontal, 2: horizontal, 6: tm.Rotational(shear_velocity=200.0)}
    >>> motions = tm.sample_motions(excitation, duration=10.0, dt=0.01, samples=100, seed=0)
    >>> motions.std(axis=(0, 1)).round(1).tolist()  # m/s², m/s² and rad/s²
    [1.4, 1.4, 0.2]
    """

    shear_velocity: float
    _: KW_ONLY
    horizontals: tuple[int, int] = (1, 2)

    def __post_init__(self) -> None:
        check_fields(self, positive, "shear_velocity")
        check_fields(self, check_pair, "horizontals")


class WithRotation(GroundMotion):
    """A ground motion with one more direction, driven by a `Rotational` component."""

    def __init__(self, base: GroundMotion, direction: int, rotation: Rotational) -> None:
        if missing := [d for d in rotation.horizontals if d not in base.directions]:
            raise InputError(
                f"the rotational component follows from directions {rotation.horizontals}, but direction "
                f"{missing[0]} has no motion: give it one, or set horizontals."
            )
        super().__init__((*base.directions, direction), base.steps, base.dt)
        self.n_variables, self.stationary = base.n_variables, base.stationary
        self.is_linear = base.is_linear
        self._base = base
        self._column = self.directions.index(direction)
        # θ''_k is the change, from sample k − 1 to sample k, of this weighted sum of the base's directions.
        x, y = (np.array([float(each == d) for each in base.directions]) for d in rotation.horizontals)
        self._weights = (x - y) / (2 * rotation.shear_velocity * base.dt)

    def apply(self, u: Array) -> Array:
        acceleration = self._base.apply(u)
        combined = acceleration @ self._weights
        return np.insert(acceleration, self._column, np.diff(combined, prepend=combined[..., :1]), axis=-1)

    def transpose(self, g: Array) -> Array:
        return self._base.transpose(self._transpose_rotation(g))

    def cross_density(self, omega: Array, time: float) -> ComplexArray:
        omega = np.atleast_1d(omega)
        difference = (1 - np.exp(-1j * omega * self.dt))[:, None] * self._weights
        identity = np.tile(np.eye(len(self._weights), dtype=complex), (len(omega), 1, 1))
        transfer = np.insert(identity, self._column, difference, axis=1)
        return transfer @ self._base.cross_density(omega, time) @ transfer.conj().mT

    @property
    def axes(self) -> tuple[str, ...]:
        return self._base.axes

    def along_axes(self, h: Array) -> Array:
        return self._base.along_axes(self._transpose_rotation(h))

    def _transpose_rotation(self, g: Array) -> Array:
        """The transpose of adding the rotation's column: its derivatives go to the two horizontals."""
        combined = -np.diff(g[..., 1:, self._column], prepend=0.0, append=0.0)
        return np.delete(g, self._column, axis=-1) + combined[..., None] * self._weights
