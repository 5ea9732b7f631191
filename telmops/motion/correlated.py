"""Two components with a given cross-spectrum."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np

from telmops.errors import InputError
from telmops.helpers.arguments import Array, finite
from telmops.motion.axes import check_pair
from telmops.motion.base import ComplexArray, GroundMotion, MultiDirection
from telmops.motion.discretisations import FrequencyDomain, TimeDomain
from telmops.motion.fields import check_fields, check_kind
from telmops.motion.tabulated import CrossSpectrumTable

# A coherency of exactly 1, written to a file with four digits, may exceed 1 by so much.
_ROUNDING = 1e-3


@dataclass(frozen=True)
class CorrelatedPair(MultiDirection):
    """Two components whose stationary parts have the cross-spectral density ``S₁₂ = γ sqrt(S₁₁ S₂₂)``.

    At each frequency, the noise that drives the second is ``conj(γ)`` times that of the first plus
    ``sqrt(1 − |γ|²)`` times its own: the Cholesky factor of the spectral matrix (Shinozuka and Jan 1972).
    Each component keeps its own spectrum and envelope.

    It names its own directions: give it as the ``excitation`` itself, or in a list with other components.

    Parameters
    ----------
    first, second : TimeDomain or FrequencyDomain
        Both of one class, and with the same ``df`` and ``f_max``. The first one's variables come first.
    coherency : float, optional
        A constant γ, from −1 to 1. Give either this or ``cross_spectrum``.
    cross_spectrum : CrossSpectrumTable, optional
        S₁₂, in m²/s³. Its modulus may not exceed ``sqrt(S₁₁ S₂₂)``.
    directions : (int, int)
        The OpenSees directions of ``first`` and ``second``.

    Notes
    -----
    In the time domain the pulses are mixed circularly, so a delay of τ also ties the last τ seconds of one part to
    the first τ seconds of the other.

    Examples
    --------
    >>> import telmops as tm
    >>> component = tm.TimeDomain(tm.WhiteNoise(intensity=0.01))
    >>> pair = tm.CorrelatedPair(component, component, coherency=0.6)
    >>> motions = tm.sample_motions(pair, duration=10.0, dt=0.01, samples=100, seed=0)
    >>> x, y = motions[..., 0], motions[..., 1]
    >>> print(((x * y).mean() / (x.std() * y.std())).round(1))
    0.6
    """

    first: TimeDomain | FrequencyDomain
    second: TimeDomain | FrequencyDomain
    _: KW_ONLY
    coherency: float | None = None
    cross_spectrum: CrossSpectrumTable | None = None
    directions: tuple[int, int] = (1, 2)

    def __post_init__(self) -> None:
        check_kind("first", self.first, (TimeDomain, FrequencyDomain), "a TimeDomain or a FrequencyDomain")
        check_kind("second", self.second, type(self.first), f"a {type(self.first).__name__}, like first")
        check_fields(self, check_pair, "directions")
        if len({(c.df, c.f_max) for c in (self.first, self.second) if isinstance(c, FrequencyDomain)}) > 1:
            raise InputError("first and second have different harmonics: give them the same df and f_max.")
        if (self.coherency is None) == (self.cross_spectrum is None):
            raise InputError("a correlated pair needs either coherency or cross_spectrum: give one of them.")
        if self.coherency is None:
            check_kind("cross_spectrum", self.cross_spectrum, CrossSpectrumTable, "a CrossSpectrumTable")
        else:
            check_fields(self, finite, "coherency")
            if abs(self.coherency) > 1:
                raise InputError(f"coherency is {self.coherency}: give a number from -1 to 1.")

    def gamma(self, omega: Array) -> ComplexArray:
        """γ(ω), cut back to a modulus of 1 where a table's interpolation or rounding takes it beyond."""
        gamma = self._unclipped_gamma(omega)
        return gamma / np.maximum(np.abs(gamma), 1.0)

    def _unclipped_gamma(self, omega: Array) -> ComplexArray:
        if self.cross_spectrum is None:
            return np.full(np.shape(omega), self.coherency, dtype=complex)
        bound = np.sqrt(self.first.spectrum(omega) * self.second.spectrum(omega))
        return self.cross_spectrum(omega) / np.maximum(bound, 1e-100)  # a spectrum may be zero

    def discretise(self, steps: int, dt: float) -> GroundMotion:
        if self.cross_spectrum is not None:
            rows = np.array(self.cross_spectrum.omega)
            if (excess := np.abs(self._unclipped_gamma(rows)) > 1 + _ROUNDING).any():
                raise InputError(
                    f"at {rows[excess][0]:.4g} rad/s the cross-spectrum exceeds sqrt(S11 S22), which no "
                    "motion can do: lower it, or check its units."
                )
        return _Pair(self, steps, dt)


class _Pair(GroundMotion):
    def __init__(self, pair: CorrelatedPair, steps: int, dt: float) -> None:
        super().__init__(pair.directions, steps, dt)
        first = pair.first.discretise(steps, dt)
        second = pair.second.discretise(steps, dt)
        self.n_variables = 2 * first.n_variables
        self.stationary = first.stationary and second.stationary
        self._pair = pair
        self._first = first
        self._second = second
        self._order = slice(None, None, 1 if pair.directions[0] < pair.directions[1] else -1)
        omega, first_phase = first.noise_phase()
        # The filters have phases of their own, which the noises' coherency must undo.
        shared = pair.gamma(omega).conj() * np.exp(1j * (first_phase - second.noise_phase()[1]))
        if isinstance(pair.first, TimeDomain):
            # Real pulses have no phase at ω = 0 and π/dt.
            shared.imag[(omega == 0) | np.isclose(omega, math.pi / dt, rtol=1e-9)] = 0
        self._shared = shared
        self._own = np.sqrt(np.maximum(1 - np.abs(shared) ** 2, 0))

    def apply(self, u: Array) -> Array:
        common, own = np.split(u, 2, axis=-1)
        mixed = self._first.filter_noise(common, self._shared) + self._first.filter_noise(own, self._own)
        return np.stack([self._first.apply(common), self._second.apply(mixed)][self._order], axis=-1)

    def transpose(self, g: Array) -> Array:
        g = g[..., self._order]
        mixed = self._second.transpose(g[..., 1])
        common = self._first.transpose(g[..., 0]) + self._first.filter_noise(mixed, self._shared.conj())
        return np.concatenate([common, self._first.filter_noise(mixed, self._own)], axis=-1)

    def cross_density(self, omega: Array, time: float) -> ComplexArray:
        omega = np.atleast_1d(omega)
        first = self._first.density(omega, time)
        second = self._second.density(omega, time)
        cross = self._pair.gamma(omega) * np.sqrt(first * second)
        matrix = np.array([[first, cross], [cross.conj(), second]])[self._order, self._order]
        return np.moveaxis(matrix, -1, 0)

    def variance(self) -> Array:
        return np.stack([self._first.variance(), self._second.variance()][self._order], axis=-1)
