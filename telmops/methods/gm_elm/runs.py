"""What comes before any fit: the settings, the runs, and the window in which they are sampled."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from telmops.errors import InputError
from telmops.helpers import parallel
from telmops.helpers.arguments import Array, finite_vector, one_of, whole
from telmops.helpers.progress import progress
from telmops.interface.problem import BaseProblem
from telmops.methods import sizes
from telmops.methods.event import Event
from telmops.methods.intensity import Measure, Periods
from telmops.methods.sampling.runs import normals, observe, pieces, task_size
from telmops.motion.measures import arias_times, expected_arias_build_up

# ------------------------------------------------------------------------------------------------------------
# The user's arguments, checked before any run is spent.

SCALES = 8  # at which the runs are made, equally spaced in the logarithm of the intensity
LEAST_RUNS = 20
RUNS_PER_COMPONENT = 3
RUNS_PER_SCALE = 5
LEAST_RESAMPLES = 20
MOST_COMPONENTS = 200
MOST_VALUES = 250_000_000  # 2 GB


@dataclass(frozen=True, kw_only=True)
class Settings:
    """In JSON's types, as the result records them."""

    runs: int
    seed: int
    intensities: list[float] | None
    measure: str
    period: Periods
    damping: float
    components: int | None
    form: str
    barrier: str
    tail: str
    window: list[float] | None
    resamples: int

    @classmethod
    def checked(cls, **arguments: Any) -> Settings:
        """From the arguments of `gm_elm`. Those that are not fields are ignored."""
        given = {field.name: arguments[field.name] for field in fields(cls)}
        for name, least in {"runs": 1, "seed": 0, "resamples": 0}.items():
            given[name] = whole(name, given[name], least)
        if 0 < given["resamples"] < LEAST_RESAMPLES:
            raise InputError(
                f"resamples is {given['resamples']}, too few for the resampling scatter: "
                f"give {LEAST_RESAMPLES} or more, or 0."
            )
        if given["components"] is not None:
            given["components"] = whole("components", given["components"])
            if given["components"] > MOST_COMPONENTS:
                raise InputError(f"components is {given['components']}: give {MOST_COMPONENTS} or fewer.")
        for name in ("intensities", "window"):
            given[name] = None if given[name] is None else finite_vector(name, given[name]).tolist()
        one_of("form", given["form"], ("bivariate", "univariate"))
        Event(barrier=given["barrier"], tail=given["tail"])
        Measure(given["measure"], given["period"], given["damping"])
        if given["intensities"] is None and given["measure"] != "scale":
            raise InputError(f"measure is {given['measure']!r}, but intensities is missing: give them, in g.")
        if given["intensities"] and min(given["intensities"]) <= 0:
            raise InputError(f"intensities holds {min(given['intensities']):g}: give positive numbers.")
        settings = cls(**given)
        if settings.runs < settings.least_runs:
            raise InputError(
                f"runs is {settings.runs}, too few for {settings.purpose}: give {settings.least_runs} or more."
            )
        return settings

    @property
    def run_intensities(self) -> Array:
        """The intensities at which to run."""
        low = min(self.intensities or [1.0])
        high = max(self.intensities or [1.0])
        return np.geomspace(low, high, SCALES if high > low * (1 + 1e-6) else 1)

    @property
    def least_runs(self) -> int:
        for_scales = RUNS_PER_SCALE * len(self.run_intensities)
        return max(LEAST_RUNS, for_scales, RUNS_PER_COMPONENT * (self.components or 1))

    @property
    def purpose(self) -> str:
        if RUNS_PER_COMPONENT * (self.components or 1) == self.least_runs:
            return f"{self.components} components"
        return "a range of intensities" if len(self.run_intensities) > 1 else "a mixture"

    def window_steps(self, problem: BaseProblem) -> tuple[int, int] | None:
        """The window, or None if it starts when the runs have settled."""
        if problem.steps < (least := 2 * LEAST_STEPS):
            raise InputError(f"The problem has {problem.steps} time steps: give it {least} or more.")
        if self.window is None:
            return None if problem.shaking.motion.stationary else strong_phase(problem)
        steps = np.round(np.array(self.window) / problem.dt)
        if len(steps) != 2 or steps[0] < 0 or steps[1] > problem.steps or steps[1] - steps[0] < LEAST_STEPS:
            raise InputError(
                f"window is {self.window}: give a start and an end between 0 and {problem.duration:g} s, "
                f"at least {LEAST_STEPS * problem.dt:g} s apart."
            )
        return int(steps[0]), int(steps[1])


def require_room(problem: BaseProblem, runs: int, responses: int, resamples: int) -> None:
    if (values := runs * responses * (problem.steps + 1)) > MOST_VALUES:
        raise InputError(
            f"The runs would hold {values:,} values, above the limit of {MOST_VALUES:,}: "
            "use fewer runs or responses."
        )
    sizes.require_mixture(problem, runs, responses, resamples)


def with_names(problem: BaseProblem, responses: Any) -> tuple[BaseProblem, list[str]]:
    """The problem with these responses, and their names."""
    if responses is None:
        return problem.on_main_line(), list(problem.labels)
    values = list(responses.values()) if isinstance(responses, Mapping) else responses
    values = values if isinstance(values, Sequence) else [values]
    if not (values and all(hasattr(each, "label") for each in values)):
        raise InputError(
            f"responses is {responses!r}: give a list of responses, such as [Drift(top=2, bottom=1, dof=1)], "
            "or a dictionary of them by name."
        )
    names = [str(key) for key in responses] if isinstance(responses, Mapping) else [r.label for r in values]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two responses are called {repeated[0]!r}: keep one, or name them in a dictionary.")
    return problem.with_responses(values), names


def thresholds_by_name(thresholds: Any, names: list[str]) -> dict[str, Array]:
    if not isinstance(thresholds, Mapping):
        return dict.fromkeys(names, finite_vector("thresholds", thresholds))
    given = {one_of("A key of thresholds", str(key), names): values for key, values in thresholds.items()}
    if missing := [name for name in names if name not in given]:
        raise InputError(f"thresholds has none for the response {missing[0]!r}: add them.")
    return {name: finite_vector(f"thresholds[{name!r}]", given[name]) for name in names}


# ------------------------------------------------------------------------------------------------------------
# The runs, and what is read from them before any fit: the window, the samples and the symmetry.
#
# ``dynamic`` is the response less its static value, over the scale of the motion: ``(runs, steps)``.

_WEAK = 1e-3  # a scale of the motion that leaves a structure linear
# Relative and absolute: a smaller range is the solver's noise.
_ROUND_OFF = 1e-10
_LEAST_RANGE = 1e-14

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
        weak = _WEAK * self.variables_of(0)
        ground = self.problem.shaking.apply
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
    if problem.shaking.has_forces:  # whose sizes cannot be compared
        build_up = build_up / build_up[:, -1:]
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
    first = end_of_start_up(dynamic)
    last = dynamic.shape[1] - 1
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
