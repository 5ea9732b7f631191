"""A problem's response at one instant, as the search sees it for each cost of a gradient.

With an adjoint, the search looks among all the variables. Where each direction costs a run, it looks in a subspace,
by exact derivatives or by differences. Where each run is slow too, it looks only near a guide's design point.
"""

from __future__ import annotations

import copy
import functools
import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from telmops.errors import AnalysisError
from telmops.helpers.arguments import Array
from telmops.interface.problem import BaseProblem
from telmops.interface.shaking import Shaking
from telmops.methods.telm.search import Effort, Outcome, Point

# ------------------------------------------------------------------------------------------------------------
# The few directions in which a search looks, when each one costs an OpenSees run.
#
# A design point is ``Aᵀ h``, where A makes the motion from ``u`` and ``h`` is the tail-equivalent impulse response.
# That resembles the model's own impulse response, stretched and damped as the structure yields. So the
# directions are the principal components of ``Aᵀ h`` over many such ``h``, drawn at random.

_FAINT_PULSE = 1e-3  # of a motion that makes the structure yield: linear, yet above the solver's tolerance
MOST_DIRECTIONS = 240  # each costs a run in every gradient
_DRAWS = 600  # of h: well above the number of components that are kept
_LONGEST_STRETCH = 4.0  # of the period, at full yielding: a sixteenth of the stiffness
_DAMPING = 0.02  # a ratio that is added to every draw
_YIELDED_DAMPING = 0.3  # and at full yielding, for hysteresis
_EARLY_WEIGHT = 0.03  # stays on early times, to which a permanent set remains sensitive
_SET_SIZE = 0.3  # of the slow exponential that a permanent set adds to h
_SET_DECAY = 0.2  # its fastest rate, over ω
_NO_EFFECT = 1e-6  # of the largest share: a direction with less has no linear effect
_LEAST_SHARE = 0.3  # of the draws' weight, since it may still have a nonlinear one
_LINEAR_WEIGHT = 1e3  # so heavy that the linear design point is the first direction
_ROUND_OFF = 1e-9  # a component this much smaller than the first is noise


@dataclass(frozen=True)
class Subspace:
    """What the searches at one instant share."""

    shaking: Shaking
    at_rest: float  # how far the response creeps with no motion
    linear: Array  # the response's derivative at rest by the ground motion: (step + 1, directions)
    vectors: Array  # (count, n_variables), orthonormal, the most useful first
    kernels: Array  # (count, step + 1, directions): vectors = Aᵀ kernels

    @property
    def step(self) -> int:
        return len(self.linear) - 1

    @functools.cached_property
    def motions(self) -> Array:
        """Of the vectors, in a guide's precision."""
        return self.shaking.apply(self.vectors)[:, : self.step + 1].astype(np.float32)

    def turned(self, first: Array, last: Array) -> Subspace:
        """The same space, with a basis that starts with some of its vectors and ends with another."""
        leading = self.vectors @ np.vstack([last, first]).T
        turn = np.roll(np.linalg.qr(np.hstack([leading, np.eye(len(self.vectors))]))[0].T, -1, axis=0)
        return replace(self, vectors=turn @ self.vectors, kernels=np.tensordot(turn, self.kernels, 1))


def pulse_responses(problem: BaseProblem) -> tuple[Array, Array]:
    """The history with no motion, and the response to a pulse in each direction, ``(steps + 1, directions)``.

    A faint pulse at the first step gives the derivative at rest by every sample of the motion.
    """
    sizes = _FAINT_PULSE * np.abs(problem.probe_motion).max(axis=0)
    pulses = np.zeros((1 + len(sizes), problem.steps + 1, len(sizes)))
    pulses[1:, 1] = np.diag(sizes)
    still, *shaken = problem.shake(pulses)[..., 0]
    return still - still[0], (np.array(shaken) - still).T / np.where(sizes > 0, sizes, 1.0)


def subspace_at(step: int, shaking: Shaking, still: Array, pulses: Array) -> Subspace:
    """From `pulse_responses`."""
    linear = np.concatenate([0 * pulses[:1], pulses[step:0:-1]])
    if not (np.isfinite(linear).all() and shaking.transpose(linear).any()):
        raise AnalysisError("The response has no slope at rest, so a search cannot start: use simulation.")
    return Subspace(shaking, float(still[step]), linear, *_choose_directions(shaking, linear))


def _plausible_responses(linear: Array, count: int, rng: np.random.Generator) -> Array:
    """Noise with the frequencies and the memory of a stretched and damped ``linear``, as a function of lag.

    Each draw has a degree of ``yielding`` from 0 to 1, mostly small. ``memory`` is the root of the share of
    ``Σ h²`` that lies beyond each lag.
    """
    lags = np.arange(len(linear))
    size = 2 * len(linear)
    power = np.abs(np.fft.rfft(linear, size)) ** 2
    omega = 2 * np.pi * np.fft.rfftfreq(size)
    mean_omega = omega @ power / power.sum()
    memory = np.sqrt(np.cumsum(linear[::-1] ** 2)[::-1] / (linear @ linear))
    draws = np.empty((count, len(linear)))
    for draw, yielding in zip(draws, rng.random(count) ** 2, strict=True):
        stretch = _LONGEST_STRETCH**yielding
        fading = np.exp(-(_DAMPING + _YIELDED_DAMPING * yielding) * mean_omega * lags / stretch)
        gain = np.abs(np.fft.rfft(np.interp(lags / stretch, lags, linear) * fading, size))
        noise = np.fft.irfft(gain * np.fft.rfft(rng.standard_normal(size)), size)[: len(lags)]
        window = np.interp(lags / stretch, lags, memory) * fading ** (0.5 * yielding) + _EARLY_WEIGHT
        size_of_set = rng.standard_normal() * yielding
        decay = rng.uniform(0, _SET_DECAY)
        permanent_set = size_of_set * np.exp(-decay * mean_omega * lags)
        draw[:] = window * noise / noise.std() + _SET_SIZE * permanent_set
    return draws


def _choose_directions(shaking: Shaking, linear: Array) -> tuple[Array, Array]:
    """A subspace's vectors and kernels."""
    rng = np.random.default_rng(0)
    count = linear.shape[1]
    alone = linear * np.eye(count)[:, None, :]
    shares = np.linalg.norm(shaking.transpose(alone), axis=1)
    kernels = np.zeros((count, _DRAWS // count, *linear.shape))
    for k, share in enumerate(shares / shares.max()):
        shape = linear[::-1, k if share > _NO_EFFECT else shares.argmax()]
        kernels[k, :, :, k] = _plausible_responses(shape, _DRAWS // count, rng)[:, ::-1]
        typical = np.linalg.norm(shaking.transpose(kernels[k]), axis=1).mean()
        kernels[k] *= max(share, _LEAST_SHARE) / max(typical, 1e-300)
    first = _LINEAR_WEIGHT * linear[None] / np.linalg.norm(shaking.transpose(linear))
    kernels = np.concatenate([first, *kernels])
    mixtures, sizes, vectors = np.linalg.svd(shaking.transpose(kernels), full_matrices=False)
    kept = min(MOST_DIRECTIONS, int((sizes > _ROUND_OFF * sizes[0]).sum()))
    return vectors[:kept], np.tensordot((mixtures[:, :kept] / sizes[:kept]).T, kernels, axes=1)


# ------------------------------------------------------------------------------------------------------------
# The limit states of the model itself.

_FAINT_U = 1e-9  # the size of a motion that moves everything, and yields nothing
_LEAST_CURVATURE = 0.1  # of the linear system's ω²|X|, since |Ẍ| divides and may be near zero
_LEAST_DIRECTIONS = 3
# Of a search whose β is to be subtracted from another's.
_PRECISE = 1e-4
_PRECISE_DIRECTIONS = 24

_RETIMINGS = 3  # runs: the secants converge fast, and a search retimes often
_ON_PEAK = 1e-3  # of Ẋ²/|Ẍ X|: retiming would then raise the value by under 0.05 %
_LARGEST_SHIFT = 0.3  # of β, in one retiming, since the rate is linear in u only nearby


class InstantLimitState:
    """``side (X(t) − X_static)`` at ``t = step dt``. ``runs`` counts its analyses.

    Besides what the search needs, each kind gives ``kernel_and_rate`` at a design point: the shape of the response's
    derivative by the ground motion, ``(step + 1, directions)``, and the gradient of the response's rate by ``u``.
    """

    EFFORT = Effort(stable=2e-5, patience=4, kinks=8, restarts=4, iterations=400, starts=16)

    def __init__(self, problem: BaseProblem, step: int, side: float, effort: float = 1.0) -> None:
        self.problem = problem
        self.step = step
        self.side = side
        self.runs = 0
        self.effort = self.EFFORT.times(effort)
        self.directions = problem.n_variables
        # The weights on the history that give the value, and its rate by a second-order backward difference.
        self._value, self._rate = np.zeros((2, step + 1))
        self._value[-1] = side
        self._rate[-3:] = side * np.array([0.5, -2.0, 1.5]) / problem.dt

    def retimed(self, point: Point) -> Point:
        return point

    def on(self, problem: BaseProblem) -> Self:
        """For a search that starts near its end, on a structure much like this one, and must be precise."""
        other = copy.copy(self)
        other.problem = problem
        other.runs = 0
        other.effort = self.effort._replace(stable=min(self.effort.stable, _PRECISE))
        return other

    def evaluate(self, u: Array) -> Point:
        run = self.problem.linearise(self.problem.shaking.apply(u)[: self.step + 1])
        self.runs += 1
        return Point(u, self.side * float(run.history[-1] - run.history[0]), run)


class AdjointLimitState(InstantLimitState):
    """Searches among all the variables."""

    _origin: tuple[Point, Array] | None = None

    def on(self, problem: BaseProblem) -> Self:
        other = super().on(problem)
        other._origin = None
        return other

    def _almost_at_rest(self) -> Point:
        """A law's slope is ambiguous when nothing moves at all."""
        return self.evaluate(_FAINT_U * np.random.default_rng(0).standard_normal(self.problem.n_variables))

    def linear_kernel(self) -> Array:
        return self._almost_at_rest().run.gradient(self._value)

    def origin(self) -> tuple[Point, Array]:
        if self._origin is None:
            self._origin = (
                self.evaluate(np.zeros(self.problem.n_variables)),
                self.gradient(self._almost_at_rest()),
            )
        return self._origin

    def gradient(self, point: Point) -> Array:
        return self.problem.shaking.transpose(point.run.gradient(self._value))

    def enlarged_gradient(self, point: Point, gradient: Array) -> None:
        return None

    def kernel_and_rate(self, outcome: Outcome) -> tuple[Array, Array]:
        point = outcome.point if outcome.beta else self._almost_at_rest()
        kernel, rate_kernel = (point.run.gradient(each) for each in (self._value, self._rate))
        return kernel, self.problem.shaking.transpose(rate_kernel)


class SubspaceLimitState(InstantLimitState):
    """Searches in a few directions, and takes in more as long as they lower β. This one is for exact derivatives."""

    EFFORT = Effort(stable=1e-3, patience=1, kinks=1, restarts=0, iterations=60)
    FIRST_DIRECTIONS = 16  # for each direction of the ground; each enlargement adds half as many again
    # More directions are taken in if they promise to lower β by more than this fraction.
    WORTHWHILE = 1.5e-3

    def __init__(self, problem: BaseProblem, subspace: Subspace, side: float, effort: float = 1.0) -> None:
        super().__init__(problem, subspace.step, side, effort)
        self.subspace = subspace
        self._linear = side * subspace.linear
        self._worthwhile = self.WORTHWHILE / effort
        first = self.FIRST_DIRECTIONS * self._linear.shape[1]
        self.directions = min(max(_LEAST_DIRECTIONS, math.ceil(effort * first)), len(subspace.vectors))
        rate_kernel = np.diff(self._linear, axis=0, append=0.0) / -problem.dt
        self.rate_gradient = problem.shaking.transpose(rate_kernel)
        slope = np.linalg.norm(problem.shaking.transpose(self._linear))
        self._omega = float(np.linalg.norm(self.rate_gradient) / slope)

    def origin(self) -> tuple[Point, Array]:
        at_rest = Point(np.zeros(self.problem.n_variables), self.side * self.subspace.at_rest, None)
        return at_rest, self.problem.shaking.transpose(self._linear)

    def on(self, problem: BaseProblem) -> Self:
        """With many directions and no more, so that two such searches look in the same ones."""
        other = super().on(problem)
        other.directions = min(max(self.directions, _PRECISE_DIRECTIONS), len(self.subspace.vectors) - 1)
        other._worthwhile = math.inf
        return other

    def _curvature(self, point: Point) -> float:
        """``|Ẍ|``. Near a peak, the value falls short of it by ``Ẋ²/(2|Ẍ|)``."""
        measured = abs(np.diff(point.run.history[-3:], 2)[0]) / self.problem.dt**2
        return max(measured, _LEAST_CURVATURE * self._omega**2 * abs(point.value), 1e-300)

    def retimed(self, point: Point) -> Point:
        """Any step changes the period, and so moves the peak off the instant. A few runs move it back.

        They are secant steps towards ``Ẋ = 0``, on the sphere ``|u| = β``, along the part of ∇Ẋ across ``u``.
        """
        beta = float(np.linalg.norm(point.u))
        across = self.rate_gradient - (self.rate_gradient @ point.u) / beta**2 * point.u
        slope = float(across @ across)
        rate = self._rate @ point.run.history
        for _ in range(_RETIMINGS):
            if not (slope > 0 and rate**2 > _ON_PEAK * self._curvature(point) * abs(point.value)):
                break
            farthest = _LARGEST_SHIFT * beta / np.linalg.norm(across)
            step = np.clip(-rate / slope, -farthest, farthest)
            u = point.u + step * across
            moved = self.evaluate(beta / np.linalg.norm(u) * u)
            if not moved.value > point.value:
                break
            point = moved
            before = rate
            rate = self._rate @ moved.run.history
            slope = (rate - before) / step
        return point

    def _directional_derivatives(self, point: Point, changes: Array) -> tuple[Array, Array]:
        """Of the value and of its rate."""
        derivatives = point.run.directional_derivatives(changes, 0.0)
        return derivatives @ self._value, derivatives @ self._rate

    def _gradients(self, point: Point, first: int, end: int) -> tuple[Array, Array]:
        """Of the value and of its rate, within a range of the directions."""
        vectors = self.subspace.vectors[first:end]
        changes = self.problem.shaking.apply(vectors)[:, : self.step + 1]
        value, rate = self._directional_derivatives(point, changes)
        self.runs += len(vectors)
        return value @ vectors, rate @ vectors

    def gradient(self, point: Point) -> Array:
        gradient, self.rate_gradient = self._gradients(point, 0, self.directions)
        return gradient

    def enlarged_gradient(self, point: Point, gradient: Array) -> Array | None:
        end = min(self.directions * 3 // 2, len(self.subspace.vectors))
        if end == self.directions or math.isinf(self._worthwhile):
            return None
        more, more_rate = self._gradients(point, self.directions, end)
        if not np.isfinite(more).all():
            return gradient + more
        self.rate_gradient = self.rate_gradient + more_rate
        if more @ more < 2 * self._worthwhile * (gradient @ gradient):
            return None
        self.directions = end
        return gradient + more

    def kernel_and_rate(self, outcome: Outcome) -> tuple[Array, Array]:
        if not outcome.beta:
            return self._linear, self.rate_gradient
        coordinates = self.subspace.vectors @ outcome.point.u
        return np.tensordot(coordinates, self.subspace.kernels, axes=1), self.rate_gradient


class DifferenceLimitState(SubspaceLimitState):
    """Takes one-sided differences, at half the cost of central ones."""

    EFFORT = Effort(stable=3e-3, patience=2, kinks=0, restarts=0, iterations=60)
    WORTHWHILE = 3e-3
    # Of β: wide enough to see past the kinks, and past the small jumps of cracking concrete.
    SPACING = 0.05
    _last_side = 1.0

    def _directional_derivatives(self, point: Point, changes: Array) -> tuple[Array, Array]:
        # The sides alternate, so that the error of second order pulls the search no one way.
        self._last_side = -self._last_side
        signs = (-1.0) ** np.arange(len(changes))
        spacings = self._last_side * self.SPACING * np.linalg.norm(point.u) * signs
        moved = point.run.nearby_histories(spacings[:, None, None] * changes) - point.run.history
        value = moved @ self._value
        rate = moved @ self._rate
        # The shift of the peak in time is by far the largest term of second order, and the rate measures it.
        return (value + rate**2 / (2 * self._curvature(point))) / spacings, rate / spacings


# ------------------------------------------------------------------------------------------------------------
# The response at one instant of a guide, and of the model near a guide's design point.

_FAINT_IN_GUIDE = 1e-3  # it yields nothing, and still shows in single precision
_NARROW = 0.25  # of the usual spacing, along the direction that shifts the peak in time
_SLOPE_FACTOR = 3.0  # a difference that is further from the guide's slope has met a jump


class GuideLimitState(SubspaceLimitState):
    """A guide runs many motions at once, so it takes central differences in many directions."""

    EFFORT = Effort(stable=1e-3, patience=2, kinks=1, restarts=0, iterations=60, starts=12, landed=1e-3)
    FIRST_DIRECTIONS = 96
    SPACING = 0.02  # of β

    def origin(self) -> tuple[Point, Array]:
        """By the guide's own slope, since the subspace may be another part's."""
        faint = self.evaluate(_FAINT_IN_GUIDE * self.subspace.vectors[0])
        return Point(np.zeros(self.problem.n_variables), 0.0, None), self.gradient(faint)

    def gradient(self, point: Point) -> Array:
        spacing = self.SPACING * float(np.linalg.norm(point.u))
        count = self.directions
        ground = point.run.ground.astype(np.float32)
        changes = spacing * self.subspace.motions[:count]
        above, below = (self.problem.shake(ground + each)[:, -3:, 0] for each in (changes, -changes))
        gradients = (above - below).T / (2 * spacing) @ self.subspace.vectors[:count]
        self.rate_gradient = self._rate[-3:] @ gradients
        return self._value[-3:] @ gradients

    def enlarged_gradient(self, point: Point, gradient: Array) -> None:
        return None


class NearGuide(SubspaceLimitState):
    """Searches in a guide's directions. This one is for exact derivatives.

    The last of the subspace's vectors shifts the peak in time. The response curves so sharply along it that a
    gradient there only misleads, so it is left to `retimed`, and the gradient is that of the peak.
    """

    FIRST_DIRECTIONS = 8

    def __init__(
        self, problem: BaseProblem, subspace: Subspace, effort: float, guide: GuideLimitState, start: Outcome
    ) -> None:
        """``guide`` took its last gradient at ``start``, its own design point."""
        super().__init__(problem, subspace, guide.side, effort)
        self.rate_gradient = self._by_guide = guide.rate_gradient
        self._guide_slope = start.slope

    def keep_to_ray(self) -> None:
        """Only scale and retime the guide's design point, where a β that is a few percent high does no harm."""
        self.directions = 1
        self._worthwhile = math.inf

    def _gradients(self, point: Point, first: int, end: int) -> tuple[Array, Array]:
        """Each vector is joined by the shift that should keep the peak on the instant."""
        vectors = self.subspace.vectors[first:end]
        shift = self.subspace.vectors[-1]
        steady = vectors - np.outer(vectors @ self._by_guide / (shift @ self._by_guide), shift)
        changes = self.problem.shaking.apply(steady)[:, : self.step + 1]
        value, rate = self._directional_derivatives(point, changes)
        self.runs += len(vectors)
        peak = value + rate * (self._rate @ point.run.history) / self._curvature(point)
        return peak @ vectors, rate @ vectors + (0.0 if first else self._by_guide)

    def with_slope(self, outcome: Outcome) -> Outcome:
        """The search's result, with a slope that the density and the rates can rest on."""
        return outcome

    def kernel_and_rate(self, outcome: Outcome) -> tuple[Array, Array]:
        """With the model's own ∇Ẋ in place of the guide's."""
        kernel, rate_gradient = super().kernel_and_rate(outcome)
        vector = self.subspace.vectors[-1]
        change = self.problem.shaking.apply(_NARROW * vector)[None, : self.step + 1]
        rate = self._directional_derivatives(outcome.point, change)[1][0] / _NARROW
        self.runs += 1
        return kernel, rate_gradient + (rate - rate_gradient @ vector) * vector


class DifferencesNearGuide(NearGuide, DifferenceLimitState):
    """Differences through cracking concrete are too rough to find the last 1 % of β cheaply.

    One jump can turn their gradient any way. So its angle is not held against a point, as the guide's has converged.
    """

    EFFORT = Effort(stable=1e-2, patience=2, kinks=0, restarts=0, iterations=12, landed=1e-4, widest=math.pi)
    FIRST_DIRECTIONS = 6
    WORTHWHILE = 2e-2

    def gradient(self, point: Point) -> Array:
        """Its slope along the ray stays near the guide's, or a jump would send the search the wrong way."""
        gradient = super().gradient(point)
        ray = point.u / np.linalg.norm(point.u)
        slope = gradient @ ray
        bounded = np.clip(slope, self._guide_slope / _SLOPE_FACTOR, self._guide_slope * _SLOPE_FACTOR)
        return gradient + (bounded - slope) * ray

    def with_slope(self, outcome: Outcome) -> Outcome:
        """A one-sided slope can be 40 % off, so two more runs take it from both sides, from peak to peak."""
        u = outcome.point.u
        points = [self.evaluate((1 + side * self.SPACING) * u) for side in (1, -1)]
        above, below = (
            each.value + (self._rate @ each.run.history) ** 2 / (2 * self._curvature(each)) for each in points
        )
        slope = (above - below) / (2 * self.SPACING * outcome.beta)
        if not slope > 0:
            return outcome
        return replace(outcome, gradient=outcome.gradient + (slope - outcome.slope) / outcome.beta * u)

    def kernel_and_rate(self, outcome: Outcome) -> tuple[Array, Array]:
        """With the guide's ∇Ẋ over |∇X|, since one jump in a difference of Ẋ would multiply the crossing rate."""
        kernel, _ = SubspaceLimitState.kernel_and_rate(self, outcome)
        return kernel, self._by_guide * outcome.slope / self._guide_slope
