"""An accelerogram that has a given response spectrum and durations, and ends at rest.

White noise is windowed so that its Arias intensity builds up as a lognormal distribution does. Its Fourier amplitudes
are then shaped, with no change of phase, and corrected three times by the ratio of the target to its own spectrum.
"""

from __future__ import annotations

import functools
import math

import numba
import numpy as np
from scipy import fft
from scipy.special import ndtri

from telmops.helpers.arguments import Array
from telmops.helpers.compiling import cached
from telmops.motion.measures import oscillator_filter, substeps_for

DT = 0.01  # s
PERIODS = np.geomspace(0.05, 8.0, 48)  # s, at which the spectrum is matched
DAMPING = 0.05

_CORRECTIONS = 3
_REST = 3.0  # s at each end, into which the shaping spreads the long periods
_LENGTHENING = 1.15  # of the time from 5 % to 75 %, by the shaping
_BUILT_UP = (
    0.001,
    0.98,
)  # the shares of the lognormal's Arias intensity at which the window starts and fades
_WIDTHS = np.linspace(0.15, 0.9, 76)  # of that lognormal
_RISE, _FALL = 2.0, -3.0  # the powers of the frequency that the amplitudes follow beyond the periods


def window(durations: Array) -> Array:
    """At steps of `DT`, for these times from 5 % of the Arias intensity to 75 % and to 95 %. Its peak is 1."""
    first, middle, last = np.exp(np.outer(ndtri([0.05, 0.75, 0.95]), _WIDTHS))
    width = np.interp(durations[1] / durations[0], (last - first) / (middle - first), _WIDTHS)
    median = durations[1] / np.interp(width, _WIDTHS, last - first)
    start, end = median * np.exp(width * ndtri(_BUILT_UP))
    time = np.arange(start, end + 0.1 * durations[1], DT)
    squared = np.exp(-0.5 * (np.log(time / median) / width) ** 2) / time
    return np.sqrt(squared / squared.max()) * np.interp(time, [end, time[-1]], [1.0, 0.0])


class Shaping:
    """One noise, and the motions that can be made of it. ``key`` names its random stream."""

    def __init__(self, durations: Array, key: tuple[int, ...]) -> None:
        envelope = np.pad(window(durations / [_LENGTHENING, 1.0]), round(_REST / DT))
        self._samples = len(envelope)
        self._size = fft.next_fast_len(self._samples, real=True)
        random = np.random.RandomState(key)  # NumPy never changes this generator's stream
        self._transform = fft.rfft(envelope * random.standard_normal(self._samples), self._size)
        self._log_frequencies = np.log(np.maximum(fft.rfftfreq(self._size, DT), 1e-9))
        knots = -np.log(PERIODS)
        self._beyond = _RISE * np.minimum(self._log_frequencies - knots[-1], 0)
        self._beyond += _FALL * np.maximum(self._log_frequencies - knots[0], 0)
        time = DT * np.arange(self._samples)
        self._taper = np.sin(np.pi / 2 * np.minimum(np.minimum(time, time[::-1]) / _REST, 1.0)) ** 2
        # Two slow shapes, whose amounts are set to leave no velocity and no displacement.
        self._moments = np.array([np.ones(self._samples), time - time.mean()])
        shapes = self._moments * np.sin(np.pi * time / time[-1]) ** 2
        self._drifts = np.linalg.solve(shapes @ self._moments.T, shapes)

    def motion(self, log_amplitudes: Array) -> Array:
        """For these logarithms of the gain at the `PERIODS`."""
        log_gain = (
            np.interp(self._log_frequencies, -np.log(PERIODS[::-1]), log_amplitudes[::-1]) + self._beyond
        )
        motion = self._taper * fft.irfft(self._transform * np.exp(log_gain), self._size)[: self._samples]
        return motion - self._moments @ motion @ self._drifts

    def match(self, target: Array) -> Array:
        """The ``log_amplitudes`` that give this ln Sa at the `PERIODS`."""
        # Under white noise Sa falls as the root of the period.
        log_amplitudes = target + 0.5 * np.log(PERIODS)
        for _ in range(_CORRECTIONS):
            log_amplitudes = log_amplitudes + target - np.log(spectrum(self.motion(log_amplitudes)))
        return log_amplitudes


def spectrum(motion: Array) -> Array:
    """As `response_spectrum` gives it at the `PERIODS`, for a motion that starts at zero; but ten times as fast."""
    return np.concatenate([_peaks(motion, *group) for group in _filters()])


@functools.cache
def _filters() -> list[tuple[Array, int]]:
    """For the short periods and for the others: the coefficients, ``(5, periods)``, and the parts of a step."""
    groups = []
    for periods in np.split(PERIODS, [16]):
        parts = substeps_for(DT, periods[0])
        filters = [oscillator_filter(2 * math.pi * DT / (period * parts), DAMPING) for period in periods]
        groups.append((np.array([[*above, *below[1:]] for above, below, _ in filters]).T.copy(), parts))
    return groups


@cached(numba.njit, nogil=True, fastmath=True)
def _peaks(motion: Array, filters: Array, parts: int) -> Array:
    count = filters.shape[1]
    peaks, last, before_last = np.zeros(count), np.zeros(count), np.zeros(count)
    b0, b1, b2, a1, a2 = filters[0], filters[1], filters[2], filters[3], filters[4]
    previous = earlier = 0.0
    for step in range(1, len(motion)):
        for part in range(1, parts + 1):
            load = motion[step - 1] + (motion[step] - motion[step - 1]) * part / parts
            for k in range(count):
                now = (
                    b0[k] * load
                    + b1[k] * previous
                    + b2[k] * earlier
                    - a1[k] * last[k]
                    - a2[k] * before_last[k]
                )
                before_last[k] = last[k]
                last[k] = now
                peaks[k] = max(peaks[k], abs(now))
            earlier = previous
            previous = load
    return peaks
