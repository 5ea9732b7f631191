"""A whole TELM analysis."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr

from telmops import parallel
from telmops.arguments import Array, finite_vector, one_of, whole
from telmops.engines.route import Check
from telmops.errors import AnalysisError, InputError
from telmops.methods.result import provenance, warn
from telmops.methods.telm import degrading, passage
from telmops.methods.telm.design_points import DesignPoint, Finder
from telmops.methods.telm.result import TelmResult
from telmops.methods.telm.tels import Tels
from telmops.model.degradation import degrades, degrading_springs
from telmops.problem import Problem, require_problem
from telmops.progress import progress
from telmops.vibration import normal_density

COLUMNS = (
    *("threshold", "beta", "tail_probability", "pdf", "upcrossing_rate", "first_passage", "converged"),
    *("first_passage_poisson", "upcrossing_rate_refined", "first_passage_refined"),
)


def telm(
    problem: Problem,
    thresholds: ArrayLike,
    *,
    barrier: str = "double",
    tail: str = "upper",
    times: ArrayLike | None = None,
    modified: bool | None = None,
    seed: int = 0,
    executor: Any = None,
) -> TelmResult:
    """Tail probabilities, crossing rates and first passage by tail-equivalent linearisation.

    Parameters
    ----------
    thresholds
        In the response's units, in any order. They include any static offset.
    barrier
        First passage is of ``max |X|`` if ``"double"``, and of the chosen tail alone if ``"single"``.
    tail
        ``"upper"`` is ``P(X > x)`` and ``"lower"`` is ``P(X < x)``, both at ``t = duration``.
    times
        More instants at which to find design points, for the crossing rate in time. By default there are
        none if the motion is stationary and nothing degrades, and otherwise several in the strong phase.
    modified
        Whether degrading Bouc-Wen springs get their mean dissipated energy. By default they do.
    seed
        Of the random motions that give that energy.
    executor
        A ``concurrent.futures`` executor or Dask client for the OpenSees runs.
    """
    require_problem(problem)
    targets, notes = finite_vector("thresholds", thresholds), list(problem.notes)
    settings: dict[str, Any] = {
        "barrier": one_of("barrier", barrier, ("double", "single")),
        "tail": one_of("tail", tail, ("upper", "lower")),
        "modified": _is_modified(problem, modified, notes),
        "seed": whole("seed", seed, 0),
    }
    with parallel.using(executor):
        result = analyse(problem, targets, settings | {"times": times}, notes)
    if result.table[["beta", "first_passage"]].isna().all(axis=None):
        raise AnalysisError(f"{result.notes[-1]} Try lower thresholds, or simulation.", partial=result)
    return result


def analyse(
    problem: Problem, thresholds: Array, settings: dict[str, Any], notes: list[str], energy_scale: float = 1.0
) -> TelmResult:
    """`telm` on checked settings. The mean dissipated energy is that of the motion times ``energy_scale``."""
    steps = None if settings["times"] is None else _steps(problem, settings["times"])
    solved = problem
    if settings["modified"]:
        solved = degrading.with_mean_energy(problem, settings["seed"], energy_scale)
    while True:
        analysis = _Analysis(solved, thresholds, steps, settings)
        failed = [check for check in analysis.checks if not check.passed]
        if not failed:
            break
        solved = solved.without_engine(str(failed[0]))
    settings = settings | {"times": [round(step * problem.dt, 12) for step in analysis.steps]}
    for reservation in analysis.reservations():
        warn(notes, reservation)
    described = provenance(solved, **settings) | {"fingerprint": problem.fingerprint}
    described["checks"] += [check.as_record() for check in analysis.checks]
    return analysis.result(described, tuple(notes))


def result_for(problem: Problem, given: TelmResult | ArrayLike, **settings: Any) -> TelmResult:
    """A result of this problem as it is, or a new one at these thresholds."""
    if not isinstance(given, TelmResult):
        return telm(problem, given, **settings)
    theirs, ours = given.provenance["fingerprint"], require_problem(problem).fingerprint
    if changed := [name for name in ours if ours[name] != theirs.get(name)]:
        raise InputError(f"The TELM result is of another {changed[0]}: give the problem that it came from.")
    return given


def _is_modified(problem: Problem, asked: bool | None, notes: list[str]) -> bool:
    if asked not in (None, True, False):
        raise InputError(f"modified is {asked!r}: give True or False.")
    springs = degrading_springs(problem.model)
    if asked and not springs:
        raise InputError("modified=True, but the model has no spring of degrading BoucWen: leave it out.")
    if springs and asked is not False:
        samples = degrading.energy_samples(problem)
        notes.append(
            f"Modified TELM: degrading springs have their mean dissipated energy, from {samples} motions."
        )
        return True
    if any(degrades(each) or each.kind == "BWBN" for each in problem.model.named("uniaxialMaterial")):
        notes.append(
            "Plain TELM on a degrading or pinching material can miss by far: check it by simulation."
        )
    return False


def _steps(problem: Problem, times: ArrayLike) -> list[int]:
    steps = np.round(finite_vector("times", times) / problem.dt)
    if steps.min() < 2 or steps.max() > problem.steps:
        raise InputError(f"times lie outside the motion: give {2 * problem.dt:g} to {problem.duration:g} s.")
    return [int(step) for step in steps]


class _Analysis:
    def __init__(
        self, problem: Problem, thresholds: Array, steps: list[int] | None, settings: dict[str, Any]
    ) -> None:
        self.problem, self.thresholds = problem, thresholds.tolist()
        self._sign, self._double = 1 if settings["tail"] == "upper" else -1, settings["barrier"] == "double"
        # A structure with a prescribed degradation changes with time, whatever the motion does.
        self._stationary = problem.shaking.motion.stationary and not settings["modified"]
        self._mirrors: dict[tuple[float, int], passage.Crossing] = {}
        with progress("Design points", None) as advance:
            self._finder = Finder(problem, advance)
            if steps is None:
                steps = [] if self._stationary else self._finder.strong_steps()
            self.steps = sorted({*steps, problem.steps})
            advance.expect(len(self.steps) * len(set(self.thresholds)))
            for step in self.steps:
                self._find_barriers(step)
            self.checks: list[Check] = self._finder.confirm()
        self._barriers = {x: self._in_time(x) for x in self.thresholds if not self._starts_beyond(x)}

    def _starts_beyond(self, x: float) -> bool:
        static = self.problem.static_response
        return abs(static) >= abs(x) if self._double else self._sign * (static - x) >= 0

    def _find_barriers(self, step: int) -> None:
        barriers = [x for x in self.thresholds if not self._starts_beyond(x)]
        self._finder.find(self.thresholds if step == self.problem.steps else barriers, step)
        for x in dict.fromkeys(barriers) if self._double else ():
            if (mirror := self._finder.mirror(x, step)) is not None:
                self._mirrors[-x, step] = mirror
        opposite = [-x for x in barriers if self._double and not self._spoils(self._finder.points[x, step])]
        self._finder.find([x for x in opposite if (x, step) not in self._mirrors], step)

    def _spoils(self, point: DesignPoint) -> bool:
        """Whether a search has failed that first passage needs. A barrier out of reach is never crossed."""
        return bool(point.failure) and not point.out_of_reach and not self._finder.has_faded(point.step)

    def _in_time(self, x: float) -> pd.DataFrame | None:
        """None if a search that it needs has failed."""
        frames = []
        for target in (x, -x) if self._double else (x,):
            crossings = []
            for step in self.steps:
                point = self._finder.points.get((target, step))
                crossing = self._mirrors.get((target, step)) if point is None else point.crossing
                if crossing is not None:
                    crossings.append(crossing)
                elif point is not None and self._spoils(point):
                    return None
            if crossings:
                columns = passage.in_time(crossings, self.problem.shaking)
                frames.append(pd.DataFrame({"threshold": x, "barrier": target} | columns))
        return pd.concat(frames, ignore_index=True) if frames else None

    def _last(self, x: float) -> DesignPoint:
        return self._finder.points[x, self.problem.steps]

    def _row(self, x: float) -> dict[str, Any]:
        point, barriers = self._last(x), self._barriers.get(x)
        row: dict[str, Any] = {"threshold": x, "converged": point.crossing is not None}
        if self._starts_beyond(x):
            row |= dict.fromkeys(passage.FIRST_PASSAGES, 1.0)
        elif barriers is not None and (point.crossing is not None or not self._stationary):
            row |= passage.first_passages(barriers, self._stationary)
        if point.crossing is None:
            return row
        _, distance, _, mean_rate, _, speed = point.crossing
        lead = passage.lead(point.crossing, self.problem.shaking)
        beta = math.copysign(distance, self._sign * (x - self.problem.static_response)) + 0.0
        row |= {"beta": beta, "tail_probability": ndtr(-beta)}
        row["pdf"] = float(normal_density(beta)) / point.slope
        row["upcrossing_rate"] = float(passage.classical_rate(np.array(beta), np.array(mean_rate)))
        row["upcrossing_rate_refined"] = float(passage.refined_rate(*np.array([abs(beta), speed, lead])))
        return row

    def reservations(self) -> list[str]:
        said = []
        for (target, step), point in self._finder.points.items():
            main = step == self.problem.steps and target in self.thresholds
            if main and point.failure:
                said.append(f"No design point was found for the threshold {target:g}: {point.failure}.")
            elif self._spoils(point):
                where = f"{target:g} at t = {step * self.problem.dt:g} s"
                said.append(
                    f"First passage is left blank where it needs the barrier {where}: {point.failure}."
                )
        return said

    def _tels(self, x: float) -> Tels | None:
        crossing, shaking = self._last(x).crossing, self.problem.shaking
        if crossing is None:
            return None
        kernel = np.concatenate([0 * crossing.impulse[:1], crossing.impulse[::-1]]) * shaking.units
        # An input is a direction, perhaps a rotation, or else a horizontal axis.
        units = {
            f"direction {d}": unit for d, unit in zip(shaking.motion.directions, shaking.units, strict=True)
        }
        input_units = [units.get(axis, self.problem.model.units_per_metre) for axis in shaking.motion.axes]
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

    def result(self, described: dict[str, Any], notes: tuple[str, ...]) -> TelmResult:
        problem, points = self.problem, [self._last(x) for x in self.thresholds]
        u = np.array([np.full(problem.n_variables, np.nan) if p.u is None else p.u for p in points])
        found, histories = ~np.isnan(u[:, 0]), np.full((len(u), problem.steps + 1), np.nan)
        for k in found.nonzero()[0]:
            histories[k] = problem.history(u[k])
        searches = [
            {
                "barrier": p.target,
                "time": p.step * problem.dt,
                "beta": p.crossing.beta if p.crossing else math.nan,
            }
            | {name: getattr(p, name) for name in ("iterations", "runs", "directions", "angle")}
            | {name: getattr(p, name) for name in ("response_error", "gradient_error", "failure")}
            for p in self._finder.points.values()
        ]
        frames = [frame for frame in self._barriers.values() if frame is not None]
        empty = pd.DataFrame(columns=["threshold", "barrier", "time", "beta", *passage.SHAPE], dtype=float)
        rotations = list(filter(problem.model.layout.is_rotation, problem.shaking.motion.directions))
        return TelmResult(
            table=pd.DataFrame([self._row(x) for x in self.thresholds], columns=list(COLUMNS)),
            provenance=described | {"stationary": self._stationary, "rotations": rotations},
            notes=notes,
            design_points=u,
            design_motions=np.where(found[:, None, None], problem.shaking.apply(np.nan_to_num(u)), np.nan),
            design_responses=histories,
            searches=pd.DataFrame(searches),
            systems=tuple(self._tels(x) for x in self.thresholds),
            barriers=pd.concat(frames or [empty], ignore_index=True),
        )
