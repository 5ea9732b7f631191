"""The limit state ``R − max |X(t)|``, as a function of the harmonics' amplitudes."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from telmops.helpers import parallel
from telmops.helpers.arguments import Array
from telmops.interface.linearisation import Linearisation
from telmops.interface.problem import BaseProblem
from telmops.methods.telm.search import LARGEST_BETA
from telmops.motion.base import ComplexArray
from telmops.motion.lines import Lines, SpectralMatrix, Waves, as_complex, as_real

# Differences change an amplitude by this part of its component's standard deviation.
SPACING = 0.05
# A peak is at the threshold within the first of these parts of it. A response with small jumps can come no nearer
# than the second. The third is the relative width at which the bracket has closed.
_ON_THRESHOLD, _ACROSS_JUMP, _CLOSED = 1e-8, 1e-4, 1e-6
_LEAST_REACH = 4.0  # times the starting u, so that a start beyond the largest β can still grow
_MOST_SECANTS = 40  # enough for bisection alone to close the bracket
_FAST_DELAYS, _SLOW_DELAYS = 15, 4  # each costs two runs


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
        self.problem, self.waves, self.units = problem, motion.waves, problem.shaking.units
        self.cost = problem.gradient_cost
        self.threshold, self.static, self.runs = threshold, problem.static_response, 0
        self.steps, self.components = problem.steps, len(self.units)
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
        remaining, size = iter(many), task_size(self.problem)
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
        step, side = (timed_by or run).step, (timed_by or run).side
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
        amplitudes, beta = matrix.amplitudes(u), float(np.linalg.norm(u))
        furthest = max(LARGEST_BETA / beta, _LEAST_REACH)
        below, above, scale = 0.0, math.inf, 1.0
        before, failed = (0.0, abs(self.static)), False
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
                raise Unreached(f"the response does not reach it for any β up to {beta * scale:.0f}")
            below, above = (scale, above) if miss > 0 else (below, scale)
            slope = (run.peak - before[1]) / (scale - before[0])
            before = scale, run.peak
            ceiling = min(above, 2 * scale, furthest)
            scale = scale + miss / slope if slope > 0 else math.inf
            if not below < scale < ceiling:
                scale = ceiling if math.isinf(above) else (below + above) / 2
        if failed:
            reached = f"β = {beta * below:.3g}"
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
        delays, omega = self.problem.dt * np.concatenate([lags, -lags]), self.waves.omega
        factors = np.array([*np.exp(-1j * np.outer(delays, omega)), -np.ones(len(omega))])
        peaks = self.peaks(factors[:, None] * point.run.amplitudes)
        delayed = factors[peaks.argmax()] * as_complex(point.u, self.components)
        return as_real(delayed), float(peaks.max()) / point.run.peak - 1
