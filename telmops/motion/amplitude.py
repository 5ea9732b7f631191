"""A motion whose amplitude is random too, and which is therefore not linear in its variables."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from telmops.helpers.arguments import Array, positive
from telmops.motion.base import ComplexArray, GroundMotion, MultiDirection
from telmops.motion.ground import Excitation, discretise


@dataclass(frozen=True)
class RandomAmplitude(MultiDirection):
    """An excitation times a lognormal factor of median 1, ``exp(dispersion × u₀)``, as earthquakes differ in strength.

    Give it as a problem's whole excitation. `monte_carlo`, `subset_simulation`, `guided_sampling` and
    `simulated_fragility` take it. The methods that need a Gaussian motion refuse it.

    Parameters
    ----------
    excitation
        As in `Problem`. All its directions get the same factor, whose variable comes before theirs.
    dispersion
        The standard deviation of the factor's logarithm.

    Examples
    --------
    >>> import telmops as tm
    >>> quake = tm.RandomAmplitude({1: tm.TimeDomain(tm.WhiteNoise(intensity=0.01))}, dispersion=0.5)
    >>> motions = tm.sample_motions(quake, duration=10.0, dt=0.01, samples=2000, seed=0)
    >>> import numpy as np
    >>> print(f"{np.log(motions.std(axis=1)).std():.1f}")
    0.5
    """

    excitation: Excitation
    dispersion: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "dispersion", positive("dispersion", self.dispersion))

    def discretise(self, steps: int, dt: float) -> GroundMotion:
        return _Amplified(discretise(self.excitation, steps, dt), self.dispersion)


class _Amplified(GroundMotion):
    is_linear = False

    def __init__(self, base: GroundMotion, dispersion: float) -> None:
        super().__init__(base.directions, base.steps, base.dt)
        self.n_variables = 1 + base.n_variables
        self.stationary = base.stationary
        self._base = base
        self._dispersion = dispersion
        self._mean_square = math.exp(2 * dispersion**2)

    def apply(self, u: Array) -> Array:
        return np.exp(self._dispersion * u[..., 0, None, None]) * self._base.apply(u[..., 1:])

    def cross_density(self, omega: Array, time: float) -> ComplexArray:
        return self._mean_square * self._base.cross_density(omega, time)

    def variance(self) -> Array:
        return self._mean_square * self._base.variance()
