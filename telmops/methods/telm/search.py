"""The design point: the shortest ``u`` at which the response reaches a target.

It is the improved HL-RF method (Zhang and Der Kiureghian 1995) with its step split in two. Along the ray the
radius changes by a bounded amount, because once the period lengthens the response is not monotone there. Across
the ray a line search raises the response on the sphere, with L-BFGS memory of the curvature. The discrete
response has a kink wherever a reversal moves by one step; where the line search stalls on one, the gradients
of its two sides are combined.
"""

from __future__ import annotations

import contextlib
import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from telmops.helpers.arguments import Array

# Further out, a probability is zero in double precision.
LARGEST_BETA = 40.0
# A point whose gradient, combined over its kinks, is further than this from the ray is no design point.
WIDEST_ANGLE = 0.35

# Along the ray. Fractions are of β.
_RADIAL_STEP = 0.5  # the longest step, so that it skips no nearer crossing
_RADIAL_FRACTION = 0.15  # or this, if that is more
_SHORT_STEP = 0.02  # a shorter one hardly changes the period, so it needs no retiming
_NEAR = 0.01  # a shortfall that is small enough to leave to the landing

# Across the ray. Angles are in radians.
_LARGEST_TURN = 0.5  # beyond this, the gradient says little
_TRIALS = 6  # of ever shorter steps, before a move is given up
_SUFFICIENT = 0.1  # of the promised rise: a step is accepted (Armijo's rule)
_STRAIGHT = 0.6  # of the promised rise: a step is doubled
_LEAST_CUT = 0.5  # the largest factor on a refused step
_MOST_CUT = 0.2  # the smallest
_FAILED_CUT = 0.3  # the factor if its analysis failed
_MEMORY = 12  # L-BFGS's pairs
_LEAST_CURVATURE = 0.05  # a flatter pair would make a huge step
_KINK_WIDTH = 0.005  # a turn that crosses a kink; a point with a smaller angle than this sits on none
_WORTH_RESTARTING = 1e-4  # the fraction by which a restart must lower β to earn another
_SPHERE_ITERATIONS = 8

# The landing. Its tolerances are fractions of the target.
_SECANTS = 12
_SECANT_STEP = 0.05  # of β: the longest, to keep near the converged point
_FLATTEST_SECANT = 0.1  # of the slope so far; a flatter one has met a jump
_NEARLY_LANDED = 2e-3  # what will do for a response with small jumps


class Point(NamedTuple):
    u: Array
    value: float  # NaN if the analysis failed
    run: Any  # what the limit state keeps for the gradient


class Effort(NamedTuple):
    """How hard a search tries, which depends on what a gradient costs."""

    stable: float  # β has settled when `patience` iterations together change it by less than this fraction
    patience: int
    kinks: int  # how many gradients may be combined at one point
    restarts: int  # how often it may leave a point that sits on a kink, to look for a better one nearby
    iterations: int
    starts: int = 0  # from which it may look for other design points
    landed: float = 1e-7  # how near the target it aims to end, as a fraction of it
    widest: float = WIDEST_ANGLE

    def times(self, factor: float) -> Effort:
        return self._replace(
            stable=self.stable / factor,
            patience=math.ceil(min(factor, 1.0) * self.patience),
            restarts=math.ceil(factor * self.restarts),
            starts=math.ceil(factor * self.starts),
            iterations=math.ceil(max(factor, 1.0) * self.iterations),
        )


class LimitState(Protocol):
    """The response less its static value, signed so that the targets are positive."""

    effort: Effort

    def origin(self) -> tuple[Point, Array]:
        """The point at rest, and the gradient there."""

    def evaluate(self, u: Array) -> Point: ...

    def gradient(self, point: Point) -> Array: ...

    def retimed(self, point: Point) -> Point:
        """A better point on the same sphere, if one is cheap to find."""

    def enlarged_gradient(self, point: Point, gradient: Array) -> Array | None:
        """If directions left out so far would lower β, take them in and give the gradient with them."""


@dataclass(frozen=True)
class Outcome:
    point: Point
    gradient: Array
    iterations: int
    failure: str = ""
    out_of_reach: bool = False  # the failure is that β is too large to matter

    @property
    def beta(self) -> float:
        return _norm(self.point.u)

    @property
    def slope(self) -> float:
        """Of the response against β."""
        return float(self.gradient @ self.point.u) / self.beta if self.beta else _norm(self.gradient)

    @property
    def angle(self) -> float:
        """Between ``u`` and the gradient, in radians."""
        return math.acos(max(-1.0, min(1.0, self.slope / _norm(self.gradient))))


def _norm(vector: Array) -> float:
    return math.sqrt(vector.dot(vector))  # on short vectors, dot takes half the time of @


class _GiveUp(Exception):
    """Ends an attempt. Its text becomes the outcome's ``failure``."""


class _OutOfReach(_GiveUp):
    """The response is still short of the target at the largest β."""


class HLRF:
    """The improved HL-RF method, for one design point. It starts from rest, unless it is told where."""

    def __init__(self, state: LimitState, scale: float = 1.0, effort: Effort | None = None) -> None:
        """``scale`` stretches the bounds on β and on its steps."""
        self.state = state
        self._scale = scale
        self._effort = effort or state.effort
        self.point, self.gradient = state.origin()
        self._anchor = self.point  # where the gradient was taken
        self._iterations = 0
        self._combined_angle = 0.0
        self._pairs: deque[tuple[Array, Array, float]] = deque(maxlen=_MEMORY)

    def starting_at(self, point: Point, gradient: Array) -> Self:
        """``gradient`` need only be of about the right length."""
        self.point = point
        self.gradient = gradient
        return self

    def maximise_on_sphere(self, beta: float, iterations: int = _SPHERE_ITERATIONS) -> Array:
        """The converse search, roughly: the ``u`` of this length whose response is greatest."""
        with contextlib.suppress(_GiveUp):
            while iterations and self.gradient.any():
                length = _norm(self.point.u)
                if beta - length > 1e-9 * beta:
                    ray = self.point.u / length if length else self.gradient / _norm(self.gradient)
                    self.point = self.state.retimed(
                        self.state.evaluate(min(length + _RADIAL_STEP, beta) * ray)
                    )
                else:
                    iterations -= 1
                self._take_gradient()
                self._move_across_ray()
        return self.point.u

    def find(self, target: float) -> Outcome:
        best = self._attempt(target) if target > 0 else Outcome(self.point, self.gradient, 0)
        for _ in range(self._effort.restarts):
            if best.failure or best.angle < _KINK_WIDTH:
                break
            # The kinks make shallow pits. A whole HL-RF step, uphill or not, jumps out of one.
            self.point = self._anchor = self.state.evaluate(best.beta / _norm(best.gradient) * best.gradient)
            before = best
            other = self._attempt(target)
            if not other.failure and other.beta < best.beta:
                best = other
            if best.beta > (1 - _WORTH_RESTARTING) * before.beta:
                break
        return replace(best, iterations=self._iterations)

    def _attempt(self, target: float) -> Outcome:
        self._pairs.clear()
        try:
            self._converge(target)
            self._land(target)
        except _GiveUp as reason:
            out_of_reach = isinstance(reason, _OutOfReach)
            return Outcome(self.point, self.gradient, self._iterations, str(reason), out_of_reach)
        return Outcome(self.point, self.gradient, self._iterations)

    def _converge(self, target: float) -> None:
        """Step along the ray and across it, until the estimate ``β + (target − value)/|gradient|`` settles."""
        effort = self._effort
        estimates: list[float] = []
        angles: deque[float] = deque(maxlen=effort.patience + 1)
        for _ in range(effort.iterations):
            self._iterations += 1
            if not (0 < _norm(self.gradient) < math.inf and math.isfinite(self.point.value)):
                raise _GiveUp("the response has no slope, so it may never reach the threshold")
            arrived = self._move_along_ray(target)
            self._take_gradient()
            stationary = not self._move_across_ray()
            angles.append(self._combined_angle)
            beta = _norm(self.point.u)
            shortfall = (target - self.point.value) / _norm(self.gradient)
            estimates = [*estimates, beta + shortfall] if arrived else []
            recent = estimates[-effort.patience - 1 :]
            stable = len(recent) > effort.patience and max(recent) - min(recent) < effort.stable * beta
            if (stable or stationary) and abs(shortfall) < _NEAR * beta:
                if min(angles) > effort.widest:
                    if not stable:
                        continue
                    if (angle := self._angle_over_kinks()) > WIDEST_ANGLE:
                        raise _GiveUp(f"it stalled with the gradient {angle:.2f} rad from u")
                wider = self.state.enlarged_gradient(self._anchor, self.gradient)
                if wider is None:
                    return
                self.gradient = wider
                estimates = []
                self._pairs.clear()
                self._move_across_ray()
        raise _GiveUp(f"beta had not settled after {effort.iterations} iterations")

    def _move_along_ray(self, target: float) -> bool:
        """Whether the whole step to the target was allowed."""
        beta = _norm(self.point.u)
        wanted = (target - self.point.value) / _norm(self.gradient)
        if beta >= LARGEST_BETA * self._scale and wanted > 0:
            raise _OutOfReach(f"the response does not reach it for any beta up to {beta:.0f}")
        bound = max(_RADIAL_STEP * self._scale, _RADIAL_FRACTION * beta)
        step = max(min(wanted, bound), -min(bound, beta / 2))
        ray = self.point.u / beta if beta else self.gradient / _norm(self.gradient)
        for _ in range(_TRIALS):
            moved = self.state.evaluate((beta + step) * ray)
            if math.isfinite(moved.value):
                self.point = self.state.retimed(moved) if abs(step) > _SHORT_STEP * beta else moved
                return step == wanted
            step /= 3
        raise _GiveUp(f"the analysis fails beyond beta = {beta:.3g}, so the structure may collapse first")

    def _take_gradient(self) -> None:
        old_u = self._anchor.u
        old_gradient = self.gradient
        u = self.point.u
        self._anchor = self.point
        self.gradient = self.state.gradient(self.point)
        if not 0 < _norm(self.gradient) < math.inf:
            raise _GiveUp("the gradient is zero, or an analysis for it failed")
        if old_beta := _norm(old_u):
            beta = _norm(u)
            step = u / beta - old_u / old_beta
            change = _across(old_gradient, old_u) - _across(self.gradient, u)
            # A pair says little about the sphere's curvature if the radius changed much in between.
            same_sphere = abs(beta / old_beta - 1) < 0.5 * _norm(step)
            if same_sphere and (curvature := step.dot(change)) > _LEAST_CURVATURE * step.dot(step):
                self._pairs.append((step, change, curvature))

    def _move_across_ray(self) -> bool:
        """Whether the response could be raised on this sphere."""
        effort = self._effort
        ascent = _across(self.gradient, self.point.u)
        for combined in range(effort.kinks + 1):
            self._combined_angle = math.asin(min(1.0, _norm(ascent)))
            if ascent.dot(ascent) < effort.stable / 10:
                return False
            trial = self._search_line(ascent)
            if trial is self.point:
                return True
            if self._pairs:
                self._pairs.clear()
            elif math.isfinite(trial.value) and combined < effort.kinks:
                ascent = _shortest_between(ascent, _across(self.state.gradient(trial), self.point.u))
        return False

    def _angle_over_kinks(self) -> float:
        """Small steps can creep along a bilinear law's sharp kink, and never stall. So look across it."""
        u = self.point.u
        ascent = _across(self.gradient, self.point.u)
        for _ in range(max(3, self._effort.kinks)):
            beyond = self.state.evaluate(u + _KINK_WIDTH * _norm(u) / max(_norm(ascent), 1e-300) * ascent)
            if math.isfinite(beyond.value):
                ascent = _shortest_between(ascent, _across(self.state.gradient(beyond), u))
            if _norm(ascent) < math.sin(WIDEST_ANGLE):
                break
        return math.asin(min(1.0, _norm(ascent)))

    def _search_line(self, ascent: Array) -> Point:
        """Move, and return the new point; or stay, and return the nearest that was tried."""
        u = self.point.u
        beta = _norm(self.point.u)
        turn = self._quasi_newton(ascent)
        turn = turn - turn.dot(u) / beta**2 * u
        size = _norm(turn)
        length = min(1.0, _LARGEST_TURN / size)
        rise = beta * _norm(self.gradient) * ascent.dot(turn)

        def turned(length: float) -> Point:
            direction = u + length * beta * turn
            return self.state.retimed(self.state.evaluate(beta / _norm(direction) * direction))

        for attempt in range(_TRIALS):
            trial = turned(length)
            gain = trial.value - self.point.value
            if gain > _SUFFICIENT * length * rise:
                # If the line has hardly bent, it may go on rising.
                while attempt == 0 and gain > _STRAIGHT * length * rise and length * size < _LARGEST_TURN:
                    further = turned(length := 2 * length)
                    gain = further.value - self.point.value
                    trial = further if further.value > trial.value else trial
                self.point = trial
                break
            # The top of the parabola through the two values, kept within bounds.
            top = float(0.5 / (1 - gain / (length * rise))) if math.isfinite(gain) else _FAILED_CUT
            length *= min(_LEAST_CUT, max(_MOST_CUT, top))
        return trial

    def _quasi_newton(self, ascent: Array) -> Array:
        """The two-loop recursion (Nocedal 1980). With no memory it gives the HL-RF step."""
        turn = ascent
        shares = []
        for step, change, curvature in reversed(self._pairs):
            shares.append(step.dot(turn) / curvature)
            turn = turn - shares[-1] * change
        for step, change, curvature in self._pairs:
            turn = turn + (shares.pop() - change.dot(turn) / curvature) * step
        return turn

    def _land(self, target: float) -> None:
        """Onto the limit state, by secants along the ray."""
        slope: float = Outcome(self.point, self.gradient, 0).slope
        if slope <= 0:
            raise _GiveUp("it stalled where a stronger motion gives a smaller response")
        nearest = self.point
        for _ in range(_SECANTS):
            beta = _norm(self.point.u)
            shortfall = target - self.point.value
            if abs(shortfall) <= self._effort.landed * target:
                return
            step = max(-_SECANT_STEP * beta, min(_SECANT_STEP * beta, shortfall / slope))
            moved = self.state.evaluate((1 + step / beta) * self.point.u)
            if not math.isfinite(moved.value):
                break
            secant = (moved.value - self.point.value) / step
            self.point = moved
            slope = secant if secant > _FLATTEST_SECANT * slope else slope
            nearest = min(nearest, moved, key=lambda point: abs(target - point.value))
        # A response with small jumps, as under damping on a changing stiffness, can come no nearer.
        self.point = nearest
        if not abs(target - nearest.value) <= _NEARLY_LANDED * target:
            raise _GiveUp("the response jumps across the threshold")


def _shortest_between(first: Array, second: Array) -> Array:
    """The point of the segment that is nearest to the origin: the ascent that suits both sides of a kink."""
    gap = first - second
    return first - np.clip(first @ gap / (_norm(gap) ** 2 or 1.0), 0, 1) * gap


def _across(gradient: Array, u: Array) -> Array:
    """The part of the unit gradient that is normal to u."""
    return (gradient - gradient.dot(u) / u.dot(u) * u) * (1 / (_norm(gradient) or 1.0))


# ------------------------------------------------------------------------------------------------------------
# The lowest of several design points.
#
# A spring that hardly hardens remembers every excursion as drift, so the pulse that does the damage can come at any
# time, and each time has its own design point. The gradient at a random motion near the threshold leads to one of them.

# Two design points are distinct if they are further apart than this, in radians.
DISTINCT = 0.5
# One whose β is this much higher adds under a tenth of the probability.
_RIVAL = 0.8
_LOWER = 1e-3  # the fraction by which another point must lower β to take the place of the first
# A start is followed only until its β is known to this fraction. Most go no further.
_ROUGH = 2e-3


class Rivals(NamedTuple):
    """The other design points that matter."""

    number: int = 0
    gap: float = math.nan  # by how much the highest of their β is above the lowest's
    angle: float = math.nan  # from the lowest to the furthest, in radians


class MultiStart(NamedTuple):
    """The lowest design point that any start reached, and all that were ``tried``."""

    outcome: Outcome
    iterations: int
    rivals: Rivals = Rivals()
    tried: tuple[Outcome, ...] = ()


def angle_between(one: Array, other: Array) -> float:
    return math.acos(np.clip(one @ other / (np.linalg.norm(one) * np.linalg.norm(other)), -1.0, 1.0))


def multi_start(state: LimitState, target: float, scale: float, least: float = 0.0) -> MultiStart:
    """It starts from rest, and draws its other starts from a fixed seed. So it depends on no other threshold.

    If the ``least`` starts all come back to the first point, there are no more.
    """
    first = HLRF(state, scale).find(target)
    if first.out_of_reach or not first.beta or not state.effort.starts:
        return MultiStart(first, first.iterations, tried=(first,))
    rough = state.effort._replace(stable=max(_ROUGH, state.effort.stable), patience=2, restarts=0)
    rng = np.random.default_rng(0)
    tried = [first]
    for count in range(state.effort.starts):
        if count >= least and not first.failure and len(distinct(tried)) == 1:
            break
        noisy = state.evaluate(first.point.u + rng.standard_normal(len(first.point.u)))
        gradient = state.gradient(noisy) if math.isfinite(noisy.value) else np.zeros(1)
        if 0 < (length := np.linalg.norm(gradient)) < math.inf:
            start = state.retimed(state.evaluate(first.beta / length * gradient))
            tried.append(HLRF(state, scale, rough).starting_at(start, gradient).find(target))
    found = distinct(tried)
    if found and (first.failure or found[0].beta < (1 - _LOWER) * first.beta):
        search = HLRF(state, scale).starting_at(found[0].point, found[0].gradient)
        tried.append(search.find(target))
        found = distinct(tried)
    elif found:
        found = [first, *(each for each in found if angle_between(each.point.u, first.point.u) > DISTINCT)]
    best, *others = found or [first]
    return MultiStart(best, sum(each.iterations for each in tried), _rivals(best, others), tuple(tried))


def _rivals(best: Outcome, others: list[Outcome]) -> Rivals:
    if not (near := [each for each in others if each.beta < best.beta + _RIVAL]):
        return Rivals()
    angle = max(angle_between(each.point.u, best.point.u) for each in near)
    return Rivals(len(near), max(near[-1].beta - best.beta, 0.0), angle)


def distinct(outcomes: Iterable[Outcome], angle: float = DISTINCT) -> list[Outcome]:
    """Of those that succeeded, the lowest first."""
    kept: list[Outcome] = []
    for each in sorted((each for each in outcomes if not each.failure), key=lambda each: each.beta):
        if all(angle_between(each.point.u, other.point.u) > angle for other in kept):
            kept.append(each)
    return kept
