"""The spectra that agree with what is known of the motion, and the worst of them for a linear response."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag
from scipy.optimize import brentq, minimize

from telmops.errors import AnalysisError, InputError
from telmops.helpers.arguments import Array, finite_vector, non_negative, positive
from telmops.motion.axes import check_direction
from telmops.motion.base import ComplexArray
from telmops.motion.envelopes import Envelope
from telmops.motion.fields import check_fields, check_kind
from telmops.motion.lines import LineSpectrum, SpectralMatrix, require_sampled
from telmops.motion.spectra import REFERENCE_INTENSITY, entropy_rate

# ------------------------------------------------------------------------------------------------------------
# What is known of the motion, and the spectra of one component that agree with it.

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
        self.limits = limits
        self._omega = 2 * math.pi * frequencies
        rate = limits.zero_crossing_rate
        least = limits.entropy_rate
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
        variance, rate, entropy = self.attained(shares)
        limits = self.limits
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


# ------------------------------------------------------------------------------------------------------------
# The frequencies at which the motion may have power.

# The paper's band, in Hz, and its number of lines.
HIGHEST = 25.0
LINES = 31

LOWEST = 0.3  # Hz: below it earthquakes have little acceleration
MOST_LINES = 400
_MOST_MODES = 6  # with their doubles, they leave most of the lines for the rest
# Around the first mode: its half-power band, and the lower frequencies to which yielding takes it.
_NEAR_FIRST = (0.95, 1.05, 0.88, 1.15, 0.8, 0.7, 0.6, 0.45, 0.3)
# The least relative distance from other lines: of a resonant one, and of the rest.
_SAME = 1e-4
_APART = 0.025


def checked_frequencies(frequencies: ArrayLike, dt: float) -> Array:
    grid = finite_vector("frequencies", frequencies)
    if len(grid) < 2 or (np.diff(grid, prepend=0.0) <= 0).any():
        raise InputError(
            "frequencies must be two or more that rise from above 0 Hz: sort them, and drop zeros and repeats."
        )
    if len(grid) > MOST_LINES:
        raise InputError(
            f"frequencies has {len(grid)} values, above the limit of {MOST_LINES}: keep them close only near "
            "the natural frequencies."
        )
    require_sampled(grid[-1], dt)
    return grid


def default_frequencies(natural: Array, source: str, rates: Iterable[float], dt: float) -> Array:
    """The ``natural`` frequencies (rad/s), their doubles and neighbours, with the widest gaps filled, in Hz."""
    modes = natural / (2 * math.pi)
    if not len(modes):
        raise InputError(f"OpenSees finds no natural frequency of {source}: give frequencies, in Hz.")
    top = min(HIGHEST, 0.25 / dt)  # four steps to a cycle
    modes = modes[modes <= top][:_MOST_MODES]
    grid = [top]
    resonant = [*modes, *(2 * modes)]
    near = [*np.outer(modes[:1], _NEAR_FIRST).flat, *np.outer(modes[1:3], _NEAR_FIRST[:2]).flat]
    lowest = min(LOWEST, 0.5 * min(rates))  # a zero-crossing rate needs a line below it
    for candidates, apart in ((resonant, _SAME), ([*near, lowest], _APART)):
        for frequency in candidates:
            if frequency < top and min(abs(frequency / each - 1) for each in grid) > apart:
                grid.append(float(frequency))
    while len(grid) < LINES:
        roots = np.sqrt(sorted(grid))
        widest = np.diff(roots).argmax()
        grid.append(float(roots[widest : widest + 2].mean() ** 2))
    return np.array(sorted(grid))


# ------------------------------------------------------------------------------------------------------------
# The admissible spectral matrices, and the one that gives a linear function its largest variance.
#
# With ``X = Re Σ conj(h_n)·c_n`` that variance is ``V = Σ h_nᴴ S_n h_n``. Among positive semi-definite matrices with
# given diagonals it is largest at a coherency of 1 and the phase of ``h₁ conj(h₂)``, where it is
# ``Σ (|h₁| σ₁ + |h₂| σ₂)²``. So only the variances are left to an optimiser.

# Parts of the largest gain: below the first a component's is round-off, and below the second it is weak.
_IDLE = 1e-9
_WEAK = 0.05

_LEAST_ROOT = 1e-7  # the optimiser leaves about this much on a line that should have no power


class Spectra:
    """Gradients h are ``(components, lines)``. Making one raises if no spectrum meets the limits."""

    def __init__(self, limits: Mapping[int, MotionLimits], frequencies: Array, correlated: bool) -> None:
        self._limits = limits
        self._frequencies = frequencies
        self.sets = [Admissible(direction, each, frequencies) for direction, each in limits.items()]
        self.correlated = correlated and len(limits) == 2
        self._energies = np.array([[each.variance] for each in limits.values()])
        # The most entropy in each component, and no correlation.
        self.broadest = self._matrix(np.array([each.broadest for each in self.sets]), 0j)

    def _matrix(self, shares: Array, coherency: Any) -> SpectralMatrix:
        variances = self._energies * shares
        return SpectralMatrix(variances, coherency * np.sqrt(variances[0] * variances[-1]))

    def motion(self, matrix: SpectralMatrix) -> LineSpectrum:
        envelopes = [each.envelope for each in self._limits.values()]
        return LineSpectrum.of(list(self._limits), envelopes, self._frequencies, matrix)

    def shares(self, matrix: SpectralMatrix) -> Array:
        return matrix.variances / self._energies

    def worst(self, gradient: ComplexArray) -> SpectralMatrix:
        """A component that has no effect gets its broadest spectrum."""
        gains = abs(gradient) * np.sqrt(self._energies)
        roots = np.sqrt(self.shares(self.broadest))
        acting = [k for k in np.argsort(-gains.max(axis=1)) if gains[k].max() > _IDLE * gains.max()]
        coupled = self.correlated and len(acting) == 2
        nothing = np.zeros(gains.shape[1])
        if coupled and gains[acting[1]].max() > _WEAK * gains.max():
            roots = maximise(self.sets, gains, nothing)
        else:
            # One at a time, since a parametric effect is too small to be resolved beside a direct one.
            for k in acting * (1 + coupled):
                other = gains[1 - k] * roots[1 - k] if coupled else nothing
                roots[k] = maximise([self.sets[k]], gains[k, None], other)[0]
        phase = np.exp(1j * np.angle(gradient[0] * gradient[-1].conj()))
        return self._matrix(np.where(roots > _LEAST_ROOT, roots, 0.0) ** 2, phase if coupled else 0j)

    def elasticities(self, gradient: ComplexArray) -> Array:
        """``(components, 3)``: ``d ln β / d ln(limit)`` at the optimum, from the Lagrange multipliers.

        β goes with ``V^(−1/2)``, and by the envelope theorem h may be held fixed.
        """
        gains = abs(gradient) * np.sqrt(self._energies)
        roots = np.sqrt(self.shares(self.worst(gradient)))
        parts = gains * roots
        totals = np.broadcast_to(parts.sum(axis=0), parts.shape) if self.correlated else parts
        # ∂ ln V/∂s.
        by_roots = 2 * totals * gains / np.vdot(totals, parts)
        found = []
        for k, admissible in enumerate(self.sets):
            by_variance, by_rate, by_entropy = lagrange_multipliers(admissible, roots[k], by_roots[k])
            bound = (admissible.limits.entropy_rate or 0.0) / admissible.most_entropy
            found.append([-(by_variance + by_rate) / 2, -by_rate, -by_entropy * bound / 2])
        return np.array(found) + 0.0  # no negative zeros in the table


# ------------------------------------------------------------------------------------------------------------
# Maximising ``Σ_n (other_n + Σ_d gain_dn s_dn)²`` over admissible shares ``p = s²``, by SLSQP.
#
# In p the problem is concave, so it has one maximum. It is solved in s, in which it is smooth.

_FEASIBLE = 1e-8  # the largest relative miss of a limit
# Short runs of SLSQP, because its units soon cease to suit.
_ROUNDS = 40
_ITERATIONS = 40

_NEAR_BOUND = 1e-4  # so close, a step onto the moments alone could break the entropy's bound
_NEWTON_STEPS = 8  # from nearby, each step doubles the digits
_ROUND_OFF = 1e-13
_BINDING = 1e-6  # an entropy within this part of its bound is held there by it
_UNCHANGED = 1e-9  # of an objective scaled to about one: a smaller difference is the solver's noise
_LEAST_CURVATURE = 1e-3  # it keeps the unit of a flat line finite
_IN_OBJECTIVE = 0.95  # of each multiplier; the rest keeps its constraint active


def _constraints(admissible: Admissible, roots: Array) -> tuple[Array, Array]:
    """The two moments, which must be zero, and the entropy, which must not be less; and their derivatives."""
    shares = roots**2
    least = admissible.limits.entropy_rate or 0.0
    most = admissible.most_entropy
    values = [shares.sum() - 1, admissible.ratios @ shares - 1, (admissible.entropy(shares) - least) / most]
    by_shares = [np.ones_like(roots), admissible.ratios, admissible.entropy_gradient(shares) / most]
    return np.array(values), 2 * roots * np.array(by_shares)


def lagrange_multipliers(admissible: Admissible, roots: Array, gradient: Array) -> Array:
    """λ of those three constraints g, by least squares on ``s ∂f/∂s = Σ λ s ∂g/∂s``. ``gradient`` is ∂f/∂s."""
    binding = (admissible.limits.entropy_rate or 0.0) > (1 - _BINDING) * admissible.entropy(roots**2)
    normals = (_constraints(admissible, roots)[1] * roots)[: 2 + binding]
    return np.pad(np.linalg.lstsq(normals.T, gradient * roots, rcond=None)[0], (0, 1 - binding))


def _curvature(admissible: Admissible, roots: Array, gain: Array, lam: Array) -> Array:
    """The diagonal of the Lagrangian's Hessian, in size, with the multipliers ``lam``."""
    shares = roots**2
    floors = admissible.floors
    of_entropy = admissible.entropy_gradient(shares) * (floors - shares) / (floors + shares)
    of_entropy /= admissible.most_entropy
    return 2 * abs(gain**2 - lam[0] - lam[1] * admissible.ratios - lam[2] * of_entropy)


def _restored(admissible: Admissible, roots: Array) -> Array:
    """Newton steps back onto the limits, from nearby."""
    rows = 3 if _constraints(admissible, roots)[0][2] < _NEAR_BOUND else 2
    for _ in range(_NEWTON_STEPS):
        values, normals = _constraints(admissible, roots)
        if abs(values[:2]).max() < _ROUND_OFF and values[2] > -_ROUND_OFF:
            break
        roots = roots - np.linalg.lstsq(normals[:rows], values[:rows], rcond=None)[0]
    return abs(roots)


def maximise(sets: Sequence[Admissible], gains: Array, other: Array) -> Array:
    """The roots s, ``(components, lines)``.

    The lines differ in curvature by many orders, so SLSQP starts afresh now and then, in units that suit them.
    """
    # At the most entropy only one spectrum is admissible, and whether SLSQP finds it depends on rounding.
    free = np.array(
        [(each.limits.entropy_rate or 0.0) < (1 - _FEASIBLE) * each.most_entropy for each in sets]
    )
    if not free.all():
        roots = np.sqrt([each.broadest for each in sets])
        if free.any():
            held = (gains * roots)[~free].sum(axis=0)
            roots[free] = maximise(list(compress(sets, free)), gains[free], other + held)
        return roots
    # Every line starts with some power, since the gradient vanishes at s = 0.
    roots = np.sqrt([0.99 * each.broadest + 0.01 / each.ratios.clip(1) / len(other) for each in sets])
    units = np.array([1 / np.sqrt(1 + each.ratios) for each in sets])
    size = np.sqrt((units * gains * (units * gains + 2 * other)).max())
    gains = gains / size
    other = other / size
    multipliers = np.zeros((len(sets), 3))
    best = None
    highest = -np.inf
    for _ in range(_ROUNDS):
        roots, finished = _slsqp(sets, gains, other, roots, units, multipliers)
        restored = np.array(list(map(_restored, sets, roots)))
        if all(each.violation(s**2) < _FEASIBLE for each, s in zip(sets, restored, strict=True)):
            roots = restored
            own = (gains * restored).sum(axis=0)
            value = own @ (own + 2 * other)
            finished = finished or abs(value - highest) < _UNCHANGED * value
            if value > highest:
                best = roots
                highest = value
            if finished and best is not None:
                return best
        gradient = 2 * (other + (gains * roots).sum(axis=0)) * gains
        multipliers = np.array(list(map(lagrange_multipliers, sets, roots, gradient)))
        curvatures = np.array(list(map(_curvature, sets, roots, gains, multipliers)))
        units = 1 / np.sqrt(curvatures + _LEAST_CURVATURE)
    raise AnalysisError(
        "The optimiser did not find the worst spectrum: move the entropy rate or the zero-crossing rate away "
        "from the edge of what is attainable, or use fewer frequencies."
    )


def _slsqp(
    sets: Sequence[Admissible], gains: Array, other: Array, roots: Array, units: Array, multipliers: Array
) -> tuple[Array, bool]:
    """One run of SLSQP on ``roots / units``, and whether it converged.

    Most of each multiplier goes into the objective. That leaves the maximum in place, and lets the solver take
    whole steps along the curved constraints, which its merit function would otherwise refuse.
    """
    multipliers = _IN_OBJECTIVE * np.minimum(multipliers, [np.inf, np.inf, 0.0])

    def parts(x: Array) -> tuple[Array, Array]:
        values, normals = zip(*map(_constraints, sets, units * x.reshape(units.shape)), strict=True)
        return np.array(values), np.array(normals) * units[:, None]

    def objective(x: Array) -> tuple[float, Array]:
        own = (gains * units * x.reshape(units.shape)).sum(axis=0)
        values, normals = parts(x)
        gradient = np.einsum("dc,dcn->dn", multipliers, normals) - 2 * (own + other) * gains * units
        return float(np.vdot(multipliers, values) - own @ (own + 2 * other)), gradient.ravel()

    def rows(kind: str, chosen: slice) -> dict[str, Any]:
        return {
            "type": kind,
            "fun": lambda x: parts(x)[0][:, chosen].ravel(),
            "jac": lambda x: block_diag(*parts(x)[1][:, chosen]),
        }

    constraints = [rows("eq", slice(2))]
    if any(each.limits.entropy_rate for each in sets):
        constraints.append(rows("ineq", slice(2, 3)))
    start = (roots / units).ravel()
    options = {"ftol": 1e-12, "maxiter": _ITERATIONS}
    found = minimize(objective, start, jac=True, method="SLSQP", constraints=constraints, options=options)
    # It is no maximum if a root is negative, or if a constraint that has a multiplier is slack.
    negative = objective(abs(found.x))[0] < found.fun - 1e-10
    slack = abs(np.vdot(multipliers, parts(found.x)[0])) > _UNCHANGED
    return abs(units * found.x.reshape(units.shape)), found.success and not (negative or slack)
