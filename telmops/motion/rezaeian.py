"""The model of Rezaeian and Der Kiureghian: white noise through a filter whose frequency drifts."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np

from telmops.errors import InputError
from telmops.helpers.arguments import Array, finite, non_negative, positive
from telmops.motion.base import Component, Signal
from telmops.motion.envelopes import gamma_shape
from telmops.motion.fields import check_fields, fraction
from telmops.motion.spectra import within
from telmops.motion.units import GRAVITY

# A falling frequency is held here, at 0.3 Hz, since a straight line would reach zero.
LOWEST_OMEGA = 0.6 * math.pi
# significant_duration/t_mid of the gamma envelope: from a short, late pulse to one that starts at its peak.
DURATION_RATIOS = (0.01, 4.92)
MAX_COEFFICIENTS = 50_000_000

# Pulses are filtered so many at a time, each until it has decayed to this fraction.
_BLOCK = 128
_DECAYED = 1e-6


@dataclass(frozen=True)
class Rezaeian(Component):
    """A component whose intensity and frequency change with time (Rezaeian and Der Kiureghian 2008, 2010).

    ``x(t) = q(t) Σ_i h(t − t_i, ω_i) u_i / σ(t)``, with a pulse at every step. h is the pseudo-acceleration
    impulse response of an oscillator of frequency ``ω_i = omega_mid + omega_slope (t_i − t_mid)``, σ scales
    the sum to unit variance, and q is the gamma envelope. The acceleration is z'', the output of the
    high-pass filter ``z'' + 2 ω_c z' + ω_c² z = x``.

    Give it to a `Problem` as ``excitation={direction: component}``, or to `sample_motions`. ``dt`` must give
    the filter four steps in its shortest cycle.

    Parameters
    ----------
    arias_intensity : float
        The mean Arias intensity of x, in m/s. The high-pass filter takes a little away.
    significant_duration : float
        The time from 5 % to 95 % of it, in seconds: from 0.01 to 4.92 times ``t_mid``.
    t_mid : float
        The time of 45 % of it, in seconds.
    omega_mid : float
        The filter's frequency at ``t_mid``, in rad/s.
    omega_slope : float
        Its rate of change, in rad/s². The frequency is held at 0.3 Hz, or at ``omega_mid`` if that is
        lower, where the line would pass below.
    zeta : float
        The filter's damping ratio, between 0 and 1.
    omega_c : float
        ω_c, the corner of the high-pass filter, in rad/s. The default is 0.1 Hz, and 0 leaves it out.

    Notes
    -----
    It has no frequency-domain form. The filter is stored as a band, of 50,000,000 coefficients at most.

    Examples
    --------
    >>> import telmops as tm
    >>> component = tm.Rezaeian(
    ...     arias_intensity=1.0, significant_duration=12, t_mid=8, omega_mid=30, omega_slope=-0.6, zeta=0.3
    ... )
    >>> motions = tm.sample_motions(component, duration=30.0, dt=0.02, samples=100, seed=0)
    >>> round(sum(tm.Record(motion, 0.02).arias_intensity for motion in motions) / 100, 1)
    1.0
    """

    _: KW_ONLY
    arias_intensity: float
    significant_duration: float
    t_mid: float
    omega_mid: float
    omega_slope: float
    zeta: float
    omega_c: float = 0.2 * math.pi

    is_acceleration = True

    def __post_init__(self) -> None:
        check_fields(self, positive, "arias_intensity", "significant_duration", "t_mid", "omega_mid")
        check_fields(self, finite, "omega_slope")
        check_fields(self, fraction, "zeta")
        check_fields(self, non_negative, "omega_c")
        low, high = DURATION_RATIOS
        if not low <= self.significant_duration / self.t_mid <= high:
            raise InputError(
                f"significant_duration is {self.significant_duration / self.t_mid:.3g} times t_mid, but a "
                f"gamma envelope allows {low} to {high} times: change one of them."
            )

    @cached_property
    def _gamma(self) -> tuple[float, float]:
        """The shape and the scale, in seconds, of the gamma density to which q² is proportional."""
        from scipy.optimize import brentq
        from scipy.special import gammaincinv

        def mismatch(shape: float) -> float:
            start, middle, end = gammaincinv(shape, [0.05, 0.45, 0.95])
            return (end - start) / middle - self.significant_duration / self.t_mid

        shape = brentq(mismatch, 1.0, 1e6)  # these shapes span DURATION_RATIOS
        return shape, self.t_mid / gammaincinv(shape, 0.45)

    def amplitude(self, time: Array) -> Array:
        """q(t), in m/s²."""
        shape, scale = self._gamma
        power = shape - 1
        peak_density = math.exp(power * math.log(power) - power - math.lgamma(shape)) / scale
        peak = math.sqrt(2 * GRAVITY / math.pi * self.arias_intensity * peak_density)
        return peak * gamma_shape(np.maximum(time, 0), power * scale, power / 2)

    def filter_omega(self, time: Array) -> Array:
        drifting = self.omega_mid + self.omega_slope * (time - self.t_mid)
        return np.maximum(drifting, min(LOWEST_OMEGA, self.omega_mid))

    def unit_density(self, omega: Array, time: Array, dt: float) -> Array:
        """The two-sided density over q² of the sampled motion, with the filter frozen at that time."""
        angle = self.filter_omega(time) * dt
        # The sampled h obeys h_k = b h_(k−1) − c h_(k−2), whose variance and gain are known.
        b = 2 * np.exp(-self.zeta * angle) * np.cos(math.sqrt(1 - self.zeta**2) * angle)
        c = np.exp(-2 * self.zeta * angle)
        variance = (1 + c) / ((1 - c) * (1 + c - b) * (1 + c + b))
        gain = 1 / (((1 + c) * np.cos(omega * dt) - b) ** 2 + ((1 - c) * np.sin(omega * dt)) ** 2)
        warped = (2 / dt * np.tan(omega * dt / 2)) ** 2
        high_pass = (warped / (warped + self.omega_c**2)) ** 2 if self.omega_c else 1.0
        return dt / (2 * math.pi) * gain / variance * high_pass

    def discretise(self, steps: int, dt: float) -> Signal:
        return DriftingPulses(self, steps, dt)


class DriftingPulses(Signal):
    """The filter as a band of dense blocks. The pulses are at ``t = 0 … (steps − 1) dt``, since h(0) = 0."""

    def __init__(self, model: Rezaeian, steps: int, dt: float) -> None:
        self.n_variables, self.stationary = steps, False
        self._model, self._dt = model, dt
        time = dt * np.arange(steps + 1, dtype=np.float64)
        omega = model.filter_omega(time[:-1])
        if omega.max() * dt > math.pi / 2:
            raise InputError(
                f"the filter reaches {omega.max():.4g} rad/s, which dt = {dt:g} s cannot follow: lower dt to "
                f"{math.pi / 2 / omega.max():.2g} s or less, or check omega_mid and omega_slope."
            )
        spans = []
        for first in range(0, steps, _BLOCK):
            decay_steps = -math.log(_DECAYED) / (model.zeta * omega[first : first + _BLOCK].min() * dt)
            last = min(first + _BLOCK, steps)
            spans.append((slice(first, last), slice(first, min(last + math.ceil(decay_steps), steps) + 1)))
        size = _BLOCK * sum(samples.stop - samples.start for _, samples in spans)
        if size > MAX_COEFFICIENTS:
            raise InputError(
                f"the filter needs {size:,} coefficients, above the limit of {MAX_COEFFICIENTS:,}: raise dt "
                "or cut the duration."
            )
        self._blocks = []
        variance = np.zeros(steps + 1)
        for pulses, samples in spans:
            phase = omega[pulses, None] * np.maximum(time[samples] - time[pulses, None], 0)
            decay = np.exp(-model.zeta * phase)
            block = omega[pulses, None] * decay * np.sin(math.sqrt(1 - model.zeta**2) * phase)
            variance[samples] += (block**2).sum(axis=0)
            self._blocks.append((pulses, samples, block))
        self._scale = np.append(0.0, model.amplitude(time[1:]) / np.sqrt(variance[1:]))
        if not self._scale.any():
            raise InputError(
                f"the envelope is zero from 0 to {steps * dt:g} s: check t_mid and the duration."
            )

    def apply(self, u: Array) -> Array:
        x = np.zeros((*u.shape[:-1], self.n_variables + 1))
        for pulses, samples, block in self._blocks:
            x[..., samples] += u[..., pulses] @ block
        return self._high_pass(x * self._scale)

    def transpose(self, g: Array) -> Array:
        g = self._high_pass(g[..., ::-1])[..., ::-1] * self._scale
        return np.concatenate([g[..., samples] @ block.T for _, samples, block in self._blocks], axis=-1)

    def density(self, omega: Array, time: float) -> Array:
        at = np.asarray(time, dtype=float)
        shape = self._model.unit_density(omega, at, self._dt) * within(np.abs(omega), 0.0, math.pi / self._dt)
        return self._model.amplitude(at) ** 2 * shape

    def _high_pass(self, x: Array) -> Array:
        """``s²/(s + ω_c)²`` by the trapezoidal rule, from rest."""
        from scipy.signal import lfilter

        if not self._model.omega_c:
            return x
        half = self._model.omega_c * self._dt / 2
        pole = (1 - half) / (1 + half)
        return lfilter(np.array([1, -2, 1]) / (1 + half) ** 2, [1, -2 * pole, pole**2], x)
