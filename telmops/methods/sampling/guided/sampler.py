"""The rounds of guided sampling. Each fits the guide, builds a pool, draws from it and runs the true model.

A round's motions are drawn after its guide is fixed. So every round is an unbiased estimate by itself, whatever it
aimed at, and a fair test of that guide. A later call takes the rounds that its checkpoint has, and adds its own.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from telmops.errors import InputError
from telmops.helpers import parallel
from telmops.helpers.arguments import Array, whole
from telmops.helpers.progress import progress
from telmops.helpers.runner import name_of
from telmops.interface.problem import BaseProblem
from telmops.methods.event import Event
from telmops.methods.guide.fitting import GuideFitter
from telmops.methods.guide.problem import Guide, GuideConstants
from telmops.methods.guide.springs import Constants
from telmops.methods.guide.training import TrainingRuns, joined, peaks_of
from telmops.methods.sampling import runs
from telmops.methods.sampling.guided import strata
from telmops.methods.sampling.guided.link import Link, tie_for_least
from telmops.methods.sampling.guided.pool import Pool, build_pools
from telmops.methods.sampling.guided.rounds import FLOOR, Outliers, Round, counted, kept_of, runs_of
from telmops.methods.sampling.runs import RUNAWAY, Experiment, KeptRuns, Runs, replay_variables
from telmops.methods.sampling.simulation import require_a_run
from telmops.methods.sizes import MOST_GUIDED_RUNS
from telmops.storage.checkpoint import Checkpoint

_LEAST_RUNS, _PER_INTENSITY = 80, 10
# The rounds that only train the guide; and the share of a small budget that they may take.
_TRAINING, _TRAINING_SHARE, _LEAST_TRAINING = (12, 20), 0.35, 8
# The first counted rounds train it too. They stay small, so that outliers are heeded soon.
_REFITTING, _SMALL_ROUND, _LARGE_ROUND = (40, 60), 150, 600
_LEAST_ROUND, _MOST_SCOUTS = 10, 32
_NEW_TRAINING = 32  # runs from each of those
_LEAST_MOVED, _MOST_SCOUTING = 4, 2  # training runs in which the response moves; further rounds to find them

# The first motions are scaled by up to this, so that the guide sees the structure yield.
_STRONGEST = 2.0
# Ranks stop at this many times the peak of the milder first runs. A response of 1e-9 is three or four times.
_CEILING = 10.0
_SCATTER = 0.6  # a linear response's usual ratio to the sway is at least this share of its greatest
_PAST_COLLAPSE = 0.1  # in β: how much further a whole curve is followed
_RUNS_PER_FAMILY = 25  # a pool has a subset simulation for so many runs, which keeps its error below theirs
_CURVE_TARGETS, _CURVE_ROWS = 200, 20  # thresholds that stand for a whole curve; what it weighs beside others


def least_runs(intensities: int = 1) -> int:
    return _LEAST_RUNS + _PER_INTENSITY * (intensities - 1)


def checked_budget(name: str, budget: int, intensities: int = 1) -> int:
    budget, least = whole(name, budget, most=MOST_GUIDED_RUNS), least_runs(intensities)
    if budget < least:
        raise InputError(f"{name} is {budget}, too few to fit a guide and then sample: give {least} or more.")
    return budget


def next_size(sizes: Sequence[int], budget: int, intensities: int = 1, may_stop: bool = False) -> int:
    """Of the round after those, or 0 if the budget is spent. Sampling that ``may_stop`` goes on in small rounds."""
    if len(sizes) < len(_TRAINING):
        shrink = min(1.0, _TRAINING_SHARE * budget / sum(_TRAINING))
        return max(_LEAST_TRAINING, round(shrink * _TRAINING[len(sizes)]))
    left = budget - sum(sizes)
    if left < max(_LEAST_ROUND, 2 * intensities):
        return 0
    if (number := len(sizes) - len(_TRAINING)) < len(_REFITTING):
        size = _REFITTING[number] + _PER_INTENSITY * (intensities - 1)
        return size if left >= 2 * size else left
    return left // math.ceil(left / (_SMALL_ROUND if may_stop else min(sum(sizes), _LARGE_ROUND)))


@dataclass(frozen=True)
class Sampler:
    """It aims at the thresholds of these ``scores``, if any, and at the whole curve if there is a ``down_to``."""

    experiment: Experiment
    given: BaseProblem  # the user's, on which runs are replayed. The experiment's may have normalised motions
    event: Event
    key: runs.Key
    scores: Array
    rarest: float = FLOOR  # a threshold that seems rarer is only bounded
    scales: Sequence[float] = (1.0,)  # of the motion, at each intensity
    down_to: float | None = None

    def sample(
        self, budget: int, saved: Checkpoint, stage: str, enough: Callable[[list[Round]], bool] | None = None
    ) -> list[Round]:
        """Make rounds until the budget is spent, or those that count are ``enough``."""
        rounds = self.stored(budget, saved, stage, enough)
        saved.count_reused(runs_of(rounds))
        left = max(budget - runs_of(rounds), 0)
        with progress("Guided sampling", left, self.given.seconds_for(left)) as advance:
            while size := self._next_size(rounds, budget, enough):
                path = [each.name for each in rounds]
                plan = _first_within(saved.get(stage, "plan", *path), budget - runs_of(rounds))
                if plan is None:
                    counts = len(rounds) >= len(_TRAINING)
                    if counts and (scouts := self._scouts(rounds, budget - runs_of(rounds))):
                        size, counts = scouts, False
                    is_wary = counts and self._has_outliers(counted(rounds))
                    aims = f"{self._aims} {budget}{' ordinary' * is_wary}"
                    plan = replace(self._plan(rounds, size, counts, is_wary), aims=aims)
                    saved.put(plan, stage, "plan", *path)
                rounds.append(self._run(plan, len(rounds), advance))
                saved.put(rounds[-1], stage, self.experiment.key, *path)
                kept = kept_of(rounds)
                if len(rounds) > 1 or kept.failure_steps.max(initial=0) < 3:
                    require_a_run(kept, runs_of(rounds), self.experiment.criterion.words)
        return rounds

    def stored(
        self, budget: int, saved: Checkpoint, stage: str, enough: Callable[[list[Round]], bool] | None = None
    ) -> list[Round]:
        """The finished rounds that such a call takes. The last may pass the budget, since it costs nothing."""
        rounds: list[Round] = []
        while self._next_size(rounds, budget, enough):
            path, left = [each.name for each in rounds], budget - runs_of(rounds)
            finished = saved.get(stage, self.experiment.key, *path)
            if not finished:
                break
            rounds.append(_first_within(finished, left) or finished[0])
        return rounds

    def _next_size(
        self, rounds: list[Round], budget: int, enough: Callable[[list[Round]], bool] | None
    ) -> int:
        if enough and counted(rounds) and enough(counted(rounds)):
            return 0
        return next_size([len(each.cases) for each in rounds], budget, len(self.scales), enough is not None)

    @property
    def _aims(self) -> str:
        return name_of(self.scores, self.down_to)

    # Planning a round.

    def _scouts(self, rounds: list[Round], left: int) -> int:
        """The runs of a further training round, if the link cannot serve yet.

        Its guide may have seen the response hardly move, as when an element seldom yields. Or this call may aim beyond
        all that an earlier one saw.
        """
        last = rounds[-1]
        if (
            not counted(rounds)
            and len(rounds) < len(_TRAINING) + _MOST_SCOUTING
            and _seldom_moved(rounds[:-1])
        ):
            size = min(round(_TRAINING_SHARE * left / _MOST_SCOUTING), _TRAINING[-1])
            return size if size >= _LEAST_TRAINING else 0
        if last.aims.startswith(self._aims) or not last.counts:
            return 0
        seen = np.sort(last.true_scores)[-3]
        is_beyond = (
            self.scores.max(initial=-math.inf) > seen or (self.down_to or 1.0) < last.edges[:, 1].min()
        )
        size = min(round(_TRAINING_SHARE * left), _MOST_SCOUTS)
        return size if is_beyond and size >= _LEAST_TRAINING else 0

    def _has_outliers(self, rounds: list[Round]) -> bool:
        lowest = -math.inf if self.down_to else self.scores.min()
        return bool(rounds) and Outliers.of(rounds).share_passing(lowest) > 0

    def _plan(self, rounds: list[Round], size: int, counts: bool, is_wary: bool) -> Round:
        key = (*self.key, len(rounds))
        if not rounds:
            u = runs.generator(key).standard_normal((size, self.given.n_variables))
            first = Round(False, [], np.zeros(size, np.intp), np.empty((0, 2)), np.empty(0), math.inf)
            return replace(first, variables=u, scales=self._first_scales(size))
        last = replace(rounds[-1], ceiling=self._ceiling(rounds))
        constants, guide = last.constants, last.guide
        if last.training:
            # The first runs are mild, and may have chosen the wrong law.
            start = constants if counted(rounds) else None
            constants, guide = self._fit([each for r in rounds for each in r.training], start)
        assert guide is not None
        ranking = Guide(self.experiment.problem, *guide)
        if self.event.failures == "exceed":
            way = self.event.value(1.0)
            ranking = ranking.collapsing(self._fitter.limited, way * last.ceiling, way)
        pools, densities = self._pools(ranking, last, size, counts, key)
        edges = strata.cut(strata.mostly_ordinary(densities) if is_wary else densities, size)
        drawn = self._draw(pools, edges, key)
        return replace(drawn, counts=counts, ceiling=last.ceiling, constants=constants, guide=guide)

    def _first_scales(self, size: int) -> Array:
        return np.geomspace(min(self.scales), max(*self.scales, _STRONGEST * min(self.scales)), size)

    def _ceiling(self, rounds: list[Round]) -> float:
        """The score above which ranks do not tell runs apart. It is no less than any threshold's."""
        ceiling = rounds[-1].ceiling if len(rounds) > 1 else -math.inf
        every = [each for sampled in rounds for each in sampled.training]
        for training in rounds[-1].training:
            ceiling = max(ceiling, self._ceiling_from(every[0], training))
        criterion = self.experiment.criterion
        return float(
            np.max([min(ceiling, criterion.limit if criterion.is_of_response else math.inf), *self.scores])
        )

    def _ceiling_from(self, first: TrainingRuns, later: TrainingRuns) -> float:
        return float(self.event.score(self.given.static_responses).max() + _greatest_rise(first, later))

    @cached_property
    def _fitter(self) -> GuideFitter:
        return GuideFitter(self.experiment.problem, self.experiment.criterion)

    def _fit(self, training: list[TrainingRuns], start: Constants | None) -> tuple[Constants, GuideConstants]:
        """The constants, and the arguments of their Guide."""
        in_own_modes = joined([self._fitter.resumed(each) for each in training])
        _, constants, equations, readout, effects = self._fitter.fit(in_own_modes, start)
        guide = equations, readout, self.given.static_responses
        return constants, guide if effects is None else (*guide, effects)

    def _draw(self, pools: list[Pool], edges: list[Array], key: runs.Key) -> Round:
        """One motion from each stratum, in proportion to the pool's weights."""
        rng = runs.generator(key)
        places = [pool.at(rng.uniform(each[:-1], each[1:])) for pool, each in zip(pools, edges, strict=True)]
        drawn = list(zip(self.scales, pools, places, strict=True))
        return Round(
            counts=True,
            ranks=[pool.ranks for pool in pools],
            cases=np.repeat(np.arange(len(pools)), [len(at) for at in places]),
            edges=np.concatenate([np.column_stack([each[:-1], each[1:]]) for each in edges]),
            guide_scores=np.concatenate([pool.scores[at] for _, pool, at in drawn]),
            ceiling=math.inf,
            variables=np.concatenate([pool.variables(at) for _, pool, at in drawn]),
            scales=np.concatenate([scale * pool.scales(at) for scale, pool, at in drawn]),
        )

    def _pools(
        self, guide: BaseProblem, last: Round, size: int, counts: bool, key: runs.Key
    ) -> tuple[list[Pool], Array]:
        """One for each intensity, and the density of runs over the ranks of each."""
        guides = [guide.scaled(scale) for scale in self.scales]
        if not counts:
            # There is no link to trust yet, so the guide is taken at its word.
            highest = last.ceiling if self.down_to else self.scores.max()
            if tie_for_least(last.true_scores).any():
                highest = math.inf  # it cannot know yet when the response starts to move
            rarest = [self.down_to or self.rarest] * len(guides)
            pools = build_pools(guides, self.event, key, 1, rarest, highest)
            return pools, np.array([strata.even(pool.rarest) for pool in pools])
        families = math.ceil(size / _RUNS_PER_FAMILY / len(guides))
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

    # Making its runs.

    @cached_property
    def _counting(self) -> Experiment:
        """For first passage, a slow run ends once it has peaked."""
        own = self.experiment
        if own.problem.is_fast or own.problem.free_steps or self.event.kind == "tail":
            return own
        return Experiment.of(own.problem, own.criterion._replace(peaks_only=True), name_of(own.name, "peaks"))

    @cached_property
    def _training(self) -> Experiment:
        """It records the modal coordinates too."""
        own = self._counting
        return Experiment.of(self._fitter.observed, own.criterion, name_of(own.name, self._fitter.modes))

    def _run(self, plan: Round, number: int, advance: Callable[[int], None]) -> Round:
        """They all go out at once, a slow run to a task."""
        assert plan.variables is not None
        u, scales = plan.variables, plan.scales
        trains = not plan.counts or (number < len(_TRAINING) + len(_REFITTING) and len(u) <= _SMALL_ROUND)
        task = (
            partial(_train, self.experiment, self._training, self._fitter)
            if trains
            else partial(_run, self._counting)
        )
        pieces = runs.pieces(range(len(u)), runs.task_size(self.given, 1))
        made, training = [], []
        for more, own in parallel.ordered_map(task, [(u[each], scales[each]) for each in pieces]):
            made.append(more)
            training += own
            advance(len(more))
        done = plan.with_runs(Runs.joined(made), self.event)
        assert done.runs is not None
        severities = np.where(done.true_scores > done.ceiling, RUNAWAY, done.true_scores)
        replayed, factors = replay_variables(self.given, self.experiment.problem, u, scales)
        return replace(
            done,
            kept=KeptRuns().including(replayed, done.runs, severities, factors),
            training=[_most_telling(joined(training), done)] if trains else [],
        )


def _seldom_moved(rounds: list[Round]) -> bool:
    scores = np.concatenate([each.true_scores for each in rounds])
    return int((~tie_for_least(scores)).sum()) < _LEAST_MOVED


def _greatest_rise(first: TrainingRuns, later: TrainingRuns) -> float:
    """Of the response, short of a collapse. An energy, say, grows faster than the sway, and the later runs show how."""
    (mild, mild_sway), (peaks, sways) = (
        np.nan_to_num([peaks_of(own).max(axis=1) for own in (each.responses, each.modal)])
        for each in (first, later)
    )
    least_sway = max(float(np.quantile(mild_sway, 0.25)), 1e-30)
    ratios = (peaks / np.maximum(sways, least_sway))[np.isfinite(later.modal[:, -1, 0])]
    return float(_CEILING * max(np.quantile(mild, 0.25), _SCATTER * least_sway * ratios.max(initial=0.0)))


def _first_within(rounds: list[Round], runs: int) -> Round | None:
    return next((each for each in rounds if len(each.cases) <= runs), None)


def _run(experiment: Experiment, motions: tuple[Array, Array]) -> tuple[Runs, list[TrainingRuns]]:
    return experiment.run(*motions, drifts=True), []


def _train(
    experiment: Experiment, observed: Experiment, fitter: GuideFitter, motions: tuple[Array, Array]
) -> tuple[Runs, list[TrainingRuns]]:
    watched = observed.observe(*motions, drifts=True)
    return experiment.summary(watched), [
        fitter.training_runs(*experiment.inputs(*motions), watched.histories)
    ]


def _most_telling(own: TrainingRuns, sampled: Round) -> TrainingRuns:
    """Of a counted round: the runs that the guide judged worst, and as many spread over the ranks."""
    if not sampled.counts:
        return own
    true, guide = np.minimum([sampled.true_scores, sampled.guide_scores], sampled.ceiling)
    errors = sampled.in_ranks(true, true=True) - sampled.in_ranks(guide, true=False)
    errors = np.where(tie_for_least(true), -errors, np.abs(errors))
    worst, others = np.split(np.argsort(-errors, kind="stable"), [_NEW_TRAINING // 2])
    spread = np.sort(others)[np.linspace(0, len(others) - 1, _NEW_TRAINING // 2).astype(int)]
    return own.take(np.union1d(worst, spread))
