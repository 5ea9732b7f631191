"""Causal filters, applied by FFT."""

from __future__ import annotations

import math

import numpy as np

from telmops.helpers.arguments import Array
from telmops.motion.spectra import Spectrum, sampled_density

# No causal filter is exactly zero over a band, so the density is raised to this fraction of its peak.
_FLOOR = 1e-10
# The factorisation's grid spans at least this many seconds, which resolves peaks 0.002 Hz wide.
_SPAN = 1000.0
_MAX_GRID = 2**22
# The last taps, with this fraction of the variance, are dropped, which nearly halves most transforms.
_NEGLIGIBLE = 1e-13


def minimum_phase(spectrum: Spectrum, length: int, dt: float) -> Array:
    """The first taps of the causal filter with ``|Σ h_k exp(−iωk dt)|² = S(ω)`` for ``|ω| ≤ π/dt``.

    Of all such filters the minimum-phase one reaches its full variance soonest. Its logarithm is the
    causal part of the Fourier series of ``ln S`` (Kolmogorov's factorisation).
    """
    size = min(2 ** math.ceil(math.log2(max(4 * length, _SPAN / dt))), _MAX_GRID)
    # Half a bin off the usual grid, so that a high-pass spectrum's zero at ω = 0 is never sampled.
    omega = 2 * np.pi * (np.fft.fftfreq(size, dt) + 0.5 / (size * dt))
    shift = np.exp(1j * np.pi * np.arange(size) / size)
    density = sampled_density(spectrum, omega)
    cepstrum = np.fft.ifft(np.log(np.maximum(density, _FLOOR * density.max()))) * shift
    cepstrum[0] /= 2
    cepstrum[size // 2 :] = 0
    taps = (np.fft.ifft(np.exp(np.fft.fft(cepstrum / shift))) * shift).real[:length]
    remaining = np.cumsum(taps[::-1] ** 2)[::-1]
    return np.where(remaining > _NEGLIGIBLE * remaining[0], taps, 0.0)


class Convolution:
    """``y_k = Σ_(j ≤ k) taps_(k−j) x_j`` along the last axis, for x as long as the taps."""

    def __init__(self, taps: Array) -> None:
        from scipy.fft import next_fast_len

        self._length = len(taps)
        self._size = next_fast_len(len(taps) + len(np.trim_zeros(taps, "b")) - 1, real=True)
        self._gain = np.fft.rfft(taps, self._size)

    def apply(self, x: Array) -> Array:
        return np.fft.irfft(np.fft.rfft(x, self._size) * self._gain, self._size)[..., : self._length]

    def transpose(self, y: Array) -> Array:
        return np.fft.irfft(np.fft.rfft(y, self._size) * self._gain.conj(), self._size)[..., : self._length]
