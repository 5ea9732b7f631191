"""Drawing samples and running them, so that no number depends on who does the work, or on when."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

from telmops.errors import WorkerError
from telmops.helpers import parallel, runner
from telmops.helpers.arguments import Array
from telmops.helpers.compiling import cached
from telmops.helpers.progress import progress
from telmops.interface.failures import UNRESOLVED, Criterion, Outcome, outcomes
from telmops.interface.problem import BaseProblem, Watched, Watcher
from telmops.methods.event import failing_alone
from telmops.methods.sampling import ziggurat
from telmops.storage.checkpoint import Checkpoint

T = TypeVar("T")
Key = tuple[int, ...]

# Samples that share a random stream and run together. Changing it changes every seed's numbers.
BLOCK = 32
# So that memory stays flat: of failed runs' variables; and of runs times parts, beyond which only sums are kept.
MOST_FAILURES, MOST_ROWS = 1000, 1_000_000
# The severity of a run that ran away. That magnifies round-off, so OpenSees repeats it only if there is no other.
RUNAWAY = -np.finfo(float).max
_GROUPS = 64  # sums are stored each time that the samples have grown by one part in so many


# Random streams.


def generator(key: Key) -> np.random.Generator:
    """The stream that a seed, and the numbers after it, name."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(key[0], spawn_key=key[1:])))


def normals(key: Key, samples: range, n_variables: int) -> Array:
    """The standard normal variables of these samples, which lie within one block."""
    block, skipped = divmod(samples.start, BLOCK)
    u = np.empty((skipped + len(samples), n_variables))
    ziggurat.draw(generator((*key, block)).bit_generator.state["state"]["state"], u.reshape(-1))
    return u[skipped:]


def pieces(samples: range, size: int) -> Iterator[range]:
    """Cut at the multiples of ``size``."""
    for first in range(samples.start - samples.start % size, samples.stop if samples else 0, size):
        yield range(max(first, samples.start), min(first + size, samples.stop))


def task_size(problem: BaseProblem, blocks: int) -> int:
    """That many blocks of fast runs, or one slow one, which may take minutes."""
    return blocks * BLOCK if problem.is_fast else 1


# What is kept of runs.


@cached(numba.njit, nogil=True)
def _outline(histories: Array, outlines: Array) -> None:
    for run in range(len(histories)):
        for part in range(outlines.shape[2]):
            least = greatest = histories[run, 0, part]
            for step in range(1, histories.shape[1]):
                value = histories[run, step, part]
                least = value if value < least else least
                greatest = value if value > greatest else greatest
            outlines[run, 0, part] = least
            outlines[run, 1, part] = greatest
            outlines[run, 2, part] = histories[run, -1, part]


def outlines_of(histories: Array, parts: int) -> Array:
    """``(runs, 3, parts)``: the least, greatest and last values. Any event scores them as it does the histories."""
    outlines = np.empty((len(histories), 3, parts))
    _outline(np.ascontiguousarray(histories, float), outlines)
    return outlines


@dataclass(frozen=True)
class Runs:
    """A row for each. They know no threshold and no event, so any can be read from them."""

    outlines: Array
    outcomes: NDArray[np.int8]
    ends: NDArray[np.int32]  # the first step that a run lacks, if it ended early
    drifts: Array  # as in `Watched`; of no storey, unless they were asked for

    @classmethod
    def of(cls, watched: Watched, outlines: Array) -> Runs:
        found = outcomes(watched.histories)
        ends = np.zeros(len(found), np.int32)
        if found.any():
            ends[found > 0] = np.isfinite(watched.histories[found > 0, :, 0]).argmin(axis=1)
        return cls(outlines, found, ends, watched.drifts)

    @classmethod
    def joined(cls, several: Sequence[Runs]) -> Runs:
        return cls(*map(np.concatenate, zip(*(vars(each).values() for each in several), strict=True)))

    def __len__(self) -> int:
        return len(self.outcomes)


@dataclass(frozen=True)
class KeptRuns:
    """The few whose variables are kept: those that failed, for replay, and the severest, for OpenSees. They add."""

    failures: int = 0  # runs that ended early
    failed: Array = field(default_factory=lambda: np.empty((0, 0)))  # the first `MOST_FAILURES`
    failure_steps: Array = field(default_factory=lambda: np.empty(0))
    severest: Array = field(default_factory=lambda: np.empty(0))  # of those that stood
    severity: float = -np.inf
    # Of the failures.
    unresolved: int = 0
    stopped: int = 0
    severest_scale: float = 1.0  # on its motion

    def including(self, u: Array, runs: Runs, severities: Array, scales: Array | None = None) -> KeptRuns:
        """``severities`` is any measure of each run's size that the caller has at hand."""
        failed = runs.outcomes > 0
        if not failed.any() and severities.max() <= self.severity:
            return self
        severities = np.where(failed, -np.inf, severities)
        worst = severities.argmax()
        return self + KeptRuns(
            failures=int(failed.sum()),
            failed=u[failed],
            failure_steps=runs.ends[failed].astype(float),
            severest=u[worst].copy(),
            severity=float(severities[worst]),
            unresolved=int((runs.outcomes == Outcome.UNRESOLVED).sum()),
            stopped=int((runs.outcomes == Outcome.STOPPED).sum()),
            severest_scale=1.0 if scales is None else float(scales[worst]),
        )

    def __add__(self, other: KeptRuns) -> KeptRuns:
        failed = self.failed
        steps = self.failure_steps
        if other.failures and (room := MOST_FAILURES - len(failed)):
            failed = np.concatenate([failed.reshape(-1, other.failed.shape[1]), other.failed[:room]])
            steps = np.append(steps, other.failure_steps[:room])
        return replace(
            other if other.severity > self.severity else self,
            failures=self.failures + other.failures,
            failed=failed,
            failure_steps=steps,
            unresolved=self.unresolved + other.unresolved,
            stopped=self.stopped + other.stopped,
        )

    def for_replay(self, given: BaseProblem, scaled: BaseProblem) -> KeptRuns:
        """From runs of the ``scaled`` problem. See `replay_variables`."""
        kept = self
        if self.failures:
            kept = replace(kept, failed=replay_variables(given, scaled, self.failed)[0])
        if len(self.severest):
            (severest,), (scale,) = replay_variables(given, scaled, self.severest[None])
            kept = replace(kept, severest=severest, severest_scale=float(scale))
        return kept


def replay_variables(
    given: BaseProblem, scaled: BaseProblem, u: Array, scales: Array | float = 1.0
) -> tuple[Array, Array]:
    """The variables, and the factors on their motions, by which the ``given`` problem makes these runs.

    A linear motion takes the factors into its variables. Runs of the median structure get zeros for its parameters.
    """
    u = np.pad(u, ((0, 0), (0, given.n_variables - u.shape[1])))
    sizes = [np.abs(each.shaking.apply(u)).max(axis=(1, 2)) for each in (scaled, given)]
    factors = scales * sizes[0] / sizes[1]
    if given.shaking.motion.is_linear:
        return given.scaled_variables(u, factors[:, None]), np.ones(len(u))
    return u, factors


# Making runs.


def observe(problem: BaseProblem, u: Array) -> Array:
    """``(samples, steps + 1, responses)``, for a method that has no criterion of collapse."""
    return failing_alone(problem.histories, u, (problem.steps + 1, len(problem.labels)))


def once(key: tuple[Any, ...], limit: float, run: Callable[[], tuple[float, T]]) -> T:
    """A slow run that stops at this limit. ``run`` gives how far it reached, and what is kept of it.

    One that was made under another limit serves if it stayed within both.
    """

    def serves(stored: tuple[float, float, T]) -> bool:
        own_limit, reach, _ = stored
        return own_limit == limit or reach <= min(own_limit, limit)

    return runner.once(lambda: key, partial(_with_limit, limit, run), serves=serves)[2]


def _with_limit(limit: float, run: Callable[[], tuple[float, T]]) -> tuple[float, float, T]:
    return limit, *run()


@dataclass(frozen=True)
class Experiment:
    """A problem under a criterion of collapse. Every sampler makes its runs here. It pickles.

    ``name`` stands for all that a run depends on, but for its input and the limit.
    """

    problem: BaseProblem
    criterion: Criterion
    watcher: Watcher
    parts: int  # the first of the problem's responses, which events are judged on
    name: str = ""

    @classmethod
    def of(cls, problem: BaseProblem, criterion: Criterion | None = None, name: str = "") -> Experiment:
        criterion = criterion or Criterion()
        return cls(problem, criterion, problem.watching(criterion), len(problem.static_responses), name)

    def on(self, problem: BaseProblem) -> Experiment:
        """For the same structure and responses under another motion, or for its median structure."""
        return replace(self, problem=problem)

    @property
    def key(self) -> str | None:
        """Of the criterion, for sums over runs."""
        criterion = self.criterion
        return None if criterion.is_default else repr((criterion.responses, criterion.limit))

    def run(self, u: Array, scales: Array | None = None, drifts: bool = False) -> Runs:
        """For these variables, with those factors on their motions. Slow runs always give their ``drifts``."""
        if self.problem.is_fast:
            return self.summary(self._watch(*self.inputs(u, scales), drifts))
        return Runs.joined(self._one_by_one("runs", self._run_alone, u, scales))

    def observe(self, u: Array, scales: Array | None = None, drifts: bool = False) -> Watched:
        """The same with their whole histories, which take far more room in a store."""
        if self.problem.is_fast:
            return self._watch(*self.inputs(u, scales), drifts)
        rows = self._one_by_one("histories", self._observe_alone, u, scales)
        return Watched(*map(np.concatenate, zip(*rows, strict=True)))

    def summary(self, watched: Watched) -> Runs:
        return Runs.of(watched, outlines_of(self.reported(watched), self.parts))

    def reported(self, watched: Watched) -> Array:
        return self.problem.reported(watched.histories[..., : self.parts])

    def inputs(self, u: Array, scales: Array | None) -> tuple[Array, Array]:
        """The ground motions, and the structure's variables."""
        grounds = self.problem.grounds(u)
        return grounds if scales is None else grounds * scales[
            :, None, None
        ], self.problem.structure_variables(u)

    def _one_by_one(
        self, kind: str, run: Callable[[Array, Array], tuple[float, T]], u: Array, scales: Array | None
    ) -> list[T]:
        """Each motion is made alone too, so that not a bit of it depends on its batch."""
        found = []
        for row in range(len(u)):
            ground, z = self.inputs(u[[row]], None if scales is None else scales[[row]])
            found.append(once((self.name, kind, ground, z), self.criterion.limit, partial(run, ground, z)))
        return found

    def _run_alone(self, ground: Array, z: Array) -> tuple[float, Runs]:
        watched = self._watch(ground, z, True)
        return float(watched.reach[0]), self.summary(watched)

    def _observe_alone(self, ground: Array, z: Array) -> tuple[float, tuple[Array, ...]]:
        watched = self._watch(ground, z, True)
        return float(watched.reach[0]), tuple(watched)

    def _watch(self, grounds: Array, z: Array, in_full: bool) -> Watched:
        """A run that OpenSees cannot even begin is unresolved."""
        try:
            return self.watcher(grounds, z, in_full)
        except WorkerError:
            if len(grounds) > 1:
                rows = [self._watch(grounds[[k]], z[[k]], in_full) for k in range(len(grounds))]
                return Watched(*map(np.concatenate, zip(*rows, strict=True)))
        histories = np.full((*grounds.shape[:2], len(self.problem.labels)), UNRESOLVED)
        storeys = len(self.criterion.storeys) if in_full else 0
        return Watched(histories, np.full((1, storeys, 2), np.nan), np.zeros(1))


def accumulate(task: Any, samples: int, checkpoint: Checkpoint, stage: str, total: Any = None) -> Any:
    """Add to ``total`` until it holds that many samples.

    ``task`` turns a range of samples into sums that add. It has an ``experiment``, a ``title`` for the progress bar,
    the ``blocks`` of `task_size`, and ``adapted``, which gives stored sums at its own thresholds, or None.
    """
    problem, key = task.experiment.problem, (stage, task.experiment.key)
    done = total.samples if total else 0
    while stored := _stored_sums(task, checkpoint.get(*key, done), samples - done):
        total = total + stored if total else stored
        done = total.samples
        checkpoint.count_reused(stored.samples)

    # They add in the same groups whether or not these are stored, so that a resumed call ends with the same bits.
    group = None
    left = range(done, samples)
    with progress(task.title, len(left), problem.seconds_for(len(left))) as advance:
        for more in parallel.ordered_map(task, pieces(left, task_size(problem, task.blocks))):
            group = group + more if group else more
            if group.samples * _GROUPS >= done or done + group.samples == samples:
                if problem.is_fast:  # a slow run is stored by itself
                    checkpoint.put(group, *key, done)
                total = total + group if total else group
                done = total.samples
                group = None
            advance(more.samples)
    return total


def _stored_sums(task: Any, candidates: list[Any], wanted: int) -> Any:
    """Of the most samples that are not too many."""
    serving = [task.adapted(each) for each in candidates if each.samples <= wanted]
    return max(filter(None, serving), key=lambda each: each.samples, default=None)
