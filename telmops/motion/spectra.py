"""Power spectral densities of ground acceleration: two-sided, in m²/s³, against ω in rad/s."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from telmops.errors import InputError
from telmops.helpers.arguments import Array, finite_array, positive
from telmops.motion.fields import check_fields

_ROUND_OFF = 1e-12  # relative; an edge of a band or of a table that is missed by so little counts


class Spectrum(ABC):
    """A two-sided density: the variance is its integral over all ω. A subclass defines ``density``."""

    @abstractmethod
    def density(self, omega: Array) -> Array:
        """S(ω) for ω ≥ 0."""

    def __call__(self, omega: ArrayLike) -> Array:
        return self.density(np.abs(finite_array("omega", omega)))[()]


@dataclass(frozen=True)
class WhiteNoise(Spectrum):
    """The same power spectral density at every frequency: ``S(ω) = S₀``.

    Like every spectrum it is two-sided: the variance is the integral over all ω, negative included. The
    discretisation limits the band, so that `TimeDomain` gives samples of variance ``2π S₀/dt``.

    Parameters
    ----------
    intensity : float
        S₀, in m²/s³.

    Methods
    -------
    __call__(omega)
        S(ω) in m²/s³, for ω in rad/s.

    Examples
    --------
    >>> import telmops as tm
    >>> tm.WhiteNoise(intensity=0.02)([0.0, 10.0, 100.0]).tolist()
    [0.02, 0.02, 0.02]
    """

    intensity: float

    def __post_init__(self) -> None:
        check_fields(self, positive, "intensity")

    def density(self, omega: Array) -> Array:
        return np.full(np.shape(omega), self.intensity)


@dataclass(frozen=True)
class KanaiTajimi(Spectrum):
    """The spectrum of white noise at the bedrock, filtered by one soil mode (Kanai 1957; Tajimi 1960).

    ``S(ω) = S₀ (1 + 4 ζ_g² r²) / ((1 − r²)² + 4 ζ_g² r²)``, with ``r = ω/ω_g``. It is not zero at ω = 0, so
    the ground's velocity and displacement drift; `CloughPenzien` prevents that.

    Parameters
    ----------
    intensity : float
        S₀, the two-sided density at the bedrock, in m²/s³.
    omega_g : float
        ω_g, the soil's frequency, in rad/s.
    zeta_g : float
        ζ_g, the soil's damping ratio.

    Methods
    -------
    __call__(omega)
        The two-sided S(ω) in m²/s³, for ω in rad/s.

    Examples
    --------
    >>> import telmops as tm
    >>> spectrum = tm.KanaiTajimi(intensity=0.02, omega_g=15.0, zeta_g=0.6)
    >>> spectrum([0.0, 15.0, 60.0]).round(4).tolist()
    [0.02, 0.0339, 0.0019]
    """

    intensity: float
    omega_g: float
    zeta_g: float

    def __post_init__(self) -> None:
        check_fields(self, positive, "intensity", "omega_g", "zeta_g")

    def density(self, omega: Array) -> Array:
        return self.intensity * _soil_gain(omega / self.omega_g, self.zeta_g)


@dataclass(frozen=True)
class CloughPenzien(Spectrum):
    """`KanaiTajimi` with a high-pass filter, which keeps the ground's velocity and displacement finite.

    ``S(ω) = S_KT(ω) r⁴ / ((1 − r²)² + 4 ζ_f² r²)``, with ``r = ω/ω_f`` (Clough and Penzien 1975).

    Parameters
    ----------
    intensity : float
        S₀, the two-sided density at the bedrock, in m²/s³.
    omega_g, zeta_g : float
        The soil's frequency, in rad/s, and its damping ratio.
    omega_f, zeta_f : float
        The high-pass filter's frequency, in rad/s, and its damping ratio.

    Methods
    -------
    __call__(omega)
        The two-sided S(ω) in m²/s³, for ω in rad/s.

    Examples
    --------
    >>> import telmops as tm
    >>> spectrum = tm.CloughPenzien(intensity=0.02, omega_g=15.0, zeta_g=0.6, omega_f=1.5, zeta_f=0.6)
    >>> spectrum([0.0, 15.0, 60.0]).round(4).tolist()
    [0.0, 0.0341, 0.0019]
    """

    intensity: float
    omega_g: float
    zeta_g: float
    omega_f: float
    zeta_f: float

    def __post_init__(self) -> None:
        check_fields(self, positive, "intensity", "omega_g", "zeta_g", "omega_f", "zeta_f")

    def density(self, omega: Array) -> Array:
        ratio = omega / self.omega_f
        high_pass = ratio**4 * oscillator_gain(ratio, self.zeta_f)
        return self.intensity * _soil_gain(omega / self.omega_g, self.zeta_g) * high_pass


def within(x: Array, low: float, high: float) -> Array:
    """1 where ``low ≤ x ≤ high``, and 0 elsewhere. Neither edge is negative."""
    return ((x >= low * (1 - _ROUND_OFF)) & (x <= high * (1 + _ROUND_OFF))).astype(float)


def oscillator_gain(ratio: Array, zeta: float) -> Array:
    """The squared dynamic amplification, ``1 / ((1 − r²)² + 4 ζ² r²)``."""
    return 1 / ((1 - ratio**2) ** 2 + (2 * zeta * ratio) ** 2)


def _soil_gain(ratio: Array, zeta: float) -> Array:
    return (1 + (2 * zeta * ratio) ** 2) * oscillator_gain(ratio, zeta)


def sampled_density(spectrum: Spectrum, omega: Array) -> Array:
    """The spectrum on the grid of a discretisation, which must find some power there."""
    density = spectrum(omega)
    if not (np.isfinite(density).all() and density.min() >= 0 and density.max() > 0):
        raise InputError(
            f"the spectrum is zero, negative or not finite below {omega.max() / (2 * np.pi):g} Hz, the "
            "highest frequency of the discretisation: check its constants and their units."
        )
    return density
