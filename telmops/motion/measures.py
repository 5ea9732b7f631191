"""Measures of acceleration histories. Time is the last axis, and any axes before it are a batch."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from telmops.errors import InputError
from telmops.helpers.arguments import Array, finite_array, non_negative, positive
from telmops.helpers.progress import progress
from telmops.helpers.room import FLOAT, require_room
from telmops.motion.base import GroundMotion
from telmops.motion.fields import check_periods
from telmops.motion.units import GRAVITY

# A sine wave sampled so finely is caught within 1.2 % of its peak.
_SAMPLES_PER_CYCLE = 20
# Stiffer oscillators than this allows for follow the ground, whose peak is at a sample.
_MAX_SUBSTEPS = 20
_RIGID = 1e-9  # of the time step: a shorter period counts as zero
# Motions are filtered in blocks of this many samples, which bounds the memory and stays in the cache.
_BLOCK = 2**17


def response_spectrum(
    acceleration: ArrayLike, dt: float, periods: ArrayLike, *, damping: float = 0.05
) -> Array:
    """The pseudo-acceleration response spectrum of one motion or many.

    ``S_a = ω² max |x(t)|``, where ``x'' + 2ζω x' + ω² x = −a(t)`` from rest, and ``ω = 2π/T``. The steps are
    exact for an acceleration that is linear between samples (Nigam and Jennings 1969). The peak is sought
    over the motion's own length, at 20 or more instants in a cycle for periods of ``dt`` or longer.

    Parameters
    ----------
    acceleration : array_like
        Shape ``(..., samples)``, with time on the last axis, in any unit.
    dt : float
        The time step, in seconds.
    periods : array_like
        T, in seconds. A period of 0 gives the peak ground acceleration.
    damping : float
        ζ, the damping ratio, from 0 to below 1.

    Returns
    -------
    ndarray
        S_a in the unit of ``acceleration``: shape ``(..., periods)``, or ``(...)`` for a single period.

    Examples
    --------
    >>> import telmops as tm
    >>> sudden = [1.0] * 201  # a suddenly applied load doubles the static response
    >>> tm.response_spectrum(sudden, 0.01, [0.0, 0.5, 1.0], damping=0.0).round(3).tolist()
    [1.0, 2.0, 2.0]
    """
    motions = _histories(acceleration)
    dt = positive("dt", dt)
    periods = check_periods("periods", periods)
    if non_negative("damping", damping) >= 1:
        raise InputError(f"damping is {damping!r}: give a ratio below 1 (5 % is 0.05).")
    rows = motions.reshape(-1, motions.shape[-1])
    request = f"{len(rows):,} motions at {periods.size:,} periods"
    require_room(FLOAT * len(rows) * periods.size, request, "take them in batches")
    peaks = np.empty((len(rows), periods.size))
    with progress("Periods of the response spectrum", periods.size) as advance:
        for column, period in enumerate(periods.flat):
            is_rigid = period < _RIGID * dt
            peaks[:, column] = _peak(rows) if is_rigid else peak_response(rows, dt, period, damping)
            advance(1)
    return peaks.reshape(motions.shape[:-1] + periods.shape)[()]


def substeps_for(dt: float, period: float) -> int:
    return min(math.ceil(_SAMPLES_PER_CYCLE * dt / period - 1e-9), _MAX_SUBSTEPS) or 1


def peak_response(rows: Array, dt: float, period: float, damping: float) -> Array:
    from scipy.signal import lfilter

    substeps = substeps_for(dt, period)
    numerator, denominator, at_rest = oscillator_filter(2 * math.pi * dt / (period * substeps), damping)
    peaks = np.empty(len(rows))
    size = max(_BLOCK // (rows.shape[1] * substeps), 1)
    for start in range(0, len(rows), size):
        block = _subdivided(rows[start : start + size], substeps)
        response, _ = lfilter(numerator, denominator, block, zi=block[:, :1] * at_rest)
        peaks[start : start + size] = _peak(response)
    return peaks


def oscillator_filter(angle: float, damping: float) -> tuple[Array, Array, Array]:
    """The filter from a to ω²x for a step of ``angle = ω dt``, and its state at rest under a unit a₀."""
    from scipy.linalg import expm

    # The state is (ω²x, ωx', a, the change of a over the step), and time is counted in steps.
    step = expm([[0, angle, 0, 0], [-angle, -2 * damping * angle, -angle, 0], [0, 0, 0, 1], [0, 0, 0, 0]])
    transition = step[:2, :2]
    next_load = step[:2, 3]
    this_load = step[:2, 2] - next_load
    # By Cayley-Hamilton, this row eliminates the velocity from two successive steps.
    row = np.array([-transition[1, 1], transition[0, 1]])
    numerator = np.array([next_load[0], this_load[0] + row @ next_load, row @ this_load])
    denominator = np.array([1.0, -np.trace(transition), np.linalg.det(transition)])
    return numerator, denominator, -np.array([next_load[0], row @ next_load])


def _subdivided(rows: Array, substeps: int) -> Array:
    if substeps == 1:
        return rows
    fine = np.empty((len(rows), (rows.shape[1] - 1) * substeps + 1))
    fine[:, ::substeps] = rows
    change = np.diff(rows) / substeps
    for k in range(1, substeps):
        fine[:, k::substeps] = rows[:, :-1] + k * change
    return fine


def _peak(rows: Array) -> Array:
    return np.maximum(rows.max(axis=-1), -rows.min(axis=-1))


def _histories(acceleration: Any) -> Array:
    motions = finite_array("acceleration", acceleration)
    if motions.ndim == 0 or motions.shape[-1] < 2:
        raise InputError(
            f"acceleration has shape {motions.shape}: put time on the last axis, with two samples or more "
            "(for one direction of a ground motion, take [..., 0])."
        )
    return motions


def running_integral(values: Array, dt: float) -> Array:
    """The trapezoidal integral from the first sample to each sample."""
    return dt * (np.cumsum(values, axis=-1) - (values + values[..., :1]) / 2)


def arias_build_up(acceleration: Array, dt: float) -> Array:
    """``I(t) = π/(2g) ∫₀ᵗ a² dt``, in m/s, for a in m/s² (Arias 1970)."""
    return math.pi / (2 * GRAVITY) * running_integral(acceleration**2, dt)


def expected_arias_build_up(motion: GroundMotion) -> Array:
    """The mean of `arias_build_up` over all motions, exactly: shape ``(n_directions, steps + 1)``."""
    return arias_build_up(np.sqrt(motion.variance().T), motion.dt)


def arias_times(build_up: Array, dt: float, fractions: ArrayLike) -> Array:
    """When one build-up reaches these fractions of its final value, in seconds: (0.05, 0.95), say."""
    return dt * np.interp(np.asarray(fractions) * build_up[-1], build_up, np.arange(len(build_up)))


def fourier_spectrum(acceleration: Array, dt: float) -> tuple[Array, Array]:
    """Frequencies in Hz, and the amplitudes ``|∫ a(t) exp(−2πift) dt|`` there, in m/s for a in m/s²."""
    frequencies = np.fft.rfftfreq(acceleration.shape[-1], dt).astype(np.float64)
    return frequencies, dt * np.abs(np.fft.rfft(acceleration))


def energy_below(acceleration: Array, dt: float, frequencies: ArrayLike) -> Array:
    """The part of one motion's ``∫ a² dt`` that lies below each frequency (in Hz), by Parseval's theorem."""
    # The padding makes the Fourier amplitudes smooth enough to integrate between any two frequencies.
    grid, amplitude = fourier_spectrum(np.pad(acceleration, (0, 3 * len(acceleration))), dt)
    return np.interp(np.asarray(frequencies), grid, 2 * running_integral(amplitude**2, grid[1]))
