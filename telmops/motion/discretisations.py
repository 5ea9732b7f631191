"""A stationary process times an envelope, as a linear map from random variables: by pulses, or by harmonics."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from telmops.errors import InputError
from telmops.helpers.arguments import Array, positive
from telmops.motion.base import ComplexArray, Component, Signal
from telmops.motion.compatible import CompatibleSpectrum
from telmops.motion.envelopes import Envelope, check_envelope, envelope_at
from telmops.motion.fields import check_fields, check_kind
from telmops.motion.filters import Convolution, minimum_phase
from telmops.motion.spectra import Spectrum, WhiteNoise, sampled_density, within

# What both discretisations share: a stationary process in a band of frequencies, times an envelope.


def check_parts(spectrum: Spectrum, envelope: Envelope | None) -> None:
    check_kind("spectrum", spectrum, Spectrum, "a spectrum, such as WhiteNoise(intensity=1.0)")
    check_envelope(envelope)
    if isinstance(spectrum, CompatibleSpectrum) and spectrum.envelope not in (None, envelope):
        raise InputError(
            f"the spectrum meets its target under {spectrum.envelope}, but the motion's envelope is "
            f"{envelope}: give the same envelope to both."
        )


class Modulated(Signal):
    """A signal whose evolutionary density is ``q(t)² S(ω)`` for ``|ω|`` within ``band``."""

    def __init__(
        self, spectrum: Spectrum, envelope: Envelope | None, steps: int, dt: float, band: tuple[float, float]
    ) -> None:
        self.spectrum = spectrum
        self.envelope = envelope
        self.band = band
        self.stationary = envelope is None
        self.modulation = envelope_at(envelope, dt * np.arange(steps + 1))
        if not (np.isfinite(self.modulation).all() and self.modulation[1:].any()):
            raise InputError(
                f"the envelope is zero or not finite from 0 to {steps * dt:g} s: check its constants."
            )

    @abstractmethod
    def noise_phase(self) -> tuple[Array, Array]:
        """The frequencies of the white noise that the variables stand for, and the phase each is given."""

    @abstractmethod
    def filter_noise(self, u: Array, gain: Array | ComplexArray) -> Array:
        """The variables of that noise after it has passed through a gain at each of those frequencies."""

    def density(self, omega: Array, time: float) -> Array:
        q = float(envelope_at(self.envelope, time))
        return q**2 * self.spectrum(omega) * within(np.abs(omega), *self.band)


# The time-domain discretisation: a train of random pulses, then a causal filter, then the envelope.


@dataclass(frozen=True)
class TimeDomain(Component):
    """A component of ground motion with one standard normal variable for each time step.

    White noise is the pulses ``w_k = sqrt(2πS₀/dt) u_k`` at ``t = k dt``, with ``w_0 = 0`` (Fujimura and Der
    Kiureghian 2007), and the acceleration is ``a_k = q(k dt) w_k``. For any other spectrum, the pulses first
    pass through the causal (minimum-phase) filter whose squared gain is the spectrum at every frequency up
    to ``π/dt``. The filter starts from rest, so the variance takes a few of its cycles to build up.

    Give it to a `Problem` as ``excitation={direction: component}``, or to `sample_motions`.

    Parameters
    ----------
    spectrum : Spectrum
        S(ω), such as a `KanaiTajimi`: two-sided, in m²/s³.
    envelope : Envelope, optional
        q(t), such as a `HsuBernard`. Without it q = 1.

    Notes
    -----
    A motion may have 1,000,000 steps at most.

    Examples
    --------
    >>> import telmops as tm
    >>> component = tm.TimeDomain(tm.WhiteNoise(intensity=0.01))
    >>> motions = tm.sample_motions(component, duration=10.0, dt=0.01, samples=500, seed=0)
    >>> print(motions.var().round(1))  # 2π S₀/dt = 6.28 m²/s⁴
    6.3
    """

    spectrum: Spectrum
    envelope: Envelope | None = None

    def __post_init__(self) -> None:
        check_parts(self.spectrum, self.envelope)

    @property
    def is_acceleration(self) -> bool | None:
        return self.spectrum.is_acceleration

    def discretise(self, steps: int, dt: float) -> Modulated:
        if isinstance(self.spectrum, WhiteNoise):
            return WhitePulses(self.spectrum, self.envelope, steps, dt)
        return FilteredPulses(self.spectrum, self.envelope, steps, dt)


class Pulses(Modulated):
    def __init__(self, spectrum: Spectrum, envelope: Envelope | None, steps: int, dt: float) -> None:
        super().__init__(spectrum, envelope, steps, dt, band=(0.0, math.pi / dt))
        self.n_variables = steps
        self._dt = dt
        self._scale = math.sqrt(2 * math.pi / dt) * self.modulation[1:]

    def noise_phase(self) -> tuple[Array, Array]:
        omega = 2 * math.pi * np.fft.rfftfreq(self.n_variables, self._dt)
        return omega, np.zeros_like(omega)

    def filter_noise(self, u: Array, gain: Array | ComplexArray) -> Array:
        # Circular, so that a gain of modulus 1 leaves the pulses exactly independent.
        return np.fft.irfft(np.fft.rfft(u) * gain, self.n_variables)

    def _scaled_from_rest(self, pulses: Array) -> Array:
        acceleration = np.empty((*pulses.shape[:-1], self.n_variables + 1))
        acceleration[..., 0] = 0.0
        np.multiply(pulses, self._scale, out=acceleration[..., 1:])
        return acceleration


class WhitePulses(Pulses):
    def __init__(self, spectrum: WhiteNoise, envelope: Envelope | None, steps: int, dt: float) -> None:
        super().__init__(spectrum, envelope, steps, dt)
        self._scale *= math.sqrt(spectrum.intensity)

    def apply(self, u: Array) -> Array:
        return self._scaled_from_rest(u)

    def transpose(self, g: Array) -> Array:
        return g[..., 1:] * self._scale

    def variance(self) -> Array:
        return self._scaled_from_rest(np.ones(self.n_variables)) ** 2


class FilteredPulses(Pulses):
    def __init__(self, spectrum: Spectrum, envelope: Envelope | None, steps: int, dt: float) -> None:
        super().__init__(spectrum, envelope, steps, dt)
        self.taps = minimum_phase(spectrum, steps, dt)
        self._filter = Convolution(self.taps)

    def noise_phase(self) -> tuple[Array, Array]:
        return super().noise_phase()[0], np.angle(np.fft.rfft(self.taps))

    def apply(self, u: Array) -> Array:
        return self._scaled_from_rest(self._filter.apply(u))

    def transpose(self, g: Array) -> Array:
        return self._filter.transpose(g[..., 1:] * self._scale)

    def variance(self) -> Array:
        return self._scaled_from_rest(np.sqrt(np.cumsum(self.taps**2))) ** 2


# The frequency-domain discretisation: harmonics with random amplitudes.

MAX_HARMONICS = 500_000
_ROUND_OFF = 1e-9
_MAX_FFT_DURATIONS = 8  # over a period of more durations, the plain FFT is mostly wasted


@dataclass(frozen=True)
class FrequencyDomain(Component):
    """A component of ground motion with two standard normal variables for each harmonic.

    ``a(t) = q(t) Σ σ_k (u_k sin ω_k t + ū_k cos ω_k t)``, with ``ω_k = k Δω``, ``Δω = 2π df`` and
    ``σ_k² = 2 S(ω_k) Δω`` (Garrè and Der Kiureghian 2010). The variables are all the ``u_k``, then all the
    ``ū_k``. The sum is stationary from t = 0. It leaves out the band below ``df/2``, which drives the drift
    of a yielding structure.

    Give it to a `Problem` as ``excitation={direction: component}``, or to `sample_motions`.

    Parameters
    ----------
    spectrum : Spectrum
        S(ω), such as a `KanaiTajimi`: two-sided, in m²/s³.
    df : float
        The spacing of the harmonics, in Hz. The sum repeats after ``1/df`` seconds, so the duration may
        not be longer.
    f_max : float
        The harmonics are at ``df, 2 df, …`` up to this, in Hz: ``1/(2 dt)`` at most.
    envelope : Envelope, optional
        q(t), such as a `HsuBernard`. Without it q = 1.

    Notes
    -----
    It covers the band from ``df/2`` to ``f_max + df/2``, with 500,000 harmonics at most.

    Examples
    --------
    >>> import telmops as tm
    >>> component = tm.FrequencyDomain(tm.WhiteNoise(intensity=0.01), df=0.1, f_max=20.0)
    >>> motions = tm.sample_motions(component, duration=10.0, dt=0.01, samples=500, seed=0)
    >>> print(motions.var().round(1))  # 2 S₀ (2π f_max) = 2.51 m²/s⁴
    2.5
    """

    spectrum: Spectrum
    df: float
    f_max: float
    envelope: Envelope | None = None

    def __post_init__(self) -> None:
        check_parts(self.spectrum, self.envelope)
        check_fields(self, positive, "df", "f_max")
        if self.f_max < self.df:
            raise InputError(f"f_max is {self.f_max} Hz, below df = {self.df} Hz: raise f_max or lower df.")
        if self.f_max / self.df > MAX_HARMONICS:
            raise InputError(
                f"f_max/df is {self.f_max / self.df:.3g} harmonics, above the limit of {MAX_HARMONICS:,}: "
                "raise df or lower f_max."
            )

    @property
    def is_acceleration(self) -> bool | None:
        return self.spectrum.is_acceleration

    def discretise(self, steps: int, dt: float) -> Modulated:
        if steps * dt * self.df > 1 + _ROUND_OFF:
            raise InputError(
                f"with df = {self.df:g} Hz the motion repeats after {1 / self.df:g} s, within the duration "
                f"of {steps * dt:g} s: lower df to {1 / (steps * dt):.6g} Hz or less."
            )
        if 2 * self.f_max * dt > 1 + _ROUND_OFF:
            raise InputError(
                f"f_max is {self.f_max:g} Hz, but dt = {dt:g} s carries only {0.5 / dt:g} Hz: "
                "lower f_max or dt."
            )
        return Harmonics(self, steps, dt)


class Harmonics(Modulated):
    """The sum as ``Re Σ σ_k c_k exp(iω_k t)``, with ``c_k = ū_k − i u_k``."""

    def __init__(self, component: FrequencyDomain, steps: int, dt: float) -> None:
        count = math.floor(component.f_max / component.df + _ROUND_OFF)
        spacing = 2 * math.pi * component.df
        band = (spacing / 2, spacing * (count + 0.5))
        super().__init__(component.spectrum, component.envelope, steps, dt, band)
        self.n_variables = 2 * count
        self.omega = spacing * np.arange(1, count + 1, dtype=np.float64)
        self.sigma = np.sqrt(2 * sampled_density(self.spectrum, self.omega) * spacing)
        period = 1 / (component.df * dt)  # in steps
        size = round(period)
        fft_suits = abs(period - size) < _ROUND_OFF and 2 * count < size <= _MAX_FFT_DURATIONS * steps
        self._sum = _FftSum(size, count, steps) if fft_suits else _ChirpSum(period, count, steps)

    def apply(self, u: Array) -> Array:
        count = len(self.omega)
        amplitudes = np.zeros((*u.shape[:-1], count + 1), dtype=complex)
        amplitudes.real[..., 1:] = self.sigma * u[..., count:]
        amplitudes.imag[..., 1:] = -self.sigma * u[..., :count]
        return self._sum.apply(amplitudes) * self.modulation

    def transpose(self, g: Array) -> Array:
        amplitudes = self._sum.transpose(g * self.modulation)[..., 1:] * self.sigma
        return np.concatenate([-amplitudes.imag, amplitudes.real], axis=-1)

    def noise_phase(self) -> tuple[Array, Array]:
        return self.omega, np.zeros_like(self.omega)

    def filter_noise(self, u: Array, gain: Array | ComplexArray) -> Array:
        sines, cosines = np.split(u, 2, axis=-1)
        amplitudes = (cosines - 1j * sines) * gain
        return np.concatenate([-amplitudes.imag, amplitudes.real], axis=-1)

    def variance(self) -> Array:
        return (self.sigma @ self.sigma) * self.modulation**2


class _FftSum:
    """``Re Σ_k c_k exp(2πi kn/period)`` for ``n ≤ steps``, when the period is a whole number of steps."""

    def __init__(self, period: int, count: int, steps: int) -> None:
        self._period = period
        self._count = count
        self._steps = steps

    def apply(self, amplitudes: ComplexArray) -> Array:
        wave = np.fft.irfft(amplitudes / 2, self._period, norm="forward")
        if self._steps < self._period:
            return wave[..., : self._steps + 1]
        return np.concatenate([wave, wave[..., :1]], axis=-1)

    def transpose(self, g: Array) -> ComplexArray:
        amplitudes = np.fft.rfft(g, self._period)[..., : self._count + 1]
        # When the duration is one whole period, the last sample is the first again.
        return amplitudes if self._steps < self._period else amplitudes + g[..., -1:]


class _ChirpSum:
    """The same sum for any period, by the chirp transform."""

    def __init__(self, period: float, count: int, steps: int) -> None:
        from scipy.signal import ZoomFFT

        self._to_time = ZoomFFT(count + 1, [0, steps + 1], steps + 1, fs=period)
        self._to_frequency = ZoomFFT(steps + 1, [0, count + 1], count + 1, fs=period)

    def apply(self, amplitudes: ComplexArray) -> Array:
        return self._to_time(amplitudes.conj()).real

    def transpose(self, g: Array) -> ComplexArray:
        return self._to_frequency(g)
