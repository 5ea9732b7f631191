"""Fitting a guide to runs of the true model, by least squares on their histories and peaks.

Near collapse a small error grows without bound, so the errors of a free guide have many minima. The fit therefore
starts with the guide tethered to the true motion. Each run then acts as a cyclic test of the springs, at no further
cost, and shows their softening and the P-Delta of the weight. Only the last steps are those of the free guide.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from telmops.errors import InputError
from telmops.helpers import parallel
from telmops.helpers.arguments import Array
from telmops.interface.failures import Criterion
from telmops.interface.free_vibration import without_held_end
from telmops.interface.problem import BaseProblem
from telmops.methods.event import failing_alone
from telmops.methods.guide import stepping
from telmops.methods.guide.effects import Effects, EffectsFit
from telmops.methods.guide.readout import learn_readout
from telmops.methods.guide.springs import Constants, Springs
from telmops.methods.guide.stepping import Floats
from telmops.methods.guide.training import (
    NONLINEAR,
    TrainingRuns,
    fit_readout,
    oriented,
    oscillators,
    peaks_of,
    readout_errors,
    until_collapse,
)

# These bound the cost: the values of the histories that are compared, and the responses among them.
_VALUES, _MOST_RESPONSES = 30_000, 12
_EVENLY = 0.4  # instants that are spread evenly, for each that goes by how much the structures move
# A run with a greater error counts by its root, so that a few which the guide cannot follow do not rule.
_OUTLIER = 0.15
# The tether closes a gap at this many times the first frequency, which shrinks the errors by about that factor.
_PULL, _SHRUNK = 1.5, 4.0
# The weight of a constant's distance from its usual value, in units of its range. It settles the idle ones.
_PRIOR = 0.005
# A spring that seldom yields is taken to be like the others. The first five kinds of constant usually differ by so
# much between springs or modes; and such a difference weighs as this share of all the errors.
_SPREADS, _SPREAD_WEIGHT = (0.05, 0.2, 0.02, 0.7, 0.05), 0.05
# Single precision needs a wide difference. It is a share of each constant's range.
_DIFFERENCE = 1e-3
_TRIAL_STEPS, _MOST_STEPS, _SETTLED = 5, 8, 5e-3
_DAMPINGS = np.geomspace(0.1, 3e4, 10)  # of a step, over the sum of squares


class _Law(NamedTuple):
    shares: Sequence[float]
    yields: Sequence[float]
    deterioration: Sequence[float]
    steel: float = 0.0


_YIELDS = (1.0, 0.6, 1.0, 1.0, 1.0, 1.0, 0.5)
_LASTING = (1.6, 0.0, 0.0, 0.2, 0.0, 0.0, 0.0, 0.0)
_CAPPED = (1.0, 0.03, 0.08, 0.2, 0.003, 0.03, 0.05, 0.003)
# A fit starts from each: steel, concrete, and the bilinear and peak-oriented laws of Ibarra et al. (2005).
_LAWS = (
    _Law((0.5, 0.25, 0.1, 0.03, 0.03, 0.03, 0.06), _YIELDS, _LASTING, steel=0.9),
    _Law((0.1, 0.1, 0.1, 0.25, 0.1, 0.2, 0.15), (2.0, 0.5, 1.0, 1.5, 1.5, 0.5, 0.2), _LASTING),
    _Law((0.94, 0.01, 0.01, 0.01, 0.01, 0.01, 0.01), _YIELDS, _CAPPED),
    _Law((0.01, 0.01, 0.01, 0.94, 0.01, 0.01, 0.01), _YIELDS, _CAPPED),
)
# The lowest and the highest of each. The yield strains are over each spring's measured strength.
_RANGES = {
    "stiffness": (-1.5, 1.0),
    "yield_strain": (-2.5, 3.5),
    "hardening": (-0.5, 0.99),
    "damping": (math.log(1e-3), math.log(1.5)),
    "gain": (-1.0, 1.0),
    "shares": (0.0, 1.0),
    "yields": (-3.0, 2.0),
    "damage": (0.0, [3.5, 0.5, 0.05]),
    "effects": (-1.0, 1.0),
    "deterioration": ([0.3, 0, 0, 0.02, 0, 0, 0, 0], [3.5, 0.3, 0.4, 1.0, 0.02, 1.0, 0.9, 0.05]),
    "steel": ([0.0, -3.0, 10.0], [1.0, 2.0, 60.0]),
}


class Fit:
    """It compares the largest of the responses that are near linear, and then the springs' strains.

    For an uncertain structure, ``by_frequency`` holds the problem's ``frequencies`` and ``frequency_effects``.
    """

    def __init__(
        self,
        springs: Springs,
        training: TrainingRuns,
        dt: float,
        by_frequency: tuple[Array, Array] | None = None,
    ) -> None:
        self._varied: EffectsFit | None = None
        self._springs, self._dt, self._lanes = springs, dt, stepping.in_lanes(training.grounds)
        modes, directions = springs.participation.shape
        modal = np.eye(modes, 3 * modes + 2 * directions)
        linear = springs.equations(self._usual(_LAWS[0], np.zeros(len(springs.strains)), hardening=1.0), dt)
        training = until_collapse(training, peaks_of(stepping.respond(linear, modal, self._lanes).extremes))
        if by_frequency is not None:
            self._varied = EffectsFit(springs, training, by_frequency, dt)
            training = self._varied.without_gains(training)
        readout = fit_readout(training)
        self._training = training
        fitted = largest(training.responses)
        fitted = fitted[readout_errors(training, readout)[fitted] < NONLINEAR]
        self._outputs = np.concatenate([readout[fitted], springs.strains @ modal])
        self._strengths = np.log(springs.strengths(training, dt))
        self._tether = stepping.Tether(
            stepping.in_lanes(np.nan_to_num(training.modal)), min(_PULL * springs.frequencies[0] * dt, 0.5)
        )

        true = np.concatenate([training.responses[..., fitted], training.modal @ springs.strains.T], axis=-1)
        self._instants = _telling_instants(training.modal, math.ceil(_VALUES / true[:, 0].size))
        peaks = np.nan_to_num(peaks_of(true))
        # An output counts by its size beside the largest of its group: the responses, or the strains.
        groups = [each for each in np.split(peaks + 1e-30, [len(fitted)], axis=1) if each.size]
        self._sizes = np.hstack([np.maximum(each, 0.01 * each.max(axis=1, keepdims=True)) for each in groups])
        self._weights = np.hstack([each / np.linalg.norm(each, axis=1, keepdims=True) for each in groups])
        self._true, self._failed = true[:, self._instants], np.isnan(true[:, -1, :1])
        self._known = np.maximum(np.isfinite(self._true).sum(axis=1, keepdims=True), 1)
        self._peaks = np.maximum(peaks, 0.1 * self._sizes)

    def starts(self) -> list[Constants]:
        return [self._usual(law, self._strengths) for law in _LAWS]

    def from_scratch(self) -> Constants:
        trials = [self._least_squares(each, _TRIAL_STEPS, self._tether, alike=True) for each in self.starts()]
        best = min(trials, key=lambda trial: trial[0])[1]
        return self.from_(self._least_squares(best, _MOST_STEPS, self._tether)[1])

    def from_(self, start: Constants) -> Constants:
        return self._least_squares(start, _MOST_STEPS, None)[1]

    def effects(self, constants: Constants) -> Effects | None:
        return self._varied.effects(constants) if self._varied else None

    def guide(self, constants: Constants) -> tuple[stepping.Equations, Array]:
        """Its equations, and a readout that is linear only if the responses are."""
        return learn_readout(
            self._springs.equations(constants, self._dt), self._training, self._factors(constants)
        )

    def _factors(self, constants: Constants) -> Array | None:
        return self._varied.effects(constants).factors(self._varied.features) if self._varied else None

    def _usual(self, law: _Law, strengths: Array, hardening: float = 0.02) -> Constants:
        springs, modes = np.zeros(len(strengths)), np.zeros(len(self._springs.frequencies))
        return Constants(
            stiffness=springs,
            yield_strain=strengths,
            hardening=springs + hardening,
            damping=modes + math.log(0.04),
            gain=modes,
            shares=np.array(law.shares),
            yields=np.log(law.yields),
            damage=np.array([math.log(3.0), 0.01, 0.0005]),
            effects=np.zeros(self._varied.size if self._varied else 0),
            deterioration=np.array(law.deterioration),
            steel=np.array([law.steel, 0.0, 18.0]),
        )

    def _errors(self, constants: Constants, tether: stepping.Tether | None) -> Array:
        """They grow ever more slowly, since a guide that collapses is wrong by any amount."""
        equations, factors = self._springs.equations(constants, self._dt), self._factors(constants)
        found = stepping.respond(equations, self._outputs, self._lanes, factors, self._instants, tether)
        count = len(self._sizes)
        misses = (found.histories[:count] - self._true) / self._sizes[:, None]
        errors = np.tanh(misses * (_SHRUNK if tether else 1.0)) / np.sqrt(self._known)
        if not tether:
            peaks = np.maximum(peaks_of(found.extremes[:count]), 0.1 * self._sizes)
            by_peak = np.tanh(np.log(peaks / self._peaks))
            # A run that failed had not yet reached its peak.
            by_peak = np.where(self._failed, np.minimum(by_peak, 0), by_peak)
            errors = np.concatenate([errors, by_peak[:, None]], axis=1)
        errors = (errors * self._weights[:, None]).reshape(count, -1)
        errors[np.isnan(errors)] = 0.0
        return _tempered(errors, np.linalg.norm(errors, axis=1, keepdims=True) / _OUTLIER).ravel()

    def _differences(self, constants: Constants) -> Array:
        """Of each spring and mode from the others, in units of the usual."""
        own = constants._replace(yield_strain=constants.yield_strain - self._strengths)
        found = np.concatenate([(x - x.mean()) / usual for x, usual in zip(own, _SPREADS, strict=False)])
        return _tempered(found, found)

    def _least_squares(
        self, start: Constants, steps: int, tether: stepping.Tether | None, alike: bool = False
    ) -> tuple[float, Constants]:
        """The sum of squares and the constants. If ``alike``, the springs move as one, and so do the modes.

        The search sees each constant's place from 0 to 1 in its range.
        """
        low, high = (self._bound(start, end) for end in (0, 1))
        usual = (self.starts()[0].vector - low) / (high - low)
        weight = _SPREAD_WEIGHT * float(np.linalg.norm(self._errors(start, tether)))
        leaders = start.with_vector(np.arange(len(low), dtype=float))  # whose place each constant takes
        for kind in leaders[: len(_SPREADS) * alike]:
            kind[:] = kind[0]
        searched, of_each = np.unique(leaders.vector.astype(int), return_inverse=True)

        def constants(place: Array) -> Constants:
            return start.with_vector(low + place[of_each] * (high - low))

        def residuals(place: Array) -> Array:
            own = constants(place)
            priors = _PRIOR * (place[of_each] - usual), weight * self._differences(own)
            return np.concatenate([self._errors(own, tether), *priors])

        first = np.clip((start.vector - low) / (high - low), 0.0, 1.0)
        cost, place = _descend(residuals, first[searched], steps)
        return cost, constants(place)

    def _bound(self, like: Constants, end: int) -> Array:
        bound = Constants(**{name: 0 * each + _RANGES[name][end] for name, each in like._asdict().items()})
        return bound._replace(yield_strain=bound.yield_strain + self._strengths).vector


def largest(responses: Floats) -> NDArray[np.intp]:
    """The columns whose usual peaks are the highest, as many as a fit compares."""
    usual = np.median(np.nan_to_num(peaks_of(responses)), axis=0)
    return np.sort(np.argsort(-usual, kind="stable")[:_MOST_RESPONSES])


def _tempered(errors: Array, sizes: Array) -> Array:
    """Beyond a size of one, their squares grow only as the size does."""
    return errors / (1 + sizes**2) ** 0.25


def _telling_instants(modal: Floats, count: int) -> NDArray[np.intp]:
    """Most are where the structures move. Each run has an equal say, however soon it collapses."""
    travel = np.nan_to_num(np.abs(np.diff(modal, axis=1, prepend=0)).max(axis=2)).astype(float)
    travel = (travel / np.maximum(travel.sum(axis=1, keepdims=True), 1e-300)).sum(axis=0)
    density = np.cumsum(travel + _EVENLY * travel.mean())
    return np.unique(np.searchsorted(density, (np.arange(count) + 0.5) / count * density[-1]))


def _descend(residuals: Callable[[Array], Array], place: Array, steps: int) -> tuple[float, Array]:
    """Levenberg and Marquardt's method within the unit cube. Returns the sum of squares, and where it is.

    A Jacobian costs a run for each constant, so each serves several dampings. SciPy's tries one, and takes half as long
    again.
    """
    here = residuals(place)
    for _ in range(steps):
        moves = np.where(place < 0.9, _DIFFERENCE, -_DIFFERENCE)
        slopes = (np.array(list(parallel.ordered_map(residuals, place + np.diag(moves)))) - here) / moves[
            :, None
        ]
        gradient = slopes @ here
        is_free = np.where(gradient > 0, place > 0, place < 1)
        normal = (slopes @ slopes.T) * np.outer(is_free, is_free)
        trials = [
            np.clip(place - np.linalg.solve(normal + each * np.eye(len(place)), gradient * is_free), 0.0, 1.0)
            for each in (here @ here) * _DAMPINGS
        ]
        found = list(parallel.ordered_map(residuals, trials))
        best = int(np.argmin([each @ each for each in found]))
        gain = 1 - (found[best] @ found[best]) / (here @ here)
        if gain > 0:
            place, here = trials[best], found[best]
        if gain < _SETTLED:
            break
    return float(here @ here), place


# Making the true runs that train a guide, and fitting it to them.


class Fitted(NamedTuple):
    springs: Springs
    constants: Constants
    equations: stepping.Equations
    readout: Array
    effects: Effects | None


class GuideFitter:
    """It follows each part of a Largest, or the one response.

    ``limited`` has the criterion's other responses, over their limit, for a unit of each modal coordinate.
    """

    def __init__(self, problem: BaseProblem, criterion: Criterion | None = None) -> None:
        self.problem, self.parts = problem, len(problem.static_responses)
        criterion = criterion or Criterion()
        self._skeleton, observed = problem.with_skeleton(criterion.responses)
        self.limited = self._skeleton.limited / criterion.limit if self._skeleton else np.empty((0, 0))
        # `with_responses` drops the free vibration, which a run needs.
        self.observed = observed.with_free_steps(problem.free_steps)
        self.modes = len(observed.labels) - len(problem.labels)
        self._by_frequency = (
            (problem.frequencies(), problem.frequency_effects()) if problem.is_uncertain else None
        )

    def run(self, u: Array) -> tuple[Array, TrainingRuns]:
        """A task, from ``(samples, n_variables)`` to the histories, with any free vibration, and their training."""
        grounds = self.problem.grounds(u)
        histories = failing_alone(
            self.observed.whole_histories, u, (grounds.shape[1], len(self.observed.labels))
        )
        return histories[..., : self.parts], self.training_runs(
            grounds, self.problem.structure_variables(u), histories
        )

    def training_runs(self, grounds: Array, z: Array, histories: Array) -> TrainingRuns:
        """From runs of the ``observed`` problem."""
        with np.errstate(over="ignore"):  # a structure that collapses can run away
            moved = (without_held_end(histories) - histories[:, :1]).astype(np.float32)
        moved[~np.isfinite(moved)] = np.nan
        responses = moved[..., : self.parts]
        modal = responses if self._skeleton is None else moved[..., len(self.problem.labels) :]
        training = TrainingRuns(grounds.astype(np.float32), modal, responses)
        if self.problem.is_uncertain:
            at_rest = histories[:, 0, : self.parts]
            at_rest = np.where(np.isfinite(at_rest), at_rest, self.problem.static_responses)
            training = training._replace(features=self.problem.uncertainty.features(z), at_rest=at_rest)
        return training

    def resumed(self, training: TrainingRuns) -> TrainingRuns:
        """Those of a checkpoint, in this fitter's modes."""
        if self._skeleton is None:
            return training
        if training.modal.shape[2] != len(self._skeleton.frequencies):
            raise InputError(
                "The checkpoint's runs were measured in other modes than this model now has, so they cannot train "
                "the guide: give another checkpoint, to start anew."
            )
        return oriented(training, self._skeleton)

    def fit(self, training: TrainingRuns, start: Constants | None) -> Fitted:
        if not (np.abs(training.modal) > 0).any():
            raise InputError(
                "The response never moves under this excitation: choose one that this direction drives."
            )
        # With one thread of BLAS, the numbers are the same on any count of cores.
        with threadpool_limits(1), parallel.locally():
            springs = Springs.of(self._skeleton or oscillators(training, self.problem.dt))
            fit = Fit(springs, training, self.problem.dt, self._by_frequency)
            constants = fit.from_scratch() if start is None else fit.from_(start)
            return Fitted(springs, constants, *fit.guide(constants), fit.effects(constants))
