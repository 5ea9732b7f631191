"""The runs, and what is read from them before any fit: the window, the samples and the symmetry.

``dynamic`` is the response less its static value, over the scale of the motion: ``(runs, steps)``.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from telmops.helpers import parallel
from telmops.helpers.arguments import Array
from telmops.helpers.progress import progress
from telmops.interface.problem import BaseProblem
from telmops.methods.sampling.runs import normals, observe, pieces, task_size
from telmops.motion.measures import arias_times, expected_arias_build_up

_WEAK = 1e-3  # a scale of the motion that leaves a structure linear
_ROUND_OFF, _LEAST_RANGE = 1e-10, 1e-14  # relative and absolute: a smaller range is the solver's noise
_DORMANT = 1e-3  # under that motion, a response below this share of its expected range has not moved
ARIAS_SHARES = (0.05, 0.99)
# The start-up ends when the mean squares first reach this share of their mean in the second half.
_SETTLED = 0.85
_BLOCKS = 40  # of time, over which the mean squares are averaged to smooth their ripple
# A symmetric response passes each test 999 times in 1,000.
_SIGNIFICANCE = 1e-3
# Beyond this ratio between the halves of its window, a response's mean square is not called stationary.
MOST_GROWTH = 1.3
LEAST_STEPS = 10  # of a window
BY_CHANCE = 3  # standard errors: a smaller difference earns no warning


@dataclass(frozen=True)
class Runs:
    """A task: from a range of runs to their histories, ``(responses, runs, steps + 1)``, NaN if they fail."""

    problem: BaseProblem
    scales: Array  # of each run
    seed: int

    def variables(self, runs: range) -> Array:
        return self.scales[runs, None] * normals((self.seed,), runs, self.problem.n_variables)

    def variables_of(self, run: int | np.integer) -> Array:
        return self.variables(range(run, run + 1))[0]

    def __call__(self, runs: range) -> Array:
        return observe(self.problem, self.variables(runs)).transpose(2, 0, 1)

    def all(self) -> Array:
        runs = len(self.scales)
        histories = np.empty((len(self.problem.labels), runs, self.problem.steps + 1))
        tasks = list(pieces(range(runs), task_size(self.problem, 1)))
        with progress("GM-ELM runs", runs, self.problem.seconds_for(runs)) as advance:
            for task, batch in zip(tasks, parallel.ordered_map(self, tasks), strict=True):
                histories[:, task] = batch
                advance(len(task))
        return histories

    def severest(self, histories: Array) -> Array:
        """The variables of the finished run in which some response's range is the most times its mean range."""
        ranges = np.nan_to_num(np.ptp(histories, axis=2))
        return self.variables_of((ranges / ranges.mean(axis=1, keepdims=True)).max(axis=0).argmax())

    def weak_runs(self, histories: Array) -> Iterator[tuple[Array, Array]]:
        """For each response, a ground motion weak enough to leave the structure linear, and ``X − static``.

        A response that only strong shaking moves, such as the force across a gap, gets its run of widest range.
        """
        weak, ground = _WEAK * self.variables_of(0), self.problem.shaking.apply
        for faint, own in zip(observe(self.problem, weak[None])[0].T, histories, strict=True):
            ranges = np.nan_to_num(np.ptp(own, axis=1))
            if np.ptp(faint) > _DORMANT * _WEAK * ranges.mean():
                yield ground(weak), faint - faint[0]
            else:
                widest = ranges.argmax()
                yield ground(self.variables_of(widest)), own[widest] - own[widest, 0]


def moves(histories: Array) -> bool:
    """By more than round-off."""
    return bool(np.ptp(histories, axis=-1).max() > max(_ROUND_OFF * np.abs(histories).max(), _LEAST_RANGE))


def strong_phase(problem: BaseProblem) -> tuple[int, int]:
    """The steps at which the expected Arias intensity reaches 5 % and 99 % (Yi et al. 2019, Eq. 15)."""
    motion = problem.shaking.motion
    build_up = expected_arias_build_up(motion)
    along = [direction not in problem.shaking.rotations for direction in motion.directions]
    first, last = arias_times(build_up[along if any(along) else slice(None)].sum(axis=0), 1.0, ARIAS_SHARES)
    return math.floor(first), max(math.ceil(last), math.floor(first) + 1)


def end_of_start_up(dynamic: Array) -> int:
    """The step from which the response and its velocity have settled: half-way at the latest."""
    steps = dynamic.shape[1] - 1
    starts = np.unique(np.linspace(0, steps, _BLOCKS, endpoint=False).astype(int))
    settled = np.ones(len(starts), dtype=bool)
    for values in (dynamic[:, 1:], np.diff(dynamic)):
        squares = np.mean(np.square(values), axis=0)
        blocks = np.add.reduceat(squares, starts) / np.diff(starts, append=steps)
        settled &= blocks >= _SETTLED * squares[steps // 2 :].mean()
    # Never the first block, which holds the state of rest.
    return int(min([*starts[1:][settled[1:]], steps // 2]))


def start_of_window(dynamic: Array) -> int:
    """After the start-up. A response that drifts never settles, so its window is halved until it hardly grows there."""
    first, last = end_of_start_up(dynamic), dynamic.shape[1] - 1
    while growth(dynamic, first, last) >= MOST_GROWTH and last - first >= 2 * LEAST_STEPS:
        first = (first + last) // 2
    return first


def growth(dynamic: Array, first: int, last: int) -> float:
    """The mean square in the window's second half over that in its first, or 1 if chance could explain it."""
    halves = np.array_split(dynamic[:, first : last + 1], 2, axis=1)
    early, late = (np.mean(np.square(half), axis=1) for half in halves)
    change = late - early
    significant = abs(change.mean()) > BY_CHANCE * change.std() / math.sqrt(len(change))
    return float(late.mean() / max(early.mean(), 1e-300)) if significant else 1.0


def states(dynamic: Array, first: int, last: int, dt: float) -> list[Array]:
    """The response and its velocity at each step of the window, ``(runs, samples)`` each.

    The velocity is the history's difference over one step, so any response has one. Taking it forward and
    backward in turn leaves it uncorrelated with the response without smoothing a rough one.
    """
    steps = np.arange(first, last)
    segments = steps - steps % 2
    return [dynamic[:, first:last], (dynamic[:, segments + 1] - dynamic[:, segments]) / dt]


def is_symmetric(dynamic: Array, velocity: Array) -> bool:
    """Whether four odd statistics of a run all have a mean of zero, by Student's test across the runs."""
    from scipy.special import stdtrit

    signed_squares = [np.mean(each * np.abs(each), axis=1) for each in (dynamic, velocity)]
    odd = np.array([dynamic.mean(axis=1), *signed_squares, dynamic.max(axis=1) + dynamic.min(axis=1)])
    limit = stdtrit(len(dynamic) - 1, 1 - _SIGNIFICANCE / 2) / math.sqrt(len(dynamic))
    return bool((np.abs(odd.mean(axis=1)) <= limit * odd.std(axis=1, ddof=1)).all())
