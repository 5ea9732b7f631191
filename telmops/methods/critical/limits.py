"""What is known of the motion, and the spectra of one component that agree with it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq

from telmops.errors import InputError
from telmops.helpers.arguments import Array, non_negative, positive
from telmops.motion.axes import check_direction
from telmops.motion.envelopes import Envelope
from telmops.motion.fields import check_fields, check_kind
from telmops.motion.spectra import REFERENCE_INTENSITY, entropy_rate

NAMES = ("variance", "zero_crossing_rate", "entropy_rate")
_MOST_TILT = 200  # so steep that the power is all at one end, which brackets any attainable rate
_EXAMPLE = "MotionLimits(variance=1.45, zero_crossing_rate=1.64)"


@dataclass(frozen=True)
class MotionLimits:
    """What is known of one component ``q(t) w(t)``, where w is stationary with an unknown spectrum.

    They bound the search of `critical_psd` (Abbas and Manohar 2007). If w has lines of variance σ_n² at the
    frequencies Ω_n, in rad/s, with ``ΔΩ_n = Ω_n − Ω_(n−1)`` and ``Ω₀ = 0``::

        Σ σ_n² = E₀
        Σ σ_n² Ω_n² = (2π n₀)² E₀
        Σ ΔΩ_n ln(1 + σ_n²/(S₀ ΔΩ_n)) / (2 Ω_N) ≥ H₀

    `record_statistics` takes these limits from records. `critical_psd` refuses any that its frequencies cannot
    meet, and says what is attainable.

    Parameters
    ----------
    variance
        E₀, of w, in m²/s⁴.
    zero_crossing_rate
        n₀, of w: upward crossings only, in 1/s.
    entropy_rate
        H₀, a pure number: the least that w adds to the entropy rate of white noise of one-sided intensity
        S₀ = 0.02 m²/s³. It keeps the spectrum broad: without it, all the power goes to about two lines. It
        depends on the frequencies, above all on the highest.
    envelope
        q, a pure number at each time. Without one the motion is stationary.

    Examples
    --------
    >>> import telmops as tm
    >>> tm.MotionLimits(variance=1.45, zero_crossing_rate=1.64, entropy_rate=0.08)
    MotionLimits(variance=1.45, zero_crossing_rate=1.64, entropy_rate=0.08, envelope=None)
    """

    variance: float
    zero_crossing_rate: float
    entropy_rate: float | None = None
    envelope: Envelope | None = None

    def __post_init__(self) -> None:
        check_fields(self, positive, "variance", "zero_crossing_rate")
        if self.entropy_rate is not None:
            check_fields(self, non_negative, "entropy_rate")
        if self.envelope is not None:
            check_kind("envelope", self.envelope, Envelope, "an envelope, such as HsuBernard(t_max=5.0)")


def checked_limits(limits: Any) -> dict[int, MotionLimits]:
    """By ascending direction."""
    check_kind("limits", limits, Mapping, f"limits by OpenSees direction, such as {{1: {_EXAMPLE}}}")
    if len(limits) not in (1, 2):
        raise InputError(f"limits has {len(limits)} directions: give one or two.")
    for key, each in limits.items():
        check_kind(f"limits[{key!r}]", each, MotionLimits, _EXAMPLE)
    return dict(sorted((check_direction("a key of limits", key), each) for key, each in limits.items()))


class Admissible:
    """The shares ``p_n = σ_n²/E₀`` that meet the limits (Abbas and Manohar 2007, Eq. 17, 18, 20 and 21).

    ``Σ p = 1``, ``Σ p (f/n₀)² = 1``, ``p ≥ 0`` and ``H(p) ≥ H₀``: a convex set, since H is concave.
    Making one raises if it is empty.
    """

    def __init__(self, direction: int, limits: MotionLimits, frequencies: Array) -> None:
        self.limits, self._omega = limits, 2 * math.pi * frequencies
        rate, least = limits.zero_crossing_rate, limits.entropy_rate
        if not frequencies[0] < rate < frequencies[-1]:
            raise InputError(
                f"zero_crossing_rate is {rate:g} in direction {direction}, but these frequencies give only "
                f"rates between {frequencies[0]:g} and {frequencies[-1]:g}: change it, or add frequencies."
            )
        self.ratios = (frequencies / rate) ** 2
        self._widths = np.diff(self._omega, prepend=0.0)
        # The reference noise in each line's band, as a share.
        self.floors = REFERENCE_INTENSITY * self._widths / limits.variance
        self.broadest = self._most_entropy()
        self.most_entropy = self.entropy(self.broadest)
        if least is not None and least > self.most_entropy:
            digits = next(d for d in range(3, 18) if float(f"{self.most_entropy:.{d}g}") < least)
            raise InputError(
                f"entropy_rate is {least:g} in direction {direction}, but with that variance and zero-crossing "
                f"rate these frequencies allow at most {self.most_entropy:.{digits}g}: lower it."
            )

    def entropy(self, shares: Array) -> float:
        return entropy_rate(self.limits.variance * shares, self._omega)

    def entropy_gradient(self, shares: Array) -> Array:
        return self._widths / (2 * self._omega[-1] * (self.floors + shares))

    def attained(self, shares: Array) -> tuple[float, float, float]:
        """The variance, zero-crossing rate and entropy rate."""
        rate = self.limits.zero_crossing_rate * math.sqrt(self.ratios @ shares / shares.sum())
        return self.limits.variance * float(shares.sum()), rate, self.entropy(shares)

    def violation(self, shares: Array) -> float:
        """The largest relative miss of a limit."""
        (variance, rate, entropy), limits = self.attained(shares), self.limits
        short = 1 - entropy / limits.entropy_rate if limits.entropy_rate else 0.0
        return max(abs(variance / limits.variance - 1), abs(rate / limits.zero_crossing_rate - 1), short)

    def _most_entropy(self) -> Array:
        """Water-filling: ``p_n = max(0, ΔΩ_n/(λ₀ + λ₂ Ω_n²) − S₀ ΔΩ_n/E₀)``, with λ from the two moments.

        ``tilt`` is the logarithm of the last line's denominator over the first's, and ``height`` makes ``Σ p = 1``.
        """
        position = (self.ratios - self.ratios[0]) / (self.ratios[-1] - self.ratios[0])

        def filled(tilt: float) -> Array:
            depths = self._widths / (1 - position + math.exp(tilt) * position)
            order = np.argsort(self.floors / depths)
            height = ((1 + np.cumsum(self.floors[order])) / np.cumsum(depths[order])).min()
            return np.maximum(height * depths - self.floors, 0.0)

        return filled(
            brentq(lambda tilt: self.ratios @ filled(tilt) - 1, -_MOST_TILT, _MOST_TILT, xtol=1e-14)
        )
