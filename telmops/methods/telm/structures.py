"""The likeliest structure to pass a barrier, where the structure has random parameters.

With b(z) the index of the motion alone on the structure that z draws, the index of both is::

    β² = min b(z)² + |z|²

A search in all the variables at once would fight itself: any change of the period spoils the motion's timing. So
each structure gets a whole search of its own, and b's `derivatives` choose the next. b is so nearly a product of
powers of the parameters that two or three steps will do.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from telmops.helpers.arguments import Array
from telmops.interface.uncertainty import Uncertainty
from telmops.methods.telm.derivatives import Derivative, Differentiator
from telmops.methods.telm.design_points import DesignPoint, Finder
from telmops.methods.telm.profile import SCORES
from telmops.methods.telm.searcher import Searcher
from telmops.methods.verdicts import FACTOR

_LONGEST_STEP = 3.0  # of z
_SHORT, _FURTHEST = 0.5, 5.0  # a distance in z; and the most times that a change over it is repeated
_UNSETTLED = 0.02  # of β: a search that ends with more to gain has failed


class Tolerance(NamedTuple):
    step: float  # of β: a shorter step of z is not taken
    noise: float  # of β: a rise that is put down to the searches' own error
    searches: int


_BY_ADJOINT, _BY_DDM, _BY_DIFFERENCES = (
    Tolerance(0.01, 2e-3, 6),
    Tolerance(0.02, 3e-3, 5),
    Tolerance(0.05, 0.0, 3),
)


@dataclass
class Structure:
    """A draw z, with the design point of the motion on it."""

    z: Array
    point: DesignPoint
    static: float  # its response at rest
    uncertainty: Uncertainty
    derivatives: tuple[Derivative, ...] = ()

    @property
    def index(self) -> float:
        """b."""
        return self.point.crossing.beta if self.point.crossing else math.inf

    @property
    def beta(self) -> float:
        return math.hypot(self.index, *self.z)

    def forecast(self, z: Array) -> tuple[Array, Array]:
        """b at other draws, and its gradient by their features: ``(b + static · Δf) exp(dynamic · Δf / b)``."""
        change = self.uncertainty.features(z) - self.uncertainty.features(self.z)
        parts = np.array([each[:2] for each in self.derivatives]).T
        static, dynamic = parts * self.uncertainty.values_by_features(self.z)
        growth = np.exp(np.clip(change @ dynamic / self.index, -20, 20))
        index = (self.index + change @ static) * growth
        return index, np.multiply.outer(growth, static) + np.multiply.outer(index, dynamic / self.index)

    def next_draw(self) -> tuple[Array, float]:
        """The likeliest by the forecast, and its β."""
        from scipy.optimize import minimize

        def squared(z: Array) -> tuple[float, Array]:
            index, by_features = self.forecast(z)
            return float(index**2 + z @ z), 2 * (
                index * by_features @ self.uncertainty.features_by_variables(z) + z
            )

        found = minimize(squared, self.z, jac=True, method="L-BFGS-B")
        return found.x, math.sqrt(found.fun)


class Likeliest(NamedTuple):
    structure: Structure
    profile: Array  # along the line from the median to that structure
    runs: int
    failure: str = ""
    is_lost: bool = False  # whether the failure may cost more than TELM's own margin of error


def likeliest_structure(searcher: Searcher, median: DesignPoint) -> Likeliest:
    """``median`` is the barrier's design point on the searcher's own structure."""
    problem, uncertainty, cost = searcher.whole, searcher.whole.uncertainty, searcher.whole.gradient_cost
    tolerance = _BY_ADJOINT if cost.cheap else _BY_DDM if cost.exact else _BY_DIFFERENCES
    side, runs = math.copysign(1.0, median.target - problem.static_response), 0

    def differentiated(structure: Structure) -> bool:
        nonlocal runs
        at = Differentiator(searcher, uncertainty.draw(structure.z), structure.point, side)
        structure.derivatives = found = tuple(map(at.by_one_point, uncertainty.names))
        runs += sum(each.runs for each in found)
        return all(math.isfinite(each.dynamic) for each in found)

    first = best = Structure(np.zeros(uncertainty.count), median, problem.static_response, uncertainty)
    if not differentiated(first):
        failure = "an analysis for a parameter's derivative failed"
        return Likeliest(first, np.ones((3, len(SCORES))), runs, failure, is_lost=True)
    (z, promised), share = first.next_draw(), 1.0
    for _ in range(tolerance.searches):
        step = z - best.z
        step *= share * min(1.0, _LONGEST_STEP / (np.linalg.norm(step) or 1.0))
        trial = _search(searcher, best.z + step, median)
        runs += trial.point.runs
        lower = trial.beta < (1 + tolerance.noise) * best.beta and side * (median.target - trial.static) > 0
        if lower and differentiated(trial):
            best, share = trial, 1.0
            z, promised = best.next_draw()
        else:
            share /= 2
        if best is not first and share * np.linalg.norm(z - best.z) < tolerance.step * best.beta:
            break
    failure = ""
    if promised < (1 - _UNSETTLED) * best.beta:
        failure = f"the search stopped at β = {best.beta:.3g}, where the derivatives promise {promised:.3g}"
    is_lost = bool(failure and ndtr(-promised) > FACTOR * ndtr(-best.beta))
    return Likeliest(best, _profile(first, best, z), runs, failure, is_lost)


def _search(searcher: Searcher, z: Array, like: DesignPoint) -> Structure:
    """For the same barrier and instant, on the structure that z draws."""
    uncertainty = searcher.whole.uncertainty
    finder = Finder(searcher.with_values(uncertainty.draw(z)))
    return Structure(z, finder.search(like.target, like.step)[0], finder.problem.static_response, uncertainty)


def _profile(median: Structure, likeliest: Structure, towards: Array) -> Array:
    """Between the two structures, their forecasts are blended."""
    distance = float(np.linalg.norm(likeliest.z))
    direction = likeliest.z if distance else towards
    line = np.outer(SCORES, direction / (np.linalg.norm(direction) or 1.0))
    share = np.clip(SCORES / (distance or 1.0), 0, 1)
    share = share**2 * (3 - 2 * share)
    index = (1 - share) * median.forecast(line)[0] + share * likeliest.forecast(line)[0]
    shapes = [
        np.array([each.mean_rate, each.bandwidth])
        for each in (median.point.crossing, likeliest.point.crossing)
        if each
    ]
    # Over a short distance their change is mostly the searches' own error, which must not be carried far.
    powers = np.clip(SCORES / max(distance, _SHORT), -_FURTHEST, _FURTHEST)
    return np.vstack([np.maximum(index / median.index, 1e-3), (shapes[1] / shapes[0])[:, None] ** powers])
