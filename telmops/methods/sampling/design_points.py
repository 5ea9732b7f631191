"""Design points for importance sampling to centre on. A poor one costs precision, and adds no bias."""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import log_ndtr, softmax

from telmops.errors import AnalysisError
from telmops.helpers.arguments import Array
from telmops.helpers.progress import progress
from telmops.interface.problem import BaseProblem
from telmops.methods.event import Event
from telmops.methods.sampling.simulation import Simulation
from telmops.methods.telm.design_points import DesignPoint, DesignPointSearch, searches_by_part
from telmops.methods.telm.largest import LargestTelmResult
from telmops.methods.telm.result import TelmResult
from telmops.methods.telm.solve import energy_samples, with_mean_energy
from telmops.methods.telm.uncertain import likeliest_structure
from telmops.storage.checkpoint import Checkpoint

# Samples around one design point serve the thresholds within about half of this, in β.
_SPACING = 0.9
# Below this β, plain samples do as well.
_LEAST_BETA = {"tail": 1.2, "first_passage": 2.0}
# A part of a Largest gets no samples if its share of them would be less.
_LEAST_SHARE = 0.01


@dataclass(frozen=True)
class Barrier:
    """One barrier's design point at one step, and its tail-equivalent system."""

    beta: float  # negative for a barrier below the static response
    step: int
    impulse: Array


@dataclass(frozen=True)
class DesignPoints:
    """Of one threshold: ``u`` is its own, and ``barriers`` are those that make its first passage."""

    u: Array
    barriers: tuple[Barrier, ...]
    share: float = 1.0  # of its threshold's samples, which the parts of a Largest divide
    z: Array = field(default_factory=lambda: np.empty(0))  # draws the uncertain structure that the rest is of

    @property
    def beta(self) -> float:
        return min(abs(each.beta) for each in self.barriers)

    @property
    def whole_beta(self) -> float:
        return math.hypot(self.beta, *self.z)


def _thinned(parts: list[dict[float, DesignPoints]], event: str) -> list[DesignPoints]:
    """The rarest threshold's, and then one's for every `_SPACING` in β. Each part has its points by threshold."""
    thresholds = dict.fromkeys(x for part in parts for x in part)
    groups = [[part[x] for part in parts if x in part] for x in thresholds]
    kept, last = [], np.inf
    for group in sorted(groups, key=_least_beta, reverse=True):
        if _LEAST_BETA[event] <= _least_beta(group) <= last - _SPACING:
            kept += _shared(group)
            last = _least_beta(group)
    return kept


def _least_beta(points: list[DesignPoints]) -> float:
    return min(point.whole_beta for point in points)


def _shared(points: list[DesignPoints]) -> list[DesignPoints]:
    """In proportion to the root of each part's probability, since first order may rank them wrongly."""
    shares = softmax(log_ndtr([-point.whole_beta for point in points]) / 2).tolist()
    return [replace(point, share=s) for point, s in zip(points, shares, strict=True) if s >= _LEAST_SHARE]


def from_result(problem: BaseProblem, result: TelmResult, event: Event) -> list[DesignPoints]:
    """Those that the result keeps. The opposite barrier has its own β, and borrows the system."""
    parts = result.parts.values() if isinstance(result, LargestTelmResult) else [result]
    return _thinned([_of_result(problem, part, event) for part in parts], event.kind)


def _of_result(problem: BaseProblem, result: TelmResult, event: Event) -> dict[float, DesignPoints]:
    points = {}
    for x, system, whole in zip(result.table["threshold"], result.systems, result.design_points, strict=True):
        if system is None or event.passed_at_rest(system.static, x):
            continue
        step, own = len(system.impulse), result.barriers[result.barriers["threshold"] == x]
        u, z = np.split(whole, [problem.shaking.motion.n_variables])
        if event.kind == "tail":
            found = [(x, float(np.linalg.norm(u)))]
        else:
            by_barrier = own.groupby("barrier", sort=False)
            found = [
                (each, np.interp(step * problem.dt, rows["time"], rows["beta"])) for each, rows in by_barrier
            ]
            if len(z) and x in dict(found):  # the barriers are the median structure's
                found = [(each, beta * np.linalg.norm(u) / dict(found)[x]) for each, beta in found]
        betas = [np.copysign(beta, barrier - system.static) for barrier, beta in found]
        if barriers := tuple(Barrier(beta, step, system.impulse) for beta in betas):
            points[x] = DesignPoints(u, barriers, z=z)
    return points


def covering(
    simulation: Simulation, event: Event, saved: Checkpoint, stage: str
) -> tuple[list[float], list[DesignPoints]]:
    """`search`, unless the checkpoint has one that reaches as far; and the thresholds of that one.

    The simulation counts the runs either way.
    """
    thresholds = simulation.thresholds
    highest = event.score(thresholds).max()
    stored = [each for each in saved.get(stage) if event.score(np.array(each[0])).max() >= highest]
    if stored:
        aims, points, runs = stored[0]
        saved.count_reused(runs)
    else:
        aims = thresholds.tolist()
        points, runs = search(simulation.problem, thresholds, event, simulation.seed)
        saved.put((aims, points, runs), stage)
    simulation.runs += runs
    return aims, points


def search(
    problem: BaseProblem, thresholds: Array, event: Event, seed: int
) -> tuple[list[DesignPoints], int]:
    """New design points, in the motion's strong phase for first passage; and the runs that they took.

    With degrading springs they are modified TELM's, which lie nearer to the motions that pass the threshold.
    """
    if runs := energy_samples(problem):
        with contextlib.suppress(AnalysisError):
            problem = with_mean_energy(problem, seed)
    found = [_search_part(each, thresholds, event) for each in searches_by_part(problem).values()]
    return _thinned([points for points, _ in found], event.kind), runs + sum(cost for _, cost in found)


def _search_part(
    searcher: DesignPointSearch, thresholds: Array, event: Event
) -> tuple[dict[float, DesignPoints], int]:
    problem, static = searcher.problem, searcher.problem.static_response
    wanted = [x for x in np.unique(thresholds).tolist() if not event.passed_at_rest(static, x)]
    with progress("Design points", len(wanted), searcher.seconds_for(len(wanted))) as advance:
        step = problem.steps
        if event.kind == "first_passage" and not problem.shaking.motion.stationary:
            strong = searcher.strong_steps
            step = strong[len(strong) // 2]
        for _ in searcher.find_each(wanted, step):
            advance(1)
        for _ in searcher.find_each(searcher.unmirrored(wanted, step) if event.two_sided else [], step):
            advance(1)
    points = {}
    for threshold in wanted:
        barriers = tuple(
            Barrier(np.copysign(found.beta, x - static), step, found.impulse)
            for x in event.barriers(threshold)
            if (found := searcher.mirrors.get((x, step)) or searcher.points[x, step].crossing)
        )
        if (u := searcher.points[threshold, step].u) is not None:
            points[threshold] = DesignPoints(u, barriers, z=np.zeros(searcher.whole.uncertainty.count))
            if searcher.whole.is_uncertain and u.any():
                points[threshold] = _on_likeliest_structure(
                    searcher, searcher.points[threshold, step], barriers
                )
    return points, sum(point.runs for point in searcher.points.values())


def _on_likeliest_structure(
    searcher: DesignPointSearch, median: DesignPoint, barriers: tuple[Barrier, ...]
) -> DesignPoints:
    found = likeliest_structure(searcher, median)
    point, median.runs = found.structure.point, median.runs + found.runs
    assert point.crossing and median.crossing and point.u is not None
    ratio = point.crossing.beta / median.crossing.beta
    moved = tuple(Barrier(ratio * each.beta, each.step, point.crossing.impulse) for each in barriers)
    return DesignPoints(point.u, moved, z=found.structure.z)
