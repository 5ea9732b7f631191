"""The index under one spectrum, by the design-point search of TELM."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from telmops.helpers.arguments import Array
from telmops.methods.critical.peak import CheckPoint, Peak, Run
from telmops.methods.telm.search import Effort, Point, Search
from telmops.motion.base import ComplexArray
from telmops.motion.lines import SpectralMatrix, as_complex

_CHEAP = Effort(stable=2e-5, patience=3, kinks=3, restarts=0, iterations=200)
_COSTLY = Effort(stable=1e-3, patience=1, kinks=1, restarts=0, iterations=40)
# With u further from the gradient than this angle, a check point is on a kink.
_KINK = 2e-3
_PAIRS, _REACH = 6, 0.3  # opposite motions, and their distance in spacings: enough to straddle a kink
_USUAL_BETA = 5  # the search's bounds on β and on its steps suit it, and are stretched beyond it
_SAME_CHEAP, _SAME_COSTLY = 1e-7, 1e-3  # relative moves within which the last gradient serves again


@dataclass
class WarmStart:
    """A limit state whose search begins at a given point."""

    start: Point
    evaluate: Callable[[Array], Point]
    gradient: Callable[[Point], Array]
    effort: Effort

    def origin(self) -> tuple[Point, Array]:
        return self.start, self.gradient(self.start)

    def retimed(self, point: Point) -> Point:
        return point

    def enlarged_gradient(self, point: Point, gradient: Array) -> None:
        return None

    def search(self, threshold: float) -> tuple[Point, str]:
        """The design point, and the reason if it was not found."""
        scale = max(1.0, float(np.linalg.norm(self.start.u)) / _USUAL_BETA)
        outcome = Search(self, scale).find(threshold)  # type: ignore[arg-type]
        return outcome.point, outcome.failure


class GradientIndex:
    def __init__(self, peak: Peak) -> None:
        self._peak, self._cheap = peak, peak.cost.cheap
        self._last: tuple[Run, ComplexArray] | None = None

    def __call__(self, matrix: SpectralMatrix, u: Array) -> CheckPoint:
        def evaluate(u: Array) -> Point:
            run = self._peak.run(matrix.amplitudes(u))
            return Point(u, run.peak, run)

        u, run = self._peak.scale_to_threshold(matrix, u)
        start, effort = Point(u, run.peak, run), _CHEAP if self._cheap else _COSTLY
        state = WarmStart(start, evaluate, lambda point: matrix.transpose(self._gradient(point.run)), effort)
        found, failure = state.search(self._peak.threshold)
        if failure and np.isfinite(found.value):
            found = evaluate(self._peak.scale_to_threshold(matrix, found.u)[0])
        if not (np.isfinite(found.value) and found.u @ found.u <= u @ u):
            found = start
        gradient = self._gradient(found.run)
        normal = matrix.transpose(gradient)
        on_kink = normal @ found.u < np.cos(_KINK) * np.linalg.norm(normal) * np.linalg.norm(found.u)
        if on_kink and self._cheap:
            gradient = self._smoothed(found.run, gradient)
        elif on_kink and self._peak.cost.exact:
            gradient = self._peak.differences(found.run)
        return CheckPoint(matrix, found.u, found.run, gradient, failure)

    def _smoothed(self, run: Run, gradient: ComplexArray) -> ComplexArray:
        """The mean over nearby motions. That of one side of a kink would mislead the choice of spectrum."""
        noise = np.random.default_rng(0).standard_normal((_PAIRS, len(self._peak.spacings)))
        changes = as_complex(_REACH * noise * self._peak.spacings, len(run.amplitudes))
        runs = map(self._peak.run, run.amplitudes + np.concatenate([changes, -changes]))
        nearby = [self._peak.gradient(each, run) for each in runs if np.isfinite(each.peak)]
        return np.mean([gradient, *nearby], axis=0)

    def _gradient(self, run: Run) -> ComplexArray:
        """The last one serves again if the point has hardly moved."""
        if self._last is not None:
            before, gradient = self._last
            moved = np.linalg.norm(run.amplitudes - before.amplitudes) / np.linalg.norm(run.amplitudes)
            if run.step == before.step and moved < (_SAME_CHEAP if self._cheap else _SAME_COSTLY):
                return gradient
        self._last = run, self._peak.gradient(run)
        return self._last[1]
