"""What an excitation must offer. Each kind is a description, and the linear operator made from it.

=================  ==========================  ===============================
                   the user describes          ``discretise(steps, dt)`` gives
=================  ==========================  ===============================
one direction      `Component`                 `Signal`
several together   `MultiDirection`            `GroundMotion`
=================  ==========================  ===============================

Operators keep no state between calls, so threads may share them, and they can be pickled. They do not
check their arguments: they are in the inner loop of every method.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from telmops.helpers.arguments import Array

ComplexArray = NDArray[np.complex128]

_BLOCK = 64  # unit vectors that are applied at once, which bounds the memory


class Pattern(NamedTuple):
    """Where a random force acts. It stands wherever a direction of the ground does."""

    number: int  # among the excitation's forces, from 1
    loads: tuple[tuple[int, int, float], ...]  # a node, its dof, and the weight


# What a column of a motion drives: an OpenSees direction of the ground, or a pattern of forces.
Direction: TypeAlias = int | Pattern


def place_of(direction: Direction) -> tuple[int, int]:
    """For sorting the columns: the ground's come first."""
    return (1, direction.number) if isinstance(direction, Pattern) else (0, direction)


def direction_name(direction: Direction) -> str:
    return f"force {direction.number}" if isinstance(direction, Pattern) else f"direction {direction}"


def of_ground(directions: Iterable[Direction]) -> list[int]:
    return [each for each in directions if not isinstance(each, Pattern)]


class Signal(ABC):
    """One component on the grid ``t = k dt``, as a linear map from standard normal variables."""

    n_variables: int
    stationary: bool

    @abstractmethod
    def apply(self, u: Array) -> Array:
        """``(..., n_variables) -> (..., steps + 1)``: the acceleration, in m/s²."""

    @abstractmethod
    def transpose(self, g: Array) -> Array:
        """``(..., steps + 1) -> (..., n_variables)``: the exact transpose of `apply`."""

    @abstractmethod
    def density(self, omega: Array, time: float) -> Array:
        """The two-sided evolutionary density at that time; zero outside the band that is represented."""

    def variance(self) -> Array:
        """``(steps + 1,)``: the variance of each sample, in m²/s⁴."""
        return _sum_of_squares(self.apply, self.n_variables)


class Component(ABC):
    """A random acceleration along one axis, or a force. Subclasses are frozen dataclasses: the repr is provenance."""

    @property
    def is_acceleration(self) -> bool | None:
        """Whether its size is in units of acceleration. None if it is a plain number, which serves for either."""
        return None

    @abstractmethod
    def discretise(self, steps: int, dt: float) -> Signal: ...


class GroundMotion(ABC):
    """The acceleration of one or more OpenSees directions, and any forces, as a map from standard normal variables.

    If it ``is_linear`` the motion is Gaussian, and has a `transpose`. Otherwise it gives its own `variance`.
    """

    n_variables: int
    is_linear = True
    stationary: bool  # no envelope and no time-varying filter

    def __init__(self, directions: Iterable[Direction], steps: int, dt: float) -> None:
        self.directions = tuple(sorted(directions, key=place_of))
        self.steps, self.dt = steps, dt

    @abstractmethod
    def apply(self, u: Array) -> Array:
        """``(..., n_variables) -> (..., steps + 1, n_directions)``, in m/s² (rad/s² for a rotation)."""

    def transpose(self, g: Array) -> Array:
        """``(..., steps + 1, n_directions) -> (..., n_variables)``: the exact transpose of `apply`."""
        raise NotImplementedError

    @abstractmethod
    def cross_density(self, omega: Array, time: float) -> ComplexArray:
        """The two-sided evolutionary spectral matrix, ``(n_omega, n_directions, n_directions)``.

        A response with frequency responses ``H_i = ∫ h_i e^(−iωt) dt`` has the density
        ``Σ_ij H_i S_ij conj(H_j)``. It is zero outside the band that is represented.
        """

    def variance(self) -> Array:
        """``(steps + 1, n_directions)``: the variance of each sample, in m²/s⁴."""
        return _sum_of_squares(self.apply, self.n_variables)

    @property
    def axes(self) -> tuple[str, ...]:
        """The names of the inputs."""
        return tuple(map(direction_name, self.directions))

    def along_axes(self, h: Array) -> Array:
        """Turn derivatives by the directions' samples into derivatives by the inputs' samples.

        ``(..., steps + 1, n_directions) -> (..., steps + 1, n_axes)``
        """
        return h


class MultiDirection(ABC):
    """Random accelerations of several directions that share variables. Subclasses are frozen dataclasses."""

    @abstractmethod
    def discretise(self, steps: int, dt: float) -> GroundMotion: ...


def _sum_of_squares(apply: Callable[[Array], Array], n_variables: int) -> Array:
    """The variance of any linear map, from its response to each variable. Closed forms override it."""
    blocks = (np.eye(min(_BLOCK, n_variables - k), n_variables, k) for k in range(0, n_variables, _BLOCK))
    return np.asarray(sum((apply(block) ** 2).sum(axis=0) for block in blocks))
