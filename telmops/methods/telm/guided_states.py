"""The response at one instant of a guide, and of the model near a guide's design point."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from telmops.helpers.arguments import Array
from telmops.interface.problem import BaseProblem
from telmops.methods.telm.directions import Subspace
from telmops.methods.telm.limit_states import DifferenceInstant, ReducedInstant
from telmops.methods.telm.search import Effort, Outcome, Point

_FAINT_U = 1e-3  # it yields nothing, and still shows in single precision
_NARROW = 0.25  # of the usual spacing, along the direction that shifts the peak in time
_SLOPE_FACTOR = 3.0  # a difference that is further from the guide's slope has met a jump


class GuideInstant(ReducedInstant):
    """A guide runs many motions at once, so it takes central differences in many directions."""

    EFFORT = Effort(stable=1e-3, patience=2, kinks=1, restarts=0, iterations=60, starts=12, landed=1e-3)
    FIRST_DIRECTIONS = 96
    SPACING = 0.02  # of β

    def origin(self) -> tuple[Point, Array]:
        """By the guide's own slope, since the subspace may be another part's."""
        faint = self.evaluate(_FAINT_U * self.subspace.vectors[0])
        return Point(np.zeros(self.problem.n_variables), 0.0, None), self.gradient(faint)

    def gradient(self, point: Point) -> Array:
        spacing, count = self.SPACING * float(np.linalg.norm(point.u)), self.directions
        ground, changes = point.run.ground.astype(np.float32), spacing * self.subspace.motions[:count]
        above, below = (self.problem.shake(ground + each)[:, -3:, 0] for each in (changes, -changes))
        gradients = (above - below).T / (2 * spacing) @ self.subspace.vectors[:count]
        self.rate_gradient = self._rate[-3:] @ gradients
        return self._value[-3:] @ gradients

    def enlarged_gradient(self, point: Point, gradient: Array) -> None:
        return None


class NearGuide(ReducedInstant):
    """Searches in a guide's directions. This one is for exact derivatives.

    The last of the subspace's vectors shifts the peak in time. The response curves so sharply along it that a
    gradient there only misleads, so it is left to `retimed`, and the gradient is that of the peak.
    """

    FIRST_DIRECTIONS = 8

    def __init__(
        self, problem: BaseProblem, subspace: Subspace, effort: float, guide: GuideInstant, start: Outcome
    ) -> None:
        """``guide`` took its last gradient at ``start``, its own design point."""
        super().__init__(problem, subspace, guide.side, effort)
        self.rate_gradient = self._by_guide = guide.rate_gradient
        self._guide_slope = start.slope

    def _gradients(self, point: Point, first: int, end: int) -> tuple[Array, Array]:
        """Each vector is joined by the shift that should keep the peak on the instant."""
        vectors, shift = self.subspace.vectors[first:end], self.subspace.vectors[-1]
        steady = vectors - np.outer(vectors @ self._by_guide / (shift @ self._by_guide), shift)
        value, rate = self._directional_derivatives(
            point, self.problem.shaking.apply(steady)[:, : self.step + 1]
        )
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


class DifferencesNearGuide(NearGuide, DifferenceInstant):
    """Differences through cracking concrete are too rough to find the last 1 % of β cheaply.

    One jump can turn their gradient any way. So its angle is not held against a point, as the guide's has converged.
    """

    EFFORT = Effort(stable=1e-2, patience=2, kinks=0, restarts=0, iterations=12, landed=1e-4, widest=math.pi)
    FIRST_DIRECTIONS = 6
    WORTHWHILE = 2e-2

    def gradient(self, point: Point) -> Array:
        """Its slope along the ray stays near the guide's, or a jump would send the search the wrong way."""
        gradient, ray = super().gradient(point), point.u / np.linalg.norm(point.u)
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
        kernel, _ = ReducedInstant.kernel_and_rate(self, outcome)
        return kernel, self._by_guide * outcome.slope / self._guide_slope


def near_guide(
    problem: BaseProblem, subspace: Subspace, effort: float, guide: GuideInstant, start: Outcome
) -> NearGuide:
    kind = NearGuide if problem.gradient_cost.exact else DifferencesNearGuide
    return kind(problem, subspace, effort, guide, start)
