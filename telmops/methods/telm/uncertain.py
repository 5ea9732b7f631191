"""TELM for a structure with random parameters.

The median structure is analysed first. Then derivatives by the parameters lead to each barrier's likeliest structure.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from telmops.helpers.arguments import Array
from telmops.helpers.progress import progress
from telmops.interface.uncertainty import Uncertainty
from telmops.methods.event import KINDS
from telmops.methods.telm import linear_system
from telmops.methods.telm.barriers import BarrierAnalysis
from telmops.methods.telm.design_points import DesignPoint, DesignPointSearch, State
from telmops.methods.telm.linear_system import SCORES, Tels
from telmops.methods.telm.result import TelmResult
from telmops.methods.telm.search import HLRF, Outcome
from telmops.methods.verdicts import FACTOR

# ------------------------------------------------------------------------------------------------------------
# The derivative of a design point's β by a parameter θ of the structure.
#
# At an exact design point of a smooth response, ``dβ/dθ = −(∂X/∂θ)/slope``, since the motion is already the best.
# Neither holds in practice. A point that is 0.03 rad off is slightly out of tune with the structure, so any change
# of the period seems to help or to harm: by 25 % of the derivative. So the motion is stretched in time along with the
# period. And a yielding response has kinks, which a wide difference sees past.

DDM = "DDM"
DIFFERENCES = "differences"
SEARCHES = "searches"
# Of the parameter's size, to either side: in a difference, and between two searches.
_SPACING = 0.03
_SEARCH_SPACING = 0.05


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
        self, search: DesignPointSearch, values: Mapping[str, float], point: DesignPoint, side: float
    ) -> None:
        assert point.u is not None and point.crossing is not None
        self._search = search
        self._problem = search.whole
        self._values = values
        self._side = side
        self._point = point
        self._u = point.u
        self._crossing = point.crossing

    def _sides(self, name: str, spacing: float) -> tuple[list[Mapping[str, float]], Array, float]:
        """The values on either side, the motion's variables that are in tune with each, and the change of θ."""
        sides, change = self._problem.uncertainty.either_side(self._values, name, spacing)
        slope = self._search.frequency_slope(name, self._values[name], self._crossing.mean_rate)
        impulse = self._crossing.impulse
        shaking = self._problem.shaking
        step = self._point.step
        factors = np.exp(np.array([-0.5, 0.5]) * slope * change)
        in_tune = [linear_system.retuned(self._u, impulse, shaking, step, x) for x in factors]
        return sides, np.array(in_tune), change

    def by_one_point(self, name: str) -> Derivative:
        """By OpenSees' DDM where that proves right, and else by a central difference."""
        sides, u, change = self._sides(name, _SPACING)
        problem = self._problem
        steps = self._point.step + 1
        ground = problem.shaking.apply(self._u)[:steps]
        grounds = problem.shaking.apply(u)[:, :steps]
        history = problem.parameter_derivative(self._values, name, ground)
        method = DDM
        if history is None:
            below, above = problem.shake_with(grounds, sides)[..., 0]
            history = (above - below) / change
            method = DIFFERENCES
        else:
            run = problem.with_values(self._values).linearise(ground)
            history = history + run.directional_derivatives(np.diff(grounds, axis=0) / change, 0.0)[0]
        static, whole = -self._side * history[[0, -1]] / self._point.slope
        return Derivative(float(static), float(whole - static), method, 2)

    def by_searches(self, name: str, state: State, found: Outcome) -> Derivative:
        """From the design points on either side. Each search starts from this one, which ``state`` has ``found``."""
        sides, starts, change = self._sides(name, _SEARCH_SPACING)
        betas = []
        runs = 0
        for values, u in zip(sides, starts, strict=True):
            moved = state.on(self._problem.with_values(values))
            descent = HLRF(moved, self._search.stretch(self._point.step))
            descent.starting_at(moved.retimed(moved.evaluate(u)), found.gradient)
            outcome = descent.find(self._side * (self._point.target - moved.problem.static_response))
            betas.append(math.nan if outcome.failure else outcome.beta)
            runs += moved.runs
        return Derivative(0.0, (betas[1] - betas[0]) / change, SEARCHES, runs)


# ------------------------------------------------------------------------------------------------------------
# The likeliest structure to pass a barrier, where the structure has random parameters.
#
# With b(z) the index of the motion alone on the structure that z draws, the index of both is:
#
#     β² = min b(z)² + |z|²
#
# A search in all the variables at once would fight itself: any change of the period spoils the motion's timing. So
# each structure gets a whole search of its own, and b's derivatives choose the next. b is so nearly a product of
# powers of the parameters that two or three steps will do.

_LONGEST_STEP = 3.0  # of z
_SHORT = 0.5  # a distance in z, over which a change is mostly the searches' own error
_FURTHEST = 5.0  # the most times that a change is carried beyond the distance that measured it
_UNSETTLED = 0.02  # of β: a search that ends with more to gain has failed


class Tolerance(NamedTuple):
    step: float  # of β: a shorter step of z is not taken
    noise: float  # of β: a rise that is put down to the searches' own error
    searches: int


_BY_ADJOINT = Tolerance(0.01, 2e-3, 6)
_BY_DDM = Tolerance(0.02, 3e-3, 5)
_BY_DIFFERENCES = Tolerance(0.05, 0.0, 3)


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
            gradient = 2 * (index * by_features @ self.uncertainty.features_by_variables(z) + z)
            return float(index**2 + z @ z), gradient

        found = minimize(squared, self.z, jac=True, method="L-BFGS-B")
        return found.x, math.sqrt(found.fun)


class DesignStructure(NamedTuple):
    """The structure's part of a design point."""

    structure: Structure
    profile: Array  # along the line from the median to that structure
    runs: int
    failure: str = ""
    is_lost: bool = False  # whether the failure may cost more than TELM's own margin of error


def likeliest_structure(search: DesignPointSearch, median: DesignPoint) -> DesignStructure:
    """``median`` is the barrier's design point on the search's own structure."""
    problem = search.whole
    uncertainty = search.whole.uncertainty
    cost = search.whole.gradient_cost
    tolerance = _BY_ADJOINT if cost.cheap else _BY_DDM if cost.exact else _BY_DIFFERENCES
    side = math.copysign(1.0, median.target - problem.static_response)
    runs = 0

    def differentiated(structure: Structure) -> bool:
        nonlocal runs
        at = Differentiator(search, uncertainty.draw(structure.z), structure.point, side)
        structure.derivatives = found = tuple(map(at.by_one_point, uncertainty.names))
        runs += sum(each.runs for each in found)
        return all(math.isfinite(each.dynamic) for each in found)

    first = best = Structure(np.zeros(uncertainty.count), median, problem.static_response, uncertainty)
    if not differentiated(first):
        failure = "an analysis for a parameter's derivative failed"
        return DesignStructure(first, np.ones((3, len(SCORES))), runs, failure, is_lost=True)
    z, promised = first.next_draw()
    share = 1.0
    for _ in range(tolerance.searches):
        step = z - best.z
        step *= share * min(1.0, _LONGEST_STEP / (np.linalg.norm(step) or 1.0))
        trial = _structure_at(search, best.z + step, median)
        runs += trial.point.runs
        lower = trial.beta < (1 + tolerance.noise) * best.beta and side * (median.target - trial.static) > 0
        if lower and differentiated(trial):
            best = trial
            share = 1.0
            z, promised = best.next_draw()
        else:
            share /= 2
        if best is not first and share * np.linalg.norm(z - best.z) < tolerance.step * best.beta:
            break
    failure = ""
    if promised < (1 - _UNSETTLED) * best.beta:
        failure = (
            f"the search stopped at beta = {best.beta:.3g}, where the derivatives promise {promised:.3g}"
        )
    is_lost = bool(failure and ndtr(-promised) > FACTOR * ndtr(-best.beta))
    return DesignStructure(best, _profile(first, best, z), runs, failure, is_lost)


def _structure_at(search: DesignPointSearch, z: Array, like: DesignPoint) -> Structure:
    """For the same barrier and instant, on the structure that z draws."""
    uncertainty = search.whole.uncertainty
    drawn = search.with_values(uncertainty.draw(z))
    return Structure(z, drawn.find(like.target, like.step)[0], drawn.problem.static_response, uncertainty)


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


# ------------------------------------------------------------------------------------------------------------
# The whole analysis.


class UncertainAnalysis(BarrierAnalysis):
    """A threshold has a likeliest structure for its tail, and one for its likeliest crossing. They may be one."""

    def __init__(
        self, search: DesignPointSearch, thresholds: Array, steps: list[int] | None, settings: dict[str, Any]
    ) -> None:
        self._likeliest: dict[tuple[float, int], DesignStructure] = {}
        super().__init__(search, thresholds, steps, settings)
        if self.confirmation.failure:
            return
        points = [self._median_point(x, kind) for x in self.thresholds for kind in KINDS]
        wanted = {(each.target, each.step): each for each in points if each and each.beta > 0}
        with progress("Likeliest structures", len(wanted)) as advance:
            for key, point in wanted.items():
                self._likeliest[key] = found = likeliest_structure(search, point)
                point.runs += found.runs
                advance(1)
        where = [(_joined(each), step) for (_, step), each in self._likeliest.items()]
        drawn = search.whole.confirm(where, "at the likeliest structures", gradient=True, quick=True)
        self.confirmation = self.confirmation._replace(checks=self.confirmation.checks + drawn.checks)

    def _median_point(self, x: float, kind: str) -> DesignPoint | None:
        """The tail's is the one that a result shows, also where there is no tail."""
        if kind == "tail":
            return super()._shown(x)
        found = [each for each in self._points(x) if each.crossing and self._barriers.get(x) is not None]
        return min(found, key=lambda point: point.beta, default=None)

    def _found(self, x: float, kind: str) -> DesignStructure | None:
        point = self._median_point(x, kind)
        return self._likeliest.get((point.target, point.step)) if point else None

    def _shown(self, x: float) -> DesignPoint:
        """Its ``u`` has the structure's variables too. Its crossing is that of the motion on that structure."""
        median = super()._shown(x)
        found = self._found(x, "tail")
        if found is None:
            z = np.zeros(self._search.whole.uncertainty.count)
            return median if median.u is None else replace(median, u=np.append(median.u, z))
        if found.is_lost:
            return DesignPoint(x, median.step, 0, 0, found.failure)
        return replace(found.structure.point, u=_joined(found))

    def structure_direction(self, x: float, kind: str) -> Array:
        found = self._found(x, kind)
        count = self._search.whole.uncertainty.count
        return np.zeros(count) if found is None else found.structure.z / found.structure.index

    def likeliest_crossing(self, x: float) -> linear_system.Crossing | None:
        if (found := self._found(x, "first_passage")) is None or found.structure.point.crossing is None:
            return super().likeliest_crossing(x)
        return found.structure.point.crossing._replace(beta=found.structure.beta)

    def _first_passages(self, x: float, barriers: pd.DataFrame) -> dict[str, float]:
        if (found := self._found(x, "first_passage")) is None:
            return super()._first_passages(x, barriers)
        if found.is_lost:
            return {}
        return linear_system.first_passages(barriers, self._stationary, profile=found.profile)

    def _row(self, x: float) -> dict[str, Any]:
        row = super()._row(x)
        found = self._found(x, "tail")
        if found and not found.is_lost and self.has_tail and found.structure.point.crossing:
            structure = found.structure
            median = super()._shown(x).crossing
            assert median is not None
            slope = structure.point.slope * structure.beta / structure.index
            row |= linear_system.tail_columns(math.copysign(structure.beta, row["beta"]), slope)
            last = {"beta": median.beta, "lead": linear_system.growth(median, self.problem.shaking)}
            last |= {"mean_rate": median.mean_rate, "speed": median.speed}
            rates = linear_system.mean_rates(pd.DataFrame([last]), found.profile)[0]
            row["upcrossing_rate"], row["upcrossing_rate_refined"] = rates[1:]
        if any(each and each.failure for each in (found, self._found(x, "first_passage"))):
            row["converged"] = False
        return row

    def warnings(self) -> list[str]:
        return super().warnings() + [
            f"The likeliest structure to pass {target:g} was not found, so its probability is "
            f"{'left blank' if each.is_lost else 'somewhat too low'}: {each.failure}."
            for (target, _), each in self._likeliest.items()
            if each.failure
        ]

    def _tels(self, x: float) -> Tels | None:
        system = super()._tels(x)
        found = self._found(x, "tail")
        return replace(system, static=found.structure.static) if system and found else system

    def result(self, notes: tuple[str, ...]) -> TelmResult:
        found = {(kind, x): self._found(x, kind) for x in self.thresholds for kind in KINDS}
        result = super().result(notes)
        lost = [x for (kind, x), each in found.items() if kind == "first_passage" and each and each.is_lost]
        return replace(
            result,
            barriers=result.barriers[~result.barriers["threshold"].isin(lost)].reset_index(drop=True),
            profiles={key: each.profile for key, each in found.items() if each},
        )


def _joined(found: DesignStructure) -> Array:
    return np.append(np.asarray(found.structure.point.u), found.structure.z)


def confirmed_analysis(
    search: DesignPointSearch, thresholds: Array, steps: list[int] | None, settings: dict[str, Any]
) -> BarrierAnalysis:
    """On the fastest engine whose design points OpenSees confirms."""
    kind = UncertainAnalysis if search.whole.is_uncertain else BarrierAnalysis
    analysis = kind(search, thresholds, steps, settings)
    while failure := analysis.confirmation.failure:
        search = search.without_engine(failure)
        analysis = kind(search, thresholds, steps, settings)
    return analysis
