"""The design points of a problem's barriers: finding, linearising and confirming them.

No search depends on the other thresholds, and every random start comes from a fixed seed. So a search that is
made again asks for the very same runs.
"""

from __future__ import annotations

import copy
import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from telmops.helpers import parallel
from telmops.helpers.arguments import Array
from telmops.interface.checks import Check, Confirmation
from telmops.interface.problem import BaseProblem
from telmops.methods.guide.fitting import Fitted, GuideFitter
from telmops.methods.guide.problem import Guide
from telmops.methods.guide.springs import Constants
from telmops.methods.guide.training import TrainingRuns, joined
from telmops.methods.telm import linear_system
from telmops.methods.telm.limit_states import (
    AdjointLimitState,
    DifferenceLimitState,
    DifferencesNearGuide,
    GuideLimitState,
    InstantLimitState,
    NearGuide,
    Subspace,
    SubspaceLimitState,
    pulse_responses,
    subspace_at,
)
from telmops.methods.telm.linear_system import Crossing
from telmops.methods.telm.search import HLRF, MultiStart, Outcome, Point, distinct, multi_start

# Of the linear response's largest σ: crossings mostly come above the first, and hardly count below the second.
_STRONG = 0.6
_FADED = 0.2

_MANY_INSTANTS = 6  # of a non-stationary motion, if gradients are cheap
_FEW_INSTANTS = 2  # if they are not
_LEAST_STARTS = 2  # with a cheap gradient, besides the one from rest
_STARTS = 5  # the guide's lowest design points, which the model tries
_UNLIKE = 0.3  # the least angle between those
_MINOR = 0.25  # the share of the effort for a search that adds little to the answer
_FAR_ABOVE = 1.0  # an instant adds little if its β is so much above another's
_USUAL_RUNS = 100  # of a search in OpenSees, to say what it will cost
# If −u* is this near the opposite barrier, as a fraction of β, a first-order correction replaces a search.
_SYMMETRIC = 0.02

_SUMMARY = ("iterations", "runs", "directions", "angle", "response_error", "gradient_error", "failure")
_RIVALS = ("rivals", "rival_gap", "rival_angle")
SEARCH_COLUMNS = ("barrier", "time", "beta", *_SUMMARY, *_RIVALS)

State = AdjointLimitState | SubspaceLimitState


@dataclass
class DesignPoint:
    """Where ``X(step dt) = target`` is likeliest. Without a ``crossing``, the search failed."""

    target: float
    step: int
    iterations: int
    directions: int
    failure: str
    out_of_reach: bool = False
    runs: int = 0
    u: Array | None = None
    slope: float = math.nan
    angle: float = math.nan
    crossing: Crossing | None = None
    response_error: float = math.nan
    gradient_error: float = math.nan
    # As in `search.Rivals`.
    rivals: int = 0
    rival_gap: float = math.nan
    rival_angle: float = math.nan

    @property
    def beta(self) -> float:
        return self.crossing.beta if self.crossing else math.nan

    def summary(self, dt: float) -> dict[str, Any]:
        """Its row in a result's ``searches``."""
        row = {"barrier": self.target, "time": self.step * dt, "beta": self.beta}
        return row | {name: getattr(self, name) for name in (*_SUMMARY, *_RIVALS)}


class DesignPointSearch:
    """The search that suits a problem's cost, for any barrier at any instant.

    ``problem`` is the whole of ``guide``'s, or that ``part`` of it. If it has random parameters, it is kept as
    ``whole``, and the searches are on its median structure. ``effort`` is `telm`'s. ``points`` and ``mirrors``
    keep what has been found, by barrier and step.
    """

    def __init__(self, problem: BaseProblem, guide: SearchGuide, part: int, effort: float) -> None:
        self.whole = problem
        self._guide = guide
        self._part = part
        self._effort = effort
        self._cheap = problem.gradient_cost.cheap
        self._runs = 0
        self.problem = problem = problem.at_median()
        self.points: dict[tuple[float, int], DesignPoint] = {}
        self.mirrors: dict[tuple[float, int], Crossing] = {}
        self._frequency_slopes: dict[str, tuple[Array, Array]] = {}
        self._subspaces: dict[int, Subspace] = {}
        self._least_betas: dict[float, float] = {}  # the guide's, for each barrier over its instants so far
        if self._cheap:
            state = AdjointLimitState(problem, problem.steps, 1.0)
            impulse = state.linear_kernel()[:0:-1]
            self._runs = state.runs
        else:
            self._pulses = pulse_responses(problem.on_main_line())
            impulse = self._subspace(problem.steps).linear[:0:-1]
            self._runs = 1 + len(problem.shaking.units)
        self._steps = linear_system.profile_steps(problem.steps)
        self._sigma = linear_system.deviations(impulse / problem.dt, problem.shaking, self._steps)

    def without_engine(self, failure: Check) -> DesignPointSearch:
        return DesignPointSearch(self.whole.without_engine(failure), self._guide, self._part, self._effort)

    def with_values(self, values: Mapping[str, float]) -> DesignPointSearch:
        """For the structure that has these values of the parameters."""
        problem = self.whole.with_values(values)
        if not self._cheap:
            return DesignPointSearch(problem, SearchGuide(problem), 0, self._effort)
        other = copy.copy(self)  # σ(t) only scales the steps, so the median's will do
        other.whole = problem
        other.problem = problem
        other.points = {}
        other.mirrors = {}
        other._runs = 0
        return other

    def seconds_for(self, searches: int) -> float:
        """On one core. It is zero where searches are so quick that their own pace soon tells."""
        if self.problem.is_fast:
            return 0.0
        return self.problem.seconds_for(_USUAL_RUNS * self._effort * searches)

    @functools.cached_property
    def strong_steps(self) -> list[int]:
        """Instants spread over the time in which the linear response is near its largest."""
        strong = self._steps[self._sigma >= _STRONG * self._sigma.max()]
        count = _MANY_INSTANTS if self._cheap else _FEW_INSTANTS
        # By rank, so that none falls in a lull between two bursts.
        return [max(2, int(strong[int((k + 0.5) * len(strong) / count)])) for k in range(count)]

    def has_faded(self, step: int) -> bool:
        """Whether the linear response has died down so far that crossings then no longer count."""
        return bool(np.interp(step, self._steps, self._sigma) < _FADED * self._sigma.max())

    def frequency_slope(self, name: str, value: float, rate: float) -> float:
        """``d ln ω/dθ`` at that value of a parameter, for the mode that is nearest to so many cycles a second."""
        if name not in self._frequency_slopes:
            self._frequency_slopes[name] = self.whole.frequencies(), self.whole.frequency_slopes(name)
        frequencies, slopes = self._frequency_slopes[name]
        median = self.whole.uncertainty.medians[name]
        if not len(frequencies):
            return 0.0
        # As a power of the parameter, unless that has gone far towards zero.
        factor = median / value if median and value / median > 0.2 else 1.0
        return factor * float(slopes[np.abs(frequencies - 2 * np.pi * rate).argmin()])

    def stretch(self, step: int) -> float:
        """Of a search's steps. When the motion has faded, it takes a far larger u to do the same."""
        sigma = max(np.interp(step, self._steps, self._sigma), 1e-12 * self._sigma.max())
        return self._sigma.max() / sigma if sigma else 1.0

    def find_each(self, targets: Iterable[float], step: int) -> Iterator[DesignPoint]:
        """Those that ``points`` lacks. Each search is made when its point is asked for."""
        for target in sorted({x for x in targets if (x, step) not in self.points}):
            self.points[target, step] = self.find(target, step)[0]
            yield self.points[target, step]

    def find(self, target: float, step: int) -> tuple[DesignPoint, State, Outcome]:
        """One design point, with what a search nearby can start from."""
        distance = target - self.problem.static_response
        state, starts = self._minimise(abs(distance), step, 1.0 if distance >= 0 else -1.0)
        found = starts.outcome
        point = DesignPoint(
            target, step, starts.iterations, state.directions, found.failure, found.out_of_reach
        )
        if not found.failure:
            point.u = found.point.u
            point.slope = found.slope
            point.angle = found.angle
            point.crossing = _linearise(state, found)
            point.rivals, point.rival_gap, point.rival_angle = starts.rivals
        # The runs that serve every search are counted with the first.
        point.runs = state.runs + self._runs + self._guide.runs
        self._runs = self._guide.runs = 0
        return point, state, found

    def unmirrored(self, targets: list[float], step: int) -> list[float]:
        """Each ``−target`` that needs a search, once those of the targets are done. The others get mirror images."""
        for target in dict.fromkeys(targets):
            if (mirror := self._mirror(target, step)) is not None:
                self.mirrors[-target, step] = mirror
        return [-target for target in targets if (-target, step) not in self.mirrors]

    def _mirror(self, target: float, step: int) -> Crossing | None:
        """The crossing of ``−target``, if the structure is so nearly symmetric that it needs no search.

        One run at ``−u*`` gives its β to first order: ``β + (what the response there falls short by)/slope``.
        """
        point = self.points[target, step]
        static = self.problem.static_response
        if point.crossing is None or point.u is None:
            return None
        opposite = InstantLimitState(self.problem, step, 1.0 if target >= static else -1.0).evaluate(-point.u)
        change = (abs(target + static) + opposite.value) / point.slope
        point.runs += 1
        if not abs(change) < _SYMMETRIC * point.beta:
            return None
        return point.crossing._replace(beta=point.beta + change)

    def _minimise(self, target: float, step: int, side: float) -> tuple[State, MultiStart]:
        """``target`` is the barrier's distance from the static response. The state counts the runs."""
        scale = self.stretch(step)
        state: State
        if self._cheap:
            state = AdjointLimitState(self.problem, step, side, self._effort)
        elif target and not self.problem.is_fast and (guided := self._from_guide(target, step, side, scale)):
            return guided
        else:
            kind = SubspaceLimitState if self.problem.gradient_cost.exact else DifferenceLimitState
            state = kind(self.problem, self._subspace(step), side, self._effort)
        return state, multi_start(state, target, scale, _LEAST_STARTS * self._effort)

    def _from_guide(
        self, target: float, step: int, side: float, scale: float
    ) -> tuple[State, MultiStart] | None:
        """None if the guide has no design point, or the model has none near it."""
        stationary = self.problem.shaking.motion.stationary
        self._guide.train(self._subspace(self.problem.steps if stationary else self.strong_steps[-1]))
        guide = GuideLimitState(self._guide.model(self._part), self._subspace(step), side, self._effort)
        by_guide = multi_start(guide, target, scale, math.inf)
        if by_guide.outcome.failure:
            return None
        minor = self._adds_little(side * target, step, by_guide.outcome)
        effort = self._effort * (_MINOR if minor else 1)
        starts = distinct(by_guide.tried, _UNLIKE)[: math.ceil(_STARTS * effort)]
        point, start = self._best_start(guide, starts)
        if not math.isfinite(point.value):
            return None
        directions, retiming = self._guide.directions(self._part, guide, start)
        kind = NearGuide if self.problem.gradient_cost.exact else DifferencesNearGuide
        state = kind(self.problem, guide.subspace.turned(directions, retiming), effort, guide, start)
        if minor and self._effort <= 1:
            state.keep_to_ray()
        found = HLRF(state, scale).starting_at(point, start.gradient).find(target)
        if found.failure and minor:
            # It is not worth hundreds of runs without the guide, or a blank row.
            found = replace(found, out_of_reach=True)
        if found.failure and not found.out_of_reach:
            self._runs += state.runs
            return None
        found = found if found.failure else state.with_slope(found)
        return state, MultiStart(found, found.iterations, by_guide.rivals)

    def _adds_little(self, barrier: float, step: int, by_guide: Outcome) -> bool:
        """Whether another instant is far likelier, or another part of a Largest passes first."""
        least = self._least_betas[barrier] = min(self._least_betas.get(barrier, math.inf), by_guide.beta)
        if step < self.problem.steps and by_guide.beta > least + _FAR_ABOVE:
            return True
        return self._guide.is_overtaken(self._part, by_guide.point.u, step)

    def _best_start(self, guide: GuideLimitState, starts: list[Outcome]) -> tuple[Point, Outcome]:
        """Of the guide's design points, the one that moves the model most for its β; and the model's point there."""
        state = SubspaceLimitState(self.problem, guide.subspace, guide.side)
        points = []
        for start in starts:
            guide.gradient(start.point)
            state.rate_gradient = guide.rate_gradient
            points.append(state.retimed(state.evaluate(start.point.u)))
        self._runs += state.runs
        return max(
            zip(points, starts, strict=True), key=lambda pair: np.nan_to_num(pair[0].value) / pair[1].beta
        )

    def _subspace(self, step: int) -> Subspace:
        if step not in self._subspaces:
            self._subspaces[step] = subspace_at(step, self.problem.shaking, *self._pulses)
        return self._subspaces[step]


def searches_by_part(problem: BaseProblem, effort: float = 1.0) -> dict[int, DesignPointSearch]:
    """For each moving part of a Largest, by its column, or for the one response. They share one guide."""
    guide = SearchGuide(problem.at_median())
    parts = problem.moving_parts() if problem.largest else {0: problem}
    return {k: DesignPointSearch(part, guide, k, effort) for k, part in parts.items()}


def _linearise(state: State, outcome: Outcome) -> Crossing:
    """The tail-equivalent linear system of a design point, and what the crossing rates need of it."""
    shaking = state.problem.shaking
    dt = state.problem.dt
    beta = outcome.beta
    kernel, rate_gradient = state.kernel_and_rate(outcome)
    kernel = linear_system.matched(kernel, outcome.point.u, shaking) if beta else kernel
    # The system's standard deviation must be (x − X_static)/β; the kernel gives only its shape.
    sigma = outcome.point.value / beta if beta else outcome.slope
    impulse = state.side * kernel[:0:-1] * sigma / (np.linalg.norm(shaking.transpose(kernel)) * dt)
    ray = outcome.point.u / beta if beta else outcome.gradient / outcome.slope
    across = rate_gradient - (rate_gradient @ ray) * ray
    speed = max(float(np.linalg.norm(across)), 1e-300) / outcome.slope
    moments = linear_system.moments(impulse, shaking, state.step * dt)
    return Crossing(state.step, beta, impulse, moments.mean_rate, moments.bandwidth, speed)


def confirm(problem: BaseProblem, points: Iterable[DesignPoint]) -> Confirmation:
    """Run every design point in OpenSees, on the other cores while the next is sought."""
    found, asked = itertools.tee(point for point in points if point.u is not None and point.u.any())
    places = ((np.asarray(point.u), point.step) for point in asked)
    one = functools.partial(_confirm_one, problem)
    # The first is no task, so that any check that it sets off is made here, once.
    parts = [*map(one, itertools.islice(places, 1)), *parallel.ordered_map(one, places)]
    confirmation = Confirmation.joined(parts)
    for point, compared in zip(found, confirmation.points, strict=True):
        point.response_error = compared.response_error
        point.gradient_error = compared.gradient_error
    return confirmation


def _confirm_one(problem: BaseProblem, place: tuple[Array, int]) -> Confirmation:
    return problem.confirm([place], "at the design points", gradient=True)


# ------------------------------------------------------------------------------------------------------------
# A guide for the search, where each run is slow. It gives a start, and the few directions that are worth a run.
#
# A design-point motion is quiet and then sudden, unlike any random one. So the guide is fitted again to the true
# runs of its own design points. Those lie at fixed values of β, and so the guide depends on no threshold.

_RANDOM_SCALES = (1.0, 1.25, 1.6, 2.0)  # of the first motions, so that the guide sees the structure yield
# The β of the design points in each round. The rounds interleave, to cover the range.
_ROUNDS = ((1.5, 2.5, 3.5, 4.5), (2.0, 3.0, 4.0, 5.0), (1.25, 2.25, 3.25, 4.25))
# The guides of the committee, and how far their constants scatter: about as far as a fit leaves them open.
_MEMBERS = 8
_SCATTER = Constants(*map(np.array, (0.05, 0.2, 0.03, 0.3, 0.0, 0.08, 0.3, 0.0, 0.0, 0.0, 0.0)))
_MEMBER_ITERATIONS = 3
_FURTHER = 1.1  # a part is overtaken by one that has moved so many times as far
_MUCH = 0.3  # of the largest part's peak: a part that moves less gets no training runs


class SearchGuide:
    """One serves all the parts of a Largest. It makes its runs when it is first needed, and counts them in ``runs``."""

    def __init__(self, problem: BaseProblem) -> None:
        self._problem = problem
        self.runs = 0
        self._fitted: Fitted | None = None

    def model(self, part: int | None = None, constants: Constants | None = None) -> Guide:
        """Of one part, or of them all."""
        assert self._fitted is not None
        springs, own, fitted, readout, _ = self._fitted
        readout = readout if part is None else readout[[part]]
        equations = springs.equations(constants or own, self._problem.dt)._replace(axes=fitted.axes)
        return Guide(self._problem, equations, readout, np.zeros(len(readout)))

    def train(self, subspace: Subspace) -> None:
        """On design points at that subspace's instant, of each part that moves much."""
        if self._fitted is not None:
            return
        fitter = GuideFitter(self._problem)
        training = list[TrainingRuns]()

        def learn(u: Array) -> None:
            training.extend(run for _, run in parallel.ordered_map(fitter.run, u[:, None]))
            self.runs += len(u)
            self._fitted = fitter.fit(joined(training), self._fitted and self._fitted.constants)

        noise = np.random.default_rng(0).standard_normal((len(_RANDOM_SCALES), self._problem.n_variables))
        learn(np.array(_RANDOM_SCALES)[:, None] * noise)
        sizes = np.nanmax(np.abs(joined(training).responses), axis=(0, 1))
        parts = np.flatnonzero(sizes >= _MUCH * sizes.max())
        for number, betas in enumerate(_ROUNDS):
            motions = []
            for k, beta in enumerate(betas):
                turn = number + k  # the parts and the two sides take turns
                state = GuideLimitState(self.model(parts[turn % len(parts)]), subspace, (-1.0) ** turn)
                motions.append(HLRF(state).maximise_on_sphere(beta))
            learn(np.array(motions))

    @functools.cached_property
    def _committee(self) -> list[Constants]:
        """Guides that are nearly as plausible as the fitted one, in opposite pairs."""
        assert self._fitted is not None
        rng = np.random.default_rng(0)
        own = self._fitted.constants
        members = []
        for _ in range(_MEMBERS // 2):
            # Half of each change is common to all the springs.
            change = [
                size * (rng.standard_normal(len(each)) + rng.standard_normal()) / np.sqrt(2)
                for size, each in zip(_SCATTER, own, strict=True)
                if len(each)
            ]
            for sign in (1, -1):
                member = own.with_vector(own.vector + sign * np.concatenate(change))
                members.append(member._replace(shares=np.maximum(member.shares, 1e-3)))
        return members

    def is_overtaken(self, part: int, u: Array, step: int) -> bool:
        """Whether, by the guide, another part has moved much further in this one's design-point motion."""
        peaks = np.abs(self.model().histories(u[None])[0, : step + 1]).max(axis=0)
        return bool(peaks.max() > _FURTHER * peaks[part])

    def directions(self, part: int, state: GuideLimitState, found: Outcome) -> tuple[Array, Array]:
        """Those in which to look for the model's design point, and the part of ∇Ẋ that is across the guide's.

        The model's point should lie off the guide's as those of the committee do. So after the point itself
        come their principal components.
        """
        u = found.point.u
        moves = []
        state.gradient(found.point)
        retiming = state.rate_gradient - (state.rate_gradient @ u) / (u @ u) * u
        known = np.linalg.qr(np.column_stack([u, retiming]))[0]
        for constants in self._committee:
            member = GuideLimitState(self.model(part, constants), state.subspace, state.side)
            member.rate_gradient = state.rate_gradient
            search = HLRF(member).starting_at(member.retimed(member.evaluate(u)), found.gradient)
            move = search.maximise_on_sphere(found.beta, _MEMBER_ITERATIONS) - u
            moves.append(move - known @ (move @ known))
        return np.vstack([u, np.linalg.svd(np.array(moves), full_matrices=False)[2]]), retiming
