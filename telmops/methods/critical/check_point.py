"""The inner search: under one spectrum, the likeliest motion whose peak response reaches the threshold."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, combinations, islice
from typing import NamedTuple

import numpy as np

from telmops.helpers import parallel
from telmops.helpers.arguments import Array
from telmops.interface.linearisation import Linearisation
from telmops.interface.problem import BaseProblem
from telmops.methods.telm.search import HLRF, LARGEST_BETA, WIDEST_ANGLE, Effort, Point
from telmops.motion.base import ComplexArray
from telmops.motion.lines import Lines, SpectralMatrix, Waves, as_complex, as_real

# ------------------------------------------------------------------------------------------------------------
# The limit state ``R − max |X(t)|``, as a function of the harmonics' amplitudes.

# Differences change an amplitude by this part of its component's standard deviation.
SPACING = 0.05
_ON_THRESHOLD = 1e-8  # a peak within this part of the threshold is on it
_ACROSS_JUMP = 1e-4  # a response with small jumps can come no nearer
_CLOSED = 1e-6  # the relative width at which the bracket has closed

_LEAST_REACH = 4.0  # times the starting u, so that a start beyond the largest β can still grow
_MOST_SECANTS = 40  # enough for bisection alone to close the bracket
# How many delays are tried. Each costs two runs.
_FAST_DELAYS = 15
_SLOW_DELAYS = 4


class Run(NamedTuple):
    amplitudes: ComplexArray
    linearisation: Linearisation

    @property
    def history(self) -> Array:
        return self.linearisation.history

    @property
    def peak(self) -> float:
        """NaN if the analysis failed."""
        return float(abs(self.history).max())

    @property
    def step(self) -> int:
        return int(abs(self.history).argmax())

    @property
    def side(self) -> float:
        return math.copysign(1.0, self.history[self.step])


class CheckPoint(NamedTuple):
    """Variables at which a true run just reaches the threshold, and the peak's gradient by the amplitudes."""

    matrix: SpectralMatrix
    u: Array
    run: Run
    gradient: ComplexArray
    failure: str = ""  # why it may not be the nearest such point

    @property
    def beta(self) -> float:
        return float(np.linalg.norm(self.u))


class Unreached(Exception):
    """No point along a ray is on the limit state. The message says why."""


def task_size(problem: BaseProblem) -> int:
    """How many runs make one task."""
    return 32 if problem.is_fast else 2


def _histories(problem: BaseProblem, waves: Waves, last: int, amplitudes: ComplexArray) -> Array:
    return problem.shake(waves.apply(amplitudes)[:, : last + 1] * problem.shaking.units)[..., 0]


class Peak:
    """The structure under any amplitudes ``(components, lines)``. ``runs`` counts its analyses."""

    def __init__(self, problem: BaseProblem, threshold: float) -> None:
        motion = problem.shaking.motion
        assert isinstance(motion, Lines)
        self.problem = problem
        self.waves = motion.waves
        self.units = problem.shaking.units
        self.cost = problem.gradient_cost
        self.threshold = threshold
        self.static = problem.static_response
        self.runs = 0
        self.steps = problem.steps
        self.components = len(self.units)
        self.deviations = np.sqrt(motion.matrix.variances.sum(axis=1))
        # For each real and imaginary part of an amplitude.
        self.spacings = np.repeat(SPACING * self.deviations, 2 * len(self.waves.omega))

    def ground(self, amplitudes: ComplexArray) -> Array:
        return self.waves.apply(amplitudes) * self.units

    def run(self, amplitudes: ComplexArray) -> Run:
        self.runs += 1
        return Run(amplitudes, self.problem.linearise(self.ground(amplitudes)))

    def histories(self, many: Iterable[ComplexArray], last: int) -> Iterator[Array]:
        """Up to the step ``last``, in parallel."""
        remaining = iter(many)
        size = task_size(self.problem)
        blocks = map(np.array, iter(lambda: list(islice(remaining, size)), []))
        task = partial(_histories, self.problem, self.waves, last)
        for block in parallel.ordered_map(task, blocks):
            self.runs += len(block)
            yield from block

    def peaks(self, many: Iterable[ComplexArray]) -> Array:
        """A run that fails gives its peak so far."""
        return np.array([np.nanmax(abs(history)) for history in self.histories(many, self.steps)])

    def values_at(self, step: int, many: Iterable[ComplexArray]) -> Array:
        return np.array([history[step] for history in self.histories(many, max(step, 2))])

    def gradient(self, run: Run, timed_by: Run | None = None) -> ComplexArray:
        """h in ``d(peak) = Re Σ conj(h) dc``, or that of the response at the instant of another run's peak."""
        step = (timed_by or run).step
        side = (timed_by or run).side
        if self.cost.cheap:
            weights = side * np.eye(1, self.steps + 1, step)[0]
            return self.waves.transpose(run.linearisation.gradient(weights) * self.units)
        changes = self.ground(as_complex(np.diag(self.spacings), self.components))[:, : max(step, 2) + 1]
        derivatives = run.linearisation.directional_derivatives(changes, 1.0)[:, step]
        self.runs += self.cost.runs_per_direction * len(changes)
        return as_complex(side * derivatives / self.spacings, self.components)

    def differences(self, run: Run) -> ComplexArray:
        """The same by central differences, which are wide enough to see past a kink."""
        changes = as_complex(np.diag(self.spacings), self.components)
        nearby = run.amplitudes + np.concatenate([changes, -changes])
        above, below = np.split(self.values_at(run.step, nearby), 2)
        return as_complex(run.side * (above - below) / (2 * self.spacings), self.components)

    def scale_to_threshold(self, matrix: SpectralMatrix, u: Array) -> tuple[Array, Run]:
        """Scale u until the peak is at the threshold, by secants. The first is Bucher and Bourgund's update."""
        amplitudes = matrix.amplitudes(u)
        beta = float(np.linalg.norm(u))
        furthest = max(LARGEST_BETA / beta, _LEAST_REACH)
        below = 0.0
        above = math.inf
        scale = 1.0
        before = (0.0, abs(self.static))
        failed = False
        for _ in range(_MOST_SECANTS):
            run = self.run(scale * amplitudes)
            miss = self.threshold - run.peak
            failed |= math.isnan(run.peak)
            closed = above - below < _CLOSED * scale
            if abs(miss) <= (_ACROSS_JUMP if closed else _ON_THRESHOLD) * self.threshold:
                return scale * u, run
            if closed:
                break
            if miss > 0 and scale >= furthest:
                raise Unreached(f"the response does not reach it for any beta up to {beta * scale:.0f}")
            below, above = (scale, above) if miss > 0 else (below, scale)
            slope = (run.peak - before[1]) / (scale - before[0])
            before = scale, run.peak
            ceiling = min(above, 2 * scale, furthest)
            scale = scale + miss / slope if slope > 0 else math.inf
            if not below < scale < ceiling:
                scale = ceiling if math.isinf(above) else (below + above) / 2
        if failed:
            reached = f"beta = {beta * below:.3g}"
            raise Unreached(f"the analysis fails beyond {reached}, so the structure may collapse first")
        raise Unreached("the response jumps across it")

    def best_delay(self, point: CheckPoint) -> tuple[Array, float]:
        """The variables of the same length that give the highest peak, by delaying the harmonics or negating them.

        A delay τ multiplies each amplitude by ``exp(−iΩτ)``. A search by gradients cannot find it, since each
        instant has a shallow local minimum of β. Also gives the relative rise of the peak.
        """
        count = _FAST_DELAYS if self.problem.is_fast else _SLOW_DELAYS
        # In steps, in a geometric series up to a third of the duration.
        lags = np.unique(np.geomspace(max(1, self.steps / 3 / 3**count), self.steps / 3, count).round())
        delays = self.problem.dt * np.concatenate([lags, -lags])
        omega = self.waves.omega
        factors = np.array([*np.exp(-1j * np.outer(delays, omega)), -np.ones(len(omega))])
        peaks = self.peaks(factors[:, None] * point.run.amplitudes)
        delayed = factors[peaks.argmax()] * as_complex(point.u, self.components)
        return as_real(delayed), float(peaks.max()) / point.run.peak - 1


# ------------------------------------------------------------------------------------------------------------
# The index under one spectrum, by the design-point search of TELM.

_CHEAP = Effort(stable=2e-5, patience=3, kinks=3, restarts=0, iterations=200)
_COSTLY = Effort(stable=1e-3, patience=1, kinks=1, restarts=0, iterations=40)
# With u further from the gradient than this angle, a check point is on a kink.
_KINK = 2e-3
_PAIRS = 6  # of opposite motions, over which a gradient is smoothed
_REACH = 0.3  # their distance in spacings: enough to straddle a kink
_USUAL_BETA = 5  # the search's bounds on β and on its steps suit it, and are stretched beyond it
# Relative moves within which the last gradient serves again.
_SAME_CHEAP = 1e-7
_SAME_COSTLY = 1e-3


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
        outcome = HLRF(self, scale).find(threshold)  # type: ignore[arg-type]
        return outcome.point, outcome.failure


class GradientIndex:
    def __init__(self, peak: Peak) -> None:
        self._peak = peak
        self._cheap = peak.cost.cheap
        self._last: tuple[Run, ComplexArray] | None = None

    def __call__(self, matrix: SpectralMatrix, u: Array) -> CheckPoint:
        def evaluate(u: Array) -> Point:
            run = self._peak.run(matrix.amplitudes(u))
            return Point(u, run.peak, run)

        u, run = self._peak.scale_to_threshold(matrix, u)
        start = Point(u, run.peak, run)
        effort = _CHEAP if self._cheap else _COSTLY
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


# ------------------------------------------------------------------------------------------------------------
# The index under one spectrum, by a response surface (Bucher and Bourgund 1990). It needs no gradients.
#
# The peak is a cone: it is even in the motion, and nearly the same for every phase. No quadratic fits that.
# So the surface is fitted to the response at the instant of the peak, which is smooth, and moves with that instant.

MOST_FITS = 30
# The paper's tolerance on β.
_SETTLED = 1e-3
# A surface serves again for a check point within this relative distance of its centre.
_NEAR = 0.03
_ALIGNED = 1e-4  # radians between u and the gradient, within which a move would gain nothing
_SHARES = (1, 0.5, 0.2, 0.07)  # of the way to a target: tried together, so that they run in parallel
_EXACT = Effort(stable=1e-9, patience=2, kinks=0, restarts=0, iterations=100)

Function = Callable[[Iterable[Array]], Iterable[float]]  # from many points to their values


class Quadratic(NamedTuple):
    """``value + linear·d + d·curvature·d/2``, with ``d = x − centre`` (Abbas and Manohar 2007, Eq. 24)."""

    centre: Array
    value: float
    linear: Array
    curvature: Array

    @classmethod
    def fit(cls, function: Function, centre: Array, spacings: Array, cross_terms: bool = False) -> Quadratic:
        """Through the centre and two points on each axis; for cross terms, one more for each pair of axes."""
        n = len(centre)
        axes = np.diag(spacings)
        pairs = (centre + first + second for first, second in combinations(axes, 2)) if cross_terms else ()
        values = np.fromiter(function(chain([centre], centre + axes, centre - axes, pairs)), float)
        above, below, corners = np.split(values[1:] - values[0], [n, 2 * n])
        curvature = np.diag(above + below)
        if cross_terms:
            i, j = np.triu_indices(n, 1)
            curvature[i, j] = curvature[j, i] = corners - above[i] - above[j]
        linear = (above - below) / (2 * spacings)
        return cls(centre, values[0], linear, curvature / np.outer(spacings, spacings))

    def __call__(self, x: Array) -> float:
        return self.value + float((x - self.centre) @ (self.linear + self.gradient(x))) / 2

    def gradient(self, x: Array) -> Array:
        return self.linear + self.curvature @ (x - self.centre)


class SurfaceIndex:
    """The surface is one of the amplitudes, not of the standard variables, so it outlives a change of spectrum."""

    def __init__(self, peak: Peak, cross_terms: bool) -> None:
        self._peak = peak
        self._cross_terms = cross_terms
        self._last: tuple[Run, Quadratic] | None = None

    def __call__(self, matrix: SpectralMatrix, u: Array) -> CheckPoint:
        u, run = self._peak.scale_to_threshold(matrix, u)
        failure = f"beta had not settled after {MOST_FITS} surfaces"
        for _ in range(MOST_FITS):
            surface = self._surface(run)
            beta = np.linalg.norm(u)
            normal = matrix.transpose(self._gradient(surface, run.amplitudes))
            angle = math.acos(np.clip(normal @ u / (np.linalg.norm(normal) * beta), -1, 1))
            if angle > _ALIGNED:
                plane = beta * normal / np.linalg.norm(normal)
                u, run = self._nearer(matrix, u, run, [*self._design_point(surface, matrix, u), plane])
            if np.linalg.norm(u) > (1 - _SETTLED) * beta:
                stalled = angle > WIDEST_ANGLE
                failure = f"it stalled with the surface {angle:.2f} rad from u" if stalled else ""
                break
        return CheckPoint(matrix, u, run, self._gradient(self._surface(run), run.amplitudes), failure)

    def _gradient(self, surface: Quadratic, amplitudes: ComplexArray) -> ComplexArray:
        return as_complex(surface.gradient(as_real(amplitudes)), self._peak.components)

    def _surface(self, run: Run) -> Quadratic:
        centre = as_real(run.amplitudes)
        if self._last is not None:
            before, surface = self._last
            near = np.linalg.norm(centre - surface.centre) < _NEAR * np.linalg.norm(centre)
            if near and run.step == before.step and abs(surface(centre) / run.peak - 1) < 0.1 * _SETTLED:
                return surface

        def responses(points: Iterable[Array]) -> Array:
            amplitudes = (as_complex(x, self._peak.components) for x in points)
            return run.side * self._peak.values_at(run.step, amplitudes)

        surface = Quadratic.fit(responses, centre, self._peak.spacings, self._cross_terms)
        if not (np.isfinite(surface.curvature).all() and surface.linear.any()):
            raise Unreached("an analysis for the response surface failed, or the response has no slope")
        self._last = run, surface
        return surface

    def _design_point(self, surface: Quadratic, matrix: SpectralMatrix, u: Array) -> list[Array]:
        """That of the surface, if it has one."""

        def evaluate(u: Array) -> Point:
            amplitudes = matrix.amplitudes(u)
            return Point(u, surface(as_real(amplitudes)), amplitudes)

        def gradient(point: Point) -> Array:
            return matrix.transpose(self._gradient(surface, point.run))

        found, failure = WarmStart(evaluate(u), evaluate, gradient, _EXACT).search(self._peak.threshold)
        return [] if failure else [found.u]

    def _nearer(self, matrix: SpectralMatrix, u: Array, run: Run, targets: list[Array]) -> tuple[Array, Run]:
        """The next centre: the way towards a target that raises the true peak most, brought to the threshold."""
        trials = np.array([u + share * (target - u) for target in targets for share in _SHARES])
        trials *= np.linalg.norm(u) / np.linalg.norm(trials, axis=1, keepdims=True)
        peaks = self._peak.peaks(matrix.amplitudes(trials))
        if peaks.max() > run.peak:
            nearer, its_run = self._peak.scale_to_threshold(matrix, trials[peaks.argmax()])
            if nearer @ nearer < u @ u:
                return nearer, its_run
        return u, run
