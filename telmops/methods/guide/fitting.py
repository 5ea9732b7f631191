"""Fitting a guide to runs of the true model."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from telmops.errors import InputError
from telmops.helpers import parallel
from telmops.helpers.arguments import Array
from telmops.interface.problem import BaseProblem
from telmops.methods.event import failing_alone
from telmops.methods.guide import stepping
from telmops.methods.guide.effects import Effects, EffectsFit
from telmops.methods.guide.springs import Constants, Springs
from telmops.methods.guide.training import (
    TrainingRuns,
    fit_readout,
    oriented,
    oscillators,
    peaks_of,
    until_collapse,
)

# Fitting the guide to true runs, by least squares on their histories and peaks.

# About this many values of the histories enter the fit, which bounds its cost.
_VALUES = 12_000
# The weight of an output's peak, over that of its whole history.
_PEAK_WEIGHT = 1.0
# A run with a greater error counts by its root, so that a few which the guide cannot follow do not rule.
_OUTLIER = 0.05
# The weight of a constant's distance from its usual value, in units of its range. It settles the idle ones.
_PRIOR = 0.005
# Single precision needs a wide difference. It is a share of each constant's range.
_DIFFERENCE = 3e-4
_TRIAL_STEPS, _MOST_STEPS, _SETTLED = 6, 25, 2e-3

# The shares and the yield strains of the elements, for laws like those of steel and of concrete.
_LAWS = (
    ([0.5, 0.25, 0.1, 0.03, 0.03, 0.03, 0.06], [1.0, 0.6, 1.0, 1.0, 1.0, 1.0, 0.5]),
    ([0.1, 0.1, 0.1, 0.25, 0.1, 0.2, 0.15], [2.0, 0.5, 1.0, 1.5, 1.5, 0.5, 0.2]),
)
# The yield strains are over each spring's measured strength.
_LOWEST = (-1.5, -2.5, -0.5, math.log(1e-3), -1.0, 0.0, -3.0, [0.0, 0.0, 0.0], -1.0)
_HIGHEST = (1.0, 3.5, 0.99, math.log(1.5), 1.0, 1.0, 2.0, [3.5, 0.5, 0.05], 1.0)


class Fit:
    """The outputs that it compares are the responses, and then the springs' strains.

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
        self.readout = fit_readout(training)
        self._outputs = np.concatenate([self.readout, springs.strains @ modal])
        self._strengths = np.log(springs.strengths(training, dt))

        true = np.concatenate([training.responses, training.modal @ springs.strains.T], axis=-1)
        stride = math.ceil(true.size / _VALUES)
        self._instants = np.arange(stride // 2, true.shape[1], stride)
        peaks = np.nan_to_num(peaks_of(true))
        # An output counts by its size beside the largest of its group: the responses, or the strains.
        groups = np.split(peaks + 1e-30, [len(self.readout)], axis=1)
        self._sizes = np.hstack([np.maximum(each, 0.01 * each.max(axis=1, keepdims=True)) for each in groups])
        self._weights = np.hstack([each / np.linalg.norm(each, axis=1, keepdims=True) for each in groups])
        self._true, self._failed = true[:, self._instants], np.isnan(true[:, -1, :1])
        self._peaks = np.maximum(peaks, 0.1 * self._sizes)

    def starts(self) -> list[Constants]:
        return [self._usual(law, self._strengths) for law in _LAWS]

    def from_scratch(self) -> Constants:
        trials = [self._least_squares(start, _TRIAL_STEPS) for start in self.starts()]
        return self.from_(min(trials, key=lambda trial: trial[0])[1])

    def from_(self, start: Constants) -> Constants:
        return self._least_squares(start, _MOST_STEPS)[1]

    def effects(self, constants: Constants) -> Effects | None:
        return self._varied.effects(constants) if self._varied else None

    def _usual(
        self, law: tuple[list[float], list[float]], strengths: Array, hardening: float = 0.05
    ) -> Constants:
        springs, modes = np.zeros(len(strengths)), np.zeros(len(self._springs.frequencies))
        return Constants(
            stiffness=springs,
            yield_strain=strengths,
            hardening=springs + hardening,
            damping=modes + math.log(0.04),
            gain=modes,
            shares=np.array(law[0]),
            yields=np.log(law[1]),
            damage=np.array([math.log(3.0), 0.01, 0.0005]),
            effects=np.zeros(self._varied.size if self._varied else 0),
        )

    def _errors(self, constants: Constants) -> Array:
        """``(runs, errors)``. They grow ever more slowly, since a guide that collapses is wrong by any amount."""
        factors = self._varied.effects(constants).factors(self._varied.features) if self._varied else None
        equations = self._springs.equations(constants, self._dt)
        found = stepping.respond(equations, self._outputs, self._lanes, factors, self._instants)
        count = len(self._sizes)
        histories, peaks = found.histories[:count], peaks_of(found.extremes[:count])
        by_instant = np.tanh((histories - self._true) / self._sizes[:, None]) / math.sqrt(len(self._instants))
        by_peak = np.tanh(np.log(np.maximum(peaks, 0.1 * self._sizes) / self._peaks))
        # A run that failed had not yet reached its peak.
        by_peak = _PEAK_WEIGHT * np.where(self._failed, np.minimum(by_peak, 0), by_peak)
        errors = np.concatenate([by_instant, by_peak[:, None]], axis=1) * self._weights[:, None]
        return np.nan_to_num(errors.reshape(count, -1))

    def _least_squares(self, start: Constants, steps: int) -> tuple[float, Constants]:
        """The sum of squares and the constants. The search sees each constant's place from 0 to 1 in its range."""
        from scipy.optimize import least_squares

        low, high = (self._bound(start, ends) for ends in (_LOWEST, _HIGHEST))
        usual = (self.starts()[0].vector - low) / (high - low)

        def constants(place: Array) -> Constants:
            return start.with_vector(low + place * (high - low))

        def residuals(place: Array) -> Array:
            errors = self._errors(constants(place))
            errors /= (1 + (errors**2).sum(axis=1, keepdims=True) / _OUTLIER**2) ** 0.25
            return np.append(errors, _PRIOR * (place - usual))

        def jacobian(place: Array) -> Array:
            moves = np.where(place < 0.9, _DIFFERENCE, -_DIFFERENCE)
            here, *moved = parallel.ordered_map(residuals, [place, *(place + np.diag(moves))])
            return (np.array(moved) - here).T / moves

        first = np.clip((start.vector - low) / (high - low), 1e-3, 1 - 1e-3)
        found = least_squares(residuals, first, jacobian, (0, 1), ftol=_SETTLED, max_nfev=steps, x_scale=0.05)
        return found.cost, constants(found.x)

    def _bound(self, like: Constants, ends: tuple[float | list[float], ...]) -> Array:
        bound = Constants(*(np.zeros(len(each)) + end for each, end in zip(like, ends, strict=True)))
        return bound._replace(yield_strain=bound.yield_strain + self._strengths).vector


# Making the true runs that train a guide, and fitting it to them.


class Fitted(NamedTuple):
    springs: Springs
    constants: Constants
    readout: Array
    effects: Effects | None


class GuideFitter:
    """It follows each part of a Largest, or the one response."""

    def __init__(self, problem: BaseProblem) -> None:
        self.problem, self.parts = problem, len(problem.static_responses)
        self._skeleton, observed = problem.with_skeleton()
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
            moved = (histories - histories[:, :1]).astype(np.float32)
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
        if not (np.abs(training.responses) > 0).any():
            raise InputError(
                "The response never moves under this excitation: choose one that this direction drives."
            )
        # With one thread of BLAS, the numbers are the same on any count of cores.
        with threadpool_limits(1), parallel.locally():
            springs = Springs.of(self._skeleton or oscillators(training, self.problem.dt))
            fit = Fit(springs, training, self.problem.dt, self._by_frequency)
            constants = fit.from_scratch() if start is None else fit.from_(start)
        return Fitted(springs, constants, fit.readout, fit.effects(constants))
