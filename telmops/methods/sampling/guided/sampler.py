"""The rounds of guided sampling. Each fits the guide, builds a pool, draws from it and runs the true model.

A round's motions are drawn after its guide is fixed. So every round is an unbiased estimate by itself, and a
fair test of that guide.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from telmops.errors import AnalysisError
from telmops.helpers import parallel
from telmops.helpers.arguments import Array
from telmops.helpers.progress import progress
from telmops.interface.problem import BaseProblem
from telmops.methods.event import Event
from telmops.methods.guide.lessons import Lessons, joined, peaks_of
from telmops.methods.guide.problem import Guide
from telmops.methods.sampling import runs
from telmops.methods.sampling.guided import strata
from telmops.methods.sampling.guided.link import Link
from telmops.methods.sampling.guided.pool import Pool, build_pools
from telmops.methods.sampling.guided.rounds import FLOOR, GuidedRun, Round
from telmops.methods.sampling.guided.schedule import Step
from telmops.methods.sampling.guided.training import Trainer
from telmops.methods.sampling.kept import RUNAWAY
from telmops.storage.checkpoint import Checkpoint

# The first motions are scaled by up to this, so that the guide sees the structure yield.
_STRONGEST = 2.0
# A response this many times the peak of the milder first runs is a collapse. One of 1e-9 is three or four times.
_COLLAPSE = 10.0
_PAST_COLLAPSE = 0.1  # in β: how much further a whole curve is followed
_NEW_LESSONS = 32  # from each counted round that teaches
_RUNS_PER_FAMILY = 40  # a pool has a subset simulation for so many runs, which keeps its error below theirs
_CURVE_TARGETS, _CURVE_ROWS = 200, 20  # thresholds that stand for a whole curve; what it weighs beside others


@dataclass(frozen=True)
class Sampler:
    """It aims at the thresholds of these ``scores``, if any, and at the whole curve if there is a ``down_to``."""

    problem: BaseProblem
    event: Event
    key: runs.Key
    scores: Array
    rarest: float = FLOOR  # a threshold that seems rarer is only bounded
    scales: Sequence[float] = (1.0,)  # of the motion, at each intensity
    down_to: float | None = None

    @cached_property
    def _trainer(self) -> Trainer:
        return Trainer(self.problem, self.event)

    def sample(
        self,
        steps: list[Step],
        saved: Checkpoint,
        stage: str,
        enough: Callable[[GuidedRun], bool] | None = None,
    ) -> GuidedRun:
        """Make all the rounds, or stop when those so far are ``enough``."""
        run: GuidedRun = saved.get(stage) or GuidedRun()
        run.lessons = [self._trainer.teacher.resumed(each) for each in run.lessons]
        run.new_lessons = [self._trainer.teacher.resumed(each) for each in run.new_lessons]
        left = sum(step.runs for step in steps) - run.runs
        with progress("Guided sampling", left, self.problem.seconds_for(left)) as advance:
            while run.waiting is not None or len(run.rounds) < len(steps):
                if run.waiting is None:
                    if enough and run.counted and enough(run):
                        break
                    self._begin_round(run, steps)
                for made in self._make_runs(run, steps[len(run.rounds) - 1]):
                    saved.put(stage, run)
                    advance(made)
                self._end_round(run)
        return run

    def _begin_round(self, run: GuidedRun, steps: list[Step]) -> None:
        number = len(run.rounds)
        step, key = steps[number], (*self.key, number)
        if not number:
            u = self._first_motions(
                runs.generator(key).standard_normal((step.runs, self.problem.n_variables))
            )
            begun = Round(False, [], np.zeros(step.runs, np.intp), np.empty((0, 2)), np.empty(0), math.inf)
        else:
            constants, guide = run.constants, run.guide
            if guide is None or steps[number - 1].teaches:
                constants, guide = self._trainer.fit(joined(run.lessons), constants)
            last = (
                run.rounds[-1]
                if number > 1
                else replace(run.rounds[0], ceiling=self._ceiling(run.lessons[0]))
            )
            if run.kept.severity > last.ceiling:  # the first runs knew no ceiling
                run.kept = replace(run.kept, severity=RUNAWAY)
            u, begun = self._draw(Guide(self.problem, *guide), last, step, key)
            run.constants, run.guide = constants, guide
            run.lessons = run.lessons if step.teaches else []
        run.waiting, run.rounds = u, [*run.rounds, begun]

    def _first_motions(self, u: Array) -> Array:
        strongest = max(*self.scales, _STRONGEST * min(self.scales))
        return self._at_scale(u, np.geomspace(min(self.scales), strongest, len(u))[:, None])

    def _at_scale(self, u: Array, scale: Array | float) -> Array:
        return self.problem.scaled_variables(u, scale)

    def _ceiling(self, first: Lessons) -> float:
        """The score of a collapse, but no less than any threshold's."""
        mild = np.quantile(np.nan_to_num(peaks_of(first.responses)).max(axis=1), 0.25)
        at_rest = self.event.score(self.problem.static_responses).max()
        return float(np.max([at_rest + _COLLAPSE * mild, *self.scores]))

    def _draw(self, guide: Guide, last: Round, step: Step, key: runs.Key) -> tuple[Array, Round]:
        """One motion from each stratum, in proportion to the pool's weights."""
        pools, densities = self._pools(guide, last, step, key)
        rng, edges = runs.generator(key), strata.cut(densities, step.runs)
        places = [pool.at(rng.uniform(each[:-1], each[1:])) for pool, each in zip(pools, edges, strict=True)]
        drawn = list(zip(self.scales, pools, places, strict=True))
        u = [self._at_scale(pool.variables(at), scale) for scale, pool, at in drawn]
        return np.concatenate(u), Round(
            counts=step.counts,
            ranks=[pool.ranks for pool in pools],
            cases=np.repeat(np.arange(len(pools)), [len(at) for at in places]),
            edges=np.concatenate([np.column_stack([each[:-1], each[1:]]) for each in edges]),
            guide_scores=np.concatenate([pool.scores[at] for _, pool, at in drawn]),
            ceiling=last.ceiling,
        )

    def _pools(self, guide: BaseProblem, last: Round, step: Step, key: runs.Key) -> tuple[list[Pool], Array]:
        """One for each intensity, and the density of runs over the ranks of each."""
        guides = [guide.scaled(scale) for scale in self.scales]
        if not step.counts:
            # There is no link to trust yet, so the guide is taken at its word.
            highest = last.ceiling if self.down_to else self.scores.max()
            rarest = [self.down_to or self.rarest] * len(guides)
            pools = build_pools(guides, self.event, key, 1, rarest, highest)
            return pools, np.array([strata.even(pool.rarest) for pool in pools])
        families = math.ceil(step.runs / _RUNS_PER_FAMILY / len(guides))
        reaches = [strata.reach(self._wanted(link, last.ceiling)) for link in last.links]
        pools = build_pools(guides, self.event, key, families, reaches, math.inf)
        # By the new pools' ranks, since a sharp guide would miss a threshold by the old pools' error.
        links = last.links_to([pool.ranks for pool in pools])
        return pools, strata.defended([self._wanted(link, last.ceiling) for link in links])

    def _wanted(self, link: Link, ceiling: float) -> Array:
        aims = [strata.wanted(link, link.ranks_of(self.scores), self.rarest)] if len(self.scores) else []
        if self.down_to:
            ranks = link.ranks_at(np.geomspace(0.6, self.down_to / 2, _CURVE_TARGETS))
            collapse = link.ranks_of(np.array([ceiling]))
            ranks = ranks[ranks < max(collapse[0] + _PAST_COLLAPSE, ranks[1])]
            aims.append(strata.wanted(link, ranks, self.down_to / 10))
        # Neyman's densities add as squares.
        return (
            aims[0]
            if len(aims) == 1
            else np.hypot(aims[0], math.sqrt(_CURVE_ROWS / _CURVE_TARGETS) * aims[1])
        )

    def _make_runs(self, run: GuidedRun, step: Step) -> Iterator[int]:
        """They all go out at once, a slow run to a task. It yields each count of runs that the state takes in."""
        assert run.waiting is not None
        task = partial(
            self._trainer.run_to_teach if step.teaches else self._trainer.run, ceiling=run.rounds[-1].ceiling
        )
        left = range(len(run.rounds[-1].true_scores), len(run.waiting))
        pieces = runs.pieces(left, runs.BLOCK if self.problem.is_fast else 1)
        outcomes = parallel.ordered_map(task, [run.waiting[each] for each in pieces])
        for scores, sure_scores, failed, kept, lessons in outcomes:
            run.rounds[-1] = run.rounds[-1].including(scores, sure_scores, failed)
            run.kept += kept
            run.new_lessons += [lessons] if lessons else []
            yield len(scores)

    def _end_round(self, run: GuidedRun) -> None:
        if run.kept.failures == run.runs and (len(run.rounds) > 1 or run.kept.failure_steps.max() < 3):
            raise AnalysisError(
                f"All {run.runs} analyses failed: check the motion's intensity and units, or use a smaller dt.",
                partial=run.kept.failed,
            )
        if run.new_lessons:
            run.lessons = [*run.lessons, _worth_learning(joined(run.new_lessons), run.rounds[-1])]
        run.waiting, run.new_lessons = None, []


def _worth_learning(lessons: Lessons, taught: Round) -> Lessons:
    """Of a counted round: the runs that the guide judged worst, and as many spread over the ranks."""
    if not taught.counts:
        return lessons
    true, guide = np.minimum([taught.true_scores, taught.guide_scores], taught.ceiling)
    errors = np.abs(taught.in_ranks(true, true=True) - taught.in_ranks(guide, true=False))
    worst, others = np.split(np.argsort(-errors, kind="stable"), [_NEW_LESSONS // 2])
    spread = np.sort(others)[np.linspace(0, len(others) - 1, _NEW_LESSONS // 2).astype(int)]
    return lessons.take(np.union1d(worst, spread))
