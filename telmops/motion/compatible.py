"""The power spectral density whose motions have a given response spectrum."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property

import numpy as np

from telmops.errors import InputError
from telmops.helpers.arguments import Array, positive
from telmops.motion.envelopes import Envelope, check_envelope, envelope_at
from telmops.motion.fields import check_fields, check_kind, fraction
from telmops.motion.filters import Convolution, minimum_phase
from telmops.motion.measures import peak_response
from telmops.motion.response_spectra import ResponseSpectrum
from telmops.motion.spectra import Spectrum

# The band, in rad/s. Its lower end is Cacciola's; its upper end is 100 Hz.
_OMEGA = np.geomspace(0.36, 200 * math.pi, 1200)
# Peak factors change slowly with frequency, so they are found at every so many frequencies.
_STRIDE = 20
_INSTANTS = 400  # time steps in which an oscillator's variance is followed
# The mean peak is ∫ P(peak > x) dx, by the midpoint rule up to 7 times the largest standard deviation.
_THRESHOLD_SPACING = 0.1
_THRESHOLDS = 70
_VARIANCE_FLOOR = 1e-12  # of the largest variance, which spares a division by zero before the shaking
_MAX_RATIO = 30.0  # of a threshold to the standard deviation, so that exp(r²/2) stays finite
_LEAST_SHARE = 0.05  # of an oscillator's variance, at its own frequency; no correction could scale a zero
_EFFORTS = (0.2, 0.2, 1.0)  # of the corrections; the last removes the sampling errors of the others


@dataclass(frozen=True)
class CompatibleSpectrum(Spectrum):
    """The power spectral density whose motions have ``target`` as their mean response spectrum.

    A first one-sided density ``G = 2S`` follows frequency by frequency, from 0.36 rad/s up to 100 Hz, by the
    recursion of Cacciola et al. (2004):
    ``G(ω_i) = 4ζ / (π ω_i − 4ζ ω_(i−1)) (S_a(ω_i)²/η_i² − Σ_(j<i) G(ω_j) Δω_j)``, kept above zero.
    The peak factor η is an oscillator's mean peak over its stationary standard deviation. Here it allows
    for the envelope and for the start from rest; see `peak_factor`. The density is then corrected three times,
    at periods from 0.05 to 5 s, by the mean spectrum of simulated motions. Their noise is fixed, so the same
    arguments always give the same density.

    Parameters
    ----------
    target : CodeSpectrum or ResponseSpectrumTable
        S_a, the pseudo-acceleration.
    duration : float
        The length of the motions, in seconds.
    envelope : Envelope, optional
        The envelope that the motions will have, if the target is to hold with it. The component needs
        the same one.
    damping : float
        ζ, the damping ratio of the target: 0.3 at most.

    Methods
    -------
    __call__(omega)
        The two-sided S(ω) in m²/s³, for ω in rad/s. It is zero outside the band of the recursion.

    Notes
    -----
    Under `TimeDomain`, with this duration and envelope, the mean is within 5 % of the target from ten time steps
    to 5 s, or to a third of the duration if that is less. A peak that is narrower than an oscillator's own
    resonance cannot be met, and a short motion widens that resonance: a conditional mean spectrum needs about 5 s.
    `FrequencyDomain` starts at full strength, so without an envelope its long periods are a few per cent higher.

    If the envelope is given to the component alone, as Yi, Wang and Song (2019) do, the target holds for the
    stationary process, and the modulated motions fall below it.

    Examples
    --------
    >>> import telmops as tm
    >>> target = tm.CodeSpectrum(s_ds=1.0, s_d1=0.4, unit="g")
    >>> spectrum = tm.CompatibleSpectrum(target, duration=20.0)
    >>> motions = tm.sample_motions(tm.TimeDomain(spectrum), duration=20.0, dt=0.01, samples=200, seed=0)
    >>> periods = [0.2, 1.0]
    >>> (tm.response_spectrum(motions, 0.01, periods).mean(axis=0) / target(periods)).round(1).tolist()
    [1.0, 1.0]
    """

    target: ResponseSpectrum
    _: KW_ONLY
    duration: float
    envelope: Envelope | None = None
    damping: float = 0.05
    # A fingerprint holds the repr, so runs of the uncorrected density are never taken for this one's.
    corrections: int = field(default=len(_EFFORTS), init=False)

    is_acceleration = True

    def __post_init__(self) -> None:
        example = "a response spectrum, such as CodeSpectrum(s_ds=1.0, s_d1=0.4, unit='g')"
        check_kind("target", self.target, ResponseSpectrum, example)
        check_fields(self, positive, "duration")
        check_fields(self, fraction, "damping")
        if self.damping > 0.3:
            raise InputError(f"damping is {self.damping}: the method needs light damping; give 0.3 or less.")
        check_envelope(self.envelope)

    def density(self, omega: Array) -> Array:
        return _OnGrid(self._two_sided).density(omega)

    @cached_property
    def _two_sided(self) -> Array:
        density = self._one_sided_by_recursion() / 2
        for effort in _EFFORTS:
            simulated = mean_spectrum(_OnGrid(density), self.envelope, self.duration, self.damping, effort)
            density = corrected(_OMEGA, density, simulated, self.target, self.duration, self.damping)
        return density

    def _one_sided_by_recursion(self) -> Array:
        coarse = _OMEGA[::_STRIDE]
        eta = np.interp(_OMEGA, coarse, peak_factor(coarse, self.damping, self.duration, self.envelope))
        target_variance = (self.target(2 * math.pi / _OMEGA) / eta) ** 2
        density = np.zeros_like(_OMEGA)
        variance_below = 0.0
        for i in range(1, len(_OMEGA)):
            resonance = math.pi * _OMEGA[i] / (4 * self.damping) - _OMEGA[i - 1]
            density[i] = (
                max(target_variance[i] - variance_below, _LEAST_SHARE * target_variance[i]) / resonance
            )
            variance_below += density[i] * (_OMEGA[i] - _OMEGA[i - 1])
        return density


@dataclass(frozen=True, eq=False)
class _OnGrid(Spectrum):
    values: Array  # at `_OMEGA`

    def density(self, omega: Array) -> Array:
        return np.interp(omega, _OMEGA, self.values, left=0.0, right=0.0)


def peak_factor(omega: Array, damping: float, duration: float, envelope: Envelope | None) -> Array:
    """The mean of ``max |x|`` for oscillators that start at rest, over their stationary standard deviation.

    Cacciola takes the stationary factor, which misses an envelope and the slow start of long periods. Here
    the variance ratio follows ``v' = 2ζω (q² − v)``, and a threshold of r standard deviations is first passed
    at Vanmarcke's (1975) rate ``(ω/π) (1 − exp(−sqrt(π/2) δ^1.2 r)) / (exp(r²/2) − 1)``, where
    ``δ² = 4ζ_t/π`` and ``ζ_t = ζ q²/v`` is the damping that would make the present variance stationary.
    """
    step = duration / _INSTANTS
    time = step * (np.arange(_INSTANTS) + 0.5)
    q_squared = envelope_at(envelope, time) ** 2
    if not (np.isfinite(q_squared).all() and q_squared.any()):
        raise InputError(f"the envelope is zero or not finite from 0 to {duration:g} s: check its constants.")
    decay = np.exp(-2 * damping * omega * step)
    variance = np.zeros((_INSTANTS + 1, len(omega)))
    for k in range(_INSTANTS):
        variance[k + 1] = decay * variance[k] + (1 - decay) * q_squared[k]
    largest = variance.max(axis=0)
    variance = np.maximum(variance[1:], _VARIANCE_FLOOR * largest)
    bandwidth = np.sqrt(np.minimum(4 * damping * q_squared[:, None] / (math.pi * variance), 1.0))
    spacing = _THRESHOLD_SPACING * np.sqrt(largest)
    mean = np.zeros_like(omega)
    for threshold in np.arange(0.5, _THRESHOLDS)[:, None] * spacing:
        r = np.minimum(threshold / np.sqrt(variance), _MAX_RATIO)
        rate = omega / math.pi * -np.expm1(-math.sqrt(math.pi / 2) * bandwidth**1.2 * r) / np.expm1(r**2 / 2)
        mean += spacing * -np.expm1(-step * rate.sum(axis=0))
    return mean


# Correcting a power spectral density until its simulated motions have a target response spectrum.

_MATCHED_PERIODS = np.geomspace(0.05, 5.0, 201)
_SIMULATED_PERIODS = _MATCHED_PERIODS[::5]
# From each period on: the time step, and the number of motions. Slow oscillators scatter more, and cost less.
# A step weakens periods under ten times its length, so the first lies between the usual 0.005 and 0.01 s.
_BANDS = {0.0: (0.0075, 400), 0.6: (0.02, 1200), 1.8: (0.06, 3000)}
_BATCH = 2**17  # accelerations that are simulated at once
_MOST_ACCELERATIONS = 5 * 10**6  # in one band; very long motions scatter less, so fewer will do
_ITERATIONS = 30


def mean_spectrum(
    spectrum: Spectrum, envelope: Envelope | None, duration: float, damping: float, effort: float
) -> Array:
    """At `_SIMULATED_PERIODS`, from this share of the motions. They are `TimeDomain`'s, always of the same noise."""
    random = np.random.RandomState(0)  # NumPy never changes this generator's stream
    bands = np.split(_SIMULATED_PERIODS, np.searchsorted(_SIMULATED_PERIODS, list(_BANDS)[1:]))
    means = []
    for periods, (longest_step, samples) in zip(bands, _BANDS.values(), strict=True):
        steps = math.ceil(duration / longest_step)
        dt = duration / steps
        shaping = Convolution(minimum_phase(spectrum, steps, dt))
        scale = math.sqrt(2 * math.pi / dt) * envelope_at(envelope, dt * np.arange(1, steps + 1))
        count = math.ceil(effort * min(samples, _MOST_ACCELERATIONS / steps))
        rows = math.ceil(_BATCH / steps)
        total = np.zeros(len(periods))
        for done in range(0, count, rows):
            noise = random.standard_normal((min(rows, count - done), steps))
            motions = np.pad(scale * shaping.apply(noise), ((0, 0), (1, 0)))
            total += [peak_response(motions, dt, period, damping).sum() for period in periods]
        means.append(total / count)
    return np.concatenate(means)


def corrected(
    omega: Array,
    density: Array,
    simulated: Array,
    target: Callable[[Array], Array],
    duration: float,
    damping: float,
) -> Array:
    """The density that meets the target, if the peak factors stay those of its `mean_spectrum`, ``simulated``."""
    variances = (_gains(omega, _SIMULATED_PERIODS, damping) * density).sum(axis=1)
    # A period that outlasts the motion could be met only at the others' expense.
    periods = _MATCHED_PERIODS[: max(int(np.searchsorted(_MATCHED_PERIODS, duration, "right")), 1)]
    peak_factors = np.interp(periods, _SIMULATED_PERIODS, simulated / np.sqrt(variances))
    wanted = (target(periods) / peak_factors) ** 2
    shares = _gains(omega, periods, damping) / wanted[:, None]
    # Richardson and Lucy's iteration: each frequency is scaled as the oscillators that feel it ask, on average.
    for _ in range(_ITERATIONS):
        reached = (shares * density).sum(axis=1, keepdims=True)
        density = density * (shares / reached).sum(axis=0) / shares.sum(axis=0)
    return density


def _gains(omega: Array, periods: Array, damping: float) -> Array:
    """``|H(ω)|² Δω`` of the pseudo-acceleration, with a row for each period."""
    r = np.outer(periods, omega) / (2 * math.pi)
    return np.gradient(omega) / ((1 - r**2) ** 2 + (2 * damping * r) ** 2)
