"""The design points of every threshold's barriers at every instant, and the result that they make."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from telmops.helpers.arguments import Array
from telmops.helpers.progress import progress
from telmops.methods import sizes
from telmops.methods.event import Event
from telmops.methods.result import provenance
from telmops.methods.telm import linear_system
from telmops.methods.telm.design_points import SEARCH_COLUMNS, DesignPoint, DesignPointSearch, confirm
from telmops.methods.telm.linear_system import Tels
from telmops.methods.telm.result import TelmResult
from telmops.methods.telm.search import WIDEST_ANGLE
from telmops.motion.base import direction_name

COLUMNS = (
    *("threshold", "beta", "tail_probability", "pdf", "upcrossing_rate", "first_passage", "converged"),
    *("first_passage_poisson", "upcrossing_rate_refined", "first_passage_refined"),
)


class BarrierAnalysis:
    """Making one runs every search. ``steps`` are the instants besides the last; None chooses them.

    A barrier is a value that the response may cross: a threshold ``x``, and ``−x`` too if first passage is of
    ``|X|``. The rates need each barrier's design point at each instant, and the tail only ``x`` at the last.
    So first passage alone, under a motion that changes, does without the last instant.
    """

    def __init__(
        self, search: DesignPointSearch, thresholds: Array, steps: list[int] | None, settings: dict[str, Any]
    ) -> None:
        self.problem = problem = search.problem
        self.thresholds = thresholds.tolist()
        self._search = search
        self._settings = settings
        self._event = Event(barrier=settings["barrier"], tail=settings["tail"])
        # A structure with a prescribed degradation changes with time, whatever the motion does.
        self._stationary = problem.shaking.motion.stationary and not settings["modified"]
        self._has_passage = settings.get("event") != "tail"
        self.has_tail = self._stationary or settings.get("event") != "first_passage"
        if steps is None:
            steps = search.strong_steps if self._has_passage and not self._stationary else []
        self.steps = sorted({*steps, problem.steps} if self.has_tail else {*steps})
        searches = len(self.steps) * len(set(self.thresholds))
        sizes.require_design_points(problem, len(set(self.thresholds)), len(self.steps))
        with progress("Design points", searches, search.seconds_for(searches)) as advance:
            self.confirmation = confirm(problem, self._find_all(advance))
        crossed = [x for x in self.thresholds if self._has_passage and not self._starts_beyond(x)]
        self._barriers = {x: self._in_time(x) for x in crossed}

    def _starts_beyond(self, x: float) -> bool:
        return self._event.passed_at_rest(self.problem.static_response, x)

    def _is_tail(self, step: int) -> bool:
        return self.has_tail and step == self.problem.steps

    def _find_all(self, advance: Callable[[float], None]) -> Iterator[DesignPoint]:
        search = self._search
        barriers = [x for x in self.thresholds if not self._starts_beyond(x)]
        for step in self.steps:
            for point in search.find_each(self.thresholds if self._is_tail(step) else barriers, step):
                advance(1)
                yield point
            if self._event.two_sided and self._has_passage:
                found = [x for x in barriers if not self._is_gap(search.points[x, step])]
                for point in search.find_each(search.unmirrored(found, step), step):
                    advance(1)
                    yield point

    def _is_gap(self, point: DesignPoint) -> bool:
        """Whether a search has failed that first passage needs. A barrier out of reach is never crossed."""
        return bool(point.failure) and not point.out_of_reach and not self._search.has_faded(point.step)

    def _in_time(self, x: float) -> pd.DataFrame | None:
        """None if more than a third of the searches that it needs have failed. Fewer are bridged."""
        tables = []
        for target in self._event.barriers(x):
            crossings = []
            failures = 0
            for step in self.steps:
                point = self._search.points.get((target, step))
                crossing = self._search.mirrors.get((target, step)) if point is None else point.crossing
                if crossing is not None:
                    crossings.append(crossing)
                elif point is not None and self._is_gap(point):
                    failures += 1
            if 2 * failures > len(crossings):
                return None
            if crossings:
                columns = linear_system.in_time(crossings, self.problem.shaking)
                tables.append(pd.DataFrame({"threshold": x, "barrier": target} | columns))
        return pd.concat(tables, ignore_index=True) if tables else None

    def _shown(self, x: float) -> DesignPoint:
        """The one that a result keeps: the last instant's, or with no tail the likeliest instant's."""
        if self.has_tail:
            return self._search.points[x, self.problem.steps]
        found = [point for point in self._points(x) if point.target == x and point.crossing]
        none = DesignPoint(x, self.problem.steps, 0, 0, "")
        return min(found, key=lambda point: point.beta, default=none)

    def _points(self, x: float) -> list[DesignPoint]:
        """The searches of a threshold's barriers, at every instant."""
        return [point for point in self._search.points.values() if point.target in self._event.barriers(x)]

    def likeliest_crossing(self, x: float) -> linear_system.Crossing | None:
        crossings = [point.crossing for point in self._points(x) if point.crossing]
        return min(crossings, key=lambda each: each.beta, default=None)

    def is_out_of_reach(self, x: float, kind: str) -> bool:
        """Whether that kind of event has no probability only because no motion takes the response so far."""
        if kind == "tail":
            return self._shown(x).out_of_reach and self._event.sign * (x - self.problem.static_response) > 0
        points = self._points(x)
        return any(point.out_of_reach for point in points) and not any(map(self._is_gap, points))

    def structure_direction(self, x: float, kind: str) -> Array:
        """The structure's variables at that kind of event's design point, over the length of the motion's."""
        return np.empty(0)

    def _first_passages(self, x: float, barriers: pd.DataFrame) -> dict[str, float]:
        return linear_system.first_passages(barriers, self._stationary)

    def _row(self, x: float) -> dict[str, Any]:
        point = self._shown(x)
        barriers = self._barriers.get(x)
        row: dict[str, Any] = {"threshold": x, "converged": point.crossing is not None}
        if self._starts_beyond(x):
            row |= dict.fromkeys(linear_system.FIRST_PASSAGES, 1.0)
        elif barriers is not None and (point.crossing is not None or not self._stationary):
            row |= self._first_passages(x, barriers)
        if not self.has_tail:
            return row | {"converged": "first_passage" in row}
        if point.crossing is None:
            return row
        growth = linear_system.growth(point.crossing, self.problem.shaking)
        # Adding zero turns −0 into 0.
        beta = math.copysign(point.beta, self._event.sign * (x - self.problem.static_response)) + 0.0
        row |= linear_system.tail_columns(beta, point.slope)
        classical = linear_system.classical_rate(beta, point.crossing.mean_rate)
        refined = linear_system.refined_rate(point.beta, point.crossing.speed, growth)
        return row | {"upcrossing_rate": float(classical), "upcrossing_rate_refined": float(refined)}

    def warnings(self) -> list[str]:
        warnings = []
        for (target, step), point in self._search.points.items():
            if self._is_tail(step) and target in self.thresholds and point.failure:
                warnings.append(f"No design point was found for the threshold {target:g}: {point.failure}.")
                if self._has_passage and self._search.has_faded(step):
                    warnings[-1] += (
                        " That is at the end, when the motion has faded: event='first_passage' leaves it out."
                    )
            elif self._is_gap(point):
                where = f"{target:g} at t = {step * self.problem.dt:g} s"
                blank = any(self._barriers.get(x, ()) is None for x in (target, -target))
                warnings.append(
                    f"First passage {'is left blank' if blank else 'rests on the other instants'} "
                    f"where it needs the barrier {where}: {point.failure}."
                )
        for x, frame in self._barriers.items():
            if frame is None and not self.has_tail and not any(map(self._is_gap, self._points(x))):
                warnings.append(
                    f"No design point was found for the threshold {x:g}: {self._points(x)[0].failure}."
                )
        for step in self.steps:
            points = [point for point in self._search.points.values() if point.step == step]
            if found := outliers(points, self.problem.static_response):
                warnings.append(
                    f"At t = {step * self.problem.dt:g} s, beta is out of line with its neighbours at "
                    f"{', '.join(f'{point.target:g}' for point in found)}. So a lower design point exists, and "
                    "that probability is too low: raise effort."
                )
        return warnings

    def notes(self) -> list[str]:
        """What is worth knowing, and is no warning."""
        shown = [self._shown(x) for x in self.thresholds]
        notes = _several_design_points(shown, not self.problem.is_fast)
        if not self.problem.gradient_cost.exact:
            notes += _too_rough(shown)
        failed = [each for each in self._search.points.values() if each.failure]
        if count := sum(not self._is_gap(each) and not self._is_tail(each.step) for each in failed):
            notes.append(
                f"{count} of the searches failed where they would add little: see the table searches."
            )
        return notes

    def _tels(self, x: float) -> Tels | None:
        crossing = self._shown(x).crossing
        shaking = self.problem.shaking
        if crossing is None:
            return None
        kernel = np.concatenate([0 * crossing.impulse[:1], crossing.impulse[::-1]]) * shaking.units
        # An input is a direction, perhaps a rotation or a force, or else a horizontal axis.
        units = dict(zip(map(direction_name, shaking.motion.directions), shaking.units, strict=True))
        input_units = [units.get(axis, shaking.units_per_metre) for axis in shaking.motion.axes]
        return Tels(
            threshold=x,
            static=self.problem.static_response,
            dt=self.problem.dt,
            directions=shaking.motion.directions,
            units=shaking.units,
            impulse=crossing.impulse,
            inputs=shaking.motion.axes,
            input_impulse=shaking.motion.along_axes(kernel)[:0:-1] / input_units,
        )

    def result(self, notes: tuple[str, ...]) -> TelmResult:
        problem = self._search.whole
        points = [self._shown(x) for x in self.thresholds]
        times = [round(step * problem.dt, 12) for step in self.steps]
        described = provenance(problem, **self._settings | {"times": times})
        described["checks"] += self.confirmation.as_records()
        u = np.array([np.full(problem.n_variables, np.nan) if p.u is None else p.u for p in points])
        found = ~np.isnan(u[:, 0])
        histories = np.full((len(u), problem.steps + 1), np.nan)
        for k in found.nonzero()[0]:
            histories[k] = problem.history(u[k])
        frames = [frame for frame in self._barriers.values() if frame is not None]
        empty = pd.DataFrame(
            columns=["threshold", "barrier", "time", "beta", *linear_system.SHAPE], dtype=float
        )
        searches = [point.summary(problem.dt) for point in self._search.points.values()]
        return TelmResult(
            table=pd.DataFrame([self._row(x) for x in self.thresholds], columns=list(COLUMNS)),
            provenance=described
            | {
                "stationary": self._stationary,
                "has_tail": self.has_tail,
                "rotations": problem.shaking.rotations,
            },
            notes=notes,
            design_points=u,
            design_motions=np.where(found[:, None, None], problem.shaking.apply(np.nan_to_num(u)), np.nan),
            design_responses=histories,
            searches=pd.DataFrame(searches, columns=list(SEARCH_COLUMNS)),
            systems=tuple(self._tels(x) for x in self.thresholds),
            barriers=pd.concat(frames or [empty], ignore_index=True),
        )


# ------------------------------------------------------------------------------------------------------------
# Signs that a lower design point exists: rival design points, a rough gradient, and a β that is out of line.

# Fractions of β, which allow for a search's own tolerance and for a rough slope.
_FALL = 0.01
_BULGE = 0.05


def _several_design_points(points: Sequence[DesignPoint], by_guide: bool) -> list[str]:
    """One note for all the thresholds."""
    if not (rivalled := [each for each in points if each.rivals]):
        return []
    most = max(rivalled, key=lambda each: each.rivals)
    where = ", ".join(f"{x:g}" for x in sorted({each.target for each in rivalled}))
    return [
        f"There are several design points at {where}{', by the guide' if by_guide else ''}. At {most.target:g} "
        f"the search met {most.rivals + 1}, up to {math.degrees(most.rival_angle):.0f}° apart and within "
        f"{most.rival_gap:.2f} of each other in beta. TELM counts only the lowest, which leaves some probability out."
    ]


def _too_rough(points: Sequence[DesignPoint]) -> list[str]:
    """For a gradient by differences."""
    if not (rough := sorted({each.target for each in points if each.angle > WIDEST_ANGLE})):
        return []
    return [
        f"At {', '.join(f'{x:g}' for x in rough)} the response is too rough for its gradient to confirm the design "
        "point. The point is on the threshold, but a lower beta may exist."
    ]


def outliers(points: Sequence[DesignPoint], static: float) -> list[DesignPoint]:
    """Of points at one instant: those that their neighbours show to be above the lowest.

    β must rise with the distance from rest. Where its curve bends one way it lies below the chord of its
    neighbours, and where it bends the other, below their tangents. Between far neighbours it may do both.
    """
    found = []
    for side in (1.0, -1.0):
        own = {side * (each.target - static): each for each in points if each.crossing}
        curve = [(x, own[x]) for x in sorted(own) if x > 0]
        beta = [each.beta for _, each in curve]
        for k, (x, point) in enumerate(curve[:-1]):
            limit = (1 + _FALL) * min(beta[k + 1 :])
            if k:
                tangents = [beta[j] + (x - curve[j][0]) / curve[j][1].slope for j in (k - 1, k + 1)]
                chord = np.interp(x, [curve[k - 1][0], curve[k + 1][0]], [beta[k - 1], beta[k + 1]])
                limit = min(limit, (1 + _BULGE) * max(float(chord), *tangents))
            if beta[k] > limit:
                found.append(point)
    return found
