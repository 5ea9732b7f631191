"""Power spectral densities of ground acceleration: two-sided, in m²/s³, against ω in rad/s."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from telmops.errors import InputError
from telmops.helpers.arguments import Array, finite_array, finite_vector, one_of, positive
from telmops.motion.base import ComplexArray
from telmops.motion.fields import check_fields, check_kind

_ROUND_OFF = 1e-12  # relative; an edge of a band or of a table that is missed by so little counts


class Spectrum(ABC):
    """A two-sided density: the variance is its integral over all ω. A subclass defines ``density``."""

    is_acceleration: bool | None = None  # as of a `Component`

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
class VonKarman(Spectrum):
    """The spectrum of a wind's gusts along its direction (von Kármán 1948), for `Forces`.

    ``S(ω) = σ² (L/πU) / (1 + 70.8 (f L/U)²)^(5/6)``, with ``f = ω/2π``. A gust ``u`` adds the drag ``ρ C A U u`` to an
    area A, so that factor is a node's weight.

    Parameters
    ----------
    deviation : float
        σ, the standard deviation of the wind's speed.
    speed : float
        U, the mean speed.
    length : float
        L, the integral length of the turbulence, in the same unit of length as the speeds.

    Methods
    -------
    __call__(omega)
        The two-sided S(ω) of the speed, for ω in rad/s.

    Examples
    --------
    >>> import telmops as tm
    >>> tm.VonKarman(deviation=5.0, speed=30.0, length=120.0)([0.0, 1.0, 10.0]).round(2).tolist()
    [31.83, 1.89, 0.04]
    """

    deviation: float
    speed: float
    length: float

    is_acceleration = False

    def __post_init__(self) -> None:
        check_fields(self, positive, "deviation", "speed", "length")

    def density(self, omega: Array) -> Array:
        passing = self.length / self.speed  # the seconds that a gust takes
        return (
            self.deviation**2 * passing / np.pi / (1 + 70.8 * (omega * passing / (2 * np.pi)) ** 2) ** (5 / 6)
        )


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


# A spectrum at the rock, seen through horizontal layers of soil.


@dataclass(frozen=True)
class SoilColumn(Spectrum):
    """The spectrum at the surface of horizontal layers of linear soil on elastic rock.

    ``S(ω) = |T(ω)|² S_rock(ω)``. T is the transfer function of vertically travelling shear waves (Kramer
    1996, section 7.2.1), with the complex modulus ``G (1 + 2iζ)``.

    Parameters
    ----------
    spectrum : Spectrum
        S_rock, such as a `WhiteNoise`.
    thickness : sequence of float
        Of each layer, from the surface down, in m.
    shear_velocity : sequence of float
        Of each layer and then of the rock, in m/s.
    mass_density : sequence of float
        Of each layer and then of the rock, in kg/m³.
    damping : sequence of float
        The damping ratio ζ of each layer and then of the rock.
    rock_motion : {"outcrop", "within"}
        Whether ``spectrum`` is that of bare rock, or that at the foot of the column.

    Methods
    -------
    __call__(omega)
        The two-sided S(ω) in m²/s³, for ω in rad/s.
    transfer(omega)
        The complex T(ω), for an array of ω ≥ 0 in rad/s.

    Examples
    --------
    >>> import telmops as tm
    >>> site = tm.SoilColumn(
    ...     tm.WhiteNoise(intensity=0.01),
    ...     thickness=[20],
    ...     shear_velocity=[200, 2000],
    ...     mass_density=[2000, 2400],
    ...     damping=[0.05, 0.01],
    ... )
    >>> site([0.0, 15.7, 31.4]).round(3).tolist()  # it resonates at π v_s/(2H) = 15.7 rad/s
    [0.01, 0.382, 0.01]
    """

    spectrum: Spectrum
    _: KW_ONLY
    thickness: Sequence[float]
    shear_velocity: Sequence[float]
    mass_density: Sequence[float]
    damping: Sequence[float]
    rock_motion: str = "outcrop"

    is_acceleration = True

    def __post_init__(self) -> None:
        check_kind("spectrum", self.spectrum, Spectrum, "a spectrum, such as WhiteNoise(intensity=1.0)")
        one_of("rock_motion", self.rock_motion, ("outcrop", "within"))
        properties = ("shear_velocity", "mass_density", "damping")
        check_fields(self, lambda name, x: tuple(finite_vector(name, x).tolist()), "thickness", *properties)
        for name in properties:
            if len(getattr(self, name)) != len(self.thickness) + 1:
                raise InputError(
                    f"{name} has {len(getattr(self, name))} values: give {len(self.thickness) + 1}, one for "
                    "each layer and a last one for the rock."
                )
        for name in ("thickness", "shear_velocity", "mass_density"):
            if min(getattr(self, name)) <= 0:
                raise InputError(f"{name} is {getattr(self, name)}: give positive numbers.")
        if min(self.damping) < 0 or max(self.damping) >= 1:
            raise InputError(f"damping is {self.damping}: give ratios from 0 to below 1 (5 % is 0.05).")
        if self.rock_motion == "within" and not any(self.damping[:-1]):
            raise InputError("undamped soil over a 'within' motion resonates without bound: give it damping.")

    def transfer(self, omega: Array) -> ComplexArray:
        """T(ω), the motion of the surface over that of the rock."""
        velocity = np.array(self.shear_velocity) * np.sqrt(1 + 2j * np.array(self.damping))
        impedance = np.array(self.mass_density) * velocity
        # The up- and downgoing waves are carried down as ratios, because their amplitudes overflow.
        surface_over_up = np.ones(np.shape(omega), dtype=complex)
        down_over_up = np.ones(np.shape(omega), dtype=complex)
        for layer, thickness in enumerate(self.thickness):
            impedance_ratio = impedance[layer] / impedance[layer + 1]
            propagation = np.exp(-1j * omega * thickness / velocity[layer])
            reflected = down_over_up * propagation**2
            upgoing = (1 + impedance_ratio) + (1 - impedance_ratio) * reflected
            down_over_up = ((1 - impedance_ratio) + (1 + impedance_ratio) * reflected) / upgoing
            surface_over_up = surface_over_up * 2 * propagation / upgoing
        if self.rock_motion == "outcrop":
            return surface_over_up
        return 2 * surface_over_up / (1 + down_over_up)

    def density(self, omega: Array) -> Array:
        return np.abs(self.transfer(omega)) ** 2 * self.spectrum.density(omega)


# The entropy rate of a spectrum, as the critical PSD bounds it (Abbas and Manohar 2007, Eq. 21).

REFERENCE_INTENSITY = 0.02  # S₀, in m²/s³


def entropy_rate(variances: Array, omega: Array, reference: float = REFERENCE_INTENSITY) -> float:
    """``Σ ΔΩ_n ln(1 + σ_n²/(S₀ ΔΩ_n)) / (2 Ω_N)``, with ``ΔΩ_n = Ω_n − Ω_(n−1)`` and ``Ω₀ = 0``.

    It is what the motion adds to the entropy rate of white noise of one-sided intensity S₀ in the band
    from 0 to Ω_N. The harmonics have the variances σ_n², in m²/s⁴, at rising frequencies Ω_n, in rad/s.
    """
    widths = np.diff(omega, prepend=0.0)
    return float(widths @ np.log1p(variances / (reference * widths)) / (2 * omega[-1]))
