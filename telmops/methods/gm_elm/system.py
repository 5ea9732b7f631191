"""One response's equivalent linear system, and the statistics that follow from it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, softmax

from telmops.helpers.arguments import Array
from telmops.methods.event import Event
from telmops.methods.vibration import clumping_factor, first_passage, mean_positive_part, normal_density

_HIGHEST_RATIO = 0.99  # of ν to ν₀: it keeps β above zero at a barrier near the mean
_REACH = 6  # deviations, beyond which no component adds to the mean peak
_POINTS = 300  # of its integral


def gate_terms(scales: Array, fitted: Array) -> Array:
    """``(1, t, t²)``, where t is the logarithm of the scale, from −1 to 1 over the ``fitted`` scales.

    The softmax of a quadratic is Eq. 20 of Yi et al. (2019): a normal density of t for each component.
    """
    if len(fitted) == 1:
        return np.ones((len(scales), 1))
    t = 2 * np.log(scales / fitted[0]) / math.log(fitted[-1] / fitted[0]) - 1
    return np.vander(t, 3, increasing=True)


@dataclass(frozen=True, kw_only=True, eq=False)
class ResponseMixture:
    """The Gaussian components of ``(X − static) / scale`` and of its velocity.

    Arrays are ``(fits, components)``: the first fit is to the runs, and the others to resamples of them.
    Methods take the response in its own units, and give ``(fits, thresholds)``. The weights α are the softmax
    of ``gates`` times `gate_terms`.
    """

    static: float
    scales: Array  # of the runs, ascending
    gates: Array  # (fits, components, terms)
    mean: Array
    deviation: Array
    speed_mean: Array
    speed_deviation: Array

    def weights(self, scale: float) -> Array:
        return softmax(self.gates @ gate_terms(np.array([scale]), self.scales)[0], axis=1)

    def _z(self, x: Array, scale: float) -> Array:
        return ((x - self.static) / scale - self.mean[..., None]) / self.deviation[..., None]

    def _weighted_sum(self, values: Array, scale: float) -> Array:
        return np.einsum("fk,fkx->fx", self.weights(scale), values)

    def tail(self, x: Array, scale: float, sign: int = 1) -> Array:
        """``P(X > x)``, or ``P(X < x)`` if ``sign`` is −1."""
        return self._weighted_sum(ndtr(-sign * self._z(x, scale)), scale)

    def density(self, x: Array, scale: float) -> Array:
        densities = normal_density(self._z(x, scale)) / self.deviation[..., None]
        return self._weighted_sum(densities, scale) / scale

    def component_densities(self, dynamic: Array) -> Array:
        """``(components, values)`` at these values of ``X − static``, of the first fit at a scale of one."""
        return normal_density(self._z(self.static + dynamic, 1.0)[0]) / self.deviation[0, :, None]

    def rate(self, x: Array, scale: float, sign: int = 1) -> Array:
        """Crossings each second, upwards or (−1) downwards: ``Σ α_k (σ_ẋ/σ_x) φ(z_k) (φ(d_k) + d_k Φ(d_k))``.

        d is the mean of ẋ over its standard deviation (Yi et al. 2019, Eqs. 4 to 7).
        """
        outward_velocity = mean_positive_part(sign * self.speed_mean / self.speed_deviation)
        rice_factor = self.speed_deviation / self.deviation * outward_velocity
        return self._weighted_sum(rice_factor[..., None] * normal_density(self._z(x, scale)), scale)

    def barrier(self, scores: Any, scale: float, event: Event) -> tuple[Array, Array, Array]:
        """At the event's scores: the rate of leaving the safe range, the probability of being outside it, and β.

        β is the height at which a Gaussian process has the same rate: ``ν = ν₀ exp(−β²/2)``.
        """
        sides = list(zip(np.array(event.barriers(scores)), (1, -1), strict=False))
        rates = np.array([self.rate(x, scale, sign) for x, sign in sides])
        outside = np.sum([self.tail(x, scale, sign) for x, sign in sides], axis=0)
        mean_rates = np.hypot(self.speed_deviation, self.speed_mean) / (2 * math.pi * self.deviation)
        ratio = rates.max(axis=0) / self._weighted_sum(mean_rates[..., None], scale)
        beta = np.sqrt(-2 * np.log(np.clip(ratio, 1e-300, _HIGHEST_RATIO)))
        return rates.sum(axis=0), np.minimum(outside, 1.0), beta


@dataclass(frozen=True, kw_only=True, eq=False)
class MixtureSystem:
    """A mixture, its oscillators, and what the runs say of first passage. Here X is ``sign`` times the response."""

    name: str
    unit: str
    sign: float
    mixture: ResponseMixture
    symmetric: bool
    window: tuple[float, float]  # s
    mass: float
    gain: float
    omega: Array  # each oscillator's sqrt(k/m)
    damping: Array  # and its c/m
    double: bool  # whether the barrier is double
    stationary: bool
    bandwidth: Array  # for each fit: Vanmarcke's δ, as measured from the runs' clumps
    exposure: Array  # for each fit: the seconds, at the window's rate, that give a whole run's crossings
    failure: Array  # (fits, scales): the share of runs that collapsed
    run_scales: Array  # of the runs that finished
    run_extremes: Array  # (runs, 2): their least and greatest values
    histogram: Array  # (2, cells): the values of (X − static) / scale, and their density in the window
    unresolved: Array | float = 0.0  # as `failure`

    @property
    def event(self) -> Event:
        barrier = "double" if self.double else "single"
        return Event(barrier=barrier, tail="upper" if self.sign > 0 else "lower")

    def _certain_at_rest(self, probability: Array, thresholds: Array) -> Array:
        event = self.event
        static = self.sign * self.mixture.static
        return np.where([event.passed_at_rest(static, each) for each in thresholds], 1.0, probability)

    def passage(self, thresholds: Array, scale: float) -> Array:
        """``1 − exp(−θ(β) ν T)`` with Vanmarcke's θ, for a run that finishes."""
        rate, outside, beta = self.mixture.barrier(self.event.score(thresholds), scale, self.event)
        excursions = clumping_factor(beta, self.bandwidth[:, None]) * rate * self.exposure[:, None]
        # A response that has drifted past the barrier for good no longer crosses it.
        return self._certain_at_rest(np.maximum(first_passage(excursions), outside), thresholds)

    def poisson_passage(self, thresholds: Array, scale: float, duration: float) -> Array:
        """The papers' form: Eq. 8 over the duration if stationary, and else Eq. 12 over the window."""
        rate, outside, _ = self.mixture.barrier(self.event.score(thresholds), scale, self.event)
        if self.stationary:
            return self._certain_at_rest(first_passage(rate * duration, outside), thresholds)
        return self._certain_at_rest(first_passage(rate * (self.window[1] - self.window[0])), thresholds)

    def with_failures(self, probability: Array, scale: float, unresolved: bool = False) -> Array:
        """A collapse counts as passing every threshold, and so may the ``unresolved`` runs."""
        logs = np.log(self.mixture.scales)
        passing = self.failure + unresolved * self.unresolved
        failed = np.array([[np.interp(math.log(scale), logs, shares)] for shares in passing])
        return failed + (1 - failed) * probability

    def mean_peak(self, scale: float) -> Array:
        """``E[max] = start + ∫ P(max > x) dx`` of the event's score, for each fit, as a value of the response."""
        mixture = self.mixture
        event = self.event
        start = event.score(self.sign * mixture.static)
        reach = scale * (np.abs(mixture.mean[0]) + _REACH * mixture.deviation[0]).max()
        scores = start + reach * np.linspace(0, 1, _POINTS) ** 2
        return event.value(start + np.trapezoid(self.passage(event.value(scores), scale), scores))

    def extremes_near(self, scale: float) -> Array:
        """``run_extremes`` of the runs at the neighbouring scales, with their ``X − static`` brought to this one."""
        scales = self.mixture.scales
        static = self.mixture.static
        spacing = math.log(scales[1] / scales[0]) if len(scales) > 1 else 0.0
        near = np.abs(np.log(self.run_scales / scale)) <= spacing + 1e-6
        return static + (self.run_extremes[near] - static) * (scale / self.run_scales[near, None])

    def runs_beyond(self, x: Array, scale: float) -> Array:
        """How many of those runs pass each x.

        A threshold on the near side of the static value needs runs that reach it from the other direction.
        """
        static = self.mixture.static
        least, greatest = self.extremes_near(scale).T[..., None]
        reached = np.where(x >= static, greatest > x, least < x)
        if self.symmetric:
            reached |= np.where(x >= static, least < 2 * static - x, greatest > 2 * static - x)
        return reached.sum(axis=0)
