"""The derivative of a design point's β by a parameter θ of the structure.

At an exact design point of a smooth response, ``dβ/dθ = −(∂X/∂θ)/slope``, since the motion is already the best.
Neither holds in practice. A point that is 0.03 rad off is slightly out of tune with the structure, so any change
of the period seems to help or to harm: by 25 % of the derivative. So the motion is stretched in time along with the
period. And a yielding response has kinks, which a wide difference sees past.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from telmops.helpers.arguments import Array
from telmops.methods.telm import linear_system
from telmops.methods.telm.design_points import DesignPoint
from telmops.methods.telm.search import Outcome, Search
from telmops.methods.telm.searcher import Searcher, State

DDM, DIFFERENCES, SEARCHES = "DDM", "differences", "searches"
# Of the parameter's size, to either side: in a difference, and between two searches.
_SPACING, _SEARCH_SPACING = 0.03, 0.05


class Derivative(NamedTuple):
    """In two parts: through the response at rest, and through the shaking."""

    static: float
    dynamic: float
    method: str
    runs: int

    @property
    def whole(self) -> float:
        return self.static + self.dynamic


class Differentiator:
    """At ``point``, a design point of the structure that has these ``values``. ``side`` is its barrier's, from rest."""

    def __init__(
        self, searcher: Searcher, values: Mapping[str, float], point: DesignPoint, side: float
    ) -> None:
        assert point.u is not None and point.crossing is not None
        self._searcher, self._problem, self._values, self._side = searcher, searcher.whole, values, side
        self._point, self._u, self._crossing = point, point.u, point.crossing

    def _sides(self, name: str, spacing: float) -> tuple[list[Mapping[str, float]], Array, float]:
        """The values on either side, the motion's variables that are in tune with each, and the change of θ."""
        sides, change = self._problem.uncertainty.either_side(self._values, name, spacing)
        slope = self._searcher.frequency_slope(name, self._values[name], self._crossing.mean_rate)
        impulse, shaking, step = self._crossing.impulse, self._problem.shaking, self._point.step
        factors = np.exp(np.array([-0.5, 0.5]) * slope * change)
        return (
            sides,
            np.array([linear_system.retuned(self._u, impulse, shaking, step, x) for x in factors]),
            change,
        )

    def by_one_point(self, name: str) -> Derivative:
        """By OpenSees' DDM where that proves right, and else by a central difference."""
        (sides, u, change), problem, steps = self._sides(name, _SPACING), self._problem, self._point.step + 1
        ground, grounds = problem.shaking.apply(self._u)[:steps], problem.shaking.apply(u)[:, :steps]
        history, method = problem.parameter_derivative(self._values, name, ground), DDM
        if history is None:
            below, above = problem.shake_with(grounds, sides)[..., 0]
            history, method = (above - below) / change, DIFFERENCES
        else:
            run = problem.with_values(self._values).linearise(ground)
            history = history + run.directional_derivatives(np.diff(grounds, axis=0) / change, 0.0)[0]
        static, whole = -self._side * history[[0, -1]] / self._point.slope
        return Derivative(float(static), float(whole - static), method, 2)

    def by_searches(self, name: str, state: State, found: Outcome) -> Derivative:
        """From the design points on either side. Each search starts from this one, which ``state`` has ``found``."""
        (sides, starts, change), betas, runs = self._sides(name, _SEARCH_SPACING), [], 0
        for values, u in zip(sides, starts, strict=True):
            moved = state.on(self._problem.with_values(values))
            search = Search(moved, self._searcher.stretch(self._point.step))
            search.starting_at(moved.retimed(moved.evaluate(u)), found.gradient)
            outcome = search.find(self._side * (self._point.target - moved.problem.static_response))
            betas.append(math.nan if outcome.failure else outcome.beta)
            runs += moved.runs
        return Derivative(0.0, (betas[1] - betas[0]) / change, SEARCHES, runs)
