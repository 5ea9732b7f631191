"""How a motion's variance is spread over frequency, in narrow bands that are the same for every motion."""

from __future__ import annotations

import numpy as np

from telmops.helpers.arguments import Array
from telmops.motion.base import GroundMotion

# In rad/s, for periods from 200 s to 1 ms. A band is 1 % wide, which resolves a resonance with 2 % damping.
_EDGES = np.geomspace(0.03, 6500.0, 1230)
OMEGA = np.sqrt(_EDGES[:-1] * _EDGES[1:])
_FREQUENCIES, _INSTANTS = 4096, 8
_TOP = 0.02  # the share of the frequencies whose mean density stands for that at the highest


def power_of_record(acceleration: Array, dt: float) -> Array:
    """``(samples, directions) -> (bands, directions)``, up to a factor."""
    size = max(len(acceleration), 2 * _FREQUENCIES)
    return _in_bands(np.abs(np.fft.rfft(acceleration, size, axis=0)) ** 2, dt)


def power_of_motion(motion: GroundMotion) -> Array:
    """``(instants, bands, directions)``, at evenly spaced times of which the last is the duration."""
    omega = np.linspace(0.0, np.pi / motion.dt, _FREQUENCIES + 1)
    times = np.linspace(0.0, motion.steps * motion.dt, _INSTANTS + 1)[1:]
    densities = [motion.cross_density(omega, time).diagonal(axis1=1, axis2=2).real for time in times]
    return np.array([_in_bands(each, motion.dt) for each in densities])


def _in_bands(density: Array, dt: float) -> Array:
    """From evenly spaced frequencies up to ``π/dt``.

    What the step cuts off is unknown, and is taken to fall as ``ω⁻²``, as the spectrum of a soil layer does.
    """
    highest = np.pi / dt
    omega = np.linspace(0.0, highest, len(density))
    below = np.cumsum(density, axis=0) * omega[1]
    within = np.column_stack([np.interp(_EDGES, omega, each) for each in below.T])
    top = density[omega >= (1 - _TOP) * highest].mean(axis=0)
    beyond = np.outer(highest - highest**2 / np.maximum(_EDGES, highest), top)
    return np.diff(within + beyond, axis=0)
