"""Correcting a power spectral density until its simulated motions have a target response spectrum."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from telmops.helpers.arguments import Array
from telmops.motion.envelopes import Envelope, envelope_at
from telmops.motion.filters import Convolution, minimum_phase
from telmops.motion.measures import peak_response
from telmops.motion.spectra import Spectrum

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
